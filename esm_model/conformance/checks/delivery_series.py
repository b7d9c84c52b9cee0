"""Core requirements 13, 15 to 18 and 20 across a delivery: the series is true of all its tiles."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

from esm_model.conformance import rounding
from esm_model.conformance.conditions import has_series, is_folder
from esm_model.conformance.faults import ASK, GET_AGAIN, quoted, wrong
from esm_model.conformance.registry import check
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding, Severity
from esm_model.formats.documents import ParsedRecord
from esm_model.model.collection import mixed_datums, some_of
from esm_model.model.constraints import mismatch
from esm_model.model.crs import crs_label
from esm_model.model.geometry.extent import union
from esm_model.model.grid import Bounds
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import vertical_label

_SLACK = 1e-6  # degrees, or about 10 cm
_PADDING = 0.01  # degrees
_PERCENT = 0.5
_BOX = "west {:g}, south {:g}, east {:g}, north {:g}"


@check("esm-core/13", when=has_series)
def extent(subject: Subject) -> Iterator[Finding]:
    """The series' box holds every tile, and little else."""
    contents = subject.delivery
    if not (whole := contents.series.extent):
        return
    boxes = {name: facts.extent for name, facts in contents.datasets.items() if facts.extent}
    rule, place = "esm-core/13:series-extent", contents.record_name or ""
    what, found = "the series' extent", _BOX.format(*whole)
    if outside := [name for name, box in boxes.items() if not _holds(whole, box)]:
        yield wrong(rule, place, what, found, f"a box that holds {some_of(outside)} too", ASK)
    elif (
        boxes and contents.has_every_tile and _is_loose(whole, true := union(list(boxes.values())))
    ):
        expected = f"{_BOX.format(*true)}, that of the tiles"
        yield wrong(rule, place, what, found, expected, ASK, "warning")


def _is_loose(stated: Bounds, true: Bounds) -> bool:
    """Tell whether an edge lies further out than padding or rounding explains."""
    margin = max(_PADDING, (true.north - true.south) / 10)
    south, north = true.south - stated.south, stated.north - true.north
    west, east = (
        math.remainder(d, 360) for d in (true.west - stated.west, stated.east - true.east)
    )
    if true.east - true.west >= 360:
        west = east = 0
    return any(
        excess > margin and not rounding.is_rounded_outwards(edge, excess, rounding.DEGREES)
        for edge, excess in zip(stated, (west, south, east, north), strict=True)
    )


@check("esm-core/13", when=has_series)
def heights(subject: Subject) -> Iterator[Finding]:
    """The series' range of heights holds that of every tile, and is no more than rounded."""
    contents = subject.delivery
    ranges_of_tiles = [facts.heights for facts in contents.datasets.values()]
    every = [height for each in ranges_of_tiles for height in each] if all(ranges_of_tiles) else []
    for record in _of_series(subject):
        ranges = record.facts.vertical_extents
        lows, highs = [r.minimum for r in ranges], [r.maximum for r in ranges]
        low = min((h for h in lows if h is not None), default=-math.inf)
        high = max((h for h in highs if h is not None), default=math.inf)
        rule, what = "esm-core/13:series-heights", "the series' range of heights"
        found = f"{low:g} to {high:g} m"
        # Another producer need not round outwards to whole metres, as the tiles' are here.
        if outside := [
            name
            for name, facts in contents.datasets.items()
            if not all(low - 1 < height < high + 1 for height in facts.heights)
        ]:
            expected = f"one that holds those of {some_of(outside)} too"
            yield wrong(rule, record.place(), what, found, expected, ASK)
        elif every and contents.has_every_tile and math.isfinite(high - low):
            true = min(every), max(every)
            if not rounding.holds_tightly((low, high), true, slack=1):
                expected = "{:g} to {:g} m, that of the tiles".format(*true)
                yield wrong(rule, record.place(), what, found, expected, ASK, "warning")


