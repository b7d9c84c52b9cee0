"""What the writers of all forms share while they build one document."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from lxml import etree

from esm_bindings import gml32
from esm_model.dmf.data_format import IN_GML, DataFormat, gmljp2_format, referred_to
from esm_model.dmf.topics.vertical_crs import to_binding
from esm_model.findings import Finding
from esm_model.gml.common.bulk import Bulk
from esm_model.gml.names import CRS_DICTIONARY, XLINK
from esm_model.model.coverage import AnyCoverage
from esm_model.model.crs_names import crs_uri
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import UserVerticalCrs
from esm_model.xml import Binding


@dataclass
class WriteContext:
    """One document in the making.

    Attributes:
        format: Its form.
        findings: What the form cannot hold, and which producer facts are missing.
        always_record: Whether a DMF record is wanted even where the GML says everything.
        data_format: The format of the data file, if it is not the GMLJP2 that goes with the form.
        definitions: The user-defined vertical CRSs that need a definition, with their ids.
        bulk: The lists of numbers that go in when the document has been serialised.
    """

    format: str
    findings: list[Finding]
    always_record: bool = False
    data_format: DataFormat | None = None
    definitions: dict[UserVerticalCrs, str] = field(default_factory=dict)
    bulk: Bulk = field(default_factory=Bulk)

    def record(self, coverage: AnyCoverage) -> Binding | None:
        """Build the coverage's DMF record, unless this form's GML holds everything without it."""
        if not (self.always_record or self._needs_record(coverage)):
            return None
        from esm_model.dmf.writer import as_md_metadata, build_record

        # RSFMT names the data file's format. A stand-alone document goes with the latest.
        linked = referred_to(coverage.data) if self.format == "gmlcov" else None
        stored = self.data_format or linked or gmljp2_format(self.format)
        record = build_record(
            coverage, self.findings, data_format=IN_GML if coverage.values else stored
        )
        # The XPaths of DGIWG 104 name gmd's root.
        return as_md_metadata(record) if self.format == "gmljp2-1" else record

    def _needs_record(self, coverage: AnyCoverage) -> bool:
        if self.format == "gmljp2-1" and coverage.fields:  # which has no rangeType
            return True
        return coverage.metadata != Metadata() or any(
            isinstance(f.vertical_crs, UserVerticalCrs) or (f.minimum, f.maximum) != (None, None)
            for f in coverage.fields
        )

    def reference_frame(self, crs: int | UserVerticalCrs | None, coverage_id: str) -> str | None:
        """Return the URI of a vertical CRS, noting one whose definition must be embedded."""
        if not isinstance(crs, UserVerticalCrs):
            return crs_uri(crs) if crs else None
        if crs.uri:
            return crs.uri
        id = self.definitions.setdefault(crs, f"{coverage_id}_datum{len(self.definitions) + 1}")
        # A stand-alone document has no boxes, and holds the definition itself.
        return f"#{id}" if self.format == "gmlcov" else f"gmljp2://xml/{CRS_DICTIONARY}#{id}"

    def take_definitions(self) -> list[gml32.VerticalCRS]:
        """Build and forget the definitions noted so far."""
        noted, self.definitions = self.definitions, {}
        return [to_binding(crs, id) for crs, id in noted.items()]

    def dictionary(self) -> gml32.Dictionary | None:
        """Build the CRS dictionary for the definitions that the document does not hold."""
        if not (definitions := self.take_definitions()):
            return None
        return gml32.Dictionary(
            id="CRSDictionary",
            identifier=gml32.Identifier(value=CRS_DICTIONARY, code_space="gmljp2://xml/"),
            entries=[gml32.DictionaryEntry(definition=crs) for crs in definitions],
        )


def link_of(prop: etree._Element) -> dict[str, Any]:
    """Return a property's XLink attributes, as the keywords of any property's binding."""
    keywords = {"href": "href"} | {k: f"xlink_{k}" for k in ("role", "arcrole", "title")}
    values = {keyword: prop.get(f"{{{XLINK}}}{name}") for name, keyword in keywords.items()}
    return {keyword: value for keyword, value in values.items() if value is not None}
