"""What each part of a record states about the fields of `Metadata`, by the rows of the table.

Reading uses the statements to fill the fields, and carries each part that says more than they do.
Writing uses them to tell whether a carried part still agrees with the fields, and which of our own
parts it then stands in for.
"""

import functools
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from esm_bindings import gmd
from esm_model.dmf import mapping
from esm_model.dmf.log import Log
from esm_model.dmf.paths import function
from esm_model.dmf.row_reader import Found, RowReader
from esm_model.model.metadata import Metadata
from esm_model.model.metadata_parts import Contact, Translation
from esm_model.xml import Binding

Statement = tuple[str, Any]
"""A key, which is mostly a field's name, and its value, or None if the part gives no usable one."""

MORE: Statement = ("more", None)
"""Stated by a part that says something which no field holds."""

LISTS = (
    *("keywords", "use_limitations", "contacts", "sources", "process_steps", "instruments"),
    *("links", "quality_reports"),
)
JOINED = ("copyright", "lineage")
"""Several statements of these make one text."""

_CODES = ("surface", "status", "maintenance")


def statements(part: Binding, slot: str, log: Log, locales: Mapping[str, str]) -> list[Statement]:
    """Read a part by the first of its slot's rows that makes something of it.

    Args:
        part: The bound property element.
        slot: Where it is.
        log: Gets the findings.
        locales: The language of each locale that the record declares, by its id.
    """
    table = mapping.TABLE
    for row in table.read_in.get(slot, ()):
        reader, read = RowReader(table, log, locales), function(row.read) if row.read else _plainly
        if made := [statement for found in reader.find(row, part) for statement in read(found)]:
            return [*made, MORE] if reader.says_more(part) else made
    return [MORE]


def _plainly(found: Found) -> Iterator[Statement]:
    """Read a row that needs no logic of its own."""
    key = found.row.key
    if found.row.group:
        yield item_of(key, _item_class(key), dict(found.members()))
        return
    value = found.value
    if key in _CODES and value not in _codes(key):
        yield MORE
    elif value is not None or key not in LISTS:
        yield key, value
    if key in Translation.model_fields:
        yield from _translations(found)


@functools.cache
def _item_class(key: str) -> Any:
    return get_args(Metadata.model_fields[key].annotation)[0]


@functools.cache
def _codes(key: str) -> tuple[str, ...]:
    return get_args(_item_class(key))


def item_of(key: str, cls: type[BaseModel], stated: Mapping[str, object]) -> Statement:
    """State one item of a list, unless the model has no room for it."""
    try:
        return key, cls(**stated)
    except ValidationError:
        return MORE


def _translations(found: Found) -> Iterator[Statement]:
    holder = found.as_a(gmd.PT_FreeText_PropertyType)
    for group in holder.pt_free_text.text_group if holder and holder.pt_free_text else ():
        if text := group.localised_character_string:
            language = found.reader.locales.get((text.locale or "").removeprefix("#"))
            if language and (words := (text.value or "").strip()):
                found.reader.use(text)
                yield "translations", (language, found.row.key, words)


def items_in(metadata: Metadata) -> set[Statement]:
    """Return a statement for each item of the fields that are lists."""
    return {(key, item) for key in LISTS for item in getattr(metadata, key)}


def holds(metadata: Metadata, items: set[Statement], statement: Statement) -> bool:
    """Tell whether writing the fields would make this statement too. See `items_in`."""
    key, value = statement
    if key == "translations":
        language, name, words = value
        return bool(getattr(metadata.translations.get(language), name, None) == words)
    if key in LISTS:
        is_producer = isinstance(value, Contact) and value.organisation == metadata.organisation
        return statement in items or (is_producer and value.is_bare)
    if key in JOINED and value:
        return value in (getattr(metadata, key) or "")
    if key in Metadata.model_fields:
        return bool(getattr(metadata, key) == value)
    if key == "data_language":
        return bool(value == metadata.language)
    if key == "locale":
        return value[1] in metadata.translations
    if row := mapping.TABLE.by_id.get(key):
        return bool(value == row.fixed)
    # A party's own statement, under `contacts`, is the one that has to hold.
    return key in ("coverage_id", "originator", "contact")
