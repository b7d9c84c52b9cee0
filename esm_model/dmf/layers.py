"""The layer that a record gives."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from esm_model.model.base import as_name
from esm_model.model.constraints import DEFINITIONS
from esm_model.model.fields import RangeField
from esm_model.model.layer import GridFacts, Kind, Layer
from esm_model.model.samples import UNSCALED

if TYPE_CHECKING:
    from esm_model.dmf.reader import RecordFacts


def record_layer(
    facts: "RecordFacts", kind: Kind, place: str, coverage: int | None, data: Sequence[Layer] = ()
) -> Layer:
    """Return what a record says of a coverage. If it describes none, only its marking counts.

    `data` are the layers of the data itself, which may state what the record leaves in doubt.
    """
    if coverage is None:
        other = Kind.OTHER_BESIDE if kind.is_beside else Kind.OTHER
        return Layer.marked(facts.metadata.marking, other, place)
    datum = None
    if not facts.fields and len(facts.vertical_crss) == 1:
        datum = RangeField(name="Elevation", vertical_crs=facts.vertical_crss[0])
    origin = facts.corner_points[0] if facts.corner_points else None
    fields = [*facts.fields, *(field for layer in data for field in layer.fields)]
    is_stated = {
        "scale": any(scaling != UNSCALED for layer in data for scaling in layer.scalings),
        "sign": any(field.is_depth or field.definition in DEFINITIONS.values() for field in fields),
    }
    return Layer(
        kind,
        place,
        coverage,
        id=facts.coverage_id and as_name(facts.coverage_id),
        description=facts.description,
        domain=facts.grid,
        grid_facts=GridFacts(facts.size, facts.horizontal_crs, origin, facts.cell_geometry),
        fields=facts.fields,
        every_field=datum,
        metadata=facts.metadata,
        doubts=tuple(doubt for doubt in facts.doubts if not is_stated.get(doubt.fact)),
    )
