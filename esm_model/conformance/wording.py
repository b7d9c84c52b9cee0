"""Fit a finding to the reader of a report, who may be on another machine and not the producer."""

import functools
import os
import re
from dataclasses import replace
from pathlib import Path

from esm_model.conformance.faults import ASK
from esm_model.findings import Finding

# What a recipient can do: get a file again, handle or move it, or ask whoever made it.
_FOR_ANYONE = re.compile(r"(Get|Ask|Move|Look|Keep to|Handle) ")


def for_reader(finding: Finding, folder: Path, *, in_delivery: bool) -> Finding:
    """Name files from their folder. In a delivery, give only advice that a recipient can follow."""
    fix = finding.fix
    if in_delivery and not _FOR_ANYONE.match(fix or ""):
        fix = None if finding.severity == "note" else ASK
    return replace(
        finding,
        location=without_folder(finding.location.removeprefix(f"{folder}{os.sep}"), folder),
        message=without_folder(finding.message, folder),
        found=finding.found and without_folder(finding.found, folder),
        expected=finding.expected and without_folder(finding.expected, folder),
        fix=fix and without_folder(fix, folder),
    )


def without_folder(text: str, folder: Path) -> str:
    """Make the absolute paths in a text relative to a folder that holds them."""
    return _spellings(folder.absolute()).sub("", text) if os.sep in text else text


@functools.lru_cache(maxsize=16)
def _spellings(folder: Path) -> re.Pattern[str]:
    forms = {str(folder), os.path.normpath(folder), os.path.realpath(folder)}
    either = "|".join(re.escape(form + os.sep) for form in sorted(forms, key=len, reverse=True))
    return re.compile(rf"(?<![\w./\\:-])(?:{either})")
