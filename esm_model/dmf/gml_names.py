"""What a coverage's GML calls it: `gml:name` and `gml:identifier`, which it carries."""

from typing import NamedTuple

from esm_bindings import gml32
from esm_model.errors import ReadError
from esm_model.model.coverage import AnyCoverage
from esm_model.xml import bind, parse


class Label(NamedTuple):
    """A name or an identifier, and who gave it."""

    text: str
    code_space: str | None


def label(coverage: AnyCoverage, slot: str) -> Label | None:
    """Return the first `name` or `identifier` of a coverage that is not blank."""
    for fragment in coverage.carried:
        if fragment.slot == slot:
            try:
                element = parse(fragment.xml.encode(errors="replace")).root
            except ReadError:  # which the writer of the GML reports
                continue
            code = bind(element, gml32.CodeType, problems=[])
            if text := " ".join((code.value or "").split()):
                return Label(text, (code.code_space or "").strip() or None)
    return None
