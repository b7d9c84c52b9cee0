"""The one place where text files are read and decoded."""

import codecs
import json
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from esm_model.errors import LimitError, ReadError
from esm_model.findings import Finding

if TYPE_CHECKING:
    from esm_model.xml import Document

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257")
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]")  # an accented Latin letter, or else "Ã©"


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """Read a file, or its first `limit` bytes."""
    try:
        with path.open("rb") as file:
            # Asking for a large limit would reserve all of it.
            size = os.fstat(file.fileno()).st_size
            return file.read(limit if size > limit or not size else -1)
    except OSError as error:
        is_folder = os.path.isdir(path)  # noqa: PTH112 - never raises
        cause = "this is a folder, not a file" if is_folder else error.strerror or str(error)
        raise ReadError(cause, file=str(path)) from error


def read_xml(path: Path) -> "Document":
    """Read and parse an XML file. One that the parser would refuse for its size is not read."""
    from esm_model.xml.parsing import MAX_BYTES, parse

    if os.path.isfile(path) and (size := path.stat().st_size) > MAX_BYTES:  # noqa: PTH113
        raise LimitError(f"the XML has {size:,} bytes; the limit is {MAX_BYTES:,}", file=str(path))
    return parse(read_bytes(path, MAX_BYTES + 1), str(path))


def read_json(path: Path, findings: list[Finding]) -> Any:
    """Read and parse a JSON file, in any encoding that `decode_text` takes."""
    text = read_text(path, findings)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise ReadError(f"not JSON: {error.msg}", f"line {error.lineno}", str(path)) from error
    except RecursionError as error:
        raise LimitError("the JSON is nested too deeply", file=str(path)) from error
    except ValueError as error:
        raise LimitError("a number has thousands of digits", file=str(path)) from error
    except ReadError as error:
        error.file = str(path)
        raise


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """JSON lets the last of two equal keys win, which could hide a marking."""
    table: dict[str, object] = {}
    for key, value in pairs:
        if table.setdefault(key, value) is not value:
            raise ReadError(f"the key {key!r} appears twice in one object")
    return table


def marked_encoding(head: bytes) -> str | None:
    """Return the Unicode encoding that a file's first bytes give away, if they do."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 4 and head[1:3] == b"\0\0" and bool(head[0]) != bool(head[3]):
        return "utf-32-le" if head[0] else "utf-32-be"
    if len(head) >= 2 and bool(head[0]) != bool(head[1]):
        return "utf-16-le" if head[0] else "utf-16-be"
    return None


def read_text(path: Path, findings: list[Finding]) -> str:
    """Read a text file. See `decode_text`."""
    return decode_text(read_bytes(path), str(path), findings)


def decode_text(data: bytes, name: str, findings: list[Finding]) -> str:
    """Decode any Unicode encoding or a Windows code page, and make every line end a line feed."""
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            cause = f"the file starts as {encoding.upper()} but does not go on so: {error.reason}"
            raise ReadError(cause, f"byte {error.start}", name) from error
        text = _windows_text(data, name, findings)
    # A second byte-order mark and a final Ctrl-Z are what some Windows tools leave behind.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _windows_text(data: bytes, name: str, findings: list[Finding]) -> str:
    """Decode as Western European, and say so where another code page reads differently."""
    fix = "Save the file as UTF-8"
    doubts: list[Finding] = []
    for number, line in enumerate(data.splitlines(), start=1):
        for word in line.split() if not line.isascii() else ():
            western, *others = (word.decode(page, "replace") for page in _WINDOWS)
            if "\ufffd" in western:
                cause = f"{western!r} is neither UTF-8 nor Windows-1252. {fix}"
                raise ReadError(cause, f"line {number}", name)
            if _UTF8_LETTER.search(word):
                cause = f"{word.decode(errors='replace')!r} is UTF-8, and other text is not. {fix}"
                raise ReadError(cause, f"line {number}", name)
            if set(others) != {western} and not doubts:
                message = f"the file is not UTF-8; read as Windows-1252, it has {western!r} here"
                doubts = [Finding("text/encoding", "warning", message, f"{name}:{number}", fix=fix)]
    findings += doubts
    return data.decode("cp1252")
