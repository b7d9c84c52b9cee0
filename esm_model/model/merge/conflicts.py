"""Two layers that disagree, and the rule and the sentence that report it."""

from dataclasses import dataclass
from typing import NamedTuple, get_args

from esm_model.findings import Finding, Severity
from esm_model.model.doubts import Doubt, Fact, spelt
from esm_model.model.layer import PLACED_BY, Kind, Layer, UserLayer
from esm_model.model.merge.precedence import SEPARATE_GML, is_tags_and_record


@dataclass(frozen=True)
class Conflict:
    """A fact that two layers state differently.

    Attributes:
        fact: What it is about, such as `unit`.
        winner: The layer that prevails. For a marking it is the first one, and both count.
        kept: What that says. None where a `rangeType` leaves out what a record has.
        loser: The other layer.
        other: What that says.
        field: The name of the field that it is about.
        band: That field's position.
        harms: False if the heights come out right whichever of the two is.
    """

    fact: str
    winner: Layer
    kept: str | None
    loser: Layer
    other: str
    field: str = ""
    band: int | None = None
    harms: bool = True

    def doubt(self) -> Doubt | None:
        """Return the doubt that this leaves, unless it is of no matter or the user relabels."""
        fact, user = _IN_DOUBT.get(self.fact), self.winner
        if not fact or self.kept is None or not self.harms:
            return None
        report, subject = self._report(), self.subject
        rule = report.rule if report else ""
        if isinstance(user, UserLayer):
            message = f"{_place(self.loser)} gives the {subject} as {self.other}, not {self.kept}"
            fix = f"{_INSTEAD.get(fact, '')}If the source is wrong, add {spelt('relabel')}"
            doubt = Doubt(fact, message, needs_relabel=True, fix=fix, rule=rule, band=self.band)
            return None if user.relabels else doubt
        is_hidden = self.loser.kind is Kind.HIDDEN
        first, second = "the .aux.xml" if is_hidden else _place(self.winner), _place(self.loser)
        message = f"{first} gives the {subject} as {self.kept}, but {second} as {self.other}"
        fix = ""
        if fact == "position":
            choices = " or ".join(filter(None, map(_choice_for, (self.winner, self.loser))))
            choices = "aux-xml or header" if is_hidden else choices
            fix = f"Say which is right with {spelt('placed-by')}: {choices}"
        return Doubt(fact, message, self.loser.place, fix=fix, rule=rule, band=self.band)

    @property
    def subject(self) -> str:
        """What it is about, in words, such as `unit of Elevation`."""
        fact = {"sign": "values", "scale": "unit", "offset": "unit"}.get(self.fact, self.fact)
        return f"{fact} of {self.field}" if self.field else fact

    def finding(self, *, exact: bool = False) -> Finding | None:
        """Return what to tell the user, or None if there is nothing wrong in it.

        Args:
            exact: Give a GeoTIFF's conflict with its record the rule of its fact, as in any other
                container, and not the general `esm-core/13`.
        """
        if not (report := self._report()):
            return None
        rule, place = report.rule, self.loser.place
        if is_tags_and_record(self.winner, self.loser) and not exact:
            rule = rule if self.fact == "marking" else "esm-core/13"
        message = report.message.format(
            fact=self.fact,
            subject=self.subject,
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
        fact = {"sign": "vertical CRS", "scale": "unit", "offset": "unit"}.get(self.fact, self.fact)
        if special := _SPECIAL.get((kind, fact)):
            return special
        if kind.is_record:
            if self.fact == "float marker":
                return _NO_MARKER
            return _Report(_OF_RECORD[fact], *_RECORD_DIFFERS)
        if kind in SEPARATE_GML and fact in _OF_GML:
            return _Report(f"esm-core/5:{_OF_GML[fact]}", *_GML_DIFFERS)
        return _OTHER_SIGN if self.fact == "sign" else None


_IN_DOUBT: dict[str, Fact] = {
    **{fact: fact for fact in get_args(Fact)},
    "first cell's centre": "position",
    "steps": "position",
}
_INSTEAD = {
    "vertical CRS": f"To shift the heights, use {spelt('to-vertical-crs')} instead. ",
    "horizontal CRS": f"To reproject, use {spelt('to-crs')} instead. ",
    "sign": "Depths need a depth CRS, such as --vertical-crs 5715, and heights another. ",
}
_PLACES = {
    Kind.HEADER: "the image",
    Kind.GML: "the GML",
    Kind.GML_CRS: "the grid's CRS",
    Kind.RECORD: "the metadata record",
    Kind.GEOJP2: "the GeoJP2 box",
    Kind.PART_GML: "the message's GML",
    Kind.PART_RECORD: "the message's record",
    Kind.GDAL: "GDAL's metadata",
    Kind.RECORD_BESIDE: "the record beside it",
    Kind.GML_BESIDE: "the GML beside it",
    Kind.HIDDEN: "the file itself",
}


def _place(layer: Layer) -> str:
    return _PLACES.get(layer.kind) or layer.place or "the file"


def _choice_for(layer: Layer) -> str | None:
    """Return the value of `placed_by` that takes the grid from a layer, if it has one."""
    choices = (choice for choice, kinds in PLACED_BY.items() if layer.kind in kinds)
    return next(choices, None) if layer.domain else None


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
    "esm-core/15:vertical", "{field} is {kept} in one place and {other} in another"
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
_RESTATED = (
    "the source gives {field} as {other}; it is relabelled as {kept}, and the values are not"
)
_BY_USER = {
    "vertical CRS": _Report("esm-jp2/5:restated", f"{_RESTATED} transformed"),
    "sign": _Report(
        "esm-jp2/5:restated",
        f"{_RESTATED} transformed, nor is their sign, so heights and depths change places",
    ),
    **dict.fromkeys(
        ("unit", "scale", "offset"),
        _Report("convert/restated:unit", "the source has {field} in {other}; it is read in {kept}"),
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
