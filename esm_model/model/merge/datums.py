"""The vertical CRS of a field, by the layers that name one."""

from collections.abc import Iterator

from esm_model.findings import Finding
from esm_model.model.base import squash
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.crs import vertical_facts
from esm_model.model.crs_names import USER_DEFINED
from esm_model.model.layer import Kind, Layer, Reference
from esm_model.model.merge.statements import Statement, Statements
from esm_model.model.vertical import (
    ESM_VERTICAL_CRS,
    UserVerticalCrs,
    comparable_name,
    is_depth,
    is_same_datum,
    is_unnamed,
    parse_vertical_crs,
    vertical_label,
)

Datum = int | UserVerticalCrs

_ELLIPSOID, _MEAN_SEA_LEVEL, _GEOIDS = 4979, (5714, 5715), (5773, 3855, 5798)
_OPPOSITE = {uri: DEFINITIONS[not is_down] for is_down, uri in DEFINITIONS.items()}


def merged_datum(of: Statements) -> tuple[Datum | None, str | None]:
    """Return the vertical CRS and the definition. A record may define a CRS that GML names."""
    stating = of.stating("vertical CRS", lambda s: vertical_label(s.field.vertical_crs))
    voices = [(each, crs) for each in stating if (crs := each.field.vertical_crs)]
    definitions = [(each, uri) for each in of.all if (uri := _definition(of, each))]
    definition = definitions[0][1] if definitions else None
    if not voices:
        _compare_definitions(of, definitions)
        return None, definition
    (winner, crs), *others = voices
    if winner.layer.kind is Kind.USER:
        crs = _users(of, crs, others, definitions)
        return crs, None if definition == DEFINITIONS[not is_depth(crs)] else definition
    for each, other in others:
        if _defines(other, crs, winner.layer):
            crs = other
        elif not is_same_datum(crs, other):
            fact, ours, _, theirs = _contrast(crs, each, other)
            harms = not (refines(crs, other) or refines(other, crs))
            of.conflict(fact, winner, ours, each, theirs, harms=harms)
    for each in _on_another_reference(of, crs):
        of.conflict(
            "vertical CRS", winner, vertical_label(crs), each, f"the {each.layer.reference}"
        )
    _compare_definitions(of, definitions)
    return crs, definition


def _users(
    of: Statements,
    given: Datum,
    voices: list[tuple[Statement, Datum]],
    defined: list[tuple[Statement, str]],
) -> Datum:
    """Return the user's datum, and record each plain statement that it overrules."""
    label, is_down = vertical_label(given), is_depth(given)
    named = [(each, crs) for each, crs in voices if not is_unnamed(crs) or crs == given]
    # A place that says which way is positive outranks the direction of a CRS.
    has_its_sign = any(uri == DEFINITIONS[is_down] for _, uri in defined)
    either_way = has_its_sign or _is_flipped(of) or of.is_in_doubt("sign")
    if named and not any(refines(given, crs, either_way=either_way) for _, crs in named):
        each, crs = named[0]
        of.overrule(*_contrast(given, each, crs))
    elif not named:
        for each in _on_another_reference(of, given):
            of.overrule("vertical CRS", label, each, f"the {each.layer.reference}")
    opposed = [each for each, uri in defined if uri == DEFINITIONS[not is_down]]
    if opposed and not (has_its_sign or of.is_in_doubt("sign")):
        of.overrule("sign", _with_direction(given), opposed[0], _direction(not is_down))
    # The source's own description of a datum is the fuller one.
    own = (crs for _, crs in named if isinstance(crs, UserVerticalCrs) and not is_unnamed(crs))
    is_bare = isinstance(given, UserVerticalCrs) and not (given.description or given.uri)
    return next((crs for crs in own if is_bare and is_same_datum(given, crs)), given)


def _compare_definitions(of: Statements, definitions: list[tuple[Statement, str]]) -> None:
    signed = [(each, uri == DEFINITIONS[True]) for each, uri in definitions if uri in _OPPOSITE]
    for each, is_down in signed[1:]:
        if is_down != signed[0][1]:
            of.conflict("sign", signed[0][0], _direction(not is_down), each, _direction(is_down))


