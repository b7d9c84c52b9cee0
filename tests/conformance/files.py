"""Sound files to start from, and ways to change one thing in them."""

import functools
import io
import re
import struct
import tempfile
from pathlib import Path

import esm_model as esm
from esm_model import jp2
from tests import alps


@functools.cache
def written(to="gmljp2-2.1", metadata=alps.PRODUCER, coverage=alps.COVERAGE, suffix=None):
    """The bytes of a data file that we write."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"alps{suffix or ('.tif' if to == 'geotiff' else '.jp2')}")
        heights = alps.heights(coverage.grid, low=0)
        heights = heights.data if coverage.fields[0].void is None else heights
        esm.write(path, coverage, heights, metadata=metadata, to=to, findings=[])
        return path.read_bytes()


def box(type, *payloads):
    payload = b"".join(payloads)
    return struct.pack(">I", len(payload) + 8) + type.encode() + payload


def labelled(label, *boxes):
    return box("asoc", box("lbl ", label.encode()), *boxes)


def with_box(data, type, change):
    """A JP2 file whose first box of a type, at any depth, is replaced by `change(payload)`."""
    done = []

    def rebuilt(old):
        if old.type == type and not done:
            done.append(old)
            return change(data[old.start : old.end])
        children = [rebuilt(child) for child in old.children]
        return box(old.type, *children or [data[old.start : old.end]])

    result = b"".join(map(rebuilt, jp2.read_boxes(io.BytesIO(data))[0]))
    assert done, f"there is no {type} box"
    return result


def substituted(xml, *pairs):
    """A document with the first match of each regular expression replaced."""
    text = xml.decode()
    for pattern, new in zip(pairs[::2], pairs[1::2], strict=True):
        text, count = re.subn(pattern, new, text, count=1, flags=re.DOTALL)
        assert count, pattern
    return text.encode()


def with_gml(data, *pairs):
    """A JP2 file with its root instance `substituted`."""
    return with_box(data, "xml ", lambda xml: box("xml ", substituted(xml, *pairs)))


def with_xml_box(data, label, xml):
    """A JP2 file with one more labelled box in `gml.data`."""
    return with_box(data, "asoc", lambda old: box("asoc", old, labelled(label, box("xml ", xml))))


def saved(folder, name, data):
    (folder / name).write_bytes(data)
    return folder / name
