"""GDAL's metadata of any raster: its markings, and what an `.aux.xml` hides."""

import re
import warnings

import rasterio
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import DatasetReader

from esm_model.contracts.source import Source
from esm_model.formats.xml_layers import HOLDS_XML, add_aux_marking, add_other_xml
from esm_model.gdal.band_metadata import band_layer
from esm_model.gdal.bands import attributes_of, value_bands
from esm_model.gdal.crs import split_wkt
from esm_model.gdal.describe import domain_of
from esm_model.gdal.headers import stated_marking
from esm_model.gdal.tag_text import clean
from esm_model.model.banners import read_bare_level
from esm_model.model.fields import RangeField
from esm_model.model.layer import GridFacts, Kind, Layer
from esm_model.model.marking import Marking
from esm_model.model.samples import UNSCALED

# These hold only what GDAL works out itself. `xml:VRT` would be the whole VRT again.
_DERIVED = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC", "xml:VRT")
_FREE_TEXT = re.compile("(?:^|[#_])(?:description|comments?|title|warning|banner)$", re.IGNORECASE)


def add_gdal_metadata(source: Source, dataset: DatasetReader) -> None:
    """Add the marking in each domain: items, and XML such as a BAG's own record or XMP."""
    _add_domains(source, dataset)
    if add_aux_marking(source) and dataset.driver != "VRT":
        # An item in the side file hides the raster's own of the same name.
        with (
            rasterio.Env(GDAL_PAM_ENABLED="NO"),
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            DatasetReader(dataset.name, driver=[dataset.driver], sharing=False) as bare,
        ):
            _add_domains(source, bare)
            _add_hidden(source, dataset, bare)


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


def _add_domains(source: Source, dataset: DatasetReader) -> None:
    items = [dataset.tags(), *map(dataset.tags, dataset.indexes)]
    for domain in dataset.tag_namespaces():
        if domain.startswith("xml:") and domain not in _DERIVED:
            for xml in dataset.tags(ns=domain).values():
                add_other_xml(source, xml.encode(errors="replace"), domain, "metadata", Kind.GDAL)
        elif domain not in _DERIVED:
            items.append(dataset.tags(ns=domain))
    markings = [stated_marking(tags, source.findings) for tags in items if tags]
    for name, text in dict.fromkeys(item for tags in items for item in tags.items()):
        if HOLDS_XML.match(text):
            add_other_xml(source, text.encode(errors="replace"), name, "metadata", Kind.GDAL)
        elif _FREE_TEXT.search(name):
            markings += map(read_bare_level, (clean(text) or "").strip("{}").splitlines())
    source.layers.append(Layer.marked(Marking.of_same(markings), Kind.GDAL, ""))
