"""What a new JPEG 2000 file keeps of its sources' boxes, and how links follow them there."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import BinaryIO

from lxml import etree

from esm_model import jp2
from esm_model.findings import Finding
from esm_model.formats.gmljp2.embedded import below
from esm_model.formats.gmljp2.foreign import GEOJP2
from esm_model.formats.gmljp2.gdal_box import gdal_boxes
from esm_model.formats.gmljp2.reader import Jp2File
from esm_model.formats.gmljp2.samples import Jp2Samples
from esm_model.formats.plan import Product
from esm_model.formats.source import Source
from esm_model.gml.common.dictionaries import reference_frames
from esm_model.gml.names import CRS_DICTIONARY, children, gml_name
from esm_model.gml.passthrough.carried import element_from
from esm_model.gml.passthrough.links import (
    CODESTREAM,
    MEDIA,
    XML,
    BoxLink,
    free_name,
    links_in,
    relinked,
)
from esm_model.model.coverage import AnyCoverage, GridCoverage

BY_OFFSET = ("ftbl", "iptr", "fidx", "cidx", "phix", "moov")
"""Top-level boxes that hold offsets into their file: fragments, JPIP's indices, Motion JP2."""

# What the writer makes afresh. Any other top-level box of a source is copied.
_REBUILT = ("jP  ", "ftyp", "rreq", "jp2h", "jpch", "jplh", "jp2i", "jp2c", "ftbl", "free")
_WORLD_FILE = bytes.fromhex("96a9f1f1dc98402da7aed68e34451809")  # MapInfo's MSIG box


class CopiedBoxes:
    """The boxes of all sources, each under a label of its own.

    Attributes:
        inner: Those that go in `gml.data`: dictionaries, schemas and symbols.
        coverages: The new file's, with links that lead where they led.
        gdal_metadata: The XML of GDAL's own boxes, without their voids, units and banners.
        rights: The first IPR box among the sources.
    """

    def __init__(
        self,
        coverages: Sequence[GridCoverage],
        products: Sequence[Product],
        written: set[str],
        files: ExitStack,
        findings: list[Finding],
    ) -> None:
        """Take each coverage with the product that it describes, and the new boxes' labels."""
        self.inner: list[jp2.NewBox] = []
        self.coverages = list(coverages)
        self.gdal_metadata: list[etree._Element] = []
        self._media: list[jp2.NewBox] = []
        self._others: list[jp2.NewBox] = []
        self._labels = {(XML, label) for label in (jp2.GML_ROOT, *written)}
        origins = [p.origin.find(Jp2File) if p.origin else None for p in products]
        self.rights = next((origin.rights for origin in origins if origin and origin.rights), None)
        for source in dict.fromkeys(filter(None, origins)):
            numbers = {
                index: product.source.number if isinstance(product.source, Jp2Samples) else None
                for index, product in enumerate(products)
                if origins[index] is source
            }
            names = {(CODESTREAM, str(old)): str(new) for new, old in numbers.items()}
            file = files.enter_context(source.path.open("rb"))
            self._take(file, source, names, findings)
            moved = {key: name for key, name in names.items() if key[1] != name}
            for uri in dict.fromkeys(_links([coverages[index] for index in numbers])):
                if (
                    (link := BoxLink.parse(uri))
                    and link.base == CODESTREAM
                    and link[:2] not in names
                ):
                    # Its number may now be another's, so it is given one that none has.
                    moved[link[:2]] = str(len(coverages) + int(link.name))
            for index in numbers:
                self.coverages[index] = relinked(coverages[index], moved, {})
        self._labels |= {(CODESTREAM, str(number)) for number in range(len(coverages))}
        findings += self._dangling()

    @property
    def outer(self) -> list[jp2.NewBox]:
        """The top-level boxes."""
        media = [jp2.labelled_box(jp2.ANNOTATIONS, *self._media)] if self._media else []
        return media + self._others

    def _take(
        self,
        file: BinaryIO,
        source: Jp2File,
        names: dict[tuple[str, str], str],
        findings: list[Finding],
    ) -> None:
        def labelled(base: str, tree: jp2.Labelled) -> jp2.NewBox:
            wanted = "".join(c if c.isprintable() else "_" for c in tree.label) or "unlabelled"
            label = free_name(wanted, lambda name: (base, name) in self._labels)
            names.setdefault((base, tree.label), label)
            self._labels |= {(base, label), *((base, inside.label) for inside in below(tree))}
            if base == XML:
                return jp2.labelled_box(label, *(_without_nul(file, box) for box in tree.content))
            # A clip's offsets count on the length of each of its boxes' headers.
            start = tree.box.children[0].end
            rest = jp2.FileRange(file, start, tree.box.end - start)
            return jp2.NewBox("asoc", *jp2.labelled_box(label).parts, rest)

        summary = source.summary
        self.inner += [labelled(XML, tree) for tree in _documents(file, source)]
        for outer in _media_trees(summary):
            self._media += [labelled(MEDIA, tree) for tree in outer.children]
        holders = [tree.box for tree in (summary.gml, *_media_trees(summary)) if tree]
        for holder in holders:
            strays = (box for box in holder.children[1:] if not box.child("lbl "))
            target = self.inner if holder is holders[0] and summary.gml else self._media
            target += (jp2.NewBox.copy(file, box) for box in strays)
        of_gdal = list(gdal_boxes(file, summary))
        self.gdal_metadata += (
            each.without_restated() for each in of_gdal if not each.is_all_restated
        )
        others = _other_boxes(summary, [each.box for each in of_gdal], findings)
        self._others += (jp2.NewBox.copy(file, box) for box in others)

    def _dangling(self) -> Iterator[Finding]:
        for uri in dict.fromkeys(_links(self.coverages)):
            if not (link := BoxLink.parse(uri)) or link[:2] not in self._labels:
                message = f"the link {uri!r} leads to nothing in the new file"
                fix = "Convert the JPEG 2000 file that holds its target"
                yield Finding("convert/dangling-link", "warning", message, fix=fix)


