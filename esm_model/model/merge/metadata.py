"""A coverage's marking, rights and producer facts, by the layers that state them."""

import functools
from collections.abc import Iterator
from dataclasses import replace

from esm_model.findings import Finding
from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.marking import Marking
from esm_model.model.markings.release import countries_in
from esm_model.model.merge.conflicts import Conflict
from esm_model.model.merge.precedence import (
    FIRST_HAND_MARKING,
    MIXING_RIGHTS,
    REPEATING_MARKING,
    is_tags_and_record,
    ranked,
)
from esm_model.model.metadata import Metadata, joined_notices, no_metadata, rights_of_all

_IN_TAGS = {"organisation": "organisation", "created": "creation date"}


def merged_metadata(
    layers: list[Layer], conflicts: list[Conflict], remarks: list[Finding], *, is_alone: bool
) -> Metadata:
    """Fill each gap from the next layer, keep every notice, and lay the user's facts over it all.

    Args:
        layers: In the order of their kinds.
        conflicts: Those found so far, to which these are added.
        remarks: Receives what the user's facts change.
        is_alone: Whether the file has no other coverage, whose marking its own would include.
    """
    stated = [layer for layer in layers if layer.kind not in (Kind.USER, Kind.OWN_FACTS)]
    doubted = [each.loser for each in conflicts if each.kept is not None]
    parts = [
        # GDAL copies a record unchanged into whatever it derives from a file.
        layer.metadata.replace(completeness_percent=None)
        if layer.kind.is_record and any(layer is each for each in doubted)
        else layer.metadata
        for layer in stated
    ]
    parts = [part for part in parts if part != no_metadata()] or [no_metadata()]
    metadata = parts[0]
    if len(parts) > 1 or metadata.handling:
        abstracts = (layer.metadata.abstract for layer in ranked("abstract", stated))
        metadata = functools.reduce(Metadata.filled_from, parts)
        rights = rights_of_all(parts)
        # A later layer's constraints are added to those of the one that gave the carried parts.
        more = (each for each in rights.carried if each not in metadata.carried)
        metadata = metadata.replace(
            abstract=next(filter(None, abstracts), None),
            copyright=_copyright(stated, rights, conflicts),
            use_limitations=rights.use_limitations,
            carried=[*metadata.carried, *more],
            **vars(_marking_of(stated)),
        )
    remarks += (each for part in parts for each in part.marking.contradiction("warning"))
    conflicts += _in_tags(stated)
    conflicts += _markings(stated, is_alone=is_alone)
    for layer in (each for each in layers if each.kind is Kind.OWN_FACTS):
        noticed: list[Finding] = []
        # It may have come with the data, so it settles no marking that is not understood.
        marking = _marking_of([each for each in layers if each.kind is not Kind.USER])
        metadata = metadata.followed_by(layer.metadata, noticed).replace(**vars(marking))
        remarks += (each.at(layer.place) for each in noticed)
    for layer in layers:
        if layer.kind is Kind.USER and layer.metadata != no_metadata():
            metadata = metadata.updated(layer.metadata, remarks)
        if layer.kind is Kind.USER and layer.every_field and layer.every_field.voids:
            metadata = metadata.replace(completeness_percent=None)
    return metadata


def _marking_of(layers: list[Layer]) -> Marking:
    """Combine all markings. Words that the producer has settled before are a caveat already."""
    marking = Marking.of_places(_statement(layer, layers) for layer in layers)
    if marking.unrecognised_marking not in marking.handling or any(
        layer.is_unreadable for layer in layers
    ):
        return marking
    return Marking.of_places([marking.settled_by(Marking(marking.classification))])


def _statement(layer: Layer, layers: list[Layer]) -> Marking:
    """Return a layer's marking. Two kinds have no list, and yet do not mean national only."""
    marking = layer.metadata.marking
    records = (each.metadata for each in layers if each.kind is Kind.RECORD)
    caveats = [caveat for record in records for caveat in record.handling]
    # Words that the producer has settled, and the IPR box where the list is a record's caveat.
    is_settled = marking.rank < 0 and marking.unrecognised_marking in caveats
    has_no_room = _is_ipr_box(layer, layers) and any(map(countries_in, caveats))
    if has_no_room or (is_settled and not layer.is_unreadable):
        return marking.as_level_only()
    return marking