def _of_series(subject: Subject) -> list[ParsedRecord]:
    """Return the series record, and the short one in the collection's GML."""
    return [r for r in subject.records if not r.embedded or r.facts.scope == "series"]


def _holds(outer: Bounds, inner: Bounds) -> bool:
    room, needed = outer.span, inner.span
    start = (inner.west - outer.west + _SLACK) % 360
    return (
        (room >= 360 or start + needed <= room + 2 * _SLACK)
        and outer.south - _SLACK <= inner.south
        and inner.north <= outer.north + _SLACK
    )


@check("esm-core/15", when=is_folder)
def systems(subject: Subject) -> Iterator[Finding]:
    """The tiles share their datums, and the series names their CRSs."""
    contents = subject.delivery
    datasets, series = contents.datasets, contents.series
    mixed = list(mixed_datums((name, each.crs, each.datums) for name, each in datasets.items()))
    yield from mixed
    named = [*map(crs_label, series.horizontal_crss), *map(vertical_label, series.vertical_crss)]
    users: dict[str | None, list[str]] = defaultdict(list)
    for name, facts in datasets.items():
        for label in (crs_label(facts.crs), *map(vertical_label, facts.datums)):
            users[label].append(name)
    for label, names in users.items():
        if label and label not in named and contents.record is not None and not mixed:
            message = f"the series record does not name {label}, the CRS of {some_of(names)}"
            yield Finding(
                "esm-core/15:series", "error", message, contents.record_name or "", fix=ASK
            )
    datums = {vertical_label(crs) for facts in datasets.values() for crs in facts.datums}
    for record in (r for r in _of_series(subject) if r.embedded and not mixed):
        stated = set(map(vertical_label, record.facts.vertical_crss))
        for label in filter(None, datums - stated) if stated else ():
            message = (
                f"the collection's GML does not name {label}, the CRS of {some_of(users[label])}"
            )
            yield Finding("esm-core/15:series", "error", message, record.place(), fix=ASK)


@check("esm-core/16", when=is_folder)
def units(subject: Subject) -> Iterator[Finding]:
    """Tiles in different units conform, but GDAL would mosaic their values as they are stored."""
    contents = subject.delivery
    users: dict[str, list[str]] = defaultdict(list)
    for name, facts in contents.datasets.items():
        if facts.units:
            users[" and ".join(facts.units)].append(name)
    ranked = sorted(users.items(), key=lambda item: -len(item[1]))
    for unit, names in ranked[1:]:
        usual, most = ranked[0]
        message = f"the unit is {unit} in {some_of(names)}, but {usual} in {some_of(most)}"
        fix = "Ask the producer for one unit, since other software mosaics the stored values"
        yield Finding("esm-core/16:mixed-units", "warning", message, names[0], unit, usual, fix)


@check("esm-core/17", when=has_series)
def marking(subject: Subject) -> Iterator[Finding]:
    """No record of the series is marked lower than any of its tiles, or more releasable."""
    contents = subject.delivery
    users: dict[Marking, list[str]] = defaultdict(list)
    for name, facts in contents.datasets.items():
        users[facts.marking].append(name)
    for record in _of_series(subject):
        whole = Marking.of_places([record.facts.metadata.marking])
        for part, names in users.items():
            if _is_lower(whole, part):
                expected = f"at least {part.banner}, the marking of {some_of(names)}"
                fault = mismatch(
                    "esm-core/17:series",
                    "the series' marking",
                    whole.banner or None,
                    expected,
                    ASK,
                )
                yield fault.at(record.place())


