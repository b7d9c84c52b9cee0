"""Whatever we write from complete producer metadata validates with no error."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import esm_model as esm
from esm_model.conformance.batch import validate
from tests import alps

STORAGE = [
    ("int16", "m", -32767),
    ("uint16", "m", 65535),
    ("int32", "cm", -3276700),
    ("uint32", "cm", 8388607),
    ("int32", "mm", -16777216),
    ("float32", "m", float("nan")),
    ("float32", "m", -9999),
]
GRIDS = [
    esm.RectifiedGrid.from_origin(crs=crs, x=x, y=y, spacing=(step, step), width=7, height=5)
    for crs, x, y, step in (
        (4326, 7, 47, 0.02),
        (4326, 179.97, -16, 0.01),
        (4326, -3, 90, 1),
        (32632, 400_000, 5_200_000, 30),
        (32733, 500_000, 8_000_000, 20_000),
        (5041, 1_999_000, 2_001_000, 500),
    )
]
VERTICAL = [
    3855,
    4979,
    5715,
    esm.UserVerticalCrs(name="Lowest Astronomical Tide", is_depth=True),
    esm.UserVerticalCrs(name="Chart datum", uri="http://example.org/crs/chart"),
    esm.UserVerticalCrs.from_epsg(5703),
]
PRODUCERS = [
    alps.PRODUCER,
    alps.SECRET,
    alps.SECRET.replace(use_limitations=["Not for navigation"]),
]
TARGETS = [
    ("gmljp2-1", ".jp2"),
    ("gmljp2-1", ".jpf"),
    ("gmljp2-2.0", ".jp2"),
    ("gmljp2-2.1", ".jp2"),
    ("geotiff", ".tif"),
]


def errors(path, **options):
    return [
        str(f.finding) for f in validate(path, **options).faults if f.finding.severity == "error"
    ]


@settings(max_examples=60)
@given(
    *map(st.sampled_from, (TARGETS, STORAGE, GRIDS, VERTICAL, PRODUCERS)),
    st.sampled_from(["point", "area"]),
    st.sampled_from(["none", "unused", "used"]),
    st.sampled_from([1, 1, 2]),
    st.booleans(),
)
def test_data_files(target, storage, grid, vertical, producer, geometry, voids, count, sidecars):
    (to, suffix), (sample_type, unit, void) = target, storage
    assume(not (to == "gmljp2-1" and (sample_type == "float32" or grid.crs == 5041)))
    assume(not (to == "geotiff" and sample_type.startswith("u")))
    # Samples wider than 23 bits need the compiled codec, which is slow to start.
    assume(to == "geotiff" or unit == "cm" or "16" in sample_type)
    field = esm.ElevationField(
        vertical_crs=vertical,
        sample_type=sample_type,
        unit=unit,
        void=None if voids == "none" else void,
    )
    fields = [field.replace(name=name) for name in ("Ground", "Canopy")[:count]]
    coverage = esm.GridCoverage(id="tile", grid=grid.replace(cell_geometry=geometry), fields=fields)
    heights = alps.heights(grid, low=0)
    heights = np.ma.stack([heights if voids == "used" else heights.data] * count)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"tile{suffix}")
        esm.write(path, coverage, heights, metadata=producer, to=to, sidecars=sidecars, findings=[])
        for each in Path(folder).iterdir():
            assert errors(each, deep=True) == [], each.name
        if to != "geotiff":
            assert errors(path, profile="gmljp2") == []


@pytest.mark.parametrize("to", ["gmljp2-2.0", "gmljp2-2.1"])
@pytest.mark.parametrize(("sample_type", "unit", "void"), STORAGE[4:6])
def test_wide_samples(tmp_path, to, sample_type, unit, void):
    pytest.importorskip("numba")
    field = alps.FIELD.replace(sample_type=sample_type, unit=unit, void=void)
    coverage = alps.COVERAGE.replace(fields=[field])
    esm.write(
        tmp_path / "a.jp2", coverage, alps.heights(), metadata=alps.SECRET, to=to, findings=[]
    )
    assert errors(tmp_path / "a.jp2", deep=True) == []


@pytest.mark.parametrize(("to", "suffix"), TARGETS)
def test_the_usual_file_passes_strictly(tmp_path, to, suffix):
    path = tmp_path / f"a{suffix}"
    esm.write(path, alps.COVERAGE, alps.heights(), metadata=alps.SECRET, to=to, sidecars=True)
    for each in tmp_path.iterdir():
        assert [str(finding) for finding in validate(each, deep=True).findings] == []


@pytest.mark.parametrize("to", ["gmljp2-1", "gmljp2-2.1"])
def test_several_coverages_with_different_markings(tmp_path, to):
    coverages = [
        alps.COVERAGE.replace(metadata=alps.PRODUCER),
        alps.COVERAGE.replace(id="second", metadata=alps.SECRET),
    ]
    esm.write(tmp_path / "a.jp2", coverages, [alps.heights()] * 2, to=to, findings=[])
    assert errors(tmp_path / "a.jp2", deep=True) == []


@pytest.mark.parametrize("vertical", VERTICAL, ids=str)
def test_documents(tmp_path, vertical):
    coverage = alps.COVERAGE.replace(
        fields=[alps.FIELD.replace(vertical_crs=vertical)],
        metadata=alps.SECRET.replace(completeness_percent=99),
    )
    documents = {form: esm.to_gml(coverage, form, findings=[]) for form in alps.FORMS}
    for name, xml in (documents | {"record": esm.to_dmf(coverage)}).items():
        (tmp_path / f"{name}.xml").write_bytes(xml)
        assert errors(tmp_path / f"{name}.xml") == [], name
