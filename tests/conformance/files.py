"""Sound files to start from, and ways to change one thing in them."""

import functools
import io
import re
import struct
import tempfile
from pathlib import Path

import esm_model as esm
from esm_model import jp2
from esm_model.formats.geotiff import GeoTiffTags, Tag
from esm_model.formats.geotiff.directory import TagValue, Type, build_directory
from esm_model.formats.geotiff.tags import key_entries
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


def patched(data, marker, offset, new):
    """Some bytes overwritten, at an offset from the last place that has a marker."""
    at = data.rindex(marker) + offset
    return data[:at] + new + data[at + len(new) :]


def with_tags(data, tags=(), keys=()):
    """A GeoTIFF with some tags and GeoKeys replaced. None removes one."""
    old = GeoTiffTags.read(data)
    changed = {key: value for key, value in (old.keys | dict(keys)).items() if value is not None}
    entries = dict(old.entries) | key_entries(changed)
    for tag, value in dict(tags).items():
        if value is None:
            del entries[tag]
        elif isinstance(value, TagValue):
            entries[tag] = value
        elif isinstance(value, str):
            entries[tag] = TagValue.text(value)
        else:
            entries[tag] = TagValue(entries[tag].type if tag in entries else Type.SHORT, value)
    return with_directory(data, entries)


def with_directory(data, entries):
    """A TIFF with a new directory at its end."""
    data += bytes(len(data) % 2)
    directory = build_directory(entries, len(data), is_big=False)
    return data[:4] + len(data).to_bytes(4, "little") + data[8:] + directory


def with_tiff_record(data, *pairs):
    """A GeoTIFF with its embedded record `substituted`."""
    record = GeoTiffTags.read(data).data(Tag.GEO_METADATA)
    return with_tags(data, {Tag.GEO_METADATA: substituted(record, *pairs).decode()})


def without(name):
    """The pair that removes an element, for `substituted`."""
    return rf"<{name}\b(?:[^>]*/>|.*?</{name}>)", ""
