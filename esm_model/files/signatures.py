"""The first bytes and the suffixes of images, other rasters, archives and text."""

import re
from pathlib import Path

from esm_model.files.raw_rasters import raw_drivers
from esm_model.files.side_files import files_beside
from esm_model.files.text import read_bytes

RASTER_SUFFIXES = frozenset(
    """.tif .tiff .jp2 .jpf .jpx .dt0 .dt1 .dt2 .dt3 .hgt .dem .asc .bil .flt .bt .img .ntf .nitf
    .nsif .nc .grd .sdat""".split()  # noqa: SIM905
)

_ARCHIVE_SUFFIX = re.compile(r"(?<=.)(\.(zip|tgz|tar)|(\.tar)?\.(gz|bz2|xz))$", re.IGNORECASE)
_ARCHIVES = {
    "tar": rb".{257}ustar(\x0000|  \x00)",
    "zip": rb"PK(\x03\x04|\x05\x06\x00{6})",
    "gzip": rb"\x1f\x8b\x08[\x00-\x1f]",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\x00",
}
_JP2 = b"\x00\x00\x00\x0cjP  "
_TIFF = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")
_XML = re.compile(rb"<[?!A-Za-z_\xc2-\xf4]")
_JSON = re.compile(rb"{|\[(?![A-Za-z_\x80-\xff])")  # `[x],[y],[z]` heads a table
_MULTIPART = re.compile(
    rb"^content-type:\s*multipart/|^--\S[^\r\n]*\r?\n(?:[\w-]+:.*\n)*?content-[\w-]+:",
    re.IGNORECASE | re.MULTILINE,
)
_COMMENT = re.compile(rb"<!--.*?(?:-->|\Z)", re.DOTALL)
_SIGNATURE = 8  # bytes, of which some are control characters in any binary format's
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")


def is_xml(head: bytes) -> bool:
    """Tell whether bytes start as XML does. Their encoding is the parser's business."""
    return bool(_XML.match(_first_characters(head)))


def is_json(head: bytes) -> bool:
    """Likewise for a JSON object or array."""
    return bool(_JSON.match(_first_characters(head)))


def is_text(head: bytes) -> bool:
    """Tell text, even such as we cannot decode, from samples and pictures."""
    return head.startswith((b"\xff\xfe", b"\xfe\xff")) or not _CONTROL.search(head)


def _first_characters(head: bytes) -> bytes:
    return head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:8].replace(b"\0", b"")


def is_xml_document(head: bytes) -> bool:
    """Tell whether a file starts as XML does, and is no VRT."""
    is_markup = is_text(head[:_SIGNATURE]) and is_xml(head)
    return is_markup and b"<VRTDataset" not in _COMMENT.sub(b"", head.replace(b"\0", b""))


def is_json_document(head: bytes) -> bool:
    """Tell whether a file starts as JSON does."""
    return is_text(head[:_SIGNATURE]) and is_json(head)


def is_multipart(head: bytes) -> bool:
    """Tell whether a file starts like a multipart message, with or without its outer header."""
    text = head.removeprefix(b"\xef\xbb\xbf").partition(b"\0")[0]
    return not (is_xml(text) or is_json(text)) and bool(_MULTIPART.search(text))


def is_jp2(head: bytes) -> bool:
    """Tell whether a file starts with JPEG 2000's signature box."""
    return head.startswith(_JP2)


def is_tiff(head: bytes) -> bool:
    """Tell whether a file's first four bytes are those of a TIFF or a BigTIFF."""
    return head.startswith(_TIFF)


def archive_format(head: bytes) -> str | None:
    """Return `zip`, `tar`, `gzip`, `bzip2` or `xz` for the first 512 bytes of such a file."""
    return next((name for name, sign in _ARCHIVES.items() if re.match(sign, head, re.DOTALL)), None)


def is_archive(path: Path) -> bool:
    """Tell by its content whether a file has to be unpacked."""
    format = archive_format(read_bytes(path, 512))
    if not format or raw_drivers(path):
        return False
    if format != "gzip" or is_archive_name(path.name):
        return True
    # HF2, R and ENVI rasters can be gzip streams, which GDAL reads as they are.
    has_header = files_beside(path.with_suffix(""), ".hdr") or files_beside(path, ".hdr")
    return not has_header and path.suffix.lower() not in (".hfz", ".rda")


def is_archive_name(name: str) -> bool:
    """Tell whether a name ends as an archive's does."""
    return without_archive_suffix(name) != name


def without_archive_suffix(name: str) -> str:
    """Make `N46E007.hgt` of `N46E007.hgt.zip`, and `tiles` of `tiles.tar.gz`."""
    return _ARCHIVE_SUFFIX.sub("", name)
