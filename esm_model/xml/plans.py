"""A class's field metadata, arranged once for reading and writing."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Callable
from typing import Any

from esm_bindings._core import Binding, Declaration
from esm_bindings._index import EXTENSIONS, Extension, Substitute, options, resolve
from esm_model.xml import values
from esm_model.xml.names import XSI_TYPE, prefixed, split

_FIELD_NAME = re.compile(r"\w+")


class Slot:
    """One field.

    Attributes:
        index: Its position among the fields, which for children is their order in a document.
        classes: For each element that it takes, a reference to the class. Empty for simple values.
        read: For a simple value, the function that reads it.
    """

    def __init__(self, index: int, field: dataclasses.Field[Any]) -> None:
        declared: Declaration = field.metadata["xsd"]
        self.index = index
        self.name = field.name
        self.kind, self.tag, self.types, self.required, occurs, self.facets = declared
        self.fewest, self.most = occurs
        self.is_open = self.kind in ("wildcard", "mixed")
        self.is_list = self.is_open or self.most != 1
        self.is_tokens = "tokens" in self.facets
        self.classes: dict[str, str] = {}
        self.read: values.Reader | None = None
        if self.kind == "choice":
            self.classes = options(self.types)
        elif self.types and "." in self.types[0]:
            self.classes = {self.tag: self.types[0]}
        elif self.types:
            self.read = values.reader(self.types, self.facets)

    def count_in(self, state: dict[str, Any]) -> int:
        """Return how many children an object has in this field, given its `__dict__`."""
        value = state.get(self.name)
        return 0 if value is None else len(value) if self.is_list else 1

    def admits(self, tag: str) -> bool:
        """Tell whether this wildcard takes an element."""
        namespace = split(tag)[0]
        if self.tag.startswith("!"):
            return namespace not in ("", self.tag[1:])
        return self.tag == "##any" or namespace in self.tag.split()

    def takes(self, substitute: Substitute) -> bool:
        """Tell whether an extension's element may stand for what this field holds."""
        return self.tag in substitute.places or not substitute.places.isdisjoint(self.types)

    def __str__(self) -> str:
        if self.is_open:
            return "an element" if self.tag == "##any" else "an element of another schema"
        tags = [prefixed(tag) for tag in self.classes or [self.tag]]
        return " or ".join(tags if len(tags) <= 3 else [*tags[:2], "the like"])


class ContentRule:
    """Which of some fields may be present together."""

    def __init__(self, text: str, slots: dict[str, Slot]) -> None:
        names = _FIELD_NAME.findall(text)
        self.slots = [slot for name, slot in slots.items() if name in names]
        self.text = _FIELD_NAME.sub(lambda name: str(slots[name[0]]), text)
        self.allows = re.compile(_FIELD_NAME.sub(r"(?:\g<0>,)", text).replace(" ", "")).fullmatch


class ClassPlan:
    """One class.

    Attributes:
        extension: The extension that it is from, unless it is one of the standard classes.
        type_class: The class of its XSD type: itself, unless it only gives a name to its base.
        has_qnames: Whether a value of its own may have a prefix, which must stay declared.
        children: The slots that could take each known element, in order.
        blanks: What makes the empty value of each field that holds a list or a dictionary.
        nones: The other fields that have no default.
    """

    def __init__(self, cls: type[Binding]) -> None:
        self.cls = cls
        self.extension = _extension_of(cls)
        self.element, self.type, self.nillable, self.ordered, rules = cls.__xsd__
        self.type_class = next(
            base for base in cls.__mro__ if base.__annotations__ or _is_own_type(base)
        )
        fields = dataclasses.fields(cls)
        slots = {field.name: _slot(index, field) for index, field in enumerate(fields)}
        kinds = {slot.kind: slot for slot in slots.values()}
        self.text = kinds.get("text")
        self.mixed = kinds.get("mixed")
        self.other_attributes = kinds.get("attributes")
        self.attributes = {slot.tag: slot for slot in slots.values() if slot.kind == "attribute"}
        self.attribute_fields = frozenset(slot.name for slot in self.attributes.values())
        self.required_attributes = [slot for slot in self.attributes.values() if slot.required]
        self.content = [s for s in slots.values() if s.is_open or s.kind in ("element", "choice")]
        self.has_qnames = any("QName" in s.types and s.tag != XSI_TYPE for s in slots.values())
        self.wildcards = [slot for slot in self.content if slot.is_open]
        self.counted = [
            slot
            for slot in self.content
            if slot.required or (slot.is_list and (slot.fewest > 1 or slot.most))
        ]
        self.rules = [ContentRule(rule, slots) for rule in rules]
        self.children: dict[str, list[Slot]] = {}
        for slot in self.content:
            for tag in () if slot.is_open else slot.classes or [slot.tag]:
                self.children.setdefault(tag, []).append(slot)
        for tag, candidates in self.children.items():
            candidates += [slot for slot in self.wildcards if slot.admits(tag)]
        self.blanks: list[tuple[str, Callable[[], Any]]] = []
        self.nones: list[str] = []
        for field in fields:
            if slots[field.name].is_list:
                self.blanks.append((field.name, list))
            elif field.default_factory is not dataclasses.MISSING:
                self.blanks.append((field.name, field.default_factory))
            elif field.default is dataclasses.MISSING:
                self.nones.append(field.name)

    def faults_in(self, state: dict[str, Any], faulty: tuple[Slot, ...] = ()) -> list[str]:
        """Say which children an object lacks, or may not have so often or together.

        Args:
            state: The object's `__dict__`.
            faulty: The field of each further child, whose value could not be read.
        """
        faults = []
        for slot in self.counted:
            count = slot.count_in(state) + faulty.count(slot)
            if not count:
                if slot.required:
                    faults.append(f"lacks {slot}")
            elif count < slot.fewest:
                faults.append(f"needs at least {slot.fewest} of {slot}, but has {count}")
            elif slot.most and count > slot.most and slot.is_list:
                faults.append(f"may have at most {slot.most} of {slot}, but has {count}")
        for rule in self.rules:
            present = [f"{s.name}," for s in rule.slots if s.count_in(state) or s in faulty]
            if not rule.allows("".join(present)):
                faults.append(f"must hold {rule.text}")
        return faults


def _extension_of(cls: type) -> Extension | None:
    packages = (base.__module__.rpartition(".")[0] for base in cls.__mro__)
    return next((EXTENSIONS[package] for package in packages if package in EXTENSIONS), None)


def _is_own_type(cls: Any) -> bool:
    return bool(cls.__xsd__.type) or cls.__bases__[0] is Binding or len(cls.__bases__) > 1


# Subclasses share their bases' fields, and so most of their slots.
_slot = functools.cache(Slot)
plan_of: Callable[[type], ClassPlan] = functools.cache(ClassPlan)
"""Return the plan of a binding class."""


@functools.cache
def plan_named(reference: str) -> ClassPlan:
    """Return the plan of the class that a slot refers to, loading it if need be."""
    return plan_of(resolve(reference))
