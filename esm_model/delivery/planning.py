"""From the sources and the user's scheme, to the list of tiles to make."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, cast, get_args

import numpy as np

from esm_model.conversion.accuracy import Figure
from esm_model.delivery import names
from esm_model.delivery.assembly import count_heights
from esm_model.delivery.polygons import Stencil, read_polygons
from esm_model.delivery.sources import SourceCoverage
from esm_model.delivery.surveying import RunSettings
from esm_model.errors import ConformanceError, EsmError, UsageError, require_choice
from esm_model.files.access import Access
from esm_model.files.batch import Runner
from esm_model.findings import Finding
from esm_model.heights.access import Window, moved_by, overlap
from esm_model.heights.heights import blocks
from esm_model.model.collection import Outline, Scheme, TileIndex
from esm_model.model.geometry.tiling import Lattice, indices_in, part_of
from esm_model.model.grid import RectifiedGrid

MOST_TILES = 100_000
"""Past this, the series record would be too large to read back."""


@dataclass(frozen=True)
class TilingOptions:
    """How the user wants the sources divided.

    Attributes:
        scheme: None leaves it to follow from the rest.
        step: The columns and rows from one tile to the next.
        polygons: The outlines to cut along, by name.
        banners: Their markings, each with the name of the file that has it.
    """

    scheme: Scheme | None
    step: tuple[int, int] | None
    polygons: Mapping[str, Outline] | None
    banners: Mapping[str, str]

    @classmethod
    def parse(
        cls,
        scheme: str | None,
        tile_size: int | tuple[int, int] | str | None,
        polygons: Path | None,
    ) -> Self:
        """Take the options as people type them."""
        require_choice("tiling scheme", scheme, get_args(Scheme))
        if polygons and (tile_size is not None or scheme not in (None, "polygon")):
            raise UsageError("--polygons cannot be used with --tile-size or another --scheme")
        step = None
        if tile_size is not None:
            text = (
                "x".join(map(str, tile_size)) if isinstance(tile_size, tuple | list) else tile_size
            )
            number = r"\s*0*([1-9][0-9]{0,8})\s*"
            if not (match := re.fullmatch(f"{number}(?:[xX\u00d7]{number})?", str(text))):
                raise UsageError(
                    f"the tile size is {tile_size!r}; expected cells, as 1200 or 600x1200"
                )
            step = int(match[1]), int(match[2] or match[1])
        outlines, banners = read_polygons(polygons) if polygons else (None, [])
        marked = dict.fromkeys(banners, str(polygons))
        return cls(cast(Scheme | None, scheme), step, outlines, marked)


@dataclass(frozen=True)
class Piece:
    """A tile to be made.

    Attributes:
        name: Its identifier, and the stem of its files.
        source: What it is made from.
        window: Its cells there, or None for all.
        index: Its place in a simple grid or a quadtree.
        outline: Its polygon, if that is not the outline of its cells.
        stencil: That polygon on the source's grid.
        accuracy: Its vertical accuracy, if that has been measured.
    """

    name: str
    source: SourceCoverage
    window: Window | None = None
    index: TileIndex | None = None
    outline: Outline | None = None
    stencil: Stencil | None = None
    accuracy: Figure | None = None

    @property
    def grid(self) -> RectifiedGrid:
        """Where its cells lie."""
        return part_of(self.source.grid, self.window) if self.window else self.source.grid

    @property
    def count(self) -> int:
        """The number of its cells or points."""
        size, points = self.window or self.source.grid, self.source.points
        return points.count if points else size.width * size.height

    @property
    def access(self) -> Access:
        """Who may use its files."""
        return Access.strictest({source.access for source in self.source.drawn_on})


def lay_out(
    sources: Sequence[SourceCoverage],
    stems: Mapping[Path, str],
    tiling: TilingOptions,
    settings: RunSettings,
    runner: Runner,
    findings: list[Finding],
) -> tuple[Scheme, list[Piece]]:
    """Return the scheme and its tiles, each with a name of its own."""
    wholes = [Piece(stems[s.path] + (f"_{s.index + 1}" if s.index else ""), s) for s in sources]
    scheme = "polygon" if settings.has_points else tiling.scheme
    if len(wholes) > 1 and (tiling.polygons or (tiling.step and scheme == "quadtree")):
        raise UsageError(
            "a quadtree or polygons are cut from one source; join these with gdalbuildvrt first"
        )
    for banner, file in tiling.banners.items():
        # The outlines and their names go into the delivery.
        if not (ours := sources[0].marking).admits(banner):
            raise UsageError(
                f"the polygons are marked {banner}, but the delivery is "
                f"{ours.banner or 'unmarked'}; give it their marking with --metadata (metadata= "
                "in Python)",
                file=file,
            )
    if tiling.polygons:
        scheme, pieces = "polygon", list(_along(wholes[0], tiling.polygons, findings))
    elif tiling.step and scheme == "quadtree":
        pieces = list(_quartered(wholes[0], _lattice(wholes[0], tiling.step), settings, runner))
    elif tiling.step:
        pieces = [each for whole in wholes for each in _cut(whole, _lattice(whole, tiling.step))]
    else:
        pieces = wholes
    if len(wholes) > 1 or not (tiling.step or tiling.polygons) or scheme == "polygon":
        scheme, pieces = recognised(pieces, scheme)
    unique = names.distinct([piece.name for piece in pieces])
    return scheme or "grid", [replace(p, name=name) for p, name in zip(pieces, unique, strict=True)]


def _lattice(whole: Piece, step: tuple[int, int]) -> Lattice:
    lattice = Lattice(whole.source.grid, step)
    rows, columns = lattice.shape
    if rows * columns > MOST_TILES:
        cause = f"that makes {rows * columns:,} tiles, and a delivery has at most {MOST_TILES:,}"
        raise UsageError(f"the tile size is in cells, and {cause}", file=str(whole.source.path))
    return lattice


def _cut(whole: Piece, lattice: Lattice) -> Iterator[Piece]:
    digits = len(str(max(lattice.shape) - 1))
    for row, column in lattice.places():
        name = f"{whole.name}_r{row:0{digits}}_c{column:0{digits}}"
        window = Window(*lattice.cells(row, column))
        yield Piece(name, whole.source, window, TileIndex(0, row, column))


def _quartered(
    whole: Piece, lattice: Lattice, settings: RunSettings, runner: Runner
) -> Iterator[Piece]:
    places = list(lattice.places())
    windows = [Window(*lattice.own_cells(*place)) for place in places]
    count = functools.partial(count_heights, settings, whole.source)
    outcomes = runner.map(count, windows, "Counting heights")
    # What cannot be read counts as full. It fails again as a tile, and takes no other with it.
    heights = {
        place: lattice.step[0] * lattice.step[1] + 1 if isinstance(o.result, EsmError) else o.result
        for place, o in zip(places, list(outcomes), strict=True)
    }
    for index, cells in lattice.quadtree(heights):
        name = f"{whole.name}_l{index.level}_r{index.row}_c{index.column}"
        yield Piece(name, whole.source, Window(*cells), index)


def _along(whole: Piece, polygons: Mapping[str, Outline], findings: list[Finding]) -> list[Piece]:
    grid, pieces = whole.source.grid, []
    for name, outline in polygons.items():
        stencil = Stencil.of(outline, grid)
        if window := stencil.window(grid):
            pieces.append(
                Piece(names.file_name(name), whole.source, window, None, outline, stencil)
            )
        else:
            message = f"the polygon {name!r} lies outside the source, and gives no tile"
            findings.append(Finding("collection/outside", "warning", message))
    if not pieces:
        raise UsageError("no polygon lies on the source; GeoJSON has longitude before latitude")
    if left_out := _uncovered(grid, pieces):
        message = (
            f"{left_out:,} of the source's {grid.width * grid.height:,} cells lie in no polygon, "
            "and are left out"
        )
        findings.append(Finding("collection/left-out", "warning", message))
    return pieces


def _uncovered(grid: RectifiedGrid, pieces: Sequence[Piece]) -> int:
    count = 0
    for block in blocks(grid.width, grid.height, 4096, 4096):
        covered = np.zeros((block.height, block.width), bool)
        for piece in pieces:
            assert piece.window
            assert piece.stencil
            if met := overlap(piece.window, block):
                column, row, width, height = moved_by(met, -block.column, -block.row)
                covered[row : row + height, column : column + width] |= piece.stencil.covers(met)
        count += covered.size - int(np.count_nonzero(covered))
    return count


def recognised(pieces: list[Piece], wanted: Scheme | None) -> tuple[Scheme, list[Piece]]:
    """Take the simplest scheme that the tiles lie in. Any tiles make a set of polygons."""
    grids = [piece.grid for piece in pieces]
    numbered: tuple[Scheme, ...] = ("grid", "quadtree")
    for scheme in numbered:
        if wanted in (None, scheme) and (indices := indices_in(scheme, grids)):
            return scheme, [replace(p, index=i) for p, i in zip(pieces, indices, strict=True)]
    if wanted in numbered:
        message = f"the tiles do not form a {wanted} scheme"
        fix = "Leave out --scheme, or cut a VRT of the sources with --tile-size"
        raise ConformanceError([Finding("esm-core/24", "error", message, fix=fix)])
    return "polygon", [replace(piece, index=None) for piece in pieces]
