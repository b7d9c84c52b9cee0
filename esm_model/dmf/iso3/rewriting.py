"""Rewrites a record from one ISO encoding into the other.

An element keeps its name and its place, unless the table renames or moves it. What then has no
place is reported.
"""

import functools
import re
from collections.abc import Iterator
from copy import deepcopy

from esm_bindings import NAMESPACES
from esm_bindings._index import find
from esm_model.dmf import mapping
from esm_model.dmf.detect import ALIASES
from esm_model.dmf.iso3 import regrouping
from esm_model.dmf.iso3.moves import Move, Route, moves_of
from esm_model.dmf.iso3.target import Element, Target, set_line
from esm_model.dmf.log import Log
from esm_model.dmf.parts import local, name_of
from esm_model.dmf.table import Step
from esm_model.dmf.values import XS
from esm_model.xml import Binding, bind
from esm_model.xml.names import XSI_TYPE, expand, split
from esm_model.xml.plans import plan_of

_ISO3_NAMESPACE = re.compile(r"http://standards\.iso\.org/iso/191\d\d/-\d/(\w+)/[\d.]+")
_LINKS = ("codeListValue", "href", "uuidref")
# These are about the document, and every record that we write has its own.
_WRITTEN_ANEW = ("dateInfo", "metadataStandard")


def to_iso_19139(record: Element, log: Log) -> Element:
    """Return an ISO 19115-3 record as ISO 19139, with the same line numbers.

    The result does not have the whole marking, which is read from the record itself.
    """
    source = deepcopy(record)
    regrouping.for_iso_19139(source)
    return _Rewriter(to_iso3=False).rewrite(source, log)


def to_iso3(record: Element, log: Log) -> tuple[Binding, dict[Element, Element]]:
    """Return an ISO 19139 record as ISO 19115-3, and what each of its elements became.

    The record is changed on the way.
    """
    regrouping.for_iso3(record)
    rewriter = _Rewriter(to_iso3=True)
    return bind(rewriter.rewrite(record, log)), rewriter.made


