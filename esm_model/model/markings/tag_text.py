"""TIFF's ImageDescription, which holds the security marking among free text (GTF6)."""

import json
import re
from collections.abc import Iterator

from esm_model.findings import Finding
from esm_model.model.base import NOT_XML
from esm_model.model.markings.level_words import (
    abbreviated_rank,
    fold,
    level_words,
    says_unclassified,
)
from esm_model.model.markings.marking import Marking
from esm_model.model.markings.text_search import Passage, is_only_marking, search
from esm_model.model.markings.wording import is_doubtful
from esm_model.model.metadata import Metadata, no_metadata

ELEVATIONS = "Product: DGIWG ESM elevation grid"
DIFFERENCES = "Product: height differences from esm compare"
_PRODUCTS = ELEVATIONS, DIFFERENCES  # Either line shows that a description is ours.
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
_LINE_ENDS = re.compile("[\r\n\0]+")


def clean(text: str | None) -> str | None:
    """Return a header's text as the model can hold it, or None if it is blank."""
    return NOT_XML.sub(" ", text or "").strip() or None


def write_description(metadata: Metadata, product: str = ELEVATIONS) -> str:
    """Return the marking, the product type, the title and the abstract, a line for each."""
    level = Marking(metadata.classification).banner
    lines = [f"{_LEVEL}: {level}"] if level else []
    for key, label in _QUOTED.items():
        if key == "title":
            lines.append(product)
        if value := getattr(metadata, key):
            lines.append(f"{label}: {json.dumps(value, ensure_ascii=False)}")
    return "\n".join(lines)


def read_description(text: str, findings: list[Finding]) -> Metadata:
    """Read our own lines exactly, and look for a marking in any other text, the abstract."""
    own, others = _sorted(text)
    words = "\n".join(others)
    # This tag is meant for the marking. Elsewhere TS may be a total station, and NC a state.
    is_short = len(words) > 1 and words.isupper() and abbreviated_rank(words, national=True)
    if is_short or fold(words) == "classified":
        found = Marking(unrecognised_marking=words)
    elif len(others) == 1 and says_unclassified(words, in_field=False):
        found = Marking("unclassified")
    else:
        found, _ = search([Passage("", words)], [Marking.of_same(each.marking for each in own)])
    if found == Marking() and not own and any(is_doubtful(w, words) for w in level_words(words)):
        message = f"the description says {words[:200]!r}, which is not taken as a security marking"
        fix = "If it is one, state `classification` in the metadata"
        findings.append(Finding("esm-core/17:possible", "warning", message, "tag 270", fix=fix))
    prose = "\n".join(line for line in others if not is_only_marking(line))
    return Metadata(
        title=next(filter(None, (each.title for each in own)), None),
        abstract=next(filter(None, (each.abstract for each in own)), prose or None),
        **vars(Marking.of_same([*(each.marking for each in own), found])),
    )


def passages_of(passage: Passage) -> Iterator[Passage]:
    """Yield a passage, or if it is a description of ours each of its parts under its name."""
    if not any(each in passage.text for each in _PRODUCTS):
        yield passage
        return
    own, others = _sorted(passage.text)
    yield passage._replace(text="\n".join(others))
    level = Marking(Marking.of_same(each.marking for each in own).classification)
    yield Passage(passage.place, level.banner, repeats=True)
    for each in own:
        yield Passage(passage.place, each.title or "", "title")
        yield Passage(passage.place, each.abstract or "", "abstract")
        yield from (Passage(passage.place, caveat, "handling") for caveat in each.handling)


def _sorted(text: str) -> tuple[list[Metadata], list[str]]:
    """Return what each line of ours states, and the other lines."""
    lines = list(filter(None, map(clean, _LINE_ENDS.split(text))))
    is_ours = any(each in lines for each in _PRODUCTS)
    read = [(line, _own_line(line) if is_ours else None) for line in lines]
    return [own for _, own in read if own], [line for line, own in read if not own]


def _own_line(line: str) -> Metadata | None:
    label, _, value = line.partition(": ")
    try:
        if line in _PRODUCTS:
            return no_metadata()
        if label == _LEVEL:
            return Metadata(**vars(Marking.read(value)))
        return Metadata.model_validate({_KEYS[label]: json.loads(value)})
    except (KeyError, ValueError, RecursionError):
        return None
