"""Choose one of PROJ's operations for a whole source, and find the grid files that it needs.

Left to itself, PROJ picks an operation for each point, and where it lacks a grid it returns the
point unchanged, with no error. So one operation is chosen here, and its pipeline names each grid
by its path. A point outside a grid then becomes infinite, and nothing is ever downloaded.
"""

import functools
import math
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
from numpy.typing import NDArray
from pyproj.crs import CoordinateOperation  # type: ignore[attr-defined]
from pyproj.transformer import AreaOfInterest, TransformerGroup

from esm_model.errors import SetupError, UsageError, require_utf8
from esm_model.model.crs import is_north_first, offline
from esm_model.model.crs_names import WGS84
from esm_model.model.grid import Bounds

Floats = NDArray[np.float64]
Crs = int | str | None
"""An EPSG code, or the WKT of a CRS that has none. Grids in this package hold one or the other."""

_Known = pyproj.Transformer | CoordinateOperation

TO_RADIANS = "+proj=unitconvert +xy_in=deg +xy_out=rad"

_SWAP = "+proj=axisswap +order=2,1"
_FILES = re.compile(r"\+(\w*grids|file|model)=(\S+)")
_GRIDS = "--grids (grids= in Python)"
_TIMED = re.compile(r"proj=(helmert.* \+d(r?[xyz]|s)=|defmodel|deformation(?!.* \+dt=))")
_YEARS = 1990, 2030  # between which coordinates of no stated epoch were measured
_OPEN_SEA = Bounds(-30, -40, -29, -39)
_LEAST_SHARE = 0.75  # a box overstates a source's area, so an operation need not cover all of it


class Setting(NamedTuple):
    """What an operation is chosen for.

    Attributes:
        area: Where the source lies, in WGS 84.
        epoch: That of its coordinates, as a decimal year, if it states one.
        grids: The user's folder of grids.
    """

    area: Bounds
    epoch: float | None = None
    grids: Path | None = None


class GridFile(NamedTuple):
    """A grid that an operation needs: its name, where it is published, and our copy if any."""

    name: str
    url: str
    path: Path | None


@dataclass(frozen=True)
class Operation:
    """A coordinate operation, with x east on both sides.

    Attributes:
        name: PROJ's name for it.
        steps: Those of its pipeline.
        accuracy_m: The register's, plus `drift_m`: 0 for a change of projection, None if unknown.
        grids: The files that it reads.
        share: How much of the area that it was chosen for lies in its area of use.
        better: A more accurate operation, whose grids are not at hand.
        epoch: The one that it is applied at, if it changes with time.
        drift_m: How far it can be off because it changes with time and no epoch is stated.
        base: For a shift of heights, the geographic CRS in which it takes their positions.
    """

    name: str
    steps: tuple[str, ...]
    accuracy_m: float | None = 0
    grids: tuple[GridFile, ...] = ()
    share: float = 1
    better: "Operation | None" = None
    epoch: float | None = None
    drift_m: float = 0
    base: Crs = None

    def forward(self, *coordinates: Any) -> tuple[Floats, ...]:
        """Transform arrays of x, y and perhaps z. What cannot be transformed is infinite."""
        return tuple(_transformer(self.steps).transform(*coordinates))

    def backward(self, x: Any, y: Any) -> tuple[Floats, ...]:
        """Do the inverse."""
        return tuple(_transformer(self.steps).transform(x, y, direction="INVERSE"))

    @property
    def is_out_of_area(self) -> bool:
        """Whether it changes the datum, and much of the source lies where it is not meant to."""
        return self.share < _LEAST_SHARE and self.accuracy_m != 0

    @property
    def error_m(self) -> float:
        """The error that it adds, which is infinite if that is not known."""
        return math.inf if self.accuracy_m is None or self.is_out_of_area else self.accuracy_m

    @property
    def missing(self) -> list[GridFile]:
        """The grids that are not at hand."""
        return [grid for grid in self.grids if not grid.path]

    @property
    def advice(self) -> str:
        """How to get the missing grids."""
        files = " and ".join(
            f"{grid.name} (published at {grid.url})"
            if grid.url
            else f"{grid.name} (which PROJ does not publish; ask the datum's authority)"
            for grid in self.missing
        )
        return f"Put {files} in a folder, and name that with {_GRIDS}"

    def __str__(self) -> str:
        grids = " and ".join(grid.name for grid in self.grids)
        accuracy = "unknown" if self.accuracy_m is None else f"{self.accuracy_m:.3g} m"
        facts = [f"grid {grids}"] * bool(grids) + [f"accuracy {accuracy}"] * (self.accuracy_m != 0)
        facts += [f"at epoch {self.epoch}"] * bool(self.epoch)
        facts += ["at its reference epoch"] * bool(self.drift_m)
        return f"{self.name} ({'; '.join(facts)})" if facts else self.name