@check("esm-core/20", when=has_series)
def accuracy(subject: Subject) -> Iterator[Finding]:
    """The series claims no better accuracy than its tiles. One between theirs may be a mean."""
    datasets = subject.delivery.datasets
    for record, axis in itertools.product(_of_series(subject), ("horizontal", "vertical")):
        key = f"{axis}_accuracy_m"
        if (stated := getattr(record.facts.metadata, key)) is None:
            continue
        own = {name: getattr(facts.synopsis, key, None) for name, facts in datasets.items()}
        known = {name: metres for name, metres in own.items() if metres is not None}
        if worse := {name: metres for name, metres in known.items() if metres > stated * 1.001}:
            worst = max(worse.values())
            names = some_of([name for name, metres in worse.items() if metres == worst])
            severity: Severity = "error" if len(worse) == len(known) else "warning"
            what, expected = f"the series' {axis} accuracy", f"{worst:g} m, that of {names}"
            rule = "esm-core/20:series-accuracy"
            yield wrong(rule, record.place(), what, f"{stated:g} m", expected, ASK, severity)


@check("esm-core/20", when=has_series)
def completeness(subject: Subject) -> Iterator[Finding]:
    """The series is no more complete than its tiles. Less may count the gaps between them."""
    contents = subject.delivery
    shares = [
        (facts.metadata.completeness_percent, facts.grid.width * facts.grid.height)
        for facts in contents.datasets.values()
        if facts.grid and facts.metadata.completeness_percent is not None
    ]
    if not shares or len(shares) < len(contents.datasets) or not contents.has_every_tile:
        return
    true = sum(share * cells for share, cells in shares) / sum(cells for _, cells in shares)
    least, most = min(shares)[0], max(shares)[0]
    for record in _of_series(subject):
        if (stated := record.facts.metadata.completeness_percent) is None:
            continue
        is_untrue = stated > most + _PERCENT or stated == 100 > least
        if is_untrue or abs(stated - true) > _PERCENT:
            rule, what = "esm-core/20:series-completeness", "the series' completeness"
            expected = f"{math.floor(true * 1e4 + 1e-6) / 1e4:.9g} %, that of the tiles"
            severity: Severity = "error" if is_untrue else "warning"
            yield wrong(rule, record.place(), what, f"{stated:.9g} %", expected, ASK, severity)


@check("esm-core/18", when=has_series)
def rights(subject: Subject) -> Iterator[Finding]:
    """Whoever reads only the series record learns of every tile's copyright and limits on use."""
    users: dict[str, list[str]] = defaultdict(list)
    for name, facts in subject.delivery.datasets.items():
        for notice in _notices(facts.metadata):
            users[notice].append(name)
    for record in _of_series(subject):
        stated = "\n".join(_notices(record.facts.metadata))
        for notice in (notice for notice in users if notice not in stated):
            message = f"the series lacks the notice {quoted(notice)} of {some_of(users[notice])}"
            fix = "Keep to the tiles' notices, and ask the producer to add them"
            yield Finding("esm-core/18:series", "warning", message, record.place(), fix=fix)


def _notices(metadata: Metadata) -> list[str]:
    texts = (*(metadata.copyright or "").splitlines(), *metadata.use_limitations)
    return list(dict.fromkeys(" ".join(text.split()) for text in texts if text.strip()))


@check("esm-core/13", when=has_series)
def edition(subject: Subject) -> Iterator[Finding]:
    """Our series has an edition only if each tile has the same, so another is left over."""
    contents = subject.delivery
    if contents.is_ours and (whole := contents.series.metadata.edition):
        for name, _, facts in contents.placed():
            if (own := facts.metadata.edition) != whole:
                rule, expected = "esm-core/13:series-edition", f"{quoted(whole)}, the series'"
                yield wrong(rule, name, "the edition", quoted(own), expected, GET_AGAIN, "warning")


def _is_lower(whole: Marking, part: Marking) -> bool:
    if not part.is_classified:
        return False
    return (
        whole.rank < part.rank
        or not set(whole.releasable_to) <= set(part.releasable_to)
        or not set(part.handling) <= set(whole.handling)
        or (part.unrecognised_marking or "") not in (whole.unrecognised_marking or "")
    )
