"""The format of the file that a record describes."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from esm_model.model.coverage import AnyCoverage, DataFile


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


GMLJP2 = DataFormat()
GEOTIFF = DataFormat("GeoTIFF", "1.0", "LZW")
IN_GML = DataFormat("GML", "3.2.1", None)
"""What RSFMT says of values that a document holds itself."""


def referred_to(data: "DataFile | None") -> DataFormat | None:
    """Return the format of a file that a coverage refers to, unless that is JPEG 2000."""
    mime_type = (data.mime_type or "").partition(";")[0].strip().lower() if data else ""
    if not mime_type or mime_type in ("image/jp2", "image/jpx"):
        return None
    return GEOTIFF if mime_type == "image/tiff" else DataFormat(mime_type, None, None)


def format_of(coverage: "AnyCoverage") -> DataFormat:
    """Return the format of a coverage's values, as far as the coverage itself tells."""
    return IN_GML if coverage.values else referred_to(coverage.data) or GMLJP2


def gmljp2_format(form: str) -> DataFormat:
    """Return the GMLJP2 that goes with a form of GML. A stand-alone one goes with the latest."""
    return DataFormat(version={"gmljp2-1": "1.0", "gmljp2-2.0": "2.0"}.get(form, "2.1"))
