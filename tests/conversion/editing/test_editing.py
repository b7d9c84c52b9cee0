"""Adding annotations to files, embedding what they show, and taking it all out again."""

import io
import json

import numpy as np
import pytest

import esm_model as esm
from esm_model import annotations, jp2
from esm_model.annotations import Annotation, Image, Style, Symbol, Video
from tests import alps
from tests.alps import edited, rules
from tests.boxes import box, jpylyzer_faults, walk
from tests.conversion.editing.support import (
    MP4,
    MPEG2,
    SUMMIT,
    SVG,
    VERSIONS,
    gml,
    payloads,
    picture,
    saved,
    tile,
    xsd_errors,
)
from tests.gdal import gdal_open, jp2_with
from tests.reference import corpus

NOTE = Annotation(geometry=SUMMIT, labels="Eiger")
# DGIWG 104 Table C.9.
UUIDS = {
    "JPEG": "652954C11E674928BF4D086D1B7EEA48",
    "PNG": "53F99F6240824D848AFC071230D82786",
    "GIF": "84F8203E2EE148209DD4D712C4A92EFC",
}
FILES = {"photo.png": picture(), "flight.mp4": MP4, "old.mpg": MPEG2}


def rich(folder):
    paths = [saved(folder / name, data) for name, data in FILES.items()]
    return NOTE.replace(
        images=[Image(file=paths[0])],
        videos=[Video(file=path) for path in paths[1:]],
        style=Style(symbol=Symbol(file=saved(folder / "peak.svg", SVG))),
    )


def is_one_insertion(old, new):
    same = next((n for n, (a, b) in enumerate(zip(old, new, strict=False)) if a != b), len(old))
    return len(new) > len(old) and new.endswith(old[same:])


def in_pieces(path):
    """The root instance, and all that is before and after its tree of boxes."""
    data = path.read_bytes()
    summary = jp2.read_summary(io.BytesIO(data))
    root, tree = summary.gml_root, summary.gml.box
    return data[root.start : root.end], data[: tree.offset], data[tree.end :]


def all_but_gml(path):
    return [one for one in walk(path.read_bytes()) if not one[0].startswith("asoc")]


@pytest.mark.parametrize("version", VERSIONS)
def test_all_that_the_file_had_stays_and_other_readers_are_content(tmp_path, version):
    path = tile(tmp_path, version, alps.SECRET)
    before, old_gml, faults = all_but_gml(path), gml(path), jpylyzer_faults(path)
    annotations.add(path, rich(tmp_path))
    assert all_but_gml(path) == before
    assert is_one_insertion(old_gml, gml(path))
    assert jpylyzer_faults(path) == faults
    with gdal_open(path) as read:
        assert read.transform.to_gdal() == pytest.approx(alps.GEOTRANSFORM)
        assert np.array_equal(read.read(1), alps.heights().filled(-32767))
    assert xsd_errors(gml(path)) == []


@pytest.mark.parametrize(
    "path", corpus("jp2/erdas_sdk6*", "jp2/gdal_byte_gmljp2*", "jp2/sentinel*")
)
def test_another_producers_file_changes_in_one_place(tmp_path, path):
    with esm.open(path) as dataset:
        middle = {"type": "Point", "coordinates": dataset.coverages[0].grid.position(1, 1)}
    annotations.add(path, NOTE.replace(geometry=middle), output=tmp_path / "a.jp2", findings=[])
    (old_gml, *old_rest), (new_gml, *new_rest) = map(in_pieces, (path, tmp_path / "a.jp2"))
    assert is_one_insertion(old_gml, new_gml)
    assert old_rest == new_rest
    assert annotations.read(tmp_path / "a.jp2")[0].positions() == [middle["coordinates"]]


