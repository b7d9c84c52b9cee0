"""Further ways in which GDAL's drivers store elevation, and the side files of each."""

import contextlib
import os
import struct
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio

import esm_model as esm
from tests import alps
from tests.formats.rasters import dted
from tests.formats.test_sources import (  # noqa: F401
    DEGREES,
    ESRI,
    LAND,
    _in_an_empty_folder,
    bag,
    converted,
    copied,
    raster,
    text,
)

FLOATS = LAND.astype("float32") + 0.25
LOSSLESS = {"REVERSIBLE": "YES", "QUALITY": 100}
GXF = (
    "#POINTS\n3\n#ROWS\n2\n#PTSEPARATION\n10\n#RWSEPARATION\n10\n#XORIGIN\n500000\n#YORIGIN\n5e6\n"
)
GXF_CELLS = "#GRID\n130 140 150\n100 110 120\n"
BIL = "NROWS 2\nNCOLS 3\nULXMAP 7.005\nULYMAP 46.995\nXDIM 0.01\nYDIM 0.01\nNBITS 16\n"
UTM = pyproj.CRS(32613).to_wkt("WKT1_ESRI")
VERTCS = (
    'VERTCS["NAVD_1988",VDATUM["North_American_Vertical_Datum_1988"],'
    'PARAMETER["Vertical_Shift",0.0],PARAMETER["Direction",1.0],UNIT["Foot",0.3048]]'
)


def edited(name, old, new):
    content = Path(name).read_bytes()
    assert old in content
    Path(name).write_bytes(content.replace(old, new))
    return name


def place_of(name):
    with rasterio.open(name) as dataset:
        return pytest.approx(tuple(dataset.transform), abs=1e-5)


@pytest.mark.parametrize(
    "kind",
    [
        "GPKG.gpkg",
        "RST.rst",
        "ERS.ers",
        "BT.bt",
        "ZMap.dat",
        "GSBG.grd",
        "GS7BG.grd",
        "GSAG.grd",
        "EHdr.flt",
        "HFA.img",
        "NITF.ntf",
        "PCRaster.map",
        "PCIDSK.pix",
        "ILWIS.mpr",
        "ISCE.isce",
        "SAGA.sdat",
        "COG.tif",
    ],
)
def test_heights_voids_and_place_come_through(kind):
    if (driver := kind.partition(".")[0]) == "GS7BG":  # to which GDAL 3.12.2 cannot copy
        values = np.where(FLOATS == 150.25, 1.701410009187828e38, FLOATS.astype("float64"))
        source = raster(kind, values, driver=driver)
    else:
        source = copied(raster(values=FLOATS, nodata=150.25), kind, driver)
    heights, _, warned = converted(source, crs=4326, allow_outside=True)
    assert heights.tolist() == [[100.25, 110.25, 120.25], [130.25, 140.25, None]]
    assert (tuple(DEGREES), list(warned)) == (place_of("out.tif"), [])


def bt(scale):
    content = bytearray(Path(copied(raster(), "a.bt", "BT")).read_bytes())
    content[62:66] = struct.pack("<f", scale)
    Path("a.bt").write_bytes(content)
    return "a.bt"


def envi(lines):
    raster("a.bil", driver="ENVI")
    text("a.hdr", Path("a.hdr").read_text() + lines)
    return "a.bil"


def bil(lines):
    np.append(LAND, 1).astype(">i2").tofile("a.bil")  # Without the 1 it could pass for text.
    text("a.hdr", BIL + lines)
    return "a.bil"


def lcp():
    source = raster(values=np.stack([LAND] * 5))
    return copied(source, "a.lcp", "LCP", ELEVATION_UNIT="FEET", LINEAR_UNIT="METER")


def jp2(source, **options):
    return copied(source, "a.jp2", "JP2OpenJPEG", **LOSSLESS | options)


def tagged(**tags):
    return raster(edit=lambda dataset: dataset.update_tags(1, **tags))


