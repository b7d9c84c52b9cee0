"""A DTED cell's headers abridge the record beside it, which then speaks for them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from esm_model.errors import ReadError
from esm_model.files.side_files import files_beside, leads_out
from esm_model.formats.gdal.dted_header import (
    FACT_ITEMS,
    HANDLING_ITEM,
    SECURITY_CODES,
    SEE_RECORD,
    fact_fields,
    security_fields,
)
from esm_model.formats.gdal.headers import dted_security
from esm_model.formats.options import Options
from esm_model.formats.source import Source
from esm_model.model.layer import Layer
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.xml.parsing import read_xml


def unabridge(source: Source, tags: Mapping[str, str], options: Options) -> None:
    """Give the headers' layer each of the record's facts that they hold in a shorter form.

    Any other field stands, so the record of another edition improves and widens nothing.
    """
    security = [text.strip() for text in dted_security(source.path).values()]
    if tags.get(HANDLING_ITEM, "").strip() == security[2]:
        source.layers[:] = (_without_echo(layer, *security) for layer in source.layers)
    if not (record := _record_beside(source.path)):
        return
    own = source.layers[0].metadata
    if not options.get("without_sidecars"):
        same = [
            name
            for name, field in fact_fields(record).items()
            if tags.get(FACT_ITEMS[name], "").strip() == field
        ]
        own = own.replace(**{name: getattr(record, name) for name in same})
        if {"created", "revised"} <= {*same}:
            source.findings[:] = (f for f in source.findings if f.rule != "raster/dted:date")
    source.layers[0] = replace(source.layers[0], metadata=own)
    marking = record.marking
    if security == [SECURITY_CODES.get(marking.classification or ""), *security_fields(marking)]:
        source.layers[:] = (_completed(layer, marking) for layer in source.layers)


def _without_echo(layer: Layer, code: str, control: str, handling: str) -> Layer:
    """The search of the file's bytes runs these fields together, and takes them for a banner."""
    stated = layer.metadata.marking
    echo = " ".join(f"DSI{code}{control:2}{handling}".split())
    words = (stated.unrecognised_marking or "").split(" // ")
    others = " // ".join(each for each in words if not (each.startswith("DSI") and each in echo))
    return _marked(layer, replace(stated, unrecognised_marking=others or None))


def _completed(layer: Layer, whole: Marking) -> Layer:
    """The header's words reach several layers. What else one says, from an `.aux.xml`, stays."""
    if (stated := layer.metadata.marking) == Marking():
        return layer
    caveats = tuple(caveat for caveat in stated.handling if caveat != SEE_RECORD)
    # Words such as FOUO need a level, and the record has given them one.
    words = (stated.unrecognised_marking or "").split(" // ")
    unsettled = " // ".join(each for each in words if each not in whole.handling) or None
    rest = replace(stated, handling=caveats, unrecognised_marking=unsettled)
    return _marked(layer, whole.combined_with(rest))


def _marked(layer: Layer, marking: Marking) -> Layer:
    return replace(layer, metadata=layer.metadata.replace(**vars(marking)))


def _record_beside(path: Path) -> Metadata | None:
    for side in files_beside(path.with_suffix(""), ".dmf.xml"):
        from esm_model.dmf.reader import read_document

        with suppress(ReadError):  # The loader reports that.
            if not leads_out(side, path):
                return read_document(read_xml(side).root, [])[1].metadata
    return None