def test_comments_line_ends_and_a_default_namespace_stay(tmp_path):
    xml = esm.to_gml(alps.COVERAGE).replace(b"gmljp2:", b"").replace(b"xmlns:gmljp2", b"xmlns")
    xml = edited(xml, "<gml:boundedBy>", "<!-- Ö --><gml:boundedBy >", "\n", "\r\n")
    annotations.add(saved(tmp_path / "a.gml", b"\xef\xbb\xbf" + xml), NOTE)
    assert is_one_insertion(b"\xef\xbb\xbf" + xml, (tmp_path / "a.gml").read_bytes())
    assert xsd_errors((tmp_path / "a.gml").read_bytes()) == []


@pytest.mark.parametrize("encoding", ["UTF-16", "ISO-8859-1"])
def test_gml_in_another_encoding_is_rewritten_and_says_so(tmp_path, encoding):
    coverage = alps.COVERAGE.replace(description="Mönch")
    xml = esm.to_gml(coverage).decode().replace("UTF-8", encoding).encode(encoding)
    findings, path = [], saved(tmp_path / "a.gml", xml)
    annotations.add(path, NOTE.replace(labels="北"), findings=findings)
    assert rules(findings) == {"convert/rewritten"}
    assert esm.from_gml(path.read_bytes()).description == "Mönch"
    assert annotations.read(path)[0].labels[0].text == "北"


@pytest.mark.parametrize("format", UUIDS)
def test_a_picture_goes_in_the_boxes_of_annex_c(tmp_path, format):
    path, photo = tile(tmp_path), saved(tmp_path / "my photo", picture(format))
    annotations.add(path, NOTE.replace(images=[Image(file=photo)]))
    content = box(b"uuid", bytes.fromhex(UUIDS[format]) + picture(format))
    tree = box(b"lbl ", b"annotations") + box(b"asoc", box(b"lbl ", b"my_photo") + content)
    assert ("asoc", tree) in walk(path.read_bytes())
    (image,) = annotations.read(path)[0].images
    west, south, east, north = image.boundary
    assert image.uri == "dgiwgjp2://annotation/my_photo"
    assert (east - west) * np.cos(np.radians(46.75)) / (north - south) == pytest.approx(2)


def test_a_clip_that_runs_to_its_files_end_swallows_nothing(tmp_path):
    start = box(b"ftyp", b"isom") + box(b"moov", b"")
    clip, path = saved(tmp_path / "a.mp4", start + b"\0\0\0\0mdatframes"), tile(tmp_path)
    annotations.add(path, NOTE.replace(videos=[Video(file=clip)]))
    annotations.extract(path, tmp_path / "out")
    assert (tmp_path / "out/a.mp4").read_bytes() == start + box(b"mdat", b"frames")


def test_a_second_addition_joins_the_first(tmp_path):
    path = tile(tmp_path, "gmljp2-1")
    for _ in range(2):
        annotations.add(path, [rich(tmp_path), rich(tmp_path)])
    assert [one.id for one in annotations.read(path)] == [f"annotation{n}" for n in (1, 2, 3, 4)]
    assert b" ".join(payloads(path, "lbl")) == (
        b"gml.data gml.root-instance peak.svg peak_2.svg "
        b"annotations photo.png flight.mp4 old.mpg photo_2.png flight_2.mp4 old_2.mpg"
    )
    assert xsd_errors(gml(path)) == []


def test_everything_survives_conversions_and_comes_out_as_it_went_in(tmp_path):
    path = tile(tmp_path, "gmljp2-1")
    annotations.add(path, rich(tmp_path))
    expected = annotations.read(path)
    for step, options in enumerate([{}, {"unit": "cm"}, {"to": "gmljp2-1"}]):
        esm.convert(path, path := tmp_path / f"{step}.jp2", **options, findings=[])
        assert annotations.read(path) == expected
    written = annotations.extract(path, tmp_path / "out")
    assert {p.name: p.read_bytes() for p in written if p.name in FILES} == FILES
    assert SVG in (tmp_path / "out/peak.svg").read_bytes()

    annotations.add(other := tile(tmp_path, name="other.jp2"), tmp_path / "out/alps.geojson")
    assert annotations.read(other) == expected