def pipeline(steps: Sequence[str]) -> str:
    """Join steps into the string that PROJ takes."""
    return " +step ".join(["+proj=pipeline", *(steps or ["+proj=noop"])])


@functools.lru_cache(maxsize=64)
def _transformer(steps: tuple[str, ...]) -> pyproj.Transformer:
    try:
        with offline():
            return pyproj.Transformer.from_pipeline(pipeline(steps))
    except pyproj.exceptions.ProjError as error:
        files = re.findall(r'="([^"]+)"', " ".join(steps))
        cause = f"cannot read the grid {' or '.join(files)}" if files else f"reports: {error}"
        raise SetupError(f"PROJ {cause}") from error


@functools.lru_cache(maxsize=256)
def definition(crs: Crs) -> pyproj.CRS:
    """Return a CRS in full."""
    return pyproj.CRS.from_user_input(crs)


@functools.lru_cache(maxsize=256)
def geographic_base(crs: Crs) -> Crs:
    """Return the two-dimensional geographic CRS that another is built on."""
    base = (definition(crs).geodetic_crs or definition(crs)).to_2d()
    return base.to_epsg(min_confidence=100) or base.to_wkt()


def label(crs: Crs) -> str:
    """Name a CRS for people: `EPSG:3035 (ETRS89-extended / LAEA Europe)`."""
    name = definition(crs).name
    return f"EPSG:{crs} ({name})" if isinstance(crs, int) else f"{name}, which has no EPSG code"


def is_dynamic(crs: pyproj.CRS) -> bool:
    """Tell whether a CRS is on a frame such as ITRF2014, in which the ground moves."""
    datum = crs.geodetic_crs.datum if crs.geodetic_crs else None
    return bool(datum and datum.type_name.startswith("Dynamic"))


def is_plate_fixed(crs: Crs) -> bool:
    """Tell whether the ground stands still in a CRS. WGS 84 is an ensemble of dynamic frames."""
    return not is_dynamic(definition(crs)) and geographic_base(crs) != WGS84


@functools.lru_cache(maxsize=256)
def horizontal(source: Crs, target: Crs, setting: Setting) -> Operation:
    """Return the best operation at hand between two two-dimensional CRSs.

    Raises:
        UsageError: PROJ knows none, or only one that ignores the change of datum or the epoch.
        SetupError: Each needs a grid that is not at hand.
    """
    if source == target:
        return Operation("no change of CRS", ())
    way = f"transformation from {label(source)} to {label(target)}"
    known = candidates(definition(source), definition(target), setting)
    if setting.epoch and is_dynamic(definition(source)) and is_plate_fixed(target):
        known = [each for each in known if each.epoch]
        if not known:
            raise UsageError(
                f"the source's coordinates are at epoch {setting.epoch}, and PROJ knows no {way} "
                "that takes an epoch. Choose WGS 84, with --to-crs 4326 or utm"
            )
    if not known:
        raise UsageError(
            f"PROJ knows no {way} for this area, and to ignore the change of datum could move the "
            "heights by hundreds of metres. If the source's CRS is wrong or lacks its datum, state "
            "the right one with --crs and --relabel"
        )
    return best_at_hand(known, f"the {way}")


def best_at_hand(known: Sequence[Operation], purpose: str) -> Operation:
    """Choose among operations: those that anyone can get first, then by area, then by accuracy.

    Raises:
        SetupError: Each needs a grid that is not at hand.
    """
    ranked = sorted(
        known,
        key=lambda each: (
            not all(grid.url for grid in each.missing),
            -round(each.share, 2),
            each.accuracy_m is None,
            each.accuracy_m,
        ),
    )
    best = ranked[0]
    # One that is meant for much less of the area is no substitute.
    usable = (each for each in ranked if not each.missing and each.share >= best.share / 2)
    if not (chosen := next(usable, None)):
        raise SetupError(f"{purpose} needs a grid file that was not found. {best.advice}")
    _transformer(chosen.steps)  # a damaged grid is reported before anything is written
    if best.missing and all(grid.url for grid in best.missing):
        return replace(chosen, better=best)
    return chosen


