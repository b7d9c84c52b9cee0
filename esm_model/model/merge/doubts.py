"""What remains in doubt once the layers, the user's among them, have been compared."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from esm_model.model.constraints import DEFINITIONS
from esm_model.model.coverage import Coverage
from esm_model.model.crs import horizontal_facts
from esm_model.model.doubts import Doubt
from esm_model.model.layer import Layer, user_of
from esm_model.model.merge.conflicts import Conflict
from esm_model.model.vertical import vertical_label


def open_doubts(
    coverage: Coverage, layers: Sequence[Layer], conflicts: Sequence[Conflict], index: int
) -> Iterator[Doubt]:
    """Yield the doubts about one coverage that the user has not settled."""
    user = user_of(layers)
    stated = (doubt.at(layer.place) for layer in layers for doubt in layer.doubts)
    unsettled = (
        doubt
        for doubt in stated
        if doubt.fact not in user.settles or (doubt.needs_relabel and not user.relabels)
    )
    contradicted = filter(None, (conflict.doubt() for conflict in conflicts))
    for doubt in (*unsettled, *contradicted, *_of_the_result(coverage)):
        yield replace(doubt, coverage=index)


def _of_the_result(coverage: Coverage) -> Iterator[Doubt]:
    """Yield what does not fit together, although no two layers state one fact differently."""
    facts = horizontal_facts(coverage.domain.crs)
    for band, field in enumerate(coverage.fields):
        if facts and facts.kind != "geographic" and facts.unit != "m" and not field.unit:
            message = f"the coordinates are in {facts.unit}, and the heights state no unit"
            yield Doubt("unit", message, band=band)
        if field.vertical_crs and field.definition == DEFINITIONS[not field.is_depth]:
            own, other = ("height", "depth") if field.is_depth else ("depth", "height")
            datum = vertical_label(field.vertical_crs)
            message = f"{field.name} is defined as a {own}, but {datum} is for {other}s"
            yield Doubt("sign", message, rule="esm-jp2/5:direction", band=band)