@pytest.mark.parametrize("step", [1, -1])
def test_extracted_rings_follow_the_right_hand_rule(tmp_path, step):
    outer = [[7.0, 46.9], [7.1, 46.9], [7.1, 47.0], [7.0, 47.0], [7.0, 46.9]]
    hole = [[7.02, 46.92], [7.02, 46.94], [7.04, 46.94], [7.02, 46.92]]
    rings = [outer[::step], hole[::step]]
    shapes = annotations.Polygon(coordinates=rings), annotations.MultiPolygon(coordinates=[rings])
    annotations.add(
        path := tile(tmp_path), [NOTE.replace(geometry=g, kind="general") for g in shapes]
    )
    annotations.extract(path, tmp_path / "out")
    features = json.loads((tmp_path / "out/alps.geojson").read_text())["features"]
    assert [each["geometry"]["coordinates"] for each in features] == [
        [outer, hole],
        [[outer, hole]],
    ]


@pytest.mark.parametrize("target", ["a.tif", "a.gml"])
def test_a_format_without_boxes_names_what_it_loses(tmp_path, target):
    annotations.add(path := tile(tmp_path), rich(tmp_path))
    esm.convert(path, tmp_path / target, findings=(findings := []))
    (lost,) = (f.message for f in findings if f.rule == "convert/dropped:boxes")
    assert lost.endswith("peak.svg, photo.png, flight.mp4, old.mpg")


def test_links_that_a_new_file_cannot_honour_are_reported(tmp_path):
    annotations.add(path := tile(tmp_path), rich(tmp_path))
    with esm.open(path) as dataset:
        esm.write(tmp_path / "b.jp2", dataset.coverages[0], dataset.read(), findings=(found := []))
    assert [finding.rule for finding in found].count("convert/dangling-link") == 4


@pytest.mark.parametrize(
    ("field", "data", "cause"),
    [
        ("images", b"BM not a picture", "not a JPEG, PNG or GIF"),
        ("images", MP4, "not a JPEG, PNG or GIF"),
        ("images", picture()[:12], "damaged"),
        ("videos", picture(), "not an MPEG-4 or MPEG-2"),
        ("videos", MP4[:-9], "damaged"),
        ("style", b"<html/>", "is an SVG drawing"),
        ("style", b'<!DOCTYPE svg [<!ENTITY a "b">]><svg>&a;</svg>', "DTD"),
        ("videos", None, "No such file"),
    ],
)
def test_a_bad_file_is_named_and_nothing_changes(tmp_path, field, data, cause):
    path, bad = tile(tmp_path), {"file": tmp_path / "bad"}
    if data:
        saved(bad["file"], data)
    before = {p: p.read_bytes() for p in tmp_path.iterdir()}
    with pytest.raises(esm.EsmError, match=cause) as caught:
        annotations.add(
            path, NOTE.replace(**{field: {"symbol": bad} if field == "style" else [bad]})
        )
    assert caught.value.file == str(bad["file"])
    assert {p: p.read_bytes() for p in tmp_path.iterdir()} == before


def test_files_that_cannot_take_an_annotation_are_refused(tmp_path):
    sound = tile(tmp_path).read_bytes()
    cases = {
        "damaged": saved(tmp_path / "cut.jp2", sound[:-20]),
        "holds offsets": saved(tmp_path / "indexed.jp2", sound + box(b"iptr", bytes(16))),
        "has no GML": jp2_with(tmp_path / "bare.jp2", None, 4, 4),
        "only GMLJP2": tile(tmp_path, "geotiff", name="a.tif"),
        "this is gmlcov": saved(tmp_path / "a.gml", esm.to_gml(alps.COVERAGE, "gmlcov")),
    }
    for cause, path in cases.items():
        with pytest.raises(esm.EsmError, match=cause):
            annotations.add(path, NOTE)
    with pytest.raises(esm.UsageError, match="leads to nothing"):
        annotations.add(
            tmp_path / "a.jp2", NOTE.replace(videos=[{"uri": "dgiwgjp2://annotation/x"}])
        )


