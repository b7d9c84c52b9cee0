"""The one place where XML enters. Nothing in a document can make it read anything else."""

import re
from dataclasses import dataclass

from lxml import etree

from esm_model.errors import LimitError, ReadError
from esm_model.findings import Finding
from esm_model.xml.decoding import Report, to_utf8
from esm_model.xml.names import location

MAX_BYTES = 512 << 20
"""The largest document: room for some ten million points written inline."""
MAX_ELEMENTS = 10_000_000
"""The most elements. A list of values is one element, however long."""
MAX_DEPTH = 128
"""The deepest nesting of elements. A coverage with its metadata needs about 25."""

_SPACE = b" \t\r\n"
_DECLARATION = re.compile(rb"([ \t\r\n]*+)(<\?xml[ \t\r\n][^>]*\?>)")
_MISC = rb"(?:[^<]++|<\?.*?\?>|<!--.*?-->)*+"
_DOCTYPE = re.compile(
    _MISC + rb"""(<!DOCTYPE(?:[^"'\[>]++|"[^"]*+"|'[^']*+')*+([\[>]))""", re.DOTALL
)
# Comments and CDATA are matched so as to be skipped, and start tags whole, so that text is too.
_MARKUP = (
    rb"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)"
    rb"""|<[^!?/<](?:[^<>"']++|"[^"<]*+"|'[^'<]*+')*+>"""
)
_ATTRIBUTE = rb"""(?<=\s)([^\s=]++)(\s*+=\s*+)("[^"]*+"|'[^']*+')"""


@dataclass(frozen=True, slots=True)
class Document:
    """A well-formed XML document.

    Attributes:
        root: Its root element. Comments and processing instructions are gone, and CDATA is text.
        source: Its name in messages.
        findings: What had to be repaired.
    """

    root: etree._Element
    source: str
    findings: tuple[Finding, ...]


def parse(data: bytes, source: str = "") -> Document:
    """Parse XML strictly, repairing only what can be repaired without a guess.

    The repairs are `xml/nul`, `xml/encoding`, `xml/declaration` and `xml/namespace`. They keep the
    line numbers.

    Args:
        data: The document, in any encoding.
        source: Its name in messages: a file, or the label of a box.

    Raises:
        LimitError: It is past `MAX_BYTES`, `MAX_ELEMENTS` or `MAX_DEPTH`.
        ReadError: It is not well-formed, has a DTD of its own, or its encoding is in doubt.
    """
    _check_size(data, source)
    findings: list[Finding] = []

    def report(slug: str, message: str, line: int) -> None:
        findings.append(Finding(f"xml/{slug}", "warning", message, location(source, line)))

    data = to_utf8(bytes(data), source, report)
    data = _strip_nuls(data, source, report)
    data = _lift_declaration(data, report)
    data = _drop_doctype(data, source)
    root, faults = _read(data)
    if any(fault.type_name == "WAR_NS_URI" for fault in faults):
        root, faults = _read(_trim_namespaces(data, report))
    for fault in faults:
        if fault.level >= etree.ErrorLevels.ERROR:
            if "Excessive depth" in fault.message:
                raise _too_deep(source, fault.line)
            cause = f"the XML is not well-formed: {fault.message.strip()}"
            raise ReadError(cause, location(source, fault.line), source)
    if root is None:
        raise ReadError("there is no XML: the document is empty", file=source)
    if deep := root.xpath("/*" * (MAX_DEPTH + 1)):
        raise _too_deep(source, deep[0].sourceline)
    return Document(root, source, tuple(findings))


def _read(data: bytes) -> tuple[etree._Element | None, list[etree._LogEntry]]:
    parser = etree.XMLParser(
        encoding="UTF-8",
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        huge_tree=True,  # our limits apply instead: libxml2's refuse a list of a million points
        remove_comments=True,
        remove_pis=True,
    )
    try:
        root = etree.fromstring(data, parser) if data.strip(_SPACE) else None
    except etree.XMLSyntaxError:
        root = None
    return root, list(parser.error_log)


def _line(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def _strip_nuls(data: bytes, source: str, report: Report) -> bytes:
    """Drop NULs that end a string, pad a box or stand for white space between pieces of markup.

    In a value a NUL may have overwritten a digit, so there it is refused.
    """
    if (first := data.find(b"\0")) < 0:
        return data
    report("nul", "the XML has NUL bytes, which were ignored", _line(data, first))
    data = data.rstrip(_SPACE + b"\0").lstrip(b"\0")
    if b"\0" in data:
        data = re.sub(rb">[\0 \t\r\n]++(?=<)", lambda gap: gap[0].replace(b"\0", b""), data)
        data = re.sub(_MARKUP, _blank_nuls_outside_quotes, data, flags=re.DOTALL)
    if (left := data.find(b"\0")) >= 0:
        cause = "there is a NUL byte inside a value: the data is damaged or is not XML"
        raise ReadError(cause, location(source, _line(data, left)), source)
    return data


def _blank_nuls_outside_quotes(tag: re.Match[bytes]) -> bytes:
    if b"\0" not in tag[0] or tag[0].startswith(b"<!["):
        return tag[0]
    return re.sub(rb"""("[^"]*+"|'[^']*+')|\0""", lambda part: part[1] or b" ", tag[0])


def _lift_declaration(data: bytes, report: Report) -> bytes:
    match = _DECLARATION.match(data)
    if not (match and match[1]):
        return data
    message = "there is white space before the XML declaration, which was ignored"
    report("declaration", message, 1)
    return match[2] + match[1] + data[match.end() :]


def _drop_doctype(data: bytes, source: str) -> bytes:
    """Refuse an internal DTD, and keep libxml2 from ever seeing the address of an external one."""
    match = _DOCTYPE.match(data)
    if not match:
        return data
    if match[2] == b"[":
        cause = "the XML has a DTD of its own, which could define entities and is not supported"
        raise ReadError(cause, location(source, _line(data, match.start(1))), source)
    # A comment, so that neither lines are lost nor can the text on both sides join up.
    blank = b"<!--" + b"\n" * match[1].count(b"\n") + b"-->"
    data = data[: match.start(1)] + blank + data[match.end() :]
    if second := _DOCTYPE.match(data):
        cause = "the XML is not well-formed: it has a second DOCTYPE"
        raise ReadError(cause, location(source, _line(data, second.start(1))), source)
    return data


def _trim_namespaces(data: bytes, report: Report) -> bytes:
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
        message = f"the namespace {value.decode()} has stray spaces, which were ignored"
        report("namespace", message, line + attribute.string.count(b"\n", 0, attribute.start()))
        return name + equals + value[:1] + uri + value[:1] + b"\n" * value.count(b"\n")

    return re.sub(_MARKUP, trim_tag, data, flags=re.DOTALL)


def _check_size(data: bytes, source: str) -> None:
    if len(data) > MAX_BYTES:
        cause = f"the XML has {len(data):,} bytes; the limit is {MAX_BYTES:,}"
        raise LimitError(cause, file=source)
    # A small element takes thirty times its size in memory, so count before parsing.
    if len(data) > MAX_ELEMENTS and data.count(b"<") - data.count(b"</") > MAX_ELEMENTS:
        cause = f"the XML has more than {MAX_ELEMENTS:,} elements, which is the limit"
        raise LimitError(cause, file=source)


def _too_deep(source: str, line: int | None) -> LimitError:
    cause = f"the XML nests elements more than {MAX_DEPTH} deep, which is the limit"
    return LimitError(cause, location(source, line), source)
