"""An open file of any supported format."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from esm_model.errors import EsmError, ReadError, UsageError
from esm_model.findings import Finding
from esm_model.model.coverage import AnyCoverage
from esm_model.model.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.model.points import Points
from esm_model.samples.access import Samples

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from esm_model.samples.heights import AnyWindow

_UNREAD = ("esm-core/4:points", "esm-core/4:values")
_UNREAD_VOIDS = ("esm-jp2/11:number", "esm-jp2/11:unread", "dmf/GRCINF:void")


class Dataset:
    """What `esm.open` returns. Opening reads the description; `read` reads the values.

    Attributes:
        path: The file.
        format: Such as `gmljp2-2.1` or `geotiff`.
        coverages: ESM types where the file conforms, and general ones where it does not.
        metadata: That of the first coverage, with the strictest marking found in the file.
        findings: Everything that was repaired or assumed in reading.
    """

    coverages: tuple[AnyCoverage, ...]
    findings: tuple[Finding, ...]

    def __init__(
        self,
        path: Path,
        format: str,
        coverages: Iterable[AnyCoverage],
        findings: Iterable[Finding] = (),
        *,
        metadata: Metadata | None = None,
        samples: Mapping[int, Samples] | None = None,
    ) -> None:
        self.path = path
        self.format = format
        self.metadata = metadata or Metadata()
        self._samples = dict(samples or {})
        revise(self, coverages, findings)

    def read(
        self,
        *,
        raw: bool = False,
        window: "AnyWindow | None" = None,
        reduce: int = 0,
        coverage: int = 0,
    ) -> "NDArray[Any]":
        """Return the heights in metres as a masked array, with the voids masked.

        The shape is (rows, columns) for one field and (fields, rows, columns) for several.
        Points give (points,) or (fields, points), in the order of their domain's `x` and `y`.
        Depths stay positive downwards.

        Args:
            raw: Return the samples as stored instead: a plain array, voids included.
            window: A `Window`, rasterio's `Window`, or ((first row, end), (first column, end)).
            reduce: Halve the resolution this many times. From JPEG 2000 integers without voids
                this gives weighted means, and otherwise it skips cells.
            coverage: Which of `coverages` to read.
        """
        from esm_model.samples import heights

        try:
            samples = samples_of(self, coverage)
            if samples is None:
                for finding in (f for f in self.findings if f.rule in _UNREAD):
                    raise ReadError(finding.message, finding.location)
                raise UsageError("this file describes a coverage but does not hold its values")
            domain, fields = self.coverages[coverage].domain, self.coverages[coverage].fields
            if not raw and not all(f.voids for f in fields) and (fault := unread_void(self)):
                cause = f"{fault.message}. Voids would pass for heights; correct the file"
                raise ReadError(f"{cause}, or convert it with --void", fault.location)
            if not isinstance(domain, Points):
                return heights.read(samples, fields, raw=raw, window=window, reduce=reduce)
            if window is not None or reduce:
                raise UsageError("window and reduce are for grids, and this coverage is points")
            return heights.read(samples, fields, raw=raw)[..., 0, :]
        except EsmError as error:
            error.file = error.file or str(self.path)
            raise

    def close(self) -> None:
        """Release the file."""
        for samples in self._samples.values():
            samples.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Dataset {self.path} ({self.format})>"


def samples_of(dataset: Dataset, coverage: int) -> Samples | None:
    """Return a coverage's stored values, or None if the file only describes them."""
    if not 0 <= coverage < len(dataset.coverages):
        raise UsageError(f"there is no coverage {coverage}; the file has {len(dataset.coverages)}")
    if coverage not in dataset._samples and dataset.coverages[coverage].values:
        from esm_model.samples.inline import HeldSamples

        return HeldSamples(dataset.coverages[coverage])
    return dataset._samples.get(coverage)


def unread_void(dataset: Dataset) -> Finding | None:
    """Return the first finding that the file states a void which could not be read."""
    return next((finding for finding in dataset.findings if finding.rule in _UNREAD_VOIDS), None)


def revise(dataset: Dataset, coverages: Iterable[AnyCoverage], findings: Iterable[Finding]) -> None:
    """Set what a dataset holds. Only a reader does this, before it hands the dataset out."""
    dataset.coverages = tuple(coverages)
    dataset.findings = tuple(dict.fromkeys(findings))
    if dataset.coverages:
        whole = Marking.of_whole(coverage.metadata.marking for coverage in dataset.coverages)
        first = dataset.coverages[0].metadata
        first = first if first.marking == whole else first.replace(**asdict(whole))
        dataset.metadata = first.with_marking(dataset.metadata.marking)
