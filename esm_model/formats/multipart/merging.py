"""Join what a message's GML and its image each say. The image prevails (Core requirement 5)."""

import math
from collections.abc import Iterator
from typing import Any

from esm_model.findings import Finding
from esm_model.model.coverage import Coverage
from esm_model.model.crs import crs_label
from esm_model.model.fields import RangeField
from esm_model.model.grid import RectifiedGrid
from esm_model.model.samples import format_number
from esm_model.model.vertical import vertical_label


def merged(stated: Coverage, stored: Coverage, place: str, findings: list[Finding]) -> Coverage:
    """Return the image's coverage, with its gaps filled from the GML and the stricter marking."""
    found: list[Finding] = []
    domain = stated.domain
    if stored.grid and (stored.grid.crs or not stated.grid):
        domain = stored.grid
        found += _compare_grids(stated.grid, stored.grid) if stated.grid else ()
    fields = list(stored.fields)
    if len(stated.fields) == len(fields):
        fields = [_field(*pair, found) for pair in zip(stated.fields, fields, strict=True)]
    elif stated.fields:
        found.append(_differs("fields", "number of fields", len(stated.fields), len(fields)))

    metadata = stored.metadata.filled_from(stated.metadata)
    ours, theirs = stored.metadata.marking, stated.metadata.marking
    if ours != theirs and max(ours.rank, theirs.rank) > 0:
        message = (
            f"the image is marked {ours.banner or 'not at all'} and the GML "
            f"{theirs.banner or 'not at all'}; {metadata.marking.banner} applies"
        )
        found.append(Finding("esm-core/17:parts", "warning", message, fix="Mark both alike"))
    findings += (finding.at(place) for finding in found)
    return stated.replace(
        description=stated.description or stored.description,
        domain=domain,
        fields=fields,
        data=None,
        metadata=metadata,
        carried=list(dict.fromkeys([*stored.carried, *stated.carried])),
    )


def _differs(slug: str, subject: str, stated: object, stored: object) -> Finding:
    message = f"the GML gives the {subject} as {stated}, but the image, which wins, as {stored}"
    fix = "Derive the GML from the image"
    return Finding(f"esm-core/5:{slug}", "warning", message, "", str(stated), str(stored), fix)


def _compare_grids(stated: RectifiedGrid, stored: RectifiedGrid) -> Iterator[Finding]:
    if stated.crs != stored.crs:
        yield _differs("crs", "CRS", crs_label(stated.crs), crs_label(stored.crs))
        return
    for ours, theirs in zip(stated.corners("area"), stored.corners("area"), strict=True):
        if math.dist(stored.index(*ours), stored.index(*theirs)) > 0.1:
            places = (f"x {x:.12g}, y {y:.12g}" for x, y in (ours, theirs))
            yield _differs("place", "grid's corner", *places)
            return


def _field(stated: RangeField, stored: RangeField, found: list[Finding]) -> RangeField:
    if stated.sample_type == "float32" and (stored.sample_type, stored.precision) == ("uint32", 32):
        # Only GML can say that a codestream holds floats, whose bits a chroma key then is.
        stored = stored.replace(sample_type="float32", void=None)
    changes: dict[str, Any] = {
        key: getattr(stored, key) or getattr(stated, key) for key in ("description", "definition")
    }
    changes["name"] = stated.name
    labels = {
        "vertical_crs": [vertical_label(field.vertical_crs) for field in (stated, stored)],
        "unit": [stated.unit, stored.unit],
        "void": [None if f.void is None else format_number(f.void) for f in (stated, stored)],
    }
    for key, (theirs, ours) in labels.items():
        if theirs and not ours:
            keys = ("void", "void_reason", "other_voids") if key == "void" else (key,)
            changes |= {each: getattr(stated, each) for each in keys}
        elif theirs and theirs != ours:
            subject = f"{key.replace('_crs', ' CRS')} of {stated.name}"
            found.append(_differs(key.removesuffix("_crs"), subject, theirs, ours))
    return stored.replace(precision=stored.precision, **changes)
