"""Quality reports beyond the three that ESM asks for."""

import math
from typing import Annotated, Self

from pydantic import AfterValidator, StrictBool, model_validator

from esm_model.model.base import DateField, Finite, Model, Text, default
from esm_model.model.metadata_parts import QualityKind
from esm_model.model.units import unit_code

MEASURES = {
    "ACE": "horizontal_accuracy_m",
    "ALE": "vertical_accuracy_m",
    "missRate": "completeness_percent",
}
"""The measures of Core requirement 20, and the attributes of `Metadata` that hold them."""


def registered_name(measure: str) -> str | None:
    """Return a measure's name in DGIWG's register, which records give under several addresses."""
    name = measure.rpartition("/")[2]
    return name if name == measure or "dgiwg" in measure.lower() else None


def _unit(text: str) -> str:
    return "percent" if text == "%" or text.endswith("/percent") else unit_code(text)


class QualityReport(Model):
    """A measured `value`, a verdict against a `specification`, or both.

    Attributes:
        kind: The aspect of quality, such as `RelativeInternalPositionalAccuracy`.
        measure: The identifier of a registered measure.
        name: The name of a measure that is not registered.
        description: What the measure is.
        method: How it was evaluated.
        value: The result.
        unit: Its unit, such as `m`, `percent` or `unity`.
        specification: The title of what the data was tested against.
        specification_date: When that was published.
        specification_edition: Its edition.
        explanation: What the verdict means.
        passed: The verdict.
    """

    kind: QualityKind = "DomainConsistency"
    measure: Text | None = None
    name: Text | None = None
    description: Text | None = None
    method: Text | None = None
    value: Finite | None = None
    unit: Annotated[Text, AfterValidator(_unit)] | None = None
    specification: Text | None = None
    specification_date: DateField = default(None)
    specification_edition: Text | None = None
    explanation: Text | None = None
    passed: StrictBool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if key := MEASURES.get(registered_name(self.measure or "") or ""):
            raise ValueError(f"give the measure {self.measure} as `{key}`")
        if self.value is None and self.specification is None:
            raise ValueError("give a value and its unit, or a specification")
        if (self.value is None) != (self.unit is None):
            raise ValueError("a value and a unit go together; a plain number has the unit 'unity'")
        verdict = (self.specification_date, self.specification_edition, self.explanation)
        if self.specification is None and (any(verdict) or self.passed is not None):
            raise ValueError("give the specification that the data was tested against")
        return self


def widened(accuracy_m: float, added_m: float) -> float:
    """Return an accuracy with an independent error added, if that shows in its first two digits."""
    both = math.hypot(accuracy_m, added_m)
    last_digit = 10 ** (math.floor(math.log10(both)) - 1) if both else 1
    return float(f"{both:.2g}") if both - accuracy_m >= last_digit / 2 else accuracy_m
