"""Each parser as a function of bytes, with sound inputs to start from."""

import io
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import esm_model as esm
from esm_model import jp2
from esm_model.formats.multipart.contents import read_contents
from esm_model.formats.options import Options
from esm_model.formats.points.reader import read_table
from esm_model.jp2.samples import Decoder, ImageLayout, encode
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.vertical import parse_vertical_crs

_GRID = esm.RectifiedGrid.from_origin(crs=4326, x=7, y=47, spacing=0.1, width=3, height=2)
_FIELD = esm.ElevationField(vertical_crs=3855, void=-32767)
_WIDE = jp2.Depth(32, signed=True)


def _stream(side: int, *depths: jp2.Depth) -> bytes:
    """Return a codestream without its checksum, which would stop every mutant at the door."""
    rng, out = np.random.default_rng(side), io.BytesIO()
    arrays = [rng.integers(d.minimum, d.maximum, (side, side), d.dtype) for d in depths]
    encode(out, ImageLayout(side, side, depths), lambda _: arrays)
    return out.getvalue().replace(b"CRC-32", b"CRC-00")


def _file(stream: bytes, *boxes: jp2.NewBox) -> bytes:
    out = io.BytesIO()
    head = [jp2.SIGNATURE_BOX, jp2.FileType().box(), *boxes]
    jp2.write_boxes(out, [*head, jp2.NewBox("jp2c", stream)])
    return out.getvalue()


def _boxes(data: bytes) -> object:
    return jp2.read_summary(io.BytesIO(data))


def _box_seeds() -> Iterator[bytes]:
    depths = (jp2.Depth(16, signed=True), jp2.Depth(8, signed=False))
    yield _file(
        _stream(1, *depths),
        jp2.ReaderRequirements.of(jp2.Feature.GML).box(),
        jp2.header_box(1, 1, depths, opacity=True),
        jp2.NewBox("jpch"),
        jp2.NewBox("jplh", jp2.Opacity.chroma_key(-1, 0).box(depths)),
        jp2.NewBox("jp2i", b"<a/>"),
        jp2.NewBox("uuid", bytes(18)),
        jp2.gml_box(b"<a/>", jp2.labelled_box("b.xml", jp2.NewBox("xml ", b"<b/>"))),
    )


def _headers(data: bytes) -> object:
    file, box = io.BytesIO(data), jp2.Box("jp2c", "", 0, 0, len(data))
    return jp2.read_tile_index(file, box, jp2.read_main_header(file, box))


def _streams() -> Iterator[bytes]:
    yield _stream(1, _WIDE)
    yield _stream(9, _WIDE)
    yield _stream(4, jp2.Depth(25, signed=True), jp2.Depth(8, signed=False))


def _wide(data: bytes) -> object:
    with Decoder(io.BytesIO(_file(data)), codec="wide", threads=1) as decoder:
        rows, columns = decoder.shape()
        return decoder.read(jp2.SampleWindow(0, 0, min(columns, 64), min(rows, 64)))


def _crs_names(data: bytes) -> object:
    text = data.decode(errors="replace")
    return parse_crs_name(text), parse_vertical_crs(text)


def _names() -> Iterator[bytes]:
    url = b"http://www.opengis.net/def/crs"
    yield from (b"EPSG:4326+5773", b"urn:ogc:def:crs:EPSG:6.6:32632", b"epsg.xml#4326", b"EGM96")
    yield url + b"/OGC/1.3/CRS84"
    yield url + b"-compound?1=" + url + b"/EPSG/0/4326&2=" + url + b"/EPSG/0/3855"


def _multipart(data: bytes) -> object:
    return read_contents(io.BytesIO(data))


def _messages() -> Iterator[bytes]:
    """Our own message, and a tiny one, in which mutations fall on the MIME syntax."""
    with tempfile.TemporaryDirectory() as folder:
        path, coverage = Path(folder, "a"), esm.GridCoverage(id="a", grid=_GRID, fields=[_FIELD])
        esm.write(path, coverage, np.ones((2, 3)), to="multipart", findings=[])
        yield path.read_bytes()
    yield (
        b'Content-Type: multipart/related; boundary="b"; start="<g>"\r\n\r\n--b\r\n'
        b"Content-Type: text/xml\r\nContent-ID: <g>\r\n\r\n"
        b'<rangeSet xmlns="http://www.opengis.net/gml/3.2"><File>'
        b"<fileReference>cid:t</fileReference></File></rangeSet>\r\n--b\r\n"
        b"Content-ID: t\r\nContent-Transfer-Encoding: base64\r\n\r\nSUkqAAgAAAA=\r\n--b--\r\n"
    )


def _points(data: bytes) -> object:
    return read_table(data, "a.csv", Options(crs=32632), [])


def _tables() -> Iterator[bytes]:
    yield b"400000.5 5100000 12.25\n400010 5100010 13\n"
    yield b'# SECRET\r\n"Easting";"Northing";"Height (m)"\r\n400000,5;5100000;12,25\r\n'
    yield "x\ty\tz\n400000\t5100000\t1e2\n400001\t5100001\t\n".encode("utf-8-sig")


TARGETS: dict[str, tuple[Callable[[bytes], object], Callable[[], Iterator[bytes]]]] = {
    "boxes": (_boxes, _box_seeds),
    "headers": (_headers, _streams),
    "wide": (_wide, _streams),
    "crs-names": (_crs_names, _names),
    "multipart": (_multipart, _messages),
    "points": (_points, _tables),
}
