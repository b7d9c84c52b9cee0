"""DGIWG 104's annotations: add them to a GMLJP2 file, read them, and take them out again.

Each function takes a list of `findings`, to which it adds what it assumed or had to leave out.
Without that list, warnings are issued as `EsmWarning`.
"""

import os
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from esm_model.conversion.editing.attachments import Attachments, attachments_of
from esm_model.conversion.editing.edit import editing
from esm_model.conversion.editing.extraction import Extraction
from esm_model.conversion.editing.provenance import markings_of, taken_from, with_fragments
from esm_model.errors import ReadError, UsageError
from esm_model.files.inputs import spare
from esm_model.files.output import StrPath
from esm_model.findings import Finding, reporting
from esm_model.formats.geojson import read_geojson, write_geojson
from esm_model.formats.loading.dataset import Dataset
from esm_model.gml.annotations.reader import read_annotations
from esm_model.gml.passthrough.carried import element_from
from esm_model.gml.passthrough.links import MEDIA, XML, BoxLink, gml_ids
from esm_model.model.annotations import (
    Annotation,
    Image,
    Label,
    LineString,
    MultiPolygon,
    Point,
    Polygon,
    Resource,
    Style,
    Symbol,
    Video,
)
from esm_model.model.coverage import AnyCoverage, BaseCoverage
from esm_model.model.geometry.annotation_placement import in_crs_of, with_boundaries

__all__ = [
    "Annotation",
    "Image",
    "Label",
    "LineString",
    "MultiPolygon",
    "Point",
    "Polygon",
    "Resource",
    "Style",
    "Symbol",
    "Video",
    "add",
    "attach",
    "extract",
    "read",
]

_C = TypeVar("_C", bound=AnyCoverage)


def read(
    source: StrPath | Dataset | AnyCoverage,
    *,
    coverage: int | None = None,
    findings: list[Finding] | None = None,
) -> list[Annotation]:
    """Return the annotations of a file, an open dataset or a coverage.

    Args:
        source: A file, an open dataset or a coverage.
        coverage: Which of a file's coverages, counted from 0. By default all.
        findings: Receives each annotation that the model cannot hold, and what was assumed.
    """
    with reporting(findings) as collected:
        if isinstance(source, BaseCoverage):
            return taken_from(source.metadata.marking, read_annotations(source, collected))
        with attachments_of(source) as attachments:
            coverages = attachments.dataset.coverages
            if coverage is not None and not 0 <= coverage < len(coverages):
                raise UsageError(f"there is no coverage {coverage}; the file has {len(coverages)}")
            chosen = coverages if coverage is None else [coverages[coverage]]
            found = (
                a for c in chosen for a in read_annotations(c, collected, attachments.document)
            )
            return taken_from(attachments.dataset.metadata.marking, found)


def attach(
    coverage: _C,
    annotations: Annotation | Iterable[Annotation],
    *,
    findings: list[Finding] | None = None,
) -> _C:
    """Return a coverage with more annotations, for `write` or `to_gml`. Only `add` embeds files.

    The coverage's marking is raised to that of the file that they were read from.
    """
    from esm_model.gml.annotations.writer import annotation_fragments

    ids = {coverage.id, *(id for f in coverage.carried for id in gml_ids(element_from(f.xml)))}
    given = _listed(annotations)
    with reporting(findings) as collected:
        fragments = annotation_fragments(given, coverage, ids, collected)
    return with_fragments(coverage, fragments, markings_of(given))


