"""The unit, scale and offset of a field, by the layers that state them."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from esm_model.model.crs import vertical_facts
from esm_model.model.doubts import Fact
from esm_model.model.layer import Kind
from esm_model.model.merge.statements import Statement, Statements
from esm_model.model.samples import UNSCALED, Scaling, format_number, is_float
from esm_model.model.units import METRES, contradict
from esm_model.model.vertical import ESM_VERTICAL_CRS, UserVerticalCrs


class Measure(NamedTuple):
    """A unit, and the scale and offset that turn stored values into it."""

    unit: str | None
    scaling: Scaling = UNSCALED

    @property
    def plain(self) -> "Measure":
        """The same in the fewest words, with metres for a unit that is not stated."""
        return Measure(*folded(self.unit or "m", self.scaling))

    def __str__(self) -> str:
        unit, scaling = self.plain
        scale, offset = map(format_number, scaling)
        added = f", plus {offset}" if scaling[1] else ""
        return f"{unit}" if scaling == UNSCALED else f"{unit} when multiplied by {scale}{added}"


def merged_measure(
    of: Statements, sample_type: str | None, datum: int | UserVerticalCrs | None
) -> Measure:
    """Return the first measure that the user does not contradict, with all that the user adds."""
    stating = of.stating("unit", lambda s: s.field.unit or s.scaling != UNSCALED)
    voices = _distinct([each for each in stating if each.layer.kind is not Kind.USER])
    agreeing = [each for each in voices if not _overruled(of, _of(each))]
    # A user who names the unit of the stored values has chosen the place that says just that.
    chosen = [each for each in agreeing if _of(each).plain == Measure(of.user.unit)] or agreeing
    stated = _of((chosen or voices)[0]) if voices else Measure(None)
    measure = _with_users(of, stated)
    for each in chosen[1:]:
        if _with_users(of, _of(each)).plain != measure.plain:
            of.conflict(_difference(stated, _of(each)), chosen[0], stated, each, _of(each))
    if voices and not chosen:
        if not of.is_in_doubt(fact := _overruled(of, stated) or "unit"):
            of.overrule(fact, measure, voices[0], stated)
    elif chosen and not of.user.unit:
        _check_its_samples(of, chosen[0])
    unit = measure.unit or _unit_of(datum)
    return Measure(
        *((unit, measure.scaling) if is_float(sample_type) else folded(unit, measure[1]))
    )


def folded(unit: str | None, scaling: Scaling) -> tuple[str | None, Scaling]:
    """Call a scale that makes metres, centimetres or millimetres just that."""
    scale, offset = scaling
    if unit in METRES and scaling != UNSCALED and not offset:
        step = METRES[unit] * Fraction(repr(float(scale)))
        return next(
            ((u, UNSCALED) for u in ("m", "cm", "mm") if METRES[u] == step), (unit, scaling)
        )
    return unit, scaling


def _of(statement: Statement) -> Measure:
    return Measure(statement.field.unit, statement.scaling)


def _distinct(stating: list[Statement]) -> list[Statement]:
    """Return the first statement, and those that contradict it."""
    return stating[:1] + [each for each in stating[1:] if not _repeats(stating[0], each)]


def _repeats(winner: Statement, other: Statement) -> bool:
    ours, theirs = _of(winner).plain, _of(other).plain
    if other.layer.kind is Kind.GEOJP2 and theirs.unit == "m":
        return True  # which is what GDAL writes when it knows nothing
    # A place that cannot state a scale may name the unit of the scaled values.
    is_result = other.layer.kind is not Kind.GDAL and theirs == Measure(winner.field.unit or "m")
    return is_result or (ours.scaling == theirs.scaling and not contradict(ours.unit, theirs.unit))


def _difference(one: Measure, other: Measure) -> Fact:
    """Name the fact that tells two measures apart."""
    if UNSCALED == one.plain.scaling == other.plain.scaling or contradict(one.unit, other.unit):
        return "unit"
    return "scale" if one.scaling[0] != other.scaling[0] else "offset"


def _overruled(of: Statements, stated: Measure) -> Fact | None:
    """Name the first fact in a statement that the user contradicts."""
    user, (scale, offset) = of.user, stated.scaling
    is_understood = stated.unit in METRES
    if is_understood and contradict(user.unit, stated.unit) and user.unit != stated.plain.unit:
        return "unit"
    size = abs(user.scale or scale)
    # With `--source-unit cm`, a scale of 1 only repeats one of 0.01 to metres.
    repeats = Measure(user.unit or stated.unit, (size, offset)).plain == stated.plain
    if scale != 1 and size != abs(scale) and not repeats:
        return "scale"
    return "offset" if offset and user.offset not in (None, offset) else None


def _with_users(of: Statements, stated: Measure) -> Measure:
    user, (scale, offset) = of.user, stated.scaling
    # With a scale of 0.01, `cm` only repeats what the source says.
    if user.unit and not user.scale and stated.plain == Measure(user.unit):
        stated, scale = stated.plain, 1.0
    scaling = (user.scale or scale, offset if user.offset is None else user.offset)
    return Measure(user.unit or stated.unit or ("m" if user.scale else None), scaling)


def _check_its_samples(of: Statements, statement: Statement) -> None:
    """A record of other samples than these is no proof of their unit."""
    if _of(statement).plain != Measure("m") and (found := of.about_other_samples(statement.layer)):
        stated = str(_of(statement))
        of.conflicts.append(
            replace(found, fact="unit", kept="not stated", other=stated, band=of.index)
        )


def _unit_of(datum: int | UserVerticalCrs | None) -> str | None:
    """Return the unit of a vertical CRS that is not in metres, such as NAVD88 in feet."""
    code = datum.epsg if isinstance(datum, UserVerticalCrs) else datum
    facts = vertical_facts(code) if code and code not in ESM_VERTICAL_CRS else None
    return facts.unit if facts and facts.unit != "m" else None
