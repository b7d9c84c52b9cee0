"""CRSs and units that a file defines for itself, in a dictionary box or in its own GML."""

from collections.abc import Iterator

from lxml import etree

from esm_bindings import gml32, gml311
from esm_model.gml.context import Context
from esm_model.gml.names import GML32, GML311, children, gml_name
from esm_model.model.crs_names import USER_DEFINED, crs_urn, parse_crs_name
from esm_model.model.units import METRES, unit_code
from esm_model.model.vertical import UserVerticalCrs, parse_vertical_crs

_NAMES = ("identifier", "srsName", "name", "catalogSymbol")


def horizontal_name(text: str, context: Context) -> str:
    """Return a CRS's name, with a link to a definition replaced by the EPSG code that it has."""
    definition = None if parse_crs_name(text) else context.resolve(text)
    for name in _names(definition, context) if definition is not None else ():
        found = parse_crs_name(name.value)
        if found and "epsg" in f"{name.value}{name.code_space}".lower():
            return crs_urn(found.code)
    return text.strip()


def vertical_crs(text: str | None, context: Context) -> int | UserVerticalCrs | None:
    """Return the CRS that a `referenceFrame` names.

    A user-defined one whose definition is out of reach is named by its URI, until a DMF record
    says more.
    """
    if not (text := (text or "").strip()):
        return None
    code = parse_vertical_crs(text)
    if code and code != USER_DEFINED:
        return code
    definition = context.resolve(text)
    if definition is not None and gml_name(definition) == "VerticalCRS":
        from esm_model.dmf.vertical_crs import from_binding
        from esm_model.xml import bind

        return from_binding(
            bind(definition, gml32.VerticalCRS, problems=[], aliases={GML311: GML32})
        )
    return UserVerticalCrs(name=text, uri=text)


def is_unnamed(crs: int | UserVerticalCrs | None) -> bool:
    """Tell whether all that is known of a user-defined CRS is the reference to it."""
    return isinstance(crs, UserVerticalCrs) and crs.name == crs.uri


def unit(text: str, context: Context) -> str:
    """Return the code of a linked unit. A definition in the file outranks the link's name."""
    definition = context.resolve(text)
    if definition is None:
        return unit_code(text)
    for child in children(definition):
        if gml_name(child) == "conversionToPreferredUnit":
            gml = gml311 if GML32 not in str(child.tag) else gml32
            conversion = context.bind(child, gml.ConversionToPreferredUnit)
            if conversion.factor and unit_code(conversion.uom or "") == "m":
                lengths = (c for c, m in METRES.items() if abs(conversion.factor / m - 1) < 1e-9)
                return next(lengths, f"{conversion.factor!r}.m")
    codes = [unit_code(name.value) for name in _names(definition, context)]
    return next((code for code in codes if code in METRES), unit_code(text))


def _names(definition: etree._Element, context: Context) -> Iterator[gml32.CodeType]:
    for child in children(definition):
        if gml_name(child) in _NAMES:
            yield context.bind(child, gml32.CodeType)
        elif gml_name(child) in ("srsID", "Identifier"):
            yield from _names(child, context)
