"""The model as JSON: one coverage as an object, or several as an array."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Discriminator, Tag, TypeAdapter, ValidationError

from esm_model.errors import ConformanceError, ReadError
from esm_model.files.text import read_json
from esm_model.formats.any_text import add_texts, values_in
from esm_model.formats.options import Options
from esm_model.formats.source import Source
from esm_model.model.base import broken_rules, explain
from esm_model.model.coverage import AnyCoverage, Coverage, GridCoverage, PointCoverage
from esm_model.model.layer import Kind, Layer


def _type_of(value: Any) -> Any:
    """`type` may be left out, since the name of the domain tells the types apart."""
    if not isinstance(value, dict):
        return getattr(value, "type", None)
    esm_type = "PointCoverage" if "points" in value else "GridCoverage"
    return value.get("type", "Coverage" if "domain" in value else esm_type)


_Stored = Annotated[
    Annotated[GridCoverage, Tag("GridCoverage")]
    | Annotated[PointCoverage, Tag("PointCoverage")]
    | Annotated[Coverage, Tag("Coverage")],
    Discriminator(_type_of),
]


@functools.cache
def _adapter() -> TypeAdapter[AnyCoverage]:
    return TypeAdapter(_Stored)


def json_schema() -> dict[str, Any]:
    """Return the JSON Schema of what `esm convert --to json` writes.

    It states structure and types. ESM's constraints between values are checked on reading.
    """
    schema = TypeAdapter(_Stored | list[_Stored]).json_schema()
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, "title": "esm-model coverages", **schema}


def write(coverages: Sequence[AnyCoverage], *_: object) -> bytes:
    """Return the JSON of one coverage, or an array of several."""
    texts = [coverage.model_dump_json(indent=2) for coverage in coverages]
    return ((texts[0] if len(texts) == 1 else "[" + ",\n".join(texts) + "]") + "\n").encode()


def read(path: Path, options: Options) -> Source:
    """Read what `write` or a coverage's `model_dump_json` wrote."""
    data = read_json(path)
    items = data if isinstance(data, list) else [data]
    if not items:
        raise ReadError("the array holds no coverage")
    places = [f"item {i}" if items is data else "" for i in range(len(items))]
    coverages = list(map(_coverage, items, places))
    layers = [Layer.of(one, Kind.GML, places[i], i) for i, one in enumerate(coverages)]
    general = {i for i, one in enumerate(coverages) if isinstance(one, Coverage)}
    source = Source(path, "json", layers, general=general)
    for place, item in zip(places, items, strict=True):
        add_texts(source, values_in(item, place, what="carried XML"), Kind.OTHER)
    return source


def _coverage(item: object, place: str) -> AnyCoverage:
    try:
        return _up_to_date(_adapter().validate_python(item))
    except ValidationError as error:
        faults = broken_rules(error, otherwise="")
        if isinstance(item, dict) and {f.rule for f in faults} == {"esm-jp2/5:definition"}:
            # Earlier versions let a datum contradict its own URI.
            kept = {key: value for key, value in item.items() if key not in ("grid", "points")}
            domain = item.get("grid") or item.get("points")
            return _coverage(kept | {"type": "Coverage", "domain": domain}, place)
        if faults[0].rule:
            raise ConformanceError(fault.at(place) for fault in faults) from error
        raise ReadError(f"not a coverage: {explain(error)}", place) from error


def _up_to_date(coverage: AnyCoverage) -> AnyCoverage:
    """Earlier versions had no key for contacts, sources and the like, and carried them as XML."""
    metadata = coverage.metadata
    if not metadata.carried or "contacts" in metadata.model_fields_set:
        return coverage
    from esm_model.dmf.carried import with_later_facts

    return coverage.replace(metadata=with_later_facts(metadata))
