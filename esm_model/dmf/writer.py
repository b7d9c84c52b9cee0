"""Writes the DMF record of a coverage."""

import datetime
import os
from dataclasses import dataclass

from esm_bindings import gmd, gmi
from esm_model.dmf import mapping, parts, values
from esm_model.dmf.carried import put_back
from esm_model.dmf.data_format import GMLJP2, DataFormat
from esm_model.dmf.detect import SCHEMA_LOCATIONS
from esm_model.dmf.topics import content, extent, grid, producer, quality, security
from esm_model.dmf.topics.systems import write_systems
from esm_model.dmf.values import code
from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.geometry.extent import wgs84_extent
from esm_model.model.base import require
from esm_model.model.coverage import AnyCoverage
from esm_model.model.metadata import Metadata
from esm_model.xml import serialize

STANDARD_NAME = "urn:dgiwg:metadata:dmf:2.0:profile:all"
STANDARD_VERSION = "2.0"


@dataclass(frozen=True)
class Resource:
    """The parts of a record that follow from the data itself, be it a coverage or a series.

    Attributes:
        id: What RSID says, unless the producer gives an identifier.
        scope: RSTYPE: `dataset` or `series`.
        is_elevation: Whether the data is known to be heights or depths.
        representation_type: RSRPTP: `grid` or `vector`.
        representations: GRSPREP.
        resolutions: RSSRES.
        systems: RSRSYS.
        extents: RSEXT.
        contents: GRCINF.
    """

    id: str
    scope: str
    is_elevation: bool
    representation_type: str
    representations: list[gmd.MD_SpatialRepresentation_PropertyType]
    resolutions: list[gmd.MD_Resolution_PropertyType]
    systems: list[gmd.MD_ReferenceSystem_PropertyType]
    extents: list[gmd.EX_Extent_PropertyType]
    contents: list[gmd.MD_ContentInformation_PropertyType]


def write_record(
    coverage: AnyCoverage,
    findings: list[Finding],
    *,
    data_format: DataFormat = GMLJP2,
    id_prefix: str | None = None,
) -> bytes:
    """Return the record of `build_record` as a document of its own."""
    record = build_record(coverage, findings, data_format=data_format, id_prefix=id_prefix)
    return serialize(record, schema_locations=SCHEMA_LOCATIONS)


def build_record(
    coverage: AnyCoverage,
    findings: list[Finding],
    *,
    data_format: DataFormat = GMLJP2,
    id_prefix: str | None = None,
) -> gmi.MI_Metadata:
    """Describe a coverage and its `metadata`.

    Args:
        coverage: Any coverage. What it does not state is written as unknown.
        findings: Gets a warning for each missing fact, and each carried part that is left out.
        data_format: The format of the data file.
        id_prefix: The record's id, with which all others in it start. By default `<id>_dmf`.

    Raises:
        ConformanceError: The security marking is not a known level.
        UsageError: `SOURCE_DATE_EPOCH` is not a time.
    """
    prefix = id_prefix or f"{coverage.id}_dmf"
    resource = _describe(coverage, prefix, findings)
    return assemble(resource, coverage.metadata, findings, data_format=data_format, prefix=prefix)


def _describe(coverage: AnyCoverage, prefix: str, findings: list[Finding]) -> Resource:
    domain, cells, fields = coverage.domain, coverage.grid, coverage.fields
    box = wgs84_extent(domain)
    geometry = grid.write_geometry(cells, prefix) if cells else None
    heights, verticals = extent.write_vertical(fields, prefix)
    if not domain.crs:
        findings.append(mapping.unknown("RSRSYS.horizontal", "Georeference the data"))
    if not verticals:
        fix = "State it with --vertical-crs (vertical_crs in Python)"
        findings.append(mapping.unknown("RSRSYS.vertical", fix))
    if not box:
        fix = "Use a rectified grid in a CRS that has an EPSG code"
        findings.append(mapping.unknown("RSEXT", fix))
    is_elevation = bool(verticals)
    bands = content.write_content(fields, coverage.description, prefix, is_elevation=is_elevation)
    return Resource(
        id=coverage.id,
        scope="dataset",
        is_elevation=is_elevation,
        representation_type=grid.representation_type(domain),
        representations=[grid.write_representation(domain, prefix)],
        resolutions=grid.write_resolutions(cells) if cells else [],
        systems=write_systems(domain.crs, verticals),
        extents=[extent.write_horizontal(box, geometry), *heights],
        contents=[bands],
    )


