"""CRSs and units that a file defines for itself, in a dictionary box or in its own GML.

A definition can be of dozens of types in either GML version. So its parts are found by name, and
only their values are read through the bindings.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from urllib.parse import unquote

from lxml import etree

from esm_bindings import gml32, swe20
from esm_model.dmf.topics.vertical_crs import from_binding
from esm_model.gml.common.context import Context, bind_quietly
from esm_model.gml.names import children, gml_name
from esm_model.gml.passthrough.links import BoxLink
from esm_model.model.base import as_uri
from esm_model.model.crs import vertical_facts
from esm_model.model.crs_names import USER_DEFINED, compound_uri, crs_urn, parse_crs_name
from esm_model.model.units import METRES, unit_code
from esm_model.model.vertical import (
    ESM_VERTICAL_CRS,
    UserVerticalCrs,
    contradiction,
    parse_vertical_crs,
)
from esm_model.xml import bind

_NAMES = ("identifier", "srsName", "name", "catalogSymbol")
_COMPONENTS = ("componentReferenceSystem", "includesSingleCRS", "includesCRS")
_CONVERSIONS = ("conversionToPreferredUnit", "roughConversionToPreferredUnit")
# Definitions that refer to each other may do so in a circle.
_MAX_STEPS = 8


def horizontal_name(text: str, context: Context) -> str:
    """Return a CRS's name, with a link to a definition replaced by the EPSG code that it has."""
    definition = None if parse_crs_name(text) else _definition(text, context)
    if definition is None:
        name = text.strip()
        return unquote(name) if as_uri(unquote(name)) == name else name
    if code := _epsg(definition):
        return crs_urn(code)
    parts = [part for part in children(definition) if gml_name(part) in _COMPONENTS]
    match [_component(part, context) for part in parts]:
        case [int(horizontal), int(vertical)]:
            return compound_uri(horizontal, vertical)
    return text.strip()


def vertical_crs(
    text: str | None, context: Context, *, is_depth: bool = False
) -> int | UserVerticalCrs | None:
    """Return the CRS that a `referenceFrame` names.

    A user-defined one whose definition is out of reach is named by its URI, and points the way
    that `is_depth` says, until a DMF record says more.
    """
    if not (text := (text or "").strip()):
        return None
    code = parse_vertical_crs(text) if not _is_internal(text) else None
    if code and code != USER_DEFINED:
        return code
    definition = _definition(text, context)
    unnamed = UserVerticalCrs(name=text, uri=text, is_depth=is_depth)
    if definition is None:
        return unnamed
    code = _epsg(definition)
    if gml_name(definition) == "VerticalCRS":
        defined = from_binding(bind_quietly(definition, gml32.VerticalCRS))
        if code not in ESM_VERTICAL_CRS or contradiction(defined):
            return defined
    return code if code and vertical_facts(code) else unnamed


def reference_frames(holder: etree._Element) -> Iterator[str]:
    """Yield the `referenceFrame` of each field described within an element."""
    for element in holder.iter("{*}Quantity"):
        if not gml_name(element):  # GML's own is a value, and there may be millions of them
            yield bind(element, swe20.Quantity, problems=[]).reference_frame or ""


def unit(text: str, context: Context) -> str:
    """Return the code of a linked unit. A definition in the file outranks the link's name."""
    definition = _definition(text, context)
    if definition is None:
        if _is_internal(text):
            message = f"the unit {text!r} is not defined in this file, and is taken by its name"
            context.report(
                "gmljp2/29:unresolved", message, context.document.root, "Embed its dictionary"
            )
        return unit_code(text)
    if (metres := _metres(definition, context, _MAX_STEPS)) is None:
        if (code := unit_code(text)) not in METRES or _conversion(definition) is None:
            return code
        message = f"the unit {text!r} is named like a length, but is not defined as one"
        context.report("gmljp2/9:definition", message, definition, "Convert it to the metre")
        return "unknown"
    lengths = (code for code, m in METRES.items() if math.isclose(metres, m, rel_tol=1e-9))
    return next(lengths, f"{metres!r}.m")


def _metres(definition: etree._Element, context: Context, steps: int) -> float | None:
    """Return a unit's length, by its chain of conversions or else by its names."""
    if (element := _conversion(definition)) is None:
        codes = (unit_code(name.value) for name in _names(definition))
        return next((float(METRES[code]) for code in codes if code in METRES), None)
    conversion = bind_quietly(element, gml32.ConversionToPreferredUnit)
    factor, formula = conversion.factor, conversion.formula
    if formula and formula.b and formula.c and not (formula.a or formula.d):
        factor = formula.b / formula.c  # GML's formula is (a + bx) / (c + dx).
    if not (factor and 0 < factor < math.inf and steps):
        return None
    preferred = _definition(conversion.uom or "", context, element)
    if preferred is None or preferred is definition:
        base = METRES.get(unit_code(conversion.uom or ""))
        return factor * base if base else None
    length = _metres(preferred, context, steps - 1)
    return length and factor * length


def _conversion(definition: etree._Element) -> etree._Element | None:
    return next((e for e in children(definition) if gml_name(e) in _CONVERSIONS), None)


def _is_internal(text: str) -> bool:
    return text.strip().startswith("#") or BoxLink.parse(text) is not None


def _definition(
    uri: str, context: Context, beside: etree._Element | None = None
) -> etree._Element | None:
    """Follow a link, and then any `gml:DefinitionProxy` to what that stands for in the file."""
    found = context.resolve(uri, beside)
    for _ in range(_MAX_STEPS):
        if found is None or (target := context.resolve(_stands_for(found), found)) is None:
            break
        found = target
    return found


def _stands_for(definition: etree._Element) -> str:
    """Return the link of a `gml:DefinitionProxy`. Any other definition has none."""
    reference = bind_quietly(definition, gml32.DefinitionProxy).definition_ref
    return (reference.href if reference else None) or ""


def _component(prop: etree._Element, context: Context) -> int | None:
    if name := parse_crs_name(bind(prop, gml32.ReferenceType, problems=[]).href or ""):
        return name.code
    definition = context.value_of(prop)
    return None if definition is None else _epsg(definition)


def _epsg(definition: etree._Element) -> int | None:
    """Return the code by which a definition, or a proxy, identifies itself."""
    if found := parse_crs_name(_stands_for(definition)):
        return found.code
    for name in _names(definition):
        found = parse_crs_name(name.value)
        if found and "epsg" in f"{name.value}{name.code_space}".lower():
            return found.code
    return None


def _names(definition: etree._Element) -> Iterator[gml32.CodeType]:
    for child in children(definition):
        if gml_name(child) in _NAMES:
            yield bind(child, gml32.CodeType, problems=[])
        elif gml_name(child) in ("srsID", "Identifier"):
            yield from _names(child)
