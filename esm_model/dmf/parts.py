"""Takes a record apart into the property elements that are read, carried and put back.

Six objects of a record are opened. Each of their other children is one part, and its slot is the
path of property names that leads to it, such as `identificationInfo/citation/title`.

This walks lxml, and binds each part on its own: a part must be kept as the text that it was, and
one that stands in the wrong object must still be found.
"""

import copy
import functools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from lxml import etree

from esm_bindings import gmd, gmi
from esm_model.dmf import mapping
from esm_model.dmf.log import Log
from esm_model.dmf.paths import child_of
from esm_model.dmf.table import steps_of
from esm_model.dmf.values import code_of, held
from esm_model.model.metadata import Fragment
from esm_model.xml import Binding
from esm_model.xml.names import XSI_TYPE
from esm_model.xml.plans import plan_named, plan_of


def _opened(path: str) -> type[Binding]:
    cls: type[Binding] = gmi.MI_Metadata
    for step in steps_of(path):
        child = child_of(cls, step.name, False)
        if not (child and child.cls):
            raise LookupError(f"the short form for {path} fails: there is no {step.spelling}")
        cls = child.cls
    return cls


CONTAINERS = {
    mapping.TABLE.slot_prefix(name): _opened(path)
    for name, path in {"": "", **mapping.TABLE.short_forms}.items()
}
"""The classes of the objects that are opened, by what the slots in them start with."""

# Attributes that say nothing which would be missed.
_ROUTINE = {"codeList", "codeListValue", "codeSpace", "id", "nilReason", "schemaLocation", "type"}
_NO_REASON = (None, "unknown", "missing")
_PARSER = etree.XMLParser(huge_tree=True, resolve_entities=False)
_INDENTATION = re.compile(r">[ \t]*\n[ \t\n]*<")


@dataclass(frozen=True)
class Place:
    """Where parts of one kind go.

    Attributes:
        slot: Its name in a `Fragment`.
        container: The key in `CONTAINERS` of the object that has it.
        field: Its field in that object.
        repeats: Whether the field is a list.
        type_name: The reference to the class of its parts.
    """

    slot: str
    container: str
    field: str
    repeats: bool
    type_name: str

    @property
    def cls(self) -> type[Binding]:
        """The class of its parts."""
        return plan_named(self.type_name).cls


@functools.lru_cache(maxsize=2048)
def local(name: str) -> str:
    """Return the name of an element or an attribute without its namespace."""
    return name.rpartition("}")[2]


PLACES = {
    path + local(tag): Place(path + local(tag), path, slot.name, slot.is_list, type_name)
    for path, cls in CONTAINERS.items()
    for slot in plan_of(cls).content
    for tag, type_name in slot.classes.items()
}
_BY_NAME = {slot.rpartition("/")[2]: place for slot, place in reversed(PLACES.items())}


def name_of(element: etree._Element) -> str:
    """Return an element's name without its namespace."""
    return local(str(element.tag))


def walk(root: etree._Element, scope: str, log: Log) -> Iterator[tuple[Place, etree._Element]]:
    """Yield each part of a record that says something, in the document's order."""
    return _PartWalk(root, scope, log).children(root, "")


class _PartWalk:
    """A class and no closure, whose reference to itself would keep each document in memory."""

    def __init__(self, root: etree._Element, scope: str, log: Log) -> None:
        self.root, self.scope, self.log = root, scope, log
        self.is_identified = False

    def opens(self, place: Place, content: etree._Element) -> bool:
        if place.slot == "identificationInfo":
            is_first, self.is_identified = not self.is_identified, True
            return is_first
        return place.slot != "dataQualityInfo" or _is_of_the_whole(content, self.scope, self.log)

    def children(self, parent: etree._Element, path: str) -> Iterator[tuple[Place, etree._Element]]:
        for name, value in parent.items():
            is_own_name = parent is self.root and value == derived_id(parent)
            if local(name) not in _ROUTINE and local(name) != "isoType" and not is_own_name:
                self.log.warn("left-out", f"{local(name)}={value!r} is left out", parent)
        for child in parent.iterchildren("*"):
            place = PLACES.get(path + name_of(child))
            if place is None:
                place, child = _misplaced(child, parent, self.log)
            if place is None or _is_empty(child):
                continue
            inner = f"{place.slot}/"
            content = next(child.iterchildren("*"), None) if inner in CONTAINERS else None
            if content is not None and self.opens(place, content):
                yield from self.children(content, inner)
            else:
                yield place, child


