"""Reads what each part of a record states about the fields of `Metadata`.

Reading uses the statements to fill the fields, and carries each part that says more than they do.
Writing uses them to tell whether a carried part still agrees with the fields, and which of our own
parts it then stands in for.
"""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from esm_bindings import gco, gmd, ngmp
from esm_model.dmf.log import Log
from esm_model.dmf.parts import CITATION, ID, LINEAGE, QUALITY
from esm_model.dmf.topics import producer, quality
from esm_model.dmf.values import code_of, held, target_of, text_of
from esm_model.model.metadata import Metadata
from esm_model.xml import element_of

Statement = tuple[str, Any]
"""A key, which is mostly a field's name, and its value, or None if the part gives no usable one."""

MORE: Statement = ("more", None)
"""Stated by a part that says something which no field holds."""

LISTS = ("keywords", "use_limitations")
JOINED = ("copyright", "lineage")
"""Several statements of these make one text."""


class Reading(NamedTuple):
    """How to read the parts in one slot.

    Attributes:
        read: Yields the statements of a part.
        known: The elements and attributes that those cover. A part with any other is carried.
    """

    read: Callable[[Any, Log], Iterable[Statement]]
    known: frozenset[str]


def holds(metadata: Metadata, statement: Statement) -> bool:
    """Tell whether writing the fields would make this statement too."""
    key, value = statement
    if key in LISTS:
        return value in getattr(metadata, key)
    if key in JOINED and value:
        return value in (getattr(metadata, key) or "")
    if key in Metadata.model_fields:
        return bool(getattr(metadata, key) == value)
    implied = {
        "contact": metadata.organisation,
        "originator": metadata.organisation,
        "data_language": metadata.language,
        "information_type": producer.ELEVATION_MODEL,
        "topic": "elevation",
        "coverage_id": value,
    }
    return key in implied and implied[key] == value


def _text(key: str) -> Reading:
    return Reading(lambda holder, _: [(key, text_of(holder))], _names(""))


def _names(names: str) -> frozenset[str]:
    return frozenset(["CharacterString", *names.split()])


def _language(key: str) -> Reading:
    def read(holder: gco.CharacterString_PropertyType, log: Log) -> Iterator[Statement]:
        text = text_of(holder) or ""
        # As in `eng`, `eng; USA`, `en-GB` and `English`.
        if re.match(r"(en|english)\b", text, re.IGNORECASE):
            yield key, "eng"
        elif found := re.match(r"[A-Za-z]{3}\b", text):
            yield key, found[0].lower()
        elif key == "language":
            message = f"the language {text!r} is not a three-letter code; 'eng' is assumed"
            log.warn("MDDLOC", message, holder)
        else:
            yield key, None

    return Reading(read, _names("LanguageCode"))


def _party(key: str, role: str, *, in_any_role: bool = False) -> Reading:
    def read(holder: gmd.CI_ResponsibleParty_PropertyType, _: Log) -> Iterator[Statement]:
        party = holder.ci_responsible_party
        has_role = party is not None and code_of(party.role) == role
        if party and (has_role or in_any_role):
            yield key, text_of(party.organisation_name)
        if not has_role:
            yield MORE

    return Reading(read, _names("CI_ResponsibleParty organisationName role CI_RoleCode"))


def _cited_party(holder: gmd.CI_ResponsibleParty_PropertyType, log: Log) -> list[Statement]:
    return [*_party("originator", "originator").read(holder, log), MORE]


def _date(holder: gmd.CI_Date_PropertyType, log: Log) -> Iterator[Statement]:
    found = holder.ci_date
    key = producer.DATE_TYPES.get(code_of(found.date_type) or "") if found else None
    if not (found and found.date and key):
        yield MORE
        return
    text = found.date.date_time or (found.date.date.value if found.date.date else None)
    element = element_of(found.date)
    if not text and element is not None:
        text = "".join(element.itertext()).strip()  # one that breaks the schema may still be clear
    day = _day(text) if text else None
    yield key, day
    if text and not day:
        log.warn("RSDATE", f"the date {text!r} is not a day, so `{key}` is not known", found)
        if re.fullmatch(r"[0-9]{4}(-[0-9]{2})?", text):
            yield MORE
    elif text and day and not text.startswith(day.isoformat()):
        log.warn("RSDATE", f"the date {text!r} is taken as {day}", found)


def _day(text: str) -> datetime.date | None:
    found = re.match(r"[0-9]{4}(-?)[0-9]{2}\1[0-9]{2}(?![0-9])", text)
    try:
        return datetime.date.fromisoformat(found[0]) if found else None
    except ValueError:
        return None


def _identifier(holder: gmd.MD_Identifier_PropertyType, _: Log) -> Iterator[Statement]:
    identifier = holder.md_identifier
    value = text_of(identifier.code) if identifier else None
    space = text_of(identifier.code_space) if isinstance(identifier, gmd.RS_Identifier) else None
    if not value:
        return
    if space == producer.COVERAGE_ID:
        yield "coverage_id", value
    elif re.search(f"^{producer.SHEET}$|sheet (name|index)", space or "", re.IGNORECASE):
        yield "sheet", value
    else:
        yield "identifier", value
    if space not in (None, producer.COVERAGE_ID, producer.SHEET):
        yield MORE


def _series(holder: gmd.CI_Series_PropertyType, _: Log) -> Iterator[Statement]:
    yield "series", text_of(holder.ci_series.name) if holder.ci_series else None


