"""What the checks of a delivery need to know of each dataset in it."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from esm_model.conformance.loading import load
from esm_model.conformance.registry import discover
from esm_model.conformance.subject import Options, Subject
from esm_model.dmf.topics.extent import metres_outwards
from esm_model.errors import ReadError
from esm_model.model.geometry.extent import wgs84_extent
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.markings.marking import Marking
from esm_model.model.vertical import UserVerticalCrs


@dataclass(frozen=True, slots=True)
class Names:
    """How one of a dataset's records ties it to its series.

    Attributes:
        record_id: MDSID.
        parent_id: MDPTMD.
        sheet: RSSHNA.
    """

    record_id: str | None
    parent_id: str | None
    sheet: str | None


@dataclass(frozen=True, slots=True)
class DatasetFacts:
    """A data file with the documents beside it.

    Attributes:
        kind: That of its domain, such as `rectified-grid`.
        has_values: False for a GML document that only describes them.
        crs: The horizontal CRS.
        grid: Its first coverage's, if that has one.
        extent: Its box in WGS 84.
        datums: The vertical CRSs of its fields.
        units: Their units.
        heights: The least and the greatest that it states, in whole metres that hold them.
        marking: The strictest in any of its layers.
        names: What each of its records calls it.
    """

    kind: str
    has_values: bool
    crs: int | str | None
    grid: RectifiedGrid | None
    extent: Bounds | None
    datums: tuple[int | UserVerticalCrs, ...]
    units: tuple[str, ...]
    heights: tuple[float, ...]
    marking: Marking
    names: tuple[Names, ...]

    def other_than(self, expected: str, key: str) -> list[str | None]:
        """Return what its records state in place of a name, or None if they all lack it."""
        stated = dict.fromkeys(filter(None, (getattr(each, key) for each in self.names)))
        return [name for name in stated if name != expected] if stated or not self.names else [None]


def read_dataset(path: Path) -> DatasetFacts:
    """Read a dataset's layers, as validating it does. Its own faults are for its own report."""
    discover()
    with ExitStack() as resources:
        subject = Subject(path, Options(), resources)
        load(subject)
    if not subject.coverages:
        errors = (f.message for f in subject.findings if f.severity == "error")
        raise ReadError(next(errors, "it holds no coverage"))
    first = subject.coverages[0]
    fields = [field for coverage in subject.coverages for field in coverage.fields]
    records = (record.facts.metadata for record in subject.records)
    names = (Names(m.record_id, m.parent_id, m.sheet) for m in records)
    return DatasetFacts(
        kind=first.domain.kind,
        has_values=bool(subject.jp2 or subject.tiff or first.values),
        crs=first.domain.crs,
        grid=first.grid,
        extent=wgs84_extent(first.domain),
        datums=tuple(dict.fromkeys(f.vertical_crs for f in fields if f.vertical_crs)),
        units=tuple(dict.fromkeys(f.unit for f in fields if f.unit)),
        heights=tuple(h for f in fields for h in metres_outwards(f) if h is not None),
        marking=subject.marking,
        names=tuple(dict.fromkeys(names)),
    )
