"""The vertical reference of heights and depths."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from esm_model.errors import UsageError
from esm_model.model.base import Model, Text, squash
from esm_model.model.crs import CrsLike, vertical_facts
from esm_model.model.crs_names import parse_crs_name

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
        is_depth: Whether values grow downwards. With `epsg`, the default is the register's.
    """

    name: Text
    description: Text | None = None
    uri: Text | None = None
    epsg: int | None = None
    is_depth: bool = False

    @model_validator(mode="before")
    @classmethod
    def _direction_from_the_register(cls, data: Any) -> Any:
        if isinstance(data, dict) and "is_depth" not in data and type(data.get("epsg")) is int:
            return data | {"is_depth": is_depth(data["epsg"])}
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


def _vertical(value: object) -> object:
    if to_epsg := getattr(value, "to_epsg", None):
        if (found := to_epsg()) is None:
            raise ValueError("the CRS has no EPSG code; describe it as a UserVerticalCrs")
        return found
    if not isinstance(value, str):
        return value
    if (code := parse_vertical_crs(value)) is None:
        names = ", ".join(ESM_VERTICAL_CRS.values())
        raise ValueError(f"{value!r} is not an EPSG code or one of {names}")
    return code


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
    return isinstance(crs, UserVerticalCrs) and crs.name == crs.uri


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
