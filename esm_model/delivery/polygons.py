"""The polygons of a polygon scheme: read from GeoJSON, and laid on a grid."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from esm_model.errors import ReadError
from esm_model.files.side_files import banners_beside
from esm_model.files.text import read_json
from esm_model.formats.any_text import marking_of
from esm_model.formats.file_texts import file_texts
from esm_model.formats.geojson import banners_in, without_height
from esm_model.heights.access import Window, overlap
from esm_model.model.base import explain
from esm_model.model.collection import Outline, Ring
from esm_model.model.crs import horizontal_facts, transformer
from esm_model.model.crs_names import WGS84, parse_crs_name
from esm_model.model.grid import Bounds, RectifiedGrid
from esm_model.model.markings.banners import read_level

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# An edge that is straight in one CRS bends in another, by under a metre over a kilometre.
_LONGEST_EDGE = {"deg": 0.01, "m": 1000.0}
_MOST_PIECES = 10_000


def read_polygons(path: Path) -> tuple[dict[str, Outline], list[str]]:
    """Read GeoJSON's features, each under its `name`, `id` or number, and its markings."""
    document = read_json(path)
    features = document.get("features", [document]) if isinstance(document, dict) else None
    if not features or not isinstance(features, list):
        raise ReadError("there is no feature; expected a FeatureCollection", file=str(path))
    crs = _crs(document, path)
    named = []
    for number, feature in enumerate(features, 1):
        try:
            named.append((_name(feature) or str(number), _outline(feature, crs)))
        except ReadError as error:
            raise ReadError(error.cause, f"feature {number}", str(path)) from error
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            cause = explain(error) if isinstance(error, ValidationError) else str(error)
            if not isinstance(error, ValueError):
                cause = "this is not a GeoJSON feature with coordinates"
            raise ReadError(cause, f"feature {number}", str(path)) from error
    name, times = Counter(name for name, _ in named).most_common(1)[0]
    if times > 1:
        raise ReadError(f"{times} polygons are named {name!r}; each needs its own", file=str(path))
    banners = [*banners_in(document), *banners_beside(path)]
    in_text = marking_of(file_texts(path, str(path), []), map(read_level, banners), []).banner
    return dict(named), list(filter(None, [*banners, in_text]))


def _crs(document: dict[str, Any], path: Path) -> int:
    """RFC 7946 has only WGS 84, but GDAL and QGIS still name any other CRS in `crs`."""
    if not (stated := document.get("crs")):
        return WGS84
    properties = stated.get("properties") if isinstance(stated, dict) else None
    name = parse_crs_name(str(properties.get("name"))) if isinstance(properties, dict) else None
    if not name or not horizontal_facts(name.code):
        raise ReadError(f"{stated} names no horizontal CRS with an EPSG code", "crs", str(path))
    return name.code


def _name(feature: dict[str, Any]) -> str | None:
    properties = {key.lower(): value for key, value in (feature.get("properties") or {}).items()}
    given = (properties.get("name"), properties.get("id"), feature.get("id"))
    return next((str(each).strip() for each in given if each not in (None, "")), None)


def _outline(feature: dict[str, Any], crs: int) -> Outline:
    geometry = feature.get("geometry", feature) or {}
    if (kind := geometry.get("type")) not in ("Polygon", "MultiPolygon"):
        raise ValueError(f"the geometry is {kind}; expected a Polygon or a MultiPolygon")
    parts = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
    polygons = [
        tuple(tuple(tuple(without_height(v)) for v in ring) for ring in part) for part in parts
    ]
    outline = Outline(crs=crs, polygons=polygons)
    rings = [ring for part in outline.polygons for ring in part]
    if not (rings and all(polygons)) or any(len(r) < 4 or r[0] != r[-1] for r in rings):
        raise ValueError("each ring needs three corners or more, and must end where it starts")
    if crs == WGS84 and any(abs(x) > 360 or abs(y) > 90 for ring in rings for x, y in ring):
        raise ValueError("the coordinates are not longitude and latitude, and no `crs` says so")
    return outline


@dataclass(frozen=True)
class Stencil:
    """A polygon in the columns and rows of a grid, counted from the first cell's outer corner.

    An area cell is inside if its centre is. A post is inside if the polygon reaches into the cell
    round it, so polygons that meet share the posts along their border.
    """

    polygons: tuple[tuple[Ring, ...], ...]
    takes_touched: bool

    @classmethod
    def of(cls, outline: Outline, grid: RectifiedGrid) -> "Stencil":
        """Lay an outline on a grid. A part that its CRS cannot place is far away, and left out."""
        project = transformer(outline.crs, grid.crs).transform
        theirs, ours = horizontal_facts(outline.crs), horizontal_facts(grid.crs)
        assert theirs
        assert ours
        longest = math.inf if outline.crs == grid.crs else _LONGEST_EDGE.get(theirs.unit, 1000)
        # A grid may count on past 180°, where the polygon starts again from -180°.
        turns = (0, -360, 360) if ours.kind == "geographic" else (0,)
        placed = []
        for part in outline.polygons:
            dense = (_densified(ring, longest) for ring in part)
            rings = [project([x for x, _ in ring], [y for _, y in ring]) for ring in dense]
            if not all(math.isfinite(sum(xs) + sum(ys)) for xs, ys in rings):
                continue
            for turn in turns:
                cells = tuple(
                    tuple(_cell(grid, x + turn, y) for x, y in zip(xs, ys, strict=True))
                    for xs, ys in rings
                )
                left, top, right, bottom = Bounds.around(cells[0])
                if right > 0 and bottom > 0 and left < grid.width and top < grid.height:
                    placed.append(cells)
        return cls(tuple(placed), grid.cell_geometry == "point")

    def window(self, grid: RectifiedGrid) -> Window | None:
        """Return the cells of the grid that lie in the box round the polygon, if any do."""
        if not self.polygons:
            return None
        box = Bounds.around(vertex for part in self.polygons for vertex in part[0])
        left, top = math.floor(box.west), math.floor(box.south)
        around = Window(left, top, math.ceil(box.east) - left, math.ceil(box.north) - top)
        return overlap(around, Window(0, 0, grid.width, grid.height))

    def covers(self, window: Window) -> "NDArray[np.bool_]":
        """Tell which cells of a window are inside."""
        from rasterio.features import geometry_mask
        from rasterio.transform import Affine

        inside: NDArray[np.bool_] = geometry_mask(
            [{"type": "Polygon", "coordinates": part} for part in self.polygons],
            (window.height, window.width),
            Affine.translation(window.column, window.row),
            all_touched=self.takes_touched,
            invert=True,
        )
        return inside


def _cell(grid: RectifiedGrid, x: float, y: float) -> tuple[float, float]:
    # Rounded, so that a border along the cells' edges does not stray a hair into the next cells.
    column, row = grid.index(x, y)
    return round(column + 0.5, 6), round(row + 0.5, 6)


def _densified(ring: Ring, longest: float) -> Ring:
    vertices = [ring[0]]
    for (x0, y0), (x1, y1) in itertools.pairwise(ring):
        pieces = min(math.ceil(math.hypot(x1 - x0, y1 - y0) / longest), _MOST_PIECES)
        steps = (step / pieces for step in range(1, pieces))
        vertices += [*((x0 + t * (x1 - x0), y0 + t * (y1 - y0)) for t in steps), (x1, y1)]
    return tuple(vertices)
