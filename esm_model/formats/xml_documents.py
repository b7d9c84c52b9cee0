"""Stand-alone XML: a GML document or a DMF record."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from esm_model.dmf.data_format import DataFormat
from esm_model.dmf.detect import is_record, is_wrapper
from esm_model.errors import LimitError, ReadError
from esm_model.findings import Finding
from esm_model.formats.documents import ParsedRecord
from esm_model.formats.options import Options, overrides_of
from esm_model.formats.source import Source
from esm_model.formats.xml_layers import add_gml, add_links, add_text_of, add_unparsed
from esm_model.gml.inline import point_runs
from esm_model.gml.read.reader import Surroundings
from esm_model.gml.write.writer import write_gml
from esm_model.model.coverage import AnyCoverage
from esm_model.model.layer import Kind, Layer
from esm_model.xml import Document
from esm_model.xml.parsing import MAX_BYTES, read_xml


def read(path: Path, options: Options) -> Source:
    """Read a document. A record that places no grid gives a source without coverages."""
    source = Source(path, "xml")
    try:
        document = _streamed(path) or read_xml(path)
    except ReadError as error:
        add_unparsed(source, error, options, "gml", "record")
        return source
    if is_record(document.root) or is_wrapper(document.root):
        _add_record(source, document)
        add_links(source, document, {})
        add_text_of(source, document, Kind.RECORD)
    else:
        around = Surroundings(
            overrides=overrides_of(options), tolerant=options.get("tolerant", False)
        )
        source.format = add_gml(source, document, Kind.GML, around).format
    return source


def write(
    coverages: Sequence[AnyCoverage],
    format: str,
    findings: list[Finding],
    stored: DataFormat | None,
) -> bytes:
    """Return GML in one of its forms."""
    xml = write_gml(coverages, format, findings, data_format=stored).xml
    if len(xml) > MAX_BYTES:
        raise LimitError(
            f"the GML would have {len(xml):,} bytes, and the limit for reading it is "
            f"{MAX_BYTES:,}. Cut the source with --bbox, or write a JP2 or a GeoTIFF"
        )
    return xml


def _streamed(path: Path) -> Document | None:
    """Parse a large point set in little memory. What cannot be opened is for `read_xml` to tell."""
    with suppress(OSError):
        if path.stat().st_size > point_runs.BLOCK:
            with path.open("rb") as file:
                return point_runs.stream_point_set(file, str(path))
    return None


def _add_record(source: Source, document: Document) -> None:
    from esm_model.dmf.reader import read_document

    source.format = "dmf"
    source.findings += document.findings
    root, facts = read_document(document.root, source.findings, source=document.source)
    source.records.append(ParsedRecord(root, document.source, facts))
    stated = facts.record()
    source.layers.append(
        Layer.of(stated.coverage, Kind.RECORD)
        if stated.coverage
        else Layer(Kind.RECORD, metadata=stated.metadata)
    )