def with_shared_box(layers: list[Layer]) -> list[Layer]:
    """Let coverages keep their lists, if the IPR box lacks one because the records together do."""
    records = (each.metadata.marking for each in layers if each.kind is Kind.RECORD)
    if not Marking.of_whole(records).is_national:
        return layers
    return [
        replace(each, metadata=each.metadata.replace(**vars(each.metadata.marking.as_level_only())))
        if _is_ipr_box(each, layers)
        else each
        for each in layers
    ]


def _is_ipr_box(layer: Layer, layers: list[Layer]) -> bool:
    """The box gives two layers, since it is also searched as any other XML is."""
    places = [each.place for each in layers if each.kind is Kind.RIGHTS and each.place]
    return layer.kind is Kind.RIGHTS or (layer.kind is Kind.OTHER and layer.place in places)


def _copyright(layers: list[Layer], filled: Metadata, conflicts: list[Conflict]) -> str | None:
    """Keep every notice. A box or a tag holds the limits on use too, which a record tells apart."""
    mixed = [layer for layer in layers if layer.kind in MIXING_RIGHTS]
    exact = [e for e in layers if e.kind not in MIXING_RIGHTS and e.metadata.copyright]
    own = joined_notices(*(layer.metadata.copyright for layer in exact))
    known = "\n".join([own or "", *filled.use_limitations]).splitlines()
    notices: list[str] = []
    for layer in mixed:
        text = layer.metadata.copyright or ""
        notices += (new := [line for line in text.splitlines() if line not in known + notices])
        if new and own and is_tags_and_record(layer, exact[0]):
            conflicts.append(Conflict("copyright", layer, text, exact[0], own))
    if own and own not in "\n".join(notices):
        notices.append(own)
    return "\n".join(notices).strip() or None


def _in_tags(layers: list[Layer]) -> Iterator[Conflict]:
    tags = (layer for layer in layers if layer.kind is Kind.TAGS)
    for winner, loser in ((a, b) for a in tags for b in layers if b.kind is Kind.RECORD):
        for key, fact in _IN_TAGS.items():
            kept, other = getattr(winner.metadata, key), getattr(loser.metadata, key)
            if kept and other and kept != other:
                yield Conflict(fact, winner, str(kept), loser, str(other))


def _markings(layers: list[Layer], *, is_alone: bool) -> Iterator[Conflict]:
    """Yield each layer whose marking is at odds with that of the layers before it."""
    for position, layer in enumerate(layers):
        if not position or layer.is_unreadable:
            continue
        theirs = Marking.of_places([layer.metadata.marking])
        if theirs == Marking() and layer.kind not in (Kind.RECORD, *REPEATING_MARKING):
            continue
        ours, both = _marking_of(layers[:position]), _marking_of(layers[: position + 1])
        adds = not _is_same(both, ours) and both != Marking("unclassified")
        # A marking has room for one country, so a second one would go unseen.
        owner = theirs.classification_country
        adds |= is_alone and theirs.rank > 0 and owner not in (None, both.classification_country)
        if layer.kind is Kind.RIGHTS:
            # The box holds no caveats, and stands for the most sensitive of several coverages.
            differs = 0 <= ours.rank != theirs.rank >= 0 and (is_alone or ours.rank > theirs.rank)
        elif layer.kind is Kind.RECORD:
            is_tiff = is_tags_and_record(layers[0], layer)
            differs = is_tiff and not _is_same(ours, theirs) and both != Marking("unclassified")
        elif layer.kind in REPEATING_MARKING and is_alone:
            differs = adds or (both.rank > 0 and not _is_same(ours, theirs) and _has_record(layer))
        else:
            differs = adds and (ours.rank >= 0 or layer.kind not in FIRST_HAND_MARKING)
        if differs:
            kept, other = (marking.banner or "absent" for marking in (ours, theirs))
            yield Conflict("marking", layers[0], kept, layer, other)


def _has_record(layer: Layer) -> bool:
    """GML has no place for a marking but a record, which one beside a file may leave out."""
    return layer.kind is not Kind.GML_BESIDE or layer.metadata != no_metadata()


def _is_same(one: Marking, other: Marking) -> bool:
    def facts(marking: Marking) -> list[object]:
        stated = vars(marking.as_level_only()).values()
        return [set(each) if isinstance(each, tuple) else each for each in stated]

    return facts(one) == facts(other)
