"""The first bytes and the suffixes of the two image formats."""

IMAGE_SUFFIXES = (".jp2", ".jpf", ".jpx", ".tif", ".tiff")
_JP2 = b"\x00\x00\x00\x0cjP  "
_TIFF = (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+")


def image_container(head: bytes) -> str | None:
    """Return `jp2` or `tiff` for the start of such a file, and None for any other."""
    return "jp2" if head.startswith(_JP2) else "tiff" if head.startswith(_TIFF) else None
