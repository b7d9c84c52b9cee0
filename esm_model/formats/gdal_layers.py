"""GDAL's metadata of any raster: its markings, and what an `.aux.xml` hides."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import rasterio
from rasterio.io import DatasetReader

from esm_model.errors import ReadError
from esm_model.files.side_files import owner_of
from esm_model.formats.any_text import Text, add_texts
from esm_model.formats.file_texts import Texts, header_texts
from esm_model.formats.foreign_metadata import limits_layers
from esm_model.formats.gdal.access import open_again
from esm_model.formats.gdal.band_metadata import band_layer
from esm_model.formats.gdal.crs import split_wkt
from esm_model.formats.gdal.describe import attributes_of, domain_of, value_bands
from esm_model.formats.source import Source
from esm_model.formats.xml_layers import add_aux_marking
from esm_model.model.fields import RangeField
from esm_model.model.layer import GridFacts, Kind, Layer
from esm_model.model.samples import UNSCALED
from esm_model.xml import parse

# These hold only what GDAL works out itself. `xml:VRT` would be the whole VRT again.
_DERIVED = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "xml:VRT")


def add_gdal_metadata(source: Source, dataset: DatasetReader) -> None:
    """Add the marking in all the text that GDAL shows, and in the files that it reads."""
    add_texts(source, _shown(dataset), Kind.GDAL)
    for xml in dataset.tags(ns="xml:BAG").values() if dataset.driver == "BAG" else ():
        with suppress(ReadError):  # The search for a marking has reported that.
            record = parse(xml.encode(errors="replace"), as_utf8=True).root
            source.layers += limits_layers(record, "xml:BAG", Kind.GDAL)
    if add_aux_marking(source) and dataset.driver != "VRT":
        # An item in the side file hides the raster's own of the same name.
        with rasterio.Env(GDAL_PAM_ENABLED="NO"), open_again(dataset) as bare:
            add_texts(source, _shown(bare), Kind.GDAL)
            _add_hidden(source, dataset, bare)
    add_texts(source, _in_files(source, dataset), Kind.GDAL)


def _add_hidden(source: Source, seen: DatasetReader, bare: DatasetReader) -> None:
    """Add what the raster itself states, where its `.aux.xml` states something else."""
    bands = value_bands(seen)
    ours, theirs = (band_layer(attributes_of(each, bands), []) for each in (bare, seen))
    fields, scalings = [], []
    for own, scaling, shown, shown_scaling in zip(
        ours.fields, ours.scalings, theirs.fields, theirs.scalings, strict=True
    ):
        differs = (own.unit, scaling) != (shown.unit, shown_scaling)
        void = own.void if own.void not in (None, shown.void) else None
        fields.append(RangeField(name=own.name, unit=own.unit if differs else None, void=void))
        scalings.append(scaling if differs else UNSCALED)
    wkt, domain = bare.crs.to_wkt() if bare.crs else "", None
    if (bare.transform, bare.crs) != (seen.transform, seen.crs):
        horizontal, vertical, _ = split_wkt(wkt)
        fields = [field.replace(vertical_crs=vertical) for field in fields]
        domain = domain_of(bare, []).replace(crs=horizontal)
    source.layers.append(
        Layer(
            Kind.HIDDEN,
            coverage=0,
            domain=domain,
            grid_facts=GridFacts(crs=domain.crs if domain else None, wkt=wkt),
            fields=tuple(fields) if len(fields) == len(source.layers[0].fields) else (),
            scalings=tuple(scalings),
        )
    )


def _shown(dataset: DatasetReader) -> Iterator[Text]:
    """Yield the items and the XML of each domain, of the dataset and of each band."""
    for band in (0, *dataset.indexes):
        for domain in dict.fromkeys(("", *dataset.tag_namespaces(band))):
            items = {} if domain in _DERIVED else dataset.tags(band, domain or None)
            if domain.startswith("xml:"):
                documents = (xml.encode(errors="replace") for xml in items.values())
                yield from (Text(domain, xml, what="metadata") for xml in documents)
            elif items:
                yield Text(domain, items, what="metadata")
    for band, description, unit in zip(
        dataset.indexes, dataset.descriptions, dataset.units, strict=True
    ):
        yield Text(f"band {band}", description or "", "description")
        yield Text(f"band {band}", unit or "", "unit")


def _in_files(source: Source, dataset: DatasetReader) -> Texts:
    """GDAL passes over comments, and any field that it does not know or that is not UTF-8."""
    # A VRT's sources are read as sources, and a TIFF's tags by its own reader.
    files = (
        [source.path] if dataset.driver == "VRT" else [*map(Path, dataset.files), *source.inputs]
    )
    for path in dict.fromkeys(files):
        is_read = owner_of(path) != path or (dataset.driver == "GTiff" and path == source.path)
        if not is_read and os.path.isfile(path):  # noqa: PTH113 - never raises
            yield from header_texts(path)
