"""The mapping between a coverage, its GML and its DMF record, as one table.

Each row is the one statement of its path. `row_writer` and `row_reader` follow it through the
bindings, `explanation` shows it at work, and `python -m esm_model.dmf.manual` prints it for the
manual. `table` says how a row is spelt.
"""

from collections.abc import Collection, Iterator

from esm_model.dmf.table import Row, RowTable
from esm_model.findings import Finding
from esm_model.model.metadata import Metadata

SHORT_FORMS = {
    "ID": "identificationInfo/MD_DataIdentification",
    "CIT": "identificationInfo/MD_DataIdentification/citation/CI_Citation",
    "DIST": "distributionInfo/MD_Distribution",
    "DQ": "dataQualityInfo/DQ_DataQuality",
    "LIN": "dataQualityInfo/DQ_DataQuality/lineage/LI_Lineage",
}

ISO3_SHORT_FORMS = {"LIN": "resourceLineage/LI_Lineage"}

# The names that ISO 19115-3 has changed wherever they stand, and one value of an enumeration.
ISO3_NAMES = {
    "CI_ResponsibleParty": "CI_Responsibility",
    "RS_Identifier": "MD_Identifier",
    "DQ_Scope": "MD_Scope",
    "DQ_NonQuantitativeAttributeAccuracy": "DQ_NonQuantitativeAttributeCorrectness",
    "MI_Band": "MD_SampleDimension",
    "MD_AggregateInformation": "MD_AssociatedResource",
    "aggregationInfo": "associatedResource",
    "aggregateDataSetName": "name",
    "NGMP_Releasibility": "MD_Releasability",
    "releasibility": "releasability",
    "centerPoint": "centrePoint",
    "center": "centre",
}

_SYSTEM = "referenceSystemInfo/MD_ReferenceSystem/referenceSystemIdentifier/RS_Identifier as SYSTEM"
_KEYWORDS = "ID/descriptiveKeywords/MD_Keywords"
_CONTACT = "PARTY/contactInfo/CI_Contact"
_ADDRESS = f"{_CONTACT}/address/CI_Address"
_MEMBER = "BAND/sequenceIdentifier/gco:MemberName"
_RESULT = "result/DQ_QuantitativeResult as QUANTITY"
_SPECIFICATION = "VERDICT/specification/CI_Citation"
_CODE = "CI_Citation/identifier/MD_Identifier/code"
_GROUP = "CONTENT/attributeGroup/MD_AttributeGroup"
_ORGANISATION = "PARTY/party/CI_Organisation"
_EMPLOYEE = f"{_ORGANISATION}/individual/CI_Individual"
_INDIVIDUAL = "PARTY/party/CI_Individual"
_MEASURE = "REPORT/measure/DQ_MeasureReference"
_METHOD = "REPORT/evaluationMethod/DQ_EvaluationMethod"
_FORMAT = "MD_Format/formatSpecificationCitation/CI_Citation"


def _dated(citation: str, kind: str) -> str:
    return f"{citation}/date/CI_Date[dateType='{kind}']/date"


def _identified(code_space: str) -> str:
    return f"CIT/identifier/RS_Identifier[codeSpace='{code_space}']/code"


def _listed(thesaurus: str) -> str:
    return f"{_KEYWORDS}[thesaurusName/CI_Citation/title='{thesaurus}']"


def _report(element: str, code: str) -> str:
    measure = f"http://dgiwg.org/metadata/qualityMeasure/{code}"
    test = f"measureIdentification/MD_Identifier/code='{measure}'"
    return f"DQ/report/{element}[{test}]"


def _measured(element: str, code: str) -> str:
    return f"{_report(element, code)}/{_RESULT}"


