"""TIFF's ImageDescription, which holds the security marking among free text (GTF6)."""

import json
import re
from typing import Any

from esm_model.findings import Finding
from esm_model.model.banners import is_doubtful, read_clause
from esm_model.model.base import NOT_XML
from esm_model.model.level_words import abbreviated_rank
from esm_model.model.marking import Marking
from esm_model.model.metadata import Metadata, no_metadata

_PRODUCT = "Product: DGIWG ESM elevation grid"
_LEVEL = "Classification"
# What a user typed is written as JSON, so it stays on its own line, after our label.
_QUOTED = {
    "classification_country": "Classification country",
    "releasable_to": "Releasable to",
    "handling": "Handling",
    "title": "Title",
    "abstract": "Abstract",
}
_KEYS = {label: key for key, label in _QUOTED.items()}

_CLAUSES = re.compile(r"[;|()\[\]]|\s-+\s|\.\s|,\s*(?![A-Z]{3,4}\b|\s)")
# A portion mark opens its line. (C) is left out, since it mostly means copyright.
_PORTION = re.compile(r"\((S|TS|NR|NC|NS|CTS)\)\s")


def clean(text: str | None) -> str | None:
    """Return a header's text as the model can hold it, or None if it is blank."""
    return NOT_XML.sub(" ", text or "").strip() or None


def write_description(metadata: Metadata) -> str:
    """Return the marking, the product type, the title and the abstract, a line for each."""
    level = Marking(metadata.classification).banner
    lines = [f"{_LEVEL}: {level}"] if level else []
    for key, label in _QUOTED.items():
        if key == "title":
            lines.append(_PRODUCT)
        if value := getattr(metadata, key):
            lines.append(f"{label}: {json.dumps(value, ensure_ascii=False)}")
    return "\n".join(lines)


def read_description(text: str, findings: list[Finding]) -> Metadata:
    """Read our own lines exactly, and look for a marking in any other text, the abstract."""
    words = clean(text) or ""
    # In a table's cell or among other words, TS may be a total station and NC a state.
    if len(words) > 1 and words.isupper() and abbreviated_rank(words, national=True):
        return Metadata(unrecognised_marking=words)
    return read_remark(text, findings)


def read_remark(text: str, findings: list[Finding]) -> Metadata:
    """Likewise for text from a table, in which an abbreviation alone is no marking."""
    lines = re.split("[\r\n\0]+", text)
    is_ours = _PRODUCT in lines
    facts: dict[str, Any] = {}
    markings, prose = [], []
    for line in filter(None, map(clean, lines)):
        if is_ours and (stated := _own_line(line)):
            facts = {key: value for key, value in vars(stated).items() if value} | facts
            markings.append(stated.marking)
            continue
        found = [_marking(c, findings) for c in filter(None, map(clean, _CLAUSES.split(line)))]
        if portion := _PORTION.match(line):
            found.append(Marking(unrecognised_marking=portion[1]))
        markings += filter(None, found)
        if any(marking is None or marking.unrecognised_marking for marking in found):
            prose.append(line)
    abstract = facts.get("abstract") or "\n".join(prose) or None
    return Metadata(title=facts.get("title"), abstract=abstract, **vars(Marking.of_same(markings)))


def _own_line(line: str) -> Metadata | None:
    label, _, value = line.partition(": ")
    try:
        if line == _PRODUCT:
            return no_metadata()
        if label == _LEVEL:
            return Metadata(**vars(Marking.read(value)))
        return Metadata.model_validate({_KEYS[label]: json.loads(value)})
    except (KeyError, ValueError, RecursionError):
        return None


def _marking(clause: str, findings: list[Finding]) -> Marking | None:
    marking = read_clause(clause)
    if marking is None and is_doubtful(clause):
        message = f"the description says {clause!r}, which is not taken as a security marking"
        fix = "If it is one, state `classification` in the metadata"
        findings.append(Finding("esm-core/17:possible", "warning", message, "tag 270", fix=fix))
    return marking
