"""The mapping between a coverage, its GML and its DMF record, as one table.

`python -m esm_model.dmf.mapping` prints it as the manual has it.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Literal

from esm_bindings import NAMESPACES, PREFIXES
from esm_model.findings import Finding
from esm_model.model.metadata import Metadata

XPATH_NAMESPACES = {
    PREFIXES[NAMESPACES[package]]: NAMESPACES[package]
    for package in ("gco", "gmd", "gmi", "gmx", "egco", "ngmp", "gml32", "xlink")
}
"""The prefixes in the paths."""

_SHORTHAND = {
    "ID": "identificationInfo/*",
    "CIT": "identificationInfo/*/citation/*",
    "GRID": "spatialRepresentationInfo/*",
    "BAND": "contentInfo/*/dimension/*",
    "CELL": "contentInfo/*/gmi:rangeElementDescription/*",
    "DQ": "dataQualityInfo/*",
}
# An element's name without a prefix: not a function, an attribute or a word in quotes.
_PLAIN_NAME = re.compile(r"(?<![\w:@'])(?<!'/)[A-Za-z]\w*(?![\w:('])")


@dataclass(frozen=True)
class Row:
    """One fact, and where each form keeps it.

    Attributes:
        id: The DMF element, and after a dot the part of it. Empty if the fact has no place in DMF.
        name: What the fact is.
        path: Where it is, in the manual's short form. See `xpath`.
        obligation: Mandatory, conditional or optional for a dataset, by DMF and ESM together.
        model: Where it comes from in a `GridCoverage`. Empty if it is fixed or an argument.
        gml: Its GML counterpart.
        annexes: Which of Annexes C and D of the ESM GMLJP2 rules have the row.
        fixed: The value that we always write.
    """

    id: str
    name: str
    path: str
    obligation: Literal["M", "C", "O"]
    model: str = ""
    gml: str = ""
    annexes: str = ""
    fixed: str = ""

    @property
    def rule(self) -> str:
        """The id of findings about it, such as `dmf/RSTITLE` or `dmf/RSRQR:ACE`."""
        return f"dmf/{self.id.replace('.', ':')}"

    @property
    def xpath(self) -> str:
        """An XPath from the record's root, with the prefixes of `XPATH_NAMESPACES`.

        It selects the property element, which may be there only to give a `gco:nilReason`.
        """
        first, slash, rest = self.path.partition("/")
        return _PLAIN_NAME.sub(r"gmd:\g<0>", _SHORTHAND.get(first, first) + slash + rest)


def _dated(kind: str) -> str:
    return f"CIT/date/*[dateType/*/@codeListValue='{kind}']/date"


def _measured(code: str) -> str:
    return f"DQ/report/*[contains(measureIdentification/*/code,'/{code}')]/result/*/value"


def _axis(part: str) -> str:
    return f"GRID/axisDimensionProperties/*/{part}"


_SYSTEM = "referenceSystemInfo[{}]/*/referenceSystemIdentifier/*/code"
_CONSTRAINT = "ID/resourceConstraints/"
_ADDRESSEE = "ngmp:NGMP_Constraints/ngmp:releasibility/*/ngmp:addressee/*/organisationName"
_KEYWORDS = "ID/descriptiveKeywords/*"

# fmt: off
ROWS = (
    # Annexes C and D, in their order.
    Row("GRSPREP.size", "columns and rows", _axis("dimensionSize"), "C",
        "grid.width, grid.height", "limits", "CD"),
    Row("GRSPREP.origin", "first cell's centre", "GRID/cornerPoints[1]/gml:Point/gml:pos", "C",
        "grid.origin", "origin", "CD"),
    Row("GRSPREP.resolution", "length of each step", _axis("resolution"), "C",
        "grid.column_step, grid.row_step", "offsetVector", "CD"),
    Row("GRSPREP.dimensionName", "grid axes", _axis("dimensionName"), "C",
        gml="axisLabels, axisName", annexes="CD", fixed="column, row"),
    Row("", "description of the values", "", "O", gml="rangeParameters", annexes="CD"),
    Row("", "where the values are", "", "O", "data", "fileName", "CD"),
    Row("", "layout of the values", "", "O", gml="fileStructure", annexes="CD"),
    Row("GRCINF.range", "fields", "BAND/sequenceIdentifier/*/gco:aName", "C",
        "fields.name", "rangeType", "CD"),
    Row("RSRSYS.horizontal", "horizontal CRS", _SYSTEM.format("1"), "M",
        "grid.crs", "srsName", "CD"),
    Row("GRSPREP.uom", "horizontal unit", _axis("resolution/*/@uom"), "O",
        "grid.uom_labels", "uomLabels", "CD"),
    Row("RSRSYS.vertical", "vertical CRS", _SYSTEM.format("position()>1"), "M",
        "fields.vertical_crs", "referenceFrame", "D"),
    Row("GRCINF.units", "vertical unit", "BAND/units", "O", "fields.unit", "uom", "CD"),
    # The rest of the coverage.
    Row("RSID", "data identifier", "CIT/identifier[1]/*/code", "M", "metadata.identifier"),
    Row("RSID.coverage", "coverage id", "CIT/identifier/*[codeSpace/*='gml:id']/code", "O",
        "id", "gml:id"),
    Row("GRCINF.description", "description", "contentInfo/*/attributeDescription/*/@xlink:title",
        "O", "description", "description"),
    Row("GRSPREP.corner", "last cell's centre", "GRID/cornerPoints[2]/gml:Point/gml:pos", "C",
        "grid", "limits, origin, offsetVector"),
    Row("GRSPREP.cellGeometry", "cell geometry", "GRID/cellGeometry", "C",
        "grid.cell_geometry", "boundedBy"),
    Row("GRSPREP.pointInPixel", "meaning of the corners", "GRID/pointInPixel", "C", fixed="center"),
    Row("RSSRES", "spacing", "ID/spatialResolution/*/distance", "O",
        "grid.column_step, grid.row_step", "offsetVector"),
    Row("RSEXT", "WGS 84 box", "ID/extent/*/geographicElement/EX_GeographicBoundingBox", "M",
        "grid", "boundedBy"),
    Row("RSEXT.grid", "rotated grid", "ID/extent/*/geographicElement/*/polygon/gml:RectifiedGrid",
        "O", "grid", "RectifiedGrid"),
    Row("RSEXT.vertical", "heights in metres", "ID/extent/*/verticalElement", "O",
        "fields.minimum, fields.maximum, fields.vertical_crs"),
    Row("GRCINF.definition", "quantity", "BAND/sequenceIdentifier/*/gco:aName/*/@xlink:href", "O",
        "fields.definition", "definition"),
    Row("GRCINF.type", "sample type", "BAND/sequenceIdentifier/*/gco:attributeType/*/gco:aName",
        "O", "fields.sample_type", "constraint"),
    Row("GRCINF.descriptor", "field description", "BAND/descriptor", "O",
        "fields.description", "description"),
    Row("GRCINF.maxValue", "greatest stored value", "BAND/maxValue", "O", "fields.maximum"),
    Row("GRCINF.minValue", "least stored value", "BAND/minValue", "O", "fields.minimum"),
    Row("GRCINF.bitsPerValue", "precision", "BAND/bitsPerValue", "O",
        "fields.precision", "constraint"),
    Row("GRCINF.specialCell", "voids", "CELL/gmi:rangeElement", "C",
        "fields.void, fields.other_voids", "nilValue"),
    Row("GRCINF.reason", "reasons for voids", "CELL/gmi:definition/*/@xlink:href", "O",
        "fields.void_reason, fields.other_voids", "nilValue/@reason"),
    # What the producer states.
    Row("RSTITLE", "title", "CIT/title", "M", "metadata.title"),
    Row("RSABSTR", "abstract", "ID/abstract", "M", "metadata.abstract"),
    Row("RSPURP", "purpose", "ID/purpose", "O", "metadata.purpose"),
    Row("RSKWDS", "keywords", f"{_KEYWORDS}[not(thesaurusName)]/keyword", "O", "metadata.keywords"),
    Row("MDDLOC", "language", "language", "M", "metadata.language"),
    Row("RSDLOC", "language of the data", "ID/language", "M", "metadata.language"),
    Row("MDRPTY", "organisation", "contact/*/organisationName", "M", "metadata.organisation"),
    Row("RSRPTY", "producer",
        "ID/pointOfContact/*[role/*/@codeListValue='originator']/organisationName", "O",
        "metadata.organisation"),
    Row("RSDATE", "creation date", _dated("creation"), "M", "metadata.created"),
    Row("RSDATE.publication", "publication date", _dated("publication"), "O", "metadata.published"),
    Row("RSDATE.revision", "revision date", _dated("revision"), "O", "metadata.revised"),
    Row("RSED", "edition", "CIT/edition", "O", "metadata.edition"),
    Row("RSLING", "lineage", "DQ/lineage/*/statement", "M", "metadata.lineage"),
    Row("MDSID", "record identifier", "fileIdentifier", "O", "metadata.record_id"),
    Row("MDPTMD", "parent record", "parentIdentifier", "C", "metadata.parent_id"),
    Row("RSSERI", "series", "CIT/series/*/name", "O", "metadata.series"),
    Row("RSSHNA", "sheet", "CIT/identifier/*[codeSpace/*='sheet']/code", "O", "metadata.sheet"),
    Row("RSRQR.ACE", "horizontal accuracy", _measured("ACE"), "M",
        "metadata.horizontal_accuracy_m"),
    Row("RSRQR.ALE", "vertical accuracy", _measured("ALE"), "M", "metadata.vertical_accuracy_m"),
    Row("RSRQR.missRate", "completeness", _measured("missRate"), "M",
        "metadata.completeness_percent"),
    # DMF asks for it only of classified data; DGIWG 104 A.2.11 asks for it always.
    Row("RSSCST", "security classification", f"{_CONSTRAINT}*/classification", "M",
        "metadata.classification"),
    Row("RSSCST.system", "classifying country", f"{_CONSTRAINT}*/classificationSystem", "O",
        "metadata.classification_country"),
    Row("RSSCST.handling", "caveats", f"{_CONSTRAINT}*/handlingDescription", "O",
        "metadata.handling"),
    Row("RSREL", "releasability", _CONSTRAINT + _ADDRESSEE, "O", "metadata.releasable_to"),
    Row("MDSCST", "the record's classification", "metadataConstraints/*/classification", "O",
        "metadata.classification"),
    Row("MDREL", "the record's releasability", f"metadataConstraints/{_ADDRESSEE}", "O",
        "metadata.releasable_to"),
    Row("RSLCST", "copyright", f"{_CONSTRAINT}MD_LegalConstraints/useLimitation", "C",
        "metadata.copyright"),
    Row("RSUSE", "limits on use", f"{_CONSTRAINT}MD_Constraints/useLimitation", "O",
        "metadata.use_limitations"),
    # The file and the record.
    Row("RSFMT", "compression", "ID/resourceFormat/*/fileDecompressionTechnique", "C"),
    Row("RSDFMT", "format", "distributionInfo/*/distributionFormat/*/name", "M"),
    Row("RSDFMT.version", "its version", "distributionInfo/*/distributionFormat/*/version", "M"),
    Row("MDDATE", "day of writing", "dateStamp", "M"),
    Row("RSTYPE", "resource type", "hierarchyLevel", "M", fixed="dataset"),
    Row("RSRPTP", "representation", "ID/spatialRepresentationType", "O", fixed="grid"),
    Row("RSTOPIC", "topic", "ID/topicCategory", "M", fixed="elevation"),
    Row("DGITYP", "information type",
        f"{_KEYWORDS}[thesaurusName/*/title/*='NGMP_GeospatialInformationTypeCode']/keyword", "O",
        fixed="elevationModel"),
    Row("GRCINF.contentType", "content type", "contentInfo/*/contentType", "C",
        fixed="physicalMeasurement"),
    Row("MDDLOC.encoding", "encoding", "characterSet", "M", fixed="utf8"),
    Row("MDSTD", "standard", "metadataStandardName", "M",
        fixed="urn:dgiwg:metadata:dmf:2.0:profile:all"),
    Row("MDSTD.version", "its version", "metadataStandardVersion", "M", fixed="2.0"),
)
# fmt: on
BY_ID = {row.id: row for row in ROWS if row.id}

# RSID falls back on the coverage's id, and the language has a default.
_NEEDED = {
    key: row
    for row in ROWS
    if row.obligation == "M" and row.model.startswith("metadata.")
    if (key := row.model.removeprefix("metadata.")) not in ("identifier", "language")
}


def missing_facts(metadata: Metadata, stated: Collection[str] = ()) -> Iterator[Finding]:
    """Warn of each mandatory fact that the producer has not given, but for the `stated` keys."""
    for key, row in _NEEDED.items():
        if getattr(metadata, key) is None and key not in stated:
            yield unknown(row.id, f"Give `{key}` in the producer's metadata")


def unknown(row_id: str, fix: str) -> Finding:
    """Warn that a record lacks a mandatory fact."""
    row = BY_ID[row_id]
    return Finding(row.rule, "warning", f"the DMF record's {row.name} is unknown", fix=fix)


def markdown() -> str:
    """Return the table as the manual has it."""

    def literal(text: str) -> str:
        return ", ".join(f"`{each}`" for each in text.split(", ") if each)

    lines = [
        "| DMF | Need | Fact | Path | Model, or fixed value | GML | Annex |",
        "|---|---|---|---|---|---|---|",
    ]
    for row in ROWS:
        source = literal(row.model) or ", ".join(f'"{v}"' for v in row.fixed.split(", ") if v)
        cells = [row.id or "none", row.obligation if row.id else "", row.name, literal(row.path)]
        cells += [source, literal(row.gml), ", ".join(row.annexes)]
        lines.append(f"| {' | '.join(cells)} |")
    lines += ["", "| Short form | Stands for |", "|---|---|"]
    lines += [f"| `{short}` | `{path}` |" for short, path in _SHORTHAND.items()]
    return "\n".join(lines)


if __name__ == "__main__":
    print(markdown())
