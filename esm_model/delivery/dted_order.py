"""What a user asks of a delivery of DTED cells. It answers what a `DgedOrder` does."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from esm_model.delivery.sources import SourceCoverage
from esm_model.errors import ConformanceError, UsageError, require_choice
from esm_model.findings import Finding
from esm_model.formats import dted
from esm_model.formats.options import Options
from esm_model.formats.table import DTED_SUFFIXES
from esm_model.heights.regridding.options import Regridding
from esm_model.model.crs_names import WGS84
from esm_model.model.grid import Bounds
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import is_same_datum, vertical_name

_STORAGE = Options(sample_type="int16", unit="m", void=dted.VOID)


@dataclass(frozen=True)
class DtedOrder:
    """A level."""

    level: int

    @classmethod
    def parse(cls, level: int | str, options: Options, *, is_cut: bool) -> Self:
        """Take the options as people type them. `is_cut` says that another tiling is given."""
        require_choice("DTED level", str(level).strip(), list(map(str, dted.ARC_SECONDS)))
        fixed = {**_STORAGE, "to": None, "precision": None, "spacing": None}
        is_otherwise = any(options.get(key) not in (None, value) for key, value in fixed.items())
        if is_cut or is_otherwise:
            raise UsageError(
                "DTED has its own cells, and holds whole metres; leave out --dged, --spacing, "
                "--tile-size, --scheme, --polygons, --to, --unit, --sample-type, --precision and "
                "--void"
            )
        return cls(int(level))

    @property
    def label(self) -> str:
        """What messages call the level."""
        return f"DTED level {self.level}"

    @property
    def suffix(self) -> str:
        """That of the cells."""
        return DTED_SUFFIXES[self.level]

    def spacing(self, crs: int, latitude: float) -> tuple[Fraction, Fraction]:
        """Return the steps east and north in a cell's interior."""
        grid = dted.DtedCell(self.level, 0, min(math.floor(abs(latitude)), 89)).grid
        return Fraction(1, grid.width - 1), Fraction(1, grid.height - 1)

    def tile_size(self, crs: int) -> Fraction:
        """Return the side of a cell, in degrees."""
        return Fraction(1)

    def tiles(self, crs: int, box: Bounds) -> Iterator[dted.DtedCell]:
        """Yield the cells whose interior a box meets."""
        return dted.cells(self.level, box)

    def require_fit(self, sources: Sequence[SourceCoverage], options: Regridding) -> None:
        """Refuse what the headers cannot hold, before any cell is written."""
        if options.crs not in (None, WGS84):
            raise UsageError("DTED is in EPSG:4326; leave out --to-crs")
        for source in sources:
            if source.part and len(source.part.fields) > 1:
                cause = "DTED holds one field; choose it with --band (band= in Python)"
                raise UsageError(cause, file=str(source.path))
            for datum in source.datums:
                if not any(is_same_datum(datum, code) for code in dted.VERTICAL_CRSS):
                    raise UsageError(
                        "DTED's heights are on EGM96 or mean sea level, and these are on "
                        f"{vertical_name(datum)}. Shift them with --to-vertical-crs 5773 "
                        "(to_vertical_crs= in Python)",
                        file=str(source.path),
                    )
            limits = dted.marking_limits(source.marking) if source.marking.rank > 0 else ()
            if errors := [each.at(str(source.path)) for each in limits if each.severity == "error"]:
                raise ConformanceError(errors)

    def storing(self, options: Options) -> Options:
        """Return the options with DTED's sample type and void."""
        return options | _STORAGE

    def name(self, tile: dted.DtedCell, metadata: Metadata, findings: list[Finding]) -> str:
        """Name a cell, such as `e007_n46`. Its file is `e007/n46.dt1`."""
        return tile.name.replace("/", "_")
