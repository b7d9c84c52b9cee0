"""GDAL's own metadata box, the one place inside a JP2 file from which it takes a void.

`NODATA_VALUES` has one value for each component. GDAL masks the cells that have them all.
`VERTICAL_UNITS` and `SECURITY_CLASSIFICATION`, which holds the banner, mean nothing to GDAL. But
they go into GDAL's copies, which lose the GML and the IPR box.
"""

import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple

from lxml import etree

from esm_model import jp2
from esm_model.errors import ReadError
from esm_model.formats.gdal.aux_xml import BANNER_ITEM
from esm_model.formats.gmljp2.xml_boxes import parse_box

_ROOT = "GDALMultiDomainMetadata"
_START = f"<{_ROOT}>".encode()  # GDAL looks for exactly this, with no XML declaration.
_VOIDS, _UNIT = "NODATA_VALUES", "VERTICAL_UNITS"
# The items that a conversion may change, and the GML restates.
_RESTATED = re.compile(
    r"(?:(?:geospatial_)?(?:vertical|elevation|height|z|data)[ _]?)?"
    r"(?:units?(?:_name|_?type)?|positive)|nodata_values|security_classification",
    re.IGNORECASE,
)


class GdalBox(NamedTuple):
    """One such box and its XML."""

    box: jp2.Box
    root: etree._Element

    @property
    def is_all_restated(self) -> bool:
        """Whether nothing is lost with it, since its voids, unit and marking are the coverage's."""
        items = (item for domain in self.root for item in domain)
        return all(item in _restated_items(self.root) for item in items)

    def without_restated(self) -> etree._Element:
        """Remove those, which a conversion may change, and return the rest."""
        for item in _restated_items(self.root):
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
    items = {item.get("key", ""): item.text or "" for item in _items(first.root)} if first else {}
    if "," in items.get(_UNIT, "") and summary.gml_root:
        del items[_UNIT]  # Our list of different units is for copies. The GML has each field's.
    return items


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


def build_gdal_boxes(
    voids: Sequence[int], units: Sequence[str], banner: str, copied: Sequence[etree._Element]
) -> list[jp2.NewBox]:
    """Build the sources' boxes anew. The first gets any voids and banner, and units but metres.

    Units that differ are all listed, so that no one of them is taken for every band of a copy.
    """
    items = {_VOIDS: " ".join(map(str, voids))} if voids else {}
    if set(units) != {"m"}:
        items[_UNIT] = units[0] if len(set(units)) == 1 else ", ".join(units)
    if banner:
        items[BANNER_ITEM] = banner
    roots = list(copied) or ([etree.Element(_ROOT)] if items else [])
    for key, text in items.items():
        domains = _default_domains(roots[0]) or [etree.SubElement(roots[0], "Metadata")]
        etree.SubElement(domains[-1], "MDI", key=key).text = text
    return [jp2.NewBox("xml ", etree.tostring(root, encoding="utf-8")) for root in roots]


def _default_domains(root: etree._Element) -> list[etree._Element]:
    return [domain for domain in root.iterfind("Metadata") if not domain.get("domain")]


def _items(root: etree._Element) -> list[etree._Element]:
    return [item for domain in _default_domains(root) for item in domain.iterfind("MDI")]


def _void_items(root: etree._Element) -> list[etree._Element]:
    return [item for item in _items(root) if item.get("key", "").upper() == _VOIDS]


def _restated_items(root: etree._Element) -> list[etree._Element]:
    return [item for item in _items(root) if _RESTATED.fullmatch(item.get("key", ""))]
