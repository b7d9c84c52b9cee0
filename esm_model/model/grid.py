"""The domains of coverages: where their values lie."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self, TypeVar

from esm_model.errors import UsageError
from esm_model.model import constraints
from esm_model.model.base import FROZEN, Accepts, Count, Finite, Model, Text, default, require
from esm_model.model.crs import CrsField, CrsLike, as_horizontal, horizontal_facts, is_geographic

if TYPE_CHECKING:
    from numpy.typing import NDArray

CellGeometry = Literal["point", "area"]
DomainKind = Literal[
    "grid", "referenceable-grid", "multi-point", "multi-curve", "multi-surface", "multi-solid"
]
Referencing = Literal["vectors", "array", "transformation", "sensor-model"]
GeoTransform = tuple[float, float, float, float, float, float]
_Degrees = TypeVar("_Degrees", float, Fraction, "NDArray[Any]")


class XY(Model):
    """A position or a step, with east first whatever the CRS's axis order.

    Attributes:
        x: The longitude or easting.
        y: The latitude or northing.
    """

    x: Finite
    y: Finite


class Bounds(NamedTuple):
    """A bounding box.

    Attributes:
        west: The least x. In a WGS 84 box that crosses the antimeridian, it is greater than `east`.
        south: The least y.
        east: The greatest x.
        north: The greatest y.
    """

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, points: Iterable[tuple[float, float]]) -> "Bounds":
        """Return the smallest box that holds the (x, y) points."""
        xs, ys = zip(*points, strict=True)
        return cls(min(xs), min(ys), max(xs), max(ys))

    @property
    def span(self) -> float:
        """The degrees from west to east of a geographic box, which may cross the antimeridian."""
        return self.east - self.west + 360 * (self.east < self.west)

    def meets(self, other: "Bounds", slack: float = 0) -> bool:
        """Tell whether two geographic boxes come within some degrees of each other."""
        apart = abs(wrapped_longitude(other.west + other.span / 2 - self.west - self.span / 2))
        is_level = other.south - slack <= self.north and self.south <= other.north + slack
        return is_level and apart <= (self.span + other.span) / 2 + slack

    def unwrapped(self) -> "Bounds":
        """Return a geographic box with its east counted on past 180, if it crosses there."""
        return self._replace(east=self.east + 360 * (self.east < self.west))

    def wrapped(self) -> "Bounds":
        """Return a geographic box with its edges within 180 degrees, and not beyond the poles."""
        south, north = (min(max(latitude, -90), 90) for latitude in (self.south, self.north))
        if self.east - self.west >= 360 - 1e-9:
            return Bounds(-180, south, 180, north)
        # Rounding can carry an edge that lies on the antimeridian a hair beyond it.
        west, east = (round(e) if abs(abs(e) - 180) < 1e-9 else e for e in (self.west, self.east))
        if not -180 <= west < 180:
            west = wrapped_longitude(west)
        if not -180 < east <= 180:
            east = west if self.west == self.east else 180 - (180 - east) % 360
        return Bounds(west, south, east, north)


def wrapped_longitude(longitude: _Degrees) -> _Degrees:
    """Return the same meridian, or an array of them, from -180 up to but not including 180."""
    wrapped: _Degrees = (longitude + 180) % 360 - 180
    return wrapped


def nearest_longitude(longitude: float, reference: float) -> float:
    """Return the same meridian, on the turn of the Earth that is nearest to another."""
    return longitude + 360 * round((reference - longitude) / 360)


BoundsField = Accepts[Bounds | None, Sequence[float] | None]


class RectifiedGrid(Model):
    """A regular grid, which may be rotated or south-up.

    Attributes:
        crs: The EPSG code of the horizontal CRS.
        width: The number of columns.
        height: The number of rows.
        origin: The centre of the first stored cell.
        column_step: The step from one cell to the next in the same row.
        row_step: The step from one row to the next. In a north-up grid its `y` is negative.
        cell_geometry: `point` if a value is that at the cell's centre (PixelIsPoint), and `area` if
            it is that of the whole cell. It changes `bounds` by half a cell, but never moves the
            origin.
        uom_labels: The unit of each axis. They come from the CRS, and must agree with it.
    """

    kind: Literal["rectified-grid"] = "rectified-grid"
    crs: CrsField
    width: Count
    height: Count
    origin: XY
    column_step: XY
    row_step: XY
    cell_geometry: CellGeometry = "point"
    uom_labels: Annotated[Sequence[Text], FROZEN] = ()

    def model_post_init(self, context: Any, /) -> None:
        """Check a new grid. A validator would run again for each model that is given it."""
        require(constraints.grid_steps(self))
        require(constraints.uom_labels(self.crs, self.uom_labels))
        if facts := horizontal_facts(self.crs):
            self.__dict__["uom_labels"] = (facts.unit, facts.unit)

    def replace(self, **changes: Any) -> Self:
        """Return a changed copy. A new CRS resets `uom_labels`."""
        return super().replace(**({"uom_labels": ()} if "crs" in changes else {}) | changes)

    @classmethod
    def from_origin(
        cls,
        *,
        crs: CrsLike | None,
        x: float,
        y: float,
        spacing: float | Sequence[float],
        width: int,
        height: int,
        cell_geometry: CellGeometry = "point",
    ) -> Self:
        """Build a north-up grid from the centre of its north-west cell.

        Args:
            crs: The horizontal CRS.
            x: The longitude or easting of that centre.
            y: Its latitude or northing.
            spacing: The cell size, as one positive number or the pair (x, y).
            width: The number of columns.
            height: The number of rows.
            cell_geometry: `point` for PixelIsPoint, or `area` for PixelIsArea.
        """
        steps = spacing if isinstance(spacing, Sequence) else (spacing, spacing)
        if len(steps) != 2:
            raise UsageError(f"spacing is one number or the pair (x, y), not {spacing}")
        dx, dy = steps
        if not (dx > 0 and dy > 0):
            raise UsageError(f"spacing must be positive, not {spacing}; rows run southwards")
        return cls(
            crs=crs,
            width=width,
            height=height,
            origin=XY(x=x, y=y),
            column_step=XY(x=dx, y=0),
            row_step=XY(x=0, y=-dy),
            cell_geometry=cell_geometry,
        )

    @classmethod
    def from_bounds(
        cls,
        *,
        crs: CrsLike | None,
        west: float,
        south: float,
        east: float,
        north: float,
        width: int,
        height: int,
        cell_geometry: CellGeometry,
    ) -> Self:
        """Build a north-up grid that fills a box.

        With `point` the box runs through the outer cell centres, as a DTED tile's does. With
        `area` it runs along the outer cell edges, as rasterio's `bounds` do. The two differ by
        half a cell, so there is no default. A geographic box may cross the antimeridian.

        Args:
            crs: The horizontal CRS.
            west: The box's least x.
            south: Its least y.
            east: Its greatest x.
            north: Its greatest y.
            width: The number of columns.
            height: The number of rows.
            cell_geometry: `point` for PixelIsPoint, or `area` for PixelIsArea.
        """
        if east < west and is_geographic(as_horizontal(crs)):
            east += 360
        is_area = cell_geometry == "area"
        columns, rows = (width, height) if is_area else (width - 1, height - 1)
        if columns < 1 or rows < 1 or not (west < east and south < north):
            raise UsageError(
                f"{width} by {height} {cell_geometry} cells cannot fill the box with west {west}, "
                f"south {south}, east {east} and north {north}"
            )
        dx, dy = (east - west) / columns, (north - south) / rows
        return cls.from_origin(
            crs=crs,
            x=west + dx / 2 if is_area else west,
            y=north - dy / 2 if is_area else north,
            spacing=(dx, dy),
            width=width,
            height=height,
            cell_geometry=cell_geometry,
        )

    @classmethod
    def from_geotransform(
        cls,
        geotransform: Sequence[float],
        *,
        crs: CrsLike | None,
        width: int,
        height: int,
        cell_geometry: CellGeometry = "point",
    ) -> Self:
        """Build a grid from a GDAL geotransform.

        Args:
            geotransform: GDAL's six numbers, which start at the first cell's outer corner.
            crs: The horizontal CRS.
            width: The number of columns.
            height: The number of rows.
            cell_geometry: `point` for PixelIsPoint, or `area` for PixelIsArea.
        """
        if len(geotransform) != 6 or hasattr(geotransform, "to_gdal"):
            raise UsageError("a geotransform is six numbers; for an Affine use from_affine")
        x, column_x, row_x, y, column_y, row_y = geotransform
        return cls(
            crs=crs,
            width=width,
            height=height,
            origin=XY(x=_centre(x, (column_x + row_x) / 2), y=_centre(y, (column_y + row_y) / 2)),
            column_step=XY(x=column_x, y=column_y),
            row_step=XY(x=row_x, y=row_y),
            cell_geometry=cell_geometry,
        )

    @classmethod
    def from_affine(
        cls,
        transform: Iterable[float],
        *,
        crs: CrsLike | None,
        width: int,
        height: int,
        cell_geometry: CellGeometry = "point",
    ) -> Self:
        """Build a grid from a rasterio transform.

        Args:
            transform: An `Affine`, or its coefficients a to f.
            crs: The horizontal CRS.
            width: The number of columns.
            height: The number of rows.
            cell_geometry: `point` for PixelIsPoint, or `area` for PixelIsArea.
        """
        numbers = tuple(transform)
        if len(numbers) not in (6, 9):
            raise UsageError(f"an affine transform has 6 or 9 coefficients, not {len(numbers)}")
        a, b, c, d, e, f = numbers[:6]
        return cls.from_geotransform(
            (c, a, b, f, d, e), crs=crs, width=width, height=height, cell_geometry=cell_geometry
        )

    def position(self, column: float, row: float) -> tuple[float, float]:
        """Return (x, y) of a cell's centre. Add or subtract 0.5 to get its edges."""
        return (
            self.origin.x + (column * self.column_step.x + row * self.row_step.x),
            self.origin.y + (column * self.column_step.y + row * self.row_step.y),
        )

    def index(self, x: float, y: float) -> tuple[float, float]:
        """Return the fractional (column, row) of a position: the inverse of `position`."""
        across, down = self.column_step, self.row_step
        dx, dy = x - self.origin.x, y - self.origin.y
        area = across.x * down.y - across.y * down.x
        return (dx * down.y - dy * down.x) / area, (dy * across.x - dx * across.y) / area

    def corners(self, cell_geometry: CellGeometry | None = None) -> list[tuple[float, float]]:
        """Return (x, y) of the four corners, starting at the first cell and along its row."""
        margin = 0.5 if (cell_geometry or self.cell_geometry) == "area" else 0.0
        right, bottom = self.width - 1 + margin, self.height - 1 + margin
        cells = [(-margin, -margin), (right, -margin), (right, bottom), (-margin, bottom)]
        return [self.position(*cell) for cell in cells]

    @property
    def bounds(self) -> Bounds:
        """The box through the outer cells' centres, or for `area` cells along their edges."""
        return Bounds.around(self.corners())

    @property
    def geotransform(self) -> GeoTransform:
        """GDAL's six numbers, which start at the outer corner of the first cell."""
        x, y = self.position(-0.5, -0.5)
        return (x, self.column_step.x, self.row_step.x, y, self.column_step.y, self.row_step.y)


def _centre(corner: float, half_cell: float) -> float:
    """Undo the half-cell shift, and the last bits' rounding that makes 6.000000000000001 of 6."""
    centre = corner + half_cell
    tidy = round(centre, 9) if math.isfinite(centre) else centre
    return tidy if abs(tidy - half_cell - corner) <= 2 * math.ulp(corner) else centre


class OtherDomain(Model):
    """A domain that is neither a regular grid nor points. It is kept, but not interpreted.

    Attributes:
        kind: Which kind of coverage has it.
        crs: The CRS that it names.
        width: The number of columns, for a grid.
        height: The number of rows, for a grid.
        count: The number of points, curves, surfaces or solids.
        method: How a referenceable grid is tied to the Earth.
        xml: The GML 3.2 geometry as it was read. An image without GML has none.
    """

    kind: DomainKind
    crs: CrsField = default(None)
    width: Count | None = None
    height: Count | None = None
    count: int | None = None
    method: Referencing | None = None
    xml: str | None = None
