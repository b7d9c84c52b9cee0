"""From what a source has and what a user asks for, to the ESM coverage that will be written."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from pydantic import ValidationError

from esm_model.errors import ReadError, UsageError, require_choice
from esm_model.findings import Finding
from esm_model.model import constraints
from esm_model.model.base import explain, require
from esm_model.model.coverage import (
    AnyCoverage,
    Coverage,
    GridCoverage,
    esm_findings,
    strictest,
    with_metadata,
)
from esm_model.model.crs import vertical_facts
from esm_model.model.fields import RangeField, Void
from esm_model.model.metadata import Metadata
from esm_model.model.samples import SAMPLE_TYPES, format_number, nearest_float32
from esm_model.model.units import unit_code
from esm_model.model.vertical import (
    ESM_VERTICAL_CRS,
    UserVerticalCrs,
    is_depth,
    parse_vertical_crs,
    vertical_label,
)
from esm_model.reading.dataset import Dataset, samples_of, unread_void
from esm_model.samples.access import Progress, Samples
from esm_model.samples.encoding import plan_field

if TYPE_CHECKING:
    from esm_model.samples.converted import Recoded

_ENCODING = ("sample_type", "precision", "unit", "void", "other_voids")
_DAMAGE = ("jp2/box", "esm-core/6:damaged")
_UNMENDABLE = ("esm-core/4", "esm-core/14", "esm-core/15", "dgiwg-104/", "gmlcov-jp2/", "esm-jp2/5")


@dataclass(frozen=True)
class Wishes:
    """The options that supply or change what a source says. None leaves it as it is."""

    vertical_crs: int | UserVerticalCrs | None = None
    unit: str | None = None
    sample_type: str | None = None
    precision: int | None = None
    void: float | None = None
    metadata: Metadata | None = None

    @classmethod
    def parse(
        cls,
        *,
        vertical_crs: int | str | UserVerticalCrs | None,
        unit: str | None,
        sample_type: str | None,
        precision: int | None,
        void: float | None,
        metadata: Metadata | None,
    ) -> Self:
        """Take the options as people type them."""
        unit = unit and unit_code(unit)
        sample_type = sample_type and sample_type.lower()
        require_choice("unit", unit, ("m", "cm", "mm"))
        require_choice("sample type", sample_type, SAMPLE_TYPES)
        if isinstance(vertical_crs, str):
            vertical_crs = _vertical_crs(vertical_crs)
        return cls(vertical_crs, unit, sample_type, precision, void, metadata)


def _vertical_crs(text: str) -> int | UserVerticalCrs:
    kind, _, name = text.partition(":")
    if kind in ("user", "user-depth"):
        try:
            return UserVerticalCrs(name=name, is_depth=kind == "user-depth")
        except ValidationError as error:
            raise UsageError(f"the vertical CRS's {explain(error)}") from error
    if (code := parse_vertical_crs(text)) is None:
        names = ", ".join(f"{name} ({code})" for code, name in ESM_VERTICAL_CRS.items())
        raise UsageError(f"the vertical CRS is {text!r}; expected {names}, or user:NAME")
    return code


class Product:
    """An ESM coverage to be written, and the source of its values.

    Attributes:
        coverage: As it will be stored. Its statistics come with `described`.
        source: The values as their source stores them.
    """

    def __init__(
        self,
        coverage: GridCoverage,
        source: Samples | None,
        original: AnyCoverage,
        samples: "Recoded | None" = None,
    ) -> None:
        self.coverage = coverage
        self.source = source
        self._original = original
        if samples:
            self.samples = samples

    @functools.cached_property
    def samples(self) -> "Recoded":
        """The values as the product stores them."""
        from esm_model.samples.converted import Recoded

        if self.source is None:
            raise UsageError(
                f"the source describes {self.coverage.id} but does not hold its heights, "
                "so it converts only to GML, DMF or JSON"
            )
        return Recoded(self.source, self._original.fields, self.coverage.fields)

    @property
    def keeps_values(self) -> bool:
        """Whether the source's stored values are the product's too."""
        count = len(self.coverage.fields)
        scalings = [self.source.scaling(index) for index in range(count)] if self.source else []
        return all(scaling == (1, 0) for scaling in scalings) and all(
            getattr(ours, key) == getattr(theirs.replace(unit=theirs.unit or "m"), key)
            or (key == "void" and repr(ours.void) == repr(theirs.void))
            for ours, theirs in zip(self.coverage.fields, self._original.fields, strict=True)
            for key in _ENCODING
        )

    def as_stated(self) -> GridCoverage:
        """Return the coverage with the source's own statistics, if they still hold."""
        if not self.keeps_values:
            return self.coverage
        fields = [
            ours.replace(minimum=theirs.minimum, maximum=theirs.maximum)
            for ours, theirs in zip(self.coverage.fields, self._original.fields, strict=True)
        ]
        return self.coverage.replace(fields=fields)

    def described(
        self, findings: list[Finding], progress: Progress | None, *, reuse: bool = False
    ) -> GridCoverage:
        """Return the coverage with its statistics: the source's own if `reuse`, or computed."""
        if reuse and self.keeps_values:
            stated = self.as_stated()
            share = stated.metadata.completeness_percent
            if share is not None and (
                not share or all(f.maximum is not None for f in stated.fields)
            ):
                return stated
        return self.samples.described(self.coverage, findings, progress)


