"""What a producer's marking does to a source's: it narrows freely, and widens only when asked."""

import html
import json
from collections.abc import Iterable, Sequence
from dataclasses import replace

from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.model.base import squash
from esm_model.model.markings.marking import Marking
from esm_model.model.markings.release import without_bar
from esm_model.model.markings.text_search import Passage, search

CHANGED = "esm-core/17:changed"


def is_named(source: Marking, banners: Sequence[str]) -> bool:
    """Tell whether one of some banners is a marking's, whatever the case and the spaces."""
    return bool(source.banner) and _parts(source.banner) in map(_parts, banners)


def _parts(banner: str) -> set[str]:
    return set(map(squash, banner.split("//")))


def released(source: Marking, given: Marking) -> Marking:
    """Return a source's marking, with the producer's list in place of its own limits on release.

    To release is not to downgrade, so the level and every other caveat stay.

    Raises:
        UsageError: The producer states a lower level.
    """
    if 0 <= given.rank < source.rank:
        raise UsageError(
            f"`replaces_marking` changes who may have data, and never lowers its level: the source "
            f"is marked {source.banner} and the given metadata {given.banner}; set "
            f'`classification = "{source.classification}"`'
        )
    ours, theirs = Marking.of_places([source]), Marking.of_places([given])
    ours = ours.settled_by(given)
    return replace(
        ours,
        classification=max(ours, theirs, key=lambda each: each.rank).classification,
        releasable_to=theirs.releasable_to,
        handling=tuple(filter(None, map(without_bar, ours.handling))),
        level_only=False,
    )


def require_released(new: Marking, carried: Iterable[tuple[str, str]]) -> None:
    """Refuse XML, each part by its slot, whose text would bring back the replaced marking."""
    passages = (
        Passage(slot, html.unescape(xml.replace("<", "\n<").replace(">", ">\n")), "carried")
        for slot, xml in carried
    )
    found, slot = search(passages, [new])
    if not set(new.releasable_to) <= set(new.combined_with(found).releasable_to):
        raise UsageError(
            f"content that is copied from the source's record is still marked {found.banner} "
            f"({slot}); correct that text in the record"
        )


def require_no_wider(source: Marking, given: Marking, banner: str) -> None:
    """Refuse a list that has a country which the source's marking, shown as `banner`, keeps out.

    The list of a lower level does not apply, and so asks for nothing.
    """
    ours, theirs = Marking.of_places([source]), Marking.of_places([given])
    if 0 <= theirs.rank < ours.rank or not (ours.is_national or ours.releasable_to):
        return
    if more := [name for name in theirs.releasable_to if name not in ours.releasable_to]:
        raise UsageError(
            f"the source is marked {banner}, which does not release it to {', '.join(more)} as the "
            "given metadata would. If that release is authorised, add `replaces_marking = "
            f"{json.dumps(banner, ensure_ascii=False)}` to the producer file (--metadata)"
        )


def is_overruled(given: Marking, result: Marking) -> bool:
    """Tell whether a given level, list or country is not that of the result."""
    return (
        0 <= given.rank < result.rank
        or not set(given.releasable_to) <= set(result.releasable_to)
        or given.classification_country not in (None, result.classification_country)
    )


def changes(source: Marking, given: Marking, result: Marking) -> list[Finding]:
    """Tell the user whenever a marked source meets a marking that says something else."""
    is_narrowed = not set(source.releasable_to) <= set(result.releasable_to)
    is_changed = source.is_classified and result != Marking.of_places([source])
    if not (is_narrowed or is_changed or is_overruled(given, result)):
        return []
    if source.banner and given.banner:
        message = f"the source is marked {source.banner} and the given metadata {given.banner}"
    else:
        message = f"the marking {source.banner or given.banner} contradicts itself"
    message += f"; a marking is never lowered, so the result is {result.banner}"
    loses_list = source.releasable_to and given.rank > 0 and not given.releasable_to
    fix = "A level with no `releasable_to` means national only" if loses_list else None
    return [Finding(CHANGED, "warning", message, fix=fix)]
