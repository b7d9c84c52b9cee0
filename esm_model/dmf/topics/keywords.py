"""The producer's themes (RSKWDS), the type of information (DGITYP) and the topic, in and out."""

from collections.abc import Iterator

from esm_bindings import gco, gmd
from esm_model.dmf.resource import DmfResource
from esm_model.dmf.row_reader import Found
from esm_model.dmf.statements import Statement
from esm_model.dmf.values import target_of

_THEME = "theme"


def write_themes(resource: DmfResource) -> dict[str, object] | None:
    """Give the keywords as one group."""
    words = resource.metadata.keywords
    return {"words": words, "type": _THEME} if words else None


def read_themes(found: Found) -> Iterator[Statement]:
    """Read plain keywords. Apart from a thesaurus, a type or links, others would mean less."""
    group = found.as_a(gmd.MD_Keywords)
    is_bare = all(
        type(each.obj) is gco.CharacterString_PropertyType and not target_of(each.obj)
        for each in found.each("words")
    )
    if group and is_bare and not group.thesaurus_name and found["type"] in (None, _THEME):
        yield from (("keywords", word) for word in found.all("words"))


def read_information_type(found: Found) -> Iterator[Statement]:
    """Read each code. The table has ours."""
    keyword = found.reader.table.members(found.row)[0]
    for each in found.reader.follow(keyword, keyword.steps, (found.obj,)):
        yield keyword.id, each.value
    found.enter()


def read_topic(found: Found) -> Iterator[Statement]:
    """Read the topic. The table has ours."""
    yield found.row.id, found.value
