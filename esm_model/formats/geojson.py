"""Annotations as GeoJSON, which any GIS reads and writes. The properties are the model's fields."""

import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from esm_model.errors import ReadError
from esm_model.files.text import read_json
from esm_model.findings import Finding
from esm_model.model.annotations import Annotation, Label, Resource
from esm_model.model.base import as_name, explain, squash
from esm_model.model.crs_names import WGS84, crs_urn
from esm_model.model.markings.marking import Marking, parse_classification


def write_geojson(
    annotations: Sequence[Annotation], crs: int | str | None, marking: Marking
) -> bytes:
    """Return a feature collection in a CRS, which it names in GDAL's way unless that is WGS 84."""
    collection: dict[str, Any] = {"type": "FeatureCollection"}
    if marking.banner:
        collection["marking"] = marking.banner
    if crs != WGS84:
        name = crs_urn(crs) if isinstance(crs, int) else crs
        collection["crs"] = name and {"type": "name", "properties": {"name": name}}
    collection["features"] = [_feature(annotation, crs) for annotation in annotations]
    return f"{json.dumps(collection, indent=1, ensure_ascii=False)}\n".encode()


def _feature(annotation: Annotation, crs: int | str | None) -> dict[str, Any]:
    left_out = {"geometry", *(["crs"] if annotation.crs == crs else [])}
    properties = annotation.model_dump(mode="json", exclude_defaults=True, exclude=left_out)
    properties["kind"] = annotation.kind
    match annotation.labels:
        case [only] if only == Label(text=only.text, anchor=annotation.middle()):
            properties["label"] = properties.pop("labels")[0]["text"]
    geometry = annotation.geometry.model_dump(mode="json")
    if geometry["type"] == "Polygon":
        _wind(geometry["coordinates"])
    elif geometry["type"] == "MultiPolygon":
        for rings in geometry["coordinates"]:
            _wind(rings)
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _wind(rings: list[list[list[float]]]) -> None:
    """Make the outer ring run anticlockwise, and holes clockwise (RFC 7946, 3.1.6)."""
    for number, ring in enumerate(rings):
        area = sum((x1 - x2) * (y1 + y2 - 2 * ring[0][1]) for (x1, y1), (x2, y2) in pairwise(ring))
        if area > 0 if number else area < 0:
            ring.reverse()


def read_geojson(path: Path, findings: list[Finding]) -> tuple[list[Annotation], list[str]]:
    """Read a feature or a collection of them, and return its annotations and its markings.

    Raises:
        ReadError: A feature is no annotation, or names a file outside the GeoJSON's folder.
    """
    document = read_json(path)
    match document:
        case {"type": "FeatureCollection", "features": list(features)}:
            pass
        case {"type": "Feature"}:
            features = [document]
        case _:
            raise ReadError("expected a GeoJSON Feature or FeatureCollection", file=str(path))
    crs: object
    match document.get("crs", WGS84):
        case {"properties": {"name": str(crs)}}:
            pass
        case crs if crs not in (WGS84, None):
            raise ReadError('its "crs" does not name a CRS', file=str(path))
    annotations, unknown = [], set[str]()
    for number, feature in enumerate(features, start=1):
        try:
            annotation = Annotation(**({"crs": crs} | _fields(feature, unknown)))
            annotations.append(annotation.with_resources(lambda r: _beside(r, path)))
        except (ValidationError, ReadError) as error:
            cause = explain(error) if isinstance(error, ValidationError) else error.cause
            raise ReadError(cause, f"feature {number}", str(path)) from error
    if unknown:
        message = f"an annotation has no place for {', '.join(sorted(unknown))}, which is left out"
        findings.append(Finding("convert/dropped:properties", "warning", message, f"{path}:1"))
    return annotations, banners_in(document)


def banners_in(document: object) -> list[str]:
    """Return each marking in a document, wherever it stands and however its key is spelt."""
    banners, holders = [], [document]
    for holder in holders:
        if isinstance(holder, list):
            holders += holder
        for key, value in holder.items() if isinstance(holder, dict) else ():
            if _is_marking(key, value):
                banners.append(str(value).strip() if value else "")
            elif key != "coordinates":
                holders.append(value)
    return list(dict.fromkeys(filter(None, banners)))


def _is_marking(key: str, value: object) -> bool:
    name = squash(key)
    if name == "classification":  # which is as often that of a road or of the land
        return isinstance(value, str) and bool(parse_classification(value))
    return name in ("marking", "securitymarking", "securityclassification")


def without_height(position: list[Any]) -> list[Any]:
    """Return a position's x and y.

    Raises:
        ReadError: It has more numbers than RFC 7946 gives a meaning to.
    """
    if len(position) > 3:
        raise ReadError(
            f"the position {str(position)[:60]} has {len(position)} numbers; expected x, y and at "
            "most a height, each with a decimal point"
        )
    return position[:2]


def _fields(feature: Any, unknown: set[str]) -> dict[str, Any]:
    match feature:
        case {"geometry": {"type": str(type), "coordinates": coordinates}} if isinstance(
            properties := feature.get("properties") or {}, dict
        ):
            pass
        case _:
            raise ReadError("expected a feature with a point, a line or a polygon")
    # A GIS has a column for every property, and a null or blank in the rows that lack it.
    given = {key.strip().lower(): v for key, v in properties.items() if v not in (None, "")}
    given = {key: v for key, v in given.items() if not _is_marking(key, v)}
    if "labels" not in given and (key := next((k for k in ("label", "name") if k in given), None)):
        given["labels"] = str(given.pop(key))
    if (id := given.get("id", feature.get("id"))) is not None:
        given["id"] = as_name(str(id))
    unknown.update(f"the property {key!r}" for key in given.keys() - Annotation.model_fields.keys())
    if type in ("MultiPoint", "MultiLineString", "MultiPolygon"):
        # So a GIS saves every feature of a layer in which any might have several parts.
        is_single = isinstance(coordinates, list) and len(coordinates) == 1
        if is_single and given.get("kind") != "general":
            type, coordinates = type.removeprefix("Multi"), coordinates[0]
    geometry = {"type": type, "coordinates": _flat(coordinates, unknown)}
    return {k: v for k, v in given.items() if k in Annotation.model_fields} | {"geometry": geometry}


def _flat(nested: Any, unknown: set[str], depth: int = 4) -> Any:
    if not (isinstance(nested, list) and depth):
        return nested
    if len(nested) > 2 and isinstance(nested[0], float | int):
        unknown.add("a position's height")
        return without_height(nested)
    return [_flat(part, unknown, depth - 1) for part in nested]


def _beside(resource: Resource, document: Path) -> Resource:
    if resource.file is None:
        return resource
    folder = document.parent.resolve()
    try:
        # Tested by its spelling first: on Windows, even resolving a share's name connects to it.
        is_inside = not resource.file.anchor and (folder / resource.file).resolve().is_relative_to(
            folder
        )
    except (OSError, ValueError, RuntimeError):
        is_inside = False
    if not is_inside:
        raise ReadError(f"the file {str(resource.file)!r} is not named from within this folder")
    return resource.replace(file=document.parent / resource.file)
