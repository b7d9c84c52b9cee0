"""Where a coverage's values are: `gml:rangeSet` and `gml:coverageFunction`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from lxml import etree

from esm_bindings import gml32
from esm_model.gml.common.context import Context, bind_quietly
from esm_model.gml.names import (
    GEOTIFF_ROLE,
    GML32,
    GML311,
    JPEG2000_ROLE,
    JPX,
    children,
    codestream_uri,
    local,
    namespace,
)
from esm_model.gml.passthrough.carried import keep, renamed
from esm_model.model.coverage import DataFile
from esm_model.model.metadata import Fragment
from esm_model.xml import unbind, verbatim


@dataclass(frozen=True)
class RangeSet:
    """A reference to a file with the parameters that are carried, or values in the document."""

    data: DataFile | None = None
    carried: tuple[Fragment, ...] = ()
    is_inline: bool = False


def read_range_set(element: etree._Element, index: int, context: Context) -> RangeSet:
    """Read the range set of a document's `index`th coverage."""
    held = next(iter(children(element)), None)
    if held is None:
        return RangeSet()
    if local(held) != "File":
        return RangeSet(is_inline=True)
    # Both versions' File, and those that application schemas derive, have the parts read here.
    file = bind_quietly(held, gml32.FileType)
    link = file.range_parameters.href if file.range_parameters else None
    href = (file.file_name or file.file_reference or link or "").strip()
    if href.rstrip("/") == "gmljp2://codestream":
        message = f"{href} has no number; taken as codestream {index}"
        context.report("gmljp2/30:number", message, held, f"Write {codestream_uri(index)}")
        href = codestream_uri(index)
    carried = [
        keep(child, "rangeParameters" if local(child) == "rangeParameters" else "metadata")
        for child in children(held)
        if (local(child) == "rangeParameters" and len(child))
        or namespace(child) not in (GML311, GML32)
    ]
    mime_type = (file.mime_type or "").strip() or None
    return RangeSet(DataFile(href=href, mime_type=mime_type) if href else None, tuple(carried))


def scan_order(
    element: etree._Element | None, low: tuple[int, ...], *, rows_first: bool
) -> Fragment:
    """Restate the order of inline values for a grid that starts at 0 0 and has columns first."""
    stated = gml32.CoverageFunction()
    if element is not None:
        stated = bind_quietly(element, gml32.CoverageFunction)
        if not stated.grid_function or garbled_order(element):
            return keep(element, "coverageFunction")
    function = stated.grid_function or gml32.GridFunction()
    rule = function.sequence_rule or gml32.SequenceRuleType(value="Linear")
    old_style = (rule.order or "+x+y").translate(str.maketrans("xy", "12"))
    axes = rule.axis_order or [old_style[:2], old_style[2:]]
    start = [at - first for at, first in zip(function.start_point or (), low, strict=False)]
    if rows_first:
        axes, start = [axis.translate(str.maketrans("12", "21")) for axis in axes], start[::-1]
    name = rule.value or _rule_name(element)
    return keep(unbind(grid_function(axes, name, start or None)), "coverageFunction")


def _rule_name(function: etree._Element | None) -> str:
    """Return the sequence rule as GML spells it, since `linear` can mean only one."""
    text = "" if function is None else function.findtext("*/{*}sequenceRule", "")
    return text.strip().capitalize()


def garbled_order(element: etree._Element) -> tuple[str, etree._Element] | None:
    """Return what cannot be read in a `gml:coverageFunction`, and where. No default stands in.

    The bindings leave a bad part empty, so only the tree can tell it from an absent one.
    """
    function = bind_quietly(element, gml32.CoverageFunction).grid_function
    start, stated = (element.find(f"*/{{*}}{name}") for name in ("startPoint", "sequenceRule"))
    if function and start is not None and (start.text or "").strip() and not function.start_point:
        return f"the start point {start.text!r} is not whole numbers", start
    if not function or stated is None:
        return None
    rule = function.sequence_rule
    if not rule or not (rule.value or _rule_name(element) in ("Linear", "Boustrophedonic")):
        return f"their order is {stated.text or ''!r}, which is not one that GML knows", stated
    if stated.get("order", "").strip() and not (rule.order or rule.axis_order):
        return f"the order {stated.get('order')!r} is not one that GML knows", stated
    return None


def grid_function(
    axes: list[str], rule: Any = "Linear", start: list[int] | None = None
) -> gml32.CoverageFunction:
    """Build a `gml:coverageFunction`."""
    sequence = gml32.SequenceRuleType(value=rule, axis_order=axes)
    function = gml32.GridFunction(sequence_rule=sequence, start_point=start)
    return gml32.CoverageFunction(grid_function=function)


def build_file(
    data: DataFile, parameters: list[etree._Element], *, embedded: bool
) -> gml32.RangeSet:
    """Build the reference to a codestream (GMLJP2 requirement 18) or a file (OGC 12-108)."""
    mime_type = JPX if embedded else data.mime_type
    roles = {JPX: JPEG2000_ROLE, "image/jp2": JPEG2000_ROLE, "image/tiff": GEOTIFF_ROLE}
    file = gml32.File(
        range_parameters=gml32.RangeParameters(
            href=data.href,
            xlink_role=roles.get(mime_type or ""),
            xlink_arcrole="fileReference",
            content=[
                verbatim(renamed(child, {GML311: GML32}) if namespace(child) == GML311 else child)
                for parameter in parameters
                for child in children(parameter)
            ],
        ),
        file_name=data.href if embedded else None,
        file_reference=None if embedded else data.href,
        file_structure=gml32.CodeType(value="inapplicable"),
        mime_type=mime_type,
    )
    return gml32.RangeSet(file=file)


def usual_data(id: str, index: int, *, embedded: bool) -> DataFile:
    """Return where the values are taken to be when a coverage does not say."""
    return DataFile(href=codestream_uri(index) if embedded else f"{id}.jp2", mime_type=JPX)
