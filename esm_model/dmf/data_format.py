"""The format of the file that a record describes."""

from dataclasses import dataclass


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
