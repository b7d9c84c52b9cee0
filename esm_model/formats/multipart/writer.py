"""Wrap a coverage's GML and its data file in one message, as OGC 12-108 Annex B shows it."""

import hashlib
import re
import shutil
from pathlib import Path

from esm_model.formats.table import FORMATS, Format, data_format
from esm_model.gml.write.writer import write_gml
from esm_model.model.coverage import DataFile, GridCoverage

GML_TYPE = FORMATS["gmlcov"].media_type
_ROOT = "GML-Part"


def wrap(path: Path, coverage: GridCoverage, image: Path, format: Format) -> None:
    """Write the message. Both parts carry the DMF record, and so the marking.

    What GMLCOV has no place for, such as annotations, is in a JP2 part already, and its loss from
    a GeoTIFF has been reported. So this has no findings of its own.
    """
    # Nothing but these characters gets from a user's text into a header.
    name = re.sub("[^A-Za-z0-9_.-]", "_", coverage.id)[:60] + image.suffix
    # A JP2 part has the media type that the GML inside it gives.
    data = DataFile(href=f"cid:{name}", mime_type=format.media_type)
    linked, stored = coverage.replace(data=data), data_format(format.name)
    gml = write_gml([linked], "gmlcov", [], always_record=True, data_format=stored).xml
    with image.open("rb") as source, path.open("wb") as out:
        # The same parts give the same boundary, and no part can be made to contain its own hash.
        digest = hashlib.file_digest(source, lambda: hashlib.sha256(gml))
        boundary = f"esm-{digest.hexdigest()[:40]}"
        outer = f'boundary="{boundary}";\r\n type="{GML_TYPE}"; start="<{_ROOT}>"'
        out.write(_lines("MIME-Version: 1.0", f"Content-Type: multipart/related; {outer}", ""))
        out.write(_header(boundary, f"{GML_TYPE}; charset=UTF-8", _ROOT))
        out.write(gml + b"\r\n")
        disposition = f'Content-Disposition: inline; filename="{name}"'
        description = "Content-Description: coverage data"
        out.write(_header(boundary, format.media_type, name, description, disposition))
        source.seek(0)
        shutil.copyfileobj(source, out)
        out.write(_lines("", f"--{boundary}--"))


def _header(boundary: str, content_type: str, id: str, *more: str) -> bytes:
    fixed = (f"Content-Type: {content_type}", "Content-Transfer-Encoding: binary")
    return _lines(f"--{boundary}", *fixed, f"Content-ID: <{id}>", *more, "")


def _lines(*lines: str) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode("ascii")
