"""The security marking of the data (RSSCST, RSREL) and the record (MDSCST, MDREL), in and out."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import replace

from lxml import etree

from esm_bindings import gco, gmd, gmx, ngmp
from esm_model.dmf import values
from esm_model.dmf.log import Log
from esm_model.dmf.parts import name_of
from esm_model.dmf.topics.security_labels import (
    ISO_RELEASE,
    is_in_force,
    iso_parts,
    labels_in,
)
from esm_model.dmf.values import code, text_of
from esm_model.model.base import squash
from esm_model.model.markings.banners import is_filler, read_caveats, read_release
from esm_model.model.markings.level_words import is_only_controls, suggested_rank
from esm_model.model.markings.marking import NOT_RELEASABLE, Marking, parse_classification
from esm_model.xml import Binding, element_of

Placed = dict[etree._Element, Marking]
"""Markings by the constraint or label that states each."""

# An addressee's name, in ISO 19139 and then in ISO 19115-3.
_NAMES = ("organisationName", "individualName", "name", "positionName")


def write_constraints(marking: Marking) -> list[gmd.MD_Constraints_PropertyType]:
    """Write a marking. A constraint holds one handling caveat, so it is repeated for each."""
    level = gmd.MD_ClassificationCode_PropertyType(nil_reason=values.UNKNOWN)
    if marking.classification:
        known = code(gmd.MD_ClassificationCode, marking.classification)
        level = gmd.MD_ClassificationCode_PropertyType(md_classification_code=known)
    constraints: list[gmd.AnyMD_Constraints] = [
        gmd.MD_SecurityConstraints(
            classification=level,
            classification_system=values.optional_text(marking.classification_country),
            handling_description=values.optional_text(caveat),
        )
        for caveat in marking.handling or [None]
    ]
    if marking.releasable_to:
        addressees = [values.party(country, "user") for country in marking.releasable_to]
        release = ngmp.NGMP_Releasibility_PropertyType(
            ngmp_releasibility=ngmp.NGMP_Releasibility(addressee=addressees)
        )
        constraints.append(ngmp.NGMP_Constraints(releasibility=release))
    return [gmd.MD_Constraints_PropertyType(md_constraints=each) for each in constraints]


def read_marking(root: etree._Element, log: Log) -> Marking:
    """Combine every marking in a record, wherever it stands and whatever extension it is in."""
    placed = _constraints(iso_parts(root), log)
    for element, label in labels_in(root):
        placed[element] = _together([placed.get(element, Marking()), label])
    _add_controls(placed, root)
    of_record = {e: m for e, m in placed.items() if list(e.iterancestors("{*}metadataConstraints"))}
    of_data = {e: m for e, m in placed.items() if e not in of_record}
    data, record = _of_all(of_data, log), _of_all(of_record, log)
    if data == record or record == Marking():
        return data
    combined = data.combined_with(record)
    message = (
        f"the data is marked {_banner(data)} and the record {_banner(record)}; "
        f"both are taken as {_banner(combined)}"
    )
    (log.note if combined == data else log.warn)("MDSCST", message, next(iter(of_record)))
    return combined


def _add_controls(placed: Placed, root: etree._Element) -> None:
    """In a classified record, a limit on use that is only a control such as ORCON is a caveat."""
    holder = next((each for each in placed if placed[each].rank > 0), None)
    if holder is not None:
        limits = map(_plain, filter(is_in_force, root.iter("{*}useLimitation")))
        stated = {caveat for marking in placed.values() for caveat in marking.handling}
        controls = read_caveats(*(t for t in limits if is_only_controls(t) and t not in stated))
        placed[holder] = _together([placed[holder], controls])


def read_stray_constraints(parts: list[etree._Element]) -> Placed:
    """Read the parts of ISO constraints whose record is not read.

    Their limits on use become caveats, since nothing else keeps them.
    """
    placed = _constraints(parts, Log())
    for holder, marking in placed.items():
        limits = holder.findall("{*}useLimitation")
        # In ISO 19115-3, the limits beside the constraint count too.
        if marking.rank > 0 and "/19115/-3/" in str(holder.tag):
            limits += holder.xpath("../../*/*/*[local-name() = 'useLimitation']")
        placed[holder] = Marking.of_same([marking, read_caveats(*map(_plain, limits))])
    return placed


def _constraints(parts: Iterable[etree._Element], log: Log) -> Placed:
    # By constraint, since a country belongs with the level beside it.
    stated: dict[etree._Element, list[Marking]] = defaultdict(list)
    for part in filter(is_in_force, parts):
        holder = part.getparent()
        stated[part if holder is None else holder] += _read(part, log)
    return {holder: _together(markings) for holder, markings in stated.items()}


def _banner(marking: Marking) -> str:
    return marking.banner or "with nothing"


def _together(markings: list[Marking]) -> Marking:
    """Combine markings, and keep a caveat as often as it was written."""
    combined = Marking.of_same(markings)
    written = [caveat for marking in markings for caveat in marking.handling]
    return replace(combined, handling=(*written, *(set(combined.handling) - set(written))))


def _of_all(markings: Placed, log: Log) -> Marking:
    combined = _together(list(markings.values()))
    for element, marking in markings.items():
        if (
            marking.classification not in (None, combined.classification)
            or marking.classification_country not in (None, combined.classification_country)
            or marking.releasable_to not in ((), combined.releasable_to)
        ):
            message = f"the constraint {marking.banner} is one of several that together are "
            log.warn("RSSCST", message + _banner(combined), element)
    return combined


def _read(element: etree._Element, log: Log) -> Iterator[Marking]:
    name = name_of(element)
    if name in ISO_RELEASE:
        yield from _release(element)
    elif name == "classification":
        yield _level(log.bind(_as_iso_19139(element), gmd.MD_ClassificationCode_PropertyType), log)
    else:
        holder = log.bind(_as_iso_19139(element), gco.CharacterString_PropertyType)
        text = text_of(holder) or _words(holder) or _link(holder)
        # A BAG must have a note, so most say `none`.
        if text and not (name == "userNote" and is_filler(text)):
            is_system = name == "classificationSystem"
            yield Marking(classification_country=text) if is_system else Marking(handling=(text,))


def _as_iso_19139(part: etree._Element) -> etree._Element:
    """ISO 19115-3 and the first BAGs have the same elements in other namespaces."""
    if etree.QName(part).namespace == gmd.NAMESPACE:
        return part
    copy = deepcopy(part)
    if copy.find("{*}CharacterString") is not None:  # `reader` reports its translations.
        etree.strip_elements(copy, "{*}PT_FreeText")
    for name, space in (("MD_ClassificationCode", gmd), ("CharacterString", gco), ("Anchor", gmx)):
        for element in copy.iter(f"{{*}}{name}"):
            element.tag = f"{{{space.NAMESPACE}}}{name}"
    for name in [name for name in copy.keys() if name.endswith("}nilReason")]:  # noqa: SIM118
        copy.set(f"{{{gco.NAMESPACE}}}nilReason", copy.attrib.pop(name))
    return copy


def _plain(element: etree._Element) -> str:
    """Return an element's text without its translations, or else its code or its link."""
    for path in ("*[1]//text()", ".//@codeListValue", ".//text()", ".//@*[local-name() = 'href']"):
        if text := " ".join(" ".join(map(str, element.xpath(path))).split()):
            return text
    return ""


