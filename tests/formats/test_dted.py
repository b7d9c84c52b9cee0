import datetime

import numpy as np
import pytest
import rasterio

import esm_model as esm
from esm_model.conversion.targets import Target
from esm_model.formats import dted
from esm_model.formats.options import Options
from esm_model.formats.plan import Product
from esm_model.heights.converted import ConvertedSamples

CELL = dted.DtedCell(0, 12, 55)
FACTS = {
    "title": "Zealand",
    "abstract": "Bare earth",
    "organisation": "Lantmäteriet",
    "created": datetime.date(2024, 5, 17),
    "revised": datetime.date(2025, 11, 3),
    "edition": "3",
    "horizontal_accuracy_m": 12.01,
    "vertical_accuracy_m": 0.2,
    "classification": "restricted",
}
UHL, DSI, ACC, DATA = 0, 80, 728, 3428


def heights_of(grid):
    rng = np.random.default_rng(0)
    heights = rng.integers(-20, 20, (grid.height, grid.width)).astype(float)
    heights[:30] = np.nan
    return heights


def write(folder, cell=CELL, *, field=None, grid=None, findings=None, **facts):
    grid = grid or cell.grid
    stored = {"sample_type": "int16", "unit": "m", "void": -32767, "vertical_crs": 5773}
    coverage = esm.GridCoverage(
        id="cell",
        grid=grid,
        fields=[esm.ElevationField(**stored | (field or {}))],
        metadata=esm.Metadata(**FACTS | facts),
    )
    samples = ConvertedSamples.from_array(heights_of(grid), coverage)
    path = folder / f"cell{cell.suffix}"
    target = Target(path, "dted", Options(sidecars=True))
    with target.staged() as staged:
        product = Product(coverage, None, coverage, samples)
        target.write(staged, [product], [] if findings is None else findings, None)
    path.with_suffix(".gml").unlink()
    return path


@pytest.mark.parametrize(
    ("south", "columns"),
    [(0, 121), (49, 121), (50, 61), (69, 61), (70, 41), (75, 31), (79, 31), (80, 21), (89, 21)],
)
def test_a_cell_has_the_posts_of_its_zone_north_and_south(south, columns):
    for edge in (south, -south - 1):
        grid = dted.DtedCell(0, 7, edge).grid
        assert (grid.width, grid.height) == (columns, 121)
        assert grid.bounds == pytest.approx((7, edge, 8, edge + 1))
        assert dted.DtedCell(2, 7, edge).grid.width == (columns - 1) * 30 + 1


def test_cells_are_those_whose_interior_a_box_meets():
    def names(*box):
        return [cell.name + cell.suffix for cell in dted.cells(1, esm.Bounds(*box))]

    assert names(7, 46, 8, 47) == ["e007/n46.dt1"]
    assert names(-0.5, -0.5, 0.5, 0) == ["w001/s01.dt1", "e000/s01.dt1"]
    assert names(179.5, 89.5, -179.5, 90.1) == ["e179/n89.dt1", "w180/n89.dt1"]
    with pytest.raises(esm.UsageError, match="DTED level"):
        list(dted.cells(3, esm.Bounds(7, 46, 8, 47)))


def test_the_headers_hold_the_facts_where_the_specification_puts_them(tmp_path):
    data = write(tmp_path, releasable_to=["SWE", "FRA"], handling=["ORCON"]).read_bytes()
    assert data[UHL : UHL + 35] == b"UHL10120000E0550000N060003000001R  "
    assert data[DSI : DSI + 33] == b"DSIR  ORCON;REL TO SWE,FRA       "
    assert data[DSI + 87 : DSI + 110] == b"03A251100000000Lantmate"
    assert data[DSI + 141 : DSI + 163] == b"E96WGS84          2405"
    assert data[DSI + 289 : DSI + 291] == b"75"
    assert data[ACC : ACC + 19] == b"ACC00130001NA  NA  "
    assert len(data) == DATA + 61 * (12 + 2 * 121)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cell.dmf.xml", "cell.dt0"]


