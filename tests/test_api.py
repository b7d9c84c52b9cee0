"""The public surface: its names, its types, and what it loads."""

import subprocess
import sys

import pytest

import esm_model as esm
from tests.reference import ROOT

# A name may be added here, and never taken away.
PUBLIC = """
    XY BatchError Collection ConformanceError Coverage DataFile Dataset ElevationField EsmError
    EsmWarning Finding GridCoverage LimitError Metadata PointCoverage Points RangeField ReadError
    RectifiedGrid Report SetupError Tile UsageError UserVerticalCrs Void Window WriteError combine
    convert from_dmf from_gml json_schema open read_collection read_metadata to_dmf to_gml validate
    write write_collection
"""

SOUND = """\
import esm_model as esm
from esm_bindings import gml32

grid = esm.RectifiedGrid.from_origin(crs=4326, x=7, y=47, spacing=0.1, width=2, height=2)
field = esm.ElevationField(vertical_crs=3855, void=-32767)
coverage = esm.GridCoverage(id="a", grid=grid, fields=[field])
xml: bytes = esm.to_gml(coverage, "gmljp2-1")
"""
MISUSES = [
    'esm.to_gml(coverage, "gmljp2-3")',
    'esm.ElevationField(vertical_crs=3855, unit="ft")',
    'esm.ElevationField(vertical_crs=3855, sample_type="float64")',
    'esm.ElevationField(unit="m")',
    'esm.Metadata(classification="hush")',
    'esm.GridCoverage(id="a", grid=grid, fields=[grid])',
    "esm.to_gnl",
    "gml32.RectifiedGird",
    'gml32.Point(pos="1 2")',
]


def test_the_public_names():
    assert sorted(esm.__all__) == sorted(PUBLIC.split())
    assert all(getattr(esm, name).__doc__ for name in esm.__all__)
    with pytest.raises(AttributeError):
        _ = esm.to_gnl


def test_mypy_sees_each_misuse_and_nothing_else(tmp_path):
    (tmp_path / "use.py").write_text(SOUND + "\n".join(MISUSES))
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nmypy_path = {ROOT}, {ROOT / 'generated'}\nfollow_imports = silent\n"
    )
    command = [sys.executable, "-m", "mypy", "--strict", "use.py"]
    lines = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    faulted = {int(line.split(":")[1]) for line in lines.splitlines() if ": error:" in line}
    first = SOUND.count("\n") + 1
    assert faulted == set(range(first, first + len(MISUSES))), lines
    assert (ROOT / "esm_model" / "py.typed").exists()
