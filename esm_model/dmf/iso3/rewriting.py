"""Rewrites a record from one ISO encoding into the other.

An element keeps its name, and the bindings of the target give it its namespace and its place in the
order. The table says which names change and which values move. What then has no place is reported,
and what the target requires and the source lacks is written as unknown.
"""

import functools
import itertools
import re
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from lxml import etree

from esm_bindings import NAMESPACES, gmi, mdb
from esm_bindings._index import find
from esm_model.dmf import mapping, values
from esm_model.dmf.detect import ALIASES
from esm_model.dmf.iso3 import regrouping
from esm_model.dmf.iso3.moves import Move, Route, moves_of
from esm_model.dmf.log import Log
from esm_model.dmf.parts import local, name_of
from esm_model.dmf.paths import Child, child_of
from esm_model.dmf.table import Step
from esm_model.xml import Binding, bind
from esm_model.xml.names import XSI, XSI_TYPE, expand, split
from esm_model.xml.plans import plan_of

Element = etree._Element

_ISO3_NAMESPACE = re.compile(r"http://standards\.iso\.org/iso/191\d\d/-\d/(\w+)/[\d.]+")
_LAST_LINE = 65535  # that libxml2 lets one set
_USUAL = ("gco", "gmi", "gmx", "xlink")
_GML_ID = f"{{{NAMESPACES['gml32']}}}id"
_LINKS = ("codeListValue", "href", "uuidref")
# These are about the document, and every record that we write has its own.
_WRITTEN_ANEW = ("dateInfo", "metadataStandard")


def to_iso_19139(record: Element, log: Log) -> Element:
    """Return an ISO 19115-3 record as ISO 19139, with the same line numbers.

    The result does not have the whole marking, which is read from the record itself.
    """
    source = deepcopy(record)
    regrouping.for_iso_19139(source)
    return _Rewriter(to_iso3=False).rewrite(source, gmi.MI_Metadata, log)


def to_iso3(record: Element, log: Log) -> tuple[Binding, dict[Element, Element]]:
    """Return an ISO 19139 record as ISO 19115-3, and what each of its elements became.

    The record is changed on the way.
    """
    regrouping.for_iso3(record)
    rewriter = _Rewriter(to_iso3=True)
    return bind(rewriter.rewrite(record, mdb.MD_Metadata, log)), rewriter.made


