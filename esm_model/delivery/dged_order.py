"""What a user asks of a delivery of DGED tiles."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from esm_model.delivery.sources import SourceCoverage
from esm_model.errors import UsageError, require_choice
from esm_model.findings import Finding
from esm_model.formats.options import Options
from esm_model.heights.regridding.options import Regridding
from esm_model.model.crs import WGS84_UTM
from esm_model.model.crs_names import WGS84
from esm_model.model.geometry import dged
from esm_model.model.grid import Bounds
from esm_model.model.markings.marking import LEVELS
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import UserVerticalCrs, is_same_datum, vertical_code, vertical_name


@dataclass(frozen=True)
class DgedOrder:
    """A level, and the parts of the tiles' names that only the producer knows."""

    level: dged.Level
    source: str | None
    producer: str | None

    @classmethod
    def parse(
        cls,
        level: int | str | None,
        source: str | None,
        producer: str | None,
        regridding: Regridding,
        *,
        is_cut: bool,
    ) -> Self | None:
        """Take the options as people type them. `is_cut` says that another tiling is given."""
        if level is None:
            if source or producer:
                raise UsageError("--dged-source and --dged-producer need --dged")
            return None
        if is_cut or regridding.spacing:
            raise UsageError(
                "a DGED level has its own spacing and tiles; leave out --spacing, --tile-size, "
                "--scheme and --polygons"
            )
        order = cls(
            dged.Level.parse(level), source and source.upper(), producer and producer.upper()
        )
        require_choice("DGED source letter", order.source, list(dged.SOURCE_LETTERS))
        if order.producer and not re.fullmatch("[A-Z]{3}", order.producer):
            raise UsageError(f"the DGED producer is {producer!r}; expected three letters")
        if regridding.crs not in (None, WGS84):
            if regridding.crs != "utm" and regridding.crs not in WGS84_UTM:
                raise UsageError("with --dged, --to-crs is 4326, utm or a WGS 84 UTM zone's code")
            if not order.level.metres:
                raise UsageError(
                    f"DGED level {order.level.name} has no UTM grid; those start at 4b"
                )
        return order

    @property
    def label(self) -> str:
        """What messages call the level."""
        return f"DGED level {self.level.name}"

    def spacing(self, crs: int, latitude: float) -> tuple[Fraction, Fraction]:
        """Return the steps east and north in a tile's interior."""
        return self.level.spacing(crs, latitude)

    def tile_size(self, crs: int) -> Fraction:
        """Return the side of a tile."""
        return self.level.tile_size(crs)

    def tiles(self, crs: int, box: Bounds) -> Iterator[dged.DgedTile]:
        """Yield the tiles whose interior a box meets."""
        return self.level.tiles(crs, box)

    def require_fit(self, sources: Sequence[SourceCoverage], options: Regridding) -> None:
        """A recipient takes a DGED tile to be on EGM2008, whatever its label says."""
        for source in () if options.vertical_crs else sources:
            for datum in source.datums:
                if is_same_datum(datum, dged.VERTICAL_CRS):
                    continue
                name = vertical_name(datum)
                is_depth = isinstance(datum, UserVerticalCrs) and datum.is_depth
                own = vertical_code(datum) or f"'user{'-depth' * is_depth}:{name}'"
                raise UsageError(
                    f"DGED's heights are on EGM2008, and these are on {name}. Shift them with "
                    f"--to-vertical-crs 3855, or keep their datum with --to-vertical-crs {own} "
                    "(to_vertical_crs= in Python)",
                    file=str(source.path),
                )

    def storing(self, options: Options) -> Options:
        """Return the options with the level's void and, unless the user chose, its sample type."""
        if not (options.get("sample_type") or options.get("unit")):
            options = options | {"sample_type": self.level.sample_types[0], "unit": "m"}
        return options | {"void": dged.VOID}

    def name(self, tile: dged.DgedTile, metadata: Metadata, findings: list[Finding]) -> str:
        """Name a tile after its record."""
        assert metadata.classification
        is_terrain = metadata.surface == "DTM" or (
            not metadata.surface and "DTM" in metadata.keywords
        )
        version = re.fullmatch(r"0*([1-9][0-9]?)(?:\.0+)?", metadata.edition or "1")
        if not version:
            message = f"a DGED name has no room for the edition {metadata.edition!r}, and says 01"
            fix = "Give an `edition` from 1 to 99 with --metadata"
            findings.append(Finding("collection/edition", "warning", message, fix=fix))
        name = dged.Name(
            tile,
            self.source or ("Y" if is_terrain else "X"),
            dged.CLASS_LETTERS[LEVELS.index(metadata.classification)],
            int(version[1]) if version else 1,
            self.producer,
        )
        return str(name)
