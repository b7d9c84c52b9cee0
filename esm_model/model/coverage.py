"""Coverages: a domain, the fields of its range, and metadata."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.model import constraints
from esm_model.model.base import FROZEN, Model, Name, Text, require
from esm_model.model.fields import ElevationField, RangeField
from esm_model.model.grid import OtherDomain, RectifiedGrid
from esm_model.model.metadata import Fragment, Metadata

Domain = RectifiedGrid | OtherDomain


class DataFile(Model):
    """Where a coverage's values are stored.

    Attributes:
        href: A file name, a URL, or a URI such as `gmljp2://codestream/1`.
        mime_type: Such as `image/tiff`.
    """

    href: Text
    mime_type: Text | None = None


class BaseCoverage(Model):
    """What all coverages have.

    Attributes:
        id: Unique in its document: the `gml:id`.
        description: Free text.
        data: Where the values are. None means the usual place: in GMLJP2 the codestream with the
            coverage's own index, and beside a GMLCOV document the file `<id>.jp2`.
        metadata: Producer facts and the security marking, which so go wherever the coverage goes.
        carried: Features, annotations, styles, extensions and foreign metadata, as read.
    """

    id: Name
    description: Text | None = None
    data: DataFile | None = None
    metadata: Metadata = Field(default_factory=Metadata)
    carried: Annotated[Sequence[Fragment], FROZEN] = ()


class GridCoverage(BaseCoverage):
    """An ESM grid coverage. It cannot be constructed in a state that breaks ESM."""

    type: Literal["GridCoverage"] = "GridCoverage"
    grid: RectifiedGrid
    fields: Annotated[Sequence[ElevationField], FROZEN]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require([*constraints.grid(self.grid), *constraints.field_names(self.fields)])
        return self

    @property
    def domain(self) -> RectifiedGrid:
        """The grid, under the name that a general coverage gives it."""
        return self.grid

    def generalised(self) -> "Coverage":
        """Return the same coverage as the general type."""
        fields = [RangeField(**dict(field)) for field in self.fields]
        return Coverage(**_common(self), domain=self.grid, fields=fields)


class Coverage(BaseCoverage):
    """Any GMLCOV coverage, as a file states it: imagery, a national CRS, no vertical datum."""

    type: Literal["Coverage"] = "Coverage"
    domain: Annotated[Domain, Field(discriminator="kind")]
    fields: Annotated[Sequence[RangeField], FROZEN] = ()

    @property
    def grid(self) -> RectifiedGrid | None:
        """The domain, if it is a rectified grid."""
        return self.domain if isinstance(self.domain, RectifiedGrid) else None

    def generalised(self) -> Self:
        """Return this coverage, which is the general type already."""
        return self

    def to_esm(self) -> GridCoverage:
        """Return the same coverage as an ESM type.

        Raises:
            ConformanceError: With every constraint that it breaks.
        """
        require(esm_findings(self))
        assert self.grid is not None
        fields = [ElevationField(**dict(field)) for field in self.fields]
        return GridCoverage(**_common(self), grid=self.grid, fields=fields)


AnyCoverage = GridCoverage | Coverage
C = TypeVar("C", bound=BaseCoverage)


def _common(coverage: BaseCoverage) -> dict[str, Any]:
    return {key: getattr(coverage, key) for key in BaseCoverage.model_fields}


def esm_findings(coverage: AnyCoverage, *, v1: bool = False) -> Iterator[Finding]:
    """Check a coverage against every ESM constraint, and those of GMLJP2 1 if `v1`."""
    if coverage.grid:
        yield from constraints.grid(coverage.grid, v1=v1)
    else:
        fix = "Georeference or resample the data to a regular grid"
        kind = coverage.domain.kind
        yield constraints.mismatch("esm-core/4", "the domain", kind, "a rectified grid", fix)
    yield from constraints.field_names(coverage.fields)
    for field in coverage.fields:
        yield from constraints.field(field)
    if v1:
        yield from constraints.gmljp2_1(coverage.fields)


def strictest(coverage: Coverage) -> AnyCoverage:
    """Return the coverage as an ESM type if it conforms, else as it is."""
    conforms = all(finding.severity != "error" for finding in esm_findings(coverage))
    return coverage.to_esm() if conforms else coverage


def with_metadata(coverage: C, given: Metadata | None, findings: list[Finding]) -> C:
    """Return the coverage with a user's metadata laid over its own. See `Metadata.updated`."""
    if not isinstance(coverage, BaseCoverage):
        raise UsageError(f"expected a coverage, not {type(coverage).__name__}")
    if given is None:
        return coverage
    if not isinstance(given, Metadata):
        raise UsageError(f"metadata is a {type(given).__name__}; see Metadata and read_metadata")
    return coverage.replace(metadata=coverage.metadata.updated(given, findings))
