"""A delivery as its recipient checks it."""

import json
import random
import re
import shutil
from pathlib import Path

import lxml.html
import numpy as np
import pytest
import rasterio

import esm_model as esm
from esm_model.cli import run
from tests import alps
from tests.conformance.cases_delivery import GML, RECORD, TILE, delivery
from tests.conformance.cases_sealed import sealed
from tests.conformance.files import saved, substituted, written
from tests.delivery.support import VOID, deliver, dem, geojson, terrain


def found(path, **options):
    report = esm.validate(path, xsd=False, **options)
    return {(f.finding.rule, f.finding.severity, f.finding.location) for f in report.faults}


def flipped(data, bit):
    return data[: bit // 8] + bytes([data[bit // 8] ^ 1 << bit % 8]) + data[bit // 8 + 1 :]


def in_centimetres(folder, **options):
    values = terrain(6, 5) / np.float32(4)
    values[2, 2] = VOID
    deliver(dem(folder / "dem.tif", values), folder / "d", **options)
    return sealed(folder / "d") if not (folder / "d/SHA256SUMS").exists() else folder / "d"


@pytest.mark.parametrize(
    "name", ["dem.jp2", "dem.tif", "dem.gml", "dem.dmf.xml", GML, RECORD, "SHA256SUMS"]
)
def test_every_flipped_bit_fails_a_delivery(tmp_path, name):
    folder = in_centimetres(tmp_path, to="geotiff" if name == "dem.tif" else None)
    assert esm.validate(folder, xsd=False, strict=True).conforms
    data = (folder / name).read_bytes()
    bits = random.Random(name).sample(range(8 * len(data)), 5)
    if name == "SHA256SUMS":  # the case of a digit, and the last line's end
        bits += [8 * re.search(b"[a-f]", data).start() + 5, 8 * len(data) - 8]
    for bit in bits:
        saved(folder, name, flipped(data, bit))
        assert not esm.validate(folder, xsd=False).conforms, bit


def shown_by_gdal(path):
    with rasterio.open(path) as tile:
        return tile.scales, tile.offsets, tile.nodata, tile.units, tile.descriptions, tile.transform


def test_every_flipped_bit_that_changes_what_gdal_shows_fails_the_tile(tmp_path):
    tile = in_centimetres(tmp_path) / "dem.jp2"
    data, true = Path(f"{tile}.aux.xml").read_bytes(), shown_by_gdal(tile)
    # A flip in a tag's name only makes the XML unreadable, so most are spent on the values.
    values = [at for m in re.finditer(rb'(?<=>)[^<\s]+|band="1', data) for at in range(*m.span())]
    chance, changes = random.Random(1), 0
    for at in values + chance.sample(range(len(data)), 10):
        saved(tile.parent, "dem.jp2.aux.xml", flipped(data, 8 * at + chance.randrange(7)))
        if shown_by_gdal(tile) != true:
            changes += 1
            assert run(["validate", str(tile), "--quick", "--no-xsd", "-j", "1"]), at
    assert changes > 20


@pytest.mark.parametrize(
    ("xml", "slug"),
    [
        ('<PAMRasterBand band="1"><Offset>10</Offset></PAMRasterBand>', "heights"),
        ('<PAMRasterBand band="1"><UnitType>ft</UnitType></PAMRasterBand>', "heights"),
        ('<pamrasterband band="1"><scale>2</scale></pamrasterband>', "heights"),
        ('<PAMRasterBand band="1"><NoDataValue>0</NoDataValue></PAMRasterBand>', "voids"),
        ("<GeoTransform>7, 0.02, 0, 47, 0, -0.0125</GeoTransform>", "place"),
        ("<GeoTransform>6.99, 0.02, 0, 47.00625, 0, -0.0125</GeoTransform>", None),
        ("<SRS>EPSG:4230</SRS>", "place"),
        ('<SRS dataAxisToSRSAxisMapping="1,2">EPSG:4326</SRS>', "place"),
        ('<SRS dataAxisToSRSAxisMapping="2,1">EPSG:4326</SRS>', None),
        ('<GCPList><GCP Id="1" Pixel="0" Line="0" X="1" Y="2"/></GCPList>', "place"),
    ],
)
def test_an_aux_file_is_judged_by_what_it_says(tmp_path, xml, slug):
    saved(tmp_path, "a.jp2.aux.xml", f"<PAMDataset>{xml}</PAMDataset>".encode())
    faults = found(saved(tmp_path, "a.jp2", written()), quick=True)
    errors = {rule for rule, severity, _ in faults if severity == "error" and "aux" in rule}
    assert errors == ({f"delivery/aux-xml:{slug}"} if slug else set())


@pytest.mark.parametrize("is_lost", [False, True])
def test_statistics_pass_and_a_lost_aux_file_gets_a_note(tmp_path, is_lost):
    folder = in_centimetres(tmp_path)
    if is_lost:
        (folder / "dem.jp2.aux.xml").unlink()
    with rasterio.open(folder / "dem.jp2") as tile:
        tile.stats()
    assert b"STATISTICS_MEAN" in (folder / "dem.jp2.aux.xml").read_bytes()
    report = esm.validate(folder, xsd=False, strict=True)
    assert report.conforms
    assert any("the values are in cm" in f.message for f in report.findings) == is_lost


def test_the_seal_names_what_is_missing_and_unlisted(tmp_path):
    sealed(delivery(tmp_path))
    (tmp_path / f"{TILE}.gml").unlink()
    saved(tmp_path, "readme.txt", b"Enjoy.")
    saved(tmp_path, f"{TILE}.jp2.msk", b"\1")
    assert {each for each in found(tmp_path, quick=True) if "seal" in each[0]} == {
        ("delivery/seal:missing", "error", f"{TILE}.gml"),
        ("delivery/seal:unlisted", "warning", "readme.txt"),
        ("delivery/seal:unlisted", "error", f"{TILE}.jp2.msk"),
    }


def test_what_is_not_checked_is_said(tmp_path):
    saved(delivery(tmp_path), "manual.pdf", b"%PDF-1.4")
    report = esm.validate(tmp_path, xsd=False)
    reasons = {each.rule: each.reason for each in report.not_checked}
    assert report.conforms
    assert "no SHA256SUMS" in reasons["delivery/seal"]
    assert "manual.pdf" in reasons["delivery/files"]


@pytest.mark.parametrize("name", ["d/a.jp2.bak", "d/.old/a.jp2", "d/a.zip", "beside.bin"])
def test_a_stray_classified_file_fails_an_open_delivery_in_an_archive(tmp_path, name):
    top = tmp_path / "top"
    (top / "d/.old").mkdir(parents=True)
    delivery(top / "d", metadata=alps.PRODUCER)
    secret = saved(tmp_path, "a.jp2", written(metadata=alps.SECRET))
    if name.endswith(".zip"):
        secret = shutil.make_archive(tmp_path / "a", "zip", tmp_path, "a.jp2")
    shutil.copy(secret, top / name)
    report = esm.validate(shutil.make_archive(top, "gztar", top), xsd=False, quick=True)
    assert report.marking.classification == "secret"
    assert any(f.severity == "error" and "SWE SECRET" in f.message for f in report.findings)


def test_a_marked_note_beside_an_unpacked_delivery_fails_it(tmp_path):
    (tmp_path / "d").mkdir()
    delivery(tmp_path / "d", metadata=alps.PRODUCER)
    saved(tmp_path, "README.txt", b"SECRET\n")
    assert ("delivery/files:marking", "error", "d: ../README.txt") in found(tmp_path, quick=True)
    assert esm.validate(tmp_path / "d", xsd=False, quick=True).conforms


def test_tiles_without_their_series_are_compared_with_each_other(tmp_path):
    delivery(delivery(tmp_path, "dem_r"), TILE, post=1600)
    assert {"delivery/series", "esm-core/24:edge-posts"} <= {rule for rule, *_ in found(tmp_path)}


def test_another_producers_names_and_a_ds_series_pass(tmp_path):
    record = (delivery(tmp_path) / RECORD).read_text("utf-8").split("?>", 1)[1]
    gmd = 'xmlns:gmd="http://www.isotc211.org/2005/gmd"'
    whole = (
        f"<gmd:DS_Series {gmd}><gmd:seriesMetadata>{record}</gmd:seriesMetadata></gmd:DS_Series>"
    )
    saved(tmp_path, "Serie.xml", whole.encode())
    saved(tmp_path, "index.xml", substituted((tmp_path / GML).read_bytes(), RECORD, "Serie.xml"))
    for name in (RECORD, GML):
        (tmp_path / name).unlink()
    report = esm.validate(tmp_path, xsd=False, strict=True)
    assert report.conforms
    assert report.outcome("esm-core/2") == report.outcome("esm-core/10") == "passed"


def test_the_report_is_for_the_recipient(tmp_path, capsys):
    folder = tmp_path / "d"
    folder.mkdir()
    sealed(delivery(folder))
    for path in folder.glob("dem_*.dmf.xml"):
        path.write_bytes(substituted(path.read_bytes(), r"(maxValue>\s*<gco:Real>)", r"\g<1>1"))
    saved(folder, f"{TILE}.gml", b"<cut")
    html, junit = tmp_path / "r.html", tmp_path / "r.xml"
    command = ["validate", str(folder), "--no-xsd", "-j", "1"]
    assert run([*command, "--html", str(html), "--junit", str(junit)]) == 1
    text = "".join(capsys.readouterr())
    run([*command, "--json"])
    as_json = capsys.readouterr().out
    for report in (text, as_json, html.read_text("utf-8"), junit.read_text("utf-8")):
        assert tmp_path.name not in report
        assert "`esm dmf`" not in report
    assert text.count("the record's maximum") == text.count("has changed since") == 1
    for report in (text, lxml.html.parse(html).getroot().text_content()):
        assert "in 4 files, each with its own values: d/dem_r0_c0.jp2" in report
        assert '"Files as they were sealed" (delivery/seal) fails for 5 files' in report
        assert "Vertical datum: EGM96" in report
        assert "Spacing: 36 arcsec" in report
        assert "Accuracy: vertical 4 m (LE90), horizontal 12.5 m (CE90)" in report
    whole = json.loads(as_json)["files"][-1]
    assert (whole["path"], whole["conforms"], whole["reasons"]["esm-core/13"]) == ("d", False, 4)


def test_a_report_that_is_filed_in_the_folder_does_not_fail_it(tmp_path, capsys):
    reports = ["--html", str(tmp_path / "r.html"), "--junit", str(tmp_path / "r.xml")]
    run(["validate", str(delivery(tmp_path)), "--quick", "--json", "-j", "1", *reports])
    saved(tmp_path, "r.json", capsys.readouterr().out.encode())
    assert [each for each in found(tmp_path, quick=True) if each[1] != "note"] == []


def test_a_finding_gives_a_sample_as_it_is_stored(tmp_path):
    values = np.array([[812.3, 900.1]], "float32")
    path = tmp_path / "a.tif"
    options = {"vertical_crs": 5773, "metadata": alps.PRODUCER, "findings": []}
    esm.convert(dem(tmp_path / "dem.tif", values), path, sidecars=True, **options)
    record = path.with_suffix(".dmf.xml")
    record.write_bytes(
        substituted(record.read_bytes(), r"(minValue>\s*<gco:Real>)[^<]*", r"\g<1>5")
    )
    messages = [f.message for f in esm.validate(path, xsd=False).findings]
    assert any("is 5 m; expected 812.3 m, as in the samples" in each for each in messages)


def test_deep_still_works_and_contradicts_quick(tmp_path):
    path = saved(tmp_path, "a.jp2", written())
    outcomes = [esm.validate(path, deep=deep).outcome("jp2/samples") for deep in (True, False)]
    assert outcomes == ["passed", "not-checked"]
    with pytest.raises(esm.UsageError, match="contradict"):
        esm.validate(path, deep=True, quick=True)


def test_tiles_that_were_cut_along_polygons_can_be_delivered_again(tmp_path):
    halves = {"a": [[(7, 46.8), (7.2, 46.8), (7, 47)]], "b": [[(7.2, 47), (7, 47), (7.2, 46.8)]]}
    polygons = geojson(tmp_path / "halves.json", **halves)
    deliver(dem(tmp_path / "dem.tif"), tmp_path / "first", polygons=polygons)
    deliver(tmp_path / "first", tmp_path / "second")
    assert esm.validate(tmp_path / "second", xsd=False).conforms
