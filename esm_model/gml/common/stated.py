"""A grid exactly as a document states it, and the evidence from outside the document."""

from dataclasses import dataclass, field
from typing import Literal, get_args

from esm_model.errors import require_choice
from esm_model.model.fields import RangeField
from esm_model.model.grid import Bounds, CellGeometry, RectifiedGrid
from esm_model.model.layer import Kind, Layer
from esm_model.model.samples import integer_type

AxisOrder = Literal["xy", "yx"]
Origin = Literal["centre", "corner"]
Pair = tuple[float, float]


@dataclass(frozen=True)
class Overrides:
    """What a user knows better than a faulty document.

    Attributes:
        axis_order: `xy` if its coordinates have longitude or easting first, `yx` if not.
        origin: `corner` if its origin is the outer corner of the first cell.
    """

    axis_order: AxisOrder | None = None
    origin: Origin | None = None

    def __post_init__(self) -> None:
        require_choice("axis order", self.axis_order, get_args(AxisOrder))
        require_choice("origin", self.origin, get_args(Origin))


@dataclass(frozen=True)
class StatedEnvelope:
    """A `gml:Envelope`, in the document's own axis order."""

    lower: Pair
    upper: Pair
    srs_name: str | None
    axis_labels: tuple[str, ...]
    location: str


@dataclass(frozen=True)
class StatedGrid:
    """A `gml:RectifiedGrid`, in the document's own axis order.

    Attributes:
        low: The lower limits.
        high: The upper limits.
        axis_names: The names of the grid's axes, which often mislead.
        origin: The first two coordinates of the origin.
        vectors: The first two coordinates of each offset vector.
        srs_names: Each place that names a CRS, with that name, the most authoritative first.
        axis_labels: The names of the CRS's axes, where the grid or its origin lists them.
        envelope: The coverage's envelope, or that of a collection which holds only this coverage.
        location: Where the grid stands.
    """

    low: tuple[int, ...]
    high: tuple[int, ...]
    axis_names: tuple[str, ...]
    origin: Pair
    vectors: tuple[Pair, Pair]
    srs_names: dict[str, str] = field(default_factory=dict)
    axis_labels: tuple[str, ...] = ()
    envelope: StatedEnvelope | None = None
    location: str = ""

    @property
    def size(self) -> tuple[int, int] | None:
        """The number of cells along each grid axis, or None if the limits give none."""
        if len(self.low) != 2 or len(self.high) != 2:
            return None
        first, second = (high - low + 1 for low, high in zip(self.low, self.high, strict=True))
        return (first, second) if first > 0 and second > 0 else None


@dataclass(frozen=True)
class ImageFacts:
    """What a JPEG 2000 file's headers say of one codestream.

    Attributes:
        size: Its width and height.
        depths: The precision of each component but opacity, and whether it is signed.
        geojp2: The grid in a GeoJP2 box.
    """

    size: tuple[int, int]
    depths: tuple[tuple[int, bool], ...]
    geojp2: RectifiedGrid | None = None

    def layer(self, place: str, coverage: int) -> Layer:
        """Return what the header says: one field for each component, with its sample type."""
        fields = (
            RangeField(
                name=f"band{n}", sample_type=integer_type(bits, signed=signed), precision=bits
            )
            for n, (bits, signed) in enumerate(self.depths, start=1)
        )
        return Layer(Kind.HEADER, place, coverage, fields=tuple(fields))


@dataclass(frozen=True)
class Evidence:
    """What the rest of a file says about a grid.

    Attributes:
        size: The width and height in the image header, which prevail.
        geojp2: The grid in a GeoJP2 box.
        cell_geometry: That in the DMF record.
        boxes: The record's extents, which name their longitudes and latitudes.
    """

    size: tuple[int, int] | None = None
    geojp2: RectifiedGrid | None = None
    cell_geometry: CellGeometry | None = None
    boxes: tuple[Bounds, ...] = ()