def add(
    path: StrPath,
    annotations: Annotation | Iterable[Annotation] | StrPath,
    *,
    coverage: int | None = None,
    output: StrPath | None = None,
    aux_xml: bool | None = None,
    overwrite: bool = False,
    findings: list[Finding] | None = None,
) -> None:
    """Add annotations to a GMLJP2 file of any version. The rest of it is kept byte for byte.

    Args:
        path: A JPEG 2000 file, or its GML on its own.
        annotations: One, several, or a GeoJSON file of them. Their files are embedded, and
            their positions transformed to the coverage's CRS.
        coverage: Which coverage they are about, counted from 0. Needed only if there are several.
        output: Where to write the result. By default it replaces the file, whole or not at all.
        aux_xml: As for `write`. A file that lacks its `.aux.xml` gets one.
        overwrite: Replace an `output` that exists.
        findings: Receives each annotation that lies outside the grid.

    Raises:
        ReadError: A file is missing or damaged.
        UsageError: An annotation does not fit the file, as when its x and y are exchanged,
            or it has a stricter marking than the file.
    """
    from esm_model.gml.annotations.writer import annotation_fragments

    with (
        reporting(findings) as collected,
        editing(path, output, aux_xml=aux_xml, overwrite=overwrite, findings=collected) as edit,
    ):
        index, target = edit.coverage(coverage)
        if isinstance(annotations, str | os.PathLike):
            spare([Path(annotations)])
            given, banners = read_geojson(Path(annotations), collected)
            edit.require_admitted(Path(annotations), banners)
        else:
            given = _listed(annotations)
            edit.require_covered(markings_of(given))

        def embedded(resource: Resource) -> Resource:
            if not resource.file:
                return resource
            spare([resource.file])
            link = edit.embed(resource.file, type(resource).__name__.lower())
            return resource.replace(file=None, uri=str(link))

        ready = []
        for annotation in given:
            stored = annotation.with_resources(embedded)
            if target.grid and any(image.boundary is None for image in annotation.images):
                shapes = [_shape(image.file) if image.file else 1 for image in annotation.images]
                stored = with_boundaries(in_crs_of(stored, target.grid), shapes, target.grid)
            ready.append(stored)
        edit.add(index, annotation_fragments(ready, target, edit.ids, collected))


def _listed(annotations: Annotation | Iterable[Annotation]) -> list[Annotation]:
    listed = [annotations] if isinstance(annotations, Annotation) else list(annotations)
    for one in listed:
        if not isinstance(one, Annotation):
            raise UsageError(f"expected an Annotation, not {type(one).__name__}")
    return listed


def _shape(picture: Path) -> float:
    """Return a picture's height over its width."""
    from rasterio import MemoryFile, errors

    try:
        with (
            warnings.catch_warnings(action="ignore", category=errors.NotGeoreferencedWarning),
            MemoryFile(picture.read_bytes()) as memory,
            memory.open(driver=["PNG", "JPEG", "GIF"]) as opened,
        ):
            return float(opened.height / opened.width)
    except errors.RasterioError as error:
        raise ReadError("the picture is damaged", file=str(picture)) from error


def extract(
    source: StrPath | Dataset,
    folder: StrPath,
    *,
    overwrite: bool = False,
    findings: list[Finding] | None = None,
) -> list[Path]:
    """Write each coverage's annotations as GeoJSON, with their pictures, clips and symbols.

    The files are named after their labels, and nothing is written outside the folder. `add` can
    read the GeoJSON back.

    Args:
        source: A file or an open dataset.
        folder: Where to write. It is created if it is missing.
        overwrite: Replace files that exist.
        findings: Receives everything that was assumed or left out.

    Returns:
        The files written.
    """
    extraction = Extraction()
    with reporting(findings) as collected, attachments_of(source) as attachments:
        dataset = attachments.dataset
        names: dict[BoxLink, str] = {}
        for one in attachments.files:
            if suffix := one.type.suffix if one.link.base == MEDIA else _svg(attachments, one.link):
                name = extraction.add(one.link.name, suffix, attachments.data(one))
                names.setdefault(one.link, name)
                collected += one.doubts()

        def extracted(resource: Resource) -> Resource:
            name = names.get(link) if (link := BoxLink.parse(resource.uri or "")) else None
            return resource.replace(uri=None, file=name) if name else resource

        for coverage in dataset.coverages:
            found = read_annotations(coverage, collected, attachments.document)
            found = [_on_grid(one, coverage).with_resources(extracted) for one in found]
            if found:
                text = write_geojson(found, coverage.domain.crs, dataset.metadata.marking)
                extraction.add(coverage.id, ".geojson", text)
        return extraction.write(folder, dataset, overwrite=overwrite, findings=collected)


def _svg(attachments: Attachments, link: BoxLink) -> str | None:
    document = attachments.document(link.name) if link.base == XML else None
    return ".svg" if document and str(document.root.tag).rpartition("}")[2] == "svg" else None


def _on_grid(annotation: Annotation, coverage: AnyCoverage) -> Annotation:
    """Transform an annotation if that can be done. If not, it keeps its own `crs`."""
    with suppress(UsageError):
        return in_crs_of(annotation, coverage.grid) if coverage.grid else annotation
    return annotation