# fmt: off
SECTIONS = {
    "The grid": (
        Row("GRSPREP", "rectified grid", "spatialRepresentationInfo/MD_Georectified as GRID", "C",
            write="grid.write_rectified"),
        Row("GRSPREP.unplaced", "any other grid",
            "spatialRepresentationInfo/MD_GridSpatialRepresentation as GRID", "C",
            write="grid.write_unplaced"),
        Row("GRSPREP.dimensions", "number of axes", "GRID/numberOfDimensions", "C", fixed="2"),
        Row("GRSPREP.axis", "each axis", "GRID/axisDimensionProperties/MD_Dimension as AXIS", "C",
            "axes"),
        Row("GRSPREP.dimensionName", "column or row", "AXIS/dimensionName", "C",
            "name", "axisLabels, axisName", "CD"),
        Row("GRSPREP.size", "number of cells", "AXIS/dimensionSize", "C", "size", "limits", "CD"),
        Row("GRSPREP.resolution", "length of a step", "AXIS/resolution/gco:Measure", "C",
            "step", "offsetVector", "CD"),
        Row("GRSPREP.uom", "horizontal unit", "AXIS/resolution/gco:Measure/@uom", "O",
            "unit", "uomLabels", "CD"),
        Row("GRSPREP.cellGeometry", "cell geometry", "GRID/cellGeometry", "C",
            "cell_geometry", "boundedBy"),
        Row("GRSPREP.transformation", "whether it can be placed",
            "GRID/transformationParameterAvailability", "C", "can_be_placed"),
        Row("GRSPREP.checkPoints", "whether it has check points", "GRID/checkPointAvailability",
            "C", "has_check_points"),
        Row("GRSPREP.origin", "first cell's centre", "GRID/cornerPoints/gml:Point", "C",
            "origin", "origin", "CD"),
        Row("GRSPREP.corner", "last cell's centre", "GRID/cornerPoints/gml:Point", "C",
            "corner", "limits, origin, offsetVector"),
        Row("GRSPREP.pointInPixel", "meaning of the corners", "GRID/pointInPixel", "C",
            "point_in_pixel"),
        Row("GRSPREP.note", "note on a rotated grid", "GRID/transformationDimensionDescription",
            "O", "note"),
        Row("VSPREP", "points, curves or surfaces",
            "spatialRepresentationInfo/MD_VectorSpatialRepresentation/geometricObjects"
            "/MD_GeometricObjects as OBJECTS", "C", write="grid.write_objects"),
        Row("VSPREP.type", "their kind", "OBJECTS/geometricObjectType", "C", "kind"),
        Row("VSPREP.count", "their number", "OBJECTS/geometricObjectCount", "O", "count"),
        Row("RSRPTP", "grid or vector", "ID/spatialRepresentationType", "O", "representation_type"),
        Row("RSSRES", "spacing", "ID/spatialResolution/MD_Resolution/distance", "O",
            gml="offsetVector", write="grid.write_resolutions",
            iso3_read="MD_Resolution/angularDistance"),
        Row("", "description of the values", "", "O", gml="rangeParameters", annexes="CD"),
        Row("", "where the values are", "", "O", gml="fileName", annexes="CD"),
        Row("", "layout of the values", "", "O", gml="fileStructure", annexes="CD"),
    ),
    "CRSs and extents": (
        Row("RSRSYS.horizontal", "horizontal CRS", _SYSTEM, "M",
            gml="srsName", annexes="CD", write="systems.write_horizontal"),
        Row("RSRSYS.vertical", "vertical CRS", _SYSTEM, "C",
            gml="referenceFrame", annexes="D", write="systems.write_vertical"),
        Row("RSRSYS.code", "its URI, or its name and a link", "SYSTEM/code", "C", "code"),
        Row("RSRSYS.codeSpace", "its register, only read", "SYSTEM/codeSpace", "O", "code_space"),
        Row("RSEXT.extent", "each extent", "ID/extent/EX_Extent as EXTENT", "C",
            write="extent.write_extents"),
        Row("RSEXT.field", "the field that it is of", "EXTENT/description", "O", "label"),
        Row("RSEXT", "WGS 84 box", "EXTENT/geographicElement/EX_GeographicBoundingBox as BOX", "C",
            "box", "limits, origin, offsetVector"),
        Row("RSEXT.west", "west", "BOX/westBoundLongitude", "C", "west"),
        Row("RSEXT.east", "east", "BOX/eastBoundLongitude", "C", "east"),
        Row("RSEXT.south", "south", "BOX/southBoundLatitude", "C", "south"),
        Row("RSEXT.north", "north", "BOX/northBoundLatitude", "C", "north"),
        Row("RSEXT.grid", "rotated grid",
            "EXTENT/geographicElement/EX_BoundingPolygon/polygon/gml:RectifiedGrid", "O",
            "grid", "RectifiedGrid"),
        Row("RSEXT.vertical", "heights in metres",
            "EXTENT/verticalElement/EX_VerticalExtent as HEIGHTS", "O", "heights"),
        Row("RSEXT.minimum", "least", "HEIGHTS/minimumValue", "C", "minimum"),
        Row("RSEXT.maximum", "greatest", "HEIGHTS/maximumValue", "C", "maximum"),
        Row("RSEXT.verticalCRS", "their CRS", "HEIGHTS/verticalCRS", "C", "crs", "referenceFrame"),
    ),
    "Fields and voids": (
        Row("GRCINF", "content", "contentInfo/gmi:MI_CoverageDescription as CONTENT", "C",
            write="content.write_content"),
        Row("GRCINF.recordType", "kind of record", "CONTENT/attributeDescription/gco:RecordType",
            "C", fixed="Record"),
        Row("GRCINF.recordSchema", "its definition",
            "CONTENT/attributeDescription/gco:RecordType/@xlink:href", "C",
            fixed="urn:dgiwg:xmlns:dmf:2.0:iso-g1:egco:Record"),
        Row("GRCINF.description", "the coverage's description",
            "CONTENT/attributeDescription/gco:RecordType/@xlink:title", "O",
            "description", "./description"),
        Row("GRCINF.descriptionRole", "whether it stands in for the abstract",
            "CONTENT/attributeDescription/gco:RecordType/@xlink:role", "O", "description_role"),
        Row("GRCINF.contentType", "content type", "CONTENT/contentType", "C",
            "is_elevation", fixed="physicalMeasurement", iso3=f"{_GROUP}/contentType"),
        Row("GRCINF.band", "each field", "CONTENT/dimension/gmi:MI_Band as BAND", "C", "bands",
            iso3=f"{_GROUP}/attribute"),
        Row("GRCINF.range", "its name, linked to its definition", f"{_MEMBER}/gco:aName", "C",
            "name", "rangeType/DataRecord/field/name", "CD",
            iso3_read="BAND/name/MD_Identifier/code"),
        Row("GRCINF.type", "sample type", f"{_MEMBER}/gco:attributeType/gco:TypeName/gco:aName",
            "O", "sample_type", "constraint"),
        Row("GRCINF.descriptor", "its description", "BAND/descriptor", "O",
            "description", "Quantity/description", iso3="BAND/description"),
        Row("GRCINF.maxValue", "greatest stored value", "BAND/maxValue", "O", "maximum"),
        Row("GRCINF.minValue", "least stored value", "BAND/minValue", "O", "minimum"),
        Row("GRCINF.units", "vertical unit", "BAND/units", "O", "unit", "uom", "CD"),
        Row("GRCINF.bitsPerValue", "precision", "BAND/bitsPerValue", "O",
            "precision", "constraint"),
        Row("GRCINF.cell", "each void",
            "CONTENT/gmi:rangeElementDescription/gmi:MI_RangeElementDescription as CELL", "C",
            "voids"),
        Row("GRCINF.specialCell", "its value", "CELL/gmi:rangeElement", "C", "value", "nilValue"),
        Row("GRCINF.cellName", "its name", "CELL/gmi:name", "C", "name"),
        Row("GRCINF.reason", "its reason", "CELL/gmi:definition", "C", "reason", "reason"),
    ),
    "Names and texts": (
        Row("RSTITLE", "title", "CIT/title", "M", "metadata.title", "./name"),
        Row("RSABSTR", "abstract", "ID/abstract", "M", "metadata.abstract", "./description"),
        Row("RSPURP", "purpose", "ID/purpose", "O", "metadata.purpose"),
        Row("RSID", "data identifier", "CIT/identifier/RS_Identifier as NAME", "M",
            "metadata.identifier", "./identifier",
            write="citation.write_identifier", read="citation.read_identifier"),
        Row("RSID.code", "its code", "NAME/code", "C", "code"),
        Row("RSID.codeSpace", "who gave it", "NAME/codeSpace", "O", "code_space"),
        Row("RSID.coverage", "coverage id", _identified("gml:id"), "O",
            "id", "./id", read="citation.read_coverage_id"),
        Row("RSSHNA", "sheet", _identified("sheet"), "O", "metadata.sheet"),
        Row("RSSERI", "series", "CIT/series/CI_Series/name", "O", "metadata.series"),
        Row("RSED", "edition", "CIT/edition", "O", "metadata.edition"),
        Row("RSKWDS", "keywords", f"{_KEYWORDS} as THEMES", "O", "metadata.keywords",
            write="keywords.write_themes", read="keywords.read_themes"),
        Row("RSKWDS.keyword", "each", "THEMES/keyword", "C", "words"),
        Row("RSKWDS.type", "their type", "THEMES/type", "O", "type"),
        Row("RSKWDS.surface", "surface", f"{_listed('Surface type')}/keyword", "O",
            "metadata.surface"),
        Row("DGITYP", "information type",
            f"{_listed('NGMP_GeospatialInformationTypeCode')} as TYPE", "O",
            "is_elevation", read="keywords.read_information_type"),
        Row("DGITYP.keyword", "its code", "TYPE/keyword", "C", fixed="elevationModel"),
        Row("DGITYP.date", "date of its list", _dated("TYPE/thesaurusName/CI_Citation", "creation"),
            "C", fixed="2011-09-16"),
        Row("RSTOPIC", "topic", "ID/topicCategory", "M",
            "is_elevation", fixed="elevation", read="keywords.read_topic"),
        Row("MDDLOC", "language", "language/LanguageCode", "M",
            "metadata.language", read="languages.read_language",
            iso3="defaultLocale/PT_Locale/language"),
        Row("RSDLOC", "language of the data", "ID/language/LanguageCode", "M",
            "metadata.language", read="languages.read_data_language",
            iso3="ID/defaultLocale/PT_Locale/language | ID/otherLocale/PT_Locale/language"),
        Row("MDTLOC", "language of each translation", "locale/PT_Locale as LOCALE", "O",
            "metadata.translations", write="languages.write_locales", read="languages.read_locale",
            iso3="otherLocale"),
        Row("MDTLOC.language", "its code", "LOCALE/languageCode", "C", "language",
            iso3="LOCALE/language"),
        Row("MDTLOC.id", "its id", "LOCALE/@id", "C", "id"),
        Row("MDTLOC.encoding", "its encoding", "LOCALE/characterEncoding", "C", fixed="utf8"),
    ),
    "Contacts and links": (
        Row("MDRPTY", "organisation", "contact/CI_ResponsibleParty as PARTY", "M",
            "metadata.organisation",
            write="contacts.write_about_record", read="contacts.read_about_record"),
        Row("RSRPTY", "producer and other contacts",
            "ID/pointOfContact/CI_ResponsibleParty as PARTY", "O", "metadata.contacts",
            write="contacts.write_about_data", read="contacts.read_about_data"),
        Row("RSRPTY.cited", "producer, only read",
            "CIT/citedResponsibleParty/CI_ResponsibleParty as PARTY", "O",
            read="contacts.read_cited"),
        Row("RSRPTY.organisation", "organisation", "PARTY/organisationName", "C", "organisation",
            iso3=f"{_ORGANISATION}/name"),
        Row("RSRPTY.person", "person", "PARTY/individualName", "O", "person",
            iso3=f"{_EMPLOYEE}/name | {_INDIVIDUAL}/name"),
        Row("RSRPTY.position", "position", "PARTY/positionName", "O", "position",
            iso3=f"{_EMPLOYEE}/positionName | {_INDIVIDUAL}/positionName"),
        Row("RSRPTY.contact", "what holds the next nine", "PARTY/contactInfo", "O",
            iso3=f"{_ORGANISATION}/contactInfo | {_INDIVIDUAL}/contactInfo",
            iso3_read=f"{_EMPLOYEE}/contactInfo"),
        Row("RSRPTY.role", "role", "PARTY/role", "C", "role"),
        Row("RSRPTY.phone", "telephone", f"{_CONTACT}/phone/CI_Telephone/voice", "O", "phone",
            iso3="CI_Contact/phone/CI_Telephone[numberType='voice']/number",
            iso3_read="CI_Contact/phone/CI_Telephone/number"),
        Row("RSRPTY.fax", "fax", f"{_CONTACT}/phone/CI_Telephone/facsimile", "O", "fax",
            iso3="CI_Contact/phone/CI_Telephone[numberType='facsimile']/number"),
        Row("RSRPTY.address", "street", f"{_ADDRESS}/deliveryPoint", "O", "address"),
        Row("RSRPTY.city", "city", f"{_ADDRESS}/city", "O", "city"),
        Row("RSRPTY.region", "region", f"{_ADDRESS}/administrativeArea", "O", "region"),
        Row("RSRPTY.postalCode", "postal code", f"{_ADDRESS}/postalCode", "O", "postal_code"),
        Row("RSRPTY.country", "country", f"{_ADDRESS}/country", "O", "country"),
        Row("RSRPTY.email", "e-mail", f"{_ADDRESS}/electronicMailAddress", "O", "email"),
        Row("RSRPTY.url", "web site", f"{_CONTACT}/onlineResource/CI_OnlineResource/linkage", "O",
            "url"),
        Row("RSONLLC", "each link",
            "DIST/transferOptions/MD_DigitalTransferOptions/onLine/CI_OnlineResource as LINK", "O",
            "metadata.links"),
        Row("RSONLLC.url", "its address", "LINK/linkage", "C", "url"),
        Row("RSONLLC.name", "its name", "LINK/name", "O", "name"),
        Row("RSONLLC.description", "what is there", "LINK/description", "O", "description"),
        Row("RSONLLC.protocol", "its protocol", "LINK/protocol", "O", "protocol"),
        Row("RSONLLC.function", "what it is for", "LINK/function", "O", "function"),
    ),
    "History": (
        Row("RSDATE", "creation date", _dated("CIT", "creation"), "M", "metadata.created",
            write="citation.write_creation", read="citation.read_date"),
        Row("RSDATE.publication", "publication date", _dated("CIT", "publication"), "O",
            "metadata.published", read="citation.read_date"),
        Row("RSDATE.revision", "revision date", _dated("CIT", "revision"), "O",
            "metadata.revised", read="citation.read_date"),
        Row("RSSTAT", "status", "ID/status", "O", "metadata.status"),
        Row("RSMTNC", "maintenance",
            "ID/resourceMaintenance/MD_MaintenanceInformation/maintenanceAndUpdateFrequency", "O",
            "metadata.maintenance"),
        Row("RSLING", "lineage", "LIN/statement", "M", "metadata.lineage"),
        Row("RSPRST", "each process step", "LIN/processStep/LI_ProcessStep as STEP", "O",
            "metadata.process_steps"),
        Row("RSPRST.description", "what was done", "STEP/description", "C", "description"),
        Row("RSPRST.rationale", "why", "STEP/rationale", "O", "rationale"),
        Row("RSPRST.date", "when", "STEP/dateTime", "O", "date",
            iso3="STEP/stepDateTime/gml:TimeInstant/gml:timePosition",
            iso3_read="STEP/stepDateTime/gml:TimePeriod/gml:beginPosition"),
        Row("RSPRST.processor", "by whom",
            "STEP/processor/CI_ResponsibleParty[role='processor']/organisationName", "O",
            "processor"),
        Row("RSSRC", "each source", "LIN/source/LI_Source as SOURCE", "O", "metadata.sources"),
        Row("RSSRC.description", "what it is", "SOURCE/description", "C", "description"),
        Row("RSSRC.title", "its title", "SOURCE/sourceCitation/CI_Citation/title", "C", "title"),
        Row("RSSRC.date", "when it was made",
            _dated("SOURCE/sourceCitation/CI_Citation", "creation"), "O", "date"),
        Row("RSSRC.identifier", "its identifier",
            "SOURCE/sourceCitation/CI_Citation/identifier/MD_Identifier/code", "O", "identifier"),
        Row("ACINS", "each instrument",
            "gmi:acquisitionInformation/gmi:MI_AcquisitionInformation/gmi:instrument"
            "/gmi:MI_Instrument as SENSOR", "O", "metadata.instruments"),
        Row("ACINS.identifier", "its name", "SENSOR/gmi:identifier/MD_Identifier/code", "C",
            "identifier"),
        Row("ACINS.type", "its kind", "SENSOR/gmi:type", "C", "type"),
        Row("ACINS.description", "its description", "SENSOR/gmi:description", "O", "description"),
    ),
    "Quality": (
        Row("RSRQR.ACE", "horizontal accuracy",
            _measured("DQ_AbsoluteExternalPositionalAccuracy", "ACE"), "M",
            "metadata.horizontal_accuracy_m",
            write="quality.write_horizontal", read="quality.read_accuracy"),
        Row("RSRQR.ALE", "vertical accuracy",
            _report("DQ_AbsoluteExternalPositionalAccuracy", "ALE") + " as ALE", "M",
            "metadata.vertical_accuracy_m",
            write="quality.write_vertical", read="quality.read_vertical"),
        Row("RSRQR.ALE.result", "its result", f"ALE/{_RESULT}", "C", "quantity"),
        Row("RSRQR.ALE.method", "how it was found", "ALE/evaluationMethodDescription", "O",
            "method"),
        Row("RSRQR.missRate", "completeness", _measured("DQ_CompletenessOmission", "missRate"), "M",
            "metadata.completeness_percent",
            write="quality.write_miss_rate", read="quality.read_miss_rate"),
        Row("RSRQR.value", "a result", "QUANTITY/value", "C", "value"),
        Row("RSRQR.unit", "its unit", "QUANTITY/valueUnit", "C", "unit"),
        Row("RSRQR.type", "its type", "QUANTITY/valueType/gco:RecordType", "O", fixed="Real",
            iso3="QUANTITY/valueRecordType"),
        Row("RSRQR.typeSchema", "the type's definition",
            "QUANTITY/valueType/gco:RecordType/@xlink:href", "O",
            fixed="http://www.w3.org/2001/XMLSchema.xsd#double"),
        Row("RSUQR", "each further report", "DQ/report/* as REPORT", "O",
            "metadata.quality_reports", write="quality.write_reports", read="quality.read_report"),
        Row("RSUQR.name", "its measure's name", "REPORT/nameOfMeasure", "O", "name",
            iso3=f"{_MEASURE}/nameOfMeasure"),
        Row("RSUQR.identifier", "what holds the next", "REPORT/measureIdentification", "O",
            iso3=f"{_MEASURE}/measureIdentification"),
        Row("RSUQR.measure", "a registered measure",
            "REPORT/measureIdentification/MD_Identifier/code", "O", "measure"),
        Row("RSUQR.description", "what it measures", "REPORT/measureDescription", "O",
            "description", iso3=f"{_MEASURE}/measureDescription"),
        Row("RSUQR.method", "how", "REPORT/evaluationMethodDescription", "O", "method",
            iso3=f"{_METHOD}/evaluationMethodDescription"),
        Row("RSUQR.quantity", "a measured value", f"REPORT/{_RESULT}", "C", "quantity"),
        Row("RSUQR.verdict", "a verdict", "REPORT/result/DQ_ConformanceResult as VERDICT", "C",
            "verdict"),
        Row("RSUQR.specification", "what was tested against", f"{_SPECIFICATION}/title", "C",
            "specification"),
        Row("RSUQR.date", "its date", _dated(_SPECIFICATION, "publication"), "C",
            "specification_date"),
        Row("RSUQR.edition", "its edition", f"{_SPECIFICATION}/edition", "O",
            "specification_edition"),
        Row("RSUQR.explanation", "what the verdict means", "VERDICT/explanation", "C",
            "explanation"),
        Row("RSUQR.pass", "whether it passed", "VERDICT/pass", "C", "passed"),
    ),
    "Markings and rights": (
        # DMF asks for it only of classified data; DGIWG 104 A.2.11 asks for it always.
        Row("RSSCST", "security classification", "ID/resourceConstraints", "M",
            "metadata.classification", write="rights.write_marking", read="rights.read_marking"),
        Row("MDSCST", "the record's classification", "metadataConstraints", "O",
            "metadata.classification", write="rights.write_marking", read="rights.read_marking"),
        Row("RSLCST", "copyright", "ID/resourceConstraints/MD_LegalConstraints as RIGHTS", "C",
            "metadata.copyright", write="rights.write_copyright", read="rights.read_copyright"),
        Row("RSLCST.statement", "its statement", "RIGHTS/useLimitation", "C", "statements"),
        Row("RSLCST.use", "what limits use", "RIGHTS/useConstraints", "C", "use"),
        Row("RSLCST.access", "what limits access, only read", "RIGHTS/accessConstraints", "O",
            "access"),
        Row("RSLCST.other", "other terms, only read", "RIGHTS/otherConstraints", "O", "others",
            iso3_read="RIGHTS/reference/CI_Citation/title"
            " | RIGHTS/reference/CI_Citation/onlineResource/CI_OnlineResource/linkage"),
        Row("RSUSE", "limits on use", "ID/resourceConstraints/MD_Constraints/useLimitation", "O",
            "metadata.use_limitations"),
    ),
    "The file and the record": (
        Row("RSFMT.format", "format of the data", "ID/resourceFormat/MD_Format as FORMAT", "C",
            "data_format"),
        Row("RSFMT.name", "its name", "FORMAT/name", "C", "name", "mimeType",
            iso3=f"{_FORMAT}/title"),
        Row("RSFMT.version", "its version", "FORMAT/version", "C", "version",
            iso3=f"{_FORMAT}/edition"),
        Row("RSFMT", "compression", "FORMAT/fileDecompressionTechnique", "C", "compression"),
        Row("RSDFMT.format", "format of distribution",
            "DIST/distributionFormat/MD_Format as DELIVERED", "C", "data_format"),
        Row("RSDFMT", "format", "DELIVERED/name", "M", "name", "mimeType"),
        Row("RSDFMT.version", "its version", "DELIVERED/version", "M", "version"),
        Row("RSDFMT.compression", "its compression", "DELIVERED/fileDecompressionTechnique", "O",
            "compression"),
        Row("MDSID", "record identifier", "fileIdentifier", "O",
            "metadata.record_id", write="citation.write_record_id",
            iso3="metadataIdentifier/MD_Identifier/code"),
        Row("MDSID.derived", "the same, if it is derived", "@uuid", "O", "derived_id"),
        Row("MDSID.prefix", "what the record's ids start with", "@id", "O", "prefix"),
        Row("MDPTMD", "parent record", "parentIdentifier", "C", "metadata.parent_id",
            iso3=f"parentMetadata/{_CODE}", iso3_read="parentMetadata/@uuidref"),
        Row("MDDATE", "day of writing", "dateStamp", "M", "today",
            iso3="dateInfo/CI_Date[dateType='creation']/date/gco:DateTime",
            iso3_read="dateInfo/CI_Date/date"),
        Row("RSTYPE", "resource type", "hierarchyLevel", "M", "scope",
            iso3="metadataScope/MD_MetadataScope/resourceScope"),
        Row("RSTYPN", "name of a series' type", "hierarchyLevelName", "C", "scope_name",
            iso3="metadataScope/MD_MetadataScope/name"),
        Row("RSTYPE.scope", "scope of the quality", "DQ/scope/DQ_Scope/level", "C", "scope"),
        Row("RSTYPN.scope", "its name",
            "DQ/scope/DQ_Scope/levelDescription/MD_ScopeDescription/other", "C", "scope_name"),
        Row("MDDLOC.encoding", "encoding", "characterSet", "M", fixed="utf8",
            iso3="defaultLocale/PT_Locale/characterEncoding"),
        Row("RSDLOC.encoding", "encoding of the data", "ID/characterSet", "O", fixed="utf8",
            iso3="ID/defaultLocale/PT_Locale/characterEncoding",
            iso3_read="ID/otherLocale/PT_Locale/characterEncoding"),
        Row("MDSTD", "standard", "metadataStandardName", "M",
            fixed="urn:dgiwg:metadata:dmf:2.0:profile:all",
            iso3="metadataStandard/CI_Citation/title", iso3_fixed="ISO 19115-3"),
        Row("MDSTD.version", "its version", "metadataStandardVersion", "M", fixed="2.0",
            iso3="metadataStandard/CI_Citation/edition", iso3_fixed="2016"),
    ),
    "Only carried": (
        Row("RSAGGR", "a related record",
            "ID/aggregationInfo/MD_AggregateInformation/aggregateDataSetIdentifier"
            "/MD_Identifier/code", "O",
            iso3_read="MD_AggregateInformation/metadataReference/@uuidref"),
        Row("RSAGGR.identifier", "its identifier",
            "ID/aggregationInfo/MD_AggregateInformation/aggregateDataSetIdentifier", "O",
            iso3="MD_AggregateInformation/metadataReference/CI_Citation/identifier"),
        Row("RSMTNC.next", "next update",
            "ID/resourceMaintenance/MD_MaintenanceInformation/dateOfNextUpdate", "O",
            iso3="MD_MaintenanceInformation/maintenanceDate/CI_Date[dateType='nextUpdate']/date"),
        Row("RSMTNC.scope", "what is updated",
            "ID/resourceMaintenance/MD_MaintenanceInformation/updateScope", "O",
            iso3="MD_MaintenanceInformation/maintenanceScope/MD_Scope/level"),
        Row("RSSRC.scale", "a source's scale", "SOURCE/scaleDenominator", "O",
            iso3="SOURCE/sourceSpatialResolution/MD_Resolution/equivalentScale"),
        Row("RSSRC.extent", "a source's extent", "SOURCE/sourceExtent", "O",
            iso3="SOURCE/scope/MD_Scope/extent"),
        Row("RSUQR.methodType", "kind of evaluation", "REPORT/evaluationMethodType", "O",
            iso3=f"{_METHOD}/evaluationMethodType"),
        Row("RSUQR.procedure", "its procedure", "REPORT/evaluationProcedure", "O",
            iso3=f"{_METHOD}/evaluationProcedure"),
        Row("RSUQR.time", "its time", "REPORT/dateTime", "O", iso3=f"{_METHOD}/dateTime"),
        Row("RSONLLC.medium", "an offline medium",
            "DIST/transferOptions/MD_DigitalTransferOptions/offLine/MD_Medium/name", "O",
            iso3="MD_Medium/name/CI_Citation/title"),
        Row("RSID.uri", "address of the data", "dataSetURI", "O",
            iso3="identificationInfo/MD_DataIdentification/citation/CI_Citation/onlineResource"
            "/CI_OnlineResource/linkage"),
    ),
}
# fmt: on
TABLE = RowTable((row for rows in SECTIONS.values() for row in rows), SHORT_FORMS)

REWRITTEN = ("MDDLOC.encoding", "RSTYPE", "RSTYPE.scope", "MDDATE", "MDSTD", "MDSTD.version")
"""The rows that are about the document, not the data. Every record that we write has its own."""

# RSID falls back on the coverage's id, and the language has a default.
_NEVER_MISSING = ("identifier", "language")


def missing_facts(metadata: Metadata, stated: Collection[str] = ()) -> Iterator[Finding]:
    """Warn of each mandatory fact that the producer has not given, but for the `stated` keys."""
    is_dated = metadata.published or metadata.revised or {"published", "revised"} & set(stated)
    given = {*stated, *_NEVER_MISSING, *(["created"] if is_dated else [])}
    for row in TABLE.top:
        is_needed = row.obligation == "M" and row.key and row.key not in given
        if is_needed and getattr(metadata, row.key) is None:
            yield unknown(row.id, f"Set `{row.key}` in the producer file (--metadata)")


def unknown(row_id: str, fix: str) -> Finding:
    """Warn that a record lacks a mandatory fact."""
    row = TABLE.by_id[row_id]
    return Finding(row.rule, "warning", f"the DMF record's {row.name} is unknown", fix=fix)