class _Rewriter:
    """Rewrites one record.

    Attributes:
        made: What each element of the source became, or the value that it was on the way to.
        claimed: The source's elements that a move takes, and that so do not stay where they are.
    """

    def __init__(self, *, to_iso3: bool) -> None:
        self.to_iso3 = to_iso3
        self.target = Target(is_iso3=to_iso3)
        self.moves = moves_of(mapping.TABLE, to_iso3=to_iso3)
        names = mapping.ISO3_NAMES.items()
        self.names = dict(names) if to_iso3 else {new: old for old, new in names}
        self.made: dict[Element, Element] = {}
        self.claimed: set[Element] = set()

    def rewrite(self, source: Element, log: Log) -> Element:
        set_line(self.target.root, source.sourceline)
        self.fill(self.target.root, source)
        parts = (part for part in source.iterchildren("*") if name_of(part) not in _WRITTEN_ANEW)
        if lost := [pair for part in parts for pair in self.lost(part, "")]:
            names = ", ".join(dict.fromkeys(name for _, name in lost))
            target = "ISO 19115-3" if self.to_iso3 else "a DMF record"
            message = f"{target} has no place for this, so it is left out: {names}"
            log.warn("left-out", message, lost[0][0])
        return self.target.complete()

    def fill(self, new: Element, source: Element) -> None:
        """Give a new element the attributes and the content of one in the source."""
        self.made[source], new.text = new, source.text
        if (cls := self.target.classes.get(new)) is None:  # a number, a date or an enumeration
            new.text = self.names.get((source.text or "").strip(), source.text)
            return
        self.target.take_attributes(new, source)
        if name_of(new) == "Record":
            self.fill_record(new, source)
        elif len(source) and not plan_of(cls).mixed:  # Other open content has no bindings to go by.
            self.fill_children(new, source, _class_of(str(source.tag)) if self.to_iso3 else cls)

    def fill_record(self, new: Element, source: Element) -> None:
        """A `gco:Record` holds anything, but the other encoding's types would not be known."""
        namespace, name = split(expand(source.get(XSI_TYPE, ""), source) or "")
        if namespace == XS and name:
            new.set(XSI_TYPE, f"xs:{name}")
        for child in source.iterchildren("*"):
            copy = self.copy(new, child)
            copy.tail = child.tail
            if split(str(child.tag))[0] == split(str(source.tag))[0] and not len(child):
                copy.tag = f"{{{self.target.gco}}}{name_of(child)}"

    def fill_children(self, new: Element, source: Element, older: type[Binding] | None) -> None:
        if any(name_of(child) == "PT_FreeText" for child in source):
            self.target.allow_translations(new)
        moves = [move for move in self.moves if older and issubclass(older, move.owner)]
        found = [(move, trail) for move in moves for trail in self.claim(source, move.source)]
        for child in source.iterchildren("*"):
            if not self.is_spent(child):
                self.keep(new, child)
        for move, trail in found:
            self.move(new, move, trail)

    def keep(self, parent: Element, source: Element) -> None:
        """Put an element in the place that has its name, or that of a class above its own."""
        if source.tag in plan_of(self.target.classes[parent]).children:  # GML, which both use
            self.copy(parent, source)
            return
        own = name_of(source)
        twin, held = self.names.get(own, own), [name_of(each) for each in source.iterchildren("*")]
        names = (twin, *_kinds(source)) if self.to_iso3 else (own, twin, *_kinds(source))
        if name := self.target.best(parent, names, held):
            if self.target.has_room(parent, name):
                self.fill(new := self.target.add(parent, name, source.sourceline), source)
                if held and not len(new):  # Nothing in it had a place.
                    parent.remove(new)
        elif own[0].isupper() and not held:  # a value of another type, such as a URL for a text
            value = self.target.put(parent, _text(source))
            if value is not None:
                self.made[source] = value
                if value in self.target.classes:
                    self.target.take_attributes(value, source)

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
        return source in self.claimed or (len(source) > 0 and all(map(self.is_spent, source)))

    def move(self, obj: Element, move: Move, trail: list[Element]) -> None:
        """Move a property whole, or else only its value."""
        places = filter(None, (self.target.place(obj, to, move.shares) for to in move.targets))
        if not (place := min(places, key=lambda each: len(each[1]), default=None)):
            return
        (parent, rest), source, last = place, trail[-1], move.source[-1]
        text = move.fixed or (source.get(last.name, "") if last.is_attribute else _text(source))
        is_whole = _is_property(last) and _is_property(rest[-1]) and not move.fixed
        if not (is_whole or text):
            return
        new = self.target.reach(parent, rest, source.sourceline)
        if is_whole:
            self.fill(new, source)
        elif self.target.put(new, text) is None:
            del parent[-1]
            return
        for each in (*trail, *(() if is_whole or last.is_attribute else source.iter("*"))):
            self.made.setdefault(each, new)

    def lost(self, source: Element, above: str) -> Iterator[tuple[Element, str]]:
        """Yield the outermost elements that say something and went nowhere, with their names."""
        if any(each in self.made for each in source.iter("*")):
            for child in source.iterchildren("*"):
                yield from self.lost(child, f"{name_of(source)}/")
        elif any(map(_says_something, source.iter("*"))):
            yield source, above + name_of(source)


@functools.lru_cache(maxsize=1024)
def _class_of(tag: str) -> type[Binding] | None:
    """Find an element's class, in whichever version of its namespace we have."""
    namespace, name = split(tag)
    if package := _ISO3_NAMESPACE.fullmatch(namespace):
        namespace = NAMESPACES.get(f"mdb_{package[1]}", namespace)
    found: type[Binding] | None = find(f"{{{ALIASES.get(namespace, namespace)}}}{name}")
    return found


def _kinds(element: Element) -> list[str]:
    """Name what an element is, and then what that is a kind of. An extension says so itself."""
    cls = _class_of(str(element.tag))
    bases = [base.__name__ for base in cls.__mro__] if cls else []
    stated = [text.rpartition(":")[2] for name, text in element.items() if local(name) == "isoType"]
    return [name.removesuffix("_Type") for name in (name_of(element), *bases, *stated)]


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
            for child in trail[-1].iterchildren("*" if step.is_object else f"{{*}}{step.local}")
            if (not step.is_object or step.local in _kinds(child))
            and (not step.test or _tests(child, step))
        ]
    return [trail[1:] for trail in trails]


def _tests(element: Element, step: Step) -> list[list[Element]]:
    """Return the ways by which an element passes the test of its step."""
    if not step.test:
        return []
    route, wanted = step.test
    return [trail for trail in _follow(element, route) if _text(trail[-1]) == wanted]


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
