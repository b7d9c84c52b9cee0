"""The tags of Table B.1 that hold producer facts, in both directions."""

import datetime
import html
import re
from collections import defaultdict
from collections.abc import Iterator

from esm_model.findings import Finding
from esm_model.formats.free_text import LOST, is_searchable
from esm_model.formats.geotiff.tags import GeoTiffTags, Tag
from esm_model.gdal.headers import stated_marking
from esm_model.gdal.tag_text import clean, read_description, write_description
from esm_model.model.layer import Kind, Layer
from esm_model.model.metadata import Metadata

_OTHER_TEXTS = (269, 285)  # DocumentName and PageName
_SECURITY_CLASSIFICATION = 37394  # of TIFF/EP: a letter as in NITF, or words
_KEPT = {Tag.IMAGE_DESCRIPTION: "abstract", Tag.ARTIST: "organisation", Tag.COPYRIGHT: "copyright"}
_SEARCHED = (Tag.IMAGE_DESCRIPTION, *_OTHER_TEXTS, _SECURITY_CLASSIFICATION, Tag.GDAL_METADATA)
_GDAL_ITEM = re.compile(r"""<Item\s+name=["']([^"']*)["']([^<>]*)>([^<]*)""")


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


def tag_layers(
    tags: GeoTiffTags, findings: list[Finding], *, in_geojp2: bool = False
) -> Iterator[Layer]:
    """Yield what the text tags say. Of the TIFF in a GeoJP2 box, only the marking counts."""
    yield from _undecoded(tags, findings, kept={} if in_geojp2 else _KEPT)
    for tag in (Tag.IMAGE_DESCRIPTION, *_OTHER_TEXTS):
        text, place = tags.text(tag), "GeoJP2" if in_geojp2 else f"tag {tag:d}"
        stated = read_description(text, findings) if text else Metadata()
        if tag == Tag.IMAGE_DESCRIPTION and not in_geojp2:
            metadata = stated.replace(
                organisation=clean(tags.text(Tag.ARTIST)),
                created=_day(tags.text(Tag.DATE_TIME)),
                copyright=clean(tags.text(Tag.COPYRIGHT)),
            )
            yield Layer(Kind.TAGS, place, metadata=metadata)
        elif text:
            yield Layer.marked(stated.marking, Kind.OTHER, place)
    if level := tags.text(_SECURITY_CLASSIFICATION):
        marking = stated_marking({"NITF_FSCLAS": level}, findings)
        yield Layer.marked(marking, Kind.OTHER, f"tag {_SECURITY_CLASSIFICATION}")
    for items in _gdal_items(tags):
        yield Layer.marked(stated_marking(items, findings), Kind.GDAL, f"tag {Tag.GDAL_METADATA:d}")


def _undecoded(tags: GeoTiffTags, findings: list[Finding], kept: dict[Tag, str]) -> Iterator[Layer]:
    """Report the letters that a kept tag loses, and stand in for a tag that cannot be searched."""
    for tag, key in kept.items():
        if LOST in tags.text(tag):
            message = f"the text is not UTF-8, so {LOST} stands for some of its characters"
            fix = f"Save the tag as UTF-8, or state `{key}` in the producer file"
            findings.append(Finding("text/encoding", "warning", message, f"tag {tag:d}", fix=fix))
    for number in _SEARCHED:
        if not is_searchable(tags.data(number)):
            place = f"tag {number:d}"
            yield Layer.unreadable(f"{place}, which is not UTF-8", Kind.OTHER, place)


def _gdal_items(tags: GeoTiffTags) -> Iterator[dict[str, str]]:
    """Yield the items of each domain and band. rasterio drops any that is not UTF-8."""
    domains: dict[str, dict[str, str]] = defaultdict(dict)
    for name, domain, text in _GDAL_ITEM.findall(tags.text(Tag.GDAL_METADATA)):
        domains[domain][name] = html.unescape(html.unescape(text))  # as GDAL escapes it twice
    yield from domains.values()


def _day(text: str) -> datetime.date | None:
    match = re.match(r"(\d{4})[:/-](\d\d)[:/-](\d\d)", text)
    try:
        return datetime.date(*map(int, match.groups())) if match else None
    except ValueError:  # such as 0000:00:00
        return None
