"""Coverages: a domain, the fields of its range, and metadata."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar, cast

from pydantic import Discriminator, Field, Tag, model_validator

from esm_model.errors import ConformanceError, UsageError
from esm_model.findings import Finding, reporting
from esm_model.model import constraints
from esm_model.model.base import FROZEN, Accepts, Model, Name, Text, UriReference, default, require
from esm_model.model.crs import CrsLike
from esm_model.model.display import as_html
from esm_model.model.fields import ElevationField, RangeField, UnitLike
from esm_model.model.grid import CellGeometry, OtherDomain, RectifiedGrid
from esm_model.model.metadata import Fragment, Metadata
from esm_model.model.numbers import Numbers
from esm_model.model.points import PointKind, Points, point_findings, unfit_values
from esm_model.model.samples import SampleType
from esm_model.model.vertical import VerticalCrsLike

if TYPE_CHECKING:
    import xarray
    from numpy.typing import ArrayLike
    from rasterio.io import DatasetReader

Domain = RectifiedGrid | Points | OtherDomain

OF_THE_CELLS = ("domainSet", "boundedBy", "rangeSet", "coverageFunction")
"""Where a source's GML speaks of its own cells and values, beyond the model."""


def _domain_tag(domain: Any) -> str:
    """The kind alone does not tell: points that cannot be evaluated are an `OtherDomain`."""
    parts = domain if isinstance(domain, dict) else getattr(domain, "__dict__", {})
    if parts.get("kind") == "rectified-grid":
        return "rectified-grid"
    return "points" if "x" in parts else "other"


_TaggedDomain = Annotated[
    Annotated[RectifiedGrid, Tag("rectified-grid")]
    | Annotated[Points, Tag("points")]
    | Annotated[OtherDomain, Tag("other")],
    Discriminator(_domain_tag),
]

_Values = Accepts[Annotated[Sequence[Numbers], FROZEN], Sequence["ArrayLike"]]


class DataFile(Model):
    """Where a coverage's values are stored.

    Attributes:
        href: A file name, a URL, or a URI such as `gmljp2://codestream/1`.
        mime_type: Such as `image/tiff`.
    """

    href: UriReference
    mime_type: UriReference | None = None


class BaseCoverage(Model):
    """What all coverages have.

    Attributes:
        id: The coverage's name, which is its `gml:id` and must be unique in its document.
        description: Free text.
        data: Where the values are stored. None means the usual place. In GMLJP2 that is the
            codestream with the coverage's index, and for a GMLCOV document the file `<id>.jp2`.
        metadata: The producer's facts and the security marking.
        carried: XML that is kept but not interpreted: features, annotations, styles, extensions and
            other metadata.
        values: The stored values, if the coverage holds them itself: one list for each field, point
            by point or row by row. Empty if they are in a data file.
    """

    id: Name
    description: Text | None = None
    data: DataFile | None = None
    metadata: Metadata = Field(default_factory=Metadata)
    carried: Annotated[Sequence[Fragment], FROZEN] = ()
    values: _Values = default(())

    def _repr_html_(self) -> str:
        return as_html(cast("AnyCoverage", self))


