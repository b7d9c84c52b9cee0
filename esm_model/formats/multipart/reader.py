"""Open a multipart message."""

import shutil
import tempfile
import weakref
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from esm_model.errors import EsmError, ReadError
from esm_model.findings import Finding
from esm_model.formats.gmljp2.reader import Jp2Dataset, open_jp2
from esm_model.formats.gmljp2.samples import Jp2Samples
from esm_model.formats.multipart.contents import Contents, read_contents
from esm_model.formats.multipart.merging import merged
from esm_model.formats.multipart.message import DAMAGED
from esm_model.gml.common.stated import Overrides
from esm_model.gml.layers import with_record
from esm_model.gml.read.reader import Surroundings, read_gml
from esm_model.model.coverage import Coverage, strictest
from esm_model.reading.dataset import Dataset, samples_of
from esm_model.samples.access import Band, Samples, Window

# What an image is told for having no GML or georeferencing of its own, which here it need not.
_NOT_NEEDED = ("dgiwg-104/A.2.1:missing",)


class MultipartDataset(Dataset):
    """A message, whose image is unpacked into a private folder until the dataset is closed.

    Attributes:
        image: That image, as a dataset of its own.
    """

    image: Dataset | None = None

    def __init__(
        self,
        path: Path,
        coverages: list[Coverage],
        findings: list[Finding],
        samples: Samples | None,
        resources: ExitStack,
    ) -> None:
        held = {0: samples} if samples else {}
        super().__init__(path, "multipart", map(strictest, coverages), findings, samples=held)
        self._release = weakref.finalize(self, resources.close)

    def close(self) -> None:
        """Release the file, and remove the unpacked image."""
        super().close()
        self._release()


class _Unreadable(Samples):
    """Stands for values that are missing or damaged, so that no wrong height is returned."""

    def __init__(self, coverage: Coverage, fault: Finding) -> None:
        self.width, self.height = coverage.domain.width or 1, coverage.domain.height or 1
        self._fault = fault

    def read(self, window: Window, reduce: int = 0) -> list[Band]:
        raise ReadError(self._fault.message, self._fault.location)


def open_multipart(path: Path, overrides: Overrides) -> Dataset:
    """Open a message. One whose image is missing or damaged is still described."""
    try:
        with path.open("rb") as file:
            return read_multipart(file, path, overrides)
    except OSError as error:
        raise ReadError(error.strerror or str(error)) from error


def read_multipart(file: BinaryIO, path: Path, overrides: Overrides) -> Dataset:
    """Do the work of `open_multipart` on any seekable stream. `path` only names it."""
    contents = read_contents(file)
    findings = list(contents.message.findings)
    with ExitStack() as resources:
        image = None
        if contents.container and not any(finding.rule == DAMAGED for finding in findings):
            image = _open_image(contents, file, overrides, resources)
        domain = image.coverages[0].domain if image else None
        size = (domain.width, domain.height) if domain and domain.width and domain.height else None
        reading = read_gml(contents.document, Surroundings(overrides=overrides, size=size))
        findings += reading.findings
        coverages = [entry.coverage for entry in reading.entries]
        samples: Samples | None = None
        if image and contents.data:
            if len(coverages) > 1 or len(image.coverages) > 1:
                count = max(len(coverages), len(image.coverages))
                raise ReadError(f"the message has {count} coverages; GMLCOV allows one")
            place = contents.data.location
            findings += (f.at(place) for f in image.findings if f.rule not in _NOT_NEEDED)
            coverages = [merged(coverages[0], image.coverages[0].generalised(), place, findings)]
        coverages = _with_other_parts(coverages, contents, file, findings)
        if image:
            samples = samples_of(image, 0)
            if isinstance(samples, Jp2Samples):  # which must know of the GML's floats and voids
                samples = Jp2Samples(samples.path, samples.number, samples.stream, coverages[0])
        elif fault := next((f for f in contents.message.findings if f.severity == "error"), None):
            samples = None if coverages[0].values else _Unreadable(coverages[0], fault)
        dataset = MultipartDataset(path, coverages, findings, samples, resources.pop_all())
    dataset.image = image
    return dataset


def _open_image(
    contents: Contents, file: BinaryIO, overrides: Overrides, resources: ExitStack
) -> Dataset:
    folder = tempfile.mkdtemp(prefix="esm-")  # which only its owner can read
    resources.callback(shutil.rmtree, folder, ignore_errors=True)
    path = contents.extract(file, Path(folder))
    try:
        if contents.container == "jp2":
            return resources.enter_context(open_jp2(path, overrides))
        from esm_model.formats.geotiff import open_geotiff

        return resources.enter_context(open_geotiff(path))
    except EsmError as error:
        assert contents.data
        error.file = ""
        error.location = ", ".join(filter(None, (contents.data.location, error.location)))
        raise


def _with_other_parts(
    coverages: list[Coverage], contents: Contents, file: BinaryIO, findings: list[Finding]
) -> list[Coverage]:
    """A metadata record among the other parts fills gaps, and its marking counts."""
    records = contents.records(file)
    for record in records:
        from esm_model.dmf.reader import read_facts

        facts = read_facts(record.root, findings, source=record.source)
        coverages = [
            with_record(one, facts, record.source, findings, has_range_type=bool(one.fields))
            for one in coverages
        ]
    for part in contents.others:
        if part.location not in (record.source for record in records):
            name = f" {part.content_id!r}" if part.content_id else ""
            message = f"the part{name} ({part.content_type}) is not the coverage's, and is not read"
            findings.append(Finding("convert/dropped:part", "warning", message, part.location))
    return coverages


def jp2_of(dataset: Dataset | None) -> Jp2Dataset | None:
    """Return the JPEG 2000 file that a dataset is or holds, whose boxes can be copied."""
    image = dataset.image if isinstance(dataset, MultipartDataset) else dataset
    return image if isinstance(image, Jp2Dataset) else None
