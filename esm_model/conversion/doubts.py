"""What must be settled before a source is converted, and the option that settles it."""

from collections.abc import Iterator, Sequence

from esm_model.contracts.options import WriteOptions
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.gdal.band_metadata import is_called_depth
from esm_model.model import constraints
from esm_model.model.base import require
from esm_model.model.crs import horizontal_facts
from esm_model.model.fields import RangeField
from esm_model.model.merge.measures import as_scaled
from esm_model.reading.dataset import Dataset, source_of

_DAMAGE = ("jp2/box", "esm-core/6:damaged")
_SETTLED_BY = {
    "unit": "State the unit of the stored values with --source-unit (source_unit= in Python)",
    "scale": "State it with --source-scale (source_scale= in Python), or 1 if it is applied",
    "sign": "State a height or a depth CRS with --vertical-crs (vertical_crs= in Python)",
    "band": "If a band does hold heights, choose it with --band (band= in Python)",
}


def refuse_damage(dataset: Dataset) -> None:
    """Raise ReadError if part of the file is missing or garbled."""
    for finding in dataset.findings:
        if finding.severity == "error" and finding.rule.startswith(_DAMAGE):
            # What is missing may be the marking.
            raise ReadError(f"the file is damaged: {finding.message}", finding.location)


def refuse_doubts(dataset: Dataset, options: WriteOptions) -> None:
    """Raise ReadError if the file is damaged, or what its values mean is in doubt."""
    refuse_damage(dataset)
    for doubt in source_of(dataset).doubts:
        if not (doubt.fact in ("sign", "vertical CRS") and options.vertical_crs):
            raise ReadError(f"{doubt.message}. {doubt.finding().fix}", doubt.place)
    _require_its_sign(dataset, options)
    for coverage in dataset.coverages:
        facts = horizontal_facts(coverage.domain.crs)
        is_metric = not facts or facts.kind == "geographic" or facts.unit == "m"
        if facts and not is_metric and not all(field.unit for field in coverage.fields):
            cause = f"the coordinates are in {facts.unit}, and the heights state no unit"
            raise ReadError(f"{cause}. {_SETTLED_BY['unit']}")


def _require_its_sign(dataset: Dataset, options: WriteOptions) -> None:
    """No vertical CRS can make depths of a BAG's elevations."""
    source = source_of(dataset)
    if definition := as_scaled(source.definition, source.layers):
        for field in (field for coverage in dataset.coverages for field in coverage.fields):
            crs = options.vertical_crs or field.vertical_crs
            stated = RangeField(name=field.name, vertical_crs=crs, definition=definition)
            require(constraints.direction(stated))


def called_depths(fields: Sequence[RangeField]) -> Iterator[Finding]:
    """Warn of heights that the source calls depths. Such a name is used for either sign."""
    for field in fields:
        if not field.is_depth and is_called_depth(title := field.description):
            message = f"the source calls its values {title!r}, but they are taken as heights"
            fix = "If they grow downwards, give --vertical-crs 5715 or user-depth:NAME"
            yield Finding("raster/sign", "warning", message, fix=fix)
