"""Choose how a field is stored in an ESM product: type, unit, precision and voids."""

import itertools
import math
from collections.abc import Iterator

from esm_model.findings import Finding
from esm_model.heights.access import Samples
from esm_model.heights.scaling import Linear, unit_length
from esm_model.model import constraints
from esm_model.model.base import require
from esm_model.model.fields import ElevationField, RangeField, Void
from esm_model.model.samples import (
    bits_needed,
    integer_range,
    is_float,
    is_signed,
    nearest_float32,
    type_bits,
)
from esm_model.model.units import METRES, unit_code

_SUBMETRIC = ("cm", "mm")
_FLOAT_VOID = -32767.0  # DTED's, which every tool prints and compares exactly


def plan_field(
    source: RangeField,
    samples: Samples | None,
    index: int,
    *,
    unit: str | None = None,
    sample_type: str | None = None,
    void: float | None = None,
    precision: int | None = None,
    allow_float: bool,
    allow_unsigned: bool,
    findings: list[Finding],
    from_esm: bool = False,
) -> RangeField:
    """Return the field as the target will store it. `ConvertedSamples` gives the values to match.

    Args:
        source: The field as its file states it.
        samples: Its values, or None for a description alone. None of them is read.
        index: Which of their fields it is.
        unit: The target's unit, if the user chose one. It never relabels the source.
        sample_type: The target's type, if the user chose one.
        void: The target's void. If the source has no void and no mask, cells that hold this
            value in the source are voids too.
        precision: The target's precision, if the user chose one.
        allow_float: Whether the target can hold floats, which GMLJP2 1 cannot.
        allow_unsigned: Whether it can hold unsigned integers, which GeoTIFF cannot.
        findings: Receives what was assumed.
        from_esm: The source is an ESM product, so float32, or all 32 bits of an integer, was
            its producer's choice and stays.

    Raises:
        ConformanceError: The source's unit is not a length, or the options break a requirement.
    """
    unit_length(source)
    if source.unit is None:
        message = f"the source states no unit for {source.name}, so metres are assumed"
        fix = "If that is wrong, give --source-unit"
        findings.append(Finding("esm-jp2/7:assumed", "note", message, fix=fix))
    scaling = samples.scaling(index) if samples else (1.0, 0.0)
    is_scaled = scaling != (1.0, 0.0)
    unit = unit_code(unit) if unit else None
    require([*constraints.unit(unit or "m"), *constraints.sample_type(sample_type)])

    kept = _kept_type(source, is_scaled=is_scaled, from_esm=from_esm)
    if sample_type:
        _require_allowed(sample_type, allow_float=allow_float, allow_unsigned=allow_unsigned)
    elif kept == "float32" and not allow_float:
        kept = None
        message = f"GMLJP2 1 cannot hold floats, so {source.name} is rounded to integers"
        findings.append(Finding("esm-jp2/13:v1", "warning", message, fix="Write GMLJP2 2.1"))
    elif kept and not is_signed(kept) and not allow_unsigned:
        kept = "int32" if source.unit in _SUBMETRIC else "int16"
    sample_type, unit = _encoding(source, kept, sample_type, unit, is_scaled, allow_float)

    is_same = not is_scaled and (sample_type, unit) == (source.sample_type, source.unit or "m")
    may_widen = precision is None
    if precision is None and is_same and (from_esm or source.precision != 32):
        precision = source.precision
    elif precision is not None and not 1 <= precision <= 32:
        require([constraints.mismatch("esm-jp2/B:precision", "precision", precision, "9 to 32")])
    target = source.replace(
        sample_type=sample_type,
        unit=unit,
        precision=precision or _default_precision(sample_type, unit, void),
        void=None,
        minimum=None,
        maximum=None,
    )
    require([*constraints.unit_for_type(target), *constraints.precision(target)])

    may_hold_nan = is_float(source.sample_type) and not (is_same and from_esm)
    if void is not None or source.voids or may_hold_nan or (samples and samples.is_masked):
        is_stored_alike = not is_scaled and unit == (source.unit or "m")
        keep = is_stored_alike and is_float(sample_type) == is_float(source.sample_type)
        target = _with_voids(target, source, void, keep=keep, may_widen=may_widen)
    return target if samples else _with_range(target, source)


def _kept_type(source: RangeField, *, is_scaled: bool, from_esm: bool) -> str | None:
    """Return the ESM type that holds the source's stored values in their own unit, if any."""
    stored, unit = source.sample_type, source.unit or "m"
    if stored is None or is_scaled or unit not in ("m", *_SUBMETRIC):
        return None
    if is_float(stored):
        return stored if from_esm and (stored, unit) == ("float32", "m") else None
    if type_bits(stored) <= 16:
        return stored if type_bits(stored) == 16 else "int16"
    if unit in _SUBMETRIC:
        return stored if type_bits(stored) == 32 else "int32"
    return None


