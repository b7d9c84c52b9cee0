"""Writes the DMF record of a coverage."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

from esm_bindings import gmd, gmi, gml32
from esm_model.dmf import mapping
from esm_model.dmf.carried import CarriedParts
from esm_model.dmf.data_format import GMLJP2, DataFormat
from esm_model.dmf.detect import SCHEMA_LOCATIONS, Root, Standard
from esm_model.dmf.log import Log
from esm_model.dmf.resource import DmfResource
from esm_model.dmf.row_writer import RowWriter, Trace
from esm_model.errors import ReadError, UsageError
from esm_model.findings import Finding
from esm_model.model.base import require
from esm_model.model.coverage import AnyCoverage
from esm_model.model.geometry.extent import wgs84_extent
from esm_model.model.markings.text_search import Passage, search
from esm_model.model.metadata import Metadata
from esm_model.xml import bind, parse, serialize, unbind
from esm_model.xml.binding import as_element

# The schema of the root's own namespace does not import those of the parts. This one does.
_ISO3_LOCATIONS = {
    "http://standards.iso.org/iso/19115/-3/mds/2.0": (
        "https://schemas.isotc211.org/19115/-3/mds/2.0/mds.xsd"
    )
}


def write_record(
    coverage: AnyCoverage,
    findings: list[Finding],
    *,
    data_format: DataFormat = GMLJP2,
    root: Root = "MI_Metadata",
    standard: Standard = "iso19139",
    trace: Trace | None = None,
) -> bytes:
    """Return the record of `build_record` as a document of its own."""
    record = build_record(coverage, findings, data_format=data_format, trace=trace)
    return as_document(record, findings, root, standard)


def as_document(
    record: gmi.MI_Metadata, findings: list[Finding], root: Root, standard: Standard
) -> bytes:
    """Return a record as XML.

    Args:
        record: As `assemble` gives it.
        findings: Gets a warning if the standard has no place for a part.
        root: In ISO 19139, `gmi:MI_Metadata` or `gmd:MD_Metadata`, which more catalogues load.
        standard: The encoding. ISO 19115-3 has only one root.

    Raises:
        UsageError: There is no such root or standard.
    """
    for name, value, choices in (("root", root, Root), ("standard", standard, Standard)):
        if value not in get_args(choices):
            expected = " or ".join(map(repr, get_args(choices)))
            raise UsageError(f"{name} is {value!r}; expected {expected}")
    if standard == "iso19139":
        rooted = record if root == "MI_Metadata" else as_md_metadata(record)
        return serialize(rooted, schema_locations=SCHEMA_LOCATIONS)
    from esm_model.dmf.iso3.rewriting import to_iso3  # which loads that standard's bindings

    return serialize(to_iso3(unbind(record), Log(findings))[0], schema_locations=_ISO3_LOCATIONS)


def build_record(
    coverage: AnyCoverage,
    findings: list[Finding],
    *,
    data_format: DataFormat = GMLJP2,
    trace: Trace | None = None,
) -> gmi.MI_Metadata:
    """Describe a coverage and its `metadata`.

    Its `gml:name`, description and `gml:identifier` stand in for a title, an abstract and an
    identifier that the producer has not stated.

    Args:
        coverage: Any coverage. What it does not state is written as unknown.
        findings: Gets a warning for each missing fact, and each carried part that is left out.
        data_format: The format of the data file.
        trace: Gets each row that is written, with its value.

    Raises:
        ConformanceError: The security marking is not a known level.
        UsageError: `SOURCE_DATE_EPOCH` is not a time.
    """
    resource = _describe(coverage, data_format)
    if not coverage.domain.crs:
        findings.append(mapping.unknown("RSRSYS.horizontal", "Georeference the data"))
    if not resource.vertical_crss:
        fix = "State it with --vertical-crs (vertical_crs in Python)"
        findings.append(mapping.unknown("RSRSYS.vertical", fix))
    if not data_format.name:
        fix = "Name it in the GML, as the gml:mimeType of a gml:File"
        findings.append(mapping.unknown("RSDFMT", fix))
    if not resource.box:
        fix = "Use a rectified grid in a CRS that has an EPSG code"
        findings.append(mapping.unknown("RSEXT", fix))
    return assemble(resource, findings, trace)


def _describe(coverage: AnyCoverage, data_format: DataFormat) -> DmfResource:
    metadata, code_space = coverage.metadata, None
    if not metadata.title and (name := _gml_name(coverage, "name")):
        metadata = metadata.replace(title=name[0])
    if not metadata.identifier and (identifier := _gml_name(coverage, "identifier")):
        metadata, code_space = metadata.replace(identifier=identifier[0]), identifier[1]
    return DmfResource(
        id=coverage.id,
        prefix=f"{coverage.id}_dmf",
        metadata=metadata,
        data_format=data_format,
        horizontal_crss=[coverage.domain.crs],
        box=wgs84_extent(coverage.domain),
        fields=coverage.fields,
        domain=coverage.domain,
        description=coverage.description,
        code_space=code_space,
    )


def _gml_name(coverage: AnyCoverage, slot: str) -> tuple[str, str | None] | None:
    """Return the first carried `name` or `identifier` that is not blank, and its code space."""
    for fragment in coverage.carried:
        if fragment.slot == slot:
            try:
                element = parse(fragment.xml.encode(errors="replace")).root
            except ReadError:  # which the writer of the GML reports
                continue
            code = bind(element, gml32.CodeType, problems=[])
            if text := " ".join((code.value or "").split()):
                return text, (code.code_space or "").strip() or None
    return None


def _stricter_texts(metadata: Metadata) -> list[Finding]:
    """Any text counts when a file is read, so none may say more than its marking does."""
    marking = metadata.marking
    facts = metadata.model_dump(exclude={"carried", *vars(marking)}, exclude_defaults=True)
    found, key = search((each for key in facts for each in _texts(key, facts[key])), [marking])
    is_telling = found.is_classified or found.handling
    if marking.unrecognised_marking or not is_telling or marking.combined_with(found) == marking:
        return []
    message = f"`{key}` says {found.banner}, but the marking is {marking.banner or 'absent'}"
    fix = f"In the producer file, state that marking or another `{key}`"
    if found.unrecognised_marking:
        fix += ". If those words are no marking, repeat them in `handling`"
    return [Finding("esm-core/17:text", "error", message, fix=fix)]


def _texts(key: str, value: object) -> Iterator[Passage]:
    if isinstance(value, str):
        yield Passage(key, value, key)
    elif isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts(key, each)


def assemble(
    resource: DmfResource, findings: list[Finding], trace: Trace | None = None
) -> gmi.MI_Metadata:
    """Write each row of the table, and put back the parts that are carried."""
    metadata, table = resource.metadata, mapping.TABLE
    doubts = [*metadata.marking.findings(), *_stricter_texts(metadata)]
    require(doubts)
    findings += doubts
    carried = CarriedParts(metadata, resource.prefix, findings)
    if carried.locales:
        resource = replace(resource, locales=carried.locales)
    writer = RowWriter(table)
    # Carried parts are compared with ours, which must then be bindings.
    objects = writer.record(resource, reuse=not metadata.carried)
    if trace is not None:
        trace += writer.trace
    stated = carried.put_back(resource, objects)
    stated |= {row.key for row in table.top if not resource.has(row)}
    findings += mapping.missing_facts(
        metadata, {*stated, *["abstract"] * bool(resource.description)}
    )
    record = objects[""]
    assert isinstance(record, gmi.MI_Metadata)
    return record


def as_md_metadata(record: gmi.MI_Metadata) -> gmd.MD_Metadata_Type:
    """Return a record under the root that more catalogues load."""
    content = dict(vars(record))
    if not content.pop("acquisition_information"):
        return gmd.MD_Metadata(**content)
    # Only gmi's type has room for instruments, and XML Schema lets gmd's element be of that type.
    typed = gmi.MI_Metadata_Type(**vars(record), xsi_type=gmi.MI_Metadata_Type.__xsd__.type)
    return as_element(typed, gmd.MD_Metadata.__xsd__.element)
