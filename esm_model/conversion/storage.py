"""How to store heights where the user has not said, and what rounding does to their accuracy."""

from collections.abc import Sequence
from fractions import Fraction

from esm_model.findings import Finding
from esm_model.formats.options import Options, chooses_storage
from esm_model.heights.access import Samples
from esm_model.heights.encoding import plan_field
from esm_model.heights.heights import are_whole_metres
from esm_model.heights.scaling import Linear, unit_length
from esm_model.model.fields import RangeField
from esm_model.model.metadata import Metadata
from esm_model.model.metadata_parts import ProcessStep
from esm_model.model.quality import widened
from esm_model.model.samples import UNSCALED, is_float, type_bits

INLINE = "inline"
"""Stands for the format where the heights go into the document itself."""

_INT16 = range(-32768, 32768)


def with_default_storage(
    options: Options,
    fields: Sequence[RangeField],
    samples: Samples | None,
    format: str,
    *,
    is_product: bool,
) -> Options:
    """Return the options with metres chosen, if the format or the values call for them.

    Much software ignores a band's scale, and GDAL finds a JP2's only in a sidecar. So a GeoTIFF
    always holds metres, and any other file does if no height has decimals.

    Args:
        options: The user's. A choice of theirs stands.
        fields: The source's.
        samples: Their values. They are read until a height with decimals is met.
        format: The target's.
        is_product: Whether the source is an ESM product, whose own storage a JP2 keeps.
    """
    is_geotiff = format == "geotiff"
    if chooses_storage(options) or not samples or (is_product and not is_geotiff):
        return options
    is_plain = all(
        field.unit in (None, "m") and samples.scaling(index) == UNSCALED
        for index, field in enumerate(fields)
    )
    types = {field.sample_type or "float64" for field in fields}
    if is_plain and all(type_bits(kind) <= 16 for kind in types):
        return options
    as_floats = options | {"unit": "m", "sample_type": "float32"} if is_geotiff else options
    if is_geotiff and (not is_plain or any(map(is_float, types))):
        return as_floats
    holds_void = options.get("void") is None or options.get("void") in _INT16
    if options.get("whole_metres") is False or not holds_void:
        return as_floats
    if options.get("whole_metres") or are_whole_metres(samples, fields, options.get("void")):
        return options | {"unit": "m", "sample_type": "int16"}
    return as_floats


def stored_field(
    field: RangeField,
    samples: Samples | None,
    index: int,
    options: Options,
    format: str,
    findings: list[Finding],
    *,
    from_esm: bool = False,
) -> RangeField:
    """Return a field as the options choose and the format allows. See `plan_field`."""
    return plan_field(
        field,
        samples,
        index,
        unit=options.get("unit"),
        sample_type=options.get("sample_type"),
        void=options.get("void"),
        precision=options.get("precision"),
        allow_float=format != "gmljp2-1",
        allow_unsigned=format not in ("geotiff", INLINE),
        findings=findings,
        from_esm=from_esm,
    )


def with_rounding(
    metadata: Metadata,
    sources: Sequence[RangeField],
    samples: Samples,
    targets: Sequence[RangeField],
    findings: list[Finding],
) -> Metadata:
    """Return metadata whose vertical accuracy includes the rounding, where that shows in it."""
    step = Fraction(0)
    for index, (source, target) in enumerate(zip(sources, targets, strict=True)):
        to_target = Linear.of(source, samples.scaling(index), unit_length(target))
        is_exact = source.value_range and to_target.factor % 1 == 0 == to_target.offset % 1
        if target.value_range and not is_exact:
            step = max(step, unit_length(target))
    # Rounding errors are spread evenly over half a step each way.
    stated = metadata.vertical_accuracy_m
    if stated is None or (wider := widened(stated, 0.9 * float(step) / 2)) == stated:
        return metadata
    if are_whole_metres(samples, sources, targets[0].void):
        return metadata
    text = (
        f"The heights were rounded to steps of {float(step):g} m, which widens the vertical "
        f"accuracy from {stated:g} to {wider:g} m"
    )
    findings.append(Finding("esm-core/20:widened", "note", text[0].lower() + text[1:]))
    steps = [*metadata.process_steps, ProcessStep(description=f"{text}.")]
    return metadata.replace(vertical_accuracy_m=wider, process_steps=steps)
