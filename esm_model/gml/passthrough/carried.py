"""XML that the model does not interpret: kept on reading, and fitted to the target on writing.

A fragment is the property element as it was read, such as a whole `gmljp2:annotation`. Where the
target has the same property it is written untouched; otherwise its content moves to the target's
nearest property, or its loss is reported. What belonged to the collection travels with the first
coverage, in a slot that starts with `collection.`.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import deepcopy

from lxml import etree

from esm_bindings import PREFIXES
from esm_model.findings import Finding
from esm_model.gml.names import GML32, GML311, GMLJP2, XIMA, children, gml_name, local, namespace
from esm_model.model.metadata import Fragment
from esm_model.xml import parse
from esm_model.xml.names import SCHEMA_LOCATION, XSI_TYPE, stated_schemas

COLLECTION = "collection."
MEMBERS = ("featureMember", "featureMembers", "member")
ANNOTATION_TYPES = (
    "PointOfInterest",
    "CurveOfInterest",
    "RegionOfInterest",
    "FeatureOfInterest",
    "Annotation",
)

_EOP = {uri: f"http://www.opengis.net/eop/{name[-3:]}" for name, uri in GMLJP2.items()}
_SLOTS = {
    "name": "name",
    "identifier": "identifier",
    "description": "description",
    "descriptionReference": "descriptionReference",
    "location": "location",
    "metaDataProperty": "metadata",
    "metadata": "metadata",
    "feature": "feature",
    **dict.fromkeys(MEMBERS, "feature"),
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
    slot = slot or slot_of(element)
    locations = _own_schemas(element)
    if locations or element.get(SCHEMA_LOCATION):
        element = _with_prefixes(deepcopy(element), element.nsmap)
        element.attrib.pop(SCHEMA_LOCATION, None)
        if locations:
            element.set(SCHEMA_LOCATION, " ".join(map(" ".join, sorted(locations.items()))))
    return Fragment(slot=prefix + slot, xml=xml_text(element))


def slot_of(element: etree._Element) -> str:
    """Name the slot of a property, or of a feature that shares its property with others."""
    parent = element.getparent()
    is_member = parent is not None and local(parent) in MEMBERS
    slot = "feature" if is_member else _SLOTS.get(gml_name(element) or "", "metadata")
    held = [element] if is_member else children(element)
    is_misplaced = slot in ("feature", "extension") and held and all(map(is_annotation, held))
    return "annotation" if is_misplaced else slot


def held_in(prop: etree._Element) -> list[etree._Element]:
    """Return what a property of GML's holds. Any other element stands for itself."""
    return children(prop) if gml_name(prop) else [prop]


def is_annotation(element: etree._Element) -> bool:
    """Tell OGC's annotations, and the copies of them that application schemas have."""
    if namespace(element) == XIMA:
        return True
    return local(element) in ANNOTATION_TYPES and element.find("{*}annotates") is not None


def annotations_in(root: etree._Element) -> Iterator[etree._Element]:
    """Yield the annotations at or below an element."""
    return filter(is_annotation, root.iter(*(f"{{*}}{name}" for name in ANNOTATION_TYPES)))


def _own_schemas(element: etree._Element) -> dict[str, str]:
    """Return where the document says that an element's application schemas are."""
    stated: dict[str, str] = {}
    for holder in (element, *element.iterancestors()):
        stated = stated_schemas(holder) | stated
    if not (own := stated.keys() - PREFIXES.keys()):
        return {}
    return {space: stated[space] for space in own & set(map(namespace, element.iter("*")))}


def schema_locations(fragments: Iterable[Fragment]) -> dict[str, str]:
    """Return the application schemas of some fragments, for their new document's root."""
    stating = (f.xml for f in fragments if "schemaLocation" in f.xml.partition(">")[0])
    return {k: v for xml in stating for k, v in stated_schemas(element_from(xml)).items()}


def _with_prefixes(element: etree._Element, prefixes: Mapping[str | None, str]) -> etree._Element:
    """Move an element's content to a new root that declares exactly these prefixes."""
    root = etree.Element(element.tag, dict(element.attrib), nsmap=prefixes)
    root.text = element.text
    root.extend(list(element))
    return root


def yielding_prefix(element: etree._Element) -> etree._Element:
    """Take GML 3.1.1 content apart, and return it without a claim to the prefix `gml`.

    A style says `geometryType="gml:Point"` in a file of either version. Were that taken for a
    prefixed name, the file's own GML would lose its prefix, on which simple readers rely.
    """
    types = (descendant.get(XSI_TYPE, "") for descendant in element.iter("*"))
    if not is_gml311(element) or any(name.startswith("gml:") for name in types):
        return element
    prefixes = {prefix: uri for prefix, uri in element.nsmap.items() if prefix != "gml"}
    return _with_prefixes(element, prefixes | {"gml311": GML311})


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
    if gml_name(copy) == "Metadata" and namespace(copy) in _EOP:
        _refit_observations(copy)
    etree.cleanup_namespaces(copy, keep_ns_prefixes=_prefixes_in_values(copy))
    return copy


def _refit_observations(holder: etree._Element) -> None:
    """Each GMLJP2 takes one version of EOP as `eopMetadata`, and any other as free metadata."""
    space, props = namespace(holder), children(holder)
    held = [element for prop in props for element in children(prop)]
    if not held or any(local(element) != "EarthObservation" for element in held):
        return
    fits = all(namespace(element) == _EOP[space] for element in held)
    if (
        fits
        and len(held) == 1
        and not (props[0].attrib or "".join(props[0].xpath("text()")).strip())
    ):
        props[0].tag = f"{{{space}}}eopMetadata"
    elif not fits:
        props[0].tag = f"{{{space}}}metadata"
        props[0].extend(held)
        holder[:] = props[:1]


def _prefixes_in_values(element: etree._Element) -> list[str]:
    values = (value for descendant in element.iter("*") for value in descendant.values())
    return [prefix for value in values if (prefix := value.partition(":")[0]).isidentifier()]


def is_gml311(element: etree._Element) -> bool:
    """Tell whether an element is written in GML 3.1.1 or an application schema of it."""
    used = {namespace(descendant) for descendant in element.iter("*")}
    used |= {name[1:].partition("}")[0] for name in element.attrib}
    return bool(used & {GML311, XIMA}) and GML32 not in used


def _unpacked(fragment: Fragment) -> etree._Element:
    element = element_from(fragment.xml)
    element.attrib.pop(SCHEMA_LOCATION, None)  # The root has it: see `schema_locations`.
    return yielding_prefix(element)


class PendingFragments:
    """The fragments of one coverage or collection, waiting to be written."""

    def __init__(self, fragments: Iterable[Fragment], *, collection: bool = False) -> None:
        self._waiting = [
            (fragment.slot.removeprefix(COLLECTION), _unpacked(fragment))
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
