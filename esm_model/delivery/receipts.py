"""What an earlier run made, so that the next neither redoes it nor trusts it blindly.

A receipt is written before its files are moved into place. So whenever a run is killed, any file
that it left is one that a receipt knows. Receipts hold digests: no path, height or marking.
"""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from pydantic import BaseModel

from esm_model.delivery.names import name_in
from esm_model.files.output import write_bytes
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import RECEIPTS


class TileSummary(BaseModel):
    """What making a tile showed.

    Attributes:
        completeness_percent: The share of its cells that are not voids.
        ranges: The least and the greatest stored value of each field.
        findings: What was assumed, rounded or left out.
    """

    completeness_percent: float | None = None
    ranges: list[tuple[float | None, float | None]] = []
    findings: list[Finding] = []


class Receipt(BaseModel):
    """The files of one tile, or of the series.

    Attributes:
        made_from: For a tile, the digest of its heights, its description and the options. For the
            series, its identifier.
        files: The SHA-256 of each, by its `name_in` the delivery.
        summary: For a tile.
        release: For a tile, the version of esm-model that made it. Older receipts have none.
    """

    made_from: str
    files: dict[str, str] = {}
    summary: TileSummary = TileSummary()
    release: str = ""

    def altered(self, folder: Path, paths: Iterable[Path]) -> list[Path]:
        """Return those of some files that exist, and are not as they were written."""
        present = filter(os.path.lexists, paths)
        return [path for path in present if self.files.get(name_in(folder, path)) != digest(path)]


def digest(path: Path) -> str:
    """Return a file's SHA-256, or nothing if it is no file."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def path_of(folder: Path, name: str) -> Path:
    """Return where a receipt is kept."""
    return folder / RECEIPTS / f"{name}.receipt"


def names_in(folder: Path) -> list[str]:
    """List the receipts."""
    return sorted(path.stem for path in (folder / RECEIPTS).glob("*.receipt"))


def load(folder: Path, name: str) -> Receipt | None:
    """Read a receipt. One that is damaged vouches for nothing."""
    try:
        return Receipt.model_validate_json(path_of(folder, name).read_bytes())
    except (OSError, ValueError):
        return None


def save(folder: Path, name: str, receipt: Receipt) -> None:
    """Write a receipt, whole or not at all."""
    write_bytes(path_of(folder, name), receipt.model_dump_json().encode(), overwrite=True)
