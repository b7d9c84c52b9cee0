"""Core requirements 1 to 3, 9 and 10: a delivery has its parts, and they refer to each other."""

from collections.abc import Iterator
from dataclasses import replace

from esm_model.conformance.conditions import has_series, is_folder
from esm_model.conformance.delivery.contents import Contents, split_suffix, target
from esm_model.conformance.faults import ASK, GET_AGAIN, MOVE_OUT
from esm_model.conformance.registry import Applies, check
from esm_model.conformance.report import NotChecked
from esm_model.conformance.subject import Subject
from esm_model.findings import Finding
from esm_model.formats.deliveries.finding import SERIES_RECORD
from esm_model.model.constraints import mismatch


def _errors(rules: str, message: str, place: str, fix: str) -> Iterator[Finding]:
    return (Finding(rule, "error", message, place, fix=fix) for rule in rules.split())


def _has_documents(subject: Subject) -> Applies:
    return is_folder(subject) and not subject.delivery.is_loose


@check("esm-core/1", "esm-core/9", when=_has_documents)
def parts(subject: Subject) -> Iterator[Finding]:
    """The series has a record of the right type, and each dataset its data and a record."""
    contents = subject.delivery
    name = contents.record_name or SERIES_RECORD
    if contents.record is None:
        state = "cannot be read as one" if contents.record_name else "is missing"
        rules = "esm-core/1:series-record esm-core/9:series-record"
        yield from _errors(rules, f"the delivery's series record {state}", name, GET_AGAIN)
    elif (scope := subject.records[0].facts.scope) != "series":
        yield mismatch("esm-core/9:series", "the collection's RSTYPE", scope, "series", ASK).at(
            name
        )
    for name, cause in contents.unreadable.items():
        message = f"this part of the delivery cannot be read: {cause}"
        yield from _errors("esm-core/1:unreadable", message, name, GET_AGAIN)
    for name, facts in contents.datasets.items():
        if not facts.names:
            message = "the dataset has no metadata record, in it or beside it"
            yield from _errors("esm-core/1:no-record esm-core/9:no-record", message, name, ASK)
    if not (contents.datasets or contents.unreadable or contents.series.tiles):
        message = "the delivery holds no dataset"
        yield from _errors("esm-core/1:empty", message, "", GET_AGAIN)


@check("esm-core/2", when=lambda subject: subject.delivery.gml_name is not None)
def instance(subject: Subject) -> Iterator[Finding | NotChecked]:
    """The collection's GML is sound, and it is a collection of one kind of data."""
    contents = subject.delivery
    place = contents.gml_name or ""
    for fault in contents.gml_faults:
        fault = replace(fault, severity="error", fix=fault.fix or ASK)
        yield from (fault, replace(fault, rule="esm-core/2:invalid"))
    if not contents.gml and not contents.gml_faults:
        yield NotChecked(
            "the root is not gml:FeatureCollection, and DGIWG's own schema is not public"
        )
    point_sets = [name for name, facts in contents.datasets.items() if facts.kind == "point-set"]
    if 0 < len(point_sets) < len(contents.datasets):
        message = f"the collection holds both coverages and point sets, such as {point_sets[0]}"
        yield from _errors("esm-core/2:mixed", message, place, ASK)


def _has_references(subject: Subject) -> Applies:
    return _has_documents(subject) and (bool(subject.delivery.gml) or has_series(subject))


