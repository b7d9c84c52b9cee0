"""Puts the carried parts of another producer's record back into one of ours."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping

from lxml import etree

from esm_bindings import gmd, ngmp
from esm_model.dmf.detect import ALIASES
from esm_model.dmf.log import Log
from esm_model.dmf.open_values import check_open_values
from esm_model.dmf.parts import PLACES, Place, local
from esm_model.dmf.topics.statements import MORE, READINGS, Statement, holds
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.model.metadata import Fragment, Metadata
from esm_model.xml import Binding, bind, parse

# A record may list others of these beside the one that a field holds. Any other field has one
# truth, so a part that disagrees with it is out of date.
_MAY_DIFFER = {"identifier", "published", "revised"}
# We only fill these in for want of the producer's own word.
_DEFAULTS = {"data_language", "information_type"}
_LINKS = ("href", "locale")


class _UnfitError(Exception):
    """Why a part cannot be written."""


def put_back(
    metadata: Metadata, containers: Mapping[str, Binding], prefix: str, findings: list[Finding]
) -> set[str]:
    """Add the carried parts to a record's objects, in place of those of ours that they repeat.

    Args:
        metadata: Its `carried` are the parts.
        containers: The objects, by their keys in `parts.CONTAINERS`.
        prefix: What the record's ids start with.
        findings: Gets a warning for each part that is left out.

    Returns:
        The keys that the added parts state.
    """
    stated: set[str] = set()
    seen: set[tuple[str, str]] = set()
    theirs: set[int] = set()
    for fragment, part in _bound(metadata.carried, prefix, findings):
        place = PLACES[fragment.slot]
        # Two copies of one record may spell the same part differently.
        if (spelling := (place.slot, repr(part))) in seen:
            continue
        seen.add(spelling)
        try:
            stated |= _add(part, place, containers[place.container], metadata, theirs)
            theirs.add(id(part))
        except _UnfitError as error:
            findings.append(_left_out(fragment, str(error)))
    return stated


def _left_out(fragment: Fragment, cause: str) -> Finding:
    return Finding("dmf/left-out", "warning", f"the source's {fragment.slot} is left out: {cause}")


def _bound(
    fragments: Iterable[Fragment], prefix: str, findings: list[Finding]
) -> Iterator[tuple[Fragment, Binding]]:
    """Bind each part strictly, so that only valid ones go on."""
    elements: dict[Fragment, etree._Element] = {}
    for fragment in fragments:
        try:
            if fragment.slot not in PLACES:
                raise ReadError("a DMF record has no such place")
            elements[fragment] = parse(fragment.xml.encode(errors="replace")).root
        except ReadError as error:
            findings.append(_left_out(fragment, error.cause))
    _rename_ids([each for root in elements.values() for each in root.iter("*")], prefix)
    for fragment, element in elements.items():
        try:
            check_open_values(element)
            yield fragment, bind(element, PLACES[fragment.slot].cls, aliases=ALIASES)
        except ReadError as error:
            findings.append(_left_out(fragment, error.cause))


def _rename_ids(elements: list[etree._Element], prefix: str) -> None:
    """Make the ids unique in any document, and keep the links to them."""
    renamed: dict[str, str] = {}
    taken: set[str] = set()
    for element in elements:
        for name, value in element.items():
            if local(name) == "id":
                unique = f"{prefix}.{value}"
                while unique in taken:
                    unique += "_"
                taken.add(unique)
                renamed.setdefault(value, unique)
                element.set(name, unique)
    for element in elements if renamed else ():
        for name, value in element.items():
            if local(name) in _LINKS and (target := renamed.get(value.removeprefix("#"))):
                element.set(name, f"#{target}")


def _statements(part: Binding, place: Place) -> set[Statement]:
    reading = READINGS.get(place.slot)
    return set(reading.read(part, Log())) - {MORE} if reading else set()


def _add(
    part: Binding, place: Place, container: Binding, metadata: Metadata, theirs: set[int]
) -> set[str]:
    """Add one part, and return the keys that it states. `theirs` identifies the earlier ones."""
    present = getattr(container, place.field)
    if isinstance(part, gmd.MD_Constraints_PropertyType) and _add_marking(part, present):
        return set()
    stated = _statements(part, place)
    keys = {key for key, _ in stated}
    for key, value in stated:
        if key in Metadata.model_fields.keys() - _MAY_DIFFER and not holds(metadata, (key, value)):
            raise _UnfitError(f"it does not agree with `{key}` in the metadata")

    def is_repeated(ours: Binding) -> bool:
        if id(ours) in theirs:
            return False
        if getattr(ours, "nil_reason", None):
            return True
        own = _statements(ours, place) if stated else set()
        return bool(own) and all(each in stated or each[0] in keys & _DEFAULTS for each in own)

    if place.repeats:
        repeated = [index for index, ours in enumerate(present) if is_repeated(ours)]
        for index in reversed(repeated):
            del present[index]
        present.insert(repeated[0] if repeated else len(present), part)
    elif present is None or is_repeated(present):
        setattr(container, place.field, part)
    else:
        raise _UnfitError("the record has room for only one")
    return keys


def _add_marking(
    part: gmd.MD_Constraints_PropertyType, present: list[gmd.MD_Constraints_PropertyType]
) -> bool:
    """Add a security constraint for its extensions alone: the marking in it is always ours."""
    theirs = part.md_constraints
    if isinstance(theirs, ngmp.NGMP_Constraints_Type):
        raise _UnfitError("only `releasable_to` says who may receive the data")
    if not isinstance(theirs, gmd.MD_SecurityConstraints_Type):
        return False
    # Our security constraints come first in the list.
    ours = present[0].md_constraints
    assert isinstance(ours, gmd.MD_SecurityConstraints_Type)
    is_first = type(ours) is gmd.MD_SecurityConstraints
    part.md_constraints = dataclasses.replace(
        theirs,
        use_limitation=[],
        classification=ours.classification,
        user_note=None,
        classification_system=ours.classification_system,
        handling_description=ours.handling_description if is_first else None,
    )
    if is_first:
        present[0] = part
    else:
        present.append(part)
    return True
