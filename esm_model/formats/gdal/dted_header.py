"""What DTED's headers hold of a producer's facts, in the forms of MIL-PRF-89020B."""

import datetime
import math
import re
import unicodedata

from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Metadata

DATUMS = {"E96": 5773, "MSL": 5714}
SECURITY_CODES = {"unclassified": "U", "restricted": "R", "confidential": "C", "secret": "S"}
HANDLING = slice(6, 33)
"""Where the DSI record has its security handling description."""
HANDLING_ITEM = "DTED_SecurityHandling"
SEPARATOR = ";"
SEE_RECORD = "SEE RECORD"
"""Ends a handling description that has no room for the whole marking."""
FACT_ITEMS = {
    "organisation": "DTED_Producer",
    "edition": "DTED_DataEdition",
    "created": "DTED_CompilationDate",
    "revised": "DTED_MaintenanceDate",
    "horizontal_accuracy_m": "DTED_HorizontalAccuracy",
    "vertical_accuracy_m": "DTED_VerticalAccuracy_ACC",
}
"""What GDAL calls the field of each fact."""

_MOST_METRES = 9999
_HANDLING_SIZE = HANDLING.stop - HANDLING.start
_PRODUCER_SIZE = 8
_CONTROL = re.compile(r"Control and release: ([ -~]{1,2})")


def fact_fields(metadata: Metadata) -> dict[str, str]:
    """Return the field for each fact that the headers have, by the fact's name in `Metadata`."""
    edition = re.fullmatch(r"0*([1-9][0-9]?)(?:\.0+)*", metadata.edition or "")
    letters = unicodedata.normalize("NFKD", metadata.organisation or "").encode("ascii", "ignore")
    return {
        "organisation": " ".join(letters.decode().split())[:_PRODUCER_SIZE].strip(),
        "edition": f"{int(edition[1]) if edition else 1:02}",
        "created": _month(metadata.created or metadata.published),
        "revised": _month(metadata.revised),
        "horizontal_accuracy_m": _metres(metadata.horizontal_accuracy_m),
        "vertical_accuracy_m": _metres(metadata.vertical_accuracy_m),
    }


def _month(date: datetime.date | None) -> str:
    return f"{date:%y%m}" if date else "0000"


def _metres(accuracy: float | None) -> str:
    """Round up. Readers take 0 for no figure, so the best is 1."""
    is_held = accuracy is not None and accuracy <= _MOST_METRES
    return f"{max(math.ceil(accuracy or 0), 1):04}" if is_held else "NA"


def security_fields(marking: Marking) -> tuple[str, str]:
    """Return the control and release code, and the handling description.

    A caveat or a list is given whole or not at all, since a part of one could mean another thing.
    """
    codes = [code for code in map(_CONTROL.fullmatch, marking.handling) if code][:1]
    parts = [caveat for caveat in marking.handling if caveat not in (code[0] for code in codes)]
    if marking.releasable_to:
        parts.append(f"REL TO {','.join(marking.releasable_to)}")
    if not _fits(parts):
        kept: list[str] = []
        for part in parts:
            kept += [part] * _fits([*kept, part, SEE_RECORD])
        parts = [*kept, SEE_RECORD]
    return codes[0][1] if codes else "", SEPARATOR.join(parts)


def _fits(parts: list[str]) -> bool:
    text = SEPARATOR.join(parts)
    is_plain = text.isascii() and text.isprintable() and not re.search(";|//", " ".join(parts))
    return is_plain and len(text) <= _HANDLING_SIZE
