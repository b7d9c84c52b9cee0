"""Carried fragments as `Content`, and back."""

from collections.abc import Iterator, Sequence
from hashlib import sha256
from typing import Any

from lxml import etree

from esm_bindings import gml32, gmlcov
from esm_bindings import gmljp2_21 as jp2
from esm_model.dmf.detect import is_iso3, is_record
from esm_model.errors import UsageError
from esm_model.gml.names import GML32, GML311, HREF, children, gml_name, local, namespace
from esm_model.gml.passthrough.carried import COLLECTION, keep, xml_text
from esm_model.gml.passthrough.carried import element_from as parsed
from esm_model.model.content import Content, ContentKind
from esm_model.model.coverage import AnyCoverage
from esm_model.model.metadata import Fragment
from esm_model.xml import AnyType, parse, unbind, verbatim
from esm_model.xml.names import SCHEMA_LOCATION, prefixed, stated_schemas

DUBLIN_CORE = ("http://purl.org/dc/elements/1.1/", "http://purl.org/dc/terms/")
_OAI_DC = "http://www.openarchives.org/OAI/2.0/oai_dc/"
_SLOTS: dict[str, ContentKind] = {
    "feature": "feature",
    "annotation": "annotation",
    "style": "style",
    "extension": "extension",
    "metadata": "metadata",
}
_STATED: dict[str, ContentKind] = {
    "isoMetadata": "iso-metadata",
    "dcMetadata": "dc-metadata",
    "eopMetadata": "eo-metadata",
}
# Elements of GML, GMLCOV and GMLJP2 that only say where their content stands.
_WRAPPERS = (*_SLOTS, *_STATED, "metaDataProperty", "Extension", "Metadata", "GMLJP2Features")
_MEMBERS = ("featureMember", "featureMembers")


def content_of(coverages: Sequence[AnyCoverage]) -> list[Content]:
    """Return what some coverages carry, without the properties that wrap it."""
    found: list[Content] = []
    for index, coverage in enumerate(coverages):
        for fragment in coverage.carried:
            if kind := _SLOTS.get(fragment.slot.removeprefix(COLLECTION)):
                owner = None if fragment.slot.startswith(COLLECTION) else index
                root = parsed(fragment.xml)
                parts = _unwrapped(root, kind, stated_schemas(root))
                found += (Content(**part, coverage=owner) for part in parts)
    return found


def _unwrapped(
    element: etree._Element, kind: ContentKind, schemas: dict[str, str]
) -> Iterator[dict[str, Any]]:
    name, held = gml_name(element), children(element)
    kind = _STATED.get(name or "", kind)
    if name not in (*_WRAPPERS, *_MEMBERS):
        if pairs := schemas | stated_schemas(element):
            element.set(SCHEMA_LOCATION, " ".join(map(" ".join, pairs.items())))
        kind = metadata_kind(element) if kind == "metadata" else kind
        yield {"kind": kind, "xml": xml_text(element)}
    elif held and all(namespace(term) in DUBLIN_CORE for term in held):
        record = etree.Element(f"{{{_OAI_DC}}}dc", nsmap={"oai_dc": _OAI_DC})
        record.extend(held)
        yield {"kind": "dc-metadata" if "metadata" in kind else kind, "xml": xml_text(record)}
    elif held and "".join(element.xpath("text()")).strip():
        yield {"kind": kind, "xml": xml_text(element)}  # Text among elements needs its holder.
    elif held:
        for child in held:
            is_group = name == "GMLJP2Features"
            if part := (_SLOTS.get(gml_name(child) or "") if is_group else kind):
                yield from _unwrapped(child, part, schemas)
    elif (text := (element.text or "").strip()) or element.get(HREF, "").strip():
        yield {"kind": kind, "xml": text or None, "href": element.get(HREF, "").strip() or None}


def metadata_kind(element: etree._Element) -> ContentKind:
    """Tell which of GMLJP2's kinds of metadata an element is."""
    if is_record(element) and not is_iso3(element):  # `isoMetadata` takes only ISO 19139
        return "iso-metadata"
    if local(element) == "EarthObservation":
        return "eo-metadata"
    terms = children(element) or [element]
    return "dc-metadata" if all(namespace(t) in DUBLIN_CORE for t in terms) else "metadata"


def root_of(content: Content) -> etree._Element | None:
    """Parse the content, unless it is a link or plain text."""
    if not content.xml or (content.kind == "metadata" and not content.xml.startswith("<")):
        return None
    # Text has no encoding left to declare.
    xml = content.xml.partition("?>")[2] if content.xml.startswith("<?xml ") else content.xml
    return parse(xml.encode(), content.label or f"the {content.kind}").root


