"""Coverages to and from GML and DMF documents in memory.

Each function takes a list of `findings`, to which it adds what it repaired, assumed or had to
leave out. Without that list, all but the notes are issued as `EsmWarning`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from esm_model.dmf.data_format import format_of
from esm_model.errors import UsageError
from esm_model.findings import Finding, reporting
from esm_model.formats.any_text import marking_of
from esm_model.gml.common.stated import AxisOrder, Origin, Overrides
from esm_model.gml.names import GmlFormat
from esm_model.gml.read.reader import Surroundings, read_gml
from esm_model.gml.write.writer import usual_format, write_gml
from esm_model.model.coverage import AnyCoverage, BaseCoverage, strictest, with_metadata
from esm_model.model.metadata import Metadata
from esm_model.xml import Document, parse

if TYPE_CHECKING:
    from esm_model.dmf.reader import Record


def to_gml(
    coverage: AnyCoverage | Sequence[AnyCoverage],
    format: GmlFormat | Literal["point-set"] | None = None,
    *,
    metadata: Metadata | None = None,
    findings: list[Finding] | None = None,
) -> bytes:
    """Return one coverage, or several, as GML.

    A DMF record is embedded if the GML alone would lose something. That is any metadata or marking,
    and in version 1 also the vertical CRS, the unit and the nodata values.

    Args:
        coverage: What to write.
        format: `gmljp2-1`, `gmljp2-2.0`, `gmljp2-2.1`, `gmlcov` or `point-set`. The default is
            `gmljp2-2.1` for a grid whose values are in a data file, `point-set` for a point set,
            and `gmlcov` for anything else.
        metadata: More producer facts, which are added to the coverage's own. The security marking
            is never lowered.
        findings: Receives what the format cannot hold, and each missing producer fact.

    Raises:
        ConformanceError: The format cannot hold the coverage, as version 1 cannot hold floats.
    """
    coverages = [coverage] if isinstance(coverage, BaseCoverage) else coverage
    with reporting(findings) as collected:
        coverages = [with_metadata(one, metadata, collected) for one in coverages]
        return write_gml(
            coverages, usual_format(coverages) if format is None else format, collected
        ).xml


def from_gml(
    xml: bytes | str,
    *,
    coverage: int | None = None,
    axis_order: AxisOrder | None = None,
    origin: Origin | None = None,
    findings: list[Finding] | None = None,
) -> AnyCoverage:
    """Read a coverage from GMLJP2 1, 2.0 or 2.1, GMLCOV, a point set or a WCS description.

    Args:
        xml: The document.
        coverage: Which coverage, counted from 0. Needed only if there are several.
        axis_order: For GML with the wrong axis order: `xy` if its first coordinate is east, and
            `yx` if it is north.
        origin: For GML with a misplaced origin: `corner` if it is the first cell's outer corner.
        findings: Receives each thing that was repaired or assumed.

    Returns:
        An ESM type if the coverage conforms, and a general `Coverage` if not.

    Raises:
        ReadError: The document is damaged, or holds no coverage that can be placed.
    """
    reading = read_gml(
        document := _parsed(xml), Surroundings(overrides=Overrides(axis_order, origin))
    )
    count = len(reading.entries)
    if (coverage is None and count > 1) or not 0 <= (coverage or 0) < count:
        raise UsageError(f"the document has {count} coverages; pass coverage=0 to {count - 1}")
    with reporting(findings) as collected:
        entry = reading.entries[coverage or 0]
        collected += [*reading.findings, *entry.merged.findings]
        known = [each.coverage.metadata for each in reading.entries]
        metadata = _with_text(entry.coverage.metadata, document, known, collected)
        return strictest(entry.coverage.replace(metadata=metadata))


def to_dmf(
    coverage: AnyCoverage,
    metadata: Metadata | None = None,
    *,
    root: Literal["MI_Metadata", "MD_Metadata"] = "MI_Metadata",
    standard: Literal["iso19139", "iso19115-3"] = "iso19139",
    findings: list[Finding] | None = None,
) -> bytes:
    """Return a coverage's DMF 2.0 metadata record, as XML.

    Args:
        coverage: The source of the record's grid, CRSs, extent, bands and nodata values.
        metadata: More producer facts, which are added to the coverage's own. The security marking
            is never lowered.
        root: The root element. More catalogues load `MD_Metadata` than `MI_Metadata`.
        standard: The encoding. `iso19115-3` gives the same facts as a plain `mdb` 2.0 record,
            whose root is always `MD_Metadata`.
        findings: Receives each missing producer fact, which is written as unknown.
    """
    from esm_model.dmf.writer import write_record

    with reporting(findings) as collected:
        coverage = with_metadata(coverage, metadata, collected)
        return write_record(
            coverage, collected, data_format=format_of(coverage), root=root, standard=standard
        )


def from_dmf(xml: bytes | str, *, findings: list[Finding] | None = None) -> "Record":
    """Read a DMF, ISO 19139 or ISO 19115-3 metadata record.

    Args:
        xml: The record, which may be inside a `DS_DataSet`, a `DS_Series` or a catalogue's
            response.
        findings: Receives everything that was repaired, assumed or left out.

    Raises:
        ReadError: The document is damaged, or is not such a record.
    """
    from esm_model.dmf.reader import read_document

    document = _parsed(xml)
    with reporting(findings) as collected:
        collected += document.findings
        facts = read_document(document.root, collected)[1]
        metadata = _with_text(facts.metadata, document, [facts.metadata], collected)
        return replace(facts, metadata=metadata).record()


def _with_text(
    metadata: Metadata, document: Document, known: list[Metadata], findings: list[Finding]
) -> Metadata:
    """Add any marking that a document has in its text or its comments."""
    from esm_model.dmf.topics.foreign_markings import passages_in

    passages = passages_in(document.root, document.source)
    return metadata.with_marking(marking_of(passages, (m.marking for m in known), findings))


def _parsed(xml: bytes | str) -> Document:
    if isinstance(xml, str):
        # Text has no encoding left to declare.
        is_declared = xml.lstrip("\ufeff \t\r\n").startswith("<?xml ")
        xml = (xml.partition("?>")[2] if is_declared else xml).encode(errors="surrogatepass")
    if not isinstance(xml, bytes | bytearray):
        raise UsageError(f"expected a document as bytes, not {type(xml).__name__}; see esm.open")
    return parse(bytes(xml))
