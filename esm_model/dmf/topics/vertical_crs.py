"""A user-defined vertical CRS as a `gml:VerticalCRS`, in a record or in a CRS dictionary."""

from __future__ import annotations

import re

from esm_bindings import gml32
from esm_model.findings import Finding
from esm_model.model.crs import vertical_facts
from esm_model.model.crs_names import USER_DEFINED, crs_uri, parse_crs_name
from esm_model.model.vertical import UserVerticalCrs, parse_vertical_crs
from esm_model.xml import line_of
from esm_model.xml.names import location

_EPSG = "EPSG"
_URI = "urn:ietf:rfc:3986"
_ISO_19111 = "urn:iso:std:iso:19111"
# The register's vertical coordinate systems, which a definition may link to, by direction.
_IS_DEPTH_BY_SYSTEM = {"6495": True, "6498": True, "1030": False, "6497": False, "6499": False}


def to_binding(crs: UserVerticalCrs, gml_id: str) -> gml32.VerticalCRS:
    """Define a CRS in GML. The ids of its parts are `gml_id` and `_cs`, `_axis` or `_datum`."""

    def identifier() -> gml32.Identifier:
        return gml32.Identifier(value=str(USER_DEFINED), code_space=_EPSG)

    axis = gml32.CoordinateSystemAxis(
        id=f"{gml_id}_axis",
        identifier=identifier(),
        axis_abbrev=gml32.AxisAbbrev(value="D" if crs.is_depth else "H"),
        axis_direction=gml32.AxisDirection(
            value="down" if crs.is_depth else "up", code_space=_ISO_19111
        ),
        uom="m",
    )
    system = gml32.VerticalCS(
        id=f"{gml_id}_cs", identifier=identifier(), axis=[gml32.Axis(coordinate_system_axis=axis)]
    )
    datum = gml32.VerticalDatum(
        id=f"{gml_id}_datum",
        identifier=identifier(),
        name=[gml32.Name(value=crs.name)],
        scope=["not known"],  # ISO 19111's words for a scope that nobody has stated
    )
    names = [gml32.Name(value=crs.name)]
    if crs.epsg is not None:
        names.append(gml32.Name(value=str(crs.epsg), code_space=_EPSG))
    return gml32.VerticalCRS(
        id=gml_id,
        description=gml32.Description(value=crs.description) if crs.description else None,
        identifier=gml32.Identifier(value=crs.uri, code_space=_URI) if crs.uri else identifier(),
        name=names,
        scope=["not known"],
        vertical_cs=gml32.VerticalCSProperty(vertical_cs=system),
        vertical_datum=gml32.VerticalDatumProperty(vertical_datum=datum),
    )


def from_binding(
    crs: gml32.VerticalCRS, findings: list[Finding] | None = None, *, source: str = ""
) -> UserVerticalCrs:
    """Read anyone's definition, however leniently it was bound.

    Args:
        crs: The definition.
        findings: Gets a warning if the definition does not say which way its axis points.
        source: The document's name, for that warning.
    """
    labels = [label for label in (*crs.name, crs.identifier) if label and label.value.strip()]
    codes = [_epsg(name) for name in crs.name]
    if crs.identifier and (code := _epsg(crs.identifier)) != USER_DEFINED:
        codes.append(code)
    epsg = next((code for code in codes if code is not None), None)
    # A second code is kept as the address, so that the contradiction can be seen.
    uri = _uri(crs.identifier) or next((crs_uri(c) for c in codes if c and c != epsg), None)
    known = epsg or parse_vertical_crs(uri or "")
    facts = vertical_facts(known) if known else None
    names = [label.value for label in labels if _epsg(label) is None]
    name = (names[0] if names else facts.name if facts else crs.id) or "User-defined"
    is_depth = _is_depth(crs)
    if is_depth is None and not facts and findings is not None:
        message = f"the vertical CRS {name!r} does not say which way its axis points; up is assumed"
        place = location(source, line_of(crs))
        findings.append(Finding("esm-jp2/5:direction", "warning", message, place))
    description = (crs.description.value if crs.description else crs.remarks) or ""
    return UserVerticalCrs(
        name=name,
        description=description.strip() or None,
        uri=uri,
        epsg=epsg,
        is_depth=bool(facts and facts.is_depth) if is_depth is None else is_depth,
    )


def _epsg(label: gml32.CodeType) -> int | None:
    """Return the EPSG code that a name or an identifier is, if it is one."""
    text, space = label.value.strip(), label.code_space or ""
    if re.fullmatch("-?[0-9]{1,30}", text):
        return int(text) if "epsg" in space.lower() else None
    name = parse_crs_name(text) if space and space != _URI else None
    return name.code if name else None


def _uri(identifier: gml32.Identifier | None) -> str | None:
    text = identifier.value.strip() if identifier else ""
    if not identifier or not text or _epsg(identifier) is not None:
        return None
    return text if identifier.code_space == _URI or re.match(r"urn:|\w+://", text) else None


def _is_depth(crs: gml32.VerticalCRS) -> bool | None:
    link = crs.vertical_cs
    if link is None:
        return None
    for axis in link.vertical_cs.axis if link.vertical_cs else ():
        if axis.coordinate_system_axis and axis.coordinate_system_axis.axis_direction:
            direction = axis.coordinate_system_axis.axis_direction.value.strip().lower()
            return {"down": True, "up": False}.get(direction)
    code = re.search(r"cs[:/]epsg[:/][0-9.]*[:/]([0-9]+)$", link.href or "", re.IGNORECASE)
    return _IS_DEPTH_BY_SYSTEM.get(code[1]) if code else None
