"""The unit, scale and offset of a field, by the layers that state them."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from esm_model.model.constraints import DEFINITIONS
from esm_model.model.layer import Kind, Layer
from esm_model.model.merge.statements import Said, Statements
from esm_model.model.samples import (
    UNSCALED,
    Scaling,
    format_number,
    is_float,
)
from esm_model.model.units import METRES


def merged_measure(of: Statements, sample_type: str | None) -> tuple[str | None, Scaling]:
    """Return the unit, and the scale and offset that turn stored values into it."""
    stating = of.stating("unit", lambda s: s.field.unit or s.scaling != UNSCALED)
    stating = [each for each in stating if each.layer.kind is not Kind.USER]
    user = next((each for each in of.said if each.layer.kind is Kind.USER), None)
    unit, scaling = (stating[0].field.unit, stating[0].scaling) if stating else (None, UNSCALED)
    if not (user and user.field.unit):
        _compare_measures(of, stating)
    if user and (user.field.unit or user.layer.scalings):
        stated = _measure_label(unit, scaling)
        if user.layer.scalings:
            unit, scaling = user.field.unit or unit or "m", (user.scaling[0], scaling[1])
        else:
            # With a scale of 0.01, `cm` only repeats what the source says.
            repeats = user.field.unit == folded(unit or "m", scaling)[0]
            unit = unit or "m" if repeats else user.field.unit
        if stating and stated != (given := _measure_label(unit, scaling)):
            of.conflict("unit", user, given, stating[0], stated)
    return (unit, scaling) if is_float(sample_type) else folded(unit, scaling)


def _compare_measures(of: Statements, stating: list[Said]) -> None:
    labels = [_measure_label(each.field.unit, each.scaling) for each in stating]
    for each, label in zip(stating[1:], labels[1:], strict=True):
        if not _is_same_measure(stating[0], each):
            of.conflict("unit", stating[0], labels[0], each, label)
    if stating and labels[0] != "m":
        # A record of other samples than these is no proof of their unit.
        facts = ("sample type", "size") if stating[0].layer.kind.is_beside else ("sample type",)
        typed = (each for each in of.conflicts if each.fact in facts)
        if found := next((each for each in typed if each.loser is stating[0].layer), None):
            of.conflicts.append(replace(found, fact="unit", kept="not stated", other=labels[0]))


def as_scaled(definition: str | None, layers: Sequence[Layer]) -> str | None:
    """Return a field's definition. A user's negative scale makes heights of depths, and back."""
    given = [scale for each in layers if each.kind is Kind.USER for scale, _ in each.scalings]
    own = [scaling for each in layers if each.kind is not Kind.USER for scaling in each.scalings]
    # The user's scale replaces the source's, but the offset stays as it is.
    if given and given[0] < 0 and all(scale > 0 and not offset for scale, offset in own):
        opposites = {uri: DEFINITIONS[not is_depth] for is_depth, uri in DEFINITIONS.items()}
        return opposites.get(definition or "", definition)
    return definition


def folded(unit: str | None, scaling: Scaling) -> tuple[str | None, Scaling]:
    """Call a scale that makes metres, centimetres or millimetres just that."""
    scale, offset = scaling
    if unit in METRES and scaling != UNSCALED and not offset:
        step = METRES[unit] * Fraction(repr(float(scale)))
        return next(
            ((u, UNSCALED) for u in ("m", "cm", "mm") if METRES[u] == step), (unit, scaling)
        )
    return unit, scaling


def _is_same_measure(winner: Said, other: Said) -> bool:
    ours, theirs = (folded(each.field.unit or "m", each.scaling) for each in (winner, other))
    if other.layer.kind is Kind.GEOJP2 and theirs[0] == "m":
        return True  # which is what GDAL writes when it knows nothing
    # A record cannot state a scale, so it may name the unit of the scaled values.
    is_result = other.layer.kind is not Kind.GDAL and theirs[0] == (winner.field.unit or "m")
    return ours == theirs or is_result


def _measure_label(unit: str | None, scaling: Scaling) -> str:
    unit, scaling = folded(unit or "m", scaling)
    scale, offset = map(format_number, scaling)
    added = f", plus {offset}" if scaling[1] else ""
    return f"{unit}" if scaling == UNSCALED else f"{unit} when multiplied by {scale}{added}"
