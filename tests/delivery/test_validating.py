import re
import shutil

import numpy as np
import pytest
from lxml import html

import esm_model as esm
from esm_model.conformance.report import Footprint
from esm_model.conformance.reports.footprint_map import footprint_map
from esm_model.formats.deliveries.finding import is_delivery
from tests.conformance.cases_delivery import FAULTS, RECORD, TILE, delivery
from tests.delivery.support import deliver, dem, terrain


def faults(folder, **options):
    findings = esm.validate(folder, xsd=False, **options).findings
    return [f for f in findings if f.severity != "note" and re.match(r"esm-core/\d+:", f.rule)]


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_reported_as_itself_and_nothing_else(tmp_path, name):
    damage, expected = FAULTS[name]
    damage(delivery(tmp_path))
    assert {f.rule for f in faults(tmp_path, deep="edge" in name)} == expected


def test_the_series_is_not_called_too_large_because_tiles_are_missing(tmp_path):
    _, *others = sorted(delivery(tmp_path).glob("*.jp2"))
    for path in others:
        path.unlink()
    rules = {f.rule for f in faults(tmp_path)}
    assert "esm-core/3:missing-tile" in rules
    assert not rules & {"esm-core/13:series-extent", "esm-core/13:series-heights"}


def test_a_step_at_an_edge_is_placed_unless_quick(tmp_path):
    delivery(delivery(tmp_path), TILE, post=1600)
    assert esm.validate(tmp_path, quick=True).outcome("esm-core/24") == "not-checked"
    (fault,) = faults(tmp_path, deep=True)
    assert (
        "at 1 of their 11 shared posts, most at x 7.1, y 46.85: 1510 m and 1600 m" in fault.message
    )


@pytest.mark.parametrize(("row", "differing"), [(4, 1), (5, 0)])
def test_tiles_of_two_densities_are_compared_where_both_have_posts(tmp_path, row, differing):
    fine = np.zeros((21, 21), "int16")
    fine[row, 0] = 5
    sources = [
        dem(tmp_path / "a.tif", fine[::2, 1:12] * 0, step=0.02),
        dem(tmp_path / "b.tif", fine, x=7.2),
    ]
    deliver(sources, tmp_path / "out")
    assert len(faults(tmp_path / "out", deep=True)) == differing


def test_tiles_on_two_horizontal_datums_are_mixed(tmp_path):
    deliver([dem(tmp_path / "a.tif"), dem(tmp_path / "b.tif", x=7.2)], tmp_path / "out")
    deliver(dem(tmp_path / "b.tif", x=7.2, crs="EPSG:4230"), tmp_path / "other")
    for path in (tmp_path / "other").glob("b.*"):
        shutil.copy(path, tmp_path / "out")
    messages = [f.message for f in faults(tmp_path / "out") if f.rule.endswith("mixed-datums")]
    assert messages == ["the horizontal datum is ED50 in b.jp2, but WGS 84 in a.jp2"]


def test_another_producers_series_is_checked_as_far_as_it_can_be(tmp_path):
    """Its record has another name, cites the tiles' records, and has no scheme that we know."""
    text = (delivery(tmp_path) / RECORD).read_text(encoding="utf-8")
    for path in tmp_path.glob("collection.*"):
        path.unlink()
    assert not is_delivery(tmp_path)
    text = re.sub(r' xlink:href="dem_[^"]*"', "", text)
    text = text.replace(">sheet<", ">place<").replace("Tiling scheme: grid", "Tiles")
    (tmp_path / "Series.xml").write_text(text, encoding="utf-8")

    assert faults(tmp_path) == []
    assert esm.validate(tmp_path).outcome("esm-core/12") == "not-checked"
    for path in tmp_path.glob(f"{TILE}.*"):
        path.unlink()
    esm.convert(
        dem(tmp_path / "x.tif", terrain(5, 5)), tmp_path / "x.jp2", vertical_crs=5773, findings=[]
    )
    found = {f.rule for f in faults(tmp_path)}
    assert {"esm-core/3:missing-tile", "esm-core/3:stray", "esm-core/1:no-record"} <= found


def drawn(footprints, failed=()):
    figure = html.fromstring(footprint_map(footprints, failed))
    shapes = {}
    for polygon in figure.iter("polygon"):
        points = np.array([p.split(",") for p in polygon.get("points").split()], float)
        shapes[polygon.text_content()] = (*points.min(axis=0), *points.max(axis=0))
    return figure, shapes


def test_the_map_has_north_up_and_shows_what_is_missing(tmp_path):
    (delivery(tmp_path) / f"{TILE}.jp2").unlink()
    figure, shapes = drawn(esm.validate(tmp_path).footprints, {"dem_r0_c1.jp2"})
    left, top, right, bottom = shapes["dem_r0_c0.jp2: without error"]
    assert shapes["dem_r0_c1.jp2: with errors"][:2] == (right, top)
    assert shapes["dem_r1_c1.jp2: missing"][:2] == (right, bottom)
    assert (right - left) / (bottom - top) == pytest.approx(np.cos(np.radians(46.9)), abs=0.01)
    assert {"7.1°E", "46.9°N"} <= {text.text for text in figure.iter("text")}


def test_the_map_crosses_the_antimeridian_and_keeps_names_as_text():
    def square(name, west):
        return Footprint(name, ((west, 0), (west + 1, 0), (west + 1, 1), (west, 1), (west, 0)))

    figure, shapes = drawn([square("<script>", 179), square("east", -180)])
    assert shapes["<script>: without error"][2] == shapes["east: without error"][0]
    assert not list(figure.iter("script"))


@pytest.mark.parametrize(("x", "slipped"), [(8.03, []), (8.035, ["c.jp2"])])
def test_a_source_that_is_half_a_cell_off_the_others_is_noticed(tmp_path, x, slipped):
    places = {"a": 7, "b": 7.51, "c": x}
    deliver(
        [dem(tmp_path / f"{n}.tif", terrain(), x=at) for n, at in places.items()], tmp_path / "out"
    )
    found = [f for f in esm.validate(tmp_path / "out").findings if f.rule.endswith("off-lattice")]
    assert [f.location for f in found] == slipped
    assert all("0.5 of a column and 0 of a row" in f.message for f in found)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32"])
def test_the_documents_of_the_whole_may_be_in_any_unicode_encoding(tmp_path, encoding):
    for path in delivery(tmp_path).glob("collection.*"):
        text = re.sub("(?i)utf-8", encoding[:6].upper(), path.read_text("utf-8"), count=1)
        path.write_bytes(text.encode(encoding))
    assert esm.validate(tmp_path, xsd=False).conforms


def test_suffixes_may_be_in_capitals(tmp_path):
    for path in list(delivery(tmp_path).iterdir()):
        stem, _, suffix = path.name.partition(".")
        data = path.read_bytes()
        if stem == "collection":
            data = re.sub(rb"(?<=_c\d|ion)\.(dmf\.xml|gml)", lambda m: m[0].upper(), data)
        path.unlink()
        (tmp_path / f"{stem}.{suffix if suffix == 'jp2' else suffix.upper()}").write_bytes(data)
    assert faults(tmp_path) == []
    shutil.copy(tmp_path / f"{TILE}.DMF.XML", tmp_path / "old.DMF.XML")
    assert "esm-core/3:orphan" in {fault.rule for fault in faults(tmp_path)}
