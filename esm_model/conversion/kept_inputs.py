"""Which of the files that a conversion read it must leave as they are: nearly all."""

from collections.abc import Iterator
from pathlib import Path

from esm_model.conversion.targets import Target
from esm_model.files.inputs import is_same_name
from esm_model.formats.loading.dataset import Dataset, source_of
from esm_model.formats.loading.earlier_sidecars import is_gml, names_in
from esm_model.formats.loading.recognition import container_of


def kept_inputs(dataset: Dataset, target: Target) -> list[Path]:
    """Return a source's files, but for those that the target is meant to renew."""
    source = source_of(dataset)
    if is_same_name(dataset.path, target.path) and _can_take_its_place(dataset, target):
        own = [*target.paths, *target.renewed(), *target.stale()]
        return [path for path in source.inputs if not any(is_same_name(path, o) for o in own)]
    renewed = list(_of_an_earlier_run(dataset, target))
    others = (path for path in source.inputs if not any(is_same_name(path, r) for r in renewed))
    return [dataset.path, *others]


def _can_take_its_place(dataset: Dataset, target: Target) -> bool:
    """An archive holds more than its raster, and a description less than an image."""
    if source_of(dataset).archive:
        return False
    return not target.is_description or container_of(dataset.path) in ("xml", "json")


def _of_an_earlier_run(dataset: Dataset, target: Target) -> Iterator[Path]:
    """Yield the documents that were read only because the target has the source's stem.

    Their markings have been read with the rest, and so go into the new ones.
    """
    if target.is_description:
        if target.format != "json" and target.path.is_file() and is_gml(target.path):
            yield target.path
        return
    sides = [*target.paths[1:], *target.renewed()]
    named = {side: names_in(side) for side in sides if side.is_file()}
    if any(target.path.name in names for names in named.values()):
        own = {dataset.path.name, source_of(dataset).path.name} - {target.path.name}
        yield from (side for side, names in named.items() if own.isdisjoint(names))
