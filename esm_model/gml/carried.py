"""XML that the model does not interpret: kept on reading, and fitted to the target on writing.

A fragment is the property element as it was read, such as a whole `gmljp2:annotation`. Where the
target has the same property it is written untouched; otherwise its content moves to the target's
nearest property, or its loss is reported. What belonged to the collection travels with the first
coverage, in a slot that starts with `collection.`.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy

from lxml import etree

from esm_model.findings import Finding
from esm_model.gml.names import GML32, GML311, XIMA, children, gml_name, namespace
from esm_model.model.metadata import Fragment
from esm_model.xml import parse

COLLECTION = "collection."

_SLOTS = {
    "name": "name",
    "identifier": "identifier",
    "description": "description",
    "descriptionReference": "descriptionReference",
    "location": "location",
    "metaDataProperty": "metadata",
    "metadata": "metadata",
    "feature": "feature",
    "featureMember": "feature",
    "annotation": "annotation",
    "style": "style",
    "extension": "extension",
}


def xml_text(element: etree._Element) -> str:
    """Return an element as text that is the same whatever its prefixes and indentation were."""
    from esm_model.xml import serialize

    return serialize(element).decode().partition("\n")[2].rstrip()


def keep(element: etree._Element, slot: str | None = None, *, prefix: str = "") -> Fragment:
    """Keep a property of a coverage or a collection. Application schemas' count as metadata."""
    slot = slot or _SLOTS.get(gml_name(element) or "", "metadata")
    if slot == "feature" and any(namespace(child) == XIMA for child in children(element)):
        slot = "annotation"
    return Fragment(slot=prefix + slot, xml=xml_text(element))


def element_from(xml: str) -> etree._Element:
    """Parse a fragment's text."""
    return parse(xml.encode(), "a carried fragment").root


def renamed(element: etree._Element, namespaces: Mapping[str, str]) -> etree._Element:
    """Return a copy with the elements and attributes of some namespaces moved to others."""

    def moved(name: str) -> str:
        old, _, rest = name[1:].partition("}")
        return f"{{{namespaces[old]}}}{rest}" if old in namespaces else name

    copy = deepcopy(element)
    for descendant in copy.iter("*"):
        descendant.tag = moved(str(descendant.tag))
        attributes = {moved(name): value for name, value in descendant.items()}
        descendant.attrib.clear()
        descendant.attrib.update(attributes)
    etree.cleanup_namespaces(copy, keep_ns_prefixes=_prefixes_in_values(copy))
    return copy


def _prefixes_in_values(element: etree._Element) -> list[str]:
    values = (value for descendant in element.iter("*") for value in descendant.values())
    return [prefix for value in values if (prefix := value.partition(":")[0]).isidentifier()]


def is_gml311(element: etree._Element) -> bool:
    """Tell whether an element is written in GML 3.1.1 or an application schema of it."""
    used = {namespace(descendant) for descendant in element.iter("*")}
    used |= {name[1:].partition("}")[0] for name in element.attrib}
    return bool(used & {GML311, XIMA}) and GML32 not in used


class Cargo:
    """The fragments of one coverage or collection, waiting to be written."""

    def __init__(self, fragments: Iterable[Fragment], *, collection: bool = False) -> None:
        self._waiting = [
            (fragment.slot.removeprefix(COLLECTION), element_from(fragment.xml))
            for fragment in fragments
            if fragment.slot.startswith(COLLECTION) == collection
        ]

    def take(
        self,
        *slots: str,
        where: Callable[[etree._Element], bool] | None = None,
        most: int | None = None,
    ) -> list[etree._Element]:
        """Remove and return the fragments in some slots, or the first `most` that pass a test."""
        taken = [e for slot, e in self._waiting if slot in slots and (not where or where(e))][:most]
        gone = set(map(id, taken))
        self._waiting = [(slot, e) for slot, e in self._waiting if id(e) not in gone]
        return taken

    def losses(self, target: str) -> list[Finding]:
        """Report all that was not taken."""
        return [
            Finding(
                "convert/dropped",
                "warning",
                f"{target} has no place for the source's {slot} ({count}), which is left out",
                fix="Keep the source, or write a format that can hold it",
            )
            for slot, count in Counter(slot for slot, _ in self._waiting).items()
        ]