def _words(holder: Binding) -> str | None:
    """Return the text in an element that breaks the schema, since a marking must not be missed."""
    element = element_of(holder)
    assert element is not None
    codes = (each.get("codeListValue", "") for each in element.iter("*"))
    return " ".join(" ".join(element.itertext()).split() or filter(None, codes)).strip() or None


def _link(holder: Binding) -> str | None:
    """Return what an element, or one in it, refers to."""
    element = element_of(holder)
    assert element is not None
    links = element.xpath(".//@*[local-name() = 'href' or local-name() = 'uuidref']")
    return next(filter(None, (str(link).strip() for link in links)), None)


def _named_by(link: str | None) -> Marking:
    """Read a link to an entry of the code list. Any other is a marking that is not understood."""
    entry = re.split("[#/]", link or "")[-1].removeprefix("MD_ClassificationCode_")
    return Marking.read(entry if parse_classification(entry) else link)


def _level(holder: gmd.MD_ClassificationCode_PropertyType, log: Log) -> Marking:
    level = holder.md_classification_code
    if level is None:
        words = _words(holder) or ("withheld" if holder.nil_reason == "withheld" else "")
        return Marking.read(words) if words else _named_by(_link(holder))
    value, label = (level.code_list_value or "").strip(), level.value.strip()
    if not (value or label):
        listed = _named_by(level.code_list)  # which mostly names the whole list
        return listed if listed.classification else _named_by(_link(holder))
    marking = Marking.read(value or label)
    if not value or not label or squash(value) == squash(label) or Marking.read(label) == marking:
        return marking
    message = f"the classification has the value {value!r} but the text {label!r}; "
    if stated := parse_classification(label):
        # DGED's templates have the text `restricted` whatever their value.
        if Marking(stated).rank > max(marking.rank, 1):
            return marking.combined_with(Marking(unrecognised_marking=label))
        log.warn("RSSCST", f"{message}the value is used, so check it with the producer", level)
        return marking
    if marking.classification and (suggested_rank(label) or 0) > max(marking.rank, 1):
        return replace(marking, unrecognised_marking=label)
    log.warn("RSSCST", f"{message}the text is kept as a handling caveat", level)
    return replace(marking, handling=(label,))


def _release(holder: etree._Element) -> Iterator[Marking]:
    """Read NGMP's or ISO 19115-3's releasability. One that names nobody releases to nobody."""
    if not (releases := [each for each in holder.iterchildren("*") if "_Releas" in name_of(each)]):
        reason = holder.xpath("string(@*[local-name() = 'nilReason'])")
        if (text := _plain(holder)) or reason in ("", "withheld"):
            yield read_release(text)
    for release in releases:
        addressees = list(release.iterchildren("{*}addressee"))
        names = [name.strip() for each in addressees for name in _addressee(each).split(";")]
        others = release.iterchildren("{*}statement", "{*}disseminationConstraints")
        caveats = list(filter(None, map(_plain, others if len(release) else [release])))
        if not any(names) and (addressees or not caveats):
            caveats.append(NOT_RELEASABLE)
        yield Marking(releasable_to=tuple(filter(None, names)), handling=tuple(caveats))


def _addressee(addressee: etree._Element) -> str:
    parties = addressee.findall("*/{*}party/*") or addressee.findall("{*}CI_ResponsibleParty")
    names = ([_plain(e) for n in _NAMES for e in p.iterchildren(f"{{*}}{n}")] for p in parties)
    if parties or addressee.find("{*}CI_Responsibility") is not None:
        return ";".join(next(filter(None, each), "") for each in names)
    return _plain(addressee)
