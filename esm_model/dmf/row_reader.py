"""Finds the values in a bound record along the paths of the table.

Reading is more lenient than writing: an object may be of a class above or below the one that its
path names, and of any class if it passes the path's test. Whatever is asked for is noted, so that
`RowReader.says_more` can tell whether a part holds anything else.
"""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from esm_bindings import gco
from esm_model.dmf import mapping, values
from esm_model.dmf.log import Log
from esm_model.dmf.paths import child_of, content_of
from esm_model.dmf.table import Row, RowTable, Step
from esm_model.dmf.values import B
from esm_model.model.quality import registered_name
from esm_model.xml import Binding
from esm_model.xml.plans import plan_of

# Fields that say nothing which would be missed.
_ROUTINE = {"_element", "_tag", "id", "code_list", "xlink_type", "xsi_type", "xsi_schema_location"}
_NO_REASON = (None, "unknown", "missing")
# Classes that say no more than the one that we write in their place.
_PLAIN = {"CharacterString", "MD_Identifier", "RS_Identifier", "NGMP_GeospatialInformationTypeCode"}


@dataclass
class RowReader:
    """What has been read from one part of a record.

    Attributes:
        table: The paths.
        log: Gets the findings.
        locales: The language of each locale that the record declares, by its id.
    """

    table: RowTable
    log: Log
    locales: Mapping[str, str] = field(default_factory=dict)
    _used: set[int] = field(default_factory=set)
    _used_fields: set[tuple[int, str]] = field(default_factory=set)
    _is_richer: bool = False

    def find(self, row: Row, part: Binding) -> list[Found]:
        """Follow a top row's path through a part, which is the first step of that path."""
        return self.follow(row, row.steps[1:], (part,))

    def follow(self, row: Row, steps: tuple[Step, ...], trail: tuple[Any, ...]) -> list[Found]:
        """Follow some steps from the last object of a trail."""
        trails = [trail]
        for step in steps:
            trails = [(*each, child) for each in trails for child in self._children(each[-1], step)]
            if not trails:
                break
        return [Found(self, row, steps, each) for each in trails]

    def _children(self, parent: Binding, step: Step) -> list[Any]:
        if step.name == "*":
            return list(filter(None, [values.held(parent, Binding)]))
        child = child_of(type(parent), step.name, step.is_attribute)
        value = getattr(parent, child.slot.name) if child else None
        if child is None or value is None:
            return []
        found = value if child.slot.is_list else [value]
        if step.test:
            return [each for each in found if self._passes(each, *step.test)]
        if (
            step.is_object
            and child.cls
            and not isinstance(parent, gco.CharacterString_PropertyType)
        ):
            return [each for each in found if _is_akin(type(each), child.cls)]
        return found

    def _passes(self, obj: Binding, steps: tuple[Step, ...], wanted: str) -> bool:
        trial = RowReader(self.table, self.log)
        for found in trial.follow(_TEST, steps, (obj,)):
            link = values.target_of(found.as_a(gco.CharacterString_PropertyType))
            text = link if link and "/" in wanted else found.value
            if text and _is_same(text, wanted):
                self._used |= trial._used
                self._used_fields |= trial._used_fields
                return True
        return False

    def use(self, obj: object, name: str | None = None) -> None:
        """Note that one field of an object, or else all that it holds, has been read."""
        if name is None:
            self._used.add(id(obj))
        else:
            self._used_fields.add((id(obj), name))

    def pass_through(self, obj: Binding, expected: type[Binding] | None) -> None:
        """Note whether the class of an object that was read says anything itself."""
        name = type(obj).__name__
        self._is_richer |= expected not in (None, type(obj)) and name not in _PLAIN

    def says_more(self, part: Binding) -> bool:
        """Tell whether a part holds anything that has not been read."""
        return self._is_richer or self._has_unread(part)

    def _has_unread(self, obj: Binding) -> bool:
        if id(obj) in self._used:
            return False
        for name, value in vars(obj).items():
            if name in _ROUTINE or (name == "nil_reason" and value in _NO_REASON):
                continue
            for item in value if type(value) is list else [value]:
                if isinstance(item, Binding):
                    if self._has_unread(item):
                        return True
                elif not _is_blank(item) and (id(obj), name) not in self._used_fields:
                    return True
        return False


def find(row_id: str, part: Binding, log: Log | None = None) -> list[Found]:
    """Follow the path of a top row of the mapping through a part."""
    return RowReader(mapping.TABLE, log or Log()).find(mapping.TABLE.by_id[row_id], part)


_TEST = Row("", "", "", "O")


