"""The option `check_points`: measure the heights that are written, and put that in their record."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self, TypeVar

from esm_model.errors import UsageError
from esm_model.files.access import Access
from esm_model.findings import Finding
from esm_model.formats.loading.dataset import watch_of
from esm_model.formats.options import Options, reference_options
from esm_model.heights.access import Samples
from esm_model.model.coverage import AnyCoverage, GridCoverage, PointCoverage
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Metadata

if TYPE_CHECKING:
    from esm_model.heights.check_points import CheckPoints, Residuals

LEAST_POINTS = 20
"""With fewer, a 90th percentile is little more than the worst point."""

_Coverage = TypeVar("_Coverage", GridCoverage, PointCoverage, GridCoverage | PointCoverage)

_RULE = "esm-core/20:measured"
_METHOD = (
    "LE90 is the 90th percentile of the absolute differences between the points and the stored "
    "heights, interpolated bilinearly and on one vertical datum."
)


class Figure(NamedTuple):
    """An LE90 in metres, and which points it comes from, as a sentence."""

    le90_m: float
    basis: str

    def stated_in(self, metadata: Metadata) -> Metadata:
        """Return metadata with this as its vertical accuracy."""
        method = f"{self.basis} {_METHOD}"
        return metadata.replace(vertical_accuracy_m=self.le90_m, vertical_accuracy_method=method)


@dataclass(frozen=True)
class AccuracyTest:
    """What `check_points` becomes once the file is read.

    Attributes:
        marking: That of the points.
        access: Who may use what is made from them.
        points: Those to measure at. They are None until a delivery's tiles are planned.
        figure: A tile's result, which is found for all tiles together.
    """

    marking: Marking
    access: Access
    points: "CheckPoints | None"
    figure: Figure | None = None

    def giving(self, figure: Figure | None) -> Self:
        """Return a test that measures nothing, and states a figure if there is one."""
        return replace(self, points=None, figure=figure)


@contextmanager
def with_check_points(options: Options, findings: list[Finding]) -> Iterator[Options]:
    """Read the points, if there are any. Any output of the block depends on their file."""
    if (path := options.get("check_points")) is None:
        if given := reference_options(options):
            name = next(iter(given)).replace("_", "-")
            raise UsageError(f"--reference-{name} describes the file of --check-points")
        yield options
        return
    from esm_model.conversion.references import check_points_of, open_reference

    if options.get("profile") == "gmljp2":
        raise UsageError("--profile gmljp2 reads no heights, so it takes no --check-points")
    with open_reference(path, options, findings) as dataset:
        points = check_points_of(dataset, options)
        test = AccuracyTest(dataset.metadata.marking, watch_of(dataset).access, points)
        yield options | {"accuracy_test": test}


def before_measuring(metadata: Metadata, options: Options, findings: list[Finding]) -> Metadata:
    """Return metadata with the points' marking too, and without an accuracy to be replaced."""
    if not (test := options.get("accuracy_test")):
        return metadata
    if (stated := metadata.vertical_accuracy_m) is not None:
        message = f"the stated vertical accuracy of {stated:g} m gives way to the measured one"
        findings.append(Finding(_RULE, "note", message))
    own, theirs = metadata.marking, test.marking
    if given := options.get("metadata"):
        theirs = theirs.settled_by(given.marking)
    # Open points say nothing about heights that have no marking.
    if not own.covers(theirs):
        both = Marking.of_whole([own, theirs])
        message = f"the check points are marked {theirs.banner}, so the output is {both.banner}"
        findings.append(Finding("esm-core/17:check-points", "warning", message))
        metadata = metadata.replace(**vars(both))
    return metadata.replace(vertical_accuracy_m=None)


def measured(
    coverage: _Coverage, samples: Samples | None, options: Options, findings: list[Finding]
) -> _Coverage:
    """Return a coverage with the accuracy of its samples, as they are stored, if that is asked."""
    if not (test := options.get("accuracy_test")):
        return coverage
    figure = test.figure
    if test.points:
        own = residuals_of(test.points, coverage, samples, findings)
        figure, _ = figures_of([own], test.points, findings)
    return coverage.replace(metadata=figure.stated_in(coverage.metadata)) if figure else coverage


def residuals_of(
    points: "CheckPoints", coverage: AnyCoverage, samples: Samples | None, findings: list[Finding]
) -> "Residuals":
    """Read a coverage's first field round the points."""
    if not coverage.grid:
        raise UsageError("--check-points measures a grid, and these heights are scattered points")
    if not samples:
        raise UsageError("--check-points needs the heights, and this file only describes them")
    return points.against(coverage.grid, samples, coverage.fields[0], findings)


def figures_of(
    tiles: Sequence["Residuals"], points: "CheckPoints", findings: list[Finding]
) -> tuple[Figure, list[Figure]]:
    """Return the figure of the whole and that of each tile.

    Raises:
        UsageError: Too few points are usable.
    """
    import numpy as np

    from esm_model.heights.check_points import joined
    from esm_model.heights.differences import Distribution

    def figure(differences: "np.typing.NDArray[np.float64]", where: str = "") -> Figure:
        le90 = round(Distribution.of(differences).le90, 3)
        return Figure(le90, f"Measured at {differences.size} check points{where}.")

    differences, owners = joined(tiles, total := points.numbers.size)
    usable = ~np.isnan(differences)
    if (count := int(usable.sum())) < LEAST_POINTS:
        at_voids = int((~usable & (owners >= 0)).sum())
        cause = f"only {count} of the {total:,} check points are usable"
        cause += f", and {LEAST_POINTS} are needed"
        if not count + at_voids:
            cause += ": none overlaps the heights. Check their CRS and the order of their columns"
        elif count < total:
            cause += f": {at_voids:,} lie at voids, and the others off the heights or have none"
        raise UsageError(cause)
    differences, owners = differences[usable], owners[usable]
    whole = figure(differences, " in the whole delivery" if tiles[1:] else "")
    left = f", without {total - count:,} off the heights or at a void" * (count < total)
    message = f"the vertical accuracy is {whole.le90_m:g} m (LE90) at {count:,} check points{left}"
    findings.append(Finding(_RULE, "note", message))
    own = [differences[owners == number] for number in range(len(tiles))]
    if few := sum(each.size < LEAST_POINTS for each in own):
        message = (
            f"a tile with fewer than {LEAST_POINTS} check points gets the accuracy of the whole: "
            f"{few:,} of {len(tiles):,}"
        )
        findings.append(Finding(_RULE, "note", message))
    borrowed = "This tile has too few check points of its own, so this is the figure of the whole."
    return whole, [
        figure(each)
        if each.size >= LEAST_POINTS
        else whole._replace(basis=f"{whole.basis} {borrowed}")
        for each in own
    ]


def series_figure(whole: Figure, tiles: Sequence[Figure]) -> Figure:
    """Return a series' figure. It claims no better accuracy than any of its tiles has."""
    if (worst := max(each.le90_m for each in tiles)) <= whole.le90_m:
        return whole
    return Figure(
        worst,
        f"{whole.basis} Together they give {whole.le90_m:g} m. This is the worst tile's figure.",
    )
