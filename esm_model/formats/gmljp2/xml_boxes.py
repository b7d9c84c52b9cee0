"""The XML in a JP2 file's boxes, in which other producers leave NUL bytes."""

import re
from dataclasses import replace

from esm_model.findings import Finding
from esm_model.xml import Document, parse
from esm_model.xml.names import location

# Not in a value, where a NUL may have overwritten a digit. The parser refuses that.
_FOR_SPACE = re.compile(rb"<[\w:.-]++\0[\0\s]*+|>[\0\s]++(?=<)")


def without_nuls(payload: bytes) -> bytes:
    """Drop the NULs that end a box, and blank those after a tag's name or between two tags."""
    if b"\0" in payload[:4]:  # They are parts of UTF-16's characters.
        return payload
    xml = payload.rstrip(b"\0 \t\r\n")
    return _FOR_SPACE.sub(lambda gap: gap[0].replace(b"\0", b" "), xml) if b"\0" in xml else xml


def parse_box(payload: bytes, name: str) -> Document:
    """Parse a box as `parse` does, with a finding for any NULs."""
    document = parse(xml := without_nuls(payload), name)
    if xml is payload or (first := payload.find(b"\0")) < 0:
        return document
    place = location(name, payload.count(b"\n", 0, first) + 1)
    finding = Finding("xml/nul", "warning", "the XML has NUL bytes, which were ignored", place)
    if first >= len(xml):  # GDAL ends every box so.
        finding = replace(finding, severity="note")
    return replace(document, findings=(finding, *document.findings))
