"""Find the cells of a VRT that no source fills. Without a nodata value, GDAL gives them as 0.

GDAL itself finds them, in a twin of the VRT that has floats and starts every cell as NaN. That
holds however the sources are nested, masked, resampled, computed with or warped.
"""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from lxml import etree
from numpy.typing import NDArray
from rasterio.io import MemoryFile

from esm_model.formats.gdal.access import open_vrt_text
from esm_model.formats.gdal.samples import Ranges, Validity
from esm_model.formats.raster.vrt import Use, Vrt, children, value_of

_FIT_FLOAT32 = ("byte", "int8", "int16", "uint16", "float32")
_MOST_EDGES = 4096


def filled_cells(
    mosaic: Vrt, sizes: dict[Path, tuple[int, int]], stack: ExitStack
) -> Validity | None:
    """Return the test for the cells that a source fills, unless there can be no hidden gaps.

    Args:
        mosaic: The VRT. Its XML is changed.
        sizes: The width and height of each source.
        stack: Closes what is opened.
    """
    is_plain = not (mosaic.nested or mosaic.warp is not None or mosaic.changes_values)
    is_plain &= not any(map(_hides_nodata, mosaic.bands))
    if not _hides_gaps(mosaic) or (
        is_plain and all(_is_full(b, mosaic, sizes) for b in mosaic.bands)
    ):
        return None
    twin = stack.enter_context(open_vrt_text(_twin(mosaic, {}, stack), mosaic.path))

    def is_filled(band: int, ranges: Ranges, values: NDArray[Any]) -> NDArray[np.bool_]:
        if is_plain and values.all():  # A gap would be 0.
            return np.ones(values.shape, bool)
        filled: NDArray[np.bool_] = ~np.isnan(twin.read(band, window=ranges))
        return filled

    return is_filled


def _hides_gaps(mosaic: Vrt) -> bool:
    if mosaic.warp is not None and mosaic.warp_option("INIT_DEST").upper() != "NO_DATA":
        return True
    return any(map(_lacks_nodata, mosaic.bands)) or any(map(_hides_gaps, mosaic.nested.values()))


def _hides_nodata(band: etree._Element) -> bool:
    return value_of(band, "hidenodatavalue").lower() not in ("", "0", "no", "false", "off")


def _lacks_nodata(band: etree._Element) -> bool:
    return not value_of(band, "nodatavalue") or _hides_nodata(band)


def _is_full(band: etree._Element, mosaic: Vrt, sizes: dict[Path, tuple[int, int]]) -> bool:
    """Tell whether sources that are copied whole cover a band. Its output then needs no void."""
    uses = (use for use in mosaic.uses if use.band is band and not use.skips_cells)
    boxes = [box for use in uses if (box := _filled_by(use, sizes.get(use.path, (0, 0))))]
    whole = np.array([float(value_of(mosaic.root, f"raster{axis}size") or 0) for axis in "xy"] * 2)
    edges = np.clip(np.array([*boxes, (0, 0, 0, 0)], float), 0, whole)
    xs, ys = (np.union1d(edges[:, axis::2], whole[axis]) for axis in (0, 1))
    if max(len(xs), len(ys)) > _MOST_EDGES:
        return False
    covered = np.zeros((len(xs) - 1, len(ys) - 1), bool)
    for box in edges:
        covered[slice(*xs.searchsorted(box[::2])), slice(*ys.searchsorted(box[1::2]))] = True
    return bool(covered.all())


def _filled_by(use: Use, size: tuple[int, int]) -> tuple[float, ...] | None:
    """Return the edges of the cells that a source fills, if it has all that is asked of it."""
    taken, put = use.rectangle("srcrect"), use.rectangle("dstrect")
    if not (taken and put):
        return None if taken or put else (0, 0, *size)
    is_inside = min(taken) >= 0 and taken[2] <= size[0] and taken[3] <= size[1]
    return tuple(round(edge, 3) for edge in put) if is_inside else None


def _twin(mosaic: Vrt, made: dict[Path, str], stack: ExitStack) -> str:
    """Return the twin's XML. Those of nested VRTs are files in memory, which `made` names."""
    for use in mosaic.uses:
        name = str(use.path.absolute())
        # A source's zeros may be skipped, and its gaps with them.
        if (inner := mosaic.nested.get(use.path)) and use.skipped != 0 and _hides_gaps(inner):
            if inner.path not in made:
                xml = _twin(inner, made, stack).encode()
                made[inner.path] = stack.enter_context(MemoryFile(xml, ext="vrt")).name
            name = made[inner.path]
            # GDAL would take the stated type on trust.
            _remove(use.holder, "sourceproperties")
        use.element.attrib.clear()
        use.element.set("relativeToVRT", "0")
        use.element.text = name
    kinds = {value_of(band, "datatype").lower() for band in mosaic.bands}
    kind = "Float32" if kinds <= {*_FIT_FLOAT32} else "Float64"
    for band in mosaic.bands:
        _remove(band, "datatype")
        band.set("dataType", kind)
        if _lacks_nodata(band):
            _remove(band, "nodatavalue")
            etree.SubElement(band, "NoDataValue").text = "nan"
    if (warp := mosaic.warp) is not None:
        _remove(warp, "workingdatatype")
        etree.SubElement(warp, "WorkingDataType").text = kind
        etree.SubElement(warp, "Option", name="INIT_DEST").text = "nan"  # The last one counts.
    return etree.tostring(mosaic.root, encoding=str)


def _remove(element: etree._Element, name: str) -> None:
    for child in children(element, name):
        element.remove(child)
    for key in element.keys():  # noqa: SIM118 - an element is no dict
        if key.lower() == name:
            del element.attrib[key]