def _is_same(text: str, wanted: str) -> bool:
    # DGIWG's register has had several addresses, so a term of it is known by its name.
    return text == wanted or ("/" in wanted and registered_name(text) == registered_name(wanted))


def _is_blank(value: object) -> bool:
    return value is None or value == {} or (isinstance(value, str) and not value.strip())


def _is_akin(found: type, named: type) -> bool:
    one, other = plan_of(found).type_class, plan_of(named).type_class
    return issubclass(one, other) or issubclass(other, one)


@dataclass(slots=True)
class Found:
    """What is at the end of a row's path. For a group, it gives its members by their `model`.

    Attributes:
        reader: Notes what is asked for.
        row: The row.
        steps: The steps that were followed.
        trail: The object that they started from, and then the one at each step.
    """

    reader: RowReader
    row: Row
    steps: tuple[Step, ...]
    trail: tuple[Any, ...]

    @property
    def log(self) -> Log:
        """Where the findings go."""
        return self.reader.log

    @property
    def obj(self) -> Any:
        """The binding or the simple value itself."""
        return self.trail[-1]

    def as_a(self, cls: type[B]) -> B | None:
        """Return the binding if it is of a class. That does not count as reading it."""
        return self.obj if isinstance(self.obj, cls) else None

    def each(self, key: str) -> list[Found]:
        """Return all that a member finds."""
        member = self.reader.table.member(self.row, key)
        return self.reader.follow(member, member.steps, (self.obj,))

    def binding(self, key: str, cls: type[B]) -> B | None:
        """Return the first object of a class that a member finds, or that is in what it finds."""
        found = (each.as_a(cls) or values.held(each.obj, cls) for each in self.each(key))
        return next(filter(None, found), None)

    def __getitem__(self, key: str) -> Any:
        """Read the first value of a member, or None."""
        return next((value for each in self.each(key) if (value := each.value) is not None), None)

    def all(self, key: str) -> list[Any]:
        """Read every value of a member."""
        return [value for each in self.each(key) if (value := each.value) is not None]

    def members(self) -> Iterator[tuple[str, Any]]:
        """Read the first value of each member that is neither fixed nor a group."""
        self.enter()
        for row in self.reader.table.members(self.row):
            if row.model and not (row.group or row.fixed):
                yield row.model, self[row.model]

    def enter(self) -> None:
        """Count the way here as read, and a group's fixed members too, whatever they say."""
        for step, parent, obj in zip(self.steps, self.trail, self.trail[1:], strict=False):
            if child := child_of(type(parent), step.name, step.is_attribute):
                if child.cls is None:
                    self.reader.use(parent, child.slot.name)
                elif step.is_object:
                    self.reader.pass_through(obj, child.cls)
        for row in self.reader.table.members(self.row):
            for found in self.reader.follow(row, row.steps, (self.obj,)) if row.fixed else ():
                found.take()

    def take(self) -> Any:
        """Return the binding, and count all that it holds as read."""
        self.enter()
        if isinstance(self.obj, Binding):
            self.reader.use(self.obj)
        return self.obj

    @property
    def value(self) -> Any:
        """Read text, a code, a number, a truth value or a day. Blank is None."""
        self.enter()
        return self._value_of(self.obj)

    def _value_of(self, obj: Any) -> Any:
        if not isinstance(obj, Binding):
            return (obj.strip() or None) if isinstance(obj, str) else obj
        if isinstance(obj, gco.CodeListValue_Type):
            self.reader.use(obj)
            return (obj.code_list_value or "").strip() or obj.value.strip() or None
        if isinstance(obj, gco.Date_PropertyType | gco.DateTime_PropertyType):
            return self._day(obj)
        if text := plan_of(type(obj)).text:
            self.reader.use(obj, text.name)
            return self._value_of(getattr(obj, text.name))
        inner = content_of(type(obj))
        content = getattr(obj, inner.slot.name)
        if isinstance(content, Binding):
            self.reader.pass_through(content, inner.cls)
        self.reader.use(obj, inner.slot.name)
        value = self._value_of(content)
        is_text = isinstance(obj, gco.CharacterString_PropertyType)
        return values.target_of(obj) if value is None and is_text else value  # type: ignore[arg-type]

    def _day(self, holder: gco.Date_PropertyType | gco.DateTime_PropertyType) -> object:
        text = values.date_text(holder) or ""
        day: datetime.date | None = values.day_in(text)
        if day and text in (day.isoformat(), day.isoformat() + values.MIDNIGHT):
            self.reader.use(holder)
        return day
