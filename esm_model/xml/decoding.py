"""Works out the encoding of XML as it really arrives, and turns it into clean UTF-8."""

import codecs
import re
from collections.abc import Callable

from esm_model.errors import ReadError
from esm_model.xml.names import location

Report = Callable[[str, str, int], None]
"""Takes a repair's slug, its message and its line."""

# UTF-32LE's mark begins with UTF-16LE's, so it comes first.
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_STARTS = {each: tuple(start.encode(each) for start in "\ufeff< \t\r\n") for each in _WIDE}
_DECLARED = re.compile(rb"""[\s\0]*<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>]*)["']""")
_LATIN = ("iso8859-1", "cp1252")
# Python knows these as text encodings, but they would let markup hide from a reader of the file.
_NOT_CHARSETS = ("utf-7", "unicode-escape", "raw-unicode-escape", "idna", "punycode", "undefined")
_ADVICE = "Save the file as UTF-8, or name its true encoding in the XML declaration"


def to_utf8(data: bytes, source: str, report: Report) -> bytes:
    """Return a document in UTF-8 with no byte-order mark. Its declaration may say otherwise.

    Raises:
        ReadError: The encoding is unknown, or cannot be told for certain.
    """
    for encoding, starts in _STARTS.items():
        if data.startswith(starts):
            return _from_wide(data, encoding, source, report)
    marked = data.startswith(codecs.BOM_UTF8)
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    label, declared = _declared(data)
    if marked or declared == "utf-8" or declared.startswith(("utf-16", "utf-32")):
        if not data.isascii():
            _decode(data, "utf-8", source)
    elif data.isascii() and not declared.startswith("iso2022"):
        if not declared:
            report("encoding", f"the encoding {label!r} is unknown, but the text is ASCII", 1)
        return data
    elif not declared:
        raise ReadError(
            f"the encoding {label!r} is unknown. {_ADVICE}", location(source, 1), source
        )
    elif declared != "ascii" and (data.isascii() or not _is_utf8(data, declared, label, source)):
        return _from_legacy(data, declared, source, report)
    else:
        _decode(data, "utf-8", source)
    if declared != "utf-8":
        report("encoding", f"the declaration says {label}, but the text is UTF-8", 1)
    return data


def _declared(data: bytes) -> tuple[str, str]:
    """Return the declared encoding and Python's name for it, which is empty if it has none."""
    match = _DECLARED.match(data)
    label = match[1].decode("ascii", "replace") if match else "UTF-8"
    try:
        "".encode(label) or b"<".decode(label, "replace")  # refuses codecs that are not for text
        name = codecs.lookup(label).name
    except (LookupError, ValueError):
        return label, ""
    return label, "" if name in _NOT_CHARSETS else name.removesuffix("-sig")


def _from_wide(data: bytes, encoding: str, source: str, report: Report) -> bytes:
    unit = len("<".encode(encoding))
    if len(data) % unit and data.endswith(b"\0"):  # a C string's terminator; reported as a NUL
        data += b"\0" * (-len(data) % unit)
    utf8 = _decode(data, encoding, source).lstrip("\ufeff").encode()
    label, declared = _declared(utf8)
    family = encoding[:6]
    if _DECLARED.match(utf8) and not declared.startswith(family):
        report("encoding", f"the declaration says {label}, but the text is {family.upper()}", 1)
    return utf8


def _is_utf8(data: bytes, declared: str, label: str, source: str) -> bool:
    """Tell whether text that is declared in a legacy encoding is in fact UTF-8."""
    try:
        as_utf8 = data.decode()
    except UnicodeDecodeError:
        return False
    try:
        as_declared = data.decode(declared)
    except UnicodeDecodeError:
        return True
    # Western text read as UTF-8 all but never yields Western letters, and the reverse yields
    # control characters or pairs such as `Ã©`. Other scripts give no such certainty.
    western = not re.search("[^\0-\u024f\u2010-\u20ac\u2122]", as_utf8)
    if declared in _LATIN and western:
        return True
    start = next(index for index, char in enumerate(as_utf8) if not char.isascii())
    readings = [text[max(start - 10, 0) : start + 10] for text in (as_declared, as_utf8)]
    raise ReadError(
        f"the text reads {readings[0]!r} in the declared {label}, but {readings[1]!r} in UTF-8. "
        f"Save the file as UTF-8 and declare it so",
        location(source, as_utf8.count("\n", 0, start) + 1),
        source,
    )


def _from_legacy(data: bytes, declared: str, source: str, report: Report) -> bytes:
    if declared == "iso8859-1" and (found := re.search(rb"[\x80-\x9f]", data)):
        message = "the declaration says ISO-8859-1, but the text has characters of Windows-1252"
        report("encoding", message, data.count(b"\n", 0, found.start()) + 1)
        declared = "cp1252"
    return _decode(data, declared, source).encode()


def _decode(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"the byte 0x{data[error.start]:02X} is not valid {encoding.upper()}. {_ADVICE}"
        raise ReadError(cause, location(source, line), source) from error
