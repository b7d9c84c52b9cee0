"""Turns binding objects into XML, whose namespaces are declared once, on the root.

lxml takes an element's namespaces only when it is made. So the tree is first drafted in plain
Python, and built when its namespaces are known.
"""

import copy
import itertools
import re
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from lxml import etree

from esm_bindings import NAMESPACES, PREFIXES
from esm_bindings._core import Binding
from esm_model.errors import WriteError
from esm_model.xml.binding import Leftovers, element_of
from esm_model.xml.names import (
    SCHEMA_LOCATION,
    USUAL_PREFIXES,
    WHITESPACE,
    XML,
    XSI,
    XSI_TYPE,
    expand,
    prefixed,
    split,
    stated_schemas,
)
from esm_model.xml.plans import ClassPlan, Slot, plan_named, plan_of
from esm_model.xml.values import spell, spell_list

_DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>\n'
_PACKAGES = {namespace: package for package, namespace in NAMESPACES.items()}
_XSI_NIL = f"{{{XSI}}}nil"
_XML_SPACE = f"{{{XML}}}space"
# What could be a prefix in a QName or an XPath. Longer text is data, and is not searched.
_PREFIX_IN_TEXT = re.compile(r"(?<![\w.-])([^\W\d][\w.-]*):[^\W\d]")
_LONGEST_SEARCHED = 1000
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class _Draft(NamedTuple):
    """An element to be, or with no tag a comment. `xsi:type` is spelt `{namespace}name`."""

    tag: str
    attributes: dict[str, str]
    content: list["_Draft | str"]


class _Reusable(_Draft):
    """A draft that goes into many documents, and is built again only if its surroundings differ.

    Attributes:
        names: Those of the elements and attributes in it.
        built: The margin and the prefixes that it was last built with, and its element.
    """

    names: dict[str, None]
    built: tuple[object, etree._Element] | None = None


def unbind(obj: Binding) -> etree._Element:
    """Return a new element for an object, with the usual prefixes declared on it.

    Raises:
        WriteError: The schema forbids a value, a nil, or the children that an object has or
            lacks. Or XML cannot hold some text.
    """
    writer = _Writer()
    return writer.build(writer.draft_item(obj), indent=False)


def serialize(
    obj: Binding | etree._Element, *, schema_locations: Mapping[str, str] = MappingProxyType({})
) -> bytes:
    """Return an indented UTF-8 document, with the usual prefixes declared once, on the root.

    Args:
        obj: An object of an element class, or an lxml element. It is not changed.
        schema_locations: Addresses by namespace, to add to the root's `xsi:schemaLocation`.

    Raises:
        WriteError: The schema forbids a value, a nil, or the children that an object has or
            lacks. Or XML cannot hold some text.
    """
    writer = _Writer()
    draft = writer.draft_item(obj)
    if schema_locations:
        pairs = stated_schemas(draft.attributes) | dict(schema_locations)
        draft.attributes[SCHEMA_LOCATION] = " ".join(map(" ".join, pairs.items()))
    return _DECLARATION + etree.tostring(writer.build(draft, indent=True), encoding="utf-8") + b"\n"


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
    assert isinstance(draft, _Draft)
    part = _Reusable(*draft)
    part.names = _names_in(draft, {})
    return part