def derived_id(root: etree._Element) -> str | None:
    """Return a record's identifier if its root repeats it, as ours does when it is derived."""
    rows = mapping.TABLE.by_id
    repeated = root.get(rows["MDSID.derived"].steps[0].name)
    own = root.findtext(f"{rows['MDSID'].steps[0].name}/*") if repeated else None
    return repeated if own and own.strip() == repeated else None


def scope_of(root: etree._Element, log: Log) -> str:
    """Return what a record describes (RSTYPE). DMF's default is a dataset."""
    level = next(root.iterchildren("{*}" + mapping.TABLE.slot("RSTYPE")), None)
    found = None if level is None else code_of(log.bind(level, gmd.MD_ScopeCode_PropertyType))
    return found or "dataset"


def _is_of_the_whole(quality: etree._Element, scope: str, log: Log) -> bool:
    """Tell whether quality information is of all the data, not of an area or of some features."""
    element = next(quality.iterchildren("{*}scope"), None)
    bound = None if element is None else log.bind(element, gmd.DQ_Scope_PropertyType)
    found = held(bound, gmd.DQ_Scope)
    return not found or (not found.extent and code_of(found.level) in (None, scope, "dataset"))


def _misplaced(
    child: etree._Element, parent: etree._Element, log: Log
) -> tuple[Place | None, etree._Element]:
    """Find the place of an element that is in the wrong object, or that lacks its property."""
    name = name_of(child)
    place, part = _BY_NAME.get(name), child
    if name == "MD_ReferenceSystem":
        place = PLACES["referenceSystemInfo"]
        part = etree.Element(f"{{{gmd.NAMESPACE}}}referenceSystemInfo")
        part.append(copy.deepcopy(child))
        part[0].tail = None
    result = f"is read as {place.slot}" if place else "is left out"
    log.warn("misplaced", f"{name} does not belong in {name_of(parent)}, and {result}", child)
    return place, part


def _is_empty(element: etree._Element) -> bool:
    return not (len(element) or (element.text or "").strip() or beyond(element, ()))


def beyond(part: etree._Element, known: Collection[str]) -> list[str]:
    """Name the outermost elements and the attributes in a part that are not among the known."""
    found: list[str] = []
    passed: set[etree._Element] = set()
    for element in part.iter("*"):
        if passed and element in passed:
            continue
        if element is not part and (name := name_of(element)) not in known:
            found.append(name)
            passed.update(element.iter())
            continue
        for name, value in element.items():
            name = local(name)
            if name == "nilReason" and value not in _NO_REASON:
                found.append(f"nilReason={value}")
            elif name not in _ROUTINE and name not in known:
                found.append(name)
    return found


def fragment(
    place: Place, part: etree._Element, own_id: str | None, without: Collection[etree._Element] = ()
) -> Fragment:
    """Keep a part as text that does not depend on the document's layout.

    Args:
        place: Where it was.
        part: The property element.
        own_id: The record's id. `carried` puts it before the ids in a part, so it is taken off.
        without: Elements in it to leave out.
    """
    kept = _copy(part)
    if without:
        for original, twin in list(zip(part.iter("*"), kept.iter("*"), strict=True)):
            if original in without and (parent := twin.getparent()) is not None:
                parent.remove(twin)
    xml = _INDENTATION.sub("><", etree.tostring(kept, encoding="unicode", with_tail=False))
    if own_id:
        xml = xml.replace(f'="{own_id}.', '="').replace(f'="#{own_id}.', '="#')
    return Fragment(slot=place.slot, xml=xml)


def _copy(part: etree._Element) -> etree._Element:
    """Copy a part with the namespaces that it uses, in names and in the values of `xsi:type`."""
    types = [name for each in part.iter("*") if (name := each.get(XSI_TYPE))]
    if not types:
        return copy.deepcopy(part)
    kept = etree.fromstring(etree.tostring(part, with_tail=False), _PARSER.copy())
    if all(":" in name for name in types):
        etree.cleanup_namespaces(kept, keep_ns_prefixes=[n.split(":")[0].strip() for n in types])
    return kept