class GridCoverage(BaseCoverage):
    """The description of an ESM raster. Its constructor refuses anything that breaks ESM.

    Attributes:
        grid: Where the cells are.
        fields: What each band holds. Most coverages have one.
    """

    type: Literal["GridCoverage"] = "GridCoverage"
    grid: RectifiedGrid
    fields: Annotated[Sequence[ElevationField], FROZEN]
    values: _Values = default(())

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_lengths(self)
        require([*constraints.grid(self.grid), *constraints.field_names(self.fields)])
        require(_value_findings(self))
        return self

    @classmethod
    def from_rasterio(
        cls,
        dataset: "DatasetReader",
        *,
        id: str | None = None,
        vertical_crs: VerticalCrsLike | None = None,
        relabel: bool = False,
        metadata: Metadata | None = None,
        findings: list[Finding] | None = None,
    ) -> "GridCoverage":
        """Describe an open rasterio dataset, using all that `open` finds in and beside its file.

        Each field gets the unit of the stored values. So give `write` either
        `dataset.read(masked=True)` with `raw=True`, or heights in metres without it.

        Args:
            dataset: What `rasterio.open` returns, or a `WarpedVRT` of that.
            id: The coverage's name. By default the file's.
            vertical_crs: The datum of the heights. Needed unless the file states it.
            relabel: Let that overrule a datum which the file plainly states.
            metadata: Producer facts, which are added to the source's own. The security marking is
                never lowered.
            findings: Receives all that was repaired or assumed.

        Raises:
            ConformanceError: It is no ESM grid, as when nothing states its datum.
            ReadError: What its values mean is in doubt.
            UsageError: ESM has no unit for the stored values, such as feet. `convert` takes those.
        """
        from esm_model.conversion import constructors

        with reporting(findings) as collected:
            return constructors.from_rasterio(
                dataset,
                id,
                collected,
                vertical_crs=vertical_crs,
                relabel=relabel,
                metadata=metadata,
            )

    @classmethod
    def from_xarray(
        cls,
        data: "xarray.DataArray | xarray.Dataset",
        *,
        id: str | None = None,
        crs: CrsLike | None = None,
        vertical_crs: VerticalCrsLike | None = None,
        relabel: bool = False,
        cell_geometry: CellGeometry | None = None,
        unit: UnitLike | None = None,
        sample_type: SampleType | None = None,
        void: float | None = None,
        metadata: Metadata | None = None,
        findings: list[Finding] | None = None,
    ) -> "GridCoverage":
        """Describe an array by its coordinates and attributes. Give `write` the array itself.

        Args:
            data: Its x and y are the centres of evenly spaced cells. Each band, or each gridded
                variable of a dataset, becomes a field.
            id: The coverage's name. By default that of the array, or of its source.
            crs: The horizontal CRS. Needed unless the array has a CF grid mapping.
            vertical_crs: The datum of the heights. Needed unless the array states it.
            relabel: Let those two overrule what the array plainly states.
            cell_geometry: By default the attribute `AREA_OR_POINT`, or else `point`.
            unit: The unit to store. It, `sample_type` and `void` have the defaults of `convert`.
            sample_type: The type to store.
            void: The nodata value to store.
            metadata: Producer facts, which are added to the source's own. The security marking is
                never lowered.
            findings: Receives all that was assumed.

        Raises:
            ConformanceError: It is no ESM grid, as when nothing states its datum.
            UsageError: Its coordinates do not place a grid.
        """
        from esm_model.conversion import constructors

        with reporting(findings) as collected:
            stated = {"crs": crs, "vertical_crs": vertical_crs, "relabel": relabel}
            storage = {"unit": unit, "sample_type": sample_type, "void": void}
            return constructors.from_xarray(
                data, cell_geometry, id, collected, metadata=metadata, **stated, **storage
            )

    @property
    def domain(self) -> RectifiedGrid:
        """The grid, under the name that a general coverage gives it."""
        return self.grid

    def generalised(self) -> "Coverage":
        """Return the same coverage as the general type."""
        fields = [RangeField(**dict(field)) for field in self.fields]
        return Coverage(**_common(self), domain=self.grid, fields=fields)


class PointCoverage(BaseCoverage):
    """Heights at scattered points. Its constructor refuses anything that breaks ESM.

    Attributes:
        points: Where the heights are.
        fields: What each list of `values` holds.
    """

    type: Literal["PointCoverage"] = "PointCoverage"
    points: Points
    fields: Annotated[Sequence[ElevationField], FROZEN]
    values: _Values = default(())

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_lengths(self)
        require(esm_findings(self))
        return self

    @classmethod
    def from_arrays(
        cls,
        *,
        id: str,
        x: "ArrayLike",
        y: "ArrayLike",
        heights: "ArrayLike",
        crs: CrsLike,
        vertical_crs: VerticalCrsLike,
        kind: PointKind = "multi-point",
    ) -> Self:
        """Build a coverage of one field. Nothing is rounded.

        Args:
            id: The coverage's name in its document.
            x: Longitudes or eastings.
            y: Latitudes or northings.
            heights: The heights in metres. Masked items and NaN are nodata.
            crs: The EPSG code of the horizontal CRS.
            vertical_crs: The datum that the heights are on.
            kind: See `Points`.
        """
        values = Numbers(heights)
        void = least if (least := values.array.min(initial=0)) != least else None
        field = ElevationField(vertical_crs=vertical_crs, sample_type=None, void=void)
        points = Points(kind=kind, crs=crs, x=x, y=y)
        return cls(id=id, points=points, fields=[field], values=[values])

    @property
    def domain(self) -> Points:
        """The points, under the name that a general coverage gives them."""
        return self.points

    @property
    def grid(self) -> None:
        """Always None."""

    def generalised(self) -> "Coverage":
        """Return the same coverage as the general type."""
        fields = [RangeField(**dict(field)) for field in self.fields]
        return Coverage(**_common(self), domain=self.points, fields=fields)


