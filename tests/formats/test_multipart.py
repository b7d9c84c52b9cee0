"""Multipart messages, with the standard library's parser and GDAL as the judges."""

import base64
import email
import email.policy
import io
import re
import tempfile
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

import esm_model as esm
from esm_model.formats.multipart import message
from esm_model.formats.multipart.contents import read_contents
from esm_model.formats.multipart.message import read_message
from tests import alps
from tests.alps import edited, rules
from tests.conformance.files import box, saved, with_box, written
from tests.formats.test_geotiff import keyed_tiff
from tests.gdal import gdal_open, jp2_with
from tests.reference import corpus, expected, xsd_errors

HEIGHTS = alps.heights(low=0)


def parts_of(data):
    """The bodies, by way of the standard library. It rewrites line ends in a binary stream."""
    whole = email.message_from_bytes(data, policy=email.policy.HTTP)
    return whole, [part.get_payload(decode=True) for part in whole.iter_parts()]


def gml_for(coverage=alps.COVERAGE, **metadata):
    linked = coverage.replace(data=esm.DataFile(href="cid:a", mime_type="image/jp2"))
    return esm.to_gml(linked, "gmlcov", findings=[], **metadata)


def packed(
    gml,
    image,
    *more,
    end="\r\n",
    outer="Content-Type: multipart/related; boundary=b",
    headers="Content-ID: <a>",
):
    def lines(text):
        return text.replace("\n", end).encode()

    parts = [lines("Content-Type: text/xml\n\n") + gml, lines(f"{headers}\n\n") + image, *more]
    body = b"".join(lines("--b\n") + part + lines("\n") for part in parts)
    return lines(f"{outer}\n\n") + body + lines("--b--\n")


@pytest.mark.parametrize(
    ("part", "mime"), [(None, "image/jpx"), ("gmljp2-1", "image/jpx"), ("geotiff", "image/tiff")]
)
def test_what_we_write_is_mime_with_valid_gml_and_an_image_that_gdal_places(tmp_path, part, mime):
    path = tmp_path / "a.mime"
    esm.write(path, alps.COVERAGE, HEIGHTS, metadata=alps.SECRET, part=part, findings=[])
    assert [entry.name for entry in tmp_path.iterdir()] == ["a.mime"]
    whole, (gml, image) = parts_of(path.read_bytes())
    first, second = whole.iter_parts()
    assert (whole.get_content_type(), whole.defects) == ("multipart/related", [])
    assert whole.get_param("start") == first["content-id"]
    assert (first.get_content_type(), second.get_content_type()) == ("application/gml+xml", mime)
    root = etree.fromstring(gml)
    assert root.findtext(".//{*}fileReference") == f"cid:{second['content-id'].strip('<>')}"
    assert root.findtext(".//{*}mimeType") == mime

    alone = saved(tmp_path, second.get_filename(), image)
    with gdal_open(alone) as placed:
        assert placed.transform.to_gdal() == pytest.approx(alps.GEOTRANSFORM)
        assert np.array_equal(placed.read(1), HEIGHTS.filled(-32767))
    for each in (path, alone, saved(tmp_path, "gml", gml)):
        with esm.open(each) as dataset:
            assert (dataset.metadata.marking, dataset.findings) == (alps.SECRET.marking, ())
    assert xsd_errors(gml) == []


def test_a_file_comes_back_from_a_message_with_its_other_boxes(tmp_path):
    extra = box("uuid", bytes(range(16)), b"keep me")
    data = with_box(written(metadata=alps.SECRET), "jp2c", lambda old: extra + box("jp2c", old))
    source, findings = saved(tmp_path, "alps.jp2", data), []
    (tmp_path / "back").mkdir()
    esm.convert(source, tmp_path / "a.bin", to="multipart", findings=findings)
    esm.convert(tmp_path / "a.bin", tmp_path / "back/alps.jp2", findings=findings)
    assert ((tmp_path / "back/alps.jp2").read_bytes(), findings) == (data, [])


