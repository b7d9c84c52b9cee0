"""Nothing is added to a file that more people may have than may have the addition."""

import json

import pytest

import esm_model as esm
from esm_model import annotations, content
from esm_model.annotations import Annotation
from esm_model.content import Content
from esm_model.model.markings.banners import read_level
from tests import alps
from tests.conversion.editing.support import MP4, SUMMIT, SVG, picture, saved, tile

NATIONAL = alps.SECRET.replace(releasable_to=[])
SUBJECT = '<dc:subject xmlns:dc="http://purl.org/dc/elements/1.1/">Landing site</dc:subject>'
FEATURE = {"type": "Feature", "geometry": SUMMIT, "properties": {"label": "Site"}}
SQUARE = [[[7.1, 46.6], [7.4, 46.6], [7.4, 46.9], [7.1, 46.9], [7.1, 46.6]]]


@pytest.mark.parametrize(
    ("file", "added", "is_admitted"),
    [
        ("SECRET // REL TO SWE, FRA", "SECRET", False),
        ("SECRET // REL TO SWE, FRA", "RESTRICTED", False),
        ("SECRET // REL TO SWE, FRA", "SECRET // REL TO SWE", False),
        ("SECRET // REL TO SWE, FRA", "UNCLASSIFIED // NOFORN", False),
        ("SECRET // REL TO SWE, FRA", "RESTRICTED//REL TO FRA, NOR, SWE", True),
        ("SECRET // REL TO SWE, FRA", "UNCLASSIFIED", True),
        ("SECRET", "SECRET // REL TO SWE", True),
        ("SECRET", "TOP SECRET // REL TO SWE", False),
        ("SECRET", "SECRET // ORCON", False),
        ("SECRET", "FRA SECRET", False),
        ("SECRET", "HEMMELIG", False),
        ("SWE SECRET // ORCON // HEMMELIG", "HEMMELIG", True),
        ("SWE SECRET // ORCON", "RESTRICTED//ORCON", True),
        ("UNCLASSIFIED", "UNCLASSIFIED // REL TO SWE", False),
        ("", "UNCLASSIFIED", True),
    ],
)
def test_a_file_admits_what_is_no_stricter_in_any_respect(file, added, is_admitted):
    assert read_level(file).admits(added) == is_admitted


def test_geojson_with_only_a_level_is_national(tmp_path):
    source = saved(tmp_path / "a.geojson", json.dumps(FEATURE | {"marking": "SECRET"}).encode())
    before = (shared := tile(tmp_path, metadata=alps.SECRET)).read_bytes()
    with pytest.raises(esm.UsageError, match=r"a\.geojson is marked SECRET, but"):
        annotations.add(shared, source)
    assert shared.read_bytes() == before
    annotations.add(own := tile(tmp_path, metadata=NATIONAL, name="b.jp2"), source)
    assert len(annotations.read(own)) == 1


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.xml", SUBJECT.encode(), "content add FILE metadata"),
        ("a.xml", SUBJECT.encode(), "content add FILE box"),
        ("a.geojson", json.dumps(FEATURE).encode(), "annotations add FILE --from"),
        ("a.png", picture(), "annotations add FILE --point 7.5,46.75 --image"),
        ("a.mp4", MP4, "annotations add FILE --point 7.5,46.75 --video"),
        ("a.svg", SVG, "annotations add FILE --point 7.5,46.75 --label Site --symbol"),
    ],
    ids=["metadata", "box", "geojson", "image", "video", "symbol"],
)
def test_an_extract_is_marked_by_the_file_beside_it(cli, tmp_path, name, data, words):
    (folder := tmp_path / "pieces").mkdir()
    saved(folder / "MARKING.txt", b"\xef\xbb\xbfUNCLASSIFIED\r\n\r\nSWE SECRET\r\n")
    piece = saved(folder / name, data)
    for number, (facts, status) in enumerate([(alps.SECRET, 2), (NATIONAL, 0)]):
        target = tile(tmp_path, metadata=facts, name=f"{number}.jp2")
        result = cli(*(target if word == "FILE" else word for word in words.split()), piece)
        assert result.status == status
        assert ("SWE SECRET by the MARKING.txt beside it" in result.err) == bool(status)


def test_extracted_polygons_do_not_go_into_an_open_delivery(cli, tmp_path):
    (folder := tmp_path / "pieces").mkdir()
    saved(folder / "MARKING.txt", b"SECRET\n")
    square = json.dumps({"type": "Polygon", "coordinates": SQUARE}).encode()
    polygons = saved(folder / "a.geojson", square)
    result = cli("collection", tile(tmp_path), "out", "--polygons", polygons, "-j", 1)
    assert (result.status, "the polygons are marked SECRET" in result.err) == (2, True)


@pytest.mark.parametrize(
    ("module", "item"),
    [
        (content, Content(kind="dc-metadata", xml=SUBJECT)),
        (annotations, Annotation(geometry=SUMMIT, labels="Site")),
    ],
    ids=["content", "annotations"],
)
def test_what_is_read_in_python_keeps_its_files_marking(tmp_path, module, item):
    module.add(secret := tile(tmp_path, metadata=NATIONAL), item)
    taken = module.read(secret)
    with pytest.raises(esm.UsageError, match="marked SWE SECRET, but"):
        module.add(tile(tmp_path, metadata=alps.SECRET, name="b.jp2"), taken)
    assert module.attach(alps.COVERAGE, taken).metadata.marking.banner == "SWE SECRET"
    assert module.attach(alps.COVERAGE, item).metadata == alps.COVERAGE.metadata


def test_attached_content_raises_the_coverage_to_its_own_marking():
    xml = '<n:note xmlns:n="urn:example:n" securityClassification="SECRET">Site</n:note>'
    coverage = content.attach(alps.COVERAGE, Content(kind="extension", xml=xml))
    assert coverage.metadata.marking.banner == "SECRET"


def test_a_banner_in_any_text_of_an_addition_counts(cli, tmp_path):
    assert cli("preview", tile(tmp_path, metadata=NATIONAL), "-o", "a.png").status == 0
    saved(tmp_path / "a.xml", f"<!-- SECRET//NOFORN -->{SUBJECT}".encode())
    noted = FEATURE | {"properties": {"label": "Site", "remark": "SECRET//NOFORN"}}
    saved(tmp_path / "a.geojson", json.dumps(noted).encode())
    square = noted | {"geometry": {"type": "Polygon", "coordinates": SQUARE}}
    saved(tmp_path / "b.geojson", json.dumps(square).encode())
    tile(tmp_path, metadata=alps.SECRET, name="b.jp2")
    for words in (
        "annotations add b.jp2 --point 7.5,46.75 --image a.png",
        "annotations add b.jp2 --point 7.5,46.75 --label SECRET//NOFORN",
        "annotations add b.jp2 --from a.geojson",
        "content add b.jp2 metadata a.xml",
        "collection b.jp2 out --polygons b.geojson -j 1",
    ):
        result = cli(*words.split())
        assert (result.status, "marked" in result.err, "SECRET" in result.err) == (2, True, True)
    assert (
        cli("annotations", "add", "a.jp2", "--point", "7.5,46.75", "--image", "a.png").status == 0
    )