def candidates(source: pyproj.CRS, target: pyproj.CRS, setting: Setting) -> list[Operation]:
    """List the operations that PROJ knows, whether or not their grids are at hand."""
    # On land, PROJ may take a global frame to WGS 84 only by way of the national datum's grids.
    areas = (setting.area, _OPEN_SEA) if is_dynamic(source) else (setting.area,)
    with offline(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of missing grids, which may be in the user's folder
        found = [
            _in_time(_described(each, text, (source, target), setting), setting)
            for area in areas
            for each in _registered(source, target, area)
            if (text := each.to_proj4())
        ]
    return [each for each in found if each and (each.share or len(areas) == 1)]


def _registered(source: pyproj.CRS, target: pyproj.CRS, area: Bounds) -> list[_Known]:
    try:
        group = TransformerGroup(
            source, target, area_of_interest=AreaOfInterest(*area), allow_ballpark=False
        )
    except IndexError:  # pyproj's, if the best is by a method that PROJ lacks and has no grid
        return []
    return [*group.transformers, *group.unavailable_operations]


def _described(
    operation: _Known, text: str, ends: tuple[pyproj.CRS, pyproj.CRS], setting: Setting
) -> Operation:
    # An @ would make a grid optional.
    text = re.sub("(?<=[=,])@", "", text)
    names = [name for _, listed in _FILES.findall(text) for name in listed.split(",")]
    files = {name: _grid_file(name, operation, setting.grids) for name in names if name != "null"}

    def located(match: re.Match[str]) -> str:
        paths = (files[name].path if name in files else name for name in match[2].split(","))
        return f'+{match[1]}="{",".join(map(str, paths))}"'

    first, last = ([_SWAP] * is_north_first(crs) for crs in ends)
    steps: list[str] = []
    for step in (*first, *text.removeprefix("+proj=pipeline").split(" +step "), *last):
        if step == _SWAP and steps[-1:] == [_SWAP]:
            steps.pop()
        elif step not in ("", "+proj=noop"):
            steps.append(_FILES.sub(located, step))
    use = operation.area_of_use
    return Operation(
        operation.description if isinstance(operation, pyproj.Transformer) else operation.name,
        tuple(steps),
        operation.accuracy if operation.accuracy >= 0 else None,
        tuple(files.values()),
        _share(setting.area, Bounds(*use.bounds)) if use else 1,
    )


def _in_time(operation: Operation, setting: Setting) -> Operation | None:
    """Fix an operation that changes with time at the source's epoch, or allow for the lack of one.

    Without an epoch, PROJ applies a Helmert transformation at its reference epoch, and a
    deformation model not at all.
    """
    if not (timed := [step for step in operation.steps if _TIMED.search(step)]):
        return operation
    if setting.epoch:
        dated = f"+proj=set +v_4={setting.epoch!r}"  # at both ends, since a warp runs backwards
        return replace(operation, steps=(dated, *operation.steps, dated), epoch=setting.epoch)
    if not all("proj=helmert" in step for step in timed):
        return None
    helmerts = Operation("", (TO_RADIANS, "+proj=cart +ellps=WGS84", *timed))
    usual, *others = (
        helmerts.forward(setting.area.west, setting.area.north, 0, year)[:3]
        for year in (math.inf, *_YEARS)
    )
    drift = max(math.dist(map(float, usual), map(float, other)) for other in others)
    accuracy = None if operation.accuracy_m is None else operation.accuracy_m + drift
    return replace(operation, accuracy_m=accuracy, drift_m=drift)


def _grid_file(name: str, operation: _Known, folder: Path | None) -> GridFile:
    # pyproj lists the grids of an operation, but not those of a transformer.
    if isinstance(operation, pyproj.Transformer):
        operation = CoordinateOperation.from_json(operation.to_json())
    known = next((grid for grid in operation.grids if grid.short_name == name), None)
    paths = [each / name for each in _folders(folder)] + [Path(known.full_name if known else "")]
    found = next((path.absolute() for path in paths if path.is_file()), None)
    if found and {*',"'} & {*str(found)}:
        raise UsageError(
            "PROJ cannot read a grid whose path has a comma or a quote", file=str(found)
        )
    require_utf8(found, "PROJ")
    return GridFile(name, known.url if known else "", found)


def _folders(given: Path | None) -> Iterator[Path]:
    """Yield the user's folder, then PROJ's own. pyproj's wheel pays no heed to PROJ_DATA."""
    if given:
        yield given
    lists = (
        pyproj.datadir.get_user_data_dir(),  # type: ignore[attr-defined]
        os.environ.get("PROJ_DATA", ""),
        os.environ.get("PROJ_LIB", ""),
        pyproj.datadir.get_data_dir(),
    )
    yield from (Path(each) for listed in lists for each in listed.split(os.pathsep) if each)


def _share(area: Bounds, use: Bounds) -> float:
    """Return how much of one box lies in another. Either may cross the antimeridian."""
    longitudes = np.linspace(area.west, area.west + area.span, 101)
    latitudes = np.linspace(area.south, area.north, 101)
    across = (longitudes - use.west) % 360 <= use.span
    return float(across.mean() * ((use.south <= latitudes) & (latitudes <= use.north)).mean())
