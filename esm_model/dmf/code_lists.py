"""The code lists that a DMF record uses: those of ISO 19115, with DMF's additions."""

import re
from typing import get_args

from lxml import etree

from esm_model.model.markings.marking import LEVELS
from esm_model.model.metadata_parts import Maintenance, Role, Status

_LISTS = {
    "CI_DateTypeCode": """creation publication revision adopted deprecated distribution expiry
        inForce lastRevision lastUpdate nextUpdate released superseded unavailable validityBegins
        validityExpires""",
    "CI_RoleCode": " ".join(get_args(Role)),
    "MD_CellGeometryCode": "point area voxel stratum",
    "MD_CharacterSetCode": """ucs2 ucs4 utf7 utf8 utf16 8859part1 8859part2 8859part3 8859part4
        8859part5 8859part6 8859part7 8859part8 8859part9 8859part10 8859part11 8859part13
        8859part14 8859part15 8859part16 jis shiftJIS eucJP usAscii ebcdic eucKR big5 GB2312""",
    "MD_ClassificationCode": " ".join(LEVELS),
    "MD_CoverageContentTypeCode": """image thematicClassification physicalMeasurement
        auxillaryInformation qualityInformation referenceInformation modelResult coordinate""",
    "MD_DimensionNameTypeCode": "row column vertical track crossTrack line sample time",
    "MD_GeometricObjectTypeCode": "complex composite curve point solid surface",
    "MD_KeywordTypeCode": """discipline place stratum temporal theme dataCentre featureType
        instrument platform process project service product subTopicCategory taxon""",
    "MD_MaintenanceFrequencyCode": " ".join(get_args(Maintenance)),
    "MD_ProgressCode": " ".join(get_args(Status)),
    "MD_RestrictionCode": """copyright patent patentPending trademark license licence
        intellectualPropertyRights restricted otherRestrictions unrestricted licenceUnrestricted
        licenceEndUser licenceDistributor private statutory confidential sensitiveButUnclassified
        in-confidence""",
    "MD_ScopeCode": """dataset series service tile nonGeographicDataset document product attribute
        attributeType collectionHardware collectionSession dimensionGroup feature featureType
        propertyType fieldSession software model""",
    "MD_SpatialRepresentationTypeCode": "vector grid textTable tin stereoModel video",
}

CODE_LISTS: dict[str, tuple[str, ...] | re.Pattern[str]] = {
    "LanguageCode": re.compile("[a-z]{3}"),
    **{name: tuple(values.split()) for name, values in _LISTS.items()},
}
"""The allowed values, by the name of the element that holds one.

DMF's own lists are not public, so ISO 19115-1's later values pass too: none is refused on a guess.
"""

_RULES = {
    "CI_DateTypeCode": "RSDATE",
    "CI_RoleCode": "RSRPTY",
    "LanguageCode": "RSDLOC",
    "MD_CellGeometryCode": "GRSPREP",
    "MD_CharacterSetCode": "RSDLOC",
    "MD_ClassificationCode": "RSSCST",
    "MD_CoverageContentTypeCode": "GRCINF",
    "MD_DimensionNameTypeCode": "GRSPREP",
    "MD_GeometricObjectTypeCode": "RSRPTP",
    "MD_KeywordTypeCode": "RSKWDS",
    "MD_MaintenanceFrequencyCode": "RSMTNC",
    "MD_ProgressCode": "RSSTAT",
    "MD_RestrictionCode": "RSLCST",
    "MD_ScopeCode": "RSTYPE",
    "MD_SpatialRepresentationTypeCode": "RSRPTP",
}
# What the same code is when it speaks of the record, by the record's property that holds it.
_OF_RECORD = {
    ("RSDLOC", "language"): "MDDLOC",
    ("RSDLOC", "characterSet"): "MDDLOC",
    ("RSDLOC", "locale"): "MDDLOC",
    ("RSRPTY", "contact"): "MDRPTY",
    ("RSSCST", "metadataConstraints"): "MDSCST",
}


def rule_of(code: etree._Element) -> str:
    """Return the id of the DMF element that a code belongs to."""
    rule = _RULES[etree.QName(code).localname]
    names = [etree.QName(above).localname for above in code.iterancestors()]
    root = next(i for i, name in enumerate(names) if name in ("MI_Metadata", "MD_Metadata"))
    return _OF_RECORD.get((rule, names[root - 1]), rule)
