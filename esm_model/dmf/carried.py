"""Puts the carried parts of another producer's record back into one of ours."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from lxml import etree

from esm_bindings import NAMESPACES, gco, gmd, ngmp
from esm_bindings._index import find
from esm_model.dmf import mapping
from esm_model.dmf.carried_codes import fit_codes, foreign_code
from esm_model.dmf.detect import ALIASES
from esm_model.dmf.facts import Facts, Read, locales_in
from esm_model.dmf.log import Log
from esm_model.dmf.parts import PLACES, Place, local, name_of
from esm_model.dmf.resource import DmfResource
from esm_model.dmf.statements import LISTS, MORE, Statement, holds, items_in, statements
from esm_model.dmf.topics.outlines import drop_untrue
from esm_model.dmf.values import XS
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.model.base import is_uri
from esm_model.model.metadata import Fragment, Metadata
from esm_model.model.metadata_parts import Contact
from esm_model.xml import Binding, bind, parse, verbatim
from esm_model.xml.names import XSI_TYPE, expand, split
from esm_model.xml.values import reader

LATER = (
    *("status", "maintenance", "contacts", "sources", "process_steps", "instruments", "links"),
    *("translations", "quality_reports", "vertical_accuracy_method"),
)
"""Fields that earlier versions lacked. Where one is empty, a carried part may still state it."""

# A record may list others of these beside the one that a field holds. Any other field has one
# truth, so a part that disagrees with it is out of date.
_MAY_DIFFER = {"identifier", "published", "revised"}
# We only fill these in for want of the producer's own word.
_DEFAULTS = {"data_language", "DGITYP.keyword"}
_LINKS = ("href", "locale")

_URIS = {"URL", "codeList", "codeListValue", "codeSpace", "href", "locale", "nilReason", "uom"}
_RECORD = f"{{{gco.NAMESPACE}}}Record"


class _UnfitError(Exception):
    """Why a part cannot be written."""


class CarriedParts:
    """The carried parts of some metadata that are valid.

    Attributes:
        locales: The id of each locale among them, by its language.
    """

    def __init__(self, metadata: Metadata, prefix: str, findings: list[Finding]) -> None:
        """Bind the parts. Their ids get the `prefix`, and `findings` each part that is left out."""
        self._findings = findings
        self._parts = dict(_bound(metadata.carried, prefix, findings))
        self._languages = locales_in({f: f.slot for f in self._parts}, _reader(self._parts))
        self.locales = {language: id for id, language in reversed(self._languages.items())}
        self._items = items_in(metadata)
        self._ours: dict[str, dict[Hashable, list[Binding]]] = {}

    def put_back(self, resource: DmfResource, objects: Mapping[str, Binding]) -> set[str]:
        """Add the parts to a record, in place of those of ours that they repeat.

        Args:
            resource: What the record was written from.
            objects: The record and its main objects, by their short forms.

        Returns:
            The keys that the added parts state.
        """
        containers = {mapping.TABLE.slot_prefix(name): obj for name, obj in objects.items()}
        metadata = resource.metadata
        self._languages |= {resource.locale_id(each): each for each in metadata.translations}
        stated: set[str] = set()
        seen: set[tuple[str, str]] = set()
        for fragment, part in self._parts.items():
            place = PLACES[fragment.slot]
            # Two copies of one record may spell the same part differently.
            if (spelling := (place.slot, repr(part))) in seen:
                continue
            seen.add(spelling)
            try:
                if code := foreign_code(part):
                    raise _UnfitError(f"{code} is not DMF's")
                if resource.grid and _describes_a_grid(part):
                    raise _UnfitError("the grid is described from the data")
                self._fit_extent(part, fragment, resource)
                stated |= self._add(part, place, containers[place.container], metadata)
            except _UnfitError as error:
                self._findings.append(_left_out(fragment, str(error)))
                continue
            # Only now, since a part with fewer codes may seem to state other facts.
            for code in fit_codes(part):
                message = f"{code} in the source's {fragment.slot} is not DMF's, and is left out"
                self._findings.append(Finding("dmf/left-out", "warning", message))
        return stated

    def _fit_extent(self, part: Binding, fragment: Fragment, resource: DmfResource) -> None:
        """The outline of a whole survey is not that of a tile that is cut from it."""
        extent = part.ex_extent if isinstance(part, gmd.EX_Extent_PropertyType) else None
        if not (extent and (box := resource.box) and (grid := resource.grid)):
            return
        if drop_untrue(extent, box, max(0.01, (box.north - box.south) / grid.height)):
            if not (extent.geographic_element or extent.temporal_element or extent.description):
                raise _UnfitError("its polygon reaches beyond this data")
            message = f"a polygon in the source's {fragment.slot} reaches beyond this data"
            self._findings.append(Finding("dmf/left-out", "warning", f"{message}, and is left out"))

    def _statements(self, part: Binding, place: Place) -> list[Statement]:
        return [s for s in statements(part, place.slot, Log(), self._languages) if s != MORE]

    def _alike(self, place: Place, present: Any, stated: list[Statement]) -> set[int]:
        """Return the ids of our own parts in a place that some statements may repeat."""
        if place.slot not in self._ours:
            index = self._ours[place.slot] = defaultdict(list)
            for ours in present if place.repeats else filter(None, [present]):
                items = (s for s in self._statements(ours, place) if s[0] in LISTS and s[1])
                index[next(map(_gist, items), None)].append(ours)
        gists = (None, *(_gist(each) for each in stated if each[0] in LISTS))
        return {id(ours) for gist in gists for ours in self._ours[place.slot].get(gist, ())}

    def _add(self, part: Binding, place: Place, container: Binding, metadata: Metadata) -> set[str]:
        """Add one part, and return the keys that it states."""
        present = getattr(container, place.field)
        if isinstance(part, gmd.MD_Constraints_PropertyType) and _add_marking(part, present):
            return set()
        stated = self._statements(part, place)
        keys = {key for key, _ in stated}
        for statement in stated:
            _require_current(statement, metadata, self._items)

        def is_repeated(ours: Binding) -> bool:
            own = self._statements(ours, place) if stated else []
            if getattr(ours, "nil_reason", None) and not any(value for _, value in own):
                return True
            twins = [_twin(each, stated) for each in own if each[0] not in keys & _DEFAULTS]
            if not own or None in twins:
                return False
            # An item that is listed twice is there twice, and their part stands for only one.
            stated[:] = [each for each in stated if each not in twins or each[0] not in LISTS]
            return True

        alike = self._alike(place, present, stated)
        if place.repeats:
            repeated = [
                index
                for index, ours in enumerate(present)
                if id(ours) in alike and is_repeated(ours)
            ]
            for index in reversed(repeated):
                del present[index]
            present.insert(repeated[0] if repeated else len(present), part)
        elif present is None or (id(present) in alike and is_repeated(present)):
            setattr(container, place.field, part)
        else:
            raise _UnfitError("the record has room for only one")
        return keys


def _describes_a_grid(part: Binding) -> bool:
    return any(isinstance(v, gmd.MD_GridSpatialRepresentation_Type) for v in vars(part).values())


def _reader(parts: Mapping[Fragment, Binding]) -> Read[Fragment]:
    return lambda fragment, slot, locales: statements(parts[fragment], slot, Log(), locales)


def with_later_facts(metadata: Metadata) -> Metadata:
    """Fill the fields that earlier versions lacked, from the parts that they carried instead."""
    parts = dict(_bound(metadata.carried, None, []))
    facts = Facts({fragment: fragment.slot for fragment in parts}, _reader(parts))
    found = facts.fields() | {"contacts": facts.contacts(metadata.organisation)}
    filled = metadata.replace(**{key: found[key] for key in LATER if key in found})
    held = set(facts.held_by(filled))
    rest = "".join(each.xml for each in metadata.carried if each not in held)
    referred_to = {id for id in facts.locales if f'"#{id}"' in rest}
    held -= {
        f
        for f in held
        for key, value in facts.made[f]
        if key == "locale" and value[0] in referred_to
    }
    return filled.replace(carried=[each for each in metadata.carried if each not in held])


def _require_current(statement: Statement, metadata: Metadata, items: set[Statement]) -> None:
    key = statement[0]
    if key not in Metadata.model_fields or key in _MAY_DIFFER:
        return
    if not holds(metadata, items, statement) and (key not in LATER or getattr(metadata, key)):
        raise _UnfitError(f"it does not agree with `{key}` in the metadata")


def _gist(item: Statement) -> Hashable:
    """Return what an item of a list has in common with its twin."""
    key, value = item
    return (key, value.organisation, value.role) if isinstance(value, Contact) else item


def _twin(ours: Statement, theirs: list[Statement]) -> Statement | None:
    """Return the statement of theirs that says all which one of ours does."""
    key, value = ours
    if isinstance(value, Contact) and value.is_bare:
        names = (value.organisation, value.role)
        return next(
            (s for s in theirs if s[0] == key and (s[1].organisation, s[1].role) == names), None
        )
    return ours if ours in theirs else None


def _left_out(fragment: Fragment, cause: str) -> Finding:
    return Finding("dmf/left-out", "warning", f"the source's {fragment.slot} is left out: {cause}")


def _bound(
    fragments: Iterable[Fragment], prefix: str | None, findings: list[Finding]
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
    if prefix:
        _rename_ids([each for root in elements.values() for each in root.iter("*")], prefix)
    for fragment, element in elements.items():
        try:
            _check_open_values(element)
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
    kept = dataclasses.replace(
        theirs,
        use_limitation=[],
        classification=ours.classification,
        user_note=None,
        classification_system=ours.classification_system,
        handling_description=ours.handling_description if is_first else None,
    )
    part.md_constraints = verbatim(kept)
    if is_first:
        present[0] = part
    else:
        present.append(part)
    return True


def _check_open_values(part: etree._Element) -> None:
    """Raise ReadError for a bad URI, unit or `xsi:type`, or a bad value in open content.

    A strict binding takes these on trust, and no carried part may make a record invalid.
    """
    for element in part.iter("*"):
        if split(str(element.tag))[0] == NAMESPACES["srv"]:
            raise ReadError("DMF's schemas do not describe services")
        texts = [(local(name), value) for name, value in element.items()]
        if name_of(element) == "URL":
            texts.append(("URL", element.text or ""))
        for name, value in texts:
            if (name in _URIS and not is_uri(value)) or (name == "uom" and not _is_unit(value)):
                raise ReadError(f"{value!r} is not a valid {name}")
        type_name = element.get(XSI_TYPE)
        if element.tag == _RECORD:
            _check_record(element, type_name)
        elif type_name is not None and not _class(expand(type_name, element) or "", is_type=True):
            raise ReadError(f"xsi:type {type_name!r} is not a type of DMF's schemas")


def _is_unit(uom: str) -> bool:
    return ":" in uom or len(uom.split()) == 1


def _check_record(record: etree._Element, type_name: str | None) -> None:
    """Check a `gco:Record`, which may hold anything, against the types that it uses."""
    if type_name is None:
        for child in record.iterchildren("*"):
            if cls := _class(str(child.tag)):
                bind(child, cls, aliases=ALIASES)
            else:  # A validator looks into an element that it does not know.
                _check_record(child, None)
        return
    name = expand(type_name, record) or ""
    if cls := _class(name, is_type=True):
        bind(record, cls, aliases=ALIASES)
    elif split(name)[0] != XS or len(record):
        raise ReadError(f"a gco:Record is not of its xsi:type {type_name!r}")
    else:
        try:
            reader([local(name)], {})(record.text or "")
        except ValueError as error:
            raise ReadError(str(error)) from error


def _class(name: str, *, is_type: bool = False) -> type[Binding] | None:
    namespace, rest = split(name)
    name = f"{{{ALIASES.get(namespace, namespace)}}}{rest}"
    found: type[Binding] | None = find(name, is_type=is_type)
    return found
