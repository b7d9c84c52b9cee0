"""The format of the file that a record describes."""

import re
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from esm_model.model.coverage import AnyCoverage, DataFile

_MEDIA_TYPES = {
    **dict.fromkeys((".tif", ".tiff"), "image/tiff"),
    **dict.fromkeys((".jp2", ".jpf", ".jpx"), "image/jp2"),
}


@dataclass(frozen=True)
class DataFormat:
    """What RSFMT and RSDFMT say. The default is JPEG 2000 in GMLJP2 2.1.

    Attributes:
        name: Such as `GMLJP2` or `GeoTIFF`.
        version: The version of that format.
        compression: The `fileDecompressionTechnique`. In GMLJP2 it must say JPEG2000 (ESM 7.7.3).
    """

    name: str | None = "GMLJP2"
    version: str | None = "2.1"
    compression: str | None = "JPEG2000"

    def is_like(self, other: "DataFormat") -> bool:
        """Tell whether both are of one media type, whatever their versions and compression."""
        return of_media_type(self.name) == of_media_type(other.name)


GMLJP2 = DataFormat()
GEOTIFF = DataFormat("GeoTIFF", "1.0", "LZW")
"""As we write it."""
JPEG2000 = DataFormat("JPEG2000", "ISO/IEC 15444", "JPEG2000")
"""A file with no GML in it."""
IN_GML = DataFormat("GML", "3.2.1", None)
"""What RSFMT says of values that a document holds itself."""


def of_media_type(media_type: str | None) -> DataFormat | None:
    """Return the format that a media type names, if any. It does not tell a TIFF's compression."""
    name = (media_type or "").partition(";")[0].strip().lower()
    if name in ("", "application/octet-stream"):
        return None
    if re.search("jp2|jpx|jpeg.?2000", name):
        return GMLJP2
    return replace(GEOTIFF, compression=None) if "tif" in name else DataFormat(name, None, None)


def referred_to(data: "DataFile | None") -> DataFormat | None:
    """Return the format of a file that a coverage refers to, by its media type or its suffix."""
    if not data or data.href.lower().startswith("gmljp2:"):
        return None
    if named := of_media_type(data.mime_type):
        return named
    suffix = PurePosixPath(data.href.partition("?")[0]).suffix.lower()
    return of_media_type(_MEDIA_TYPES.get(suffix)) or DataFormat(None, None, None)


def format_of(coverage: "AnyCoverage") -> DataFormat:
    """Return the format of a coverage's values, as far as the coverage itself tells."""
    return IN_GML if coverage.values else referred_to(coverage.data) or GMLJP2


def gmljp2_format(form: str) -> DataFormat:
    """Return the GMLJP2 that goes with a form of GML. A stand-alone one goes with the latest."""
    return DataFormat(version={"gmljp2-1": "1.0", "gmljp2-2.0": "2.0"}.get(form, "2.1"))
