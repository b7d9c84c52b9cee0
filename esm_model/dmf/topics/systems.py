"""The horizontal and vertical reference systems (RSRSYS), in and out."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from esm_bindings import gco, gmd
from esm_model.dmf.log import At, Log
from esm_model.dmf.resource import DmfResource, Vertical
from esm_model.dmf.row_reader import find
from esm_model.dmf.row_writer import Item
from esm_model.dmf.values import Anchor, target_of
from esm_model.model.base import squash
from esm_model.model.crs import horizontal_facts, registered_crs, split_crs, vertical_facts
from esm_model.model.crs_names import USER_DEFINED, crs_uri, parse_crs_name
from esm_model.model.vertical import (
    ESM_VERTICAL_CRS,
    UserVerticalCrs,
    parse_vertical_crs,
    vertical_name,
)


def write_horizontal(resource: DmfResource) -> list[Item]:
    """Name each horizontal CRS."""
    codes = (crs_uri(crs) if isinstance(crs, int) else crs for crs in resource.horizontal_crss)
    return [{"code": code} for code in codes]


def write_vertical(resource: DmfResource) -> list[Item]:
    """Name each vertical CRS, with its link."""
    links = resource.vertical_crss.items()
    return [{"code": Anchor(vertical_name(crs), link)} for crs, link in links]


@dataclass
class Systems:
    """The reference systems that a record names.

    Attributes:
        horizontal: The first horizontal CRS.
        vertical: Each vertical CRS.
        others: The entries that are neither, such as a system of time.
    """

    horizontal: int | str | None = None
    vertical: list[Vertical] = field(default_factory=list)
    others: list[gmd.MD_ReferenceSystem_PropertyType] = field(default_factory=list)


def read_systems(
    entries: Sequence[gmd.MD_ReferenceSystem_PropertyType],
    defined: Sequence[UserVerticalCrs],
    log: Log,
    *,
    is_series: bool = False,
) -> Systems:
    """Sort a record's entries, given the vertical CRSs that its extents define."""
    found = Systems()
    unused = list(dict.fromkeys(defined))
    unknown = []
    for entry in entries:
        label, link = _naming(entry)
        if not label:
            continue
        if own := next((crs for crs in unused if _is_named(crs, label, link)), None):
            unused.remove(own)
            found.vertical.append(own)
            continue
        horizontal, vertical = _identify(label, link, entry, log)
        if not (horizontal or vertical):
            unknown.append((entry, link or label))
        elif horizontal and found.horizontal not in (None, horizontal):
            if not is_series:  # whose tiles may lie in several UTM zones
                message = f"{label!r} is a second horizontal CRS; the first is used"
                log.warn("RSRSYS", message, entry)
            found.others.append(entry)
        else:
            found.horizontal = found.horizontal or horizontal
            found.vertical += [vertical] if vertical and vertical not in found.vertical else []
    for entry, name in unknown:
        if found.horizontal is None:
            log.warn("RSRSYS", f"the reference system {name!r} has no EPSG code", entry)
            found.horizontal = name
        else:
            message = f"the reference system {name!r} is not known, and is not taken as a datum"
            log.warn("RSRSYS", message, entry)
            found.others.append(entry)
    return found


def _naming(entry: gmd.MD_ReferenceSystem_PropertyType) -> tuple[str | None, str | None]:
    """Return what an entry calls its system, and what it links to."""
    named = next(iter(find("RSRSYS.horizontal", entry)), None)
    if named is None:
        return entry.href or None, None
    label, space = named["code"], named["code_space"]
    if label and label.isdigit() and space and "epsg" not in space.lower():
        label = f"{space}:{label}"  # another register's number is no EPSG code
    return label, target_of(named.binding("code", gco.CharacterString_PropertyType))


def _is_named(crs: UserVerticalCrs, label: str, link: str | None) -> bool:
    is_local = crs.uri is None and (link or "").startswith("#")
    return crs.name == label and (link in (None, crs.uri) or is_local)


def _code_after_name(label: str) -> str | None:
    """GeoNetwork writes `WGS 84 (EPSG:4326)`. After other words, a code may be of another CRS."""
    if not (match := re.fullmatch(r"(.+)\(EPSG:([0-9]{1,9})\)", label)):
        return None
    registered = registered_crs(int(match[2]))
    return match[2] if registered and squash(registered.name) == squash(match[1]) else None


def _identify(label: str, link: str | None, at: At, log: Log) -> tuple[int | None, Vertical | None]:
    """Return the horizontal and the vertical CRS that an entry names."""
    name = parse_crs_name(link or "") or parse_crs_name(_code_after_name(label) or label)
    if name and name.code != USER_DEFINED:
        code = name.code
        if code in ESM_VERTICAL_CRS or (not horizontal_facts(code) and vertical_facts(code)):
            return None, code
        horizontal, vertical = split_crs(code)
        return horizontal, name.vertical or vertical
    if not name and (known := parse_vertical_crs(label)):
        return None, known
    if name or "dgiwg.org" in (link or ""):
        # Annex D: 32767, or a sounding datum in DGIWG's registry.
        message = f"the vertical CRS {label!r} has no definition; its axis is assumed to point up"
        log.warn("RSRSYS:direction", message, at)
        return None, UserVerticalCrs(name=label, uri=None if name else link)
    return None, None
