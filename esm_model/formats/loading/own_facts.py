"""`NAME.esm.toml`: a producer file that holds for the one source that it lies beside."""

import functools
import os
from pathlib import Path

from esm_model.errors import ReadError
from esm_model.files.side_files import leads_out
from esm_model.files.signatures import RASTER_SUFFIXES
from esm_model.findings import Finding
from esm_model.formats.any_text import add_texts, values_in
from esm_model.formats.options import Options
from esm_model.formats.source import Source
from esm_model.model.layer import Kind, Layer
from esm_model.model.metadata import Metadata

_PROSE = {"title", "abstract", "purpose", "lineage", "keywords", "copyright", "use_limitations"}


def add_own_facts(
    source: Source, side: Path, path: Path, options: Options, *, is_other: bool = False
) -> None:
    """Add the facts beside a path. The validator judges the file, and takes only their marking.

    `is_other` says that they are under another name than the path's, with the same effect.

    Raises:
        ReadError: They cannot be read, and so may hide a marking.
    """
    from esm_model.formats.loading.producer import read_metadata  # which loads the bindings

    source.inputs.append(side)
    is_lenient = options.get("tolerant") or options.get("without_sidecars")
    is_applied = not (is_lenient or is_other)
    if is_applied and leads_out(side, path) and not options.get("allow_outside"):
        cause = "this is a link that leads out of the folder"
        fix = "Put a copy in its place, or give --allow-outside (allow_outside=True in Python)"
        raise ReadError(f"{cause}. {fix}", file=str(side))
    try:
        facts = read_metadata(side, findings=source.findings)
    except ReadError as error:
        if not is_lenient:
            raise
        message = f"the producer file beside it is not read, nor any marking in it: {error.cause}"
        source.findings.append(Finding("esm-core/9:unreadable", "warning", message, side.name))
        source.layers.append(Layer.unreadable("producer file", Kind.OTHER_BESIDE, side.name))
        return
    if not is_applied:
        source.layers.append(Layer.marked(facts.marking, Kind.OTHER_BESIDE, side.name))
    elif facts.replaces_marking:
        cause = "a sidecar cannot release its source; give `replaces_marking` with --metadata"
        raise ReadError(cause, file=str(side))
    else:
        is_shared = not side.name.startswith(f"{path.name}.") and namesakes(path)
        facts = _no_better_than_records(facts, source) if is_shared else facts
        source.layers.append(Layer(Kind.OWN_FACTS, side.name, metadata=facts))
    add_texts(source, values_in(facts.model_dump(include=_PROSE), side.name), Kind.OTHER_BESIDE)


def namesakes(path: Path) -> list[Path]:
    """Return the other rasters with its stem, which have their sidecars under the same names."""
    suffixes = (each for lower in RASTER_SUFFIXES for each in (lower, lower.upper()))
    others = (path.with_suffix(each) for each in suffixes if each.lower() != path.suffix.lower())
    return [other for other in others if os.path.isfile(other)]  # noqa: PTH113 - never raises


def _no_better_than_records(facts: Metadata, source: Source) -> Metadata:
    """`dem.jp2` may be made from `dem.tif` and these facts, with an accuracy that has widened."""
    records = [record.facts.metadata for record in source.records if record.embedded]
    return facts.no_better_than(records)


def with_own_facts(options: Options, source: Source) -> Options:
    """Return the options without the given metadata that a source's own facts go before."""
    own = [layer.metadata for layer in source.layers if layer.kind is Kind.OWN_FACTS]
    if not (own and (given := options.get("metadata"))):
        return options
    return options | {"metadata": functools.reduce(Metadata.yielding_to, own, given)}
