"""The model as JSON: one coverage as an object, or several as an array."""

import functools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Discriminator, Tag, TypeAdapter, ValidationError

from esm_model.errors import ConformanceError, LimitError, ReadError
from esm_model.findings import Finding
from esm_model.formats.dataset import Dataset
from esm_model.formats.text import read_text
from esm_model.model.base import broken_rules, explain
from esm_model.model.coverage import AnyCoverage, Coverage, GridCoverage, PointCoverage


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


def write_json(coverages: Sequence[AnyCoverage]) -> bytes:
    """Return the JSON of one coverage, or an array of several."""
    texts = [coverage.model_dump_json(indent=2) for coverage in coverages]
    return ((texts[0] if len(texts) == 1 else "[" + ",\n".join(texts) + "]") + "\n").encode()


def open_json(path: Path) -> Dataset:
    """Read what `write_json` or a coverage's `model_dump_json` wrote."""
    findings: list[Finding] = []
    try:
        data = json.loads(read_text(path, findings), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise ReadError(f"not JSON: {error.msg}", f"line {error.lineno}") from error
    except RecursionError as error:
        raise LimitError("the JSON is nested more deeply than any coverage") from error
    except ValueError as error:  # a number of thousands of digits
        raise ReadError(f"not a coverage: {error}") from error
    items = data if isinstance(data, list) else [data]
    if not items:
        raise ReadError("the array holds no coverage")
    places = [f"item {i}" if items is data else "" for i in range(len(items))]
    return Dataset(path, "json", map(_coverage, items, places), findings)


def _coverage(item: object, place: str) -> AnyCoverage:
    try:
        return _adapter().validate_python(item)
    except ValidationError as error:
        faults = broken_rules(error, otherwise="")
        if faults[0].rule:
            raise ConformanceError(fault.at(place) for fault in faults) from error
        raise ReadError(f"not a coverage: {explain(error)}", place) from error


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """JSON lets the last of two equal keys win, which could hide a marking."""
    table: dict[str, object] = {}
    for key, value in pairs:
        if table.setdefault(key, value) is not value:
            raise ReadError(f"the key {key!r} appears twice in one object")
    return table
