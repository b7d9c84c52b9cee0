"""Read the series record of a delivery."""

from contextlib import ExitStack
from pathlib import Path

from esm_model.errors import ReadError, in_file
from esm_model.files.output import StrPath
from esm_model.findings import Finding, reporting
from esm_model.formats.deliveries.contents import DeliveryFiles
from esm_model.formats.deliveries.finding import find_series, is_packed_delivery, series_record_in
from esm_model.model.collection import Collection
from esm_model.xml.parsing import read_xml


def read_collection(path: StrPath, *, findings: list[Finding] | None = None) -> Collection:
    """Read the series record of a delivery. No tile is opened.

    Args:
        path: The delivery's folder or archive, or the record itself.
        findings: Receives each thing that was assumed or left out.

    Raises:
        ReadError: There is no series record, or it is damaged.
    """
    from esm_model.dmf.series import read_series

    record = find_series(Path(path)) if Path(path).is_dir() else Path(path)
    if record is None:
        raise ReadError("the folder has no series record", file=str(path))
    with ExitStack() as copies, in_file(path):
        files = DeliveryFiles(record, copies) if is_packed_delivery(record) else None
        document = read_xml(files.fetch(files.record) if files else record)
    if (root := series_record_in(document.root)) is None:
        raise ReadError("this is not the metadata record of a series", file=str(record))
    with reporting(findings) as collected:
        collected += document.findings
        return read_series(root, collected, source=document.source)
