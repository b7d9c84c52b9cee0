"""A file as its reader gives it: what each place in it states, with nothing decided."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from esm_model.dmf.data_format import DataFormat
from esm_model.files.side_files import names_another_file
from esm_model.findings import Finding
from esm_model.formats.options import Options
from esm_model.heights.access import Samples
from esm_model.model.coverage import Coverage, Domain
from esm_model.model.grid import RectifiedGrid
from esm_model.model.layer import Layer
from esm_model.model.markings.marking import Marking
from esm_model.model.samples import Scaling

if TYPE_CHECKING:
    from esm_model.files.archives import Unpacked
    from esm_model.formats.documents import Instance, ParsedRecord, RecordLink
    from esm_model.formats.loading.versions import Watch

T = TypeVar("T")

SamplesOf = Callable[[int, Coverage, Sequence[Scaling]], Samples | None]
"""Returns the values of the coverage with an index, given what the layers add up to."""


@dataclass(frozen=True)
class Sheet:
    """One file of a mosaic: its name, its own marking, and where it places itself."""

    name: str
    marking: Marking
    grid: RectifiedGrid | None


@dataclass(eq=False)
class Source:
    """One file, and what stands beside it.

    Attributes:
        path: The file.
        format: Such as `gmljp2-2.1` or `geotiff`.
        layers: What each place states.
        findings: What was repaired or assumed in reading them.
        samples: Gives a coverage's values, or None if the file has none for it.
        parsed: The boxes, tags and parts, for checks and for copying. See `find`.
        instances: The GML in the file, then that beside it.
        records: The records that describe it, in the same order.
        links: The links in its documents to records in other files.
        unreadable: `gml` and `record`, if such a part is there and cannot be read.
        inputs: The other files that were read: side files, and the parts of a mosaic.
        other_bands: For each coverage, what each field holds that is no surface, by position.
        definition: That of a height or of a depth, if the format or an attribute fixes the sign.
            A field forgets it once its vertical CRS says the same.
        has_only_band: Whether the reader has opened only the variable that the user chose.
        general: The coverages that are to stay of the general type even if they conform.
        image_format: For a multipart message, the format of its image.
        stored: What a record says of its values' format, if it tells more than that name does.
        archive: What the file was unpacked from. `path` is then a temporary one.
        sheets: For a VRT, the rasters that it draws on.
        watch: How its files were when it was read, if the loader has read it.
        resources: What to release at the end.
    """

    path: Path
    format: str
    layers: list[Layer] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    samples: SamplesOf = field(default_factory=lambda: lambda *_: None)
    parsed: list[object] = field(default_factory=list)
    instances: "list[Instance]" = field(default_factory=list)
    records: "list[ParsedRecord]" = field(default_factory=list)
    links: "list[RecordLink]" = field(default_factory=list)
    unreadable: set[str] = field(default_factory=set)
    inputs: list[Path] = field(default_factory=list)
    other_bands: dict[int, dict[int, str]] = field(default_factory=dict)
    definition: str | None = None
    has_only_band: bool = False
    general: set[int] = field(default_factory=set)
    image_format: str | None = None
    stored: DataFormat | None = None
    archive: "Unpacked | None" = None
    sheets: list[Sheet] = field(default_factory=list)
    watch: "Watch | None" = None
    resources: ExitStack = field(default_factory=ExitStack)

    @property
    def given(self) -> Path:
        """The file that the user named, which may be an archive."""
        return self.archive.inputs[0] if self.archive else self.path

    def is_namesake(self, name: str | None) -> bool:
        """Tell whether a name is that of another file here, as `a.tif` is for `a.jp2`."""
        places = {self.path, self.given.with_name(self.path.name)}
        return name != self.given.name and any(names_another_file(name, p) for p in places)

    def find(self, kind: type[T]) -> T | None:
        """Return what was parsed of one kind, such as a `Jp2File`, if the source has that."""
        return next((each for each in self.parsed if isinstance(each, kind)), None)

    def domains(self) -> list[Domain]:
        """Return the domain of each coverage that the layers have so far."""
        return [layer.domain for layer in self._coverages() if layer.domain]

    def index_of(self, id: str | None) -> int | None:
        """Tell which coverage a document from elsewhere is about: the only one, or by its id."""
        ids = [layer.id for layer in self._coverages()]
        return 0 if len(ids) == 1 else ids.index(id) if id in ids else None

    def _coverages(self) -> list[Layer]:
        first = {layer.coverage: layer for layer in reversed(self.layers) if layer.domain}
        return [first[index] for index in sorted(i for i in first if i is not None)]

    def close(self) -> None:
        """Release whatever is open."""
        self.resources.close()


Reader = Callable[[Path, Options], Source]
"""What each format provides, as `read`."""