class _Rewriter:
    """Rewrites one record.

    Attributes:
        made: What each element of the source became, or the value that it was on the way to.
        claimed: The source's elements that a move takes, and that so do not stay where they are.
        classes: The class of each new element that has one.
    """

    def __init__(self, *, to_iso3: bool) -> None:
        self.to_iso3 = to_iso3
        self.moves = moves_of(mapping.TABLE, to_iso3=to_iso3)
        names = mapping.ISO3_NAMES.items()
        self.names = dict(names) if to_iso3 else {new: old for old, new in names}
        self.made: dict[Element, Element] = {}
        self.claimed: set[Element] = set()
        self.classes: dict[Element, type[Binding]] = {}
        self.numbers = itertools.count(1)
        self.free_text = NAMESPACES["mdb_lan" if to_iso3 else "gmd"]

    def rewrite(self, source: Element, cls: type[Binding], log: Log) -> Element:
        prefixes = {"lan" if self.to_iso3 else "gmd": self.free_text, "xs": values.XS, "xsi": XSI}
        usual = {} if self.to_iso3 else {name: NAMESPACES[name] for name in _USUAL}
        root = etree.Element(plan_of(cls).element, nsmap=prefixes | usual)
        self.classes[root] = cls
        self.fill(root, source)
        for element in list(self.classes):
            self.complete(element, root.get("id", "record"))
        if lost := list(self.lost(source, _WRITTEN_ANEW)):
            names = ", ".join(dict.fromkeys(_shown(each, source) for each in lost))
            target = "ISO 19115-3" if self.to_iso3 else "a DMF record"
            log.warn("left-out", f"{target} has no place for this, so it is left out: {names}", lost[0])
        return root

    def fill(self, new: Element, source: Element) -> None:
        """Give a new element the attributes and the content of one in the source."""
        self.note(source, new)
        if (cls := self.classes.get(new)) is None:  # a number, a date or a value of an enumeration
            new.text = self.names.get((source.text or "").strip(), source.text)
            return
        attributes = {local(name): name for name in plan_of(cls).attributes if split(name)[0] != XSI}
        for name, value in source.items():
            if split(name)[0] != XSI and local(name) in attributes:
                new.set(attributes[local(name)], value)
        new.text = source.text
        if plan_of(cls).mixed:
            return self.fill_record(new, source)
        if source.find("{*}PT_FreeText") is not None:
            free = find(f"{{{self.free_text}}}PT_FreeText_PropertyType", is_type=True)
            if issubclass(free, cls):
                self.classes[new] = free
                new.set(XSI_TYPE, f"{'lan' if self.to_iso3 else 'gmd'}:{free.__name__}")
        older = _class_of(source) if self.to_iso3 else cls
        moves = [move for move in self.moves if older and issubclass(older, move.owner)]
        found = [(move, trail) for move in moves for trail in self.claim(source, move.source)]
        for child in source.iterchildren("*"):
            if not self.is_spent(child):
                self.keep(new, child)
        for move, trail in found:
            self.move(new, move, trail)
        return None

    def fill_record(self, new: Element, source: Element) -> None:
        """A `gco:Record` holds anything, but a type of the other encoding would not be known."""
        namespace, name = split(expand(source.get(XSI_TYPE, ""), source) or "")
        if namespace == values.XS and name:
            new.set(XSI_TYPE, f"xs:{name}")
        for child in source.iterchildren("*"):
            self.copy(new, child).tail = child.tail

    def keep(self, parent: Element, source: Element) -> None:
        """Put an element in the place that has its name, if there is one."""
        cls, name = self.classes[parent], name_of(source)
        if source.tag in plan_of(cls).children:  # GML, which both encodings use
            self.copy(parent, source)
            return
        twin = self.names.get(name, name)
        names = [*((twin, name) if self.to_iso3 else (name, twin)), *_kinds(source)]
        if options := [each for each in names if each in _children(cls)]:
            held = [name_of(child) for child in source.iterchildren("*")]
            name = max(options, key=lambda each: _room_for(held, _children(cls)[each][1]))
            if self.has_room(parent, name):
                self.fill(self.add(parent, name), source)
        elif name[0].isupper() and source.find("*") is None and self.put(parent, _text(source)):
            self.note(source, parent)  # a value of another type, such as a URL for a text

    def copy(self, parent: Element, source: Element) -> Element:
        parent.append(new := deepcopy(source))
        new.tail = None
        self.made.update(zip(source.iter("*"), new.iter("*"), strict=True))
        return new

    def claim(self, source: Element, route: Route) -> Iterator[list[Element]]:
        """Yield the elements on the way to each value at a route, which comes last."""
        for trail in _follow(source, route):
            if trail[-1] not in self.claimed:
                tests = [t[0] for e, s in zip(trail, route, strict=False) for t in _tests(e, s)]
                self.claimed.update(tests, () if route[-1].is_attribute else trail[-1:])
                yield [*(each for test in tests for each in test.iter("*")), *trail]

    def is_spent(self, source: Element) -> bool:
        """Tell whether all that an element holds is moved."""
        children = source.findall("*")
        return source in self.claimed or bool(children and all(map(self.is_spent, children)))

    def move(self, obj: Element, move: Move, trail: list[Element]) -> None:
        places = [found for route in move.targets if (found := self.place(obj, route, move.shares))]
        if not places:
            return
        (parent, rest), source, last = min(places, key=lambda p: len(p[1])), trail[-1], move.source[-1]
        text = move.fixed or (source.get(last.name) if last.is_attribute else _text(source))
        is_whole = all(map(_is_property, (last, rest[-1]))) and not move.fixed
        if not (is_whole or text):
            return
        start = len(parent)
        new = self.reach(parent, rest, source)
        if is_whole:
            self.fill(new, source)
        elif not self.put(new, text or ""):
            del parent[start:]
            return
        for each in (*trail, *(() if is_whole or last.is_attribute else source.iter("*"))):
            self.made.setdefault(each, new)

    def place(self, obj: Element, route: Route, shares: bool) -> tuple[Element, Route] | None:
        """Return the deepest element on a route that has room for the rest, and that rest."""
        if shares and len(route) > 1 and not route[0].test:
            for child in obj.iterchildren(f"{{*}}{route[0].local}"):
                if child in self.classes and (found := self.place(child, route[1:], shares)):
                    return found
        return (obj, route) if self.has_room(obj, route[0].local) else None

    def reach(self, parent: Element, route: Route, source: Element) -> Element:
        for step in route:
            parent = self.add(parent, step.local)
            parent.sourceline = _line(source)  # type: ignore[misc]
            if step.test:
                self.put(self.reach(parent, step.test[0], source), step.test[1])
        return parent

    def has_room(self, parent: Element, name: str) -> bool:
        if not (found := _children(self.classes[parent]).get(name)):
            return False
        slot = found[1].slot
        count = sum(each.tag in (slot.classes or (slot.tag,)) for each in parent)
        return not slot.most or count < slot.most

    def add(self, parent: Element, name: str) -> Element:
        tag, child = _children(self.classes[parent])[name]
        new = etree.SubElement(parent, tag)
        if child.cls:
            self.classes[new] = child.cls
        return new

    def note(self, source: Element, new: Element) -> None:
        self.made[source] = new
        new.sourceline = _line(source)  # type: ignore[misc]

    def put(self, new: Element, text: str) -> bool:
        """Write a text as the value of an element, or as the first that it takes and that fits."""
        cls = self.classes.get(new)
        if cls is None or plan_of(cls).text:
            is_day = name_of(new) == "DateTime" and re.fullmatch(r"\d{4}-\d\d-\d\d", text)
            new.text = text + values.MIDNIGHT * bool(is_day)
            if cls and "codeListValue" in plan_of(cls).attributes:
                new.attrib.update({"codeList": values.CODE_LISTS + name_of(new), "codeListValue": text})
            return True
        for name, (_, child) in _children(cls).items() if text else ():
            slot = plan_of(child.cls).text if child.cls else child.slot
            if slot and slot.read and self.has_room(new, name):
                self.put(value := self.add(new, name), text)
                try:
                    slot.read(value.text or "")
                except ValueError:
                    new.remove(value)
                else:
                    return True
        return False

    def complete(self, new: Element, prefix: str) -> None:
        """Add what an element must have, and put its children in the schema's order."""
        plan = plan_of(self.classes[new])
        if _GML_ID in plan.attributes:
            new.set(_GML_ID, f"{prefix}_time{next(self.numbers)}")
        for slot in plan.counted:
            for _ in range(slot.fewest - len(new.findall(slot.tag)) if slot.required and slot.tag else 0):
                self.add(new, local(slot.tag)).set(_nil_reason(self.to_iso3), values.UNKNOWN)
        if len(new) > 1 and not plan.mixed:
            new[:] = sorted(new, key=lambda child: plan.children[str(child.tag)][0].index)

    def lost(self, source: Element, but: tuple[str, ...] = ()) -> Iterator[Element]:
        """Yield the outermost elements that say something, and that went nowhere."""
        for child in source.iterchildren("*"):
            if name_of(child) in but:
                continue
            if any(each in self.made for each in child.iter("*")):
                yield from self.lost(child)
            elif any(map(_says_something, child.iter("*"))):
                yield child


