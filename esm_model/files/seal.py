"""A delivery's `SHA256SUMS`, in the format of `sha256sum`."""

import os
import re
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from esm_model.errors import ReadError

SEAL = "SHA256SUMS"

_LINE = re.compile(rb"(\\?)([0-9a-fA-F]{64}) [ *](.+)", re.DOTALL)
_ESCAPES = {b"\\": b"\\\\", b"\n": b"\\n", b"\r": b"\\r"}
_ESCAPED = {escape: character for character, escape in _ESCAPES.items()}


def is_sealed_file(name: str) -> bool:
    """Tell whether the seal lists a file, given its POSIX name relative to the delivery.

    An `.aux.xml` is left out, since GDAL and QGIS write statistics into it.
    """
    is_hidden = any(part.startswith(".") for part in PurePosixPath(name).parts)
    return not (is_hidden or name == SEAL or name.lower().endswith(".aux.xml"))


def read_seal(folder: Path) -> dict[str, str] | None:
    """Return the digests in lower case by relative POSIX name, or None if there is no seal.

    Raises:
        ReadError: The seal is unreadable or damaged, or names a file outside the folder.
    """
    path = folder / SEAL
    if not os.path.lexists(path):
        return None
    try:
        lines = path.read_bytes().removeprefix(b"\xef\xbb\xbf").split(b"\n")
    except OSError as error:
        raise ReadError(f"cannot be read: {error.strerror}", file=str(path)) from error
    digests: dict[str, str] = {}
    for number, line in enumerate((each.removesuffix(b"\r") for each in lines), start=1):
        if not line or line.startswith(b"#"):
            continue
        try:
            name, digest = _entry(line)
            if digests.setdefault(name, digest) != digest:
                raise ValueError(f"{name!r} is listed with two checksums")
        except ValueError as error:
            raise ReadError(f"is damaged: {error}", f"line {number}", str(path)) from error
    if not digests:
        raise ReadError("is damaged: it lists no file", file=str(path))
    return digests


def _entry(line: bytes) -> tuple[str, str]:
    if not (match := _LINE.fullmatch(line)) or b"\0" in line:
        raise ValueError("expected 64 hexadecimal digits, two spaces and a file's name")
    is_escaped, digest, spelt = match.groups()
    if is_escaped:
        spelt = re.sub(rb"\\[\\nr]", lambda escape: _ESCAPED[escape[0]], spelt)
    name = PurePosixPath(os.fsdecode(spelt))
    if name.is_absolute() or ".." in name.parts:
        raise ValueError(f"{str(name)!r} is outside the folder")
    return str(name), digest.decode().lower()


def seal_bytes(digests: Mapping[str, str]) -> bytes:
    """Return the seal for these digests, sorted by name."""
    lines = []
    for name, digest in sorted(digests.items()):
        spelt = os.fsencode(name)
        escaped = re.sub(rb"[\\\n\r]", lambda character: _ESCAPES[character[0]], spelt)
        mark = b"\\" if escaped != spelt else b""
        lines.append(b"%s%s  %s\n" % (mark, digest.encode(), escaped))
    return b"".join(lines)
