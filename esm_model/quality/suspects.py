"""What `esm.inspect` returns, and its form as GeoJSON."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from esm_model.findings import counted
from esm_model.model.markings.marking import Marking

SuspectKind = Literal["spike", "well", "seam", "void"]

MOST_LISTED = 10_000
"""Of each kind. A survey with gaps between its points may have millions of voids."""


@dataclass(frozen=True)
class Suspect:
    """A place for a person to look at.

    Attributes:
        kind: A `spike` stands above the ground and a `well` lies below it, also among depths.
        lon: In WGS 84 degrees: the cell that stands out most, the middle of a seam, or a cell of
            a void.
        lat: Likewise.
        geometry: As in GeoJSON: a point, a seam's line or a void's outline.
        size_m: How high a spike or a seam is, or how deep a well. It is positive.
        cells: How many a spike, a well or a void has.
        length_m: That of a seam.
        files: The tiles there, in a delivery or a VRT. At a seam the higher one is first.
    """

    kind: SuspectKind
    lon: float
    lat: float
    geometry: Mapping[str, Any] = dataclasses.field(repr=False, hash=False)
    size_m: float | None = None
    cells: int | None = None
    length_m: float | None = None
    files: tuple[str, ...] = ()

    def properties(self) -> dict[str, Any]:
        """Return the attributes that it has, without its geometry."""
        return {k: v for k, v in vars(self).items() if k != "geometry" and v not in (None, ())}


@dataclass(frozen=True)
class Inspection:
    """What `inspect` returns.

    Attributes:
        suspects: The spikes, wells, seams and voids, and of each kind the largest first. It has
            at most 10,000 of a kind.
        counts: How many there are of each kind, listed or not.
        cells: How many were inspected, with the voids.
        void_cells: How many of those have no height.
        marking: The source's, which holds for this result too.
    """

    suspects: Sequence[Suspect]
    counts: Mapping[SuspectKind, int]
    cells: int
    void_cells: int
    marking: Marking

    @property
    def has_suspect_heights(self) -> bool:
        """Whether there is a spike, a well or a seam."""
        return any(count for kind, count in self.counts.items() if kind != "void")

    def summary(self) -> str:
        """Return a sentence that counts the suspects."""
        *some, last = (counted(count, kind) for kind, count in self.counts.items())
        voids = f", {self.void_cells:,} of them without a height" if self.void_cells else ""
        return f"{', '.join(some)} and {last} in {counted(self.cells, 'cell')}{voids}."


def as_geojson(inspection: Inspection) -> bytes:
    """Return a feature collection. Each feature is marked too, since a GIS keeps only those."""
    marked = {"marking": banner} if (banner := inspection.marking.banner) else {}
    features = [
        {"type": "Feature", "properties": each.properties() | marked, "geometry": each.geometry}
        for each in inspection.suspects
    ]
    whole = {"type": "FeatureCollection", **marked, "counts": inspection.counts}
    return f"{json.dumps(whole | {'features': features}, allow_nan=False)}\n".encode()
