"""A coverage as one `multipart/related` message: its GML, then its JP2 or GeoTIFF (Core 6.3.2)."""

import re

from esm_model.files.signatures import is_json, is_xml

_HEADER = re.compile(rb"^content-type:\s*multipart/", re.IGNORECASE | re.MULTILINE)
_BODY = re.compile(rb"^--\S[^\r\n]*\r?\n(?:[\w-]+:.*\n)*?content-[\w-]+:", re.IGNORECASE | re.M)


def is_multipart(head: bytes) -> bool:
    """Tell whether a file starts like a multipart message, with or without its outer header."""
    text = head.removeprefix(b"\xef\xbb\xbf").partition(b"\0")[0]
    is_document = is_xml(text) or is_json(text)
    return not is_document and bool(_HEADER.search(text) or _BODY.search(text))
