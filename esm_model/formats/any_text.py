"""The one way from a source's text to its marking.

A reader hands over all the text that its source holds, whatever the tag or the box is for. XML and
named items are read by their vocabularies, and then every passage of text is searched.
"""

import html
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from esm_model.dmf.topics.foreign_markings import (
    level_in_damaged,
    marking_in,
    may_be_metadata,
    passages_in,
)
from esm_model.errors import ReadError
from esm_model.files.signatures import is_xml
from esm_model.findings import Finding
from esm_model.formats.free_text import is_searchable, text_in
from esm_model.formats.gdal.aux_xml import BANNER_ITEM, gdal_metadata, well_formed
from esm_model.formats.gdal.headers import stated_marking
from esm_model.formats.source import Source
from esm_model.model.layer import Kind, Layer
from esm_model.model.markings.banners import kind_of
from esm_model.model.markings.marking import Marking
from esm_model.model.markings.tag_text import clean, passages_of
from esm_model.model.markings.text_search import Passage, is_banner_of, search
from esm_model.model.markings.wording import NOT_FOR_NAVIGATION, bars_navigation
from esm_model.model.metadata import Metadata, no_metadata
from esm_model.xml import Document, parse

_HOLDS_XML = re.compile(r"\s*+<(?:\?xml|[^>]{0,999}\sxmlns)")
_HTML = re.compile(rb"(?i)<!doctype html|<html")
_GDAL_ROOTS = ("GDALMultiDomainMetadata", "PAMDataset")
_MOST_NESTED = 8


class Text(NamedTuple):
    """Something in a source that may hold a marking.

    Attributes:
        place: Its tag, box or file, for messages.
        content: Text or its bytes, which may be XML or JSON. Or a parsed document, or named items,
            or what its reader has made of a field that is meant for the marking.
        name: That of the item whose value it is.
        what: What to call it if it is XML and is damaged.
    """

    place: str
    content: str | bytes | Document | Mapping[str, str] | Marking
    name: str = ""
    what: str = "document"


def add_texts(source: Source, texts: Iterable[Text | Passage], kind: Kind) -> None:
    """Add the marking in some texts, and any warning against navigation, but nothing else.

    Call this once the source has the layers of its own marking. Text that repeats those, as our
    banner and our caveats do, then adds nothing.
    """
    stated = [layer.metadata for layer in source.layers if layer.metadata is not no_metadata()]
    sorter = _Sorter(kind, [each.marking for each in stated], source.findings)
    source.layers += sorter.layers_of(texts)
    warning = next((each for each in sorter.passages if bars_navigation(each.text)), None)
    if warning and not any(bars_navigation(_words_of(each)) for each in stated):
        limit = Metadata(use_limitations=[NOT_FOR_NAVIGATION])
        source.layers.append(Layer(kind, warning.place, metadata=limit))


def _words_of(metadata: Metadata) -> str:
    return "\n".join(str(text.content) for text in values_in(metadata.model_dump(), ""))


def marking_of(
    texts: Iterable[Text | Passage], known: Iterable[Marking], findings: list[Finding]
) -> Marking:
    """Return the marking in texts that have no `Source`, as far as they add to `known`."""
    layers = _Sorter(Kind.OTHER, list(known), findings).layers_of(texts)
    return Marking.of_places(layer.metadata.marking for layer in layers)


def values_in(data: object, place: str, what: str = "document") -> Iterator[Text]:
    """Yield each string in JSON's objects and arrays, under its key."""
    pending = [("", data)]
    for key, value in pending:  # which grows
        if isinstance(value, str):
            yield Text(place, value, key, what)
        elif isinstance(value, Mapping):
            pending += ((str(name), each) for name, each in value.items())
            yield from (Text(place, str(name), "key") for name in value)
        elif isinstance(value, list | tuple):
            pending += ((key, each) for each in value if not isinstance(each, float | int))


def damaged_layers(xml: bytes, place: str, what: str, kind: Kind) -> list[Layer]:
    """Stand in for XML that cannot be parsed. It cannot be settled below a level that it names."""
    level = replace(Layer.marked(level_in_damaged(xml), kind, place), is_unreadable=True)
    return [Layer.unreadable(what, kind, place), level]


