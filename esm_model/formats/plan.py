"""What will be written. It holds no XML: the statistics in that are known only afterwards."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from esm_model.dmf.data_format import DataFormat
from esm_model.errors import UsageError
from esm_model.files.threads import Progress
from esm_model.findings import Finding
from esm_model.formats.options import Options
from esm_model.formats.source import Source
from esm_model.heights.access import Samples
from esm_model.model.coverage import AnyCoverage, GridCoverage
from esm_model.model.markings.marking import Marking

if TYPE_CHECKING:
    from esm_model.heights.converted import ConvertedSamples

_ENCODING = ("sample_type", "precision", "unit", "void", "other_voids")


class Product:
    """An ESM coverage to be written, and the source of its values.

    Attributes:
        coverage: As it will be stored. Its statistics come with `described`.
        source: The values as their source stores them, for copying. `samples` also checks them.
        origin: The file that it comes from, whose other content goes along where it can.
    """

    def __init__(
        self,
        coverage: GridCoverage,
        source: Samples | None,
        original: AnyCoverage,
        samples: "ConvertedSamples | None" = None,
        origin: Source | None = None,
    ) -> None:
        self.coverage = coverage
        self.source = source and source.unscreened
        self._screened = source
        self.origin = origin
        self._original = original
        if samples:
            self.samples = samples

    @functools.cached_property
    def samples(self) -> "ConvertedSamples":
        """The values as the product stores them. Reading them gathers their statistics."""
        return self.as_stored()

    def as_stored(self) -> "ConvertedSamples":
        """Return those values, for a reader whose windows do not count towards the statistics."""
        from esm_model.heights.converted import ConvertedSamples

        if self._screened is None:
            raise UsageError(
                f"the source describes {self.coverage.id} but does not hold its heights, "
                "so it converts only to GML, DMF or JSON"
            )
        return ConvertedSamples(self._screened, self._original.fields, self.coverage.fields)

    @property
    def keeps_values(self) -> bool:
        """Whether the source's stored values are the product's too."""
        count = len(self.coverage.fields)
        scalings = [self.source.scaling(index) for index in range(count)] if self.source else []
        originals = [f if f.unit else f.replace(unit="m") for f in self._original.fields]
        return all(scaling == (1, 0) for scaling in scalings) and all(
            getattr(ours, key) == getattr(theirs, key)
            or (key == "void" and repr(ours.void) == repr(theirs.void))
            for ours, theirs in zip(self.coverage.fields, originals, strict=True)
            for key in _ENCODING
        )

    def as_stated(self) -> GridCoverage:
        """Return the coverage with the source's own statistics, if they still hold."""
        if not self.keeps_values:
            return self.coverage
        fields = [
            ours.replace(minimum=theirs.minimum, maximum=theirs.maximum)
            for ours, theirs in zip(self.coverage.fields, self._original.fields, strict=True)
        ]
        return self.coverage.replace(fields=fields)

    def described(
        self, findings: list[Finding], progress: Progress | None, *, reuse: bool = False
    ) -> GridCoverage:
        """Return the coverage with its statistics: the source's own if `reuse`, or computed."""
        if reuse and self.keeps_values:
            stated = self.as_stated()
            share = stated.metadata.completeness_percent
            if share is not None and (
                not share or all(f.maximum is not None for f in stated.fields)
            ):
                return stated
        return self.samples.described(self.coverage, findings, progress)


@dataclass(frozen=True)
class Plan:
    """One data file.

    Attributes:
        path: Its final name.
        format: Its format.
        options: The user's.
        products: Its coverages, with their values.
    """

    path: Path
    format: str
    options: Options
    products: tuple[Product, ...]

    @property
    def coverages(self) -> list[GridCoverage]:
        """Those of the products."""
        return [product.coverage for product in self.products]

    @property
    def marking(self) -> Marking:
        """That of the whole file."""
        return Marking.of_whole(coverage.metadata.marking for coverage in self.coverages)

    def only_product(self, holder: str) -> Product:
        """Return the product, for a format that holds one."""
        if len(self.products) > 1:
            raise UsageError(f"{holder} holds one coverage, not {len(self.products)}")
        return self.products[0]


class ImageWriter(Protocol):
    """What the writer's module of each format of image provides."""

    def check(self, plan: Plan) -> Iterable[Finding]:
        """Say what the format cannot hold, before any time is spent on encoding."""

    def write(
        self, plan: Plan, staged: Path, findings: list[Finding], progress: Progress | None
    ) -> list[GridCoverage]:
        """Write the file at a temporary path, and return its coverages with their statistics."""


class DocumentWriter(Protocol):
    """What that of each format of document provides."""

    def write(
        self,
        coverages: Sequence[AnyCoverage],
        format: str,
        findings: list[Finding],
        stored: DataFormat | None,
    ) -> bytes:
        """Return the document. `stored` is the format of the values that it describes."""
