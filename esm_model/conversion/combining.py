"""Several coverages in one file, each with its codestream: putting them in, and taking one out."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Literal

from esm_model.conversion.descriptions import naming
from esm_model.conversion.products import Product, Wishes, plan
from esm_model.conversion.targets import Target
from esm_model.errors import EsmError, UsageError
from esm_model.files.output import StrPath
from esm_model.findings import Finding, reporting
from esm_model.formats.gmljp2.codestreams import Jp2Target, Transparency
from esm_model.formats.gmljp2.reader import Jp2Dataset
from esm_model.formats.gmljp2.writer import write_jp2
from esm_model.gml.passthrough.carried import COLLECTION, element_from
from esm_model.gml.passthrough.links import free_name, gml_ids, relinked
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import UserVerticalCrs
from esm_model.reading import opening
from esm_model.reading.dataset import Dataset, revise, samples_of
from esm_model.samples.access import Progress


def combine(
    sources: Sequence[StrPath],
    target: StrPath,
    *,
    to: Literal["gmljp2-1", "gmljp2-2.0", "gmljp2-2.1"] | None = None,
    vertical_crs: int | str | UserVerticalCrs | None = None,
    unit: str | None = None,
    sample_type: str | None = None,
    precision: int | None = None,
    void: float | None = None,
    metadata: Metadata | None = None,
    transparency: Transparency | None = None,
    allow_outside: bool = False,
    overwrite: bool = False,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
) -> None:
    """Write the coverages of several files as one GMLJP2 file, with a codestream for each.

    Each keeps its own grid, datum, unit and voids. The file gets the strictest marking of all.
    The options are those of `convert`, and apply to every source.

    Raises:
        ConformanceError: A source cannot be made to conform.
        ReadError: A source is missing or damaged.
        WriteError: The target exists, or cannot be written.
    """
    if isinstance(sources, str | Path) or not sources:
        raise UsageError("give a list of one or more sources")
    output = Target.parse(target, to, transparency=transparency)
    if output.is_description or not output.format.startswith("gmljp2"):
        raise UsageError("only a JPEG 2000 file holds several codestreams", file=str(target))
    wishes = Wishes.parse(
        vertical_crs=vertical_crs,
        unit=unit,
        sample_type=sample_type,
        precision=precision,
        void=void,
        metadata=metadata,
    )
    with (
        reporting(findings) as collected,
        output.staged(overwrite=overwrite) as staged,
        ExitStack() as files,
    ):
        products: list[Product] = []
        origins: list[Dataset] = []
        ids: set[str] = set()
        for source in sources:
            dataset = files.enter_context(opening.open(source, allow_outside=allow_outside))
            planned = _planned(dataset, wishes, output.format, collected)
            _give_free_ids(planned, ids, dataset.path, collected)
            for product in planned:
                product.coverage = naming(product.coverage, output.path, was=dataset.path)
            products += planned
            origins += [dataset] * len(planned)
        how = Jp2Target(output.format, output.path.suffix, output.transparency)
        write_jp2(staged[0], products, how, origins, collected, progress)


def _planned(
    dataset: Dataset, wishes: Wishes, format: str, findings: list[Finding]
) -> list[Product]:
    """Plan a source's coverages. With several sources, each finding has to name its own."""
    own = list(dataset.findings)
    try:
        indices = range(max(len(dataset.coverages), 1))
        products = [plan(dataset, index, wishes, format, own) for index in indices]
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


def only(dataset: Dataset, index: int) -> Dataset:
    """Return a view of one coverage, with what all share and with the whole file's marking."""
    samples = samples_of(dataset, index)
    chosen = dataset.coverages[index]
    others = (other for other in dataset.coverages if other is not chosen)
    shared = [f for other in others for f in other.carried if f.slot.startswith(COLLECTION)]
    chosen = chosen.replace(
        carried=[*chosen.carried, *shared],
        data=None if samples else chosen.data,
        metadata=chosen.metadata.with_marking(dataset.metadata.marking),
    )
    if not isinstance(dataset, Jp2Dataset):
        values = {0: samples} if samples else None
        return Dataset(dataset.path, dataset.format, [chosen], dataset.findings, samples=values)
    layers = replace(dataset.layers, coverages=[dataset.layers.coverages[index]])
    view = Jp2Dataset(dataset.path, layers, {0: samples} if samples else {})
    revise(view, [chosen], dataset.findings)
    return view
