"""What `compare` returns, and how its figures are worded for people."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from esm_model.heights.differences import Distribution
from esm_model.model.markings.marking import Marking
from esm_model.model.vertical import UserVerticalCrs, vertical_name

WORST = 10
"""How many of the largest differences are listed."""

_DIGITS = 6  # Below a micrometre there is only the rounding of the arithmetic.


def tidy(metres: float) -> float:
    """Round a result, and give 0 no sign."""
    return round(float(metres), _DIGITS) + 0.0


@dataclass(frozen=True)
class Figures:
    """The statistics of some differences, in metres. They are None if `count` is 0.

    Attributes:
        count: The number of points or cells that were compared.
        left_out: The number of check points that are off the DEM or at a void. Against a raster,
            that of the DEM's cells which are off the reference, or a void on either side.
        one_sided_voids: Against a raster, how many of those are a void on one side only.
        bias_m: The mean.
        rmse_m: The root mean square.
        nmad_m: 1.4826 times the median absolute deviation, a spread that outliers do not affect.
        le90_m: The 90th percentile of the absolute differences.
        min_m: The least difference.
        max_m: The greatest.
        classification: The level of the marking that the DEM, or its tile, has together with the
            reference.
    """

    count: int
    left_out: int
    one_sided_voids: int
    bias_m: float | None
    rmse_m: float | None
    nmad_m: float | None
    le90_m: float | None
    min_m: float | None
    max_m: float | None
    classification: str | None

    @property
    def largest_m(self) -> float:
        """The greatest absolute difference, or 0."""
        return max(abs(self.min_m or 0), abs(self.max_m or 0))


def summed_up(found: Distribution, left_out: int, one_sided: int, marking: Marking) -> Figures:
    """Return the figures of a distribution."""
    names = ("mean", "rmse", "nmad", "le90", "low", "high")
    bias, rmse, nmad, le90, low, high = (
        tidy(getattr(found, name)) if found.count else None for name in names
    )
    return Figures(
        found.count, left_out, one_sided, bias, rmse, nmad, le90, low, high, marking.level
    )


@dataclass(frozen=True)
class Difference:
    """The difference at one check point or cell.

    Attributes:
        point: The check point's place in its table, counted from 1. None for a cell.
        x: Its easting or longitude, in the CRS of the table, or for a cell in that of the DEM.
        y: Its northing or latitude.
        lon: Its longitude in WGS 84.
        lat: Its latitude.
        difference_m: The DEM's height less the reference's.
    """

    point: int | None
    x: float
    y: float
    lon: float
    lat: float
    difference_m: float


@dataclass(frozen=True)
class Comparison(Figures):
    """What `compare` returns: the `Figures` of the whole, and more.

    Attributes:
        marking: That of both inputs together.
        vertical_crs: The DEM's datum, which the reference was brought to.
        reference_vertical_crs: The reference's own.
        sampling: `points`, `cells` for grids that line up, or `bilinear` if the reference was
            interpolated at the DEM's cells.
        shift_m: How far east and north the DEM's terrain lies from a raster's. None for points,
            and if the terrain cannot tell.
        tiles: For a delivery, the figures of each tile, by its file's name.
        worst: The ten largest differences, the largest first.
        exceeded: A sentence for each limit that is exceeded.
    """

    marking: Marking
    vertical_crs: int | UserVerticalCrs
    reference_vertical_crs: int | UserVerticalCrs
    sampling: str
    shift_m: tuple[float, float] | None
    tiles: Mapping[str, Figures]
    worst: tuple[Difference, ...]
    exceeded: tuple[str, ...]


def metres(value: float | None, *, signed: bool = False) -> str:
    """Spell a figure to the millimetre."""
    if value is None:
        return "none"
    return f"{value:+.3f}" if signed and round(value, 3) else f"{abs(value):.3f}"


def summary(result: Comparison) -> Iterator[tuple[str, str]]:
    """Yield the name and the text of each line that the terminal and the page show."""
    what = {
        "points": "check points",
        "cells": "cells, one for one",
        "bilinear": "cells, with the reference interpolated at each",
    }
    yield "Compared", f"{result.count:,} {what[result.sampling]}"
    if result.left_out:
        side = "DEM" if result.sampling == "points" else "reference"
        voids = f", of which {result.one_sided_voids:,} are a void on one side only"
        why = f"off the {side} or at a void{voids * bool(result.one_sided_voids)}"
        yield "Left out", f"{result.left_out:,} {why}"
    ours, theirs = map(vertical_name, (result.vertical_crs, result.reference_vertical_crs))
    yield "Datum", ours + f", to which the reference is brought from {theirs}" * (ours != theirs)
    yield "Bias", f"{metres(result.bias_m, signed=True)} m"
    yield "RMSE", f"{metres(result.rmse_m)} m"
    yield "NMAD", f"{metres(result.nmad_m)} m"
    yield "LE90", f"{metres(result.le90_m)} m"
    yield (
        "Range",
        "{} to {} m".format(*(metres(m, signed=True) for m in (result.min_m, result.max_m))),
    )
    if result.shift_m:
        yield (
            "Shift",
            "{} m east, {} m north".format(*(metres(m, signed=True) for m in result.shift_m)),
        )
    elif result.sampling != "points":
        yield "Shift", "the terrain cannot tell"


def worst_table(result: Comparison) -> list[list[str]]:
    """Return the titles, and a row for each of the largest differences."""
    are_points = result.sampling == "points"
    titles = ["Point", "X", "Y"] if are_points else ["Longitude", "Latitude"]
    return [[*titles, "Difference (m)"]] + [
        [
            *(f"{n:.11g}" for n in (each.point, each.x, each.y) if are_points),
            *(f"{n:.6f}" for n in (each.lon, each.lat) if not are_points),
            metres(each.difference_m, signed=True),
        ]
        for each in result.worst
    ]


def tile_title(result: Comparison) -> str:
    """Say how many tiles `tile_table` has."""
    which = "have check points" if result.sampling == "points" else "differ"
    return f"Tiles that {which}: {len(tile_table(result)) - 1:,} of {len(result.tiles):,}"


def tile_table(result: Comparison) -> list[list[str]]:
    """Return the titles, and a row for each tile that differs. The one that does most is first."""
    differing = [
        (name, tile)
        for name, tile in result.tiles.items()
        if tile.largest_m or tile.one_sided_voids or (tile.count and result.sampling == "points")
    ]
    differing.sort(key=lambda tile: (not tile[1].one_sided_voids, -tile[1].largest_m))
    voids = ["One-sided voids"] * any(tile.one_sided_voids for _, tile in differing)
    return [["Tile", "Compared", "Bias (m)", "LE90 (m)", "Largest (m)", *voids]] + [
        [
            name,
            f"{tile.count:,}",
            metres(tile.bias_m, signed=True),
            metres(tile.le90_m),
            metres(tile.largest_m),
            *[f"{tile.one_sided_voids:,}"] * len(voids),
        ]
        for name, tile in differing
    ]