def assemble(
    resource: Resource,
    metadata: Metadata,
    findings: list[Finding],
    *,
    data_format: DataFormat,
    prefix: str,
) -> gmi.MI_Metadata:
    """Put a record together from what the data shows and what its producer states."""
    doubts = list(metadata.marking.findings())
    require(doubts)
    findings += doubts
    citation = producer.write_citation(metadata, resource.id)
    identification = _identification(resource, metadata, citation, data_format)
    distribution = gmd.MD_Distribution(distribution_format=[producer.write_format(data_format)])
    lineage = gmd.LI_Lineage(statement=values.text(metadata.lineage))
    # DMF wants any level but a dataset named (RSTYPN), and that name in the scope of its quality.
    level_names = [] if resource.scope == "dataset" else [values.text("ESM collection")]
    levels = [
        gmd.MD_ScopeDescription_PropertyType(
            md_scope_description=gmd.MD_ScopeDescription(other=name)
        )
        for name in level_names
    ]
    scope = gmd.DQ_Scope(level=_scope(resource), level_description=levels)
    data_quality = gmd.DQ_DataQuality(
        scope=gmd.DQ_Scope_PropertyType(dq_scope=scope),
        report=quality.write_reports(metadata),
        lineage=gmd.LI_Lineage_PropertyType(li_lineage=lineage),
    )
    record = gmi.MI_Metadata(
        id=prefix,
        file_identifier=values.optional_text(metadata.record_id),
        language=producer.write_language(metadata),
        character_set=_utf8(),
        parent_identifier=values.optional_text(metadata.parent_id),
        hierarchy_level=[_scope(resource)],
        hierarchy_level_name=level_names,
        contact=[values.party(metadata.organisation, "pointOfContact")],
        date_stamp=values.date(_today()),
        metadata_standard_name=values.text(STANDARD_NAME),
        metadata_standard_version=values.text(STANDARD_VERSION),
        spatial_representation_info=list(resource.representations),
        reference_system_info=list(resource.systems),
        identification_info=[gmd.MD_Identification_PropertyType(md_identification=identification)],
        content_info=list(resource.contents),
        distribution_info=gmd.MD_Distribution_PropertyType(md_distribution=distribution),
        data_quality_info=[gmd.DQ_DataQuality_PropertyType(dq_data_quality=data_quality)],
        metadata_constraints=security.write_constraints(metadata.marking),
    )
    containers = {
        "": record,
        parts.ID: identification,
        parts.CITATION: citation,
        parts.DISTRIBUTION: distribution,
        parts.QUALITY: data_quality,
        parts.LINEAGE: lineage,
    }
    carried = put_back(metadata, containers, prefix, findings)
    findings += mapping.missing_facts(metadata, carried)
    return record


def _identification(
    resource: Resource, metadata: Metadata, citation: gmd.CI_Citation, data_format: DataFormat
) -> gmd.MD_DataIdentification:
    topic = gmd.MD_TopicCategoryCode_PropertyType(nil_reason=values.UNKNOWN)
    if resource.is_elevation:
        topic = gmd.MD_TopicCategoryCode_PropertyType(md_topic_category_code="elevation")
    kind = code(gmd.MD_SpatialRepresentationTypeCode, resource.representation_type)
    return gmd.MD_DataIdentification(
        citation=gmd.CI_Citation_PropertyType(ci_citation=citation),
        abstract=values.text(metadata.abstract),
        purpose=values.optional_text(metadata.purpose),
        point_of_contact=[values.party(metadata.organisation, "originator")],
        resource_format=[producer.write_format(data_format)],
        descriptive_keywords=producer.write_keywords(metadata, is_elevation=resource.is_elevation),
        resource_constraints=[
            *security.write_constraints(metadata.marking),
            *producer.write_rights(metadata),
        ],
        spatial_representation_type=[
            gmd.MD_SpatialRepresentationTypeCode_PropertyType(
                md_spatial_representation_type_code=kind
            )
        ],
        spatial_resolution=list(resource.resolutions),
        language=[producer.write_language(metadata)],
        character_set=[_utf8()],
        topic_category=[topic],
        extent=list(resource.extents),
    )


def _scope(resource: Resource) -> gmd.MD_ScopeCode_PropertyType:
    return gmd.MD_ScopeCode_PropertyType(md_scope_code=code(gmd.MD_ScopeCode, resource.scope))


def _utf8() -> gmd.MD_CharacterSetCode_PropertyType:
    utf8 = code(gmd.MD_CharacterSetCode, "utf8")
    return gmd.MD_CharacterSetCode_PropertyType(md_character_set_code=utf8)


def _today() -> datetime.date:
    """Return the day in UTC, or the one that a reproducible build asks for."""
    epoch = os.environ.get("SOURCE_DATE_EPOCH", "").strip()
    if not epoch:
        return datetime.datetime.now(datetime.UTC).date()
    try:
        return datetime.date(1970, 1, 1) + datetime.timedelta(seconds=int(epoch))
    except (ValueError, OverflowError) as error:
        cause = f"SOURCE_DATE_EPOCH is {epoch!r}; expected a number of seconds since 1970"
        raise UsageError(cause) from error
