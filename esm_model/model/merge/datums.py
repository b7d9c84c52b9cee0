"""The vertical CRS of a field, by the layers that name one."""

from collections.abc import Iterator

from esm_model.findings import Finding
from esm_model.model.base import squash
from esm_model.model.crs_names import USER_DEFINED
from esm_model.model.layer import Kind, Layer
from esm_model.model.merge.statements import Statements
from esm_model.model.vertical import (
    UserVerticalCrs,
    is_depth,
    is_unnamed,
    parse_vertical_crs,
    vertical_label,
)


def merged_datum(of: Statements) -> int | UserVerticalCrs | None:
    """Return the first one, or its definition in a record."""
    stating = of.stating("vertical CRS", lambda s: vertical_label(s.field.vertical_crs))
    if not stating:
        return None
    winner, crs = stating[0], stating[0].field.vertical_crs
    for each in stating[1:]:
        other = each.field.vertical_crs
        if winner.layer.kind is not Kind.USER and _defines(other, crs, winner.layer):
            crs = other
        elif not _is_same_datum(crs, other):
            fact = "sign" if is_depth(crs) != is_depth(other) else "vertical CRS"
            of.conflict(fact, winner, vertical_label(crs), each, vertical_label(other))
        if winner.layer.kind is Kind.USER:
            break
    return crs


def _name_of(crs: UserVerticalCrs) -> str:
    """A GeoKey holds only the start of a long name, and not every character."""
    return squash(crs.name)[:100]


def _is_same_datum(one: int | UserVerticalCrs | None, other: int | UserVerticalCrs | None) -> bool:
    if isinstance(one, UserVerticalCrs) and isinstance(other, UserVerticalCrs):
        return _name_of(one) == _name_of(other) and one.is_depth == other.is_depth
    codes = {crs.epsg if isinstance(crs, UserVerticalCrs) else crs for crs in (one, other)}
    return len(codes) == 1


def _defines(
    other: int | UserVerticalCrs | None, referenced: int | UserVerticalCrs | None, layer: Layer
) -> bool:
    """Tell whether a record defines the user-defined CRS that a layer only refers to."""
    if not isinstance(other, UserVerticalCrs) or referenced is None:
        return False
    if isinstance(referenced, int):
        return parse_vertical_crs(other.uri or "") == referenced
    if layer.kind is Kind.TAGS:
        return _name_of(other) == _name_of(referenced)
    return is_unnamed(referenced) and other.uri in (None, referenced.uri)


def undefined_datum(crs: int | UserVerticalCrs | None) -> Iterator[Finding]:
    """Report a user-defined vertical CRS that neither the file nor any register defines."""
    if isinstance(crs, UserVerticalCrs) and is_unnamed(crs):
        is_address = crs.name.lower().startswith(("http://", "https://", "urn:"))
        if not is_address or parse_vertical_crs(crs.name) == USER_DEFINED:
            message = f"nothing defines the vertical CRS {crs.name!r}; taken as user-defined"
            fix = "Name an EPSG code or a register's entry, or embed the definition"
            yield Finding("esm-jp2/5:undefined", "warning", message, fix=fix)