def _require_allowed(sample_type: str, *, allow_float: bool, allow_unsigned: bool) -> None:
    if not allow_float:
        require(constraints.gmljp2_1([RangeField(name="field", sample_type=sample_type)]))
    if not allow_unsigned:
        require(signed_type(sample_type))


def signed_type(sample_type: str | None) -> Iterator[Finding]:
    """Table B.1 of the core rules: a GeoTIFF's SampleFormat is signed integer or float."""
    if sample_type and not is_signed(sample_type):
        expected, fix = "int16, int32 or float32 (Table B.1)", "Only GMLJP2 holds unsigned types"
        subject = "the sample type in GeoTIFF"
        yield constraints.mismatch("esm-tiff/3:sample-format", subject, sample_type, expected, fix)


def _encoding(
    source: RangeField,
    kept: str | None,
    sample_type: str | None,
    unit: str | None,
    is_scaled: bool,
    allow_float: bool,
) -> tuple[str | None, str]:
    """Complete the user's choice of type and unit."""
    own = source.unit or "m"
    if sample_type and unit:
        return sample_type, unit
    if sample_type in ("int32", "uint32"):
        return sample_type, own if own in _SUBMETRIC else "cm"
    if sample_type:
        return sample_type, own if sample_type == kept else "m"
    if unit in (None, own) and (kept or (not source.sample_type and own in ("m", *_SUBMETRIC))):
        return kept, own
    is_whole = own == "m" and not is_scaled and not is_float(source.sample_type)
    if unit == "m" or (unit is None and is_whole):
        return "float32" if allow_float and not is_whole else "int16", "m"
    return "int32", unit or "cm"


def _default_precision(sample_type: str | None, unit: str, void: float | None) -> int | None:
    """Return the model's default, widened for a four-byte integer whose void needs more."""
    if sample_type not in ("int32", "uint32") or unit not in _SUBMETRIC:
        return type_bits(sample_type) if sample_type else None
    usual = ElevationField(vertical_crs=4979, unit=unit, sample_type=sample_type).precision or 32
    if void is None or not math.isfinite(void):
        return usual
    return min(32, max(usual, bits_needed(int(void), signed=is_signed(sample_type))))


def _with_voids(
    target: RangeField, source: RangeField, given: float | None, *, keep: bool, may_widen: bool
) -> RangeField:
    """Give the target one void for each of the source's, in the same order, and at least one."""

    def fits(value: float) -> bool:
        return not any(constraints.voids(target.replace(void=value)))

    voids = source.voids or (Void(value=math.nan),)
    values = [void.value if keep and source.voids and fits(void.value) else None for void in voids]
    if given is not None:
        wanted = nearest_float32(given) if target.sample_type == "float32" else float(given)
        values = [wanted, *(values[0] if value == wanted else value for value in values[1:])]
    if (
        may_widen
        and target.sample_type in ("int16", "uint16")
        and (None in values or not all(fits(value) for value in values if value is not None))
    ):
        # Fewer than 16 bits of metres leave no value outside real heights.
        target = target.replace(precision=16)
    spare = (value for value in _spare_voids(target) if value not in values)
    main, *others = (
        Void(value=next(spare) if value is None else value, reason=void.reason)
        for value, void in zip(values, voids, strict=True)
    )
    target = target.replace(void=main.value, void_reason=main.reason, other_voids=others)
    require(constraints.voids(target))
    return target


def _spare_voids(target: RangeField) -> Iterator[float]:
    """Count inwards from the end of the range, as B.6.6 of the core rules recommends."""
    if not target.sample_type or not target.precision or is_float(target.sample_type):
        return itertools.count(_FLOAT_VOID, -1)
    signed = is_signed(target.sample_type)
    low, high = integer_range(target.precision, signed=signed)
    return itertools.count(float(low), 1) if signed else itertools.count(float(high), -1)


def _with_range(target: RangeField, source: RangeField) -> RangeField:
    """Carry a description's minimum and maximum into the target's unit."""
    convert = Linear.of(source, (1.0, 0.0), METRES[target.unit or "m"])

    def stored(value: float | None) -> float | None:
        if value is None:
            return None
        return round(convert.exact(value)) if target.value_range else float(convert.exact(value))

    return target.replace(minimum=stored(source.minimum), maximum=stored(source.maximum))
