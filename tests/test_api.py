"""The public surface: its names, its types, and what it loads."""

import ast
import dataclasses
import inspect
import pydoc
import re
import subprocess
import sys
import tomllib
import typing

import pyproj
import pytest
import rasterio
from lxml import html

import esm_model as esm
from esm_model import annotations, content
from esm_model.model.base import Model
from tests.formats.rasters import gdal_file
from tests.reference import ROOT

# A name may be added here, and never taken away.
PUBLIC = """
    XY BatchError Collection ConformanceError Coverage DataFile Dataset ElevationField EsmError
    EsmWarning Finding GridCoverage LimitError Metadata PointCoverage Points RangeField ReadError
    RectifiedGrid Report SetupError Tile UsageError UserVerticalCrs Void Window WriteError combine
    convert from_dmf from_gml json_schema open read_collection read_metadata to_dmf to_gml validate
    write write_collection
    AnyCoverage Bounds Fault Footprint Fragment Marking NotChecked Numbers OtherDomain Outline
    PointHeights Synopsis heights_at
    Comparison Difference Figures compare Inspection Suspect inspect
    Record TileIndex __version__
    Contact Instrument LineageSource Link ProcessStep QualityReport Translation
"""

SOUND = """\
import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, assert_type

import numpy as np
import pyproj
import rasterio.crs  # type: ignore[import-untyped]

import esm_model as esm
from esm_bindings import gml32
from esm_model.annotations import Annotation, Image, Label, LineString, Point, Polygon, Symbol

grid = esm.RectifiedGrid.from_origin(crs=4326, x=7, y=47, spacing=0.1, width=2, height=2)
field = esm.ElevationField(vertical_crs=3855, void=-32767)
coverage = esm.GridCoverage(id="a", grid=grid, fields=[field])
xml: bytes = esm.to_gml(coverage, "gmljp2-1", findings=[])

wgs84 = pyproj.CRS(4326)
for crs in ("EPSG:4326", wgs84, rasterio.crs.CRS.from_epsg(4326)):
    assert grid == grid.from_origin(crs=crs, x=7, y=47, spacing=[0.1, 0.1], width=2, height=2)
assert grid == esm.RectifiedGrid(
    crs=wgs84, width=2, height=2, origin=grid.origin, column_step=grid.column_step,
    row_step=grid.row_step, uom_labels=["deg", "deg"],
)
assert field == esm.ElevationField(vertical_crs="EGM2008", unit="metres", void=-32767)
assert field == esm.ElevationField(vertical_crs=pyproj.CRS(3855), void=-32767)
assert esm.RangeField(name="h", vertical_crs="EPSG:5703", unit="feet").unit == "ft"
facts = esm.Metadata(
    created="2024-05-17", revised=datetime.datetime(2024, 6, 1, 12), keywords="DTM",
    classification="TOP SECRET", releasable_to="SWE, FRA",
)
more = esm.Metadata(
    contacts=[esm.Contact(person="A"), {"organisation": "B", "role": "distributor"}],
    sources=[esm.LineageSource(title="Survey", date="2023-01-02")],
    process_steps=[{"description": "Filtered", "date": datetime.date(2023, 11, 5)}],
    quality_reports=[esm.QualityReport(specification="DGED", specification_date="2020-01-01")],
    translations={"fra": {"title": "Essai"}, "swe": esm.Translation(title="Prov")},
)
points = esm.Points(crs=wgs84, x=[7, 8], y=np.array([46.0, 47.0]))
spots = esm.PointCoverage(id="p", points=points, fields=[field], values=[[1, 2]])
esm.PointCoverage.from_arrays(id="p", x=[7], y=[46], heights=[1], crs=wgs84, vertical_crs="MSL")
outline = esm.Outline(crs="EPSG:4326", polygons=[[[[0, 0], [1, 0], [1, 1], [0, 0]]]])
tile = esm.Tile(id="t", index=(0, 1, 2), extent=[7, 46, 8, 47], outline=outline)
esm.Collection(tiles=[tile], horizontal_crss=[wgs84], vertical_crss=["EGM96"])
note = Annotation(
    geometry={"type": "Point", "coordinates": (7, 47)}, crs=wgs84, labels="Hut",
    images=[Image(file="a.png", boundary=(7, 46, 8, 47))], pointers=[[[7, 47], [8, 46]]],
    date_time="2024-05-17T12:00:00",
)
Annotation(geometry=Point(coordinates=[7, 47]), labels=["a", Label(text="b", anchor=[7, 47])])
Annotation(geometry=LineString(coordinates=[[7, 47], (8, 46)]), labels=Label(text="a"))
Polygon(coordinates=[[[0, 0], [1, 0], [1, 1]]])


def convert(source: Path) -> None:
    esm.convert(source, "a.gml", crs=wgs84, vertical_crs=pyproj.CRS(3855))


assert_type(grid.crs, int | str | None)
assert_type(field.vertical_crs, int | esm.UserVerticalCrs)
assert_type(field.unit, Literal["m", "cm", "mm"])
assert_type(facts.created, datetime.date | None)
assert_type(facts.marking, esm.Marking)
assert_type(more.process_steps, Sequence[esm.ProcessStep])
assert_type(more.translations["fra"], esm.Translation)
assert_type(points.x, esm.Numbers)
assert_type(spots.values, Sequence[esm.Numbers])
assert_type(tile.extent, esm.Bounds | None)
assert_type(note.labels, Sequence[Label])
assert_type(Symbol(file="a.svg").file, Path | None)
assert_type(esm.__version__, str)
"""
MISUSES = [
    'esm.to_gml(coverage, "gmljp2-3")',
    'esm.ElevationField(vertical_crs=3855, unit="ft")',
    'esm.ElevationField(vertical_crs=3855, sample_type="float64")',
    'esm.ElevationField(unit="m")',
    'esm.Metadata(classification="hush")',
    'esm.GridCoverage(id="a", grid=grid, fields=[grid])',
    "esm.ElevationField(vertical_crs=3855.0)",
    "esm.Metadata(created=2024)",
    'esm.Metadata(titel="a")',
    "esm.Metadata(sources=[esm.Contact()])",
    "esm.Points(crs=grid, x=[7], y=[47])",
    "esm.Points(x=[7], y=[47])",
    "esm.to_gnl",
    "gml32.RectifiedGird",
    'gml32.Point(pos="1 2")',
]


