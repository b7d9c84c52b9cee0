"""What a check sees: each layer of a file and of the documents beside it, as read."""

import functools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

from esm_model.conformance.delivery.contents import Contents
from esm_model.errors import UsageError
from esm_model.files.batch import Runner
from esm_model.findings import Finding
from esm_model.formats.documents import Instance, ParsedRecord
from esm_model.formats.geotiff.tags import TiffFile
from esm_model.formats.gmljp2.reader import Jp2File
from esm_model.formats.source import Source
from esm_model.gml.read.reader import GmlCoverage
from esm_model.heights.access import Samples
from esm_model.model.coverage import Coverage
from esm_model.model.markings.marking import Marking
from esm_model.xml import Document
from esm_model.xml.schemas import with_application
from esm_model.xml.schemas.application import Application


@dataclass(frozen=True)
class Settings:
    """The arguments of `validate`, where a delivery's tiles are read, and if the file is one."""

    profile: str = "esm"
    deep: bool = True
    strict: bool = False
    xsd: bool | None = None
    application: Application | None = None
    runner: Runner | None = None
    in_delivery: bool = False

    def with_schemas(
        self, paths: Sequence[str | os.PathLike[str]], imports: str | os.PathLike[str] | None = None
    ) -> "Settings":
        """Add the user's own XSDs, which are read and compiled here, once."""
        if imports and not paths:
            raise UsageError("--imports needs a --schema that imports them")
        if not paths:
            return self
        if self.xsd is False:
            raise UsageError("a schema was given, but XSD validation is switched off")
        return replace(self, xsd=True, application=with_application(paths, imports))


@dataclass
class Subject:
    """One file, or one folder, under test. `loading` or `delivery.reading` makes it.

    Attributes:
        source: What the loader read, as it read it. Close that at the end.
        settings: How to validate.
        container: `jp2`, `tiff`, `multipart`, `gml`, `dmf` or `other`; `delivery` for a folder,
            `collection` for its GML alone, and `dted` for a cell in it.
        coverages: What the layers add up to, by their precedence.
        marking: What all the layers' markings add up to.
        findings: What the readers repaired or assumed, and the conflicts between the layers.
        xml_boxes: The XML in `gml.data` beside the root instance, by label, if well-formed.
        gdal_samples: The values of a TIFF or a DTED cell, if GDAL can open it.
        delivery: What a delivery holds. For any other subject it is empty.
    """

    source: Source
    settings: Settings
    container: str
    coverages: Sequence[Coverage] = ()
    marking: Marking = field(default_factory=Marking)
    findings: list[Finding] = field(default_factory=list)
    xml_boxes: dict[str, Document] = field(default_factory=dict)
    gdal_samples: Samples | None = None
    delivery: Contents = field(default_factory=Contents)

    @property
    def path(self) -> Path:
        """What the user named."""
        return self.source.path

    @property
    def instances(self) -> list[Instance]:
        """The GML in the file, then that beside it."""
        return self.source.instances

    @property
    def records(self) -> list[ParsedRecord]:
        """The records in the file, then those beside it."""
        return self.source.records

    @functools.cached_property
    def jp2(self) -> Jp2File | None:
        """The data file, if it is JPEG 2000."""
        return self.source.find(Jp2File)

    @functools.cached_property
    def tiff(self) -> TiffFile | None:
        """The data file, if it is a TIFF."""
        return self.source.find(TiffFile)

    @functools.cached_property
    def file(self) -> BinaryIO:
        """The JPEG 2000 file, open."""
        assert self.jp2
        return self.source.resources.enter_context(self.jp2.path.open("rb"))

    def entries(self) -> Iterator[tuple[Instance, GmlCoverage]]:
        """Yield each coverage of each GML document."""
        return ((instance, entry) for instance in self.instances for entry in instance.entries)

    def described(self) -> Iterator[tuple[ParsedRecord, Coverage]]:
        """Yield each record that describes a coverage, with that coverage."""
        return ((r, self.coverages[r.coverage]) for r in self.records if r.coverage is not None)