def test_what_both_parts_carry_is_carried_once(tmp_path):
    note = (
        '<gmlcov:metadata><gmlcov:Extension><a:n xmlns:a="urn:a">checked</a:n>'
        "</gmlcov:Extension></gmlcov:metadata>"
    )
    end = "</gmlcov:RectifiedGridCoverage>"
    coverage = esm.from_gml(
        edited(gml_for(), end, note + end, "<gml:bou", "<gml:name>N</gml:name><gml:bou")
    )
    esm.write(tmp_path / "a.mime", coverage, HEIGHTS, findings=[])
    with esm.open(tmp_path / "a.mime") as dataset:
        assert sorted(f.slot for f in dataset.coverages[0].carried) == ["metadata", "name"]


def test_no_text_of_a_users_reaches_a_header(tmp_path):
    hostile = alps.PRODUCER.replace(title="x\r\nContent-Type: text/html\r\n\r\n--")
    path = tmp_path / "a.mime"
    esm.write(path, alps.COVERAGE.replace(id="Älv"), HEIGHTS, metadata=hostile, findings=[])
    whole, _ = parts_of(path.read_bytes())
    assert [part["content-id"] for part in whole.iter_parts()] == ["<GML-Part>", "<_lv.jp2>"]
    with esm.open(path) as dataset:
        assert dataset.coverages[0].id == "Älv"