def with_media(path, labels, *content):
    content = content or [jp2.uuid_box(bytes.fromhex(UUIDS["PNG"]), picture())]
    trees = (jp2.NewBox("asoc", jp2.NewBox("lbl ", label.encode()), *content) for label in labels)
    tree = jp2.labelled_box("annotations", *trees)
    return jp2_with(path, esm.to_gml(alps.COVERAGE), 51, 41, tree)


def test_no_label_leads_out_of_the_folder_or_makes_a_program(tmp_path):
    labels = ["../up", str(tmp_path / "absolute"), "..\\..\\win", "C:\\a", "a:stream", "..", ""]
    labels += ["．．／wide", "NUL", "com1.txt", "run.exe", ".bashrc", "a\nb", "北" * 999]  # noqa: RUF001
    labels += ["same", "SAME", "same.png", "-rf"]
    source, folder = with_media(tmp_path / "a.jp2", labels), tmp_path / "deep" / "out"
    written = annotations.extract(source, folder)
    assert sorted(p for p in tmp_path.rglob("*") if p.is_file()) == sorted([source, *written])
    assert {(p.parent, p.suffix, p.read_bytes()) for p in written} == {(folder, ".png", picture())}
    names = {path.name.casefold() for path in written}
    assert len(names) == len(labels)
    assert names >= {"_nul.png", "_com1.txt.png", "run.exe.png", "bashrc.png", "rf.png"}


def test_extraction_follows_no_link_and_replaces_nothing_unasked(tmp_path):
    source, outside = with_media(tmp_path / "a.jp2", ["x"]), saved(tmp_path / "outside", b"mine")
    (written,) = annotations.extract(source, tmp_path / "out")
    with pytest.raises(esm.WriteError, match="exists"):
        annotations.extract(source, tmp_path / "out")
    written.unlink()
    written.symlink_to(outside)
    with pytest.raises(esm.WriteError, match="link"):
        annotations.extract(source, tmp_path / "out", overwrite=True)
    assert outside.read_bytes() == b"mine"


@pytest.mark.parametrize(
    ("payload", "clip", "doubts"),
    [(MP4, MP4, set()), (b"index", box(b"moov", b"index"), {"annotation/type"})],
)
def test_the_other_readings_of_a_moov_box(tmp_path, payload, clip, doubts):
    source = with_media(tmp_path / "a.jp2", ["clip"], jp2.NewBox("moov", payload))
    (written,) = annotations.extract(source, tmp_path / "out", findings=(findings := []))
    assert (written.name, written.read_bytes(), rules(findings)) == ("clip.mp4", clip, doubts)


def test_the_marking_goes_with_what_is_extracted_and_bars_a_lower_file(tmp_path):
    annotations.add(path := tile(tmp_path, metadata=alps.SECRET), NOTE)
    with pytest.warns(esm.EsmWarning, match="SECRET"):
        annotations.extract(path, tmp_path / "out")
    assert (tmp_path / "out/MARKING.txt").read_text() == "SWE SECRET // REL TO SWE, FRA\n"
    with pytest.raises(esm.UsageError, match="marked SWE SECRET"):
        annotations.add(tile(tmp_path, name="open.jp2"), tmp_path / "out/alps.geojson")


def geojson(path, geometry=SUMMIT, **properties):
    feature = {"type": "Feature", "geometry": geometry, "properties": properties}
    return saved(path, json.dumps({"type": "FeatureCollection", "features": [feature]}).encode())


def test_geojson_as_a_gis_saves_it(tmp_path):
    line = {"type": "MultiLineString", "coordinates": [[[7.1, 46.6, 900], [7.2, 46.7, 950]]]}
    source = geojson(tmp_path / "a.geojson", line, NAME="Pass", author=None, lanes=2, id=7)
    annotations.add(path := tile(tmp_path), source, findings=(findings := []))
    (road,) = annotations.read(path)
    assert (road.id, road.kind, road.labels[0].text) == ("_7", "curve", "Pass")
    assert "a position's height, the property 'lanes'" in findings[0].message