def test_the_public_names():
    assert sorted(esm.__all__) == sorted(PUBLIC.split())
    with pytest.raises(AttributeError):
        _ = esm.to_gnl


def test_every_public_class_and_function_has_its_own_docstring():
    # `__doc__` would not tell: a dataclass makes one up, and a model's is put together.
    things = [getattr(m, name) for m in (esm, annotations, content) for name in m.__all__]
    defined = [thing for thing in things if inspect.isclass(thing) or inspect.isfunction(thing)]
    sources = (ast.parse(inspect.getsource(thing)).body[0] for thing in defined)
    assert {esm.open, esm.Marking} <= set(defined)
    assert [source.name for source in sources if not ast.get_docstring(source)] == []


def test_the_version_is_the_projects():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert esm.__version__ == project["version"]


def our_classes(annotation):
    if inspect.isclass(annotation) and annotation.__module__.startswith("esm_model"):
        yield annotation
    for part in typing.get_args(annotation):
        yield from our_classes(part)


def handed_out(thing):
    """The types that a function returns, or that a class's attributes and methods give."""
    if inspect.isfunction(thing := getattr(thing, "fget", thing)):
        return [thing.__annotations__.get("return")]
    if not inspect.isclass(thing):
        return []
    stated = typing.get_type_hints(thing).values() if dataclasses.is_dataclass(thing) else ()
    fields = [field.annotation for field in getattr(thing, "model_fields", {}).values()]
    members = [member for name, member in vars(thing).items() if not name.startswith("_")]
    return [*stated, *fields, *(each for member in members for each in handed_out(member))]


def test_every_type_that_is_handed_out_is_exported():
    public = [getattr(m, name) for m in (esm, annotations, content) for name in m.__all__]
    reached = {c for thing in public for each in handed_out(thing) for c in our_classes(each)}
    assert {esm.Marking, esm.Bounds, esm.Outline} <= reached
    assert [each for each in reached if each not in public] == []


def test_what_type_checks_also_runs():
    exec(compile(SOUND, "use.py", "exec"), {})