IMAGE = written()
CODED = "Content-ID: <a>\nContent-Transfer-Encoding: "
FORMS = {
    "lf": packed(gml_for(), IMAGE, end="\n"),
    "no-outer-header": packed(gml_for(), IMAGE, outer=""),
    "http": packed(
        gml_for(),
        IMAGE,
        outer="HTTP/1.1 200 OK\nDate: x\ncontent-type: Multipart/Related;\n"
        '\tboundary="b"\nServer: boundary=c',
    ),
    "no-semicolon": packed(
        gml_for(), IMAGE, outer='Content-Type: multipart/related; start="x"\n type="y" boundary=b'
    ),
    "preamble": packed(
        gml_for(), IMAGE, outer="Content-Type: multipart/related; boundary=b\n\n--- a preamble"
    ),
    "bare-id": packed(gml_for(), IMAGE, headers="Content-ID: a"),
    "no-id": packed(gml_for(), IMAGE, headers="Content-Type: image/jp2"),
    "base64": packed(gml_for(), base64.encodebytes(IMAGE), headers=CODED + "BASE64"),
    "quoted-printable": packed(
        gml_for(), b"".join(b"=%02X" % c for c in IMAGE), headers=CODED + "quoted-printable"
    ),
    "extra-part": packed(gml_for(), IMAGE, b"Content-ID: <../../a.tfw>\r\n\r\n1 0 0 1"),
    "byte-order-mark": b"\xef\xbb\xbf" + packed(gml_for(), IMAGE),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_forms_that_servers_send(tmp_path, form, monkeypatch):
    monkeypatch.setattr(message, "_CHUNK", 1001)
    contents = read_contents(file := io.BytesIO(FORMS[form]))
    assert b"".join(contents.data.chunks(file)) == IMAGE
    with esm.open(saved(tmp_path, "response", FORMS[form])) as dataset:
        assert (dataset.format, dataset.read().tolist()) == ("multipart", HEIGHTS.tolist())
        assert ("convert/dropped:part" in rules(dataset.findings)) == (form == "extra-part")


PIECES = st.lists(st.sampled_from([b"\r", b"\n", b"--", b"--b", b"\n--bc", b"\0", b"x"]))


@given(
    st.lists(PIECES.map(b"".join), min_size=1, max_size=4),
    st.sampled_from([b"\r\n", b"\n"]),
    st.integers(1, 40),
)
def test_a_body_is_exact_wherever_the_chunks_end(bodies, end, chunk):
    bodies = [(b"x" + body + b"x").replace(b"\n--b", b"\n--bc") + b"\r" for body in bodies]
    data = b"".join(b"--b" + end + b"A: b" + end * 2 + body + end for body in bodies) + b"--b--"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(message, "_CHUNK", chunk)
        parts = read_message(file := io.BytesIO(data)).parts
        assert [b"".join(part.chunks(file)) for part in parts] == bodies


@given(st.integers(0, 4000), st.integers(0, 400), st.binary(max_size=5))
def test_any_damage_gives_parts_or_an_error_of_ours(start, length, filling):
    data = packed(gml_for(), IMAGE[:300])
    try:
        contents = read_contents(io.BytesIO(data[:start] + filling + data[start + length :]))
    except esm.ReadError:
        return
    assert all(part.start <= part.end for part in contents.message.parts)


def test_the_image_prevails_and_the_gml_fills_its_gaps(tmp_path):
    shifted = alps.COVERAGE.replace(
        grid=alps.GRID.replace(origin=esm.XY(x=7.01, y=47)), fields=[alps.FIELD.replace(unit="cm")]
    )
    with esm.open(saved(tmp_path, "a", packed(gml_for(shifted), IMAGE))) as dataset:
        assert (dataset.coverages[0].grid, dataset.coverages[0].fields[0].unit) == (alps.GRID, "m")
        assert rules(dataset.findings) == {"esm-core/5:place", "esm-core/5:unit"}
    bare = jp2_with(tmp_path / "bare.jp2", None, 51, 41).read_bytes()
    with esm.open(saved(tmp_path, "b", packed(gml_for(), bare))) as dataset:
        assert (dataset.coverages, dataset.findings) == ((alps.COVERAGE,), ())


RECORD = b"\r\n" + esm.to_dmf(alps.COVERAGE, alps.SECRET, findings=[])


@pytest.mark.parametrize(
    "data",
    [
        packed(gml_for(metadata=alps.SECRET), IMAGE),
        packed(gml_for(metadata=alps.PRODUCER), written(metadata=alps.SECRET)),
        packed(gml_for(), written("geotiff", alps.SECRET)),
        packed(gml_for(), IMAGE, RECORD),
    ],
    ids=["gml", "jp2", "tiff", "third-part"],
)
def test_the_highest_marking_of_any_part_reaches_the_product(tmp_path, data):
    esm.convert(saved(tmp_path, "a", data), tmp_path / "b.jp2", findings=[])
    with esm.open(tmp_path / "b.jp2") as dataset:
        assert dataset.metadata.marking == alps.SECRET.marking


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (packed(gml_for(), IMAGE)[:-300], "cut short"),
        (packed(gml_for(), written("geotiff").decode("latin-1").encode()), "re-encoded as UTF-8"),
        (packed(gml_for(), b"..."), "neither JPEG 2000 nor TIFF"),
        (packed(gml_for(), b"...", headers="Content-ID: z"), "no part of the message"),
    ],
    ids=["cut", "recoded", "placeholder", "absent"],
)
def test_a_message_without_a_sound_image_is_described_but_gives_no_heights(tmp_path, data, cause):
    with esm.open(saved(tmp_path, "a", data)) as dataset:
        assert dataset.coverages[0].grid == alps.GRID
        with pytest.raises(esm.ReadError, match=cause):
            dataset.read()
    with pytest.raises(esm.ReadError, match=cause):
        esm.convert(tmp_path / "a", tmp_path / "b.jp2", findings=[])
    assert [entry.name for entry in tmp_path.iterdir()] == ["a"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (packed(IMAGE, IMAGE), "part 1: .*must be the GML"),
        (packed(gml_for()[:-30], IMAGE), "part 1:.*not well-formed"),
        (packed(gml_for(), IMAGE[:40]), "part 2"),
        (packed(gml_for(), b"!!!", headers=CODED + "base64"), "part 2: .*not base64"),
        (packed(gml_for(), IMAGE, b"Content-ID: a\r\n\r\n"), "2 parts are called"),
        (packed(gml_for(), IMAGE, *[b""] * 1000), "more than 1,000 parts"),
        (b"Content-Type: multipart/related; boundary=b\r\n\r\nnothing", "no part starts"),
    ],
    ids=range(7),
)
def test_a_broken_message_is_refused_by_name_and_leaves_nothing(tmp_path, monkeypatch, data, cause):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(esm.ReadError, match=cause) as refusal:
        esm.open(saved(tmp_path, "a", data))
    assert refusal.value.file == str(tmp_path / "a")
    assert [entry.name for entry in tmp_path.iterdir()] == ["a"]