def test_geojson_embeds_no_file_from_outside_its_folder(tmp_path):
    (tmp_path / "in").mkdir()
    private, path = saved(tmp_path / "private.png", picture()), tile(tmp_path)
    (tmp_path / "in/link.png").symlink_to(private)
    for name in ("../private.png", str(private), "link.png"):
        source = geojson(tmp_path / "in/a.geojson", images=[{"file": name}])
        with pytest.raises(esm.ReadError, match=r"feature 1: .* within this folder"):
            annotations.add(path, source)


def test_the_commands(cli, tmp_path):
    path, photo = tile(tmp_path), saved(tmp_path / "p.png", picture())
    region = ["--region", "7.1,46.6 7.4, 46.6;7.4,46.9", "--fill", "blue", "--hatched"]
    assert cli("annotations", "list", path).out == "UNCLASSIFIED\nNo annotations.\n"
    assert cli("annotations", "add", path, *region, "--label", "Ice\x9b", "-o", "b.jp2").status == 0
    assert cli("annotations", "add", "b.jp2", "--point", "7.5,46.75", "--image", photo).status == 0
    assert annotations.read(path) == []
    assert cli("annotations", "list", "b.jp2").out.splitlines()[1:3] == [
        'annotation1  region  7.25,46.75  "Ice\\x9b"',
        "annotation2  point   7.5,46.75   dgiwgjp2://annotation/p.png",
    ]
    listing = json.loads(cli("annotations", "list", "b.jp2", "--json").out)
    assert listing["annotations"][0]["style"]["hatched"]
    assert listing["embedded"] == [
        {"uri": "dgiwgjp2://annotation/p.png", "type": "PNG", "bytes": len(picture())}
    ]
    assert len(cli("annotations", "extract", "b.jp2", "out").out.splitlines()) == 3
    assert cli("annotations", "add", path, "--from", "out/alps.geojson").status == 0
    assert annotations.read(path) == annotations.read("b.jp2")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--label x", "give one of"),
        ("--point 7,5,46,7 --label x", "is not positions"),
        ("--point nan,46.7 --label x", "finite"),
        ("--curve 7.5,46.7 --label x", "at least 2"),
        ("--point 7.5,46.7 --font-size 9", "go with --label"),
        ("--point 7.5,46.7 --label x --line-width 0", "greater than 0"),
        ("--point 7.5,46.7 --label x --coverage 1", "no coverage 1"),
        ("--from a.geojson --label x", "the file says all"),
    ],
)
def test_a_mistake_on_the_command_line_gets_a_sentence(cli, tmp_path, arguments, cause):
    result = cli("annotations", "add", tile(tmp_path), *arguments.split())
    assert (result.status, cause in result.err) == (2, True), result.err


@pytest.mark.parametrize("key", ["marking", "Marking", "SECURITY_MARKING", "classification"])
@pytest.mark.parametrize("place", ["collection", "feature", "properties"])
def test_a_marking_anywhere_in_geojson_bars_a_lower_file(tmp_path, place, key):
    feature = {"type": "Feature", "geometry": SUMMIT, "properties": {"label": "Eiger"}}
    whole = {"type": "FeatureCollection", "MARKING": "UNCLASSIFIED", "features": [feature]}
    holders = {"collection": whole, "feature": feature, "properties": feature["properties"]}
    holders[place][key] = "SECRET"
    source = saved(tmp_path / "a.geojson", json.dumps(whole).encode())
    with pytest.raises(esm.UsageError, match="marked SECRET"):
        annotations.add(tile(tmp_path, name="open.jp2"), source)
    annotations.add(path := tile(tmp_path, metadata=alps.SECRET.replace(releasable_to=[])), source)
    assert len(annotations.read(path)) == 1


def test_decimal_commas_in_geojson_are_refused(tmp_path):
    source = geojson(tmp_path / "a.geojson", {"type": "Point", "coordinates": [7, 3, 47, 4]})
    with pytest.raises(esm.ReadError, match=r"a\.geojson: feature 1: .* has 4 numbers"):
        annotations.add(tile(tmp_path), source)