def _nil_reason(to_iso3: bool) -> str:
    return f"{{{NAMESPACES['mdb_gco' if to_iso3 else 'gco']}}}nilReason"


@functools.cache
def _children(cls: Any) -> dict[str, tuple[str, Child]]:
    """Return the tag and the field of each element that a class takes, by its bare name."""
    found: dict[str, tuple[str, Child]] = {}
    for tag in plan_of(cls).children:
        if child := child_of(cls, tag, False):
            found.setdefault(local(tag), (tag, child))
    return found


def _room_for(names: list[str], child: Child) -> int:
    return sum(name in _children(child.cls) for name in names) if child.cls else 0


def _class_of(element: Element) -> type[Binding] | None:
    return _class_named(str(element.tag))


@functools.lru_cache(maxsize=1024)
def _class_named(tag: str) -> type[Binding] | None:
    """Find an element's class, in whichever version of its namespace we have."""
    namespace, name = split(tag)
    if package := _ISO3_NAMESPACE.fullmatch(namespace):
        namespace = NAMESPACES.get(f"mdb_{package[1]}", namespace)
    found: type[Binding] | None = find(f"{{{ALIASES.get(namespace, namespace)}}}{name}")
    return found


def _kinds(element: Element) -> list[str]:
    """Name what an element is, and then what that is a kind of. An extension says so itself."""
    cls = _class_of(element)
    stated = [value.rpartition(":")[2] for name, value in element.items() if local(name) == "isoType"]
    names = (name_of(element), *(base.__name__ for base in (cls.__mro__ if cls else ())), *stated)
    return [name.removesuffix("_Type") for name in names]


def _follow(start: Element, route: Route) -> list[list[Element]]:
    """Return the elements on each way along a route. An attribute has no element of its own."""
    trails = [[start]]
    for step in route:
        if step.is_attribute:
            trails = [trail for trail in trails if trail[-1].get(step.name)]
            continue
        trails = [
            [*trail, child]
            for trail in trails
            for child in trail[-1].iterchildren("*")
            if name_of(child) == step.local or (step.is_object and step.local in _kinds(child))
            if not step.test or _tests(child, step)
        ]
    return [trail[1:] for trail in trails]


def _tests(element: Element, step: Step) -> list[list[Element]]:
    """Return the ways by which an element passes the test of its step."""
    trails = _follow(element, step.test[0]) if step.test else []
    return [trail for trail in trails if step.test and _text(trail[-1]) == step.test[1]]


def _is_property(step: Step) -> bool:
    return not (step.is_object or step.is_attribute or step.spelling.startswith("gml:"))


def _text(element: Element) -> str:
    """Return the code, the text or the link that an element is, or that it holds first."""
    value = next(element.iterchildren("*"), element)
    links = (text for name, text in value.items() if local(name) == "href")
    return (value.get("codeListValue") or value.text or next(links, "")).strip()


def _says_something(element: Element) -> bool:
    has_link = any(local(name) in _LINKS and value for name, value in element.items())
    return has_link or bool((element.text or "").strip())


def _shown(element: Element, root: Element) -> str:
    parent = element.getparent()
    return name_of(element) if parent in (None, root) else f"{name_of(parent)}/{name_of(element)}"


def _line(element: Element) -> int:
    return min(element.sourceline or 0, _LAST_LINE)
