"""What names and dates the data (RSID, RSDATE) and its record (MDSID), in and out."""

import datetime
import re
from collections.abc import Iterator

from esm_bindings import gco
from esm_model.dmf import values
from esm_model.dmf.resource import DmfResource
from esm_model.dmf.row_reader import Found
from esm_model.dmf.statements import MORE, Statement
from esm_model.xml import element_of


def write_record_id(resource: DmfResource) -> str | None:
    """Give the producer's name for the record, or else a derived one: catalogues need it."""
    return resource.metadata.record_id or resource.derived_id


def write_identifier(resource: DmfResource) -> list[dict[str, str | None]]:
    """Give the producer's identifier. Without one, the coverage's id comes first and is RSID."""
    code = resource.metadata.identifier
    return [{"code": code, "code_space": resource.code_space}] if code else []


def read_identifier(found: Found) -> Iterator[Statement]:
    """Read an identifier. Other producers tell a sheet's name by the words of its code space."""
    found.enter()
    space = values.text_of(found.binding("code_space", gco.CharacterString_PropertyType))
    if code := found["code"]:
        is_sheet = re.search("^sheet$|sheet (name|index)", space or "", re.IGNORECASE)
        yield "sheet" if is_sheet else "identifier", code


def read_coverage_id(found: Found) -> Iterator[Statement]:
    """Read the id of the coverage, which only our own records have."""
    yield "coverage_id", found.value


def write_creation(resource: DmfResource) -> datetime.date | list[datetime.date] | None:
    """Give the date of creation. DMF needs one date, so it is unknown only if there is no other."""
    metadata = resource.metadata
    return metadata.created or ([] if metadata.published or metadata.revised else None)


def read_date(found: Found) -> Iterator[Statement]:
    """Read a date as a day, and say so if that takes more than dropping its time."""
    holder, key = found.obj, found.row.key
    text, element = values.date_text(holder), element_of(holder)
    if not text and element is not None:
        text = "".join(element.itertext()).strip()  # one that breaks the schema may still be clear
    day = found.value or (values.day_in(text) if text else None)
    yield key, day
    if not text or (day and text.startswith(day.isoformat())):
        return
    found.take()
    if day:
        found.log.warn("RSDATE", f"the date {text!r} is taken as {day}", holder)
        return
    found.log.warn("RSDATE", f"the date {text!r} is not a day, so `{key}` is not known", holder)
    if re.fullmatch(r"[0-9]{4}(-[0-9]{2})?", text):
        yield MORE
