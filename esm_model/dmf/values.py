"""ISO 19139's simple values, each of which sits in a property element, in and out."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from esm_bindings import gco, gmd, gmx
from esm_model.model.base import is_uri
from esm_model.xml import Binding

B = TypeVar("B", bound=Binding)
C = TypeVar("C", bound=gco.CodeListValue_Type)

UNKNOWN = "unknown"
NOT_KNOWN = object()
"""Given to a row as its value, it is written as `gco:nilReason="unknown"`."""

MIDNIGHT = "T00:00:00"
UCUM = "http://unitsofmeasure.org"
XS = "http://www.w3.org/2001/XMLSchema"
OGC_UNITS = "http://www.opengis.net/def/uom/OGC/1.0/"
UNIT_URIS = {"m": f"{OGC_UNITS}metre", "deg": f"{OGC_UNITS}degree"}
CODE_LISTS = "http://standards.iso.org/iso/19115/resources/Codelists/cat/codelists.xml#"


class Anchor(NamedTuple):
    """Text and what it links to, as the value of a row."""

    text: str
    target: str | None


def text(value: str | None) -> gco.CharacterString_PropertyType:
    """Write text, or that it is unknown."""
    if value is None:
        return gco.CharacterString_PropertyType(nil_reason=UNKNOWN)
    return gco.CharacterString_PropertyType(character_string=gco.CharacterString(value=value))


def optional_text(value: str | None) -> gco.CharacterString_PropertyType | None:
    """Write text, or nothing."""
    return None if value is None else text(value)


def anchor(value: str, target: str | None) -> gco.CharacterString_PropertyType:
    """Write text with a link. A target that is no URI goes in as the link's title."""
    if target is None:
        return text(value)
    if is_uri(target) and len(target.split()) == 1:
        link = gmx.Anchor(value=value, href=target)
    else:
        link = gmx.Anchor(value=value, xlink_title=target)
    return gco.CharacterString_PropertyType(character_string=link)


def code(cls: type[C], value: str) -> C:
    """Write a value of the code list that a class is named after."""
    return cls(value=value, code_list=CODE_LISTS + cls.__name__, code_list_value=value)


def translated(value: object, texts: Mapping[str, str]) -> gmd.PT_FreeText_PropertyType:
    """Write text with its translations, which are given by the ids of their locales."""
    groups = [
        gmd.LocalisedCharacterString_PropertyType(
            localised_character_string=gmd.LocalisedCharacterString(value=words, locale=f"#{id}")
        )
        for id, words in texts.items()
    ]
    own = text(None if value is None else str(value))
    return gmd.PT_FreeText_PropertyType(
        **vars(own), pt_free_text=gmd.PT_FreeText(text_group=groups)
    )


def party(organisation: str | None, role: str) -> gmd.CI_ResponsibleParty_PropertyType:
    """Write an organisation in a role."""
    return gmd.CI_ResponsibleParty_PropertyType(
        ci_responsible_party=gmd.CI_ResponsibleParty(
            organisation_name=text(organisation),
            role=gmd.CI_RoleCode_PropertyType(ci_role_code=code(gmd.CI_RoleCode, role)),
        )
    )


def held(holder: Binding | None, cls: type[B]) -> B | None:
    """Return the object in a property, if there is a property and the object is of this class."""
    if holder is not None:
        for value in vars(holder).values():
            if isinstance(value, cls):
                return value
    return None


def text_of(holder: gco.CharacterString_PropertyType | None) -> str | None:
    """Read text, or any of its substitutes: an anchor, a code. Blank text is None."""
    item: Any = holder.character_string if holder else None
    if item is None:
        return None
    if isinstance(item, gco.CodeListValue_Type):
        return code_of(holder)
    return (item.value or "").strip() or target_of(holder)


def target_of(holder: gco.CharacterString_PropertyType | None) -> str | None:
    """Read what text links to."""
    link = holder.character_string if holder else None
    if not isinstance(link, gmx.Anchor):
        return None
    return (link.href or link.xlink_title or "").strip() or None


def code_of(holder: Binding | None) -> str | None:
    """Read a code list's value. The text beside it is a label, and serves only in its absence."""
    item = held(holder, gco.CodeListValue_Type)
    return ((item.code_list_value or "").strip() or item.value.strip() or None) if item else None


def date_text(holder: gco.Date_PropertyType | gco.DateTime_PropertyType) -> str | None:
    """Read a date or a time as it is spelt."""
    date = held(holder, gco.Date)
    return holder.date_time or (date.value if date else None)


def day_in(text: str) -> datetime.date | None:
    """Return the day that a date or a time starts with, if it names one."""
    found = re.match(r"[0-9]{4}(-?)[0-9]{2}\1[0-9]{2}(?![0-9])", text)
    try:
        return datetime.date.fromisoformat(found[0]) if found else None
    except ValueError:
        return None


def finite(value: float | None) -> float | None:
    """Return a number, unless it is NaN or infinite."""
    return value if value is not None and math.isfinite(value) else None
