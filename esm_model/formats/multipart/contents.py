"""What a message's parts are to its coverage: the GML, the image, and any others."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from esm_bindings import gml32
from esm_model.errors import ReadError, WriteError, cause_of
from esm_model.files.signatures import is_xml
from esm_model.formats.gdal.aux_xml import aux_path
from esm_model.formats.multipart.message import Message, Part, read_message
from esm_model.formats.table import Format, image_format
from esm_model.gml.names import GML32, GML311
from esm_model.xml import Document, bind, parse
from esm_model.xml.parsing import MAX_BYTES

_AUX = re.compile(rb"[^<]{0,99}(?:<\?xml[^>]*>\s*)?<PAMDataset")


@dataclass(eq=False)
class SortedMessage:
    """A message, sorted out.

    Attributes:
        message: Its structure. The faults found in sorting it out are among its findings.
        document: Its GML.
        reference: The `gml:File` in that, if it has one.
        data: The part that holds the values.
        format: That part's, if it is a sound image.
    """

    message: Message
    document: Document
    reference: gml32.FileType | None = None
    data: Part | None = None
    format: Format | None = None

    @property
    def container(self) -> str | None:
        """That format's, such as `jp2` or `tiff`."""
        return self.format.container if self.format else None

    @property
    def others(self) -> list[Part]:
        """The parts that are neither the GML nor the values."""
        return [p for p in self.message.parts if p is not self.message.root and p is not self.data]

    def aux_part(self, file: BinaryIO) -> Part | None:
        """Return the part in which a server sends GDAL's `.aux.xml` of the image."""
        found = [part for part in self.others if _AUX.match(part.read(file, 0))]
        if found[1:]:
            raise ReadError("this is a second .aux.xml for the one image", found[1].location)
        return next(iter(found), None)

    def extract(self, file: BinaryIO, folder: Path) -> Path:
        """Copy the image and its `.aux.xml` into a folder, since the codecs read files."""
        assert self.data
        assert self.format
        path = folder / f"part{self.data.number}{self.format.suffixes[0]}"
        try:
            with path.open("wb") as out:
                out.writelines(self.data.chunks(file))
            if aux := self.aux_part(file):
                aux_path(path).write_bytes(aux.read(file, MAX_BYTES))
        except OSError as error:
            cause = (
                f"cannot unpack it into {folder.parent}: {cause_of(error)}; TMPDIR names another"
            )
            raise WriteError(cause, self.data.location) from error
        return path


def _parsed(part: Part, file: BinaryIO) -> Document:
    try:
        return parse(part.read(file, MAX_BYTES), part.location)
    except ReadError as error:
        error.file = ""  # The parser knows only the part's name.
        raise


def read_contents(file: BinaryIO) -> SortedMessage:
    """Parse a message's GML, and find the image that it refers to.

    Raises:
        ReadError: The message has no parts, or the first is not well-formed XML.
    """
    message = read_message(file)
    root = message.root
    if not is_xml(root.read(file, 0)):
        cause = f"this is {root.content_type or 'not XML'}; the first part must be the GML"
        raise ReadError(cause, root.location)
    contents = SortedMessage(message, _parsed(root, file))
    element = contents.document.root.find(".//{*}rangeSet/{*}File")
    if element is not None:
        contents.reference = bind(element, gml32.FileType, problems=[], aliases={GML311: GML32})
        contents.data = _referred(contents, contents.reference, file)
    if data := contents.data:
        format = image_format(data.read(file, 0))
        if not format:
            cause = f"the values ({data.content_type}) are neither JPEG 2000 nor TIFF"
            message.report("data", "error", cause, data.location, "Ask for image/jp2 or image/tiff")
        elif data.was_recoded_as_text(file):
            cause = "the image has been re-encoded as UTF-8 text, which has changed its bytes"
            message.report("damaged", "error", cause, data.location, "Save it in binary mode")
        else:
            contents.format = format
    return contents


def _referred(contents: SortedMessage, reference: gml32.FileType, file: BinaryIO) -> Part | None:
    link = reference.range_parameters.href if reference.range_parameters else None
    names = [name for name in (reference.file_reference, reference.file_name, link) if name]
    for name in names:
        if named := [part for part in contents.others if part.is_called(name)]:
            if len(named) > 1:
                raise ReadError(f"{len(named)} parts are called {name!r}", named[1].location)
            return named[0]
    images = [part for part in contents.others if image_format(part.read(file, 0))]
    only = images[0] if len(images) == 1 else None
    outcome = f"{only.location}, the only image, is used" if only else "it has no values"
    stated = f"refers to {names[0].strip()!r}, which is" if names else "names"
    cause = f"the coverage {stated} no part of the message; {outcome}"
    fix = "Give the data part a Content-ID, and refer to it as cid:ID"
    place = contents.message.root.location
    contents.message.report("reference", "warning" if only else "error", cause, place, fix)
    return only
