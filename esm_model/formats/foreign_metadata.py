"""What is taken from metadata that is not read as a record: FGDC's, ArcGIS's or a BAG's."""

import re
from collections.abc import Iterator

from lxml import etree

from esm_model.model.constraints import DEFINITIONS
from esm_model.model.datum_names import datum_named, is_no_name
from esm_model.model.doubts import Doubt
from esm_model.model.fields import RangeField
from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.banners import is_filler
from esm_model.model.metadata import Metadata
from esm_model.model.units import METRES, unit_code

# For altitudes and for depths: the system's element, and those of its datum and its unit.
_SYSTEMS = {False: ("altsys", "altdatum", "altunits"), True: ("depthsys", "depthdn", "depthdu")}
_QUALIFIER = re.compile(r"(?i)^decimal |\s*\(.*\)$|\.$")
_LIMITS = ("useLimitation", "otherConstraints", "useconst", "useLimit", "othConsts")
_MARKUP = re.compile("</?[A-Za-z][^<>]*>")  # ArcGIS keeps HTML in its texts.


def fgdc_layers(root: etree._Element, place: str, *, is_datum_given: bool) -> Iterator[Layer]:
    """Yield a layer for each vertical system that names a unit, or a datum that we know.

    See FGDC-STD-001-1998, section 4.2.
    Depths are in doubt until the user gives a datum, which `merge` then checks against them.
    """
    for is_depth, (name, *parts) in _SYSTEMS.items():
        for system in root.iterfind(f".//{{*}}vertdef/{{*}}{name}"):
            title, units = (" ".join(system.findtext(f"{{*}}{p}", "").split()) for p in parts)
            datum, unit = datum_named(title, is_depth=is_depth), _unit(units)
            is_ellipsoid = not datum and bool(re.search(r"(?i)\bellipsoid", title))
            if not (datum or unit or is_ellipsoid or (is_depth and not is_no_name(title))):
                continue
            field = RangeField(
                name="Elevation", definition=DEFINITIONS[is_depth], vertical_crs=datum, unit=unit
            )
            # The standard does not say which way a depth is positive.
            message = "the FGDC record describes depths, which producers store with either sign"
            yield Layer(
                Kind.OTHER_BESIDE,
                place,
                0,
                every_field=field,
                reference="ellipsoid" if is_ellipsoid else None,
                doubts=(Doubt("sign", message),) if is_depth and not is_datum_given else (),
            )


def _unit(text: str) -> str | None:
    """Return a unit's code, or the text if it is none that we know."""
    if is_no_name(text):
        return None
    code = unit_code(_QUALIFIER.sub("", text))
    return code if code in METRES else text


def limits_layers(root: etree._Element, place: str, kind: Kind) -> Iterator[Layer]:
    """Yield a layer with a document's limits on use, if it has any."""
    elements = root.iter(*(f"{{*}}{name}" for name in _LIMITS))
    texts = (" ".join(_MARKUP.sub(" ", " ".join(map(str, e.itertext()))).split()) for e in elements)
    if limits := [text for text in dict.fromkeys(texts) if not is_filler(text)]:
        yield Layer(kind, place, metadata=Metadata(use_limitations=limits))
