"""Sample depths, and the grid of components and tiles that a codestream declares."""

from dataclasses import dataclass
from typing import NamedTuple, Self


def ceil_div(a: int, b: int) -> int:
    """Divide, rounding up."""
    return -(-a // b)


@dataclass(frozen=True)
class Depth:
    """The precision and sign of a component's samples."""

    bits: int
    signed: bool = False

    @classmethod
    def from_byte(cls, byte: int) -> Self:
        """Decode the form that `ihdr`, `bpcc` and SIZ share."""
        return cls((byte & 0x7F) + 1, byte >= 0x80)

    @property
    def byte(self) -> int:
        """The form that `ihdr`, `bpcc` and SIZ share."""
        return self.bits - 1 | self.signed << 7

    @property
    def minimum(self) -> int:
        """The lowest sample."""
        return -(1 << self.bits - 1) if self.signed else 0

    @property
    def maximum(self) -> int:
        """The highest sample."""
        return self.minimum + (1 << self.bits) - 1

    @property
    def middle(self) -> int:
        """The sample that is coded as zero."""
        return 0 if self.signed else 1 << self.bits - 1

    @property
    def dtype(self) -> str:
        """The name of the smallest numpy type that holds the samples."""
        width = max(8, 1 << (self.bits - 1).bit_length())
        return f"int{width}" if self.signed else f"uint{width}"

    def __str__(self) -> str:
        return f"{self.bits}-bit {'signed' if self.signed else 'unsigned'}"


class SampleWindow(NamedTuple):
    """A rectangle of cells, counted from the image's first cell."""

    column: int
    row: int
    width: int
    height: int


class Rect(NamedTuple):
    """A half-open rectangle in the standard's coordinates, which need not start at zero."""

    x0: int
    y0: int
    x1: int
    y1: int

    @property
    def width(self) -> int:
        """The number of columns."""
        return max(0, self.x1 - self.x0)

    @property
    def height(self) -> int:
        """The number of rows."""
        return max(0, self.y1 - self.y0)

    @property
    def empty(self) -> bool:
        """Whether it holds no cell."""
        return self.x1 <= self.x0 or self.y1 <= self.y0

    def clip(self, other: "Rect") -> "Rect":
        """Return the part that is also in `other`."""
        return Rect(
            max(self.x0, other.x0),
            max(self.y0, other.y0),
            min(self.x1, other.x1),
            min(self.y1, other.y1),
        )

    def grown(self, margin: int) -> "Rect":
        """Return this rectangle with a margin on every side."""
        return Rect(self.x0 - margin, self.y0 - margin, self.x1 + margin, self.y1 + margin)

    def reduced(self, levels: int) -> "Rect":
        """Return the same area at a resolution that is halved `levels` times."""
        return Rect(*(ceil_div(edge, 1 << levels) for edge in self))

    def within(self, outer: "Rect") -> tuple[slice, slice]:
        """Return this rectangle's rows and columns in an array that covers `outer`."""
        return (
            slice(self.y0 - outer.y0, self.y1 - outer.y0),
            slice(self.x0 - outer.x0, self.x1 - outer.x0),
        )


@dataclass(frozen=True)
class Component:
    """One component: its depth, and its sampling step on the reference grid."""

    depth: Depth
    step_x: int = 1
    step_y: int = 1


@dataclass(frozen=True)
class TileGrid:
    """How an image is cut into tiles, which are numbered row by row.

    Attributes:
        image: The image's area on the reference grid.
        first: The first tile, before it is clipped to the image.
    """

    image: Rect
    first: Rect

    @property
    def across(self) -> int:
        """The number of tiles in a row."""
        return ceil_div(self.image.x1 - self.first.x0, self.first.width)

    @property
    def count(self) -> int:
        """The number of tiles."""
        return self.across * ceil_div(self.image.y1 - self.first.y0, self.first.height)

    def tile(self, index: int) -> Rect:
        """Return a tile's area."""
        row, column = divmod(index, self.across)
        x0 = self.first.x0 + column * self.first.width
        y0 = self.first.y0 + row * self.first.height
        return Rect(x0, y0, x0 + self.first.width, y0 + self.first.height).clip(self.image)

    def touching(self, area: Rect) -> list[int]:
        """Return the tiles that overlap an area inside the image."""
        x0, y0, width, height = self.first.x0, self.first.y0, self.first.width, self.first.height
        rows = range((area.y0 - y0) // height, ceil_div(area.y1 - y0, height))
        columns = range((area.x0 - x0) // width, ceil_div(area.x1 - x0, width))
        return [row * self.across + column for row in rows for column in columns]
