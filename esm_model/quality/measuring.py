"""Gather the differences between a DEM and its reference: at points, or a window at a time."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from esm_model.files.threads import Progress
from esm_model.findings import Finding
from esm_model.heights.access import Window, moved_by, overlap, within
from esm_model.heights.areas import in_wgs84
from esm_model.heights.assembled import Assembled
from esm_model.heights.check_points import CheckPoints, joined
from esm_model.heights.differences import Distribution
from esm_model.heights.limits import require_readable
from esm_model.heights.regridding.operations import Floats
from esm_model.heights.scaling import Mask
from esm_model.model.grid import RectifiedGrid, wrapped_longitude
from esm_model.model.markings.marking import Marking
from esm_model.quality.comparison import WORST, Difference, Figures, summed_up, tidy
from esm_model.quality.displacement import Displacement
from esm_model.quality.sides import Resampled, Upright

Sink = Callable[[int, Window, Floats, Mask], None]
"""Gets the number of a DEM's grid, a window, its differences, and its voids on one side only."""

_SQUARE = 1024, 1024  # as our JPEG 2000 tiles are
_LOW = 2048, 256  # so that GDAL's cache holds the strips of two files
_EXACT_OF_WHOLE, _EXACT_OF_TILE = 1 << 20, 1 << 16


@dataclass
class Gathered:
    """The differences of a DEM or of one tile.

    Attributes:
        found: Their distribution.
        left_out: The number of places that gave none.
        one_sided: How many of those are a void on one side only.
        apart: How many lie off the other side.
    """

    found: Distribution
    left_out: int = 0
    one_sided: int = 0
    apart: int = 0

    def add(self, differences: Floats, counted: Mask, one_sided: Mask) -> None:
        """Add those of some cells that are counted."""
        known = differences[~np.isnan(differences)]
        self.found.add(known)
        self.left_out += int(np.count_nonzero(counted)) - known.size
        self.one_sided += int(np.count_nonzero(one_sided))

    def figures(self, marking: Marking) -> Figures:
        """Sum them up."""
        return summed_up(self.found, self.left_out, self.one_sided, marking)


@dataclass
class Measurement:
    """All that reading both sides gives.

    Attributes:
        whole: The differences, with each place once.
        tiles: The figures of each tile.
        worst: The largest differences that are not 0.
        shift_m: The displacement, if it shows.
        at_points: The difference at each check point, or NaN.
    """

    whole: Gathered
    tiles: dict[str, Figures] = field(default_factory=dict)
    worst: list[Difference] = field(default_factory=list)
    shift_m: tuple[float, float] | None = None
    at_points: Floats = field(default_factory=lambda: np.empty(0))


def at_points(
    dems: Sequence[Upright],
    points: CheckPoints,
    markings: Mapping[str, Marking],
    findings: list[Finding],
    progress: Progress | None,
) -> Measurement:
    """Interpolate the DEM at each point. One on the edge between tiles counts for the first."""
    parts, residuals = [part for dem in dems for part in _tiles_of(dem)], []
    for done, (_, part) in enumerate(parts, 1):
        residuals.append(points.against(part.grid, part.samples, part.field, findings))
        if progress:
            progress("Comparing", done, len(parts))
    differences, owners = joined(residuals, points.numbers.size)

    def gathered(own: Floats) -> Gathered:
        return Gathered(Distribution.of(known := own[~np.isnan(own)]), own.size - known.size)

    whole = gathered(differences)
    whole.apart = int((owners < 0).sum())
    names = np.array([name for name, _ in parts] + [""])[owners]
    tiles = {n: gathered(differences[names == n]).figures(markings[n]) for n, _ in parts if n}
    worst = [
        Difference(n + 1, *points.positions[:, n].tolist(), *points.degrees[:, n].tolist(), metres)  # type: ignore[call-arg]
        for n, metres in _largest(differences, 0)
    ]
    return Measurement(whole, tiles, worst, at_points=differences)


def _tiles_of(dem: Upright) -> Iterator[tuple[str, Upright]]:
    """Yield each tile with its name, cut to the area that is compared, or else the whole."""
    if not dem.tiles:
        yield "", dem
    for tile, cells in zip(dem.tiles, dem.parts(), strict=False):
        placed = tile._replace(cells=moved_by(tile.cells, -cells.column, -cells.row))
        cut = Assembled(cells[2:], [placed], tile.fields)
        yield tile.name, dem.own(tile._replace(samples=cut, cells=cells))


def _largest(differences: Floats, floor: float) -> Iterator[tuple[int, float]]:
    """Yield the flat index and the value of the largest differences that are above a floor."""
    sizes = abs(differences.ravel())
    above = np.flatnonzero(sizes > floor + 5e-7)
    if above.size > WORST:
        above = np.sort(above[sizes[above].argpartition(-WORST)[-WORST:]])
    for index in above[(-sizes[above]).argsort(kind="stable")].tolist():
        yield index, tidy(differences.flat[index])