def test_functions_take_the_crs_objects_too(tmp_path):
    (table := tmp_path / "a.xyz").write_text("x,y,z\n400123,5100456,812.5\n400200,5100300,790\n")
    with esm.open(table, crs=rasterio.CRS.from_string("EPSG:32632+5773")) as dataset:
        (read,) = dataset.coverages
    assert (read.domain.crs, read.fields[0].vertical_crs) == (32632, 5773)
    crs, datum = pyproj.CRS(32632), pyproj.CRS(3855)
    esm.convert(table, tmp_path / "a.gml", crs=crs, vertical_crs=datum, findings=[])
    assert esm.from_gml((tmp_path / "a.gml").read_bytes()).fields[0].vertical_crs == 3855
    with pytest.raises(esm.UsageError, match="no EPSG code"):
        esm.open(table, crs=pyproj.CRS("+proj=tmerc +lon_0=8.1"))


def test_a_box_crosses_the_antimeridian_however_its_crs_is_spelt():
    box = {"west": 179, "south": 0, "east": -179, "north": 1, "width": 2, "height": 1}
    grid = esm.RectifiedGrid.from_bounds(crs="EPSG:4326", cell_geometry="area", **box)
    assert grid.geotransform == (179, 1, 0, 1, 0, -1)


MODELS = [
    thing
    for module in (esm, annotations, content)
    for name in module.__all__
    if inspect.isclass(thing := getattr(module, name)) and issubclass(thing, Model)
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)
def test_help_starts_with_the_fields(model):
    model.model_rebuild()
    start = pydoc.plain(pydoc.render_doc(model)).partition("Method resolution order")[0]
    assert all(name in start for name in model.model_fields)
    assert "Validator" not in start


def test_help_explains_inherited_fields():
    assert "void_reason: Why those cells have none" in esm.ElevationField.__doc__
    assert "unit: The unit of the stored values: `m`" in esm.ElevationField.__doc__


def test_a_notebook_shows_a_short_table_with_the_marking_first():
    facts = esm.Metadata(title="<b>$1 & $2</b>", classification="secret", handling="<i>EYES")
    coverage = esm.GridCoverage(
        id="a",
        grid=esm.RectifiedGrid.from_origin(crs=4326, x=7, y=47, spacing=0.5, width=3, height=2),
        fields=[esm.ElevationField(vertical_crs=5715, void=-32767)],
        metadata=facts,
    )
    table = html.fromstring(coverage._repr_html_())
    assert [[cell.text_content() for cell in row] for row in table] == [
        ["Marking", "SECRET // <i>EYES"],
        ["GridCoverage", "a"],
        ["Title", "<b>$1 & $2</b>"],
        ["Domain", "rectified grid, 3 columns by 2 rows"],
        ["CRS", "WGS 84 (EPSG:4326)"],
        ["Spacing", '0.5 by 0.5 deg (1800" by 1800"); values hold at points'],
        ["First centre", "x 7, y 47"],
        ["Extent", "7°E to 8°E, 46.5°N to 47°N"],
        ["Field", "Elevation, int16, in m, void -32767"],
        ["  Datum", "MSL depth (EPSG:5715); depths, positive down"],
    ]


def test_mypy_sees_each_misuse_and_nothing_else(tmp_path):
    (tmp_path / "use.py").write_text(SOUND + "\n".join(MISUSES))
    (tmp_path / "mypy.ini").write_text(
        f"[mypy]\nmypy_path = {ROOT}, {ROOT / 'generated'}\nfollow_imports = silent\n"
    )
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    (tmp_path / "page.py").write_text("".join(re.findall("```python\n(.*?)```", page, re.DOTALL)))
    command = [sys.executable, "-m", "mypy", "--strict", "use.py", "page.py"]
    lines = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "page.py" not in lines, lines
    faulted = {int(line.split(":")[1]) for line in lines.splitlines() if ": error:" in line}
    first = SOUND.count("\n") + 1
    assert faulted == set(range(first, first + len(MISUSES))), lines
    assert (ROOT / "esm_model" / "py.typed").exists()


def test_a_warning_points_at_the_callers_line(tmp_path):
    source = gdal_file(tmp_path / "a.tif")
    with pytest.warns(esm.EsmWarning) as caught:
        esm.convert(source, tmp_path / "a.jp2", vertical_crs=3855)
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("function", [esm.open, esm.convert, esm.combine, esm.write_collection])
def test_help_shows_each_keyword_and_no_other_is_taken(function):
    names = inspect.signature(function).parameters
    assert "source_unit" in names
    assert all(f"\n    {name}: " in function.__doc__ for name in names)
    with pytest.raises(TypeError, match="tolerant"):
        function("a.tif", tolerant=True)
