"""TIFF's ImageDescription, which holds the security marking among free text (GTF6)."""

import json
import re
from dataclasses import asdict, replace

from esm_model.findings import Finding
from esm_model.model.base import NOT_XML
from esm_model.model.marking import Marking, parse_classification
from esm_model.model.metadata import Metadata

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
_LABEL = re.compile(
    r"\b(?:security[ _]?(?:classification|marking|level|constraints?)?|classification|marking)"
    r"\s*[:=]\s*",
    re.IGNORECASE,
)
_OWNER = re.compile(r"(?!TOP\b|NOT\b|THE\b)([A-Z]{3}|NATO|COSMIC|EU|UK|US)\s+(.*)")
_RELEASE = re.compile(r"REL(?:EASABLE)?\s+TO\s+([A-Z]{3,4}(?:[\s,]+[A-Z]{3,4})*)")
_SUSPECT = re.compile(
    r"(?<![^\W_])(?:(?:TOP)?SECRET[O]?|CONFIDENTIAL|RESTRICTED|CLASSIFIED|NOFORN|FOUO|CUI|LIMDIS"
    r"|LIMITED DISTRIBUTION|OFFICIAL[ -](?:SENSITIVE|USE)|REL(?:EASABLE)? TO|GEHEIM|VS-NFD"
    r"|VERTRAULICH|CONFIDENTIEL|RESTREINTE?|HEMLIG|SEGRETO|RISERVATO|TAJNE)(?![^\W_])",
    re.IGNORECASE,
)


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
    lines = re.split("[\r\n\0]+", text)
    is_ours = _PRODUCT in lines
    metadata, prose = Metadata(), []
    for line in filter(None, map(clean, lines)):
        if is_ours and (stated := _own_line(line)):
            metadata = metadata.filled_from(stated)
            continue
        is_prose = False
        for clause in filter(None, map(clean, _CLAUSES.split(line))):
            marking = _marking(clause, findings)
            metadata = metadata.with_marking(marking or Marking())
            is_prose |= marking is None or marking.unrecognised_marking is not None
        if is_prose:
            prose.append(line)
    return metadata.replace(abstract=metadata.abstract or "\n".join(prose) or None)


def _own_line(line: str) -> Metadata | None:
    label, _, value = line.partition(": ")
    try:
        if line == _PRODUCT:
            return Metadata()
        if label == _LEVEL:
            return Metadata(**asdict(Marking.read(value)))
        return Metadata.model_validate({_KEYS[label]: json.loads(value)})
    except (KeyError, ValueError, RecursionError):
        return None


def _marking(clause: str, findings: list[Finding]) -> Marking | None:
    """Read a clause such as `SWE SECRET // REL TO SWE, FRA`. None means that it is prose."""
    *before, words = _LABEL.split(clause, maxsplit=1)
    if not any(map(_SUSPECT.search, before)) and (marking := _banner(words)):
        return marking
    suspects = _SUSPECT.findall(clause)
    # Only a person can tell whether SECRET VALLEY is a place, so nothing is written until one has.
    if (before and words) or any(word[:2].isupper() for word in suspects):
        return Marking.read(clause)
    if suspects:
        message = f"the description says {clause!r}, which is not taken as a security marking"
        fix = "If it is one, state `classification` in the metadata"
        findings.append(Finding("esm-core/17:possible", "warning", message, "tag 270", fix=fix))
    return None


def _banner(words: str) -> Marking | None:
    head, *caveats = [part.strip(" .*") for part in words.strip("/ ").split("//")]
    owned = _OWNER.fullmatch(head)
    level = parse_classification(head) or (owned and parse_classification(owned[2]))
    if not level:
        return Marking(releasable_to=release) if (release := _release(words)) else None
    marking = Marking(level)
    if owned and not parse_classification(head):
        is_country = len(owned[1]) == 3
        marking = Marking(level, owned[1]) if is_country else Marking(level, handling=(head,))
    for caveat in filter(None, caveats):
        if not marking.releasable_to and (release := _release(caveat)):
            marking = replace(marking, releasable_to=release)
        else:
            marking = replace(marking, handling=(*marking.handling, caveat))
            if higher := _banner(caveat):
                marking = marking.combined_with(Marking(higher.classification))
    return marking


def _release(words: str) -> tuple[str, ...]:
    match = _RELEASE.fullmatch(words)
    return tuple(c for c in re.findall("[A-Z]+", match[1]) if c != "AND") if match else ()
