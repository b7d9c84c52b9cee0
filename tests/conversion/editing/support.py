"""Small files of every kind that can be embedded, and ways to look at the results."""

import io
import re

from lxml import etree
from PIL import Image

import esm_model as esm
from tests import alps, official
from tests.boxes import box, walk

VERSIONS = ["gmljp2-1", "gmljp2-2.0", "gmljp2-2.1"]
SVG = b'<svg xmlns="http://www.w3.org/2000/svg"><path id="peak" d="M0,8 4,0 8,8z"/></svg>'
# Only its boxes are those of a clip. The 64-bit header of `mdat` must stay, or offsets would move.
MP4 = (
    box(b"ftyp", b"isom\0\0\0\0isom")
    + b"\0\0\0\1mdat\0\0\0\0\0\0\0\x16frames"
    + box(b"moov", box(b"mvhd", bytes(100)))
)
MPEG2 = b"\0\0\1\xba" + bytes(range(40))
SUMMIT = {"type": "Point", "coordinates": (7.5, 46.75)}
_ANNOTATIONS = (
    official.GML_311,
    (
        "http://www.opengis.net/xima",
        official.OGC + "gml/3.1.1/profiles/gmlJP2Profile/1.0.0/annotation/annotation.xsd",
    ),
)


def picture(format="PNG", colour="#00ff00", size=(8, 4)):
    file = io.BytesIO()
    Image.new("RGB", size, colour).save(file, format)
    return file.getvalue()


def saved(path, data):
    path.write_bytes(data)
    return path


def tile(folder, to="gmljp2-2.1", metadata=alps.PRODUCER, coverage=alps.COVERAGE, name="a.jp2"):
    heights = alps.heights(coverage.grid)
    esm.write(folder / name, coverage, heights, metadata=metadata, to=to, findings=[])
    return folder / name


def payloads(path, *ends):
    return [payload for name, payload in walk(path.read_bytes()) if name.endswith(ends)]


def gml(path):
    return payloads(path, "xml")[0]


def shape(element):
    """An element without its prefixes, indentation and hints at schemas."""
    return [
        (
            e.tag,
            {key: value for key, value in e.items() if not key.endswith("schemaLocation")},
            (e.text or "").split(),
        )
        for e in element.iter("*")
    ]


def shapes(xml, *names):
    return [shape(e) for e in etree.fromstring(xml).iter(*(f"{{*}}{name}" for name in names))]


def xsd_errors(xml):
    """What libxml2 finds, with OGC's annotation schema, which lacks only DGIWG's Video."""
    xml = re.sub(rb"(?s)<xima:Video>.*?</xima:Video>", b"", xml)
    return official.xsd_errors(xml, *_ANNOTATIONS)


def xsd_errors_as_declared(xml):
    """What libxml2 finds, also with the OGC schemas that the document's root names."""
    root = etree.fromstring(xml)
    words = root.get("{http://www.w3.org/2001/XMLSchema-instance}schemaLocation").split()
    return official.xsd_errors(xml, *_ANNOTATIONS, *zip(words[::2], words[1::2], strict=True))