def plan(
    dataset: Dataset,
    index: int,
    wishes: Wishes,
    format: str,
    findings: list[Finding],
    *,
    describe_only: bool = False,
) -> Product:
    """Decide how one of a dataset's coverages becomes an ESM product.

    Args:
        dataset: The source.
        index: Which of its coverages.
        wishes: The user's options.
        format: The target's.
        findings: Receives all that is assumed or changed.
        describe_only: The values stay where they are, so their encoding should too.

    Raises:
        ConformanceError: With every reason why it cannot.
    """
    refuse_damage(dataset)
    samples = samples_of(dataset, index)
    original = with_stated_void(dataset, index, wishes.void)
    if original.values:
        from esm_model.samples.inline import as_raster

        original, samples = as_raster(original, findings)
    coverage = restated(original, wishes, findings)
    if not coverage.fields:
        coverage = original = coverage.replace(fields=[RangeField(name="Elevation")])
        coverage = restated(coverage, Wishes(wishes.vertical_crs), findings)
    is_v1 = format == "gmljp2-1"
    require_mendable(coverage, v1=is_v1)

    is_esm = describe_only or (
        isinstance(original, GridCoverage)
        and (dataset.format.startswith("gmljp2") or original.metadata.identifier is not None)
    )
    chosen = bool(wishes.sample_type or wishes.unit)
    if is_esm and is_v1 and not chosen:
        require(constraints.gmljp2_1([f for f in coverage.fields if f.sample_type == "float32"]))
    fields = []
    for number, field in enumerate(coverage.fields):
        # GeoTIFF holds floats natively, so there is no reason to round them.
        native = format == "geotiff" and not chosen and field.sample_type == "float32"
        fields.append(
            plan_field(
                field,
                samples,
                number,
                unit=wishes.unit,
                sample_type="float32" if native else wishes.sample_type,
                void=wishes.void,
                precision=wishes.precision,
                allow_float=not is_v1,
                allow_unsigned=format != "geotiff",
                findings=findings,
                from_esm=is_esm,
            )
        )
    planned = coverage.replace(fields=with_usual_names(fields))
    checks = list(esm_findings(planned, v1=is_v1))
    require(checks)
    findings += checks
    return Product(planned.to_esm(), samples, original)


def refuse_damage(dataset: Dataset) -> None:
    """Raise ReadError if part of the file is missing or garbled."""
    for finding in dataset.findings:
        if finding.severity == "error" and finding.rule.startswith(_DAMAGE):
            # What is missing may be the marking.
            raise ReadError(f"the file is damaged: {finding.message}", finding.location)


def with_stated_void(dataset: Dataset, index: int, void: float | None) -> AnyCoverage:
    """Return a coverage, with the user's void in place of one that could not be read.

    Raises:
        ReadError: There is such a void, and the user states none.
    """
    coverage = dataset.coverages[index]
    if not (fault := unread_void(dataset)):
        return coverage
    if void is None:
        fix = "correct the file, or state the stored value with --void (void= in Python)"
        raise ReadError(f"{fault.message}. Voids would become heights; {fix}", fault.location)
    fields = []
    for field in coverage.generalised().fields:
        value = nearest_float32(void) if field.sample_type == "float32" else float(void)
        voids = {format_number(each.value): each for each in field.voids}
        first = voids.pop(format_number(value), Void(value=value, reason="missing"))
        others = [*voids.values()]
        fields.append(field.replace(void=value, void_reason=first.reason, other_voids=others))
    stated = coverage.generalised().replace(fields=fields)
    return stated if isinstance(coverage, Coverage) else strictest(stated)


def require_mendable(coverage: Coverage, *, v1: bool) -> None:
    """Raise ConformanceError with everything that no choice of encoding can mend."""
    faults = [f for f in esm_findings(coverage, v1=v1) if f.rule.startswith(_UNMENDABLE)]
    require([*faults, *coverage.metadata.marking.findings()])


def restated(coverage: AnyCoverage, wishes: Wishes, findings: list[Finding]) -> Coverage:
    """Apply the options that leave the values alone: the metadata and the vertical CRS."""
    general = with_metadata(coverage, wishes.metadata, findings).generalised()
    return general.replace(
        fields=[_with_datum(field, wishes.vertical_crs, findings) for field in general.fields]
    )


def _with_datum(
    field: RangeField, given: int | UserVerticalCrs | None, findings: list[Finding]
) -> RangeField:
    stated, crs = field.vertical_crs, field.vertical_crs if given is None else given
    code = stated.epsg if isinstance(stated, UserVerticalCrs) else stated
    if stated and given and given not in (stated, code):
        flipped = ", nor is their sign" if is_depth(stated) != is_depth(given) else ""
        message = (
            f"the source puts {field.name} on {vertical_label(stated)}; it is restated as "
            f"{vertical_label(given)}, and the values are not transformed{flipped}"
        )
        findings.append(Finding("esm-jp2/5:restated", "warning", message))
    if isinstance(crs, int) and crs not in ESM_VERTICAL_CRS and vertical_facts(crs):
        crs = UserVerticalCrs.from_epsg(crs)
        message = f"EPSG:{crs.epsg} is not in ESM's list, so {crs.name} is written as user-defined"
        findings.append(Finding("esm-jp2/5:user-defined", "warning", message))
    return field.replace(vertical_crs=crs)


def with_usual_names(fields: Sequence[RangeField]) -> list[RangeField]:
    """Give a lone band that has only a reader's name for it the usual one."""
    if len(fields) == 1 and re.fullmatch(r"band\d+", fields[0].name):
        return [fields[0].replace(name="Elevation")]
    return list(fields)
