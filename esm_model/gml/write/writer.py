"""Write coverages in any form of GML."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from lxml import etree

from esm_model.dmf.data_format import DataFormat
from esm_model.dmf.detect import SCHEMA_LOCATIONS, records_in
from esm_model.errors import UsageError, require_choice
from esm_model.findings import Finding
from esm_model.gml.common.write_context import WriteContext
from esm_model.gml.names import (
    CRS_DICTIONARY,
    GML32,
    GML311,
    GML_FORMATS,
    GMLCOV,
    GMLCOVRGRID,
    GMLJP2,
    POINT_SET,
    SCHEMAS,
    XIMA,
    namespace,
)
from esm_model.gml.passthrough.carried import schema_locations
from esm_model.model import constraints
from esm_model.model.base import require
from esm_model.model.coverage import AnyCoverage, Coverage, esm_findings, without_values
from esm_model.model.vertical import UserVerticalCrs
from esm_model.xml import Binding, serialize, unbind


@dataclass(frozen=True)
class Written:
    """A document, and the XML boxes that its `gmljp2://xml/` links lead to, by label."""

    xml: bytes
    boxes: dict[str, bytes] = field(default_factory=dict)


def write_gml(
    coverages: Sequence[AnyCoverage],
    format: str,
    findings: list[Finding],
    *,
    always_record: bool = False,
    data_format: DataFormat | None = None,
) -> Written:
    """Write one document.

    Args:
        coverages: One or more. An ESM type must meet the form's constraints; a general coverage
            is written as it stands.
        format: One of `GML_FORMATS`, or `POINT_SET`.
        findings: Receives what the form cannot hold, and each producer fact that is missing.
        always_record: Embed the DMF record even if the GML says everything without it.
        data_format: The format of the data file, for that record.
    """
    require_choice("GML format", format or "", (*GML_FORMATS, POINT_SET))
    require(faults := faults_of(coverages, format))
    findings += faults
    context = WriteContext(format, findings, always_record, data_format)
    root = unbind(_build(coverages, context))
    _check_ids(root, coverages)
    carried = schema_locations(f for coverage in coverages for f in coverage.carried)
    xml = serialize(root, schema_locations=_schema_locations(root, format, carried))
    dictionary = context.dictionary()
    boxes = {CRS_DICTIONARY: serialize(dictionary)} if dictionary else {}
    return Written(context.bulk.filled(xml), boxes)


def box_labels(coverages: Sequence[AnyCoverage], format: str) -> set[str]:
    """Return the keys that `Written.boxes` will have, without the work of writing."""
    datums = (field.vertical_crs for coverage in coverages for field in coverage.fields)
    defines = any(isinstance(crs, UserVerticalCrs) and not crs.uri for crs in datums)
    return {CRS_DICTIONARY} if defines and format in GMLJP2 else set()


def usual_format(coverages: Sequence[AnyCoverage]) -> str:
    """Return GMLJP2 2.1, unless the coverages are no grids or hold their own values."""
    kinds = [coverage.domain.kind for coverage in coverages]
    if kinds == [POINT_SET]:
        return POINT_SET
    is_for_images = all(kind.endswith("grid") for kind in kinds)
    return "gmljp2-2.1" if is_for_images and not any(c.values for c in coverages) else "gmlcov"


def _build(coverages: Sequence[AnyCoverage], context: WriteContext) -> Binding:
    if context.format == POINT_SET:
        from esm_model.gml.inline.points_writer import build_point_set

        if len(coverages) > 1:
            raise UsageError(f"a point set holds one coverage, not {len(coverages)}")
        return build_point_set(coverages[0], context)
    if context.format != "gmljp2-1":
        from esm_model.gml.write import writer_v2

        return writer_v2.build_document(coverages, context)
    from esm_model.gml.write import writer_v1

    for coverage in (coverage for coverage in coverages if coverage.values):
        message = f"gmljp2-1 has no place for the values of {coverage.id}, which are left out"
        context.findings.append(Finding("convert/dropped", "warning", message, fix="Write GMLCOV"))
    return writer_v1.build_document([without_values(c) for c in coverages], context)


def faults_of(coverages: Sequence[AnyCoverage], format: str) -> list[Finding]:
    """Return what is wrong with some coverages for one form of GML, without building it."""
    v1 = format == "gmljp2-1"
    if not coverages:
        raise UsageError("there is no coverage to write")
    id, times = Counter(coverage.id for coverage in coverages).most_common(1)[0]
    if times > 1:
        raise UsageError(f"{times} coverages have the id {id!r}; each needs its own")
    faults: list[Finding] = []
    for coverage in coverages:
        faults += coverage.metadata.marking.findings()
        if not isinstance(coverage, Coverage):
            faults += esm_findings(coverage, v1=v1)
        elif v1:
            faults += constraints.gmljp2_1(coverage.fields)
    return faults


def _check_ids(root: etree._Element, coverages: Sequence[AnyCoverage]) -> None:
    """The parts of a coverage `a` get ids such as `a_grid`, which another may have too."""
    used = Counter(root.xpath("//@*[local-name() = 'id']") if len(coverages) > 1 else ())
    for coverage in coverages:
        if used[coverage.id] > 1:
            raise UsageError(f"the id {coverage.id!r} is also that of another coverage's part")


def _schema_locations(root: etree._Element, format: str, carried: dict[str, str]) -> dict[str, str]:
    main = GML311 if format == "gmljp2-1" else GMLJP2.get(format, GMLCOV)
    main = GML32 if format == POINT_SET else main
    used = {namespace(element) for element in root.iter("*")}
    locations = {space: SCHEMAS[space] for space in (main, XIMA, GMLCOVRGRID) if space in used}
    locations |= {space: address for space, address in carried.items() if space in used}
    # gmljp2.xsd alone does not know gmi, so the record's own schema is named beside it.
    has_record = next(records_in(root), None) is not None
    return locations | (dict(SCHEMA_LOCATIONS) if has_record else {})
