"""The tiles of a collection stand on the same datums."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from esm_model.findings import Finding
from esm_model.model.crs import horizontal_facts
from esm_model.model.crs_names import WGS84
from esm_model.model.vertical import UserVerticalCrs, vertical_label

Placed = tuple[str, int | str | None, Sequence[int | UserVerticalCrs]]
"""A tile's name, its horizontal CRS, and the vertical CRSs of its fields."""


def mixed_datums(tiles: Iterable[Placed]) -> Iterator[Finding]:
    """Core requirement 15, across tiles. UTM zones may differ, since they share a datum."""
    users: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for name, horizontal, vertical in tiles:
        if datum := _geodetic_datum(horizontal):
            users["horizontal"][datum].append(name)
        if vertical:
            users["vertical"][" and ".join(sorted(set(map(_label, vertical))))].append(name)
    for kind, by_datum in users.items():
        (usual, most), *others = sorted(by_datum.items(), key=lambda item: -len(item[1]))
        for datum, names in others:
            yield Finding(
                "esm-core/15:mixed-datums",
                "error",
                f"the {kind} datum is {datum} in {some_of(names)}, but {usual} in {some_of(most)}",
                names[0],
                found=datum,
                expected=usual,
                fix="Transform them to one datum, or deliver them apart",
            )


def _label(crs: int | UserVerticalCrs) -> str:
    # A tile's files may spell a user-defined datum's description differently, but not these.
    is_depth = isinstance(crs, UserVerticalCrs) and crs.is_depth
    return f"{vertical_label(crs)}{' (depth)' if is_depth else ''}"


def some_of(names: Sequence[str]) -> str:
    """List a few names, and count the rest."""
    more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
    return ", ".join(names[:3]) + more


@functools.lru_cache(maxsize=256)
def _geodetic_datum(crs: int | str | None) -> str | None:
    import pyproj

    if crs == WGS84:
        return "WGS 84"
    geodetic = pyproj.CRS.from_user_input(crs).geodetic_crs if horizontal_facts(crs) else None
    return geodetic.name if geodetic else None
