"""What a user asks of a delivery of DGED tiles."""

import re
from dataclasses import dataclass
from typing import Self

from esm_model.errors import UsageError, require_choice
from esm_model.formats.options import Options
from esm_model.heights.regridding.options import Regridding
from esm_model.model.crs import WGS84_UTM
from esm_model.model.crs_names import WGS84
from esm_model.model.geometry import dged
from esm_model.model.markings.marking import LEVELS
from esm_model.model.metadata import Metadata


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

    def storing(self, options: Options) -> Options:
        """Return the options with the level's void and, unless the user chose, its sample type."""
        if not (options.get("sample_type") or options.get("unit")):
            options = options | {"sample_type": self.level.sample_types[0], "unit": "m"}
        return options | {"void": dged.VOID}

    def name(self, tile: dged.DgedTile, metadata: Metadata, given: Metadata | None) -> str:
        """Name a tile that has some metadata. Only the user's own edition is the tile's version."""
        assert metadata.classification
        is_terrain = metadata.surface == "DTM" or (
            not metadata.surface and "DTM" in metadata.keywords
        )
        version = re.fullmatch("0?([1-9][0-9]?)", (given and given.edition) or "")
        name = dged.Name(
            tile,
            self.source or ("Y" if is_terrain else "X"),
            dged.CLASS_LETTERS[LEVELS.index(metadata.classification)],
            int(version[1]) if version else 1,
            self.producer,
        )
        return str(name)
