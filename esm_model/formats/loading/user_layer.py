"""The layer of what a user says of a source, where the source does not or is wrong."""

from esm_model.errors import UsageError
from esm_model.formats.options import Options, real_heights, source_voids, split_crs_option
from esm_model.model.doubts import Fact
from esm_model.model.fields import RangeField, Void
from esm_model.model.layer import PLACED_BY, GridFacts, UserLayer
from esm_model.model.vertical import vertical_label


def user_layer(options: Options) -> UserLayer:
    """Return what the options state.

    Raises:
        UsageError: They name two datums.
    """
    crs, vertical = split_crs_option(options.get("crs"))
    voids = source_voids(options)
    field = RangeField(
        name="Elevation",
        vertical_crs=options.get("vertical_crs") or vertical,
        void=voids[0] if voids else None,
        other_voids=[Void(value=value) for value in voids[1:]],
    )
    if vertical not in (None, datum := field.vertical_crs):
        raise UsageError(f"--crs names EPSG:{vertical}, but --vertical-crs {vertical_label(datum)}")
    stated: dict[Fact, object] = {
        "unit": options.get("source_unit"),
        "scale": options.get("source_scale"),
        "offset": options.get("source_offset") is not None,
        "sign": datum,
        "void": voids,
        "band": options.get("band"),
        "vertical CRS": datum,
        "horizontal CRS": crs,
        "position": options.get("placed_by") or options.get("axis_order") or options.get("origin"),
    }
    return UserLayer(
        grid_facts=GridFacts(crs=crs),
        every_field=field
        if datum or voids or options.get("source_unit") or options.get("source_scale")
        else None,
        unit=options.get("source_unit"),
        scale=options.get("source_scale"),
        offset=options.get("source_offset"),
        placed_by=PLACED_BY[place] if (place := options.get("placed_by")) else (),
        real_heights=tuple(real_heights(options)),
        settles=frozenset(fact for fact, value in stated.items() if value),
        relabels=options.get("relabel", False),
    )
