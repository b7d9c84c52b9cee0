"""The one reader of a band's attributes, be they in a raster, in an `.aux.xml` or on an array."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.gdal.band_names import is_auxiliary, is_called_depth, unit_in
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.doubts import Doubt
from esm_model.model.fields import RangeField, Void
from esm_model.model.layer import Kind, Layer, Reference
from esm_model.model.markings.tag_text import clean
from esm_model.model.samples import UNSCALED, Scaling, is_float, nearest_float32
from esm_model.model.units import METRES, unit_code

Tags = Mapping[str, str]

_POSITIVE = re.compile(r"\bpositive\W{0,3}(up|down)")
_OVER_A_GEOID = re.compile("altitude|geoid|mean_sea_level|geopotential")
_NO_UNIT = ("unspecified", "unknown", "undefined", "none", "n/a", "na")
_UNIT = re.compile(
    r"(?:(?:geospatial_)?(vertical|elevation|height|z|data)[ _]?)?units?(?:_name|_?type)?", re.I
)
_ABOVE = re.compile(r"(?<=\w)[ _]+\(?(?:above[ _].*|a?msl|a\.?s\.?l\.?)\)?$", re.IGNORECASE)


@dataclass(frozen=True)
class BandAttributes:
    """What GDAL's data model has of one band. Each container only fills this in.

    Attributes:
        description: Its name.
        unit: That of the scaled values.
        scaling: The scale and offset that are still to be applied.
        nodata: The declared void.
        sample_type: The type of its values, if that is known.
        items: Its metadata, where CF's attributes are too.
        of_file: The metadata of the whole file.
        is_alone: Whether the file has no other band, so that its metadata is about this one.
        is_depth: Whether values grow downwards, if the format fixes that.
        holds: What it holds by its format or its colour interpretation, if not a surface.
    """

    description: str | None = None
    unit: str | None = None
    scaling: Scaling = UNSCALED
    nodata: float | None = None
    sample_type: str | None = None
    items: Tags = field(default_factory=dict)
    of_file: Tags = field(default_factory=dict)
    is_alone: bool = True
    is_depth: bool | None = None
    holds: str = ""

    @property
    def title(self) -> str | None:
        """What it is called: its description, or its variable's name in netCDF."""
        long_name = clean(self.items.get("long_name"))
        name = long_name if is_called_depth(long_name) else clean(self.items.get("NETCDF_VARNAME"))
        return clean(self.description) or name


def band_layer(
    bands: Sequence[BandAttributes],
    findings: list[Finding],
    kind: Kind = Kind.TAGS,
    place: str = "",
    coverage: int | None = 0,
) -> Layer:
    """Return what some bands' attributes state, and what they leave in doubt.

    Raises:
        ReadError: A scale or an offset gives no heights.
    """
    fields, doubts = [], list[Doubt]()
    for position, band in enumerate(bands):
        scale, offset = band.scaling
        if not scale or not math.isfinite(scale + offset):
            raise ReadError(f"the scale {scale} and offset {offset} give no heights", place)
        directions, unit, voids = _directions(band), _unit(band), _voids(band, findings)
        doubts += (replace(doubt, band=position) for doubt in _doubts(band, unit, directions))
        fields.append(
            RangeField(
                name="Elevation" if len(bands) == 1 else f"band{position + 1}",
                description=band.title,
                definition=DEFINITIONS[directions.pop()] if len(directions) == 1 else None,
                unit=unit,
                sample_type=band.sample_type if kind is Kind.TAGS else None,
                void=voids[0] if voids else None,
                other_voids=[Void(value=value) for value in voids[1:]],
            )
        )
    return Layer(
        kind,
        place,
        coverage,
        fields=tuple(fields),
        scalings=tuple(band.scaling for band in bands),
        reference=next(filter(None, map(_reference, bands)), None),
        doubts=tuple(doubts),
    )


def non_surfaces(bands: Sequence[BandAttributes], *, by_name: bool = True) -> dict[int, str]:
    """Return what each band holds that is no surface, by its position."""
    titles = (band.title or "" for band in bands)
    named = (title if by_name and is_auxiliary(title) else "" for title in titles)
    kinds = (band.holds or name for band, name in zip(bands, named, strict=True))
    return {position: what for position, what in enumerate(kinds) if what}


def _doubts(band: BandAttributes, unit: str | None, directions: set[bool]) -> Iterator[Doubt]:
    if len(directions) > 1:
        name = band.title or "the band"
        yield Doubt("sign", f"the attributes of {name} do not tell which way is positive")
    if other := _other_unit(band, unit):
        yield Doubt("unit", f"the metadata gives the unit as {other}, but the band as {unit}")
    # A name outlives a change of unit, so it proves none.
    for title in (band.title, band.items.get("long_name")):
        if not unit and band.scaling == UNSCALED and unit_in(title) not in (None, "m"):
            yield Doubt("unit", f"the band is called {title!r}, and states no unit")
    # A copy of a netCDF variable may have its packing as mere text, applied or not.
    if band.scaling == UNSCALED and not is_float(band.sample_type):
        if (scales := numbers_in(band.items, "scale_factor")) not in ([], [1]):
            message = f"the band has no scale, but its metadata has a scale_factor of {scales[0]:g}"
            yield Doubt("scale", message)
        if (offsets := numbers_in(band.items, "add_offset")) not in ([], [0]):
            message = (
                f"the band has no offset, but its metadata has an add_offset of {offsets[0]:g}"
            )
            yield Doubt("offset", message)


