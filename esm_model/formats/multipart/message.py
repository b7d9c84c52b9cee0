"""Find the parts of a MIME message (RFC 2046, RFC 2387) without holding any of them in memory.

The standard library parses the headers. Its message parser would load, and copy, every body.
"""

import binascii
import codecs
import io
import quopri
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from email.errors import HeaderParseError
from email.header import decode_header, make_header
from email.message import Message as Headers
from email.parser import HeaderParser
from typing import BinaryIO
from urllib.parse import unquote

from esm_model.errors import LimitError, ReadError
from esm_model.findings import Finding, Severity
from esm_model.xml.parsing import MAX_BYTES

MAX_PARTS = 1000
MAX_HEADER_BYTES = 64 << 10
DAMAGED = "esm-core/6:damaged"

_CHUNK = 1 << 20
_PADDING = 128  # the most white space after a boundary
_AS_IT_IS = ("binary", "8bit", "7bit")
_CONTENT_TYPE = re.compile(
    r"^content-type:\s*(multipart/[\w.+-]*)(.*?)(?=^[\w-]+:|\Z)", re.I | re.M | re.S
)
_ENCODED_WORD = re.compile(rb"(=\?[\w*-]++\?[BbQq]\?[^?\s]*+\?=)(?:[ \t]++(?==\?))?")  # RFC 2047
# Not the library's: OGC's own examples leave out the semicolon between two parameters.
_PARAMETER = re.compile(r'(?<![\w-])([\w-]+)\s*=\s*(?:"([^"]*)"|([^\s;]+))')


@dataclass(frozen=True)
class Part:
    """One part: its number from 1, its headers, and where its body starts and ends."""

    number: int
    headers: Headers
    start: int
    end: int

    @property
    def location(self) -> str:
        """Its name in messages."""
        return f"part {self.number}"

    @property
    def content_type(self) -> str | None:
        """Its media type in lower case, without parameters."""
        return self.headers.get_content_type() if "content-type" in self.headers else None

    @property
    def content_id(self) -> str:
        """Its Content-ID without the brackets, which some servers leave out. May be empty."""
        return str(self.headers.get("content-id", "")).strip().strip("<>")

    def is_called(self, reference: str) -> bool:
        """Tell whether a `cid:` URL (RFC 2392), or a `start` parameter, means this part."""
        name = re.sub("(?i)^cid:", "", reference.strip()).strip("<>")
        return bool(name) and self.content_id in (name, unquote(name))

    def chunks(self, file: BinaryIO) -> Iterator[bytes]:
        """Yield its body, decoded, a megabyte or so at a time.

        Raises:
            ReadError: Its transfer encoding is unknown, or is not what the body has.
        """
        encoding = str(self.headers.get("content-transfer-encoding", "binary")).strip().lower()
        if encoding not in (*_AS_IT_IS, "base64", "quoted-printable"):
            raise ReadError(f"the transfer encoding {encoding!r} is not MIME's", self.location)
        rest = b""
        for at in range(self.start, self.end, _CHUNK):
            file.seek(at)
            chunk, is_last = file.read(min(_CHUNK, self.end - at)), at + _CHUNK >= self.end
            if encoding in _AS_IT_IS:
                yield chunk
            elif encoding == "base64":
                chunk = rest + b"".join(chunk.split())
                whole = len(chunk) if is_last else len(chunk) // 4 * 4
                rest = chunk[whole:]
                try:
                    yield binascii.a2b_base64(chunk[:whole], strict_mode=True)
                except binascii.Error as error:
                    raise ReadError(f"the body is not base64: {error}", self.location) from error
            else:
                chunk = rest + chunk
                cut = -1 if is_last else chunk.find(b"=", len(chunk) - 2)
                chunk, rest = (chunk, b"") if cut < 0 else (chunk[:cut], chunk[cut:])
                yield quopri.decodestring(chunk)

    def read(self, file: BinaryIO, limit: int) -> bytes:
        """Return its body, or somewhat more than its first `limit` bytes."""
        body = io.BytesIO()
        for chunk in self.chunks(file):
            if body.write(chunk) and body.tell() > limit:
                break
        return body.getvalue()

    def was_recoded_as_text(self, file: BinaryIO) -> bool:
        """Tell whether an image went through a text editor, which leaves it valid UTF-8."""
        decoder, is_ascii = codecs.getincrementaldecoder("utf-8")(), True
        try:
            for chunk in self.chunks(file):
                is_ascii &= decoder.decode(chunk).isascii()
        except UnicodeDecodeError:
            return False
        return not is_ascii


