"""What a recipient first asks of some data: its datum, its spacing and its accuracy."""

import math
from collections.abc import Iterable, Sequence

from esm_model.conformance.report import Synopsis
from esm_model.model.coverage import Coverage
from esm_model.model.crs import crs_label, horizontal_facts
from esm_model.model.grid import RectifiedGrid
from esm_model.model.vertical import UserVerticalCrs, vertical_name


def synopsis_of(coverages: Sequence[Coverage]) -> Synopsis | None:
    """Return what some coverages state, or None if there are none."""
    return joined(
        Synopsis(
            _once([_horizontal(coverage.domain.crs)]),
            _once(_vertical(f.vertical_crs) for f in coverage.fields if f.vertical_crs),
            (_spacing(coverage.grid),) if coverage.grid else (),
            coverage.metadata.horizontal_accuracy_m,
            coverage.metadata.vertical_accuracy_m,
        )
        for coverage in coverages
    )


def joined(parts: Iterable[Synopsis | None]) -> Synopsis | None:
    """Return what holds for some datasets together. The worst accuracy is that of the whole."""
    if not (known := list(filter(None, parts))):
        return None
    return Synopsis(
        _once(crs for each in known for crs in each.horizontal_crss),
        _once(crs for each in known for crs in each.vertical_crss),
        _once(spacing for each in known for spacing in each.spacings),
        _worst([each.horizontal_accuracy_m for each in known]),
        _worst([each.vertical_accuracy_m for each in known]),
    )


def _horizontal(crs: int | str | None) -> str | None:
    facts = horizontal_facts(crs) if isinstance(crs, int) else None
    return f"{facts.name} ({crs_label(crs)})" if facts else crs_label(crs)


def _vertical(crs: int | UserVerticalCrs) -> str:
    return f"{vertical_name(crs)} (EPSG:{crs})" if isinstance(crs, int) else crs.name


def _once(texts: Iterable[str | None]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, texts)))


def _worst(accuracies: list[float | None]) -> float | None:
    stated = [each for each in accuracies if each is not None]
    return max(stated) if len(stated) == len(accuracies) else None


def _spacing(grid: RectifiedGrid) -> str:
    facts = horizontal_facts(grid.crs)
    unit = facts.unit if facts else ""
    factor, unit = (3600, "arcsec") if unit == "deg" else (1, unit)
    steps = (math.hypot(step.x, step.y) * factor for step in (grid.column_step, grid.row_step))
    return " ".join(filter(None, (" by ".join(_once(f"{step:.6g}" for step in steps)), unit)))
