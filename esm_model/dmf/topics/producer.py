"""Writes what the producer states: citation, keywords and legal constraints. See `statements`."""

import datetime

from esm_bindings import gco, gmd
from esm_model.dmf import values
from esm_model.dmf.data_format import DataFormat
from esm_model.dmf.values import code
from esm_model.model.metadata import Metadata

COVERAGE_ID = "gml:id"
SHEET = "sheet"
"""The code spaces that tell a citation's identifiers apart."""

DATE_TYPES = {"creation": "created", "publication": "published", "revision": "revised"}
INFORMATION_TYPES = "NGMP_GeospatialInformationTypeCode"
ELEVATION_MODEL = "elevationModel"
_THESAURUS_DATE = datetime.date(2011, 9, 16)


def write_citation(metadata: Metadata, coverage_id: str) -> gmd.CI_Citation:
    """Cite the data. Its first identifier is RSID: the given one, or else the coverage's id."""
    dates = {kind: getattr(metadata, key) for kind, key in DATE_TYPES.items()}
    codes = {None: metadata.identifier, COVERAGE_ID: coverage_id, SHEET: metadata.sheet}
    series = gmd.CI_Series(name=values.text(metadata.series)) if metadata.series else None
    return gmd.CI_Citation(
        title=values.text(metadata.title),
        date=[_date(day, kind) for kind, day in dates.items() if day or kind == "creation"],
        edition=values.optional_text(metadata.edition),
        identifier=[_identifier(value, space) for space, value in codes.items() if value],
        series=gmd.CI_Series_PropertyType(ci_series=series) if series else None,
    )


def _date(day: datetime.date | None, kind: str) -> gmd.CI_Date_PropertyType:
    date_type = gmd.CI_DateTypeCode_PropertyType(ci_date_type_code=code(gmd.CI_DateTypeCode, kind))
    return gmd.CI_Date_PropertyType(ci_date=gmd.CI_Date(date=values.date(day), date_type=date_type))


def _identifier(value: str, space: str | None) -> gmd.MD_Identifier_PropertyType:
    identifier = gmd.RS_Identifier(code=values.text(value), code_space=values.optional_text(space))
    return gmd.MD_Identifier_PropertyType(md_identifier=identifier)


def write_keywords(metadata: Metadata, *, is_elevation: bool) -> list[gmd.MD_Keywords_PropertyType]:
    """Write the producer's themes (RSKWDS), and that this is an elevation model (DGITYP)."""
    groups = []
    if metadata.keywords:
        theme = code(gmd.MD_KeywordTypeCode, "theme")
        groups.append(
            gmd.MD_Keywords(
                keyword=[values.text(keyword) for keyword in metadata.keywords],
                type=gmd.MD_KeywordTypeCode_PropertyType(md_keyword_type_code=theme),
            )
        )
    if is_elevation:
        thesaurus = gmd.CI_Citation(
            title=values.text(INFORMATION_TYPES), date=[_date(_THESAURUS_DATE, "creation")]
        )
        groups.append(
            gmd.MD_Keywords(
                keyword=[values.text(ELEVATION_MODEL)],
                thesaurus_name=gmd.CI_Citation_PropertyType(ci_citation=thesaurus),
            )
        )
    return [gmd.MD_Keywords_PropertyType(md_keywords=group) for group in groups]


def write_rights(metadata: Metadata) -> list[gmd.MD_Constraints_PropertyType]:
    """Write the copyright (RSLCST) and each limit on use (RSUSE)."""
    constraints: list[gmd.AnyMD_Constraints] = []
    if metadata.copyright:
        restriction = code(gmd.MD_RestrictionCode, "copyright")
        legal = gmd.MD_LegalConstraints(
            use_limitation=[values.text(metadata.copyright)],
            use_constraints=[gmd.MD_RestrictionCode_PropertyType(md_restriction_code=restriction)],
        )
        constraints.append(legal)
    for limit in metadata.use_limitations:
        constraints.append(gmd.MD_Constraints(use_limitation=[values.text(limit)]))
    return [gmd.MD_Constraints_PropertyType(md_constraints=each) for each in constraints]


def write_language(metadata: Metadata) -> gco.CharacterString_PropertyType:
    """Write the language of the texts."""
    language = code(gmd.LanguageCode, metadata.language)
    return gco.CharacterString_PropertyType(character_string=language)


def write_format(data_format: DataFormat) -> gmd.MD_Format_PropertyType:
    """Write RSFMT or RSDFMT."""
    return gmd.MD_Format_PropertyType(
        md_format=gmd.MD_Format(
            name=values.text(data_format.name),
            version=values.text(data_format.version),
            file_decompression_technique=values.optional_text(data_format.compression),
        )
    )
