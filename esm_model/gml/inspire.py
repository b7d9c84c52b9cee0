"""What an INSPIRE elevation coverage says of its values in terms of its own.

Its schema has no bindings here, and has changed its namespace with each edition.
"""

import re
from collections.abc import Iterator, Sequence

from lxml import etree

from esm_model.gml.names import HREF, namespace
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.crs import split_crs, vertical_facts
from esm_model.model.crs_names import parse_crs_name
from esm_model.model.doubts import Doubt
from esm_model.model.fields import RangeField
from esm_model.model.layer import Kind, Layer
from esm_model.model.metadata import Metadata
from esm_model.model.units import METRES, unit_code

_QUANTITIES = ".//{*}rangeType//{*}Quantity"
_VALUE = re.compile(r"(?:.*[/#:])?(height|depth)", re.IGNORECASE)
_SURFACE = re.compile(r"(?:.*[/#:])?(DTM|DSM)", re.IGNORECASE)


def _values(element: etree._Element, name: str) -> list[str]:
    """Return what INSPIRE's properties of a name say, as text or as a link to a code."""
    properties = (e for e in element.iter(f"{{*}}{name}") if "inspire" in namespace(e).lower())
    return [each.get(HREF) or each.text or "" for each in properties]


def surface_layers(element: etree._Element, kind: Kind, place: str, index: int) -> list[Layer]:
    """Return a layer with the surface type, if an element states one and no other."""
    texts = _values(element, "surfaceType")
    stated = {value[1].upper() for text in texts if (value := _SURFACE.fullmatch(text.strip()))}
    if len(stated) != 1:
        return []
    return [Layer(kind, place, index, metadata=Metadata.model_validate({"surface": stated.pop()}))]


def direction_layers(element: etree._Element, kind: Kind, place: str, index: int) -> list[Layer]:
    """Return a layer for heights and one for depths, if anything in an element says it has them."""
    texts = _values(element, "propertyType")
    definitions = [each.get("definition", "") for each in element.iterfind(_QUANTITIES)]
    if len(definitions) == 1 and "ElevationPropertyTypeValue" in definitions[0]:
        texts += definitions
    stated = {value[1].lower() for text in texts if (value := _VALUE.fullmatch(text.strip()))}
    fields = (
        RangeField(name="Elevation", definition=DEFINITIONS[word == "depth"])
        for word in sorted(stated)
    )
    return [Layer(kind, place, index, every_field=field) for field in fields]


def contradictions(layers: list[Layer], fields: Sequence[RangeField]) -> Iterator[Doubt]:
    """Yield a doubt for each CRS that points the other way than those layers say.

    `merge` sees that by itself, unless the field's own definition is another than ESM's.
    """
    stated = {layer.every_field.definition for layer in layers if layer.every_field}
    for band, field in enumerate(fields):
        is_own = field.definition not in (None, *DEFINITIONS.values())
        if is_own and field.vertical_crs and DEFINITIONS[not field.is_depth] in stated:
            kind, other = ("height", "depth") if field.is_depth else ("depth", "height")
            message = f"{field.name} is a {kind} to INSPIRE, but its vertical CRS is for {other}s"
            yield Doubt("sign", message, band=band)


def inspire_layers(root: etree._Element, place: str) -> list[Layer]:
    """Return the sign, unit, datum and surface in INSPIRE's document beside a raster."""
    layers = direction_layers(root, Kind.GML_BESIDE, place, 0)
    quantities = root.findall(_QUANTITIES)
    if layers and len(quantities) == 1:
        uom = quantities[0].find("{*}uom")
        unit = unit_code("" if uom is None else uom.get("code") or uom.get(HREF, ""))
        datum = _datum(quantities[0].get("referenceFrame", ""))
        field = RangeField(
            name="Elevation", unit=unit if unit in METRES else None, vertical_crs=datum
        )
        layers.append(Layer(Kind.GML_BESIDE, place, 0, every_field=field))
    return layers + surface_layers(root, Kind.GML_BESIDE, place, 0)


def _datum(frame: str) -> int | None:
    if not (name := parse_crs_name(frame)):
        return None
    return name.vertical or (name.code if vertical_facts(name.code) else split_crs(name.code)[1])
