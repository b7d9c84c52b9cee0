"""The checksum in each tile-part that we write.

JPEG 2000 has none, and most damage to coded data decodes as other heights. Ours is in a comment,
which other software ignores.
"""

import re
import zlib
from collections.abc import Iterable

from esm_model.jp2.markers import Marker

CHECKED_MARKERS = (Marker.COD, Marker.QCD, Marker.QCC)

_COMMENT = b"\0\1CRC-32 of coding parameters and %d bytes: %08x"
_PATTERN = re.compile(rb"\x00\x01CRC-32 of coding parameters and (\d{1,10}) bytes: ([0-9a-f]{8})")


def checksum_seed(segments: Iterable[bytes]) -> int:
    """Start the tiles' checksums from the main header's COD, QCD and QCC segments."""
    return zlib.crc32(b"".join(segments))


def checksum_segment(body: bytes, seed: int) -> bytes:
    """Return the comment that vouches for a tile-part's body."""
    return Marker.COM.segment(_COMMENT % (len(body), zlib.crc32(body, seed)))


def stated_checksum(comment: bytes, body_size: int) -> int | None:
    """Return the checksum in a comment, if it has one for a body of this size."""
    match = _PATTERN.fullmatch(comment)
    # With another size, a transcoder has kept the comment and rewritten the packets.
    return int(match[2], 16) if match and int(match[1]) == body_size else None
