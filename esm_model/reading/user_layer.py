"""The layer of what a user says of a source, where the source does not or is wrong."""

from esm_model.contracts.options import ReadOptions, split_crs_option
from esm_model.model.fields import RangeField, Void
from esm_model.model.layer import GridFacts, Kind, Layer


def user_layer(options: ReadOptions) -> Layer | None:
    """Return what the options state, if they state anything."""
    unit, scale, voids = options.source_unit, options.source_scale, options.source_voids
    crs, vertical = split_crs_option(options.crs)
    if not (crs or unit or scale or voids):
        return None
    field = RangeField(
        name="Elevation",
        vertical_crs=vertical,
        unit=unit,
        void=voids[0] if voids else None,
        other_voids=[Void(value=value) for value in voids[1:]],
    )
    return Layer(
        Kind.USER,
        grid_facts=GridFacts(crs=crs),
        every_field=field if vertical or unit or scale or voids else None,
        scalings=((scale, 0.0),) if scale else (),
    )