def _links(coverages: Sequence[AnyCoverage]) -> Iterator[str]:
    for fragment in (fragment for coverage in coverages for fragment in coverage.carried):
        if "jp2:/" in fragment.xml.lower() and fragment.slot != "rangeParameters":
            yield from (uri for _, uri in links_in(element_from(fragment.xml)))


def _media_trees(summary: jp2.Summary) -> list[jp2.Labelled]:
    return [tree for tree in summary.labelled if tree.label == jp2.ANNOTATIONS]


def _documents(file: BinaryIO, source: Jp2File) -> Iterator[jp2.Labelled]:
    """Yield the boxes beside the root instance, but for a dictionary that the model has whole."""
    gml = source.summary.gml
    for tree in gml.children if gml else ():
        if not (
            tree.find(jp2.GML_ROOT) or (tree.label == CRS_DICTIONARY and _is_read(file, source))
        ):
            yield tree


def _is_read(file: BinaryIO, source: Jp2File) -> bool:
    """Tell whether the CRS dictionary holds nothing but the vertical CRSs of fields."""
    if not (document := source.box(file, CRS_DICTIONARY, [])) or not source.instance:
        return False
    frames = reference_frames(source.instance.root)
    used = {link.fragment for link in map(BoxLink.parse, frames) if link}
    entries = [e for prop in children(document.root) for e in children(prop)]
    links = map(BoxLink.parse, _links([entry.coverage for entry in source.instance.entries]))
    return (
        bool(entries)
        and all(gml_name(e) == "VerticalCRS" and used & set(e.values()) for e in entries)
        and not any(link and link.name == CRS_DICTIONARY for link in links)
    )


def _without_nul(file: BinaryIO, box: jp2.Box) -> jp2.NewBox:
    """Copy a box, less the NUL that some writers end their XML with."""
    if box.type == "xml " and (xml := box.read(file)).count(0) <= 2:
        return jp2.NewBox(box.type, xml.rstrip(b"\0"))
    return jp2.NewBox.copy(file, box)


def _other_boxes(
    summary: jp2.Summary, rebuilt: list[jp2.Box], findings: list[Finding]
) -> Iterator[jp2.Box]:
    geojp2 = [found.box for found in summary.uuids if found.uuid in (GEOJP2, _WORLD_FILE)]
    if geojp2:
        # Other software reads these before the GML, and they may no longer be true.
        message = "the GeoJP2 or world file box is left out: the GML alone georeferences the grid"
        findings.append(Finding("convert/dropped:geojp2", "note", message))
    in_header = (child for box in summary.boxes if box.type == "jp2h" for child in box.children)
    for box in in_header:
        if box.type not in ("ihdr", "bpcc", "colr", "cdef", "opct"):
            message = f"the {box.type.strip()} box in the image header is left out"
            findings.append(Finding("convert/dropped:header", "note", message, box.location))
    taken = geojp2 + rebuilt + [tree.box for tree in (summary.gml, *_media_trees(summary)) if tree]
    for box in summary.boxes:
        if box.type in _REBUILT or any(box is other for other in taken):
            continue
        if box.type in BY_OFFSET:
            message = f"the {box.type} box is left out: its offsets are those of the source"
            findings.append(Finding("convert/dropped:index", "warning", message, box.location))
        else:
            yield box


def boxes_lost(origin: Source | None, format: str) -> Iterator[Finding]:
    """Report a source's boxes that only a JPEG 2000 file can hold."""
    if not (source := origin and origin.find(Jp2File)):
        return
    summary = source.summary
    with source.path.open("rb") as file:
        names = [tree.label for tree in _documents(file, source)]
        restated = [each.box for each in gdal_boxes(file, summary) if each.is_all_restated]
    names += (tree.label for outer in _media_trees(summary) for tree in outer.children)
    if count := len(list(_other_boxes(summary, restated, []))):
        names.append(f"{count} other boxes")
    if names:
        listed = ", ".join(names)
        message = f"{format} has no place for the source's boxes, which are left out: {listed}"
        yield Finding("convert/dropped:boxes", "warning", message, fix="Keep the source")
