"""What each layer says of one field."""

from collections.abc import Callable
from typing import Any, NamedTuple

from esm_model.findings import Finding
from esm_model.model.fields import RangeField
from esm_model.model.layer import Layer, user_of
from esm_model.model.merge.conflicts import Conflict
from esm_model.model.merge.precedence import ranked
from esm_model.model.samples import Scaling


class Statement(NamedTuple):
    """What one layer says of one field."""

    layer: Layer
    field: RangeField
    scaling: Scaling


def is_naming(layer: Layer) -> bool:
    """Tell whether a layer gives the fields real names."""
    return bool(layer.fields) and (layer.has_range_type or layer.kind.is_record)


class Statements:
    """All that is said of one field, in order of rank, and where its conflicts go."""

    def __init__(
        self,
        statements: list[Statement],
        index: int,
        layers: list[Layer],
        conflicts: list[Conflict],
        remarks: list[Finding],
    ) -> None:
        self.all, self.index = statements, index
        self.layers, self.user = layers, user_of(layers)
        self.conflicts = conflicts
        self.remarks = remarks
        names = (each.field.name for each in self.ranked("field name") if is_naming(each.layer))
        listed = (each.field.name for each in statements if each.layer.fields)
        self.name = next(names, None) or next(listed, "Elevation")

    def ranked(self, fact: str) -> list[Statement]:
        """Return those that may state a fact, the one that wins first."""
        layers = ranked(fact, (each.layer for each in self.all))
        return [next(each for each in self.all if each.layer is layer) for layer in layers]

    def conflict(
        self,
        fact: str,
        winner: Statement,
        kept: Any,
        loser: Statement,
        other: Any,
        *,
        harms: bool = True,
    ) -> None:
        """Record that two layers differ. One that `harms` nothing leaves no doubt."""
        values = winner.layer, kept and str(kept), loser.layer, str(other)
        self.conflicts.append(Conflict(fact, *values, self.name, self.index, harms))

    def overrule(self, fact: str, given: Any, loser: Statement, stated: Any) -> None:
        """Record that the user contradicts the source."""
        self.conflict(fact, loser._replace(layer=self.user), given, loser, stated)

    def is_in_doubt(self, fact: str) -> bool:
        """Tell whether a layer leaves a fact in doubt, so that the source states none plainly."""
        doubts = (doubt for layer in self.layers for doubt in layer.doubts)
        return any(doubt.fact == fact and doubt.band in (None, self.index) for doubt in doubts)

    def about_other_samples(self, layer: Layer) -> Conflict | None:
        """Return the conflict which shows that a layer describes other samples than these."""
        facts = ("sample type", "size") if layer.kind.is_beside else ("sample type",)
        return next((c for c in self.conflicts if c.fact in facts and c.loser is layer), None)

    def stating(self, fact: str, label: Callable[[Statement], object]) -> list[Statement]:
        """Return those that state a fact, and report a `rangeType` that leaves it to a record."""
        stating = [each for each in self.all if label(each)]
        if stating and stating[0].layer.kind.is_record:
            for each in self.all:
                if each.layer.has_range_type and each.layer.kind < stating[0].layer.kind:
                    self.conflict(fact, each, None, stating[0], label(stating[0]))
        return stating

    def is_doubted(self, layer: Layer) -> bool:
        """Tell whether a layer has been contradicted."""
        return any(each.loser is layer and each.kept is not None for each in self.conflicts)