def _direction(is_down: bool) -> str:
    return "depths, positive down" if is_down else "heights, positive up"


def _with_direction(crs: Datum) -> str:
    return f"{'depths' if is_depth(crs) else 'heights'} on {vertical_label(crs)}"


def _contrast(
    kept: Datum, loser: Statement, other: Datum
) -> tuple[str, str | None, Statement, str | None]:
    """Return the fact that tells two datums apart, and what to call each."""
    if is_depth(kept) != is_depth(other):
        return "sign", _with_direction(kept), loser, _with_direction(other)
    return "vertical CRS", vertical_label(kept), loser, vertical_label(other)


def _is_flipped(of: Statements) -> bool:
    """Tell whether the user's scale makes heights of depths, or back. An offset is not turned."""
    own = (each.scaling for each in of.all)
    return (of.user.scale or 0) < 0 and all(scale > 0 and not offset for scale, offset in own)


def _definition(of: Statements, statement: Statement) -> str | None:
    uri = statement.field.definition
    return _OPPOSITE.get(uri, uri) if uri and _is_flipped(of) else uri


def _on_another_reference(of: Statements, crs: Datum) -> list[Statement]:
    reference = reference_of(crs)
    return [each for each in of.all if reference and each.layer.reference not in (None, reference)]


def reference_of(crs: Datum) -> Reference | None:
    """Tell whether heights on a datum are over an ellipsoid or follow gravity, if that is known."""
    if (code := _code_of(crs)) in ESM_VERTICAL_CRS:
        return "ellipsoid" if code == _ELLIPSOID else "geoid"
    if not (facts := vertical_facts(code) if code else None):
        return None
    return "ellipsoid" if facts.name.endswith("ellipsoidal height") else "geoid"


def refines(given: Datum, stated: Datum, *, either_way: bool = False) -> bool:
    """Tell whether a datum is the stated one, or the geoid that its mean sea level stands for.

    With `either_way`, one may be for heights and the other for depths.
    """
    if is_depth(given) != is_depth(stated) and not either_way:
        return False
    ours, theirs = _code_of(given), _code_of(stated)
    if not (ours and theirs):
        names = [
            comparable_name(crs) if isinstance(crs, UserVerticalCrs) else ""
            for crs in (given, stated)
        ]
        return names[0] == names[1]
    if ours == theirs or (theirs in _MEAN_SEA_LEVEL and ours in (*_MEAN_SEA_LEVEL, *_GEOIDS)):
        return True
    if ours in ESM_VERTICAL_CRS and theirs in ESM_VERTICAL_CRS:
        return False
    # One datum has a code for each unit and each direction.
    one, other = vertical_facts(ours), vertical_facts(theirs)
    return bool(one and other and one.datum == other.datum)


def _code_of(crs: Datum) -> int | None:
    if isinstance(crs, int):
        return crs
    name = squash(crs.name).removesuffix("geoid").replace("meansealevel", "msl")
    return crs.epsg or (None if name.isdigit() else parse_vertical_crs(name))


def _defines(other: Datum, referenced: Datum, layer: Layer) -> bool:
    """Tell whether a record defines the user-defined CRS that a layer only refers to."""
    if not isinstance(other, UserVerticalCrs):
        return False
    if isinstance(referenced, int):
        return parse_vertical_crs(other.uri or "") == referenced
    if layer.kind is Kind.TAGS:
        return comparable_name(other) == comparable_name(referenced)
    return is_unnamed(referenced) and other.uri in (None, referenced.uri)


def undefined_datum(crs: int | UserVerticalCrs | None) -> Iterator[Finding]:
    """Report a user-defined vertical CRS that neither the file nor any register defines."""
    if isinstance(crs, UserVerticalCrs) and is_unnamed(crs):
        is_address = crs.name.lower().startswith(("http://", "https://", "urn:"))
        if not is_address or parse_vertical_crs(crs.name) == USER_DEFINED:
            message = f"nothing defines the vertical CRS {crs.name!r}; taken as user-defined"
            fix = "Name an EPSG code or a register's entry, or embed the definition"
            yield Finding("esm-jp2/5:undefined", "warning", message, fix=fix)