@dataclass
class Message:
    """A message's structure.

    Attributes:
        content_type: From the outer header, which a saved HTTP body does not have.
        parameters: Those of that header.
        parts: In order. The last may be cut short.
        findings: Each departure from MIME.
    """

    content_type: str | None = None
    parameters: dict[str, str] = field(default_factory=dict)
    parts: list[Part] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    @property
    def root(self) -> Part:
        """The part that `start` names, or else the first."""
        start = self.parameters.get("start", "")
        return next((part for part in self.parts if part.is_called(start)), self.parts[0])

    def text_around_bodies(self, file: BinaryIO) -> Iterator[tuple[str, bytes]]:
        """Yield the headers, the preamble and the epilogue, unfolded and decoded, with places."""
        starts = [0, *(part.end for part in self.parts)]
        ends = [*(part.start for part in self.parts), file.seek(0, io.SEEK_END)]
        places = ["header", *(f"{part.location}, header" for part in self.parts[1:]), "epilogue"]
        for start, end, place in zip(starts, ends, places, strict=True):
            file.seek(start)
            unfolded = re.sub(rb"\r?\n(?=[ \t])", b"", file.read(min(end - start, MAX_BYTES)))
            yield place, _ENCODED_WORD.sub(_decoded_word, unfolded)

    def report(self, slug: str, severity: Severity, message: str, place: str, fix: str) -> None:
        """Record a departure from Core requirement 6."""
        self.findings.append(Finding(f"esm-core/6:{slug}", severity, message, place, fix=fix))


def _decoded_word(word: re.Match[bytes]) -> bytes:
    try:
        return str(make_header(decode_header(word[1].decode()))).encode()
    except (ValueError, LookupError, HeaderParseError):
        return word[0]


def read_message(file: BinaryIO) -> Message:
    """Find a message's parts, in one pass.

    Raises:
        ReadError: It has no boundary, or no part.
        LimitError: It has more than `MAX_PARTS` parts, or a header past `MAX_HEADER_BYTES`.
    """
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    head = file.read(MAX_HEADER_BYTES).removeprefix(codecs.BOM_UTF8).decode("latin-1")
    first = re.search(r"^--(\S[^\r\n]*?)[ \t]*\r?$", head, re.MULTILINE)
    message = Message()
    if stated := _CONTENT_TYPE.search(head[: first.start()] if first else head):
        message.content_type = stated[1].lower()
        parameters = _PARAMETER.findall(re.split(r"\n\r?\n", stated[2])[0])
        message.parameters = {key.lower(): quoted or bare for key, quoted, bare in parameters}
    boundary = message.parameters.get("boundary") or (first and first[1])
    if not boundary:
        raise ReadError("the multipart message has no boundary, and so no parts", "header")

    start, is_crlf, is_closed = None, True, False
    for before, after, line in _delimiters(file, boundary.encode("latin-1")):
        if start is not None:
            # The line end before a boundary belongs to it. With bare LFs, a CR there is data.
            file.seek(max(before - 1, 0))
            end = before - (is_crlf and file.read(1) == b"\r")
            message.parts.append(_part(file, len(message.parts) + 1, start, max(end, start)))
        else:
            is_crlf = line.endswith(b"\r")
        start = after
        if is_closed := line.startswith(b"--"):
            break
    if start is not None and not is_closed:
        if start < size:
            message.parts.append(_part(file, len(message.parts) + 1, start, size))
        cause = f"the message is cut short: it does not end with '--{boundary[:70]}--'"
        message.report("damaged", "error", cause, f"byte {size}", "Fetch it again")
    if not message.parts:
        raise ReadError(f"no part starts with the boundary {boundary[:70]!r}", "header")
    if not is_crlf:
        cause = "the lines round the parts end in LF; MIME has CR LF"
        message.report("line-ends", "note", cause, "header", "Write the message in binary mode")
    return message


def _delimiters(file: BinaryIO, boundary: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield where each boundary's line starts (at the LF before it) and ends, and its rest."""
    line = re.compile(rb"\n--%s(--|[ \t]{0,%d}\r?(?=\n))" % (re.escape(boundary), _PADDING))
    overlap = len(boundary) + _PADDING + 8
    file.seek(0)
    at = len(codecs.BOM_UTF8) if file.read(3) == codecs.BOM_UTF8 else 0
    buffer = b"\n"  # so that the first line is like any other
    while True:
        file.seek(at)
        if not (chunk := file.read(_CHUNK)):
            return
        base, at, buffer = at - len(buffer), at + len(chunk), buffer + chunk
        done = max(len(buffer) - overlap, 0)
        for found in line.finditer(buffer):
            yield base + found.start(), base + found.end() + 1, found[1]
            done = max(done, found.end())
        buffer = buffer[done:]


def _part(file: BinaryIO, number: int, start: int, end: int) -> Part:
    if number > MAX_PARTS:
        raise LimitError(f"the message has more than {MAX_PARTS:,} parts, which is the limit")
    file.seek(start)
    head = file.read(min(end - start, MAX_HEADER_BYTES))
    block = re.match(rb"(?:(?:[!-9;-~]+:|[ \t]+\S)[^\n]*(?:\n|\Z))*+(?:\r?\n)?", head)
    assert block
    if not re.match(rb"[\w-]+:|\r?\n", head):  # a body with no header at all
        return Part(number, Headers(), start, end)
    if block.end() == MAX_HEADER_BYTES:
        cause = f"the header has more than {MAX_HEADER_BYTES:,} bytes, which is the limit"
        raise LimitError(cause, f"part {number}")
    headers = HeaderParser().parsestr(block[0].decode("utf-8", "replace"))
    return Part(number, headers, start + block.end(), end)
