"""The record and any separate GML say what the data file says.

The readers compare size, origin, CRS, unit and void as they merge the layers. This is the rest.
"""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import unquote

from esm_model.conformance.catalogue import rule_id
from esm_model.conformance.conditions import has_data, has_gml, is_described, is_v1
from esm_model.conformance.faults import quoted, wrong
from esm_model.conformance.registry import Applies, check, covered
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.errors import ReadError
from esm_model.findings import Finding
from esm_model.formats.documents import Instance
from esm_model.formats.loading import opening
from esm_model.gml.read.reader import GmlCoverage
from esm_model.model.coverage import AnyCoverage, Coverage
from esm_model.model.crs import crs_label
from esm_model.model.fields import RangeField
from esm_model.model.samples import format_number, is_float
from esm_model.model.vertical import UserVerticalCrs, is_unnamed, vertical_label

_CELLS = 0.1


covered("esm-core/13", when=is_described)
covered("dgiwg-104/A.2.10", when=lambda s: (bool(s.jp2) or is_v1(s)) and is_described(s))


def _has_own_record(subject: Subject) -> Applies:
    return any(entry.facts for instance, entry in subject.entries() if instance.is_v2)


@check("gmljp2/3", when=_has_own_record)
def embedded_metadata(subject: Subject) -> Iterator[Finding]:
    """GMLJP2 asks of its own metadata what ESM asks of any record."""
    for instance in (each for each in subject.instances if each.is_v2):
        for finding in (f for entry in instance.entries for f in entry.merged.findings):
            if rule_id(finding.rule) in (
                "esm-core/13",
                "esm-core/15",
                "esm-core/16",
                "esm-core/19",
            ):
                yield replace(finding, rule="gmljp2/3", severity="error")
            if finding.rule in ("esm-core/13:bits", "esm-core/16:unit"):
                yield replace(finding, rule="gmlcov-jp2/A.1.11", severity="error")


def _separate(subject: Subject) -> Iterator[tuple[Instance, GmlCoverage]]:
    """Yield each grid coverage whose GML is a document of its own, and holds no values."""
    for instance, entry in subject.entries():
        is_inline = entry.element.find("{*}rangeSet/*") is not None and _file_name(entry) is None
        if not (instance.is_v1 or instance.is_v2 or is_inline) and entry.grid:
            yield instance, entry


def _file_name(entry: GmlCoverage) -> str | None:
    if (file := entry.element.find("{*}rangeSet/{*}File")) is None:
        return None
    return unquote(
        (file.findtext("{*}fileReference") or file.findtext("{*}fileName") or "").strip()
    )


covered("esm-core/5", when=lambda subject: has_data(subject) and has_gml(subject))


@check("esm-core/5", "esm-core/7", when=lambda subject: any(_separate(subject)))
def gml_and_data(subject: Subject) -> Iterator[Finding | NotChecked]:
    """A GMLCOV document refers to its data file, and describes it truly."""
    for instance, entry in _separate(subject):
        place, name = instance.place(entry.element), _file_name(entry)
        data = subject.coverages[0] if has_data(subject) and subject.coverages else None
        if not name:
            fix = "Name it in rangeSet/File/fileReference"
            yield wrong("esm-core/7", place, "the data file", None, "a reference in gml:File", fix)
        data = data or _opened(subject, name)
        if data and data.grid:
            # A TIFF's tags give a void no reason.
            has_reasons = bool(subject.jp2) or any(record.embedded for record in subject.records)
            found = _compared(entry.coverage, data, has_reasons=has_reasons)
            yield from (finding.at(place) for finding in found)
        else:
            reason = f"the data file {quoted(name or '')} is not beside the GML, or cannot be read"
            yield NotChecked(reason, "esm-core/5")


def _opened(subject: Subject, name: str | None) -> Coverage | None:
    name, folder = (name or "").removeprefix("./"), subject.path.parent
    # The name is never trusted as a path: only a file in the document's own folder is opened.
    if not name or "/" in name or "\\" in name or ":" in name or not os.path.isfile(folder / name):  # noqa: PTH113
        return None
    try:
        if (folder / name).resolve().parent != folder.resolve():
            return None
        with opening.open(folder / name) as dataset:
            return dataset.coverages[0].generalised() if dataset.coverages else None
    except ReadError:
        return None


def _compared(gml: AnyCoverage, data: Coverage, *, has_reasons: bool) -> Iterator[Finding]:
    ours, theirs = data.grid, gml.grid
    assert ours
    assert theirs

    def differs(rule: str, what: str, found: object, expected: object) -> Iterator[Finding]:
        if found != expected and expected is not None:
            fix = "Write the GML again from the data file, as `esm convert` does"
            yield wrong(
                rule, "", f"the GML's {what}", found, f"{expected}, as in the data file", fix
            )

    sizes = (f"{grid.width} by {grid.height}" for grid in (theirs, ours))
    yield from differs("esm-core/5:size", "size", *sizes)
    yield from differs("esm-core/5:crs", "CRS", crs_label(theirs.crs), crs_label(ours.crs))
    cells = [(0, 0), (ours.width, 0), (0, ours.height)]
    if ours.crs == theirs.crs and any(
        math.dist(cell, ours.index(*theirs.position(*cell))) > _CELLS for cell in cells
    ):
        yield from differs(
            "esm-core/5:place", "geotransform", theirs.geotransform, ours.geotransform
        )
    yield from differs("esm-core/5:fields", "number of fields", len(gml.fields), len(data.fields))
    for stated, true in zip(gml.fields, data.fields, strict=False):
        yield from differs("esm-core/19:gml", "void", _voids(stated), _voids(true))
        if stated.voids and true.voids and true.void_reason != stated.void_reason and has_reasons:
            what, expected = (
                "the GML's reason for the void",
                f"{true.void_reason}, as in the data file",
            )
            fix = "Write the GML again from the data file, as `esm convert` does"
            yield wrong(
                "esm-core/19:reason", "", what, stated.void_reason, expected, fix, "warning"
            )
        if stated.vertical_crs:
            labels = map(vertical_label, (stated.vertical_crs, true.vertical_crs))
            if isinstance(stated.vertical_crs, int) or isinstance(true.vertical_crs, int):
                yield from differs("esm-core/15:gml", "vertical CRS", *labels)
            elif isinstance(true.vertical_crs, UserVerticalCrs):
                crss = (stated.vertical_crs, true.vertical_crs)
                ways = ("down" if crs.is_depth else "up" for crs in crss)
                yield from differs("esm-core/15:gml", "vertical direction", *ways)
                if not any(map(is_unnamed, crss)):
                    yield from differs("esm-core/15:gml", "vertical CRS", *labels)
        if stated.unit:
            yield from differs("esm-core/16:gml", "unit", stated.unit, true.unit)
        if (
            stated.sample_type
            and true.sample_type
            and is_float(stated.sample_type) != is_float(true.sample_type)
        ):
            yield from differs(
                "esm-core/5:type", "sample type", stated.sample_type, true.sample_type
            )
        elif stated.sample_type and stated.precision != true.precision:
            yield from differs(
                "esm-core/5:precision", "precision", stated.precision, true.precision
            )


def _voids(field: RangeField) -> str | None:
    return ", ".join(sorted(format_number(void.value) for void in field.voids)) or None