def name_of(content: Content) -> str:
    """Say in a few words what the content is."""
    root = root_of(content)
    if root is None:
        return content.href or " ".join((content.xml or "").split())
    id = next((value for key, value in root.items() if key.rpartition("}")[2] == "id"), "")
    return f"{f'{root.prefix}:' if root.prefix else ''}{local(root)} {id}".strip()


def content_fragment(content: Content, schemas: dict[str, str]) -> Fragment:
    """Wrap content in its GMLJP2 2.1 property, from which the writers fit it to any form.

    Args:
        content: Anything but a box.
        schemas: The links to the schemas that the file embeds, by namespace.
    """
    root, href, kind = root_of(content), content.href, content.kind
    is_shared = content.coverage is None
    if root is not None:
        _check(root, kind)
        schemas = stated_schemas(root) | schemas
        root.attrib.pop(SCHEMA_LOCATION, None)
    elif not href and kind != "metadata":
        raise UsageError(f"the {kind} is not XML")
    held: list[Any] = [] if root is None else [root]
    # Only the holder's last child is kept, so any element will do for those that it must have.
    required = dict.fromkeys(
        ("domain_set", "range_set", "range_type"), verbatim(etree.Element("_"))
    )
    holder: Any = jp2.GMLJP2RectifiedGridCoverage(**required)
    if kind.endswith("metadata"):
        extension = _metadata(content, root) if content.xml else None
        holder.metadata = [gmlcov.Metadata(extension=extension, href=href)]
    elif kind == "feature" and is_shared:
        group = jp2.GMLJP2Features(
            id=_group_id(content), feature=jp2.GMLJP2FeaturesFeature(feature=held, href=href)
        )
        holder = jp2.GMLJP2CoverageCollection(
            **required,
            feature_member=[jp2.GMLJP2CoverageCollectionFeatureMember(members=[group])],
        )
    elif kind == "feature":
        holder.feature = [gml32.FeaturePropertyType(feature=next(iter(held), None), href=href)]
    elif kind == "annotation" and is_shared:
        raise UsageError("an annotation is about one coverage; say which")
    elif root is None:
        raise UsageError(f"GMLJP2's schema wants a {kind} in the document, even beside a link")
    else:
        setattr(holder, kind, [jp2.GenericWithAssocPropertyType(content=held, href=href)])
    document = unbind(holder)
    document.set(SCHEMA_LOCATION, " ".join(map(" ".join, schemas.items())))
    return keep(document[-1], prefix=COLLECTION * is_shared)


def _group_id(content: Content) -> str:
    # The id must be unique in a document that is not known yet.
    return f"features_{sha256(f'{content.xml}{content.href}'.encode()).hexdigest()[:12]}"


def _check(root: etree._Element, kind: ContentKind) -> None:
    name = prefixed(str(root.tag))
    if kind in _STATED.values() and metadata_kind(root) != kind:
        raise UsageError(f"{name} is not {kind}, but {metadata_kind(root)}")
    if not namespace(root) and kind != "dc-metadata":
        raise UsageError(f"{name} has no namespace, which GMLJP2's schema wants of a {kind}")
    used = {name.rpartition("}")[0][1:] for e in root.iter("*") for name in (str(e.tag), *e.keys())}
    if kind == "feature" and not used & {GML32, GML311}:
        raise UsageError(f"{name} is not a GML feature: it has no gml:id. Add it as an extension")


def _metadata(content: Content, root: etree._Element | None) -> Any:
    if root is None:
        return jp2.Metadata(metadata=jp2.GenericMetadataMetadata(content=[content.xml or ""]))
    if gml_name(root) == "metadata":  # As `content_of` gives text among elements.
        mixed = [root.text, *(part for child in root for part in (child, child.tail))]
        parts = [part for part in mixed if part is not None]
        return jp2.Metadata(metadata=jp2.GenericMetadataMetadata(content=[*parts]))
    match metadata_kind(root):
        case "iso-metadata":
            return jp2.Metadata(iso_metadata=AnyType(content=[root]))
        case "eo-metadata":
            return jp2.Metadata(eop_metadata=[jp2.GenericMetadataEopMetadata(content=[root])])
        case "dc-metadata":
            terms: list[Any] = children(root) or [root]
            if any(namespace(term) != DUBLIN_CORE[0] for term in terms):
                # GMLJP2's schema knows only the fifteen original elements.
                return jp2.Metadata(metadata=jp2.GenericMetadataMetadata(content=terms))
            return jp2.Metadata(dc_metadata=[jp2.GenericMetadataDcMetadata(content=terms)])
    return jp2.Metadata(metadata=jp2.GenericMetadataMetadata(content=[verbatim(root)]))
