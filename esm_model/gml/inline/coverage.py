"""The points and values that a coverage's document holds, typed wherever they can be.

What cannot be evaluated is carried as XML, with a finding. Where the source's wording says more
than the numbers (ids, units, reasons, an order), it is carried too, and written back for as long as
the coverage still has those numbers.
"""

from lxml import etree

from esm_bindings import gml32, gmlcov
from esm_model.findings import Finding, Severity
from esm_model.gml.common import range_set
from esm_model.gml.common.bulk import UnreadableError
from esm_model.gml.common.context import Context
from esm_model.gml.common.stated import AxisOrder, StatedEnvelope
from esm_model.gml.common.write_context import WriteContext
from esm_model.gml.inline import points_writer
from esm_model.gml.inline.points_reader import PointReader, check_envelope
from esm_model.gml.inline.values import USUAL_ORDER, build_block, is_in_rows, read_inline
from esm_model.gml.names import GML32, local, namespace
from esm_model.gml.passthrough.carried import PendingFragments, element_from, keep
from esm_model.model.coverage import AnyCoverage, Coverage
from esm_model.model.grid import OtherDomain
from esm_model.model.metadata import Fragment
from esm_model.model.points import Points
from esm_model.xml import Document, verbatim

MOST_POINTS_CARRIED = 20_000
"""Past this, copying the elements of plain points would take longer than all the rest."""


def read_points(
    geometry: etree._Element,
    envelope: StatedEnvelope | None,
    bounded_by: etree._Element | None,
    axis_order: AxisOrder | None,
    context: Context,
) -> tuple[Points, list[Fragment]] | None:
    """Return a coverage's points with the wording to carry, or None if they cannot be evaluated."""
    reader, before = PointReader(context, axis_order), len(context.findings)
    try:
        points = reader.read([geometry], envelope.srs_name if envelope else None)
    except UnreadableError as error:
        message = f"the points are carried, but cannot be read: {error}"
        context.report("esm-core/4:points", message, geometry, "Correct the positions")
        return None
    is_as_stated = len(context.findings) == before and not axis_order
    if envelope:
        check_envelope(envelope, points, geometry, context)
    if local(geometry) == "SimpleMultiPoint" and not reader.has_details:
        return points, []
    if not is_as_stated or (points.count > MOST_POINTS_CARRIED and not reader.has_details):
        message = "only the positions of the points are kept, not their ids or names"
        severity: Severity = "warning" if reader.has_details else "note"
        context.report("convert/dropped:ids", message, geometry, severity=severity)
        return points, []
    carried = [keep(geometry, "domainSet")]
    if bounded_by is not None and len(context.findings) == before:
        carried.append(keep(bounded_by, "boundedBy"))
    return points, carried


def with_values(coverage: Coverage, element: etree._Element, context: Context) -> Coverage:
    """Give a coverage the values of its `gml:rangeSet`. Their order is among what it carries."""
    domain = coverage.domain

    def with_wording() -> list[Fragment]:
        return [keep(element, "rangeSet"), *coverage.carried]

    if isinstance(domain, OtherDomain):
        return coverage.replace(carried=with_wording())
    functions = [f for f in coverage.carried if f.slot == "coverageFunction"]
    function = element_from(functions[0].xml) if functions else None
    if function is not None and coverage.grid and is_in_rows(element, coverage.grid, function):
        message = (
            "axisOrder says that the values run column by column, but they are listed as "
            "GeoServer lists them, row by row, and are read so"
        )
        context.report("esm-core/4:order", message, element, "Correct axisOrder to '+1 +2'")
        coverage = coverage.replace(carried=[f for f in coverage.carried if f not in functions])
        function = None
    try:
        inline = read_inline(element, domain, function)
        fields = inline.described_by(coverage.fields)
    except UnreadableError as error:
        message = f"the values are carried, but cannot be read: {error}"
        place, fix = element, "Give one number for each position"
        for function in element.xpath("../*[local-name() = 'coverageFunction']"):
            if (order := range_set.garbled_order(function)) and order[0] == str(error):
                place, fix = order[1], "Correct the order"
        context.report("esm-core/4:values", message, place, fix)
        return coverage.replace(carried=with_wording())
    carried = coverage.carried if inline.is_whole else with_wording()
    if inline.is_whole and coverage.grid:
        carried = [fragment for fragment in carried if fragment not in functions]
    return coverage.replace(fields=fields, values=inline.values, carried=carried)


def add_points(
    built: gmlcov.AbstractCoverageType,
    points: Points,
    id: str,
    pending: PendingFragments,
    context: WriteContext,
) -> None:
    """Give a coverage's binding its domain and envelope."""
    geometry = next(iter(pending.take("domainSet", where=_is_current, most=1)), None)
    envelope = next(iter(pending.take("boundedBy", most=1)), None)
    built.bounded_by = points_writer.bounded_by(points)
    if geometry is not None and _states(geometry, points):
        built.domain_set = gml32.DomainSet(geometry=verbatim(geometry))
        if envelope is not None and geometry.get("srsName"):
            built.bounded_by = verbatim(envelope)
        return
    if geometry is not None:
        message = "the points have changed, and are written without the source's ids or names"
        context.findings.append(Finding("convert/dropped:ids", "warning", message))
    listed = points_writer.simple_multi_point(points, id, context.bulk)
    built.domain_set = gml32.DomainSet(geometry=listed)


def _is_current(element: etree._Element) -> bool:
    return namespace(element) == GML32 or local(element) == "SimpleMultiPoint"


def _states(geometry: etree._Element, points: Points) -> bool:
    reader = PointReader(Context(Document(geometry, "", ())))
    try:
        stated = reader.read([geometry], points_writer.srs_name(points))
    except UnreadableError:
        return False
    return stated == points.replace(kind="multi-point")


def add_values(
    built: gmlcov.AbstractCoverageType,
    coverage: AnyCoverage,
    pending: PendingFragments,
    context: WriteContext,
) -> None:
    """Give a coverage's binding its values, and their order."""
    domain = coverage.domain
    assert not isinstance(domain, OtherDomain)
    function = next(iter(pending.take("coverageFunction")), None)
    if isinstance(domain, Points) and function is not None and _is_current(function):
        built.coverage_function = verbatim(function)
    for stated in pending.take("rangeSet"):
        try:
            inline = read_inline(stated, domain, function)
            is_true = inline.values == coverage.values and inline.described_by(coverage.fields)
        except UnreadableError:
            is_true = False
        if is_true and _is_current(stated):
            built.range_set = verbatim(stated)
            built.coverage_function = None if function is None else verbatim(function)
            return
        message = "the values are written afresh, without the source's parameters or nil reasons"
        context.findings.append(Finding("convert/dropped:values", "note", message))
    built.range_set = build_block(coverage.values, context.bulk)
    if coverage.grid:
        built.coverage_function = range_set.grid_function(USUAL_ORDER)
