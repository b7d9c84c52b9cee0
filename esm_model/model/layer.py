"""What one place in or beside a file states. Readers make layers, and `merge` weighs them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import Literal, Self

from esm_model.model.coverage import AnyCoverage, DataFile, Domain
from esm_model.model.doubts import Doubt, Fact
from esm_model.model.fields import RangeField
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Fragment, Metadata, no_metadata
from esm_model.model.numbers import Numbers
from esm_model.model.samples import Scaling


class Kind(IntEnum):
    """The places that can state facts. An earlier one prevails (ESM 7.1; DGIWG 104 E.1)."""

    USER = auto()
    """The options of a command or a function."""
    HEADER = auto()
    """A JPEG 2000 codestream's header."""
    TAGS = auto()
    """A GeoTIFF's tags, another raster's header as GDAL reads it, or a table."""
    GML = auto()
    """The file's own GML or JSON."""
    GML_CRS = auto()
    """The vertical part of the grid's compound CRS."""
    RECORD = auto()
    """The embedded DMF record."""
    RIGHTS = auto()
    """The IPR box."""
    PARTS = auto()
    """The files that a mosaic is made of."""
    CHROMA_KEY = auto()
    GEOJP2 = auto()
    PART_GML = auto()
    """A multipart message's GML, over which its image prevails (Core requirement 5)."""
    PART_RECORD = auto()
    GDAL = auto()
    """What GDAL keeps in an `.aux.xml`, or copies from one format to the next."""
    HIDDEN = auto()
    """What a raster's own header says, where GDAL shows its `.aux.xml` instead."""
    OTHER = auto()
    """Any other XML or text in the file, of which only the marking counts."""
    RECORD_BESIDE = auto()
    GML_BESIDE = auto()
    OTHER_BESIDE = auto()
    """Any other document beside the file, and the file's name. Only the marking counts."""
    OWN_FACTS = auto()
    """`NAME.esm.toml`. It says nothing of the heights, and its facts are laid over all others."""

    @property
    def is_record(self) -> bool:
        """Whether it is a metadata record, wherever that is."""
        return self in (Kind.RECORD, Kind.PART_RECORD, Kind.RECORD_BESIDE)

    @property
    def is_beside(self) -> bool:
        """Whether it is a document beside the file."""
        return self >= Kind.RECORD_BESIDE


PlacedBy = Literal["header", "gml", "geojp2", "record", "aux-xml"]
PLACED_BY: dict[PlacedBy, tuple[Kind, ...]] = {
    "header": (Kind.HIDDEN, Kind.TAGS),
    "gml": (Kind.GML, Kind.PART_GML, Kind.GML_BESIDE),
    "geojp2": (Kind.GEOJP2,),
    "record": (Kind.RECORD, Kind.PART_RECORD, Kind.RECORD_BESIDE),
    "aux-xml": (Kind.GDAL, Kind.TAGS),
}
"""The kinds of layer that each value of the option stands for, the first choice first."""


@dataclass(frozen=True)
class GridFacts:
    """What a place says of a grid, which may be too little to place it.

    Attributes:
        size: The number of columns and of rows.
        crs: The horizontal CRS.
        origin: The first cell's centre, as (x, y).
        cell_geometry: `point` or `area`.
        wkt: The definition of a CRS that has no EPSG code.
    """

    size: tuple[int, int] | None = None
    crs: int | str | None = None
    origin: tuple[float, float] | None = None
    cell_geometry: str | None = None
    wkt: str = ""


Reference = Literal["ellipsoid", "geoid"]


@dataclass(frozen=True)
class Layer:
    """What one place states. None, or nothing, means "not stated".

    Attributes:
        kind: What sort of place it is.
        place: Its box, tag or line, for messages.
        coverage: The index of the coverage that it is about, or None for the whole file.
        grid_facts: What it says of the grid besides `domain`.
        fields: One for each band, in order.
        every_field: What it says of all fields alike, however many there are.
        scalings: The scale and offset of each of `fields`, or of `every_field`.
        reference: What the heights are measured from, by a place that does not say which one.
        has_range_type: Whether the fields are a `rangeType`, which should say all about them.
        doubts: What it leaves in doubt by itself. `merge` adds the conflicts between places.
        is_unreadable: Whether the place could not be read. Its marking then says so.

    The other attributes are those of a coverage.
    """

    kind: Kind
    place: str = ""
    coverage: int | None = None
    id: str | None = None
    description: str | None = None
    domain: Domain | None = None
    grid_facts: GridFacts = GridFacts()
    fields: tuple[RangeField, ...] = ()
    every_field: RangeField | None = None
    scalings: tuple[Scaling, ...] = ()
    reference: Reference | None = None
    has_range_type: bool = False
    metadata: Metadata = field(default_factory=no_metadata)
    data: DataFile | None = None
    carried: tuple[Fragment, ...] = ()
    values: tuple[Numbers, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    is_unreadable: bool = False

    @classmethod
    def of(cls, coverage: AnyCoverage, kind: Kind, place: str = "", index: int = 0) -> Self:
        """Return the layer of a place that states a whole coverage."""
        return cls(
            kind,
            place,
            index,
            id=coverage.id,
            description=coverage.description,
            domain=coverage.domain,
            fields=tuple(coverage.fields),
            has_range_type=bool(coverage.fields) and kind is not Kind.TAGS,
            metadata=coverage.metadata,
            data=coverage.data,
            carried=tuple(coverage.carried),
            values=tuple(coverage.values),
        )

    @classmethod
    def marked(cls, marking: Marking, kind: Kind, place: str, index: int | None = None) -> Self:
        """Return the layer of a place that states only a marking."""
        metadata = no_metadata() if marking == Marking() else Metadata(**vars(marking))
        return cls(kind, place, index, metadata=metadata)

    @classmethod
    def unreadable(cls, what: str, kind: Kind, place: str) -> Self:
        """Stand in for a place that may hold a marking. Nothing is written until someone looks."""
        metadata = Metadata(unrecognised_marking=f"unreadable {what}")
        return cls(kind, place, metadata=metadata, is_unreadable=True)


@dataclass(frozen=True)
class UserLayer(Layer):
    """What the user's options say of a source. Its datum and voids are in `every_field`.

    Attributes:
        unit: That of the stored values.
        scale: The factor that turns them into that unit.
        offset: What is then added.
        placed_by: The kinds of layer to take the grid from, the first choice first.
        real_heights: Stored values that are heights, however unlikely.
        settles: The facts that the options state, and so settle doubts about.
        relabels: Whether they may overrule what the source plainly states.
    """

    kind: Kind = Kind.USER
    unit: str | None = None
    scale: float | None = None
    offset: float | None = None
    placed_by: tuple[Kind, ...] = ()
    real_heights: tuple[float, ...] = ()
    settles: frozenset[Fact] = frozenset()
    relabels: bool = False


def user_of(layers: Iterable[Layer]) -> UserLayer:
    """Return the layer of the user's options, which is empty if there are none."""
    return next((layer for layer in layers if isinstance(layer, UserLayer)), None) or UserLayer()
