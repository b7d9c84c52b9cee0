"""The markings in GDAL's metadata of any raster, be they from its header or its `.aux.xml`."""

from rasterio.io import DatasetReader

from esm_model.contracts.source import Source
from esm_model.formats.xml_layers import add_other_xml
from esm_model.gdal.headers import stated_marking
from esm_model.model.layer import Kind, Layer
from esm_model.model.marking import Marking

# These hold only what GDAL works out itself. `xml:VRT` would be the whole VRT again.
_DERIVED = ("IMAGE_STRUCTURE", "DERIVED_SUBDATASETS", "SUBDATASETS", "RPC", "xml:VRT")


def add_gdal_metadata(source: Source, dataset: DatasetReader) -> None:
    """Add the marking in each domain: items, and XML such as a BAG's own record or XMP."""
    items = [dataset.tags(), *map(dataset.tags, dataset.indexes)]
    for domain in dataset.tag_namespaces():
        if domain.startswith("xml:") and domain not in _DERIVED:
            for xml in dataset.tags(ns=domain).values():
                add_other_xml(source, xml.encode(errors="replace"), domain, "metadata", Kind.GDAL)
        elif domain not in _DERIVED:
            items.append(dataset.tags(ns=domain))
    marking = Marking.of_same(stated_marking(tags, source.findings) for tags in items if tags)
    source.layers.append(Layer.marked(marking, Kind.GDAL, ""))
