"""The security marking of the data (RSSCST, RSREL) and the record (MDSCST, MDREL), in and out."""

import functools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from lxml import etree

from esm_bindings import gco, gmd, ngmp
from esm_model.dmf import values
from esm_model.dmf.log import Log
from esm_model.dmf.parts import name_of
from esm_model.dmf.values import code, held, text_of
from esm_model.model.base import squash
from esm_model.model.marking import Marking, parse_classification
from esm_model.xml import Binding, element_of

_TEXTS = ("classification", "userNote", "classificationSystem", "handlingDescription")
_RELEASE = ("releasibility", "releasability")  # the first is how NGMP's schema spells it
_TAGS = [*(f"{{{gmd.NAMESPACE}}}{name}" for name in _TEXTS), *(f"{{*}}{n}" for n in _RELEASE)]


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
    # By constraint, since a country belongs with the level beside it.
    of_data: dict[etree._Element, Marking] = {}
    of_record: dict[etree._Element, Marking] = {}
    for element in root.iter(*_TAGS):
        above = [name_of(ancestor) for ancestor in element.iterancestors()]
        if "originalClassification" in above:  # a level that no longer applies
            continue
        markings = of_record if "metadataConstraints" in above else of_data
        parent = element.getparent()
        assert parent is not None
        for marking in _read(element, log):
            markings[parent] = _merged(markings.get(parent, Marking()), marking)
    data, record = _of_all(of_data, log), _of_all(of_record, log)
    if data == record or record == Marking():
        return data
    combined = _narrowed(data.combined_with(record), [*of_data.values(), *of_record.values()])
    message = (
        f"the data is marked {_banner(data)} and the record {_banner(record)}; "
        f"both are taken as {_banner(combined)}"
    )
    (log.note if combined == data else log.warn)("MDSCST", message, next(iter(of_record)))
    return combined


def _banner(marking: Marking) -> str:
    return marking.banner or "with nothing"


def _merged(one: Marking, other: Marking) -> Marking:
    return replace(one.combined_with(other), handling=one.handling + other.handling)


def _narrowed(combined: Marking, markings: Iterable[Marking]) -> Marking:
    """Two lists with no country in common combine to none, which a third must not then fill."""
    lists = [each.releasable_to for each in markings if each.releasable_to]
    common = (name for name in combined.releasable_to if all(name in each for each in lists))
    return replace(combined, releasable_to=tuple(common))


def _of_all(markings: dict[etree._Element, Marking], log: Log) -> Marking:
    combined = _narrowed(functools.reduce(_merged, markings.values(), Marking()), markings.values())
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
    if name == "classification":
        yield _level(log.bind(element, gmd.MD_ClassificationCode_PropertyType), log)
    elif name in _RELEASE:
        yield _release(log.bind(element, ngmp.NGMP_Releasibility_PropertyType))
    else:
        holder = log.bind(element, gco.CharacterString_PropertyType)
        if text := text_of(holder) or _words(holder) or _link(holder):
            is_system = name == "classificationSystem"
            yield Marking(classification_country=text) if is_system else Marking(handling=(text,))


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
    if not value or not label or squash(value) == squash(label):
        return marking
    message = f"the classification has the value {value!r} but the text {label!r}; "
    if parse_classification(label):
        log.warn("RSSCST", f"{message}the value is used, so check it with the producer", level)
        return marking
    log.warn("RSSCST", f"{message}the text is kept as a handling caveat", level)
    return replace(marking, handling=(label,))


def _release(holder: ngmp.NGMP_Releasibility_PropertyType) -> Marking:
    release = holder.ngmp_releasibility
    if release is None:
        return Marking(handling=tuple(filter(None, [_words(holder) or holder.href])))
    names = []
    for addressee in release.addressee:
        party = held(addressee, gmd.CI_ResponsibleParty)
        titles = (
            (party.organisation_name, party.individual_name, party.position_name) if party else ()
        )
        name = next(filter(None, map(text_of, titles)), None if party else _words(addressee))
        names += [each.strip() for each in (name or addressee.href or "").split(";")]
    caveats = filter(None, [text_of(release.statement)])
    return Marking(releasable_to=tuple(filter(None, names)), handling=tuple(caveats))
