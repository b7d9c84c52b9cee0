"""GDAL's warper, on an array, with one PROJ pipeline that it applies to every cell."""

from collections.abc import Sequence

import numpy as np
import rasterio
from lxml import etree
from lxml.builder import E
from numpy.typing import NDArray
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from esm_model.errors import WriteError
from esm_model.heights.gdal_calls import calling

_ALGORITHMS = {"nearest": "NearestNeighbour", "bilinear": "Bilinear", "cubic": "Cubic"}
_ANYWHERE = Affine.scale(2, -2)  # without a transform, rasterio warns


def warp(
    values: NDArray[np.float64],
    source: Sequence[float],
    pipeline: str,
    target: Sequence[float],
    shape: tuple[int, int],
    resampling: str,
) -> NDArray[np.float64]:
    """Resample an array. GDAL is told of no CRS and no nodata, so it adds nothing of its own.

    The warp is described as a VRT, since rasterio's `reproject` always approximates the
    transformation, and its `WarpedVRT` takes no pipeline.

    Args:
        values: In bands, rows and columns.
        source: Their geotransform.
        pipeline: From the coordinates of `source` to those of `target`. It is run backwards.
        target: The geotransform of the result.
        shape: Its rows and columns. Those that lie outside the array are NaN.
        resampling: `nearest`, `bilinear` or `cubic`.
    """
    count, height, width = values.shape
    options = {
        "INIT_DEST": "nan",
        "NUM_THREADS": 1,  # its own would print to the terminal, so the caller brings them
        "ERROR_OUT_IF_EMPTY_SOURCE_WINDOW": "FALSE",
        "SAMPLE_GRID": "YES",  # round a pole, the result's edges alone can all miss the source
        "SOURCE_EXTRA": max(height, width),  # the caller has chosen the cells to read
        # GDAL would widen the kernel for a coarser target, by a factor that it guesses anew for
        # each window. A post is the height at its place.
        "XSCALE": 1,
        "YSCALE": 1,
    }
    bands = [str(band + 1) for band in range(count)]
    with calling(None, WriteError), MemoryFile() as memory:
        layout = {"width": width, "height": height, "count": count, "interleave": "band"}
        with memory.open(driver="GTiff", dtype="float64", transform=_ANYWHERE, **layout) as file:
            file.write(values)
        operation = E.Options(E.Option(pipeline, key="COORDINATE_OPERATION"))
        transformer = E.GenImgProjTransformer(
            E.SrcGeoTransform(_listed(source)),
            E.DstGeoTransform(_listed(target)),
            E.ReprojectTransformer(E.ReprojectionTransformer(operation)),
        )
        vrt = E.VRTDataset(
            E.GeoTransform(_listed(_ANYWHERE.to_gdal())),
            *(
                E.VRTRasterBand(dataType="Float64", band=band, subClass="VRTWarpedRasterBand")
                for band in bands
            ),
            E.BlockXSize(str(shape[1])),
            E.BlockYSize(str(shape[0])),
            E.GDALWarpOptions(
                E.ResampleAlg(_ALGORITHMS[resampling]),
                E.WorkingDataType("Float64"),
                *(E.Option(str(value), name=name) for name, value in options.items()),
                E.SourceDataset(memory.name),
                E.Transformer(transformer),
                E.BandList(*(E.BandMapping(src=band, dst=band) for band in bands)),
            ),
            rasterXSize=str(shape[1]),
            rasterYSize=str(shape[0]),
            subClass="VRTWarpedDataset",
        )
        with rasterio.open(etree.tostring(vrt, encoding="unicode"), driver="VRT") as warped:
            result: NDArray[np.float64] = warped.read()
    return result


def _listed(numbers: Sequence[float]) -> str:
    return ",".join(repr(float(number)) for number in numbers)
