"""What a check sees: each layer of a file and of the documents beside it, as read."""

import functools
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from esm_model import jp2
from esm_model.conformance.report import Footprint
from esm_model.errors import UsageError
from esm_model.findings import Finding
from esm_model.formats.documents import Instance, ParsedRecord
from esm_model.formats.source import Source
from esm_model.gml.read.reader import GmlCoverage
from esm_model.model.coverage import Coverage
from esm_model.model.markings.marking import Marking
from esm_model.model.metadata import Metadata
from esm_model.xml import Document
from esm_model.xml.schemas import with_application

if TYPE_CHECKING:
    from esm_model.files.batch import Runner
    from esm_model.formats.geotiff import GeoTiffTags
    from esm_model.formats.gmljp2.ipr import Rights
    from esm_model.formats.loading.dataset import Dataset
    from esm_model.xml.schemas.application import Application


@dataclass(frozen=True)
class Options:
    """The arguments of `validate`, and where a delivery's tiles are to be read."""

    profile: str = "esm"
    deep: bool = False
    strict: bool = False
    xsd: bool | None = None
    application: "Application | None" = None
    runner: "Runner | None" = None

    def with_schemas(self, paths: Sequence[str | os.PathLike[str]]) -> "Options":
        """Return these options with the user's own XSDs, which are read and compiled here, once."""
        if not paths:
            return self
        if self.xsd is False:
            raise UsageError("a schema was given, but XSD validation is switched off")
        return replace(self, xsd=True, application=with_application(paths))


@dataclass(frozen=True)
class Jp2:
    """A JPEG 2000 file's boxes.

    Attributes:
        path: The file.
        file: The same, open.
        summary: Its boxes and main headers.
        rights: What its IPR boxes say, if it has any.
        streams: The codestream of each of `Subject.coverages`, where it has one.
        xml_boxes: The XML in `gml.data` beside the root instance, by label, if well-formed.
    """

    path: Path
    file: BinaryIO
    summary: jp2.Summary
    rights: "Rights | None"
    streams: tuple[int | None, ...]
    xml_boxes: dict[str, Document]


@dataclass(frozen=True)
class Tiff:
    """A TIFF file's tags, and what the reader makes of them if it can."""

    path: Path
    tags: "GeoTiffTags"
    dataset: "Dataset | None"

    @functools.cached_property
    def description(self) -> Metadata:
        """What ImageDescription states."""
        from esm_model.formats.geotiff.tags import Tag
        from esm_model.model.markings.tag_text import read_description

        return read_description(self.tags.text(Tag.IMAGE_DESCRIPTION), [])


@dataclass
class Subject:
    """One file, or one folder, under test. A container's loader fills it in.

    Attributes:
        path: What the user named.
        options: How to validate.
        resources: What to close at the end.
        container: `jp2`, `tiff`, `gml`, `dmf`, `other`, or the name of a registered container.
        format: The name for the report, such as `gmljp2-2.1`.
        source: What the loader read, unless this is a delivery.
        jp2: The data file, if it is JPEG 2000.
        tiff: The data file, if it is a TIFF.
        instances: The GML in the file, then that beside it.
        records: The records in the file, then those beside it.
        coverages: What all the layers add up to, by their precedence.
        findings: What the readers repaired or assumed, with the readers' severities.
        unreadable: `gml` and `record`, if such a layer is there and cannot be read.
        marking: What all the layers' markings add up to.
        footprints: For the report's map.
        extras: What a registered container passes to its own checks.
    """

    path: Path
    options: Options
    resources: ExitStack
    container: str = "other"
    format: str | None = None
    source: Source | None = None
    jp2: Jp2 | None = None
    tiff: Tiff | None = None
    instances: list[Instance] = field(default_factory=list)
    records: list[ParsedRecord] = field(default_factory=list)
    coverages: list[Coverage] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    unreadable: set[str] = field(default_factory=set)
    marking: Marking = field(default_factory=Marking)
    footprints: list[Footprint] = field(default_factory=list)
    extras: dict[str, Any] = field(default_factory=dict)

    def entries(self) -> Iterator[tuple[Instance, GmlCoverage]]:
        """Yield each coverage of each GML document."""
        return ((instance, entry) for instance in self.instances for entry in instance.entries)

    def described(self) -> Iterator[tuple[ParsedRecord, Coverage]]:
        """Yield each record that describes a coverage, with that coverage."""
        return ((r, self.coverages[r.coverage]) for r in self.records if r.coverage is not None)
