"""How a tile is divided into resolutions, precincts and code-blocks (ISO 15444-1 B.5 to B.7)."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from esm_model.jp2.geometry import Rect
from esm_model.jp2.markers import CodingStyle, Quantization
from esm_model.jp2.samples.wavelet import HH, HL, LH, LL, subband_area


@dataclass(slots=True)
class Block:
    """One code-block's coded data.

    Attributes:
        planes: How many bit planes its largest magnitude needs.
        passes: How many coding passes the data holds.
        pieces: Where the data lies in the tile's packets: one piece for each layer that adds to it,
            or more if the coder is restarted between passes.
    """

    planes: int
    passes: int = 0
    pieces: list[slice] = field(default_factory=list)

    @property
    def all_passes(self) -> int:
        """How many passes code it without loss: three a plane, but one for the first."""
        return 3 * self.planes - 2


@dataclass(slots=True)
class PrecinctBand:
    """The part of one subband that is in one precinct.

    Attributes:
        orientation: `LL`, `HL`, `LH` or `HH`.
        area: In the subband's coordinates.
        block_size: The code-blocks' width and height, as powers of two.
        planes: The most bit planes that a code-block may have.
        blocks: The code-blocks that are not all zero, by column and row within this band.
    """

    orientation: int
    area: Rect
    block_size: tuple[int, int]
    planes: int
    blocks: dict[tuple[int, int], Block] = field(default_factory=dict)

    @property
    def grid(self) -> Rect:
        """The code-blocks' columns and rows within the whole subband."""
        return touched_cells(self.area, self.block_size)

    def places(self) -> Iterator[tuple[int, int]]:
        """Yield the column and row of every code-block."""
        grid = self.grid
        for row in range(grid.height):
            for column in range(grid.width):
                yield column, row


@dataclass(frozen=True, slots=True)
class Precinct:
    """The code-blocks that share their packets, one packet for each layer.

    Attributes:
        component: Its component.
        resolution: Its resolution, 0 being the lowest.
        position: Its first row and column on the reference grid, which order the packets.
        bands: Its parts of the subbands, without any that are empty.
    """

    component: int
    resolution: int
    position: tuple[int, int]
    bands: tuple[PrecinctBand, ...]


def precincts(
    tile: Rect, component: int, style: CodingStyle, quantization: Quantization
) -> Iterator[Precinct]:
    """Yield the precincts of one component of a tile, lowest resolution first, then by row."""
    all_planes = quantization.planes
    for resolution in range(style.levels + 1):
        scale = style.levels - resolution
        area, size = tile.reduced(scale), style.precinct(resolution)
        halved = int(resolution > 0)
        block_size = (min(style.block[0], size[0] - halved), min(style.block[1], size[1] - halved))
        grid = touched_cells(area, size)
        for row in range(grid.y0, grid.y1):
            for column in range(grid.x0, grid.x1):
                cell = _cell(column, row, size)
                bands = []
                for orientation, part in _subbands(cell.clip(area), resolution):
                    if not part.empty:
                        planes = all_planes[3 * (resolution - halved) + orientation]
                        bands.append(PrecinctBand(orientation, part, block_size, planes))
                position = (max(tile.y0, cell.y0 << scale), max(tile.x0, cell.x0 << scale))
                yield Precinct(component, resolution, position, tuple(bands))


def estimate_blocks(tile: Rect, style: CodingStyle) -> int:
    """Estimate the code-blocks in one component of a tile, without listing them."""
    halved = int(style.levels > 0)
    precinct = style.precinct(style.levels)
    x, y = (min(style.block[axis], precinct[axis] - halved) for axis in (0, 1))
    grid = touched_cells(tile, (x, y))
    return grid.width * grid.height


def _subbands(area: Rect, resolution: int) -> list[tuple[int, Rect]]:
    if resolution == 0:
        return [(LL, area)]
    return [(orientation, subband_area(area, orientation)) for orientation in (HL, LH, HH)]


def touched_cells(area: Rect, size: tuple[int, int]) -> Rect:
    """Return the columns and rows that an area touches, in a grid that starts at zero."""
    if area.empty:
        return Rect(0, 0, 0, 0)
    x, y = size
    return Rect(area.x0 >> x, area.y0 >> y, (area.x1 - 1 >> x) + 1, (area.y1 - 1 >> y) + 1)


def _cell(column: int, row: int, size: tuple[int, int]) -> Rect:
    x, y = size
    return Rect(column << x, row << y, column + 1 << x, row + 1 << y)
