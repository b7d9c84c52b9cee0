"""Builds a record from bare names. The bindings give each element its namespace and its place."""

import itertools
import re
from collections.abc import Iterable

from lxml import etree

from esm_bindings import NAMESPACES, gmd, gmi, mdb, mdb_lan
from esm_model.dmf import values
from esm_model.dmf.iso3.moves import Route
from esm_model.dmf.parts import local, name_of
from esm_model.dmf.paths import Child, cached, child_of
from esm_model.xml import Binding
from esm_model.xml.names import XSI, XSI_TYPE, split
from esm_model.xml.plans import plan_of

Element = etree._Element

_GML_ID = f"{{{NAMESPACES['gml32']}}}id"
_LAST_LINE = 65535  # that libxml2 lets one set


class Target:
    """A record that is being built.

    Attributes:
        root: Its root element.
        gco: The namespace of its simple values.
        classes: The class of each element that has one.
    """

    def __init__(self, *, is_iso3: bool) -> None:
        cls = mdb.MD_Metadata if is_iso3 else gmi.MI_Metadata
        self.gco = NAMESPACES["mdb_gco" if is_iso3 else "gco"]
        self._free_text = (mdb_lan if is_iso3 else gmd).PT_FreeText_PropertyType
        # Carried parts keep these prefixes, and `xsi:type` needs some of them.
        used = ("mdb_lan",) if is_iso3 else ("gmd", "gco", "gmi", "gmx", "xlink")
        prefixes = {name.removeprefix("mdb_"): NAMESPACES[name] for name in used}
        self._text_prefix = next(iter(prefixes))
        self.root = etree.Element(
            cls.__xsd__.element, nsmap=prefixes | {"xs": values.XS, "xsi": XSI}
        )
        self.classes: dict[Element, type[Binding]] = {self.root: cls}

    def best(self, parent: Element, names: Iterable[str], held: list[str]) -> str | None:
        """Return the first name that an element takes, among those with most room for some more."""
        taken = _children(self.classes[parent])

        def room(name: str) -> int:
            cls = taken[name][1].cls
            return sum(each in _children(cls) for each in held) if cls else 0

        return max((name for name in names if name in taken), key=room, default=None)

    def has_room(self, parent: Element, name: str) -> bool:
        """Tell whether an element takes one more child of a name."""
        if not (found := _children(self.classes[parent]).get(name)):
            return False
        slot = found[1].slot
        tags = slot.classes or (slot.tag,)
        return not slot.most or sum(each.tag in tags for each in parent) < slot.most

    def add(self, parent: Element, name: str, line: int | None = None) -> Element:
        """Add a child. A message about it will give the line, or else its parent's."""
        tag, child = _children(self.classes[parent])[name]
        new = etree.SubElement(parent, tag)
        set_line(new, line or parent.sourceline)
        if child.cls:
            self.classes[new] = child.cls
        return new

    def take_attributes(self, new: Element, source: Element) -> None:
        """Give an element those attributes of another that it has a place for."""
        for name in plan_of(self.classes[new]).attributes if source.keys() else ():
            for theirs, value in source.items():
                if local(theirs) == local(name) and split(name)[0] != XSI:
                    new.set(name, value)

    def allow_translations(self, new: Element) -> None:
        """Make a text's property one that takes a `PT_FreeText` too."""
        if issubclass(self._free_text, self.classes[new]):
            self.classes[new] = self._free_text
            new.set(XSI_TYPE, f"{self._text_prefix}:{self._free_text.__name__}")

    def place(self, obj: Element, route: Route, shares: bool) -> tuple[Element, Route] | None:
        """Return the deepest element on a route that has room for the rest, and that rest."""
        if shares and len(route) > 1 and not route[0].test:
            for child in obj.iterchildren(f"{{*}}{route[0].local}"):
                if child in self.classes and (found := self.place(child, route[1:], shares)):
                    return found
        return (obj, route) if self.has_room(obj, route[0].local) else None

    def reach(self, parent: Element, route: Route, line: int | None) -> Element:
        """Add the elements of a route, with what its tests ask for, and return the last."""
        for step in route:
            parent = self.add(parent, step.local, line)
            if step.test:
                self.put(self.reach(parent, step.test[0], line), step.test[1])
        return parent

    def put(self, new: Element, text: str) -> Element | None:
        """Write a text in an element, or in the first child that it fits. Return where it is."""
        cls = self.classes.get(new)
        if cls is None or plan_of(cls).text:
            is_day = name_of(new) == "DateTime" and re.fullmatch(r"\d{4}-\d\d-\d\d", text)
            new.text = text + values.MIDNIGHT * bool(is_day)
            if cls and "codeListValue" in plan_of(cls).attributes:
                new.set("codeList", values.CODE_LISTS + name_of(new))
                new.set("codeListValue", text)
            return new
        for name, (_, child) in _children(cls).items() if text else ():
            slot = plan_of(child.cls).text if child.cls else child.slot
            if slot and slot.read and self.has_room(new, name):
                self.put(value := self.add(new, name), text)
                try:
                    slot.read(value.text or "")
                except ValueError:
                    new.remove(value)
                else:
                    return value
        return None

    def complete(self) -> Element:
        """Add what the schema requires as unknown, put all in its order, and return the root."""
        ids = (f"{self.root.get('id', 'record')}_gml{number}" for number in itertools.count(1))
        for new, cls in list(self.classes.items()):
            plan = plan_of(cls)
            if _GML_ID in plan.attributes:
                new.set(_GML_ID, next(ids))
            for slot in (slot for slot in plan.counted if slot.required and slot.tag):
                for _ in range(slot.fewest - len(new.findall(slot.tag))):
                    self.add(new, local(slot.tag)).set(f"{{{self.gco}}}nilReason", values.UNKNOWN)
            if len(new) > 1 and not plan.mixed:
                places = {child: plan.children[str(child.tag)][0].index for child in new}
                new[:] = sorted(new, key=places.__getitem__)
        return self.root


def set_line(element: Element, line: int | None) -> None:
    """Give a new element the line of the one that it stands for."""
    element.sourceline = min(line or 0, _LAST_LINE)  # type: ignore[misc]


@cached
def _children(cls: type) -> dict[str, tuple[str, Child]]:
    """Return the tag and the field of each element that a class takes, by its bare name."""
    found: dict[str, tuple[str, Child]] = {}
    for tag in plan_of(cls).children:
        if child := child_of(cls, tag, False):
            found.setdefault(local(tag), (tag, child))
    return found