def test_a_large_part_is_never_in_memory_and_is_gone_after_closing(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    path = saved(tmp_path, "a", packed(gml_for(), IMAGE + box("free", bytes(48 << 20))))
    esm.open(path).close()  # so that what is imported on the way does not count
    tracemalloc.start()
    with esm.open(path):
        peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 << 20
    assert [entry.name for entry in tmp_path.iterdir()] == ["a"]


@pytest.mark.parametrize("path", corpus("multipart/mapserver*"))
def test_mapservers_responses_are_read_as_gdal_reads_their_images(tmp_path, path):
    data = path.read_bytes()
    image = saved(tmp_path, "a.tif", data[data.index(b"II*\0") : data.rindex(b"\r\n--wcs--")])
    with esm.open(path) as dataset, gdal_open(image) as placed:
        grid = dataset.coverages[0].grid
        assert np.array_equal(dataset.read(raw=True), placed.read().squeeze())
        assert grid.geotransform == pytest.approx(placed.transform.to_gdal())
        assert list(grid.geotransform) == expected(path).get(
            "geotransform", list(grid.geotransform)
        )
        assert dataset.coverages[0].fields[0].name == "Band1"


@pytest.mark.parametrize("path", corpus("multipart/ogc*"))
def test_ogcs_examples_are_described_and_their_damaged_images_are_not_read(path):
    with esm.open(path) as dataset:
        assert (dataset.coverages[0].grid.width, dataset.coverages[0].grid.height) == (40, 30)
        with pytest.raises(esm.ReadError, match="part 2"):
            dataset.read(raw=True)


@pytest.mark.parametrize("encoding", ["ISO-8859-1", "UTF-8"])
def test_a_parts_xml_declares_its_own_encoding(tmp_path, encoding):
    gml = gml_for(alps.COVERAGE.replace(description="Höhen")).decode().replace("UTF-8", encoding)
    data = packed(gml.encode(encoding), written())
    data = data.replace(b"text/xml", b"text/xml; charset=ISO-8859-1", 1)
    with esm.open(saved(tmp_path, "a.mime", data)) as dataset:
        assert dataset.coverages[0].description == "Höhen"


def test_a_banner_in_a_part_of_text_counts(tmp_path):
    note = b"Content-Type: text/plain\r\n\r\nTOP SECRET"
    with esm.open(saved(tmp_path, "a.mime", packed(gml_for(), written(), note))) as dataset:
        assert dataset.metadata.classification == "topSecret"


def test_gdals_file_among_the_parts_counts_as_it_does_beside_the_image(tmp_path):
    aux = b'<PAMDataset><PAMRasterBand band="1"><Scale>0.5</Scale></PAMRasterBand></PAMDataset>'
    image = keyed_tiff(tmp_path / "a.tif", {}).read_bytes()
    gml = re.sub(rb"(?s)<gmlcov:(metadata|rangeType)>.*</gmlcov:\1>", b"", gml_for())
    part = b"Content-Type: application/octet-stream\r\n\r\n" + aux
    with esm.open(
        saved(tmp_path, "a.mime", packed(gml, image, part)), placed_by="header"
    ) as dataset:
        assert dataset.read().max() == dataset.read(raw=True).max() / 2


def test_a_further_part_that_cannot_be_read_blocks_writing(tmp_path):
    record = b"Content-Type: text/xml\r\n\r\n<MD_Metadata>H\xf6hen</MD_Metadata>"
    with esm.open(saved(tmp_path, "a.mime", packed(gml_for(), written(), record))) as dataset:
        assert any("as UTF-8" in f.message and f.location == "part 3" for f in dataset.findings)
        assert dataset.metadata.unrecognised_marking == "unreadable record"