def mosaic(source):
    """Write what gdalbuildvrt does, which drops the bands' names and units."""
    with rasterio.open(source) as dataset:
        bands = "".join(
            f'<VRTRasterBand dataType="Float32" band="{n}"><SimpleSource>'
            f'<SourceFilename relativeToVRT="1">{source}</SourceFilename>'
            f"<SourceBand>{n}</SourceBand></SimpleSource></VRTRasterBand>"
            for n in dataset.indexes
        )
        return text(
            "a.vrt",
            f'<VRTDataset rasterXSize="{dataset.width}" rasterYSize="{dataset.height}">'
            f"<SRS>{dataset.crs.to_wkt()}</SRS>"
            f"<GeoTransform>{str(dataset.get_transform())[1:-1]}</GeoTransform>{bands}</VRTDataset>",
        )


STORED = {
    "GeoPackage in feet": (lambda: copied(raster(), "a.gpkg", "GPKG", UOM="[ft_i]"), 30.48),
    "BT in feet": (lambda: bt(0.3048), 30.48),
    "BT in decimetres": (lambda: bt(0.1), 10),
    "LCP in feet": (lcp, 30.48),
    "VRT of that": (lambda: mosaic(lcp()), 30.48),
    "ENVI gain": (lambda: envi("data gain values = {0.1}\ndata offset values = {5}\n"), 15),
    "ENVI feet": (lambda: envi("data units = feet\n"), 30.48),
    "big-endian BIL": (lambda: bil("BYTEORDER M\nPIXELTYPE SIGNEDINT\nTOTALROWBYTES 6\n"), 100),
    "GXF": (lambda: text("a.gxf", GXF + GXF_CELLS), 100),
    "GXF scaled": (lambda: text("a.gxf", f'{GXF}#TRANSFORM\n2,50,"ft"\n{GXF_CELLS}'), 76.2),
    "16-bit PNG": (lambda: copied(raster(values=LAND.astype("uint16")), "a.png", "PNG"), 100),
    "HF2": (lambda: copied(raster(), "a.hf2", "HF2"), 100),
    "GRIB": (lambda: copied(raster(values=FLOATS), "a.grb2", "GRIB"), 100.25),
    "12-bit GeoTIFF": (lambda: raster(values=LAND.astype("uint16"), nbits=12), 100),
    "half floats": (lambda: raster(values=FLOATS, nbits=16), 100.25),
    "JP2 with a unit item": (lambda: jp2(tagged(units="ft")), 30.48),
}


@pytest.mark.parametrize("case", STORED)
def test_a_formats_own_unit_and_scale(case):
    make, metres = STORED[case]
    heights, _, warned = converted(make(), crs=32632 if "GXF" in case else 4326)
    assert heights[0, 0] == pytest.approx(metres, abs=0.005)
    assert not warned