class Coverage(BaseCoverage):
    """Any coverage that a file describes, even imagery or one with no vertical datum.

    Attributes:
        domain: Where the values are: a grid, points, or something that is only described.
        fields: What each band holds.
    """

    type: Literal["Coverage"] = "Coverage"
    domain: _TaggedDomain
    fields: Annotated[Sequence[RangeField], FROZEN] = ()
    values: _Values = default(())

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_lengths(self)
        return self

    @property
    def grid(self) -> RectifiedGrid | None:
        """The domain, if it is a rectified grid."""
        return self.domain if isinstance(self.domain, RectifiedGrid) else None

    def generalised(self) -> Self:
        """Return this coverage, which is the general type already."""
        return self

    def to_esm(self) -> GridCoverage:
        """Return the same coverage as an ESM grid coverage. For points see `to_points`.

        Raises:
            ConformanceError: With every constraint that it breaks.
        """
        require([_no_grid(self.domain)] if isinstance(self.domain, Points) else esm_findings(self))
        assert self.grid is not None
        fields = [ElevationField(**dict(field)) for field in self.fields]
        return GridCoverage(**_common(self), grid=self.grid, fields=fields)

    def to_points(self) -> PointCoverage:
        """Return the same coverage as an ESM point coverage.

        Raises:
            ConformanceError: With every constraint that it breaks.
        """
        if not isinstance(self.domain, Points):
            require([constraints.mismatch("esm-core/4", "the domain", self.domain.kind, "points")])
        require(esm_findings(self))
        fields = [ElevationField(**dict(field)) for field in self.fields]
        return PointCoverage(**_common(self), points=self.domain, fields=fields)


AnyCoverage = GridCoverage | PointCoverage | Coverage
C = TypeVar("C", bound=BaseCoverage)


def _common(coverage: BaseCoverage) -> dict[str, Any]:
    return {key: getattr(coverage, key) for key in BaseCoverage.model_fields}


def _check_lengths(coverage: AnyCoverage) -> None:
    if not coverage.values:
        return
    domain, lists, fields = coverage.domain, len(coverage.values), len(coverage.fields)
    if isinstance(domain, OtherDomain):
        raise ValueError(f"the values of a {domain.kind} that is only described are carried as XML")
    if lists != fields:
        raise ValueError(f"values has {lists} list(s) for {fields} field(s); expected one for each")
    size = domain.count if isinstance(domain, Points) else domain.width * domain.height
    for field, values in zip(coverage.fields, coverage.values, strict=True):
        if len(values) != size:
            raise ValueError(f"{field.name} has {len(values):,} values for {size:,} positions")


def _value_findings(coverage: AnyCoverage) -> Iterator[Finding]:
    for field, values in zip(coverage.fields, coverage.values, strict=False):
        yield from unfit_values(field, values)


def _no_grid(domain: Domain) -> Finding:
    fix = "Georeference or resample the data to a regular grid"
    return constraints.mismatch("esm-core/4", "the domain", domain.kind, "a rectified grid", fix)


def esm_findings(coverage: AnyCoverage, *, v1: bool = False) -> Iterator[Finding]:
    """Check a coverage against every ESM constraint, and those of GMLJP2 1 if `v1`."""
    if coverage.grid:
        yield from constraints.grid(coverage.grid, v1=v1)
    elif isinstance(coverage.domain, Points) and not v1:
        yield from point_findings(coverage.domain, coverage.fields)
        if not coverage.values:
            subject, expected = "the list of heights", "one for each point, in the document"
            yield constraints.mismatch("esm-core/4:values", subject, None, expected)
    else:
        yield _no_grid(coverage.domain)
    yield from constraints.field_names(coverage.fields)
    for field in coverage.fields:
        yield from constraints.field(field)
    yield from _value_findings(coverage)
    if v1:
        yield from constraints.gmljp2_1(coverage.fields)


def strictest(coverage: Coverage) -> AnyCoverage:
    """Return the coverage as an ESM type if it conforms, else as it is."""
    try:
        return coverage.to_esm() if coverage.grid else coverage.to_points()
    except ConformanceError:
        return coverage


def without_values(coverage: C) -> C:
    """Return the description of a coverage whose values are going into a data file."""
    if not coverage.values:
        return coverage
    carried = [f for f in coverage.carried if f.slot not in ("rangeSet", "coverageFunction")]
    return coverage.replace(values=(), carried=carried)


def with_domain(
    coverage: AnyCoverage, domain: Domain, values: Sequence["ArrayLike"] = ()
) -> Coverage:
    """Return a coverage with other cells or points, and without what was true only of its own."""
    return coverage.generalised().replace(
        domain=domain,
        values=values,
        data=None,
        fields=[
            RangeField(**dict(f) | {"minimum": None, "maximum": None}) for f in coverage.fields
        ],
        carried=[f for f in coverage.carried if f.slot.split(".")[-1] not in OF_THE_CELLS],
    )


def with_metadata(coverage: C, given: Metadata | None, findings: list[Finding]) -> C:
    """Return the coverage with a user's metadata laid over its own. See `Metadata.updated`."""
    if not isinstance(coverage, BaseCoverage):
        raise UsageError(f"expected a coverage, not {type(coverage).__name__}")
    if given is None:
        return coverage
    if not isinstance(given, Metadata):
        raise UsageError(f"metadata is a {type(given).__name__}; see Metadata and read_metadata")
    return coverage.replace(metadata=coverage.metadata.updated(given, findings))
