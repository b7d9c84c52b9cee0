"""Choose one of PROJ's operations for a whole source, and find the grid files that it needs.

Left to itself, PROJ picks an operation for each point, and where it lacks a grid it returns the
point unchanged, with no error. So one operation is chosen here, and its pipeline names each grid
by its path. A point outside a grid then becomes infinite, and nothing is ever downloaded.
"""

import functools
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
from pyproj.crs import CompoundCRS, CoordinateOperation  # type: ignore[attr-defined]
from pyproj.transformer import AreaOfInterest, TransformerGroup

from esm_model.errors import SetupError, UsageError
from esm_model.model.crs import is_north_first, offline
from esm_model.model.crs_names import WGS84
from esm_model.model.grid import Bounds

Floats = NDArray[np.float64]
Crs = int | str | None
"""An EPSG code, or the WKT of a CRS that has none. Grids in this package hold one or the other."""

_Known = pyproj.Transformer | CoordinateOperation

_SWAP = "+proj=axisswap +order=2,1"
_FILES = re.compile(r"\+(\w*grids|file|model)=(\S+)")
_GRIDS = "--grids (grids= in Python)"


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
        accuracy_m: As the register states it: 0 for a change of projection, None if unknown.
        grids: The files that it reads.
        share: How much of the area that it was chosen for lies in its area of use.
        better: A more accurate operation, whose grids are not at hand.
    """

    name: str
    steps: tuple[str, ...]
    accuracy_m: float | None = 0
    grids: tuple[GridFile, ...] = ()
    share: float = 1
    better: "Operation | None" = None

    def forward(self, *coordinates: Any) -> tuple[Floats, ...]:
        """Transform arrays of x, y and perhaps z. What cannot be transformed is infinite."""
        return tuple(_transformer(self.steps).transform(*coordinates))

    def backward(self, x: Any, y: Any) -> tuple[Floats, ...]:
        """Do the inverse."""
        return tuple(_transformer(self.steps).transform(x, y, direction="INVERSE"))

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


@functools.lru_cache(maxsize=256)
def horizontal(source: Crs, target: Crs, area: Bounds, grids: Path | None) -> Operation:
    """Return the best operation at hand between two two-dimensional CRSs.

    Raises:
        UsageError: PROJ knows none, or only a ballpark one, which ignores the change of datum.
        SetupError: Each needs a grid that is not at hand.
    """
    if source == target:
        return Operation("no change of CRS", ())
    if not (known := _ranked(definition(source), definition(target), area, grids)):
        raise UsageError(
            f"PROJ knows no transformation from {label(source)} to {label(target)} for this area, "
            "and to ignore the change of datum could move the heights by hundreds of metres. "
            "Check the source's CRS, and that it names its datum"
        )
    return _at_hand(known, f"the transformation from {label(source)} to {label(target)}")


@functools.lru_cache(maxsize=256)
def vertical(base: Crs, source: int, target: int, area: Bounds, grids: Path | None) -> Operation:
    """Return the best operation at hand between two vertical CRSs.

    Args:
        base: The geographic CRS of the positions that it will be given.
        source: A vertical CRS, or a geographic one with ellipsoidal heights.
        target: Likewise, on WGS 84.
        area: Where the heights are.
        grids: The user's folder of grids.

    Raises:
        UsageError: PROJ knows none.
        SetupError: Each needs a grid that is not at hand.
    """
    shift = f"from {label(source)} to {label(target)}"
    if not (known := _ranked(_with_height(base, source), _with_height(WGS84, target), area, grids)):
        raise UsageError(f"PROJ knows no way to shift heights {shift} in this area")
    return _at_hand(known, f"the shift {shift}")


def _with_height(base: Crs, vertical: int) -> pyproj.CRS:
    # From a CRS of two dimensions, PROJ never shifts a height.
    upright = definition(vertical)
    return CompoundCRS("", [definition(base), upright]) if upright.is_vertical else upright


def _at_hand(ranked: Sequence[Operation], purpose: str) -> Operation:
    best = ranked[0]
    # One that is meant for much less of the area is no substitute.
    usable = (each for each in ranked if not each.missing and each.share >= best.share / 2)
    if not (chosen := next(usable, None)):
        raise SetupError(f"{purpose} needs a grid file that was not found. {best.advice}")
    _transformer(chosen.steps)  # a damaged grid is reported before anything is written
    if best.missing and all(grid.url for grid in best.missing):
        return replace(chosen, better=best)
    return chosen


def _ranked(
    source: pyproj.CRS, target: pyproj.CRS, area: Bounds, folder: Path | None
) -> list[Operation]:
    """List the operations: those that anyone can get first, then by area, then by accuracy."""
    with offline(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of missing grids, which may be in the user's folder
        group = TransformerGroup(
            source, target, area_of_interest=AreaOfInterest(*area), allow_ballpark=False
        )
        known: list[_Known] = [*group.transformers, *group.unavailable_operations]
        found = [
            _described(each, text, (source, target), area, folder)
            for each in known
            if (text := each.to_proj4())
        ]
    return sorted(
        found,
        key=lambda each: (
            not all(grid.url for grid in each.missing),
            -round(each.share, 2),
            each.accuracy_m is None,
            each.accuracy_m,
        ),
    )


def _described(
    operation: _Known,
    text: str,
    ends: tuple[pyproj.CRS, pyproj.CRS],
    area: Bounds,
    folder: Path | None,
) -> Operation:
    # An @ would make a grid optional.
    text = re.sub("(?<=[=,])@", "", text)
    names = [name for _, listed in _FILES.findall(text) for name in listed.split(",")]
    files = {name: _grid_file(name, operation, folder) for name in names if name != "null"}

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
        _share(area, Bounds(*use.bounds)) if use else 1,
    )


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
    return GridFile(name, known.url if known else "", found)


def _folders(given: Path | None) -> Iterator[Path]:
    """Yield the user's folder, then PROJ's own. pyproj's wheel pays no heed to PROJ_DATA."""
    if given:
        yield given
    lists = (
        pyproj.datadir.get_user_data_dir(),  # type: ignore[attr-defined]
        os.environ.get("PROJ_DATA") or os.environ.get("PROJ_LIB", ""),
        pyproj.datadir.get_data_dir(),
    )
    yield from (Path(each) for listed in lists for each in listed.split(os.pathsep) if each)


def _share(area: Bounds, use: Bounds) -> float:
    """Return how much of one box lies in another. Either may cross the antimeridian."""

    def span(box: Bounds) -> float:
        return box.east - box.west + 360 * (box.east < box.west)

    longitudes = np.linspace(area.west, area.west + span(area), 101)
    latitudes = np.linspace(area.south, area.north, 101)
    across = (longitudes - use.west) % 360 <= span(use)
    return float(across.mean() * ((use.south <= latitudes) & (latitudes <= use.north)).mean())
