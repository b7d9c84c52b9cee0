"""Two layers that disagree, and the rule and the sentence that report it."""

from typing import NamedTuple

from esm_model.findings import Finding, Severity
from esm_model.frozen import frozen
from esm_model.model.layer import Kind, Layer


@frozen
class Conflict:
    """A fact that two layers state differently.

    Attributes:
        fact: What it is about, such as `unit`.
        winner: The layer that prevails. For a marking it is the first one, and both count.
        kept: What that says. None where a `rangeType` leaves out what a record has.
        loser: The other layer.
        other: What that says.
        field: The name of the field that it is about.
    """

    fact: str
    winner: Layer
    kept: str | None
    loser: Layer
    other: str
    field: str = ""

    @property
    def doubt(self) -> str:
        """`unit` or `sign` if this leaves the heights in doubt, and otherwise nothing."""
        is_open = self.kept is not None and self.winner.kind is not Kind.USER
        return self.fact if is_open and self.fact in ("unit", "sign") else ""

    def finding(self, *, exact: bool = False) -> Finding | None:
        """Return what to tell the user, or None if there is nothing wrong in it.

        Args:
            exact: Give a GeoTIFF's conflict with its record the rule of its fact, as in any other
                container, and not the general `esm-core/13`.
        """
        if not (report := self._report()):
            return None
        rule, place = report.rule, self.loser.place
        if (self.winner.kind, self.loser.kind) == (Kind.TAGS, Kind.RECORD) and not exact:
            rule = rule if self.fact == "marking" else "esm-core/13"
        message = report.message.format(
            fact=self.fact,
            subject=f"{self.fact} of {self.field}" if self.field else self.fact,
            field=self.field,
            kept=self.kept,
            other=self.other,
        )
        severity: Severity = "note" if rule.endswith(":literal") else "warning"
        place = "" if self.winner.kind is Kind.USER else place
        return Finding(rule, severity, message, place, self.other, self.kept, report.fix)

    def _report(self) -> "_Report | None":
        kind = self.loser.kind
        if self.fact == "marking":
            return _MARKINGS[kind]
        if self.kept is None:
            return _Report(f"{_IN_RANGE_TYPE[self.fact]}:only-in-record", *_ONLY_IN_RECORD)
        if self.winner.kind is Kind.USER:
            return _BY_USER.get(self.fact)
        fact = "vertical CRS" if self.fact == "sign" else self.fact
        if special := _SPECIAL.get((kind, fact)):
            return special
        if kind.is_record:
            if self.fact == "float marker":
                return _NO_MARKER
            return _Report(_OF_RECORD[fact], *_RECORD_DIFFERS)
        if kind in (Kind.PART_GML, Kind.GML_BESIDE) and fact in _OF_GML:
            return _Report(f"esm-core/5:{_OF_GML[fact]}", *_GML_DIFFERS)
        return _OTHER_SIGN if self.fact == "sign" else None


class _Report(NamedTuple):
    rule: str
    message: str
    fix: str | None = None


