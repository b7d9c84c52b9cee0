"""List and read the entries of zip and tar archives, and of one compressed file."""

import bz2
import gzip
import lzma
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

from esm_model.errors import LimitError, ReadError
from esm_model.files.signatures import archive_format, without_archive_suffix
from esm_model.files.text import read_bytes

CHUNK = 1 << 20

_DECOMPRESSORS: dict[str, Callable[[Path], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}
_DAMAGE = (OSError, EOFError, ValueError, zipfile.BadZipFile, tarfile.TarError, zlib.error)
_BLOCK = tarfile.BLOCKSIZE
_FEXTRA, _FNAME, _FCOMMENT = 4, 8, 16
_MOST_GZIP_HEADER = 1 << 17


@dataclass(frozen=True)
class Member:
    """One thing in an archive.

    Attributes:
        name: As the archive has it, which may be any text.
        size: Unpacked, as far as the archive tells beforehand.
        kind: `file`, `folder`, or `link` for any link or device.
        opener: Gives its content, while the archive is open.
    """

    name: str
    size: int
    kind: str
    opener: Callable[[], IO[bytes]]

    def chunks(self) -> Generator[bytes, None, None]:
        """Yield the content, a little at a time."""
        with _reading(self.name), self.opener() as stream:
            yield from iter(partial(stream.read, CHUNK), b"")


def entries(path: Path, files: ExitStack) -> Iterator[Member]:
    """Yield an archive's entries, each before its content is decompressed to find the next."""
    format = archive_format(read_bytes(path, _BLOCK))
    with _reading():
        if format == "zip":
            yield from _of_zip(files.enter_context(zipfile.ZipFile(path)))
            return
        opener = _opener(path, format)
        stream = files.enter_context(opener())
        is_tar = archive_format(stream.read(_BLOCK)) == "tar"
        stream.seek(0)
        if is_tar:
            yield from _of_tar(stream)
        else:
            # gzip's own count is of no use: it wraps at 4 GiB, and is noise in a cut download.
            yield Member(without_archive_suffix(path.name), 0, "file", opener)


def comments(path: Path) -> Iterator[tuple[str, bytes]]:
    """Yield each comment with the name of its entry, which is empty for the archive's own."""
    head = read_bytes(path, _MOST_GZIP_HEADER)
    format = archive_format(head[:_BLOCK])
    with _reading():
        if format == "zip":
            with zipfile.ZipFile(path) as archive:
                yield "", archive.comment
                yield from ((info.filename, info.comment) for info in archive.infolist())
            return
        if format == "gzip" and head[3] & _FCOMMENT:  # RFC 1952
            start = 12 + int.from_bytes(head[10:12], "little") if head[3] & _FEXTRA else 10
            fields = head[start:].split(b"\0", 2)
            yield from (("", each) for each in fields[bool(head[3] & _FNAME) :][:1])
        with _opener(path, format)() as stream:
            if archive_format(stream.read(_BLOCK)) == "tar":
                stream.seek(0)
                for info in tarfile.TarFile(fileobj=cast(IO[bytes], _SmallReads(stream))):
                    texts = (v for k, v in info.pax_headers.items() if not k.endswith("path"))
                    yield info.name, "\n".join(texts).encode(errors="surrogateescape")


def _opener(path: Path, format: str | None) -> Callable[[], Any]:
    return partial(_DECOMPRESSORS.get(format or "", partial(Path.open, mode="rb")), path)


def _of_zip(archive: zipfile.ZipFile) -> Iterator[Member]:
    for info in archive.infolist():
        is_link = stat.S_ISLNK(info.external_attr >> 16)
        kind = "folder" if info.filename.endswith(("/", "\\")) else "link" if is_link else "file"
        yield Member(info.filename, info.file_size, kind, partial(_open_in_zip, archive, info))


def _open_in_zip(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> IO[bytes]:
    if info.flag_bits & 1:
        raise ReadError("this is encrypted; unpack the archive yourself", info.filename)
    # zipfile decompresses a block of any other method whole, however large it turns out.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        method = f"compression method {info.compress_type}"
        raise ReadError(f"{method} is not Deflate; unpack the archive yourself", info.filename)
    return archive.open(info)


def _of_tar(stream: IO[bytes]) -> Iterator[Member]:
    archive = tarfile.TarFile(fileobj=cast(IO[bytes], _SmallReads(stream)))
    for info in archive:
        kind = "file" if info.isfile() else "folder" if info.isdir() else "link"
        opener = cast(Callable[[], IO[bytes]], partial(archive.extractfile, info))
        yield Member(info.name, info.size, kind, opener)
    # tarfile takes a cut or a damaged header for the end, and what is lost may be the marking.
    # Reading to the end also makes the decompressor compare its checksum.
    stream.seek(archive.offset)
    rest = stream.read(16 * CHUNK)
    if len(rest) < _BLOCK or rest.strip(b"\0") or stream.read(1):
        raise tarfile.ReadError(f"it has no proper end at byte {archive.offset:,}")


class _SmallReads:
    """tarfile reads a header into memory whole, whatever size it claims."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.seek, self.tell, self.seekable = stream.seek, stream.tell, stream.seekable

    def read(self, size: int) -> bytes:
        if not 0 <= size <= CHUNK:
            raise LimitError(f"a header in the archive has {size:,} bytes; the limit is {CHUNK:,}")
        return self._stream.read(size)


@contextmanager
def _reading(name: str = "") -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, lzma.LZMAError, NotImplementedError, RecursionError) as error:
        raise ReadError(f"the archive is damaged or cut short: {error}", name) from error
