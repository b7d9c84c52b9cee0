"""Wrap a coverage's GML and its data file in one message, as OGC 12-108 Annex B shows it."""

import hashlib
import re
import shutil
from pathlib import Path

from esm_model.dmf.data_format import DataFormat
from esm_model.gml.names import JPX
from esm_model.gml.write.writer import write_gml
from esm_model.model.coverage import DataFile, GridCoverage

GML_TYPE = "application/gml+xml"
_ROOT = "GML-Part"


def wrap(path: Path, coverage: GridCoverage, image: Path, stored: DataFormat) -> None:
    """Write the message. Both parts carry the DMF record, and so the marking.

    What GMLCOV has no place for, such as annotations, is in a JP2 part already, and its loss from
    a GeoTIFF has been reported. So this has no findings of its own.
    """
    is_tiff = image.suffix == ".tif"
    # Nothing but these characters gets from a user's text into a header.
    name = re.sub("[^A-Za-z0-9_.-]", "_", coverage.id)[:60] + (".tif" if is_tiff else ".jp2")
    # A JP2 part has the media type that the GML inside it gives.
    data = DataFile(href=f"cid:{name}", mime_type="image/tiff" if is_tiff else JPX)
    linked = coverage.replace(data=data)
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
        out.write(_header(boundary, str(data.mime_type), name, description, disposition))
        source.seek(0)
        shutil.copyfileobj(source, out)
        out.write(_lines("", f"--{boundary}--"))


def _header(boundary: str, content_type: str, id: str, *more: str) -> bytes:
    fixed = (f"Content-Type: {content_type}", "Content-Transfer-Encoding: binary")
    return _lines(f"--{boundary}", *fixed, f"Content-ID: <{id}>", *more, "")


def _lines(*lines: str) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode("ascii")
