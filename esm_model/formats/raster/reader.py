"""Read a raster into a `Dataset`."""

import functools
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from esm_model.findings import Finding
from esm_model.formats.dataset import Dataset
from esm_model.formats.geotiff import open_geotiff
from esm_model.formats.geotiff.directory import is_tiff
from esm_model.formats.raster import vrt
from esm_model.formats.raster.access import open_dataset
from esm_model.formats.raster.describe import UNSCALED, Description
from esm_model.formats.raster.gdal import calling
from esm_model.formats.raster.headers import header_facts, stated_marking
from esm_model.formats.text import read_bytes
from esm_model.model.fields import RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.vertical import UserVerticalCrs, vertical_label

Opener = Callable[[Path], Dataset]


def read_raster(path: Path, *, allow_outside: bool, open_source: Opener | None = None) -> Dataset:
    """Do the work of `open_raster`."""
    if is_tiff(read_bytes(path, 4)):
        return open_geotiff(path)
    mosaic = vrt.vet(path, allow_outside=allow_outside) if vrt.is_vrt(path) else None
    if mosaic:
        # Before the VRT itself: GDAL opens some sources at once, with whatever driver it likes.
        for source in mosaic.sources:
            open_dataset(source, allow_outside=allow_outside).close()
        nested = [_vrt_tags(inner) for inner in mosaic.nested]
    with calling(path), ExitStack() as stack:
        dataset = open_dataset(path, allow_outside=allow_outside, driver="VRT" if mosaic else "")
        stack.callback(dataset.close)
        found = Description.of(path, dataset)
        facts, vertical = header_facts(path, dataset.driver, dataset.tags(), found.findings)
        found.metadata = facts.filled_from(found.metadata)
        if vertical and not found.fields[0].vertical_crs:
            found.restate(vertical_crs=vertical)
        if mosaic:
            for tags in nested:
                found.metadata = found.metadata.with_marking(stated_marking(tags, found.findings))
            ours = functools.partial(read_raster, allow_outside=allow_outside)
            _inherit(found, mosaic, open_source or ours, "AREA_OR_POINT" in dataset.tags())
        found.fold_scales(path)
        opened = found.opened(path, dataset.driver.lower(), dataset)
        stack.pop_all()
    return opened


def _vrt_tags(path: Path) -> dict[str, str]:
    with calling(path), open_dataset(path, driver="VRT") as dataset:
        return dict(dataset.tags())


def _inherit(found: Description, mosaic: vrt.Mosaic, opener: Opener, has_geometry: bool) -> None:
    """Take from a VRT's sources what gdalbuildvrt drops: marking, copyright, unit and datum."""
    units: set[str | None] = set()
    datums: set[int | UserVerticalCrs | None] = set()
    geometries: set[str | None] = set()
    notices = {found.metadata.copyright: None}
    for path in mosaic.sources:
        with opener(path) as source:
            found.metadata = found.metadata.with_marking(source.metadata.marking)
            found.findings += [
                finding.at(path.name)
                for finding in source.findings
                if finding.rule.startswith("esm-core/17")
            ]
            notices[source.metadata.copyright] = None
            for coverage in source.coverages[:1]:
                units |= {field.unit for field in coverage.fields}
                datums |= {field.vertical_crs for field in coverage.fields}
                geometries.add(coverage.grid.cell_geometry if coverage.grid else None)
    found.metadata = found.metadata.replace(copyright="\n".join(filter(None, notices)) or None)
    if geometries == {"point"} and not has_geometry and isinstance(found.domain, RectifiedGrid):
        found.domain = found.domain.replace(cell_geometry="point")
    if not units or mosaic.changes_values:
        return
    for kind, labels in (
        ("units", {unit or "m" for unit in units}),
        ("vertical CRSs", {vertical_label(datum) or "" for datum in datums if datum}),
    ):
        if len(labels) > 1:
            message = f"the VRT mixes sources in different {kind}: {', '.join(sorted(labels))}"
            found.findings.append(Finding("raster/vrt:mixed", "warning", message))

    def completed(field: RangeField, is_scaled: bool) -> RangeField:
        # A VRT's own scale already turns a source's centimetres into metres.
        unit = "m" if is_scaled and units <= {"cm", "mm"} else next(iter(units))
        return field.replace(
            unit=field.unit or (unit if len(units) == 1 else None),
            vertical_crs=field.vertical_crs or (next(iter(datums)) if len(datums) == 1 else None),
        )

    found.fields = [
        completed(field, scaling != UNSCALED)
        for field, scaling in zip(found.fields, found.scalings, strict=True)
    ]
