"""The one place where XML enters. Nothing in a document can make it read anything else."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lxml import etree

from esm_model.errors import LimitError, ReadError
from esm_model.files.text import read_bytes
from esm_model.findings import Finding
from esm_model.xml.names import location

MAX_BYTES = 512 << 20
"""The largest document: room for some ten million points written inline."""
MAX_ELEMENTS = 10_000_000
"""The most elements. A list of values is one element, however long."""
MAX_DEPTH = 128
"""The deepest nesting of elements. A coverage with its metadata needs about 25."""

_START = 256 << 10
"""A document up to this size is harmless whatever it holds. A larger one is vetted by its start."""
_LEAST_ELEMENT = len("<a/>")
_COUNTABLE = ("UTF-8", "UTF8", "US-ASCII", "ISO-8859-1", "WINDOWS-1252")
_SAVE = "Save the file as UTF-8, and declare no other encoding"
_UNDECODED = re.compile("ENCODING|XMLDECL_NOT_FINISHED|Char 0x0 ")

_Report = Callable[[str, str, int], None]
"""Takes a repair's slug, its message and its line."""

_SPACE = b" \t\r\n"
_DECLARATION = re.compile(rb"((?:\xef\xbb\xbf)?)([ \t\r\n]++)(<\?xml[ \t\r\n][^>]*\?>)")
# Comments and CDATA are matched so as to be skipped, and start tags whole, so that text is too.
_MARKUP = (
    rb"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)"
    rb"""|<[^!?/<](?:[^<>"']++|"[^"<]*+"|'[^'<]*+')*+>"""
)
_ASIDE = re.compile(rb"<\0*+(?:!\0*+-|\?(?!xml\s))")
_ATTRIBUTE = rb"""(?<=\s)([^\s=]++)(\s*+=\s*+)("[^"]*+"|'[^']*+')"""


@dataclass(frozen=True, slots=True)
class Document:
    """A well-formed XML document.

    Attributes:
        root: Its root element, in which CDATA is text. Comments and processing instructions are
            taken out of it. See `asides_of`.
        source: Its name in messages.
        findings: What had to be repaired.
    """

    root: etree._Element
    source: str
    findings: tuple[Finding, ...]


def parse(data: bytes, source: str = "", *, as_utf8: bool = False) -> Document:
    """Parse XML strictly, repairing only what can be repaired without a guess.

    The repairs are `xml/encoding`, `xml/declaration` and `xml/namespace`. They keep line numbers.

    Args:
        data: The document, in the encoding that its byte-order mark or its declaration names.
        source: Its name in messages: a file, or the label of a box.
        as_utf8: Ignore the encoding that it declares, as GDAL does.

    Raises:
        LimitError: It is past `MAX_BYTES`, `MAX_ELEMENTS` or `MAX_DEPTH`.
        ReadError: It is not well-formed, is not in that encoding, or defines entities.
    """
    _check_size(data, source)
    findings: list[Finding] = []

    def report(slug: str, message: str, line: int) -> None:
        findings.append(Finding(f"xml/{slug}", "warning", message, location(source, line)))

    data = _lift_declaration(bytes(data), report)
    if len(data) > min(_START, _LEAST_ELEMENT * MAX_ELEMENTS):
        _vet_large(data, source, as_utf8=as_utf8)
    root, faults = _read(data, as_utf8=as_utf8)
    if any(fault.type_name == "WAR_NS_URI" for fault in faults):
        root, faults = _read(data := _trim_namespaces(data, report), as_utf8=as_utf8)
    _refuse_entities(_start(data, as_utf8=as_utf8) if root is None else root, source)
    for fault in faults:
        if fault.level >= etree.ErrorLevels.ERROR or fault.type_name == "WAR_UNDECLARED_ENTITY":
            raise _refusal(fault, faults, source)
        if fault.type_name == "WAR_ENCODING_MISMATCH":
            report("encoding", "the declaration contradicts the byte-order mark, and is ignored", 1)
    if root is None:
        raise ReadError("there is no XML: the document is empty", file=source)
    declared = _encoding_of(root)
    if "UTF" not in declared and not data.isascii() and _is_utf8(data):
        report("encoding", f"the text is read as the declared {declared}, but looks like UTF-8", 1)
    if deep := root.xpath("/*" * (MAX_DEPTH + 1)):
        raise _too_deep(source, deep[0].sourceline)
    if _ASIDE.search(data):
        etree.fromstring(data, _parser(data, as_utf8=as_utf8, target=_Asides(root)))
    return Document(root, source, tuple(findings))


def asides_of(root: etree._Element) -> list[str]:
    """Return the text of each comment and processing instruction that a parsed document had."""
    return [each.text or "" for each in root.itersiblings(etree.Comment, etree.PI)]


class _Asides:
    """A parser's target that puts them after a root, where they split no value."""

    def __init__(self, root: etree._Element) -> None:
        self._root = root

    def comment(self, text: str) -> None:
        self._root.addnext(etree.Comment(text))

    def pi(self, target: str, text: str | None) -> None:
        self._root.addnext(etree.PI("pi", f"{target}\n{text or ''}"))

    def close(self) -> None:
        """Do nothing, as the parser asks."""


