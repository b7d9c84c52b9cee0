"""Read a multipart message. Its image is unpacked into a private folder until it is closed."""

import io
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from esm_model.errors import EsmError, LimitError, ReadError, in_file
from esm_model.files.signatures import is_text, is_xml
from esm_model.files.staging import temporary_folder
from esm_model.findings import Finding
from esm_model.formats.any_text import Text, add_texts
from esm_model.formats.file_texts import part_of, texts_in
from esm_model.formats.multipart.contents import SortedMessage, read_contents
from esm_model.formats.multipart.message import DAMAGED
from esm_model.formats.options import Options, overrides_of
from esm_model.formats.source import Source
from esm_model.formats.xml_layers import add_gml, add_records
from esm_model.gml.read.reader import Surroundings
from esm_model.heights.access import Band, Samples, Window
from esm_model.model.coverage import Coverage
from esm_model.model.layer import Kind, Layer
from esm_model.xml.parsing import MAX_BYTES

# What an image is told for having no GML or georeferencing of its own, which here it need not.
_NOT_NEEDED = ("dgiwg-104/A.2.1:missing",)


class _Unreadable(Samples):
    """Stands for values that are missing or damaged, so that no wrong height is returned."""

    def __init__(self, coverage: Coverage, fault: Finding) -> None:
        self.width, self.height = coverage.domain.width or 1, coverage.domain.height or 1
        self._fault = fault

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        raise ReadError(self._fault.message, self._fault.location)


def read(path: Path, options: Options) -> Source:
    """Read a message. One whose image is missing or damaged is still described."""
    with in_file(path), path.open("rb") as file:
        return _read(file, path, options)


def _read(file: BinaryIO, path: Path, options: Options) -> Source:
    try:
        contents = read_contents(file)
    except ReadError as error:
        if isinstance(error, LimitError) or not options.get("tolerant"):
            raise
        rule, fix = "esm-core/6:unreadable", "Fetch the message again"
        fault = Finding(rule, "error", error.cause, error.location, fix=fix)
        layer = Layer.unreadable("message", Kind.PART_GML, error.location)
        return Source(path, "multipart", [layer], [fault], unreadable={"gml", "record"})
    faults = list(contents.message.findings)
    with ExitStack() as failing:
        source = Source(path, "multipart")
        if has_image := contents.format and not any(f.rule == DAMAGED for f in faults):
            source = _read_image(contents, file, options)
            source.path, source.format = path, "multipart"
            failing.callback(source.close)
        elif damage := next((f for f in faults if f.severity == "error"), None):
            source.samples = lambda _, one, __: None if one.values else _Unreadable(one, damage)
        source.findings[:0] = faults
        source.parsed.append(contents)
        images = source.domains()
        first = images[0] if images else None
        size = (first.width, first.height) if first and first.width and first.height else None
        surroundings = Surroundings(
            (), None, overrides_of(options), options.get("tolerant", False), size
        )
        instance = add_gml(source, contents.document, Kind.PART_GML, surroundings)
        count = max(len(instance.entries), len(images))
        if has_image and count > 1 and not options.get("tolerant"):
            raise ReadError(f"the message has {count} coverages; GMLCOV allows one")
        if has_image:
            source.layers = [replace(layer, data=None) for layer in source.layers]
        _add_other_parts(source, contents, file)
        if contents.data and not has_image:
            values = part_of(file, contents.data.start, contents.data.end)
            add_texts(source, texts_in(values, contents.data.location), Kind.OTHER)
        around = contents.message.text_around_bodies(file)
        add_texts(source, (Text(place, text) for place, text in around), Kind.OTHER)
        failing.pop_all()
    return source


def _read_image(contents: SortedMessage, file: BinaryIO, options: Options) -> Source:
    assert contents.data
    assert contents.format
    place, resources = contents.data.location, ExitStack()
    folder = resources.enter_context(temporary_folder())
    with resources:
        path = contents.extract(file, folder)
        try:
            image = contents.format.read(path, options)
        except EsmError as error:
            error.file = ""
            error.location = ", ".join(filter(None, (place, error.location)))
            raise
        resources.push(image.resources)
        image.resources = resources.pop_all()
    if not options.get("tolerant"):
        image.findings = [f.at(place) for f in image.findings if f.rule not in _NOT_NEEDED]
    image.image_format = image.format
    return image


def _add_other_parts(source: Source, contents: SortedMessage, file: BinaryIO) -> None:
    """A metadata record among the other parts fills gaps, and the marking in any text counts."""
    aux = contents.aux_part(file) if source.image_format else None
    for part in (part for part in contents.others if part is not aux):
        before, head = len(source.records), part.read(file, 0)[:4096]
        if is_xml(head):
            add_records(source, part.read(file, MAX_BYTES), part.location, Kind.PART_RECORD)
        else:
            body = io.BytesIO(part.read(file, MAX_BYTES if is_text(head) else 0))
            add_texts(source, texts_in(body, part.location), Kind.OTHER)
        if len(source.records) == before:
            name = f" {part.content_id!r}" if part.content_id else ""
            message = f"the part{name} ({part.content_type}) is not the coverage's, and is not read"
            source.findings.append(
                Finding("convert/dropped:part", "warning", message, part.location)
            )