class _Writer:
    """Makes one tree."""

    def __init__(self) -> None:
        self._own_prefixes: dict[str, str] = {}
        self._prefixes_in_text: dict[str, str] = {}
        self._prefixes = {XML: "xml"}
        self._of_applications: set[str] = set()

    def draft_item(self, item: object) -> _Draft:
        """Draft something that has to know its own name: the root, or open content."""
        if isinstance(item, etree._Element):
            return self.copy(item)
        if not isinstance(item, Binding):
            raise WriteError(f"expected a binding or an lxml element, found {_kind(item)}")
        plan = plan_of(type(item))
        if not (tag := plan.element or item.__dict__.get("_tag")):
            raise WriteError(f"{_kind(item)} is a type, which has no name; use an element class")
        return self.draft(item, plan, tag, plan.nillable or not plan.element)

    def draft(self, obj: Binding, plan: ClassPlan, tag: str, nillable: bool) -> _Draft:
        if plan.extension:
            self._of_applications.add(tag)
            self._own_prefixes.update(plan.extension.prefixes)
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
        content: list[_Draft | str] = []
        if plan.text:
            value = state.get(plan.text.name, getattr(plan.cls, plan.text.name, None))
            if leftovers and leftovers.text is not None and _is_blank(value):
                content.append(leftovers.text)
            elif value is not None and not (obj.xsi_nil and _is_blank(value)):
                content.append(_text(value, plan.text, tag))
            elif not (leftovers or obj.xsi_nil):
                _text([] if plan.text.is_tokens else "", plan.text, tag)
        for slot, number, item in _children(state, plan, tag) if plan.content else ():
            child = self.draft_child(item, slot, tag)
            if leftovers and isinstance(child, _Draft):
                child.attributes.update(leftovers.simple_children.get((slot.name, number), {}))
            content.append(child)
        if leftovers:
            for position, element in leftovers.children:
                content.insert(position + bool(plan.text), self.copy(element))
        elif obj.xsi_nil is False and not nillable:  # which may not even say that it is not
            del attributes[_XSI_NIL]
        draft = _Draft(tag, attributes, content)
        if not leftovers and (faults := _faults(state, plan, draft, nillable)):
            raise WriteError(f"it {faults[0]}", prefixed(tag))
        return draft

    def draft_child(self, item: Any, slot: Slot, parent: str) -> _Draft | str:
        if isinstance(item, Binding) and not slot.is_open:
            plan = plan_of(type(item))
            substitute = plan.extension and plan.extension.substitutes.get(plan.element)
            if substitute and slot.takes(substitute):
                return self.draft(item, plan, plan.element, plan.nillable)
            tag = slot.tag or plan.element or item.__dict__.get("_tag", "")
            if tag in slot.classes:
                declared = plan_named(slot.classes[tag])
                if plan.type_class is declared.type_class:
                    return self.draft(item, plan, tag, declared.nillable)
                derived = plan_of(plan.type_class).type
                if derived and isinstance(item, declared.type_class):
                    draft = self.draft(item, plan, tag, declared.nillable)
                    draft.attributes.setdefault(XSI_TYPE, derived)
                    return draft
        elif isinstance(item, _Draft):
            return item
        elif isinstance(item, etree._Element):
            return self.copy(item)
        elif slot.read:
            return _Draft(slot.tag, {}, [_text(item, slot, parent)])
        elif slot.is_open:
            return item if slot.kind == "mixed" and isinstance(item, str) else self.draft_item(item)
        expected = " or ".join(slot.types)
        raise WriteError(f"{slot.name} takes {expected}, not {_kind(item)}", prefixed(parent))

    def copy(self, element: etree._Element) -> _Draft:
        """Draft a copy of an element, noting the prefixes that it depends on."""
        tag: Any = element.tag
        if tag is etree.Comment:
            return _Draft("", {}, [element.text or ""])
        if not isinstance(tag, str):
            raise WriteError(f"cannot write {element!r}: only elements and comments are copied")
        if element.prefix:
            self._own_prefixes.setdefault(split(tag)[0], element.prefix)
        attributes = dict(element.items())
        if (named := attributes.get(XSI_TYPE)) is not None:
            attributes[XSI_TYPE] = expand(named, element) or named
        self.keep_prefixes(element)
        content: list[_Draft | str] = [element.text] if element.text else []
        for child in element:
            content += [self.copy(child), child.tail] if child.tail else [self.copy(child)]
        return _Draft(tag, attributes, content)

    def keep_prefixes(self, element: etree._Element) -> None:
        """Note the prefixes that an element's text and attributes may use, to declare them too."""
        for name, text in (*element.items(), ("", element.text or "")):
            if name != XSI_TYPE and ":" in text and len(text) <= _LONGEST_SEARCHED:
                for prefix in _PREFIX_IN_TEXT.findall(text):
                    if namespace := element.nsmap.get(prefix):
                        self._prefixes_in_text.setdefault(prefix, namespace)

    def build(self, draft: _Draft, *, indent: bool) -> etree._Element:
        """Return the tree for a draft."""
        declared = self._declare([split(name)[0] for name in _names_in(draft, {})])
        try:
            root = etree.Element(draft.tag, nsmap=declared)
        except ValueError as error:
            raise _refusal(draft, error) from error
        self._fill(root, draft, "\n" if indent else "")
        return root

    def _declare(self, namespaces: list[str]) -> dict[str, str]:
        """Choose prefixes. The first version of a standard to occur gets the usual one."""
        declared: dict[str, str] = {}
        for namespace in dict.fromkeys(namespaces):
            if namespace not in ("", XML):
                prefix = self._prefixes[namespace] = next(
                    prefix
                    for prefix in self._candidates(namespace)
                    if prefix
                    and prefix not in declared
                    and self._prefixes_in_text.get(prefix, namespace) == namespace
                )
                declared[prefix] = namespace
        # Where a namespace has two prefixes, lxml uses the first.
        return dict(sorted(declared.items())) | self._prefixes_in_text

    def _candidates(self, namespace: str) -> Iterator[str | None]:
        yield USUAL_PREFIXES.get(namespace)
        yield _PACKAGES.get(namespace)
        words = re.findall(r"\b(?!xml)[a-z]{2,}", namespace.lower())
        stem = self._own_prefixes.get(namespace) or (words[-1] if words else "ns")
        if stem not in USUAL_PREFIXES.values():
            yield stem
        yield from (f"{stem}{number}" for number in itertools.count(2))

    def _fill(self, element: etree._Element, draft: _Draft, margin: str) -> None:
        """Fill an element, and indent its children past `margin` unless that is empty."""
        content = draft.content
        try:
            for name, text in draft.attributes.items():
                if name == XSI_TYPE and text.startswith("{"):
                    namespace, local = split(text)
                    text = f"{self._prefixes[namespace]}:{local}"
                element.set(name, text)
            if len(content) == 1 and isinstance(content[0], str) and content[0]:
                element.text = content[0]
            elif margin and self._may_indent(draft):
                inner, last = margin + "  ", None
                for item in content:
                    if isinstance(item, _Draft):
                        last = self._add(element, item, inner)
                        last.tail = inner
                if last is not None:
                    element.text, last.tail = inner, margin
            else:
                last = None
                for item in filter(None, content):
                    if isinstance(item, _Draft):
                        last = self._add(element, item, "")
                    elif last is None:
                        element.text = (element.text or "") + item
                    else:
                        last.tail = (last.tail or "") + item
        except (ValueError, TypeError) as error:
            raise _refusal(draft, error) from error

    def _add(self, parent: etree._Element, draft: _Draft, margin: str) -> etree._Element:
        if not draft.tag:
            parent.append(comment := etree.Comment(str(draft.content[0])))
            return comment
        if isinstance(draft, _Reusable) and draft.built:
            surroundings, earlier = draft.built
            if surroundings == (margin, self._prefixes):
                parent.append(child := copy.copy(earlier))
                return child
        self._fill(child := etree.SubElement(parent, draft.tag), draft, margin)
        if isinstance(draft, _Reusable):
            draft.built = (margin, self._prefixes), copy.copy(child)
        return child

    def _may_indent(self, draft: _Draft) -> bool:
        """Tell whether white space means nothing here. In SVG, say, it might."""
        for item in draft.content:
            if isinstance(item, str) and item.strip(WHITESPACE):
                return False
        is_known = split(draft.tag)[0] in PREFIXES or draft.tag in self._of_applications
        return is_known and _XML_SPACE not in draft.attributes