def _parser(data: bytes, *, as_utf8: bool, **options: Any) -> etree.XMLParser:
    parser: etree.XMLParser = etree.XMLParser(
        encoding="UTF-8" if as_utf8 else None,
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        # Our limits apply instead: libxml2's refuse a list of a million points.
        huge_tree=len(data) > _START,
        **options,
    )
    return parser


def _read(
    data: bytes, *, as_utf8: bool, recover: bool = False
) -> tuple[etree._Element | None, list[etree._LogEntry]]:
    parser = _parser(data, as_utf8=as_utf8, recover=recover, remove_comments=True, remove_pis=True)
    try:
        root = etree.fromstring(data, parser) if data.strip(_SPACE) else None
    except etree.XMLSyntaxError:
        root = None
    return root, list(parser.error_log)


def _start(data: bytes, *, as_utf8: bool) -> etree._Element | None:
    """Return the root of what can be made of a document's start, for its DTD and its encoding."""
    return _read(data[:_START], as_utf8=as_utf8, recover=True)[0]


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def _encoding_of(root: etree._Element) -> str:
    return (root.getroottree().docinfo.encoding or "").upper()


def _vet_large(data: bytes, source: str, *, as_utf8: bool) -> None:
    """Refuse what would fill the memory. A small element takes thirty times its size there."""
    if (root := _start(data, as_utf8=as_utf8)) is None:
        cause = f"no XML element can be read in the first {_START:,} bytes. {_SAVE}"
        raise ReadError(cause, file=source)
    _refuse_entities(root, source)
    if len(data) <= (most := _LEAST_ELEMENT * MAX_ELEMENTS):
        return
    # In these every `<` is that byte. UTF-7, say, can spell it in other ways.
    if b"\0" in data[:4] or _encoding_of(root) not in _COUNTABLE:
        cause = f"the XML has {len(data):,} bytes; the limit is {most:,} in this encoding. {_SAVE}"
        raise LimitError(cause, file=source)
    if data.count(b"<") - data.count(b"</") > MAX_ELEMENTS:
        cause = f"the XML has more than {MAX_ELEMENTS:,} elements, which is the limit"
        raise LimitError(cause, file=source)


def _refuse_entities(root: etree._Element | None, source: str) -> None:
    dtd = None if root is None else root.getroottree().docinfo.internalDTD
    if dtd is not None and dtd.entities():
        cause = "the XML has a DTD of its own that defines entities, which are not supported"
        raise ReadError(cause, location(source, 1), source)


def _refusal(fault: etree._LogEntry, faults: list[etree._LogEntry], source: str) -> ReadError:
    if "Excessive depth" in fault.message:
        return _too_deep(source, fault.line)
    cause = f"the XML is not well-formed: {fault.message.strip()}"
    if any(_UNDECODED.search(f"{each.type_name} {each.message}") for each in faults[:2]):
        cause += f". {_SAVE}"
    return ReadError(cause, location(source, fault.line), source)


def _lift_declaration(data: bytes, report: _Report) -> bytes:
    if not (match := _DECLARATION.match(data)):
        return data
    message = "there is white space before the XML declaration, which was ignored"
    report("declaration", message, 1)
    return match[1] + match[3] + match[2] + data[match.end() :]


def _trim_namespaces(data: bytes, report: _Report) -> bytes:
    line, counted = 1, 0

    def trim_tag(tag: re.Match[bytes]) -> bytes:
        nonlocal line, counted
        if tag[0].startswith(b"<!") or b"xmlns" not in tag[0]:
            return tag[0]
        line, counted = line + data.count(b"\n", counted, tag.start()), tag.start()
        return re.sub(_ATTRIBUTE, trim_attribute, tag[0])

    def trim_attribute(attribute: re.Match[bytes]) -> bytes:
        name, equals, value = attribute.groups()
        uri = value[1:-1].strip(_SPACE)
        if name.partition(b":")[0] != b"xmlns" or uri == value[1:-1]:
            return attribute[0]
        message = (
            f"the namespace {value.decode(errors='replace')} has stray spaces, which were ignored"
        )
        report("namespace", message, line + attribute.string.count(b"\n", 0, attribute.start()))
        return name + equals + value[:1] + uri + value[:1] + b"\n" * value.count(b"\n")

    return re.sub(_MARKUP, trim_tag, data, flags=re.DOTALL)


def _check_size(data: bytes, source: str) -> None:
    if len(data) > MAX_BYTES:
        cause = f"the XML has {len(data):,} bytes; the limit is {MAX_BYTES:,}"
        raise LimitError(cause, file=source)


def _too_deep(source: str, line: int | None) -> LimitError:
    cause = f"the XML nests elements more than {MAX_DEPTH} deep, which is the limit"
    return LimitError(cause, location(source, line), source)


def read_xml(path: Path) -> Document:
    """Read and parse an XML file. One that the parser would refuse for its size is not read."""
    if os.path.isfile(path) and (size := path.stat().st_size) > MAX_BYTES:  # noqa: PTH113
        raise LimitError(f"the XML has {size:,} bytes; the limit is {MAX_BYTES:,}", file=str(path))
    return parse(read_bytes(path, MAX_BYTES + 1), str(path))
