"""The tags of Table B.1 that hold producer facts, in both directions."""

import datetime
import re

from esm_model.findings import Finding
from esm_model.formats.geotiff.tags import GeoTiffTags, Tag
from esm_model.gdal.tag_text import clean, read_description, write_description
from esm_model.model.metadata import Metadata


def producer_texts(metadata: Metadata) -> dict[Tag, str]:
    """Return the text of each tag that has something to say."""
    day = metadata.created
    texts = {
        Tag.IMAGE_DESCRIPTION: write_description(metadata),
        Tag.ARTIST: metadata.organisation,
        Tag.DATE_TIME: day and f"{day.year:04}:{day.month:02}:{day.day:02} 00:00:00",
        # GTF7 puts restrictions of use here as well.
        Tag.COPYRIGHT: "\n".join(filter(None, (metadata.copyright, *metadata.use_limitations))),
    }
    return {tag: text for tag, text in texts.items() if text}


def stated_metadata(
    tags: GeoTiffTags, record: Metadata | None, findings: list[Finding]
) -> Metadata:
    """Return what the tags say, completed from a DMF record. The higher marking prevails."""
    stated = read_description(tags.text(Tag.IMAGE_DESCRIPTION), findings).replace(
        organisation=clean(tags.text(Tag.ARTIST)),
        created=_day(tags.text(Tag.DATE_TIME)),
        copyright=clean(tags.text(Tag.COPYRIGHT)),
    )
    if record is None:
        return stated
    if stated.copyright == producer_texts(record).get(Tag.COPYRIGHT):
        stated = stated.replace(copyright=None)  # the record tells the tag's parts apart
    elif stated.copyright and record.copyright and record.copyright not in stated.copyright:
        record = record.replace(use_limitations=(*record.use_limitations, record.copyright))
    for key in ("organisation", "created", "copyright"):
        ours, theirs = getattr(stated, key), getattr(record, key)
        if ours and theirs and ours != theirs:
            findings.append(disagreement(key, ours, theirs))
    result = stated.filled_from(record)
    # An abstract is only mapped to ImageDescription, which others fill with a product's name.
    result = result.replace(abstract=record.abstract or stated.abstract)
    banners = [metadata.marking.banner or "nothing" for metadata in (stated, record, result)]
    if stated.marking != record.marking and set(banners) != {"nothing", "UNCLASSIFIED"}:
        message = "ImageDescription is marked {} and the DMF record {}, so {} applies"
        findings.append(
            Finding("esm-core/17:disagreement", "warning", message.format(*banners), "tag 270")
        )
    return result


def disagreement(subject: str, in_tags: object, in_record: object) -> Finding:
    """Report that the tags prevail over the DMF record (core requirement 13)."""
    message = (
        f"{subject} is {in_tags} in the tags, which prevail, and {in_record} in the DMF record"
    )
    location = f"tag {Tag.GEO_METADATA:d}"
    return Finding("esm-core/13", "warning", message, location, str(in_record), str(in_tags))


def _day(text: str) -> datetime.date | None:
    match = re.match(r"(\d{4})[:/-](\d\d)[:/-](\d\d)", text)
    try:
        return datetime.date(*map(int, match.groups())) if match else None
    except ValueError:  # such as 0000:00:00
        return None
