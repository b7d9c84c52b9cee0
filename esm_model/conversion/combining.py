"""`esm.combine`: several coverages in one file, each with its codestream."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Literal

from esm_model.conversion.products import product_of
from esm_model.conversion.targets import Target
from esm_model.errors import EsmError, UsageError
from esm_model.files.inputs import spare
from esm_model.files.output import StrPath
from esm_model.files.threads import Progress
from esm_model.findings import Finding, reporting
from esm_model.formats.loading.dataset import Dataset, classify, inputs_of
from esm_model.formats.loading.opening import open_dataset
from esm_model.formats.options import ReadOptions, Transparency, WriteOptions
from esm_model.formats.plan import Product
from esm_model.gml.passthrough.carried import element_from
from esm_model.gml.passthrough.links import free_name, gml_ids, relinked
from esm_model.heights.regridding.options import Resampling, Spacing
from esm_model.model.crs import CrsLike
from esm_model.model.layer import PlacedBy
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import VerticalCrsLike


def combine(
    sources: Sequence[StrPath],
    target: StrPath,
    *,
    to: Literal["gmljp2-1", "gmljp2-2.0", "gmljp2-2.1"] | None = None,
    vertical_crs: VerticalCrsLike | None = None,
    unit: str | None = None,
    sample_type: str | None = None,
    precision: int | None = None,
    void: float | None = None,
    to_crs: CrsLike | None = None,
    spacing: Spacing | None = None,
    resampling: Resampling | None = None,
    to_vertical_crs: CrsLike | None = None,
    grids: StrPath | None = None,
    metadata: Metadata | None = None,
    transparency: Transparency | None = None,
    aux_xml: bool | None = None,
    allow_outside: bool = False,
    crs: CrsLike | None = None,
    source_unit: str | None = None,
    source_scale: float | None = None,
    source_offset: float | None = None,
    source_void: float | Sequence[float] | None = None,
    real_height: float | Sequence[float] | None = None,
    placed_by: PlacedBy | None = None,
    relabel: bool = False,
    band: int | str | None = None,
    member: str | None = None,
    overwrite: bool = False,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
) -> None:
    """Write the coverages of several files as one GMLJP2 file, with a codestream for each.

    Each keeps its own grid, datum, unit and nodata values. The file gets the strictest of their
    markings. The options apply to every source.

    Args:
        sources: Files that hold heights.
        target: The `.jp2` or `.jpf` file to write.
        to: The GMLJP2 version. The default is `gmljp2-2.1`.
        vertical_crs: As for `convert`.
        unit: As for `convert`.
        sample_type: As for `convert`.
        precision: As for `convert`.
        void: As for `convert`.
        to_crs: As for `convert`.
        spacing: As for `convert`.
        resampling: As for `convert`.
        to_vertical_crs: As for `convert`.
        grids: As for `convert`.
        metadata: As for `convert`.
        transparency: As for `write`.
        aux_xml: As for `write`.
        allow_outside: As for `open`.
        crs: As for `open`.
        source_unit: As for `open`.
        source_scale: As for `open`.
        source_offset: As for `open`.
        source_void: As for `open`.
        real_height: As for `open`.
        placed_by: As for `open`.
        relabel: As for `open`.
        band: As for `open`.
        member: As for `open`.
        overwrite: As for `convert`.
        findings: As for `convert`.
        progress: As for `convert`.

    Raises:
        ConformanceError: A source cannot be made to conform.
        ReadError: A source is missing or damaged.
        WriteError: The target exists, or cannot be written.
    """
    reading, options = ReadOptions.among(locals()), WriteOptions.among(locals())
    if isinstance(sources, str | Path) or not sources:
        raise UsageError("give a list of one or more sources")
    output = Target.parse(target, options)
    if output.is_description or not output.format.startswith("gmljp2"):
        raise UsageError("only a JPEG 2000 file holds several codestreams", file=str(target))
    with reporting(findings) as collected, output.staged() as staged, ExitStack() as files:
        products: list[Product] = []
        ids: set[str] = set()
        for source in sources:
            dataset = files.enter_context(open_dataset(source, reading))
            spare(inputs_of(dataset))
            classify(dataset, options.metadata)
            planned = _planned(dataset, options, output.format, collected)
            _give_free_ids(planned, ids, dataset.path, collected)
            products += planned
        output.write(staged, products, collected, progress)


def _planned(
    dataset: Dataset, options: WriteOptions, format: str, findings: list[Finding]
) -> list[Product]:
    """Plan a source's coverages. With several sources, each finding has to name its own."""
    own = list(dataset.findings)
    try:
        indices = range(max(len(dataset.coverages), 1))
        products = [product_of(dataset, index, options, format, own) for index in indices]
        if not all(product.source for product in products):
            raise UsageError("this file describes a coverage but does not hold its heights")
    except EsmError as error:
        error.file = error.file or str(dataset.path)
        raise
    finally:
        name = str(dataset.path)
        places = (f.location.removeprefix(f"{name}:") for f in own)
        findings += (
            replace(f, location=f"{name}:{place}" if place else name)
            for f, place in zip(own, places, strict=True)
        )
    return products


def _give_free_ids(
    products: list[Product], taken: set[str], path: Path, findings: list[Finding]
) -> None:
    """Rename what an earlier source has named alike, and make this source's links follow."""
    coverages = [product.coverage for product in products]
    carried = (element_from(f.xml) for coverage in coverages for f in coverage.carried)
    own = [*(coverage.id for coverage in coverages), *(id for e in carried for id in gml_ids(e))]
    clashes = [id for id in dict.fromkeys(own) if id in taken]
    taken.update(own)
    renamed = {}
    for id in clashes:
        renamed[id] = free_name(id, taken.__contains__)
        taken.add(renamed[id])
    if renamed:
        listed = ", ".join(f"{old} is now {new}" for old, new in renamed.items())
        message = f"an earlier source has the same ids, so {listed}"
        findings.append(Finding("convert/renamed", "note", message, str(path)))
    for product in products:
        coverage = relinked(product.coverage, {}, renamed)
        product.coverage = coverage.replace(id=renamed.get(coverage.id, coverage.id))
