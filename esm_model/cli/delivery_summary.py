"""What `esm info` prints of a delivery: its series record, its list of files, and one tile."""

from dataclasses import asdict, dataclass
from typing import Self

from esm_model.cli import summary
from esm_model.errors import ReadError
from esm_model.files.seal import SEAL
from esm_model.findings import Finding
from esm_model.formats.deliveries.contents import DeliveryFiles
from esm_model.formats.deliveries.tiles import Delivery
from esm_model.formats.table import DELIVERY
from esm_model.model.collection import Collection, some_of
from esm_model.model.coverage import AnyCoverage
from esm_model.model.crs import crs_label
from esm_model.model.display import Rows, coverage_rows, extent_text
from esm_model.model.vertical import vertical_label, vertical_name


@dataclass(frozen=True)
class Overview:
    """A delivery, with the name, the format and the coverage of its first tile if that opens."""

    files: DeliveryFiles
    series: Collection
    first: tuple[str, str, AnyCoverage] | None
    findings: list[Finding]

    @classmethod
    def of(cls, delivery: Delivery) -> Self:
        """Open one tile, and name those that are missing."""
        files, findings, first = delivery.files, delivery.findings(), None
        metadata = delivery.series.metadata.with_marking(delivery.marking_of(()))
        if missing := [tile.name for tile in files.tiles if not files.has(tile.name)]:
            message = f"these tiles are missing: {some_of(missing)}"
            findings.append(Finding("collection/missing", "error", message))
        if tile := next((each for each in files.tiles if files.has(each.name)), None):
            try:
                with delivery.opened(tile) as dataset:
                    first = tile.name, dataset.format, dataset.coverages[0]
                    metadata = metadata.with_marking(dataset.metadata.marking)
                    findings += (each.at(tile.name) for each in dataset.findings)
            except ReadError as error:
                findings.append(Finding("collection/unreadable", "error", error.cause, tile.name))
        return cls(files, delivery.series.replace(metadata=metadata), first, findings)

    def as_json(self) -> dict[str, object]:
        """Describe it in version 1 of the JSON format. Unknown values are None."""
        series, first = self.series, self.first
        return summary.facts_json(self.files.given, DELIVERY, series.metadata) | {
            "scheme": series.scheme,
            "extent": series.extent,
            "crss": list(map(crs_label, series.horizontal_crss)),
            "vertical_crss": list(map(vertical_label, series.vertical_crss)),
            "sealed": bool(self.files.seal),
            "tiles": [{"file": t.name, "id": t.id, "extent": t.extent} for t in self.files.tiles],
            "first_tile": first
            and {"file": first[0], "format": first[1], **summary.coverage_json(first[2])},
            "coverages": [],
            "content": [],
            "findings": list(map(asdict, self.findings)),
        }

    def as_lines(self) -> list[str]:
        """Describe it for a person, with the marking first."""
        lines = [*summary.facts_lines(self.files.given, DELIVERY, self.series.metadata), ""]
        lines += summary.section("The whole", self._rows())
        if self.first:
            name, format, coverage = self.first
            lines += [
                "",
                *summary.section(f"First tile, {name}  ({format})", coverage_rows(coverage)),
            ]
        return [*lines, *summary.findings_lines(self.findings)]

    def _rows(self) -> Rows:
        series = self.series
        scheme = f", in the {series.scheme} scheme" if series.scheme else ""
        yield "Tiles", f"{len(self.files.tiles):,}{scheme}"
        yield "Extent", series.extent and extent_text(series.extent)
        yield "CRS", ", ".join(filter(None, map(crs_label, series.horizontal_crss)))
        yield "Datum", ", ".join(map(vertical_name, series.vertical_crss))
        yield "Seal", f"{SEAL}, which `esm validate` checks" if self.files.seal else "none"