class _Sorter:
    """Sorts texts into the layers of their vocabularies, and passages to search."""

    def __init__(self, kind: Kind, known: list[Marking], findings: list[Finding]) -> None:
        self._kind, self._known, self._findings = kind, list(dict.fromkeys(known)), findings
        self._layers: list[Layer] = []
        self.passages: list[Passage] = []

    def layers_of(self, texts: Iterable[Text | Passage]) -> list[Layer]:
        for text in texts:
            self._add(text, _MOST_NESTED)
        stated = (layer.metadata.marking for layer in self._layers)
        marking, place = search(dict.fromkeys(self.passages), [*self._known, *stated])
        self._mark(marking, place)
        return self._layers

    def _add(self, text: Text | Passage, depth: int) -> None:
        if isinstance(text, Passage):
            self._add_passage(text, "document", depth)
        elif isinstance(text.content, str):
            self._add_passage(Passage(text.place, text.content, text.name), text.what, depth)
        elif isinstance(text.content, bytes):
            self._add_bytes(text, text.content, depth)
        elif isinstance(text.content, Document):
            self._add_document(text.content, depth)
        elif isinstance(text.content, Marking):
            self._mark(text.content, text.place)
        else:
            self._add_items(text.content, text.place)
            for name, value in text.content.items():
                self._add(Text(text.place or name, value, name, text.what), depth)

    def _add_passage(self, passage: Passage, what: str, depth: int) -> None:
        place, text = passage[:2]
        is_document = _HOLDS_XML.match(text) or (passage.name == "xml" and text.startswith("<"))
        if depth and is_document:
            self._add_xml(text.encode(errors="replace"), place, what, depth - 1, is_decoded=True)
        elif not (
            depth and text.lstrip().startswith(("{", "[")) and self._add_json(passage, depth)
        ):
            self.passages += passages_of(passage)

    def _add_bytes(self, text: Text, data: bytes, depth: int) -> None:
        if is_xml(data) and not _HTML.search(data, 0, 1024):
            self._add_xml(data, text.place, text.what, depth)
            return
        if not is_searchable(data):
            name = re.split(r"[/\\]", text.place)[-1]
            what = f"{name}, which is not UTF-8"
            self._layers.append(Layer.unreadable(what, self._kind, text.place))
        decoded = _as_lines(text_in(data)) if is_xml(data) else text_in(data)
        self._add(text._replace(content=decoded), depth)

    def _add_xml(
        self, xml: bytes, place: str, what: str, depth: int, *, is_decoded: bool = False
    ) -> None:
        try:
            self._add_document(parse(well_formed(xml), place, as_utf8=is_decoded), depth)
        except ReadError as error:
            is_damaged = may_be_metadata(xml) or any(root.encode() in xml for root in _GDAL_ROOTS)
            if is_damaged:
                message = f"the {what} is not read, nor any marking in it: {error.cause}"
                self._findings.append(Finding("xml/well-formed", "warning", message, place))
                self._layers += damaged_layers(xml, place, what, self._kind)
            self.passages.append(Passage(place, _as_lines(text_in(xml)), repeats=is_damaged))

    def _add_document(self, document: Document, depth: int) -> None:
        root, place = document.root, document.source
        if root.tag in _GDAL_ROOTS:
            for item in root.iterfind(f"Metadata/MDI[@key='{BANNER_ITEM}']"):
                if self._is_known(item.text or ""):
                    item.clear()
            self._layers.append(
                Layer(Kind.GDAL, place, metadata=gdal_metadata(root, self._findings))
            )
        else:
            self._mark(marking_in(root), place)
        for passage in passages_in(root, place):
            self._add_passage(passage, "metadata", depth)

    def _add_json(self, passage: Passage, depth: int) -> bool:
        """Add text as JSON, and tell whether it is."""

        def add_object(pairs: list[tuple[str, object]]) -> list[object]:
            items = {key: _as_item(value) for key, value in pairs}
            objects.append({key: text for key, text in items.items() if text})
            return [{key: value} for key, value in pairs]  # since a key may be repeated

        objects: list[dict[str, str]] = []
        with suppress(ValueError, RecursionError):
            data = json.loads(passage.text, object_pairs_hook=add_object)
            for items in objects:
                self._add_items(items, passage.place)
            for text in values_in(data, passage.place):
                self._add(text, depth - 1)
            return True
        return False

    def _add_items(self, items: Mapping[str, str], place: str) -> None:
        if any(map(_may_be_of_marking, items)):
            new = {
                k: text for k, text in items.items() if not (kind_of(k) and self._is_known(text))
            }
            self._mark(stated_marking(new, self._findings), place)

    def _is_known(self, banner: str) -> bool:
        """A banner's words do not always tell each part, so the marking that it repeats is kept."""
        return is_banner_of(clean(banner) or "", self._known)

    def _mark(self, marking: Marking, place: str) -> None:
        if marking != Marking():
            self._layers.append(Layer.marked(marking, self._kind, place))


def _may_be_of_marking(name: str) -> bool:
    return name.startswith(("DTED_", "NITF_", "TIFFTAG_IMAGEDESCRIPTION")) or bool(kind_of(name))


def _as_item(value: object) -> str:
    """Return a JSON value as the text of an item, if it is a string or a list of strings."""
    texts = value if isinstance(value, list) else [value]
    return ", ".join(text for text in texts if isinstance(text, str))


def _as_lines(markup: str) -> str:
    """Put each tag of HTML, or of damaged XML, on a line of its own, and drop those of style."""
    plain = re.sub(r"(?i)</?(?:b|i|u|em|strong)>", "", markup)
    return html.unescape(plain.replace("<", "\n<").replace(">", ">\n"))
