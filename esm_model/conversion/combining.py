"""`esm.combine`: several coverages in one file, each with its codestream."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from esm_model.conversion.products import products_of
from esm_model.conversion.targets import Target
from esm_model.errors import UsageError, in_file
from esm_model.files.inputs import spare
from esm_model.files.output import StrPath
from esm_model.files.threads import Progress
from esm_model.findings import Finding, reporting
from esm_model.formats.loading.dataset import Dataset, classify, inputs_of
from esm_model.formats.loading.opening import open_dataset
from esm_model.formats.options import Options, OutputKeywords, checked
from esm_model.formats.plan import Product
from esm_model.formats.table import Gmljp2Name
from esm_model.gml.passthrough.carried import element_from
from esm_model.gml.passthrough.links import free_name, gml_ids, relinked
from esm_model.model.help_text import listing_keywords


@listing_keywords
def combine(
    sources: Sequence[StrPath],
    target: StrPath,
    *,
    to: Gmljp2Name | None = None,
    findings: list[Finding] | None = None,
    progress: Progress | None = None,
    **options: Unpack[OutputKeywords],
) -> None:
    """Write the coverages of several files as one GMLJP2 file, with a codestream for each.

    Each keeps its own grid, datum, unit and nodata values. The file gets the strictest of their
    markings. The options apply to every source.

    Args:
        sources: Files that hold heights.
        target: The `.jp2` or `.jpf` file to write.
        to: The GMLJP2 version. The default is `gmljp2-2.1`.
        findings: As for `convert`.
        progress: As for `convert`.
        **options: See `OutputKeywords`.

    Raises:
        ConformanceError: A source cannot be made to conform.
        ReadError: A source is missing or damaged.
        WriteError: The target exists, or cannot be written.
    """
    given = checked({**options, "to": to})
    if isinstance(sources, str | Path) or not sources:
        raise UsageError("give a list of one or more sources")
    output = Target.parse(target, given)
    if output.is_description or not output.format.startswith("gmljp2"):
        raise UsageError("only a JPEG 2000 file holds several codestreams", file=str(target))
    with reporting(findings) as collected, output.staged() as staged, ExitStack() as files:
        products: list[Product] = []
        ids: set[str] = set()
        for source in sources:
            dataset = files.enter_context(open_dataset(source, given))
            spare(inputs_of(dataset))
            classify(dataset, given.get("metadata"))
            planned = _planned(dataset, given, output.format, collected)
            _give_free_ids(planned, ids, dataset.path, collected)
            products += planned
        output.write(staged, products, collected, progress)


def _planned(
    dataset: Dataset, options: Options, format: str, findings: list[Finding]
) -> list[Product]:
    """Plan a source's coverages. With several sources, each finding has to name its own."""
    own = list(dataset.findings)
    try:
        with in_file(dataset.path):
            products = products_of(dataset, options, format, own)
            if not all(product.source for product in products):
                raise UsageError("this file describes a coverage but does not hold its heights")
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
