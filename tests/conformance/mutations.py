"""Every value of a file, each with the plausible wrong values that could stand in its place."""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from lxml import etree

from esm_model import jp2
from esm_model.formats.geotiff import GeoTiffTags, Tag
from tests.conformance.files import box, with_tags

# Each word of a group is mistaken for each of the others.
_GROUPS = """
    4326 4258 32632 32633 32732 | 3855 5773 4979 5715 | m cm ft | metre foot | deg rad
    degree radian | 9001 9002 1033 | 9102 9101 | short unsignedShort int float | integer real
    point area | column row | center upperLeft | height depth | up down | Lat Lon | E N | H D
    secret confidential topSecret | SECRET CONFIDENTIAL | SWE NOR | FRA DEU | grid vector
    EGM2008 EGM96 NAVD88 Ellipsoid | WGS84 ED50 | 32N 33N 32S | missing withheld | true false
    Ground Canopy | Linear Spiral | dataset series | jpx tiff | GMLJP2 GeoTIFF | jp2 tif | ACE ALE
    copyright patent | physicalMeasurement image
"""
_MISTAKES = {
    word: [other for other in group.split() if other != word]
    for group in re.split(r"[|\n]", _GROUPS)
    for word in group.split()
}
_NUMBERS = re.compile(r"(-?\d+(\.\d+)?(\s+|$))+")
_POSITIONS = re.compile("pos$|Corner$|offsetVector$|positions$")
_SIZ_FIELDS = {"Xsiz": 11, "Ysiz": 15, "XOsiz": 19, "YOsiz": 23, "Ssiz": 42, "XR": 43, "YR": 44}


@dataclass(frozen=True)
class Value:
    """One value of a file. `changed(new)` gives the file with one of `wrong` in its place."""

    name: str
    true: object
    wrong: list
    changed: Callable[[object], bytes]


def _mistakes(name, text, cell):
    """A position moves by less than a cell, a number by a little or a lot, a word to another."""
    if _NUMBERS.fullmatch(text):
        words = text.split()
        steps = [0.7 * cell] if _POSITIONS.search(name) else [1, 37]
        steps = [0.0147] if name.endswith("itude/Decimal") else steps
        steps = [2.3, 37.3] if name.endswith("Value/Real") else steps
        steps = [float(text) * 0.9] if name.endswith("Distance") else steps
        for index, word in enumerate(words):
            number = float(word)
            moved = [number + sign * step for step in steps for sign in (1, -1)]
            # Rows run southwards, so their resolution may have either sign.
            scaled = [number * 100] + [-number] * (not name.endswith("Measure"))
            for new in (*moved, *(scaled if number else [])):
                yield " ".join([*words[:index], f"{new:.12g}", *words[index + 1 :]])
        return
    swaps = [
        text[: found.start()] + other + text[found.end() :]
        for found in re.finditer("[A-Za-z0-9]+", text)
        for other in _MISTAKES.get(found[0], ())
    ]
    yield from swaps or [f"{text[:-1]}7"]


def in_xml(xml, cell, wrap=bytes):
    """Yield each text and attribute, named by its last five steps."""
    root = etree.fromstring(xml)

    def changed(element, attribute, true, new):
        put = partial(element.set, attribute) if attribute else partial(setattr, element, "text")
        put(new)
        data = etree.tostring(root, xml_declaration=xml.startswith(b"<?xml"), encoding="UTF-8")
        put(true)
        return wrap(data)

    for element in root.iter("*"):
        steps = [etree.QName(e).localname for e in (element, *element.iterancestors())][::-1]
        steps[-1] += f"[{element.get('name')}]" if steps[-1] == "Item" else ""
        for attribute, text in [(None, (element.text or "").strip()), *element.items()]:
            if text:
                last = [f"@{etree.QName(attribute).localname}"] if attribute else []
                name = "/".join([*steps[-5:], *last])
                wrong = list(_mistakes(name, text, cell))
                yield Value(name, text, wrong, partial(changed, element, attribute, text))


def in_jp2(data, cell):
    """Yield the values of each XML box, the bytes of each header box, and the fields of SIZ."""
    tops = jp2.read_boxes(io.BytesIO(data))[0]

    def replaced(target, payload):
        def rebuilt(old):
            parts = [rebuilt(child) for child in old.children] or [data[old.start : old.end]]
            return box(old.type, *([payload] if old is target else parts))

        return b"".join(map(rebuilt, tops))

    def byte(name, at):
        wrong = [data[at] ^ bit for bit in (1, 64)]
        return Value(name, data[at], wrong, lambda new: data[:at] + bytes([new]) + data[at + 1 :])

    for each in (each for top in tops for each in top.walk()):
        if each.type in ("xml ", "jp2i"):
            yield from in_xml(data[each.start : each.end], cell, partial(replaced, each))
        elif each.type in ("ihdr", "bpcc", "cdef", "opct"):
            for at in range(each.start, each.end):
                yield byte(f"{each.type}[{at - each.start}]", at)
        elif each.type == "jp2c":
            yield from (byte(f"SIZ/{name}", each.start + at) for name, at in _SIZ_FIELDS.items())


def in_tiff(data, cell):
    """Yield each GeoKey, each number and line of a tag, and the values of the XML in tags."""
    tags = GeoTiffTags.read(data)

    def tagged(tag, new):
        return with_tags(data, {tag: new.decode() if isinstance(new, bytes) else new})

    def keyed(key, new):
        return with_tags(data, keys={key: type(tags.keys[key])(new)})

    def spliced(tag, parts, index, new):
        parts = (*parts[:index], new, *parts[index + 1 :])
        return tagged(tag, "\n".join(parts) if isinstance(new, str) else parts)

    for key, value in tags.keys.items():
        wrong = _MISTAKES.get(str(value), [1 + value % 2]) if isinstance(value, int) else None
        wrong = wrong or list(_mistakes("", value, cell))
        yield Value(f"key {key}", value, wrong, partial(keyed, key))
    for tag in tags.entries.keys() - {Tag.GEO_KEY_DIRECTORY, Tag.GEO_ASCII_PARAMS}:
        if tag in (Tag.GEO_METADATA, Tag.GDAL_METADATA):
            yield from in_xml(tags.data(tag), cell, partial(tagged, tag))
            continue
        parts = tags.numbers(tag) or tags.text(tag).split("\n")
        for index, part in enumerate(parts):
            if isinstance(part, str):
                name, wrong = part.partition(":")[0], list(_mistakes("", part, cell))
            else:
                name, wrong = index, [part + (0.7 * cell if isinstance(part, float) else 1)]
            yield Value(f"tag {tag}[{name}]", part, wrong, partial(spliced, tag, parts, index))


def values_of(path, cell):
    """Return every value of a JP2, a GeoTIFF or an XML document."""
    read = {".jp2": in_jp2, ".tif": in_tiff}.get(path.suffix, in_xml)
    return list(read(path.read_bytes(), cell))