def _keywords(holder: gmd.MD_Keywords_PropertyType, _: Log) -> Iterator[Statement]:
    group = holder.md_keywords
    if group is None:
        return
    words = list(filter(None, map(text_of, group.keyword)))
    thesaurus = held(group.thesaurus_name, gmd.CI_Citation)
    is_bare = all(
        type(each) is gco.CharacterString_PropertyType and not target_of(each)
        for each in group.keyword
    )
    if thesaurus and text_of(thesaurus.title) == producer.INFORMATION_TYPES:
        yield from (("information_type", word) for word in words)
    elif group.thesaurus_name or not is_bare or code_of(group.type) not in (None, "theme"):
        yield MORE  # apart from their thesaurus, type or links they would mean less
    else:
        yield from (("keywords", word) for word in words)


def is_marking(holder: gmd.MD_Constraints_PropertyType) -> bool:
    """Tell whether a constraint is one that `security` reads and writes."""
    kinds = (gmd.MD_SecurityConstraints_Type, ngmp.NGMP_Constraints_Type)
    return isinstance(holder.md_constraints, kinds)


def _constraint(holder: gmd.MD_Constraints_PropertyType, log: Log) -> Iterator[Statement]:
    found = holder.md_constraints
    if found is None:
        if holder.href:
            message = f"the constraint at {holder.href} is not read, and may be a security marking"
            log.warn("RSSCST", message, holder)
        return
    limits = list(filter(None, map(text_of, found.use_limitation)))
    if not isinstance(found, gmd.MD_LegalConstraints_Type):
        yield from (("use_limitations", limit) for limit in limits)
        return
    access, use = (list(map(code_of, c)) for c in (found.access_constraints, found.use_constraints))
    others = list(filter(None, map(text_of, found.other_constraints)))
    notices = [text for text in limits + others if re.search(r"©|\(c\)|copyright", text, re.I)]
    if {"copyright", "intellectualPropertyRights"} & {*access, *use}:
        notices = limits or notices or (others if "copyright" in access + use else [])
    yield from (("copyright", notice) for notice in notices)
    if access or others or use != ["copyright"] or len(limits) != 1:
        yield MORE


def _record_constraint(holder: gmd.MD_Constraints_PropertyType, log: Log) -> list[Statement]:
    """The record's own rights are not the data's."""
    stated = list(_constraint(holder, log))
    return stated if is_marking(holder) else [MORE]


def _topic(holder: gmd.MD_TopicCategoryCode_PropertyType, _: Log) -> Iterator[Statement]:
    yield "topic", holder.md_topic_category_code


def _report(holder: gmd.DQ_Element_PropertyType, log: Log) -> Iterator[Statement]:
    report = holder.dq_element
    yield (quality.read_report(report, log) if report else None) or MORE
    if report and sum(len(getattr(each.dq_result, "value", "?")) for each in report.result) > 1:
        yield MORE


_CONSTRAINT = _names(
    "MD_Constraints useLimitation MD_LegalConstraints useConstraints MD_RestrictionCode "
    "MD_SecurityConstraints classification MD_ClassificationCode userNote classificationSystem "
    "handlingDescription NGMP_SecurityConstraints NGMP_Constraints releasibility addressee "
    "NGMP_Releasibility NGMP_ReleasibilityCode statement CI_ResponsibleParty organisationName "
    "role CI_RoleCode"
)
_DATE = "date CI_Date Date dateType CI_DateTypeCode"
_IDENTIFIER = "MD_Identifier RS_Identifier code"
READINGS = {
    "fileIdentifier": _text("record_id"),
    "language": _language("language"),
    "parentIdentifier": _text("parent_id"),
    "contact": _party("contact", "pointOfContact", in_any_role=True),
    "metadataConstraints": Reading(_record_constraint, _CONSTRAINT),
    f"{CITATION}title": _text("title"),
    f"{CITATION}date": Reading(_date, _names(_DATE)),
    f"{CITATION}edition": _text("edition"),
    f"{CITATION}identifier": Reading(_identifier, _names(f"{_IDENTIFIER} codeSpace")),
    f"{CITATION}citedResponsibleParty": Reading(_cited_party, _names("")),
    f"{CITATION}series": Reading(_series, _names("CI_Series name")),
    f"{ID}abstract": _text("abstract"),
    f"{ID}purpose": _text("purpose"),
    f"{ID}pointOfContact": _party("originator", "originator"),
    f"{ID}descriptiveKeywords": Reading(
        _keywords,
        _names(
            "MD_Keywords keyword type MD_KeywordTypeCode thesaurusName CI_Citation title "
            f"{_DATE} {producer.INFORMATION_TYPES}"
        ),
    ),
    f"{ID}resourceConstraints": Reading(_constraint, _CONSTRAINT),
    f"{ID}language": _language("data_language"),
    f"{ID}topicCategory": Reading(_topic, _names("MD_TopicCategoryCode")),
    f"{QUALITY}report": Reading(
        _report,
        _names(
            "DQ_AbsoluteExternalPositionalAccuracy DQ_CompletenessOmission measureIdentification "
            f"{_IDENTIFIER} result DQ_QuantitativeResult valueType RecordType href valueUnit "
            "value Record Real Decimal"
        ),
    ),
    f"{LINEAGE}statement": _text("lineage"),
}
"""By slot."""
