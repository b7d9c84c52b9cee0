"""The IPR box: the security marking and the copyright (DGIWG 104 C.1.5; GMLJP2_8 and _9)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace

from lxml import etree

from esm_bindings import ipr
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.gmljp2.xml_boxes import parse_box
from esm_model.gml.names import local, namespace
from esm_model.gml.passthrough.carried import element_from, xml_text
from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.marking import NOT_RELEASABLE, Marking
from esm_model.model.metadata import Metadata
from esm_model.xml import bind, serialize

# DGIWG 104 names no element for the copyright. The first is written, and both are read.
_NOTICES = ("IPR_COPYRIGHT", "COPYRIGHT")
_FIELDS = ("IPR_USE_RESTRICTION", "IPR_MGMT_TYPE", "IPR_PROTECTION", *_NOTICES)


@dataclass(frozen=True)
class Rights:
    """What a file's IPR boxes say together.

    Attributes:
        marking: The strictest of them.
        notices: Each copyright notice or restriction of use.
        xml: The first box's content, whose other elements are kept when it is rewritten.
    """

    marking: Marking = field(default_factory=Marking)
    notices: tuple[str, ...] = ()
    xml: str | None = None

    def layer(self, place: str) -> Layer:
        """Return what they state of the whole file."""
        metadata = Metadata(copyright="\n".join(self.notices) or None, **asdict(self.marking))
        return Layer(Kind.RIGHTS, place, metadata=metadata)


def read_rights(boxes: Sequence[tuple[bytes, str]], findings: list[Finding]) -> Rights:
    """Read each box, given as its payload and its location."""
    markings: list[Marking] = []
    notices: list[str] = []
    xml = None
    for payload, place in boxes:
        try:
            document = parse_box(payload, place)
        except ReadError as error:
            # It may hold a marking, so nothing is written until someone has looked.
            message = f"the IPR box cannot be read, so its marking is not known: {error.cause}"
            findings.append(Finding("dgiwg-104/A.2.12:unreadable", "warning", message, place))
            markings.append(Marking(unrecognised_marking="unreadable IPR box"))
            continue
        findings += document.findings
        for texts in _statements(document.root):
            markings.append(_marking(texts))
            notices += (text for name in _NOTICES for text in texts[name] if text)
        if (namespace(document.root), local(document.root)) == (ipr.NAMESPACE, "IPR"):
            xml = xml or xml_text(document.root)
    return Rights(Marking.of_same(markings), tuple(dict.fromkeys(notices)), xml)


def _statements(root: etree._Element) -> Iterator[dict[str, list[str]]]:
    """Yield the fields of each `IPR_EXPLOITATION`, and those outside any, by their names."""
    groups: dict[object, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    # Whatever the namespace or the nesting: a misplaced marking is still a marking.
    for element in root.iter(*(f"{{*}}{name}" for name in _FIELDS)):
        group = groups[next(element.iterancestors("{*}IPR_EXPLOITATION"), None)]
        group[local(element)].append(bind(element, ipr.TextType, problems=[]).value.strip())
    yield from groups.values()


def _marking(texts: dict[str, list[str]]) -> Marking:
    level = Marking.of_same(map(Marking.read, texts["IPR_USE_RESTRICTION"]))
    names = (part.strip() for text in texts["IPR_PROTECTION"] for part in text.split(";"))
    countries = tuple(dict.fromkeys(filter(None, names)))
    is_empty = level.rank > 0 and texts["IPR_PROTECTION"] and not countries
    return replace(
        level,
        classification_country=next(filter(None, texts["IPR_MGMT_TYPE"]), None),
        releasable_to=countries,
        handling=(NOT_RELEASABLE,) if is_empty else (),
    )


def build_rights(
    marking: Marking, metadata: Sequence[Metadata], source: Rights | None = None
) -> bytes | None:
    """Return the box's content for all coverages of a file, or None if there is nothing to say."""
    notices = [text for one in metadata for text in (one.copyright, *one.use_limitations) if text]

    root = ipr.IPR()
    if source and source.xml:
        element = element_from(source.xml)
        for stale in [e for e in element.iter("*") if local(e) in _FIELDS]:
            while (parent := stale.getparent()) is not None and not len(stale):
                parent.remove(stale)
                stale = parent
        root = bind(element, ipr.IPR, problems=[])
    if notices:
        root.ipr_description = root.ipr_description or [ipr.IPR_DESCRIPTION()]
        root.ipr_description[0].ipr_copyright = [
            ipr.IPR_COPYRIGHT(value=notice) for notice in dict.fromkeys(notices)
        ]
    if marking.classification or marking.classification_country or marking.releasable_to:
        root.ipr_exploitation = root.ipr_exploitation or [ipr.IPR_EXPLOITATION()]
        _mark(root.ipr_exploitation[0], marking)
    is_empty = not (root.ipr_description or root.ipr_exploitation or root.content)
    return None if is_empty else serialize(root)


def _mark(exploitation: ipr.IPR_EXPLOITATION, marking: Marking) -> None:
    if marking.classification:
        exploitation.ipr_use_restriction = [ipr.IPR_USE_RESTRICTION(value=marking.classification)]
    if marking.classification_country:
        country = ipr.IPR_MGMT_TYPE(value=marking.classification_country)
        exploitation.ipr_mgmt_sys.insert(0, ipr.IPR_MGMT_SYS(ipr_mgmt_type=[country]))
    if marking.releasable_to:
        exploitation.ipr_protection = [ipr.IPR_PROTECTION(value=";".join(marking.releasable_to))]