@pytest.mark.parametrize(
    "cell", [CELL, dted.DtedCell(0, -180, -51), dted.DtedCell(1, -1, -90), dted.DtedCell(0, 179, 0)]
)
def test_gdal_finds_each_height_at_its_post(tmp_path, cell):
    path = write(tmp_path, cell, field={"vertical_crs": 5714})
    with rasterio.Env(DTED_VERIFY_CHECKSUM="YES"), rasterio.open(path) as dataset:
        assert dataset.xy(0, 0) == pytest.approx((cell.west, cell.south + 1))
        assert dataset.xy(*np.subtract(dataset.shape, 1)) == pytest.approx(
            (cell.west + 1, cell.south)
        )
        assert dataset.tags()["DTED_VerticalDatum"] == "MSL"
        assert np.array_equal(dataset.read(1), np.nan_to_num(heights_of(cell.grid), nan=-32767))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"classification": "topSecret"}, "no security code"),
        ({"classification": None}, "none is stated"),
        ({"field": {"vertical_crs": 3855}}, "EGM96 or mean sea level"),
        ({"field": {"vertical_crs": 5715}}, "EGM96 or mean sea level"),
        ({"field": {"sample_type": "int32", "unit": "cm"}}, "whole metres"),
        ({"field": {"void": -32768}}, "-32767"),
        ({"grid": dted.DtedCell(0, 12, 45).grid.replace(origin=CELL.grid.origin)}, "DTED cell"),
    ],
)
def test_what_a_cell_cannot_hold_is_refused(tmp_path, changes, words):
    with pytest.raises(esm.ConformanceError, match=words):
        write(tmp_path, **changes)
    assert not list(tmp_path.iterdir())


LONG = {"handling": ["Not to be shown to contractors", "ORCON"]}
MARKINGS = [
    {},
    {"classification": "unclassified"},
    {"classification": "unclassified", **LONG},
    {"classification": "secret", "classification_country": "SWE", "releasable_to": ["SWE", "FRA"]},
    {"releasable_to": ["SWE", "FRA", "DEU", "NOR", "FIN", "DNK"], "handling": ["ORCON"]},
    {"classification": "confidential", "handling": ["SPÉCIAL FRANCE"]},
    {"handling": ["NOFORN", "Control and release: QQ"]},
    {"handling": ["ORCON; PROPIN"], "releasable_to": ["SWE"]},
    {"handling": ["NATO RESTRICTED"], "releasable_to": ["SWE"]},
    {"handling": ["NATO RESTRICTED"], "releasable_to": ["SWE", "FRA"]},
    {"handling": ["Control and release: QQ"], "releasable_to": ["SWE", "FRA"]},
    {"classification": "unclassified", "handling": ["FOUO"], "releasable_to": ["SWE"]},
    {"classification": "unclassified", "handling": ["LIMITED DISTRIBUTION"]},
]


@pytest.mark.parametrize("marking", MARKINGS)
def test_a_cell_with_its_record_is_read_whole(tmp_path, marking):
    path, given = write(tmp_path, **marking), esm.Metadata(**FACTS | marking)
    with esm.open(path) as dataset:
        assert [f for f in dataset.findings if f.severity != "note"] == []
        read = dataset.metadata
        assert np.array_equal(dataset.read().filled(np.nan), heights_of(CELL.grid), equal_nan=True)
    assert read.marking == given.marking
    assert {key: getattr(read, key) for key in FACTS} == {key: getattr(given, key) for key in FACTS}


def test_a_marking_without_room_is_pointed_to_and_not_cut(tmp_path):
    findings = []
    path = write(tmp_path, findings=findings, **LONG)
    assert "dted/marking:room" in [finding.rule for finding in findings]
    path.with_suffix(".dmf.xml").unlink()
    with esm.open(path) as dataset:
        assert dataset.metadata.marking.banner == "RESTRICTED // ORCON // SEE RECORD"


def test_a_cell_alone_keeps_its_list(tmp_path):
    path = write(tmp_path, releasable_to=["SWE", "FRA"], handling=["ORCON"])
    path.with_suffix(".dmf.xml").unlink()
    with esm.open(path) as dataset:
        metadata = dataset.metadata
    assert metadata.marking.banner == "RESTRICTED // REL TO SWE, FRA // ORCON"
    assert (metadata.horizontal_accuracy_m, metadata.vertical_accuracy_m) == (13, 1)


@pytest.mark.parametrize("words", [b"SECRET", b"ORCON;SECRET", b"SECRET//NOFORN", b"GEHEIM"])
def test_a_higher_level_among_the_caveats_counts(tmp_path, words):
    path = write(tmp_path, classification="unclassified")
    data = bytearray(path.read_bytes())
    data[DSI + 6 : DSI + 6 + len(words)] = words
    path.write_bytes(data)
    with esm.open(path) as dataset:
        assert dataset.metadata.marking.is_classified


def test_the_record_of_another_edition_improves_and_widens_nothing(tmp_path):
    (other := tmp_path / "other").mkdir()
    record = write(other, releasable_to=["SWE", "FRA"]).with_suffix(".dmf.xml")
    path = write(tmp_path, classification="secret", releasable_to=["SWE"], vertical_accuracy_m=9)
    record.replace(path.with_suffix(".dmf.xml"))
    with esm.open(path) as dataset:
        metadata = dataset.metadata
    assert (metadata.marking.banner, metadata.vertical_accuracy_m) == ("SECRET // REL TO SWE", 9)