class CellComparison:
    """Subtracts a raster from each grid of a DEM."""

    def __init__(
        self,
        pairs: Sequence[tuple[Upright, Resampled]],
        markings: Mapping[str, Marking],
        sinks: Sequence[Sink],
    ) -> None:
        self._pairs, self._markings, self._sinks = pairs, markings, sinks
        self._result = Measurement(Gathered(Distribution(_EXACT_OF_WHOLE)))
        self._open: dict[str, Gathered] = defaultdict(
            lambda: Gathered(Distribution(_EXACT_OF_TILE))
        )
        self._unread: Counter[str] = Counter()
        for dem, _ in pairs:
            for tile, cells in zip(dem.tiles, dem.parts(), strict=False):
                self._unread[tile.name] += cells.width * cells.height

    def run(self, progress: Progress | None) -> Measurement:
        """Read both sides once."""
        plans = [_windows(dem, reference) for dem, reference in self._pairs]
        done, shifts = 0, []
        for number, (dem, _) in enumerate(self._pairs):
            displacement, before = Displacement(), self._result.whole.found.count
            for window, tiles in plans[number].items():
                self._compare(number, window, tiles, displacement)
                if progress:
                    progress("Comparing", done := done + 1, sum(map(len, plans)))
            if shift := displacement.in_metres(dem.grid):
                shifts.append((self._result.whole.found.count - before, shift))
        self._result.shift_m = max(shifts)[1] if shifts else None
        self._result.tiles = {name: self._result.tiles[name] for name in self._unread}
        return self._result

    def _compare(
        self, number: int, window: Window, tiles: Iterable[int], displacement: Displacement
    ) -> None:
        (dem, reference), whole = self._pairs[number], self._result.whole
        ours, theirs = dem.read(window)[0], reference.read(window)
        differences, is_void, is_missing = ours - theirs, np.isnan(ours), np.isnan(theirs)
        one_sided, apart = reference.one_sided(window, is_void, is_missing)
        whole.apart += apart
        # A gap between tiles is a void only where the reference has heights.
        counted = ~is_missing if dem.tiles else np.ones(ours.shape, bool)
        for tile in (dem.tiles[index] for index in tiles):
            met = overlap(window, tile.cells)
            assert met
            cells = within(met, window)
            counted[cells] = True
            # Its own heights, which on a shared edge need not be those of the mosaic.
            own = dem.own(tile).read(moved_by(met, -tile.cells.column, -tile.cells.row))[0]
            is_own = ~np.isnan(own) | is_void[cells]
            self._open[tile.name].add(own - theirs[cells], is_own, one_sided[cells] & is_own)
            self._unread[tile.name] -= own.size
            if not self._unread[tile.name]:
                marking = self._markings[tile.name]
                self._result.tiles[tile.name] = self._open.pop(tile.name).figures(marking)
        whole.add(differences, counted, one_sided)
        displacement.add(window, ours, theirs)
        self._keep_worst(dem.grid, window, differences)
        for sink in self._sinks:
            sink(number, window, differences, one_sided)

    def _keep_worst(self, grid: RectifiedGrid, window: Window, differences: Floats) -> None:
        worst = self._result.worst
        floor = abs(worst[-1].difference_m) if len(worst) == WORST else 0
        for index, metres in _largest(differences, floor):
            row, column = divmod(index, window.width)
            x, y = grid.position(window.column + column, window.row + row)
            lon, lat = in_wgs84(grid.crs, x, y)
            worst.append(Difference(None, x, y, wrapped_longitude(lon), lat, metres))
        worst[:] = sorted(worst, key=lambda each: -abs(each.difference_m))[:WORST]


def _windows(dem: Upright, reference: Resampled) -> dict[Window, list[int]]:
    """Return the windows in which either side has cells, row by row, each with the DEM's tiles."""
    whole, tiles = dem.cells, len(dem.tiles)
    across, down = _SQUARE if dem.has_blocks or reference.wants_squares else _LOW
    found: dict[tuple[int, int], list[int]] = defaultdict(list)
    for index, part in enumerate([*dem.parts(), *reference.parts()]):
        left, top, width, height = overlap(part, whole) or (0, 0, 0, 0)
        require_readable(width, height)
        for row in range(top - top % down, top + height, down):
            for column in range(left - left % across, left + width, across):
                found[row, column] += [index] * (index < tiles)
    return {
        Window(column, row, min(across, whole.width - column), min(down, whole.height - row)): own
        for (row, column), own in sorted(found.items())
    }
