"""Reach the labelled files of any dataset. One that is not JPEG 2000 has none."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO

from esm_model import jp2
from esm_model.errors import ReadError, in_file
from esm_model.files.output import StrPath
from esm_model.formats.gmljp2.embedded import Embedded, embedded_files
from esm_model.formats.gmljp2.reader import Jp2File
from esm_model.formats.gmljp2.xml_boxes import parse_box
from esm_model.formats.loading import opening
from esm_model.formats.loading.dataset import Dataset, source_of
from esm_model.gml.passthrough.links import XML, BoxLink
from esm_model.xml import Document


class Attachments:
    """A dataset with its file open.

    Attributes:
        dataset: The dataset.
        files: Its XML boxes, pictures and clips.
    """

    def __init__(self, dataset: Dataset, file: BinaryIO | None) -> None:
        self.dataset = dataset
        self._file = file
        self.files: list[Embedded] = []
        if file and (boxes := source_of(dataset).find(Jp2File)):
            self.files = embedded_files(file, boxes.summary)
        self._by_link = {one.link: one for one in reversed(self.files)}

    def find(self, uri: str | None) -> Embedded | None:
        """Return the file that a link leads into."""
        link = BoxLink.parse(uri or "")
        return self._by_link.get(link._replace(fragment="")) if link else None

    def data(self, one: Embedded) -> jp2.FileRange:
        """Return a file's bytes, unread."""
        assert self._file
        if any(box.truncated for box in one.box.walk()):
            cause = f"the box {one.link.name} is cut short"
            raise ReadError(cause, one.box.location, str(self.dataset.path))
        return one.data(self._file)

    def read(self, one: Embedded) -> bytes:
        """Return a file's bytes, unless they are past the limit for one box."""
        part = self.data(one)
        extent = jp2.Box("", one.box.location, part.offset, part.offset, part.offset + part.size)
        return extent.read(part.file)

    def document(self, label: str) -> Document | None:
        """Return an XML box, if it is there and well-formed."""
        try:
            one = self._by_link.get(BoxLink(XML, label))
            return parse_box(self.read(one), label) if one else None
        except ReadError:
            return None


@contextmanager
def attachments_of(source: Dataset | StrPath) -> Iterator[Attachments]:
    """Open a dataset's file. A dataset that was open stays so."""
    with ExitStack() as files:
        dataset = (
            source if isinstance(source, Dataset) else files.enter_context(opening.open(source))
        )
        with in_file(dataset.path):
            boxes = source_of(dataset).find(Jp2File)
            file = files.enter_context(boxes.path.open("rb")) if boxes else None
        yield Attachments(dataset, file)