REFUSED = {
    "BYTEORDER": lambda: bil(""),
    "TOTALROWBYTES": lambda: bil("BYTEORDER M\nTOTALROWBYTES 8\n"),
    "SENSE": lambda: text("a.gxf", f"{GXF}#SENSE\n2\n{GXF_CELLS}"),
    "ROTATION": lambda: text("a.gxf", f"{GXF}#ROTATION\n30\n{GXF_CELLS}"),
    "'x' is not a number": lambda: text("a.gxf", GXF + GXF_CELLS.replace("110", "x")),
    "this row has 2 values": lambda: text("a.gxf", GXF + GXF_CELLS.replace("110", "")),
    "'n/a": lambda: edited(copied(raster(), "a.dat", "ZMap"), b"110.", b"n/a."),
    "scale_factor.*--source-scale": lambda: tagged(scale_factor="0.1"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_gdal_would_misread_is_refused(cause):
    with pytest.raises(esm.ReadError, match=cause):
        converted(REFUSED[cause](), crs=4326)


def test_hf2_heights_below_zero_are_right_or_refused():
    source = copied(raster(values=LAND - 120), "a.hf2", "HF2")
    with rasterio.open(source) as file:
        is_misread = file.read().min() > 0  # as by GDAL 3.10
    with pytest.raises(esm.ReadError, match="HF2") if is_misread else contextlib.nullcontext():
        assert converted(source, crs=4326)[0].tolist() == (LAND - 120).tolist()


@pytest.mark.parametrize("void", [-9999, -32767, -1024])
def test_a_void_that_half_floats_round(void):
    values = np.float32([[void, 100.25, -1023.5], [-9984, 0, void]])
    with esm.open(raster(values=values, nbits=16, nodata=void), real_height=-9984) as dataset:
        assert dataset.read().tolist() == [[None, 100.25, -1023.5], [-9984, 0, None]]


def test_a_stated_scale_settles_a_stray_scale_factor():
    assert converted(tagged(scale_factor="0.1"), source_scale=0.1)[0][0, 0] == 10


@pytest.mark.parametrize("kind", ["PCRaster.map", "PCIDSK.pix"])
def test_a_file_that_is_cut_short_is_refused(kind):
    source = raster(values=np.full((100, 100), 500, "float32"))
    os.truncate(copied(source, kind, kind.partition(".")[0]), Path(kind).stat().st_size // 2)
    with pytest.raises(esm.ReadError, match="cut short"):
        esm.open(kind, allow_outside=True)


def test_a_bad_checksum_names_its_column(tmp_path):
    data = bytearray((path := dted(tmp_path / "a.dt0")).read_bytes())
    data[3428 + 5 * 254 + 100] ^= 0x10
    path.write_bytes(data)
    with pytest.raises(esm.ReadError, match=r"checksum.*column 5\b"):
        converted(path)


@pytest.mark.parametrize("wrap", [str, mosaic])
@pytest.mark.parametrize("options", [{"vertical_crs": 5715}, {"crs": "32632+5715"}])
def test_no_crs_makes_depths_of_a_bag(wrap, options):
    with pytest.raises(esm.ReadError, match="as heights"):
        converted(wrap(bag("MLLW")), allow_outside=True, **{"vertical_crs": None} | options)


def test_a_vrt_of_a_bag_has_its_sign_and_its_one_surface():
    heights, (field,), _ = converted(mosaic(bag("MLLW")), vertical_crs=None, allow_outside=True)
    assert (heights[0, 0], field.is_depth) == (-12.5, False)


def test_a_raster_without_a_crs_names_the_option():
    with pytest.raises(esm.ConformanceError, match="--crs"):
        converted(raster(crs=None))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("DEM.prj", f"{UTM},{VERTCS}".encode()),
        ("DEM.prj", f"{UTM}\r\n{VERTCS}\r\n".encode()),
        ("DEM.prj", f"{UTM},{VERTCS}".encode("utf-8-sig")),
        ("DEM.Prj", f"{UTM},{VERTCS}".encode()),
        ("dem.prj", f"{UTM},{VERTCS}".encode()),
    ],
    ids=["plain", "two lines", "byte-order mark", "suffix", "stem"],
)
def test_feet_in_a_vertcs(name, content):
    Path(name).write_bytes(content)
    heights, (field,), _ = converted(text("DEM.asc", f"{ESRI}100 200\n"), vertical_crs=None)
    assert (heights[0, 0], field.vertical_crs.name) == (pytest.approx(30.48), "NAVD88 height")


def mask_file(name, shown):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False):
        raster("m.tif", np.zeros(shown.shape, "int16"), edit=lambda d: d.write_mask(shown))
    Path("m.tif.msk").rename(name)


@pytest.mark.parametrize("name", ["a.jp2.msk", "a.tif.msk", "a.tif.Msk"])
@pytest.mark.parametrize("target", ["out.jp2", "out.tif"])
def test_a_mask_file_marks_voids(name, target):
    jp2(raster())
    mask_file(name, LAND != 110)
    assert converted(name[:-4], target)[0].tolist() == [[100, None, 120], [130, 140, 150]]


