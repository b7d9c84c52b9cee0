"""GDAL's own metadata box, the one place inside a JP2 file from which it takes a void.

`NODATA_VALUES` has one value for each component. GDAL masks the cells that have them all.
"""

from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple

from lxml import etree

from esm_model import jp2
from esm_model.errors import ReadError
from esm_model.formats.gmljp2.xml_boxes import parse_box

_ROOT = "GDALMultiDomainMetadata"
_START = f"<{_ROOT}>".encode()  # GDAL looks for exactly this, with no XML declaration.
_KEY = "NODATA_VALUES"


class GdalBox(NamedTuple):
    """One such box and its XML."""

    box: jp2.Box
    root: etree._Element

    @property
    def has_only_voids(self) -> bool:
        """Whether nothing is lost with it, since the voids are also the coverage's."""
        items = (item for domain in self.root for item in domain)
        return all(item in _void_items(self.root) for item in items)

    def without_voids(self) -> etree._Element:
        """Remove the voids, which a conversion may change, and return the rest."""
        for item in _void_items(self.root):
            if (domain := item.getparent()) is not None:
                domain.remove(item)
        return self.root


def gdal_boxes(file: BinaryIO, summary: jp2.Summary) -> Iterator[GdalBox]:
    """Yield the boxes that are well-formed. GDAL reads only the first."""
    for box in summary.boxes:
        if box.type == "xml " and (xml := box.read(file)).startswith(_START):
            try:
                yield GdalBox(box, parse_box(xml, box.location).root)
            except ReadError:
                continue  # The search for markings reports it.


def gdal_items(file: BinaryIO, summary: jp2.Summary) -> dict[str, str]:
    """Return the items that GDAL shows in a file's default metadata domain, if any."""
    first = next(gdal_boxes(file, summary), None)
    return {item.get("key", ""): item.text or "" for item in _items(first.root)} if first else {}


def gdal_values(file: BinaryIO, summary: jp2.Summary) -> tuple[list[float], str]:
    """Return what GDAL masks in each component of the first codestream, if any, and its place."""
    first = next(gdal_boxes(file, summary), None)
    if not first or not summary.codestreams or not (items := _void_items(first.root)):
        return [], ""
    try:
        values = [float(word) for word in (items[-1].text or "").split()]
    except ValueError:
        return [], ""
    if len(values) != len(summary.codestreams[0].depths):  # GDAL then ignores them.
        return [], ""
    return values, first.box.location


def gdal_voids(file: BinaryIO, summary: jp2.Summary) -> tuple[tuple[float, ...], str]:
    """Likewise for each field, which leaves out the opacity."""
    values, place = gdal_values(file, summary)
    opacity = summary.codestreams[0].opacity_components if values else ()
    return tuple(value for index, value in enumerate(values) if index not in opacity), place


def build_gdal_boxes(voids: Sequence[int], copied: Sequence[etree._Element]) -> list[jp2.NewBox]:
    """Build the sources' boxes anew, with each component's void, if any, in the first of them."""
    roots = list(copied) or ([etree.Element(_ROOT)] if voids else [])
    if voids:
        domains = _default_domains(roots[0]) or [etree.SubElement(roots[0], "Metadata")]
        etree.SubElement(domains[-1], "MDI", key=_KEY).text = " ".join(map(str, voids))
    return [jp2.NewBox("xml ", etree.tostring(root, encoding="utf-8")) for root in roots]


def _default_domains(root: etree._Element) -> list[etree._Element]:
    return [domain for domain in root.iterfind("Metadata") if not domain.get("domain")]


def _items(root: etree._Element) -> list[etree._Element]:
    return [item for domain in _default_domains(root) for item in domain.iterfind("MDI")]


def _void_items(root: etree._Element) -> list[etree._Element]:
    return [item for item in _items(root) if item.get("key", "").upper() == _KEY]