def _lower(items: Tags) -> dict[str, str]:
    return {key.lower(): text.strip().lower() for key, text in items.items()}


def _directions(band: BandAttributes) -> set[bool]:
    """Return True if a band is said to grow downwards, False if upwards, and both in doubt."""
    if band.is_depth is not None:
        return {band.is_depth}
    items = _lower(band.items)
    positive, name = items.get("positive"), items.get("standard_name", "")
    directions = {"down": {True}, "up": {False}, None: set()}.get(positive, {True, False})
    prose = " ".join(items.get(key, "") for key in ("long_name", "description", "comment"))
    if len(in_words := set(_POSITIVE.findall(prose))) == 1:
        directions |= {"down" in in_words}
    if "depth" in name or re.search("altitude|height", name):
        directions |= {"depth" in name}
    # This is about the file's vertical extent, and so is only a hint of a variable's sign.
    is_hinted = _lower(band.of_file).get("geospatial_vertical_positive") == "down"
    return directions or ({True, False} if is_hinted else set())


def _reference(band: BandAttributes) -> Reference | None:
    """Read CF's names, such as `height_above_reference_ellipsoid` and `surface_altitude`."""
    name = _lower(band.items).get("standard_name", "")
    return "ellipsoid" if "ellipsoid" in name else "geoid" if _OVER_A_GEOID.search(name) else None


def _units(items: Tags, *, needs_axis: bool) -> list[str]:
    """Return the units among some items. A file's own `units` may be that of its coordinates."""
    named = ((_UNIT.fullmatch(key), text) for key, text in items.items())
    texts = (clean(text) for key, text in named if key and (key[1] or not needs_axis))
    stated = (text for text in texts if text and not text.isdigit())
    return [_ABOVE.sub("", text) for text in stated if text.lower() not in _NO_UNIT]


def _unit(band: BandAttributes) -> str | None:
    """Return a band's unit, which may stand only among its metadata or the file's."""
    declared = _units({"unit": band.unit or ""}, needs_axis=False)
    if own := [*declared, *_units(band.items, needs_axis=False)]:
        return own[0]
    unit = next(iter(_units(band.of_file, needs_axis=True)), None)
    # A file in centimetres tells GDAL so with a scale of 0.01, which must not count twice.
    return "m" if unit and band.scaling == (float(METRES.get(unit_code(unit), 0)), 0) else unit


def _other_unit(band: BandAttributes, unit: str | None) -> str | None:
    """Return a length among the metadata that contradicts a band's unit, scaled or not."""
    if not (size := METRES.get(unit_code(unit or ""))):
        return None
    # Among several bands, a scale or another quantity explains a unit that is not the file's.
    is_plain = band.scaling == UNSCALED and not is_auxiliary(band.title or "")
    of_file = _units(band.of_file, needs_axis=True) if band.is_alone or is_plain else []
    for text in (*_units(band.items, needs_axis=False), *of_file):
        ratio = METRES.get(unit_code(text), size) / size
        # The two feet count as one, since formats seldom tell them apart.
        if not any(math.isclose(ratio, each, rel_tol=1e-5) for each in (1, abs(band.scaling[0]))):
            return text
    return None


def _voids(band: BandAttributes, findings: list[Finding]) -> list[float]:
    """Return the declared void, then any `missing_value` of netCDF that GDAL passes over."""
    stated = numbers_in(band.items, "_FillValue") if band.nodata is None else [band.nodata]
    if not stated and band.is_alone:
        stated = numbers_in(band.of_file, "NODATA_VALUES")  # which a copy of a JP2 may have
    voids: dict[str, float] = {}
    for value in stated + numbers_in(band.items, "missing_value"):
        void = nearest_float32(value) if band.sample_type == "float32" else float(value)
        if not band.sample_type or is_float(band.sample_type) or void.is_integer():
            voids.setdefault(f"{void:.7g}", void)  # An attribute's text has no more digits.
        else:
            message = f"no {band.sample_type} sample can be the void {void}, so it is ignored"
            findings.append(Finding("esm-jp2/11:range", "warning", message))
    return list(voids.values())


def numbers_in(tags: Tags, *keys: str) -> list[float]:
    """Return the numbers in some netCDF attributes. GDAL spells a list as `{1,2}`."""
    numbers: list[float] = []
    for key in keys:
        with suppress(ValueError):
            numbers += [float(text) for text in tags.get(key, "").strip("{}").split(",")]
    return numbers