def test_masked_cells_are_not_blended_into_a_lower_resolution():
    values = np.full((64, 64), 500, "int16")
    values[:, 33:] = 0
    source = jp2(raster(values=values), RESOLUTIONS=3)
    mask_file("a.jp2.msk", values > 0)
    with esm.open(source) as dataset:
        assert set(dataset.read(reduce=1).compressed()) == {500}


def test_a_mask_file_of_another_size_is_refused():
    mask_file("a.jp2.msk", np.ones((5, 5), bool))
    with pytest.raises(esm.ReadError, match="5 by 5"):
        esm.open(jp2(raster()))


def test_a_jp2s_side_file_tells_palettes_uncertainty_and_depths():
    source = jp2(raster(values=np.stack([LAND, LAND + 5])))

    def describe(*bands):
        listed = (
            f'<PAMRasterBand band="{n}">{xml}</PAMRasterBand>' for n, xml in enumerate(bands, 1)
        )
        text("a.jp2.aux.xml", f"<PAMDataset>{''.join(listed)}</PAMDataset>")

    describe("<Description>Uncertainty</Description>")
    assert converted(source)[0].tolist() == (LAND + 5).tolist()
    describe("<ColorTable/>", "<ColorTable/>")
    with pytest.raises(esm.ReadError, match=r"palette.*--band"):
        converted(source)
    describe('<Metadata><MDI key="positive">down</MDI></Metadata>')
    with pytest.raises(esm.ReadError, match="as depths"):
        converted(source)


@pytest.mark.parametrize("side", ["a.jp2.aux.xml", "a.j2w", "a.Wld"])
def test_a_side_file_places_a_bare_jp2(side):
    source = jp2(raster(), GMLJP2="NO", GEOJP2="NO")
    if side != "a.jp2.aux.xml":
        Path("a.jp2.aux.xml").unlink()
        text(side, "0.01\n0\n0\n-0.01\n7.005\n46.995\n")
    converted(source, crs=None if side == "a.jp2.aux.xml" else 4326)
    assert tuple(DEGREES) == place_of("out.tif")


@pytest.mark.parametrize("options", [{}, {"to_crs": 32632}, {"band": 1}])
@pytest.mark.parametrize("driver", ["JP2OpenJPEG", "JPEG"])
def test_a_lossy_source_is_named_whatever_the_target(driver, options):
    values = np.random.default_rng(0).integers(0, 250, (32, 32)).astype("uint8")
    source = copied(raster(values=values), "a.img", driver)
    assert "esm-core/23:source" in converted(source, **options)[2]


def test_a_fill_can_be_stated_for_our_own_jp2():
    converted(raster(), "own.jp2")
    assert converted("own.jp2", "out.jp2", source_void=110)[0].count() == 5


def test_a_delivery_is_renewed_when_a_statement_or_a_mask_changes():
    source = jp2(raster())

    def first_row(**options):
        given = {"vertical_crs": 3855, "metadata": alps.PRODUCER, "overwrite": True, "jobs": 1}
        esm.write_collection(source, "out", findings=[], **given, **options)
        with esm.open("out/a.jp2") as dataset:
            return dataset.read()[0].tolist()

    assert first_row(source_void=100) == [None, 110, 120]
    assert first_row(source_unit="dm") == [10, 11, 12]
    for hidden in (100, 110):
        mask_file("a.jp2.msk", hidden != LAND)
        assert first_row() == [None if each == hidden else each for each in LAND[0]]


def test_a_producers_file_is_an_input_in_python_too():
    converted(raster(), "b.tif", sidecars=True)
    facts, before = esm.read_metadata("b.dmf.xml", findings=[]), Path("b.dmf.xml").read_bytes()
    with pytest.raises(esm.UsageError, match="never replaced"):
        converted("a.tif", "b.jp2", sidecars=True, metadata=facts)
    assert Path("b.dmf.xml").read_bytes() == before