def _names_in(draft: _Draft, names: dict[str, None]) -> dict[str, None]:
    """Add the names of a draft's elements and attributes to some others, in order."""
    if draft.tag:
        names[draft.tag] = None
    for name, text in draft.attributes.items():
        names[name] = None
        if name == XSI_TYPE and text.startswith("{"):
            names[f"{{{split(text)[0]}}}type"] = None  # Only its namespace counts.
    for item in draft.content:
        if isinstance(item, _Reusable):
            names.update(item.names)
        elif isinstance(item, _Draft):
            _names_in(item, names)
    return names


def _refusal(draft: _Draft, error: Exception) -> WriteError:
    """Name the character that lxml refuses, if that is the cause, since lxml does not."""
    for text in (*draft.attributes.values(), *draft.content):
        if isinstance(text, str) and (bad := _NOT_XML.search(text)):
            context = text[max(bad.start() - 20, 0) : bad.end() + 20]
            cause = f"XML cannot hold the character U+{ord(bad[0]):04X}, in {context!r}"
            return WriteError(cause, prefixed(draft.tag))
    return WriteError(f"XML cannot hold this: {error}", prefixed(draft.tag))


def _faults(state: dict[str, Any], plan: ClassPlan, draft: _Draft, nillable: bool) -> list[str]:
    """Return what the schema forbids in an object, apart from the values of single fields."""
    for slot in plan.required_attributes:
        if slot.tag not in draft.attributes:
            return [f"lacks the attribute {slot}"]
    if not state.get("xsi_nil"):
        return plan.faults_in(state) if plan.counted or plan.rules else []
    if not nillable:
        return ["may not be nil"]
    return ["is nil, yet has content"] if draft.content else []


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
