"""Builds a record's objects along the paths of the table.

A row writes its value at the end of its path. On the way it shares each element that cannot repeat
with the other rows, and makes anew each one that can. A list is written once for each item. What
the schema requires and no row has given is written as unknown.
"""

import datetime
import pickle
from typing import Any

from esm_bindings import gco, gmi
from esm_model.dmf import values
from esm_model.dmf.paths import Child, child_of, content_of, function
from esm_model.dmf.recent import Recent
from esm_model.dmf.resource import DmfResource
from esm_model.dmf.table import Row, RowTable, Step, steps_of
from esm_model.dmf.values import NOT_KNOWN, Anchor
from esm_model.xml import Binding
from esm_model.xml.plans import plan_named, plan_of
from esm_model.xml.writing import reusable

ELEMENT = "element"
"""The key under which an item gives the `{namespace}name` that `*` stands for in its path."""

Item = dict[str, object]
"""What a function gives for a group: the value of each member, under its `model`."""

Trace = list[tuple[tuple[Row, ...], object]]
"""Each value that was written, after its row and the groups which that is in."""

_written: Recent[tuple[list[object], Trace]] = Recent()


class RowWriter:
    """Writes one record, or one part of one.

    Attributes:
        trace: What it has written.
    """

    def __init__(self, table: RowTable) -> None:
        self.table = table
        self.trace: Trace = []
        self._made: list[Binding] = []

    def record(self, resource: DmfResource, *, reuse: bool = False) -> dict[str, Binding]:
        """Write every row. Return the record and its main objects, by their short forms.

        With `reuse`, parts are shared with earlier records, and can only be written as XML.
        """
        objects: dict[str, Binding] = {"": self._new(gmi.MI_Metadata)}
        made: dict[tuple[Step, ...], Binding] = {(): objects[""]}
        for name, path in self.table.short_forms.items():
            steps = steps_of(path)
            for depth, step in enumerate(steps):
                if steps[: depth + 1] not in made:
                    made[steps[: depth + 1]] = self._enter(made[steps[:depth]], step)
            objects[name] = made[steps]
        for row in filter(resource.has, self.table.top):
            if row.write:
                value = function(row.write)(resource)
            else:
                value = resource.value(row.model) if row.model else None
            if value is None and row.obligation != "M" and not row.fixed:
                continue
            if not (reuse and self._reuse(objects[row.base], row, value)):
                self._write(objects[row.base], (row,), value)
        self._complete()
        return objects

    def item(self, obj: Binding, row: Row, item: Item) -> None:
        """Write the members of a group into an object that is made elsewhere."""
        self._write_members(obj, (row,), item)
        self._complete()

    def _reuse(self, obj: Binding, row: Row, value: object) -> bool:
        """Write a row's parts as made before for the same value, if no other row adds to them."""
        child = child_of(type(obj), row.steps[0].name, row.steps[0].is_attribute)
        if not (child and child.cls and (child.slot.is_list or row in self.table.alone)):
            return False
        # Unlike a hash, a pickle can be had of lists and bindings, and tells 0.0 from -0.0.
        key = (self.table, row, pickle.dumps(value))
        if (written := _written.get(key)) is None:
            writer, holder = RowWriter(self.table), object.__new__(type(obj))
            vars(holder)[child.slot.name] = [] if child.slot.is_list else None
            writer._write(holder, (row,), value)
            writer._complete()
            made = getattr(holder, child.slot.name)
            parts = made if child.slot.is_list else filter(None, [made])
            written = [reusable(part, child.slot) for part in parts], writer.trace
            _written.keep(key, written, size=len(key[-1]))
        for part in written[0]:
            _set(obj, child, part)
        self.trace += written[1]
        return True

    def _write(self, obj: Binding, rows: tuple[Row, ...], value: object) -> None:
        row = rows[-1]
        if row.fixed:
            value = row.fixed if value or not row.model else None
        if value is None or (value is False and row.group):
            if row.obligation != "M":
                return
            value = NOT_KNOWN
        for item in value if type(value) in (list, tuple) else [value]:  # type: ignore[attr-defined]
            try:
                if row.group and item is not NOT_KNOWN:
                    self._write_members(self._reach(obj, row.steps, item), rows, item)
                else:
                    self._put(obj, row.steps, item)
                    self.trace.append((rows, item))
            except _NoSuchStepError as error:
                raise LookupError(f"the row {row.id} of the DMF mapping fails: {error}") from None

    def _write_members(self, obj: Binding, rows: tuple[Row, ...], item: Any) -> None:
        is_mapping = isinstance(item, dict)
        for member in self.table.members(rows[-1]):
            key = member.model
            value = None if not key else item.get(key) if is_mapping else getattr(item, key)
            self._write(obj, (*rows, member), value)

    def _reach(self, obj: Binding, steps: tuple[Step, ...], item: Any = None) -> Binding:
        for step in steps:
            obj = self._enter(obj, step._replace(name=item[ELEMENT]) if step.name == "*" else step)
        return obj

    def _enter(self, parent: Binding, step: Step) -> Binding:
        child = _child(parent, step)
        obj = None if child.slot.is_list else vars(parent).get(child.slot.name)
        if obj is None:
            if child.cls is None:
                raise _NoSuchStepError(f"{step.spelling} holds no elements")
            _set(parent, child, obj := self._new(child.cls))
            if step.test:
                self._put(obj, *step.test)
        return obj

    def _put(self, obj: Binding, steps: tuple[Step, ...], value: object) -> None:
        """Write a value at the end of a path, or that it is unknown in the last property."""
        if value is NOT_KNOWN:
            last = max(depth for depth, step in enumerate(steps) if not step.is_object)
            vars(self._reach(obj, steps[: last + 1]))["nil_reason"] = values.UNKNOWN
            return
        parent = self._reach(obj, steps[:-1])
        child = _child(parent, steps[-1])
        _set(parent, child, self._held(child, value))

    def _held(self, child: Child, value: Any) -> object:
        """Return a value in the form that a field takes, inside the elements that lead to it."""
        cls = child.cls
        if cls is None:
            return _simple(child, value)
        plan = plan_of(cls)
        if isinstance(value, plan.type_class):
            return value
        if isinstance(value, Anchor):
            return values.anchor(value.text, value.target)
        if issubclass(cls, gco.CodeListValue_Type):
            return values.code(cls, value)
        obj = self._new(cls)
        if plan.text:
            vars(obj)[plan.text.name] = _simple(Child(plan.text, None), value)
        else:
            inner = content_of(cls)
            _set(obj, inner, value if isinstance(value, Binding) else self._held(inner, value))
        return obj

    def _new(self, cls: type[Binding]) -> Binding:
        """Make an object that is filled afterwards, as the binder does."""
        plan, obj = plan_of(cls), object.__new__(cls)
        state = vars(obj)
        for name in plan.nones:
            state[name] = None
        for name, blank in plan.blanks:
            state[name] = blank()
        if plan.counted:
            self._made.append(obj)
        return obj

    def _complete(self) -> None:
        for obj in self._made:
            for slot in plan_of(type(obj)).counted:
                if slot.required and slot.classes and not vars(obj)[slot.name]:
                    cls: Any = plan_named(slot.classes[slot.tag]).cls
                    _set(obj, Child(slot, cls), cls(nil_reason=values.UNKNOWN))
        self._made.clear()


class _NoSuchStepError(Exception):
    """A path that the schema does not have."""


def _child(parent: Binding, step: Step) -> Child:
    child = child_of(type(parent), step.name, step.is_attribute)
    if child is None:
        raise _NoSuchStepError(f"{type(parent).__name__} has no {step.spelling}")
    return child


def _set(parent: Binding, child: Child, value: object) -> None:
    if child.slot.is_list:
        vars(parent)[child.slot.name].append(value)
    else:
        vars(parent)[child.slot.name] = value


def _simple(child: Child, value: object) -> object:
    if isinstance(value, datetime.date):
        return value.isoformat() + (values.MIDNIGHT if child.slot.types == ("dateTime",) else "")
    # The table spells a fixed number as text.
    return child.slot.read(value) if isinstance(value, str) and child.slot.read else value
