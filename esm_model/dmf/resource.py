"""What a record describes, be it a coverage or a series: all that the rows take values from."""

import datetime
import functools
import operator
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from esm_model import clock
from esm_model.dmf import mapping, values
from esm_model.dmf.data_format import DataFormat
from esm_model.dmf.table import Row
from esm_model.model.coverage import Domain
from esm_model.model.crs_names import crs_uri
from esm_model.model.fields import RangeField
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.metadata import Metadata
from esm_model.model.quality import MEASURES
from esm_model.model.vertical import UserVerticalCrs

Vertical = int | UserVerticalCrs

# Arbitrary, and never to be changed: catalogues know their records by what is derived from it.
_NAMESPACE = uuid.UUID("6b0c5d0e-3f5a-4c57-9a41-7f1d2b8e64c3")
_IDENTITY = ("identifier", "title", "organisation", "edition", "series", "sheet", "surface")


@dataclass(frozen=True, kw_only=True)
class DmfResource:
    """One dataset or series.

    Attributes:
        id: The coverage's id.
        prefix: The record's id, with which all others in it start.
        metadata: The producer's facts.
        data_format: The format of the data file.
        horizontal_crss: A dataset has one, which is None if it is unknown.
        box: The extent in WGS 84.
        fields: Those of a dataset. For a series, the range of heights in each vertical CRS.
        domain: That of a dataset. A series has none.
        description: The coverage's description.
        code_space: Who gave the data its identifier, if that is known.
        locales: The id of each locale that is carried from another record, by its language.
        translated_scope: RSTYPE, if the record translates another that places no grid. What a
            coverage would give is then among the carried parts.
    """

    id: str
    prefix: str
    metadata: Metadata
    data_format: DataFormat | None = None
    horizontal_crss: Sequence[int | str | None] = ()
    box: Bounds | None = None
    fields: Sequence[RangeField] = ()
    domain: Domain | None = None
    description: str | None = None
    code_space: str | None = None
    locales: Mapping[str, str] = field(default_factory=dict)
    translated_scope: str | None = None

    def has(self, row: Row) -> bool:
        """Tell whether a top row is written. A translation gets none of ESM's own."""
        if not self.translated_scope:
            return True
        if row.key in MEASURES.values():
            return self.value(row.model) is not None
        return bool(row.key) or row.id in (*mapping.REWRITTEN, "MDSID.prefix")

    def value(self, model: str) -> object:
        """Return what a row's `model` names. A text comes with its translations."""
        value = operator.attrgetter(model)(self)
        if model == "metadata.abstract":
            value = value or self.description
        if not self.metadata.translations:
            return value
        key = model.removeprefix("metadata.")
        texts = {
            self.locale_id(language): text
            for language, translation in self.metadata.translations.items()
            if (text := dict(translation).get(key))
        }
        return values.translated(value, texts) if texts else value

    def locale_id(self, language: str) -> str:
        """Return the id by which a translation refers to its language."""
        return self.locales.get(language) or f"{self.prefix}_{language}"

    @property
    def grid(self) -> RectifiedGrid | None:
        """The domain, if it is a rectified grid."""
        return self.domain if isinstance(self.domain, RectifiedGrid) else None

    @property
    def representation_type(self) -> str:
        """RSRPTP. The tiles of a series are grids."""
        return "grid" if self.domain is None or self.domain.kind.endswith("grid") else "vector"

    @property
    def scope(self) -> str:
        """RSTYPE."""
        return self.translated_scope or ("series" if self.domain is None else "dataset")

    @property
    def scope_name(self) -> str | None:
        """RSTYPN, which DMF wants of anything but a dataset."""
        return "ESM collection" if self.domain is None else None

    @property
    def is_elevation(self) -> bool:
        """Whether the data is known to be heights or depths."""
        return self.domain is None or bool(self.vertical_crss)

    def vertical_id(self, number: int) -> str:
        """Return the id of a vertical CRS that is defined with a field, counted from 1."""
        return f"{self.prefix}_crs{number}"

    @functools.cached_property
    def vertical_crss(self) -> dict[Vertical, str]:
        """Each vertical CRS of the fields, and the link to it."""
        links: dict[Vertical, str] = {}
        for number, each in enumerate(self.fields, 1):
            if isinstance(crs := each.vertical_crs, int):
                links.setdefault(crs, crs_uri(crs))
            elif crs is not None:
                links.setdefault(crs, crs.uri or f"#{self.vertical_id(number)}")
        return links

    @functools.cached_property
    def derived_id(self) -> str | None:
        """What names the record if the producer has not: a UUID of what tells datasets apart."""
        metadata, grid = self.metadata, self.grid
        if metadata.record_id:
            return None
        facts: list[object] = [self.scope, self.id, *self.horizontal_crss]
        facts += [getattr(metadata, key) for key in _IDENTITY]
        facts += [metadata.created, metadata.published]
        if grid:
            facts += [grid.width, grid.height]
            facts += [n for v in (grid.origin, grid.column_step, grid.row_step) for n in (v.x, v.y)]
        elif self.box:
            facts += [f"{edge:.5f}" for edge in self.box]  # PROJ's last digits vary by version
        for each in self.fields:
            crs = each.vertical_crs
            facts += [each.name, crs.name if isinstance(crs, UserVerticalCrs) else crs]
        return str(uuid.uuid5(_NAMESPACE, "\0".join(map(str, facts))))

    @property
    def today(self) -> datetime.date:
        """The day in UTC, or the one that a reproducible build asks for."""
        return clock.now().date()
