"""Turns binding objects into XML."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from lxml import etree

from esm_bindings._core import Binding
from esm_model.errors import WriteError
from esm_model.xml.binding import Leftovers, element_of
from esm_model.xml.drafts import Draft, Drafter, Reusable
from esm_model.xml.names import SCHEMA_LOCATION, XSI_TYPE, prefixed
from esm_model.xml.plans import ClassPlan, Slot, plan_named, plan_of
from esm_model.xml.values import spell, spell_list

_DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>\n'


def unbind(obj: Binding) -> etree._Element:
    """Return a new element for an object, with the usual prefixes declared on it.

    Raises:
        WriteError: A field holds something that its type, or XML, does not allow.
    """
    writer = _Writer()
    parser = etree.XMLParser(huge_tree=True, collect_ids=False)
    return etree.fromstring(writer.spell(writer.draft_item(obj), indent=False), parser)


def serialize(
    obj: Binding | etree._Element, *, schema_locations: Mapping[str, str] = MappingProxyType({})
) -> bytes:
    """Return an indented UTF-8 document, with the usual prefixes declared once, on the root.

    Args:
        obj: An object of an element class, or an lxml element. It is not changed.
        schema_locations: Addresses by namespace, to add to the root's `xsi:schemaLocation`.

    Raises:
        WriteError: A field holds something that its type, or XML, does not allow.
    """
    writer = _Writer()
    draft = writer.draft_item(obj)
    if schema_locations:
        words = draft.attributes.get(SCHEMA_LOCATION, "").split()
        pairs = dict(zip(words[::2], words[1::2], strict=False)) | dict(schema_locations)
        draft.attributes[SCHEMA_LOCATION] = " ".join(map(" ".join, pairs.items()))
    return _DECLARATION + writer.spell(draft, indent=True) + b"\n"


def verbatim(element: etree._Element | Binding) -> Any:
    """Return an element as it is, typed so that mypy lets it stand in for any binding.

    It may be an lxml element, or an object from `esm bindings` that substitutes for a standard one.
    """
    return element


def reusable(obj: Binding, slot: Slot) -> Any:
    """Return a stand-in for an object that goes into the same field of many documents.

    It is quicker to write, and cannot be read. The object must hold standard bindings only.
    """
    draft = _Writer().draft_child(obj, slot, "")
    assert isinstance(draft, Draft)
    return Reusable(draft)


class _Writer(Drafter):
    """Drafts binding objects as well as lxml elements."""

    def draft_item(self, item: object) -> Draft:
        """Draft something that has to know its own name: the root, or open content."""
        if isinstance(item, etree._Element):
            return self.copy(item)
        if not isinstance(item, Binding):
            raise WriteError(f"expected a binding or an lxml element, found {_kind(item)}")
        plan = plan_of(type(item))
        if not (tag := plan.element or item.__dict__.get("_tag")):
            raise WriteError(f"{_kind(item)} is a type, which has no name; use an element class")
        return self.draft(item, plan, tag)

    def draft(self, obj: Binding, plan: ClassPlan, tag: str) -> Draft:
        if plan.extension:
            self.introduce(tag, plan.extension.prefixes)
        state = obj.__dict__
        if plan.has_qnames and (source := element_of(obj)) is not None:
            for each in (source, *source.iterchildren("*")):
                self.keep_prefixes(each)
        leftovers: Leftovers | None = state.get("_leftovers")
        attributes = dict(leftovers.attributes) if leftovers else {}
        if not plan.attribute_fields.isdisjoint(state):
            for name, slot in plan.attributes.items():
                if (value := state.get(slot.name)) is not None:
                    attributes[name] = _text(value, slot, tag)
        if plan.other_attributes:
            attributes.update(state[plan.other_attributes.name])
        content: list[Draft | str] = []
        if plan.text:
            value = state.get(plan.text.name, getattr(plan.cls, plan.text.name, None))
            if leftovers and leftovers.text is not None and _is_blank(value):
                content.append(leftovers.text)
            elif value is not None and not (obj.xsi_nil and _is_blank(value)):
                content.append(_text(value, plan.text, tag))
        for slot, number, item in _children(state, plan, tag) if plan.content else ():
            child = self.draft_child(item, slot, tag)
            if leftovers and isinstance(child, Draft):
                child.attributes.update(leftovers.simple_children.get((slot.name, number), {}))
            content.append(child)
        if leftovers:
            for position, element in leftovers.children:
                content.insert(position + bool(plan.text), self.copy(element))
        return Draft(tag, attributes, content)

    def draft_child(self, item: Any, slot: Slot, parent: str) -> Draft | str:
        if isinstance(item, Binding) and not slot.is_open:
            plan = plan_of(type(item))
            substitute = plan.extension and plan.extension.substitutes.get(plan.element)
            if substitute and slot.takes(substitute):
                return self.draft(item, plan, plan.element)
            tag = slot.tag or plan.element or item.__dict__.get("_tag", "")
            if tag in slot.classes:
                declared = plan_named(slot.classes[tag])
                if plan.type_class is declared.type_class:
                    return self.draft(item, plan, tag)
                derived = plan_of(plan.type_class).type
                if derived and isinstance(item, declared.type_class):
                    draft = self.draft(item, plan, tag)
                    draft.attributes.setdefault(XSI_TYPE, derived)
                    return draft
        elif isinstance(item, Reusable):
            return item
        elif isinstance(item, etree._Element):
            return self.copy(item)
        elif slot.read:
            return Draft(slot.tag, {}, [_text(item, slot, parent)])
        elif slot.is_open:
            return item if slot.kind == "mixed" and isinstance(item, str) else self.draft_item(item)
        expected = " or ".join(slot.types)
        raise WriteError(f"{slot.name} takes {expected}, not {_kind(item)}", prefixed(parent))


def _children(state: dict[str, Any], plan: ClassPlan, tag: str) -> list[tuple[Slot, int, Any]]:
    """Return each child with its field and its number in that field, in document order."""
    children: list[tuple[Slot, int, Any]] = []
    for slot in plan.content:
        if (value := state.get(slot.name)) is None:
            continue
        if not slot.is_list:
            children.append((slot, 0, value))
        elif not isinstance(value, list | tuple):
            raise WriteError(f"{slot.name} must be a list, not {_kind(value)}", prefixed(tag))
        elif value:
            children += [(slot, number, item) for number, item in enumerate(value)]
    if not plan.ordered and "_element" in state:  # any order is valid, so keep the producer's
        places = {each: place for place, each in enumerate(state["_element"])}
        children.sort(key=lambda child: places.get(_source(child[2]), len(places)))
    return children


def _source(item: object) -> object:
    if isinstance(item, Binding):
        return element_of(item)
    return item if isinstance(item, etree._Element) else None


def _text(value: Any, slot: Slot, tag: str) -> str:
    """Spell a simple value, and read it back to make sure that its type allows it."""
    assert slot.read
    try:
        if slot.is_tokens:
            text = spell_list(value, exponent="decimal" not in slot.types)
        elif type(value) is str:
            text = value
        else:
            text = spell(value, exponent="decimal" not in slot.types)
        slot.read(text)
    except ValueError as error:
        raise WriteError(f"bad {slot.name}: {error}", prefixed(tag)) from error
    return text


def _is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str | list) and not value)


def _kind(value: object) -> str:
    """Name a value's class, with its package if it is a binding."""
    module, name = type(value).__module__, type(value).__name__
    package = module.removeprefix("esm_bindings.").partition("._")[0]
    return f"{package}.{name}" if isinstance(value, Binding) else name
