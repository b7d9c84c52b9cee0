"""The vertical reference of heights and depths."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ValidationError, model_validator

from esm_model.errors import UsageError
from esm_model.model.base import Model, Text, UriReference, as_uri, explain, squash
from esm_model.model.crs import CrsLike, crs_as_text, split_crs, vertical_facts
from esm_model.model.crs_names import USER_DEFINED, parse_crs_name

ESM_VERTICAL_CRS = {
    4979: "WGS84 Ellipsoid",
    5773: "EGM96",
    3855: "EGM2008",
    5798: "EGM84",
    5714: "MSL height",
    5715: "MSL depth",
}
"""The codes of Annex D, with their names from Table B.3 of the core rules."""

NO_NAMES = ("unknown", "unnamed")
"""What software calls a vertical CRS that it does not know."""

_MSL_DEPTH = 5715
_BY_NAME = {squash(name): code for code, name in ESM_VERTICAL_CRS.items()} | {
    "egm08": 3855,
    "egm96height": 5773,
    "egm2008height": 3855,
    "egm84height": 5798,
    "msl": 5714,
}


class UserVerticalCrs(Model):
    """A vertical CRS outside ESM's list: a sounding datum, or a national or local one.

    Attributes:
        name: What it is called, such as `Lowest Astronomical Tide`.
        description: How it is defined.
        uri: The address of its definition in a register. Without one, the definition is embedded in
            the file.
        epsg: The EPSG code of the vertical CRS that it stands for, if there is one.
        is_depth: Whether values grow downwards. If `epsg` or `uri` gives an EPSG code, the default
            is the register's. An `ElevationField` refuses a datum in which the three disagree.
    """

    name: Text
    description: Text | None = None
    uri: UriReference | None = None
    epsg: int | None = None
    is_depth: bool = False

    @model_validator(mode="before")
    @classmethod
    def _direction_from_the_register(cls, data: Any) -> Any:
        if isinstance(data, dict) and "is_depth" not in data:
            epsg, uri = data.get("epsg"), data.get("uri")
            code = epsg if type(epsg) is int else _code_at(uri) if isinstance(uri, str) else None
            return data | {"is_depth": is_depth(code)} if code else data
        return data

    @classmethod
    def from_epsg(cls, code: int) -> Self:
        """Describe a national datum from the EPSG register.

        Raises:
            UsageError: The code is not that of a vertical CRS.
        """
        facts = vertical_facts(code)
        if not facts:
            raise UsageError(f"EPSG:{code} is not a vertical CRS")
        description = f"{facts.datum}, the datum of EPSG:{code}"
        return cls(name=facts.name, description=description, epsg=code, is_depth=facts.is_depth)


def parse_vertical_crs(text: str) -> int | None:
    """Return the EPSG code meant by `5773`, `EPSG:5773`, a URI or a name such as `EGM96`."""
    if name := parse_crs_name(text):
        return name.vertical or name.code
    return _BY_NAME.get(squash(text))


def vertical_crs_named(text: str, subject: str = "the vertical CRS") -> int | UserVerticalCrs:
    """Read a code, a name such as `EGM96`, `user:NAME` or `user-depth:NAME`.

    Raises:
        UsageError: It is none of these.
    """
    kind, _, name = text.partition(":")
    if kind in ("user", "user-depth"):
        try:
            return UserVerticalCrs(name=name, is_depth=kind == "user-depth")
        except ValidationError as error:
            raise UsageError(f"{subject}'s {explain(error)}") from error
    if (code := parse_vertical_crs(text)) is None:
        names = ", ".join(f"{name} ({code})" for code, name in ESM_VERTICAL_CRS.items())
        raise UsageError(f"{subject} is {text!r}; expected {names}, or user:NAME")
    return _datum_of(code)


def _datum_of(code: int) -> int:
    """Return the vertical part of a compound CRS, such as EPSG:9707, and any other as it is."""
    return code if code in ESM_VERTICAL_CRS else split_crs(code)[1] or code


def _code_at(uri: str | None) -> int | None:
    code = parse_vertical_crs(uri or "")
    return None if code == USER_DEFINED else code


def vertical_code(crs: int | UserVerticalCrs | None) -> int | None:
    """Return the EPSG code of a vertical CRS, which a user-defined one may give in its URI."""
    if isinstance(crs, UserVerticalCrs):
        return _code_at(crs.uri) if crs.epsg is None else crs.epsg
    return crs


def comparable_name(crs: UserVerticalCrs) -> str:
    """Return what counts of a name. A GeoKey holds only its start, and not every character."""
    return squash(crs.name)[:100]


def is_same_datum(one: int | UserVerticalCrs, other: int | UserVerticalCrs) -> bool:
    """Tell whether two are the same: user-defined ones by name and direction, others by code."""
    if isinstance(one, UserVerticalCrs) and isinstance(other, UserVerticalCrs):
        return comparable_name(one) == comparable_name(other) and one.is_depth == other.is_depth
    return vertical_code(one) == vertical_code(other)


def contradiction(crs: UserVerticalCrs) -> tuple[str, object, str] | None:
    """Return a part of a datum that its code or URI denies, what it is, and what was expected."""
    if (code := vertical_code(crs)) is None:
        return None
    if _code_at(crs.uri) not in (None, code):
        return "URI", crs.uri, f"that of EPSG:{code}, its code"
    if not (facts := vertical_facts(code)):
        return "code", code, "that of a vertical CRS"
    if facts.is_depth != crs.is_depth:
        found, expected = ("down", "up") if crs.is_depth else ("up", "down")
        return "direction", found, f"{expected}, as in EPSG:{code}"
    return None


def _vertical(value: object) -> object:
    try:
        value = crs_as_text(value)
    except UsageError as error:
        raise ValueError(f"{error.cause}; describe it as a UserVerticalCrs") from error
    if not isinstance(value, str):
        return value
    if (code := parse_vertical_crs(value)) is None:
        names = ", ".join(ESM_VERTICAL_CRS.values())
        raise ValueError(f"{value!r} is not an EPSG code or one of {names}")
    return _datum_of(code)


VerticalCrs = Annotated[int | UserVerticalCrs, BeforeValidator(_vertical)]

VerticalCrsLike = CrsLike | UserVerticalCrs
"""Any spelling of a CRS, a name such as `EGM2008`, or a user-defined datum."""


def is_depth(crs: int | UserVerticalCrs | None) -> bool:
    """Tell whether values in this CRS grow downwards."""
    if isinstance(crs, UserVerticalCrs):
        return crs.is_depth
    if crs is None or crs in ESM_VERTICAL_CRS:
        return crs == _MSL_DEPTH
    return bool((facts := vertical_facts(crs)) and facts.is_depth)


def is_unnamed(crs: int | UserVerticalCrs | None) -> bool:
    """Tell whether all that is known of a user-defined CRS is the reference to it."""
    return isinstance(crs, UserVerticalCrs) and as_uri(crs.name) == crs.uri


def vertical_name(crs: int | UserVerticalCrs) -> str:
    """Return the name that people know a vertical CRS by."""
    if isinstance(crs, UserVerticalCrs):
        return crs.name
    if crs in ESM_VERTICAL_CRS:
        return ESM_VERTICAL_CRS[crs]
    return facts.name if (facts := vertical_facts(crs)) else f"EPSG:{crs}"


def vertical_label(crs: int | UserVerticalCrs | None) -> str | None:
    """Return `EPSG:5773` for a code, and the name of a user-defined CRS."""
    return f"EPSG:{crs}" if isinstance(crs, int) else crs.name if crs else None
