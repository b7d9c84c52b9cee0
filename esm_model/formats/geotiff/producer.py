"""The tags of Table B.1 that hold producer facts, in both directions."""

import datetime
import re

from esm_model.findings import Finding
from esm_model.formats.free_text import LOST
from esm_model.formats.geotiff.tags import GeoTiffTags, Tag
from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.tag_text import ELEVATIONS, clean, read_description, write_description
from esm_model.model.markings.text_search import is_only_marking
from esm_model.model.metadata import Metadata

_KEPT = {Tag.IMAGE_DESCRIPTION: "abstract", Tag.ARTIST: "organisation", Tag.COPYRIGHT: "copyright"}


def producer_texts(metadata: Metadata, product: str = ELEVATIONS) -> dict[Tag, str]:
    """Return the text of each tag that has something to say."""
    day = metadata.created
    texts = {
        Tag.IMAGE_DESCRIPTION: write_description(metadata, product),
        Tag.ARTIST: metadata.organisation,
        Tag.DATE_TIME: day and f"{day.year:04}:{day.month:02}:{day.day:02} 00:00:00",
        # GTF7 puts restrictions of use here as well.
        Tag.COPYRIGHT: "\n".join(filter(None, (metadata.copyright, *metadata.use_limitations))),
    }
    return {tag: text for tag, text in texts.items() if text}


def tag_layer(tags: GeoTiffTags, findings: list[Finding]) -> Layer:
    """Return what those tags say, and report any letters that they lose."""
    for tag, key in _KEPT.items():
        if LOST in tags.text(tag):
            message = f"the text is not UTF-8, so {LOST} stands for some of its characters"
            fix = f"Save the tag as UTF-8, or state `{key}` in the producer file"
            findings.append(Finding("text/encoding", "warning", message, f"tag {tag:d}", fix=fix))
    metadata = read_description(tags.text(Tag.IMAGE_DESCRIPTION), findings).replace(
        organisation=_without_banners(tags.text(Tag.ARTIST)),
        created=_day(tags.text(Tag.DATE_TIME)),
        copyright=_without_banners(tags.text(Tag.COPYRIGHT)),
    )
    return Layer(Kind.TAGS, f"tag {Tag.IMAGE_DESCRIPTION:d}", metadata=metadata)


def _without_banners(text: str) -> str | None:
    """A banner counts as the marking, and is no name or notice."""
    lines = text.split("\n")
    return clean("\n".join(line for line in lines if not is_only_marking(line)))


def _day(text: str) -> datetime.date | None:
    match = re.match(r"(\d{4})[:/-](\d\d)[:/-](\d\d)", text)
    try:
        return datetime.date(*map(int, match.groups())) if match else None
    except ValueError:  # such as 0000:00:00
        return None