_OF_RECORD = {
    "size": "esm-core/13:size",
    "horizontal CRS": "esm-core/15:horizontal",
    "first cell's centre": "esm-core/13:origin",
    "steps": "esm-core/13:spacing",
    "number of fields": "esm-core/13:fields",
    "order of the fields": "gmlcov-jp2/A.1.10:order",
    "sample type": "esm-core/13:bits",
    "vertical CRS": "esm-core/15:vertical",
    "unit": "esm-core/16:unit",
    "void": "esm-core/19:void",
    **dict.fromkeys(("organisation", "creation date", "copyright"), "esm-core/13"),
}
_RECORD_DIFFERS = (
    "the metadata gives the {subject} as {other}, but the data gives {kept}, which is used",
    "Write the record again from the data, as `esm dmf` does",
)
_OF_GML = {
    "size": "place",
    "horizontal CRS": "crs",
    "first cell's centre": "place",
    "steps": "place",
    "number of fields": "fields",
    "vertical CRS": "vertical",
    "unit": "unit",
    "void": "void",
}
_GML_DIFFERS = (
    "the GML gives the {subject} as {other}, but the image gives {kept}, which is used",
    "Write the GML again from the image",
)
_IN_RANGE_TYPE = {"vertical CRS": "esm-jp2/5", "unit": "esm-jp2/7", "void": "esm-jp2/11"}
_ONLY_IN_RECORD = (
    "rangeType gives {field} no {fact}; the metadata's is used: {other}",
    "State it in rangeType too",
)
_NO_MARKER = _Report(
    "esm-jp2/13:missing",
    "the metadata calls {field} floating point, but the GML lacks the marker FLOAT_VALUE_SPACE, "
    "so its samples are read as integers",
    "Add the marker",
)
_OTHER_SIGN = _Report(
    "esm-core/15:vertical", "{field} is on {kept} in one place and on {other} in another"
)
_INTERVAL = ("{field} allows {other}, but its samples are {kept}", "State the precision's range")
_SPECIAL = {
    (Kind.GML, "number of fields"): _Report(
        "esm-jp2/B:components",
        "rangeType has {other} fields, but the image has {kept} components",
        "Describe each component but opacity, in order",
    ),
    (Kind.GML, "float marker"): _Report(
        "esm-jp2/13:codestream",
        "{field} is marked as floating point, but its samples are {kept}",
        "Store floats as 32-bit unsigned samples",
    ),
    (Kind.GML, "interval"): _Report("esm-jp2/B:interval", *_INTERVAL),
    (Kind.GML, "unsigned interval"): _Report("esm-jp2/B:literal", *_INTERVAL),
    (Kind.GML_CRS, "vertical CRS"): _Report(
        "esm-core/15:vertical",
        "the grid's CRS has heights in {other}, but {field}, which prevails, is in {kept}",
        "Name one vertical CRS",
    ),
    (Kind.CHROMA_KEY, "void"): _Report(
        "esm-jp2/10:key",
        "the chroma key is {other} and the void of {field} {kept}; cells with either are voids",
        "Use the void as the chroma key",
    ),
    (Kind.GEOJP2, "unit"): _Report(
        "esm-core/16:geojp2",
        "the GML has {field} in {kept}, but the GeoJP2 box in {other}",
        "State one unit",
    ),
    (Kind.GDAL, "unit"): _Report(
        "raster/side-file",
        "the file, which prevails, has {field} in {kept}, but for GDAL its values are in {other}",
        "Correct or remove the sidecar",
    ),
}
_RESTATED = "the source has {field} on {other}; it is relabelled as {kept}, and the values are not"
_BY_USER = {
    "vertical CRS": _Report("esm-jp2/5:restated", f"{_RESTATED} transformed"),
    "sign": _Report(
        "esm-jp2/5:restated",
        f"{_RESTATED} transformed, nor is their sign, so heights and depths change places",
    ),
    "unit": _Report(
        "convert/restated:unit", "the source has {field} in {other}; it is read in {kept}"
    ),
    "horizontal CRS": _Report(
        "convert/restated:crs",
        "the source is in {other}; it is relabelled as {kept}, and is not reprojected",
    ),
}


def _marked(rule: str, first: str, second: str, fix: str = "Give both the same marking") -> _Report:
    message = (
        f"the marking is {{kept}} in {first}, but {{other}} in {second}; the stricter one applies"
    )
    return _Report(rule, message, fix)


_ELSEWHERE = _marked(
    "esm-core/17:elsewhere", "the data", "other metadata", "State the marking in the DMF record"
)
_MARKINGS = dict.fromkeys(Kind, _ELSEWHERE) | {
    Kind.RECORD: _marked("esm-core/17:disagreement", "ImageDescription", "the DMF record"),
    Kind.RIGHTS: _marked("esm-jp2/8:disagreement", "the metadata", "the IPR box"),
    Kind.PART_GML: _marked("esm-core/17:parts", "the image", "the GML"),
    Kind.RECORD_BESIDE: _marked("esm-core/17:beside", "the file", "the record beside it"),
    Kind.GML_BESIDE: _marked("esm-core/17:beside", "the file", "the GML beside it"),
}
