"""A source's samples as a target stores them, converted on demand."""

import math
from collections.abc import Collection, Sequence
from typing import Self, TypeVar

from numpy.typing import ArrayLike

from esm_model.errors import ConformanceError, UsageError
from esm_model.files.threads import Progress
from esm_model.findings import Finding
from esm_model.heights.access import Band, Samples, Window
from esm_model.heights.field_conversion import FieldConverter, UnfitCellError
from esm_model.heights.heights import ArraySamples, blocks, cell_of
from esm_model.heights.screening import Screened
from esm_model.heights.statistics import FieldStatistics, Tally
from esm_model.model.base import require
from esm_model.model.coverage import Coverage, GridCoverage
from esm_model.model.fields import RangeField

_AnyCoverage = TypeVar("_AnyCoverage", GridCoverage, Coverage)
_STORAGE = {"unit", "void", "void_reason", "other_voids"}
_PERCENT_STEPS = 10_000


class ConvertedSamples(Samples):
    """Samples in the encoding of the target's fields. Closing it leaves the source open.

    Bands have `valid` when their field has a void, and may be views of the source's arrays.

    Attributes:
        fields: The target's fields.
    """

    def __init__(
        self,
        samples: Samples,
        source_fields: Sequence[RangeField],
        target_fields: Sequence[RangeField],
        *,
        is_array: bool = False,
    ) -> None:
        self.width, self.height = samples.width, samples.height
        self.fields, self.epoch = tuple(target_fields), samples.epoch
        self.is_masked = any(field.voids for field in self.fields)
        self._samples = samples
        self._converters = [
            FieldConverter(
                source,
                target,
                samples.scaling(index),
                is_masked=samples.is_masked,
                is_array=is_array,
            )
            for index, (source, target) in enumerate(zip(source_fields, self.fields, strict=True))
        ]
        self._tally = Tally(self.width, self.height, len(self.fields))

    @classmethod
    def from_array(
        cls,
        array: ArrayLike,
        coverage: GridCoverage,
        *,
        raw: bool = False,
        real: Collection[float] = (),
    ) -> Self:
        """Take a user's heights in metres or, if `raw`, samples as the coverage stores them.

        Masked cells and NaN are voids. So are cells that hold the field's void value, if `raw`,
        or if it is beyond any height on Earth, or if it is -9999 in an array with no other voids.

        Raises:
            UsageError: The array does not have the coverage's shape.
        """
        samples, grid, fields = ArraySamples(array), coverage.grid, coverage.fields
        shape = (samples.count, samples.height, samples.width)
        if shape != (len(fields), grid.height, grid.width):
            raise UsageError(
                f"the heights have {shape[0]} field(s) of {shape[1]} rows and {shape[2]} columns, "
                f"but the coverage has {len(fields)} of {grid.height} rows and {grid.width} columns"
            )
        sources = [
            RangeField(
                name=field.name,
                vertical_crs=field.vertical_crs,
                sample_type=samples.sample_type,
                **(field.model_dump(include=_STORAGE) if raw else {}),
            )
            for field in fields
        ]
        # A cell that holds a void's value is a void or a collision. The converter tells which.
        known = [
            source.replace(**field.model_dump(include=_STORAGE - {"unit"}))
            for source, field in zip(sources, fields, strict=True)
        ]
        checked = Screened(samples, known, real, if_void="mask those cells, or make them NaN")
        return cls(checked, sources, fields, is_array=True)

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        """Convert a window. Only the full resolution adds to the statistics.

        Raises:
            ConformanceError: A height overflows the target's precision or collides with a void.
        """
        bands = self._samples.read(window, reduce)
        if len(bands) != len(self.fields):
            raise UsageError(f"{len(self.fields)} field(s) describe {len(bands)} band(s) of values")
        results = []
        for band, field, convert in zip(bands, self.fields, self._converters, strict=True):
            try:
                results.append(convert(band))
            except UnfitCellError as error:
                raise ConformanceError([_placed(error, field, window, reduce)]) from None
        if not reduce:
            self._tally.add(window, [seen for _, seen in results])
        return [band for band, _ in results]

    def scan(self, progress: Progress | None = None) -> None:
        """Complete the statistics in one pass, unless every cell has been read already."""
        if self._tally.is_complete:
            return
        windows = list(blocks(self.width, self.height))
        for done, window in enumerate(windows, 1):
            self.read(window)
            if progress:
                progress("Checking heights", done, len(windows))

    @property
    def statistics(self) -> tuple[FieldStatistics, ...]:
        """Those of each field, over the cells read so far."""
        return self._tally.fields

    @property
    def completeness_percent(self) -> float | None:
        """The share of the cells read so far, in all fields, that are not voids."""
        fields = self.statistics
        cells, voids = sum(f.cells for f in fields), sum(f.void_cells for f in fields)
        if not cells:
            return None
        # Rounded down, so that only a grid without any void is 100 % complete.
        return (cells - voids) * 100 * _PERCENT_STEPS // cells / _PERCENT_STEPS

    def described(
        self, coverage: _AnyCoverage, findings: list[Finding], progress: Progress | None = None
    ) -> _AnyCoverage:
        """Return the coverage with its minimum, maximum and completeness, scanning if need be.

        Args:
            coverage: The target, whose fields are those given to this object.
            findings: Receives the largest rounding and what became of the voids, once each.
            progress: Told of the scan.
        """
        self.scan(progress)
        for converter, seen in zip(self._converters, self.statistics, strict=True):
            require(found := list(converter.findings(seen)))
            findings += [finding for finding in found if finding not in findings]
        stated, measured = coverage.metadata.completeness_percent, self.completeness_percent
        if stated is not None and not math.isclose(stated, measured or 0, abs_tol=0.5):
            message = (
                f"the stated completeness of {stated:g} % gives way to the {measured:g} % found"
            )
            findings.append(Finding("esm-core/13:completeness", "note", message))
        return coverage.replace(
            fields=[
                field.replace(minimum=seen.minimum, maximum=seen.maximum)
                for field, seen in zip(coverage.fields, self.statistics, strict=True)
            ],
            metadata=coverage.metadata.replace(completeness_percent=measured),
        )


def _placed(error: UnfitCellError, field: RangeField, window: Window, reduce: int) -> Finding:
    row, column = cell_of(window, reduce, *error.cell)
    message = f"{field.name} at row {row}, column {column} {error.cause}"
    return Finding(error.rule, "error", message, fix=error.fix)