@check("esm-core/3", when=_has_references)
def references(subject: Subject) -> Iterator[Finding | NotChecked]:
    """Every link leads to a file, and every dataset is referred to."""
    contents = subject.delivery
    record = contents.record_name or ""
    links = [(href, record) for tile in contents.series.tiles for href in (tile.file, tile.record)]
    links += (
        [(href, f"{contents.gml_name}:{n}") for href, n in contents.gml.links]
        if contents.gml
        else []
    )
    gone = {name: tile for name, tile in contents.tiles.items() if name not in contents.files}
    for name, tile in gone.items():
        message = f"tile {tile.id} is missing: the series record names {name}, which is not there"
        yield from _errors(
            "esm-core/3:missing-tile esm-core/1:missing-tile", message, name, GET_AGAIN
        )
    # A missing tile is one fault, however many of its documents went with it.
    told = {*gone, *(side for name in gone for side in contents.beside(name))}
    for href, place in links:
        linked = target(href, place)
        if not href or (linked and (linked in contents.files or linked in told)):
            continue
        if linked is None and not contents.is_ours:
            yield NotChecked(f"{href!r} is outside the delivery, and is not followed", "esm-core/3")
            continue
        state = "a file that is not there" if linked else "something outside the delivery"
        message = f"the link {href!r} leads to {state}"
        yield from _errors("esm-core/3:broken-link", message, place, GET_AGAIN)
    found = {tile.id for tile in contents.tiles.values()}
    for tile in contents.series.tiles:
        if tile.id not in found and not (tile.file or tile.record):
            message = f"the series record cites {tile.id}, and no dataset has that identifier"
            yield from _errors(
                "esm-core/3:missing-tile esm-core/1:missing-tile", message, record, GET_AGAIN
            )
    if contents.record is not None or contents.gml:
        yield from _strays(contents, {target(*link) for link in links})


def _strays(contents: Contents, linked: set[str | None]) -> Iterator[Finding]:
    if contents.record is not None and not contents.is_ours:
        # Another producer may refer to a dataset from any element.
        for element in contents.record.iter("*"):
            for text in (each.strip() for each in (element.text or "", *element.values())):
                linked |= {text, target(text), target(text, contents.record_name)}
    linked.discard(None)
    for name in (*contents.datasets, *(n for n in contents.unreadable if n in contents.files)):
        ids = (
            [each.record_id for each in contents.datasets[name].names]
            if name in contents.datasets
            else []
        )
        # The series record names the very file, so a namesake in another format is a stray.
        namesakes = contents.named(split_suffix(name)[0], ".jp2", ".jpf", ".tif")
        is_namesake = contents.is_ours and contents.tiles.keys() & namesakes
        sides = [] if is_namesake else contents.beside(name)
        if name not in contents.tiles and linked.isdisjoint((name, *sides, *ids)):
            message = "this is a stray: neither the series record nor the collection's GML names it"
            yield from _errors("esm-core/3:stray", message, name, MOVE_OUT)
    data = (*contents.datasets, *contents.unreadable, *contents.tiles)
    known = {contents.record_name, contents.gml_name, *linked}
    known.update(side for name in data for side in contents.beside(name))
    for name in contents.files:
        if name.lower().endswith((".dmf.xml", ".gml")) and name not in known:
            message = "this document belongs to no dataset of the delivery"
            yield Finding("esm-core/3:orphan", "warning", message, name, fix=MOVE_OUT)


@check("esm-core/10", when=has_series)
def parents(subject: Subject) -> Iterator[Finding]:
    """Each tile's records name the series, and are those that the series cites."""
    contents = subject.delivery
    series_id = contents.series.metadata.record_id
    if not series_id:
        message = "the series record has no fileIdentifier, so no tile can name it as its parent"
        yield from _errors("esm-core/10:parent", message, contents.record_name or "", ASK)
        return
    for name, tile, facts in contents.placed():
        for parent in facts.other_than(series_id, "parent_id"):
            what = f"the parent record of tile {tile.id}"
            yield mismatch("esm-core/10:parent", what, parent, series_id, GET_AGAIN).at(name)
        cited = tile.file and tile.record_id
        for id in facts.other_than(cited, "record_id") if cited else ():
            what = f"the identifier of the record of tile {tile.id}"
            expected = f"{tile.record_id}, as the series record has it"
            yield mismatch("esm-core/10:record-id", what, id, expected, GET_AGAIN).at(name)
