"""Turns lxml elements into binding objects.

xsdata's parser would do for valid documents, but it is several times slower, loads every class that
a document could hold, knows no line numbers, and cannot go on after a fault.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType, ModuleType
from typing import Any, TypeVar, overload

from lxml import etree

from esm_bindings._core import Binding
from esm_bindings._index import EXTENSIONS, Extension, Substitute, find
from esm_model.errors import ReadError, UsageError
from esm_model.findings import Finding
from esm_model.xml.names import WHITESPACE, XSI, XSI_TYPE, expand, location, prefixed, split
from esm_model.xml.plans import ClassPlan, Slot, plan_named, plan_of
from esm_model.xml.values import quoted

B = TypeVar("B", bound=Binding)
Sound = Mapping[etree._Element, type[Binding]]
"""Elements that are known to have no fault, if they are bound as these classes."""
IsChecked = Callable[[etree._Element, etree._Element], bool]
"""Given an element and a child after its first, tells whether that child is known to be sound."""
_NO_ALIASES: Mapping[str, str] = MappingProxyType({})


@dataclass
class Leftovers:
    """What an object's element held that none of its fields does. It is written back.

    Every object that was read with a fault has one, and is written without a check of its content.

    Attributes:
        children: Each child that is unknown, surplus or has a bad value, with its position.
        attributes: Those that are unknown or have a bad value.
        text: The element's own text, if it is a bad value.
        simple_children: The `xsi` attributes of children bound as plain values, by position.
    """

    children: list[tuple[int, etree._Element]] = field(default_factory=list)
    attributes: dict[str, str] = field(default_factory=dict)
    text: str | None = None
    simple_children: dict[tuple[str, int], dict[str, str]] = field(default_factory=dict)


@overload
def bind(
    element: etree._Element,
    cls: type[B],
    *,
    source: str = "",
    problems: list[Finding] | None = None,
    aliases: Mapping[str, str] = ...,
    using: Iterable[ModuleType] = ...,
) -> B: ...
@overload
def bind(
    element: etree._Element,
    cls: None = None,
    *,
    source: str = "",
    problems: list[Finding] | None = None,
    aliases: Mapping[str, str] = ...,
    using: Iterable[ModuleType] = ...,
) -> Binding: ...
def bind(
    element: etree._Element,
    cls: type[Binding] | None = None,
    *,
    source: str = "",
    problems: list[Finding] | None = None,
    aliases: Mapping[str, str] = _NO_ALIASES,
    using: Iterable[ModuleType] = (),
) -> Binding:
    """Read an element, and all that it holds, into binding objects.

    Args:
        element: Any element of a parsed document.
        cls: An element or type class, whatever the element is called. By default, its own class.
        source: The document's name, for messages.
        problems: A list to which each fault is added as an `xml/binding` finding. A missing or bad
            part is then None or empty, and what fits no field is among the `unknown_children`.
        aliases: Namespaces in the document, and the ones to read them as.
        using: Packages from `esm bindings` whose elements and types may stand for standard ones.
            That of the root's own class is always used. No other is, however many are imported.

    Raises:
        ReadError: The first fault, without `problems`. Also if there is no class for the element.
    """
    binder = _Binder(source, problems, aliases)
    binder.extensions += map(_extension, using)
    tag = binder.renamed(element.tag)
    cls = cls or find(tag, extensions=[*binder.extensions, *EXTENSIONS.values()])
    return _bind_root(binder, element, cls)


def _extension(package: ModuleType) -> Extension:
    if (name := getattr(package, "__name__", package)) not in EXTENSIONS:
        raise UsageError(f"{name} is not a package that `esm bindings` made")
    return EXTENSIONS[name]


def faults_of(
    element: etree._Element, source: str, is_checked: IsChecked | None, sound: Sound
) -> list[Finding]:
    """Return what `bind` finds wrong, leaving out each child that the caller vouches for.

    Of an element in `sound`, the place among its siblings is still judged.
    """
    problems: list[Finding] = []
    binder = _Binder(source, problems, _NO_ALIASES, is_checked)
    binder.sound = sound
    _bind_root(binder, element, find(str(element.tag)))
    return problems


def _bind_root(binder: "_Binder", element: etree._Element, cls: type[Binding] | None) -> Binding:
    tag, source = binder.renamed(element.tag), binder.source
    if cls is None:
        place = location(source, element.sourceline)
        raise ReadError(f"{prefixed(tag)} is not an element of any supported schema", place, source)
    plan = plan_of(cls)
    if plan.extension:
        binder.extensions.insert(0, plan.extension)
    obj = binder.bind(element, plan)
    if not plan.element:
        obj.__dict__["_tag"] = tag
    return obj


def element_of(obj: Binding) -> etree._Element | None:
    """Return the element that an object was bound from, or None if it was built or copied."""
    element: etree._Element | None = obj.__dict__.get("_element")
    return element


def as_element(obj: B, tag: str) -> B:
    """Give an object of a type class the name under which it is written as a root."""
    obj.__dict__["_tag"] = tag
    return obj


def line_of(obj: Binding) -> int | None:
    """Return the line of the element that an object was bound from."""
    element = element_of(obj)
    return None if element is None else element.sourceline


def unknown_children(obj: Binding) -> list[etree._Element]:
    """Return the children that a lenient `bind` could put in no field of this object."""
    leftovers = obj.__dict__.get("_leftovers")
    return [child for _, child in leftovers.children] if leftovers else []


def _leftovers(state: dict[str, Any]) -> Leftovers:
    leftovers: Leftovers = state.setdefault("_leftovers", Leftovers())
    return leftovers


class _Binder:
    """One call of `bind`. It fills each object's `__dict__`, called its state, directly."""

    def __init__(
        self,
        source: str,
        problems: list[Finding] | None,
        aliases: Mapping[str, str],
        is_checked: IsChecked | None = None,
    ) -> None:
        self.is_checked = is_checked
        self.source = source
        self.problems = problems
        self.aliases = aliases
        self.extensions: list[Extension] = []
        self.names: dict[str, str] = {}
        self.sound: Sound = {}
        self.at_fault: set[etree._Element] = set()

    def renamed(self, name: Any) -> str:
        if name not in self.names:
            namespace, local = split(name)
            alias = self.aliases.get(namespace)
            self.names[name] = name if alias is None else f"{{{alias}}}{local}"
        return self.names[name]

    def fault(self, element: etree._Element, message: str) -> None:
        place = location(self.source, element.sourceline)
        message = f"{prefixed(str(element.tag))} {message}"
        if self.problems is None:
            raise ReadError(message, place, self.source)
        self.at_fault.add(element)
        self.problems.append(Finding("xml/binding", "error", message, place))

    def bind(self, element: etree._Element, plan: ClassPlan) -> Binding:
        state: dict[str, Any] = {"_element": element}
        attributes = element.items()
        nillable = plan.nillable
        if attributes and element.get(XSI_TYPE) is not None:
            plan = self.follow_xsi_type(element, plan, state)
        for name, blank in plan.blanks:
            state[name] = blank()
        if attributes or plan.required_attributes:
            self.read_attributes(element, attributes, plan, state)
        if state.get("xsi_nil"):
            if not nillable:
                self.fault(element, "may not be nil")
            self.read_nil(element, plan, state)
        elif plan.text:
            self.read_text(element, plan.text, state)
        elif plan.mixed:
            state[plan.mixed.name] = _mixed_content(element)
        else:
            self.read_children(element, plan, state)
        for name in plan.nones:
            state.setdefault(name, None)
        if self.at_fault and element in self.at_fault:
            _leftovers(state)
        obj = object.__new__(plan.cls)
        obj.__dict__ = state
        return obj

    def type_name(self, element: etree._Element) -> str | None:
        name = expand(element.attrib[XSI_TYPE], element)
        if name is None:
            self.fault(element, f"has xsi:type {element.get(XSI_TYPE)!r}, with an unknown prefix")
        return name and self.renamed(name)

    def follow_xsi_type(
        self, element: etree._Element, plan: ClassPlan, state: dict[str, Any]
    ) -> ClassPlan:
        name = state["xsi_type"] = self.type_name(element)
        if not name or plan.mixed:
            return plan
        cls = find(name, is_type=True, extensions=self.extensions)
        # Otherwise the declared class will do: it holds whatever a restriction of it can.
        if cls and cls is not plan.type_class and issubclass(cls, plan.type_class):
            state["_tag"] = plan.element or self.renamed(element.tag)
            return plan_of(cls)
        return plan

    def read_attributes(
        self,
        element: etree._Element,
        attributes: list[tuple[str, str]],
        plan: ClassPlan,
        state: dict[str, Any],
    ) -> None:
        for name, text in attributes:
            slot = plan.attributes.get(self.renamed(name) if self.aliases else name)
            if slot and slot.read:
                try:
                    if name != XSI_TYPE:
                        state[slot.name] = slot.read(text)
                    continue
                except ValueError as error:
                    self.fault(element, f"has a bad attribute {prefixed(name)}: {error}")
                    state[slot.name] = None
            elif plan.other_attributes:
                state[plan.other_attributes.name][name] = text
                continue
            else:
                self.fault(element, f"has an unknown attribute {prefixed(name)}")
            _leftovers(state).attributes[name] = text
        for slot in plan.required_attributes:
            if slot.name not in state:
                self.fault(element, f"lacks the attribute {slot}")

    def read_nil(self, element: etree._Element, plan: ClassPlan, state: dict[str, Any]) -> None:
        if len(element) or (element.text or "").strip(WHITESPACE):
            self.fault(element, "is nil, yet has content")
            if plan.text:
                self.read_text(element, plan.text, state)
            else:
                self.read_children(element, plan, state)

    def read_text(self, element: etree._Element, slot: Slot, state: dict[str, Any]) -> None:
        assert slot.read
        text = self.text_around_children(element, state) if len(element) else element.text or ""
        try:
            state[slot.name] = slot.read(text)
        except ValueError as error:
            self.fault(element, f"has a bad value: {error}")
            _leftovers(state).text = text

    def text_around_children(self, element: etree._Element, state: dict[str, Any]) -> str:
        for position, child in enumerate(element.iterchildren("*")):
            self.reject(child, position, state, f"is not expected in {prefixed(str(element.tag))}")
        return (element.text or "") + "".join(child.tail or "" for child in element)

    def reject(self, child: etree._Element, position: int, state: dict[str, Any], why: str) -> None:
        self.fault(child, why)
        _leftovers(state).children.append((position, child))

    def read_children(
        self, element: etree._Element, plan: ClassPlan, state: dict[str, Any]
    ) -> None:
        stray = (element.text or "").strip(WHITESPACE)
        reached = 0
        faulty: tuple[Slot, ...] = ()
        for position, child in enumerate(element):
            if (tail := child.tail) and not stray:
                stray = tail.strip(WHITESPACE)
            tag = child.tag
            if not isinstance(tag, str):  # a comment, in a tree that did not come from `parse`
                continue
            if position and self.is_checked and self.is_checked(element, child):
                continue
            if self.aliases:
                tag = self.renamed(tag)
            slots = plan.children.get(tag) or [s for s in plan.wildcards if s.admits(tag)]
            substitute = self.substitute(tag) if self.extensions else None
            if substitute:
                slots = [s for s in plan.content if s in slots or s.takes(substitute)]
            for slot in slots:
                if slot.index >= reached and (slot.is_list or slot.name not in state):
                    reached = slot.index if plan.ordered else 0
                    break
            else:
                parent = prefixed(str(element.tag))
                free = [slot for slot in slots if slot.is_list or slot.name not in state]
                if not free:
                    why = "occurs too often" if slots else "is not expected"
                    self.reject(child, position, state, f"{why} in {parent}")
                    continue
                self.fault(child, f"is out of order in {parent}")
                slot = free[0]
            value: Any = child
            if substitute and slot.takes(substitute):
                value = self.bind(child, plan_named(substitute.reference))
            elif slot.classes:
                inner = plan_named(slot.classes[tag])
                if self.sound.get(child) is not inner.cls:
                    value = self.bind(child, inner)
            elif slot.read and (value := self.read_simple(child, position, slot, state)) is None:
                faulty += (slot,)
                continue
            if slot.is_list:
                state[slot.name].append(value)
            else:
                state[slot.name] = value
        if stray:
            self.fault(element, f"may not hold text, but has {quoted(stray)}")
        if plan.counted or plan.rules:
            for message in plan.faults_in(state, faulty):
                self.fault(element, message)

    def substitute(self, tag: str) -> Substitute | None:
        return next((e.substitutes[tag] for e in self.extensions if tag in e.substitutes), None)

    def read_simple(
        self, child: etree._Element, position: int, slot: Slot, state: dict[str, Any]
    ) -> Any:
        """Return the value of a child that has no class of its own, or None if it is bad."""
        assert slot.read
        text = child.text or ""
        if len(child):
            if next(child.iterchildren("*"), None) is not None:
                return self.reject(child, position, state, "may not hold elements")
            text += "".join(comment.tail or "" for comment in child)
        try:
            value = slot.read(text)
        except ValueError as error:
            return self.reject(child, position, state, f"has a bad value: {error}")
        if attributes := dict(child.items()):
            for name in attributes:
                if split(name)[0] != XSI:
                    self.fault(child, f"has an unknown attribute {prefixed(name)}")
            if XSI_TYPE in attributes:
                attributes[XSI_TYPE] = self.type_name(child) or attributes[XSI_TYPE]
            number = len(state[slot.name]) if slot.is_list else 0
            _leftovers(state).simple_children[slot.name, number] = attributes
        return value


def _mixed_content(element: etree._Element) -> list[Any]:
    """Return text and elements in order, without the indentation of element-only content."""
    items: list[Any] = [element.text] if element.text else []
    for child in element:
        items += [child, child.tail] if child.tail else [child]
    if len(element) and not any(isinstance(item, str) and item.strip(WHITESPACE) for item in items):
        return list(element)
    return items
