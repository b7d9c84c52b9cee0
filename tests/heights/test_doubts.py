"""A doubt stops everything that gives metres, until the option that it names settles it."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
import xarray as xr
from rasterio.transform import from_origin

import esm_model as esm
from esm_model.conversion.preview import render_png
from tests.formats.rasters import HEIGHTS, dted, keyed_tiff
from tests.heights.support import LAND, LOSSLESS, convert, coverage_in, metres, named, raster


def changed(path, old, new):
    data = path.read_bytes()
    assert old in data
    path.write_bytes(data.replace(old, new))
    return path


def two_units():
    def edit(dataset):
        dataset.units = ["cm"]
        dataset.update_tags(1, units="ft")

    return raster(edit=edit, crs="EPSG:32632+3855")


def two_datums():
    path = convert(raster(), "two.tif")
    with tifffile.TiffFile(path, mode="r+") as tiff:
        keys = tiff.pages[0].tags[34735]
        keys.overwrite([5773 if number == 3855 else number for number in keys.value])
    return path


def two_places():
    """The GML lies 10 km east of the GeoJP2 box."""
    return changed(raster("a.jp2", **LOSSLESS), b"400001", b"410001")


def with_aux(path, xml):
    Path(f"{path}.aux.xml").write_text(f"<PAMDataset>{xml}</PAMDataset>")
    return path


def band(xml):
    return f'<PAMRasterBand band="1">{xml}</PAMRasterBand>'


def drawn(path):
    with esm.open(path) as dataset:
        return render_png(dataset)


def from_rasterio(path):
    with rasterio.open(path) as dataset:
        return esm.GridCoverage.from_rasterio(dataset)


DOORS = {
    "read": metres,
    "preview": drawn,
    "from_rasterio": from_rasterio,
    "xarray": lambda path: xr.open_dataset(path, engine="esm"),
    "combine": lambda path: esm.combine([path], "out.jp2"),
    "inline": lambda path: esm.convert(path, "out.gml", inline=True),
    **{s: lambda path, s=s: esm.convert(path, f"out{s}") for s in (".tif", ".gml", ".dmf.xml")},
}


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize(("make", "option"), [(two_units, "source-unit"), (two_datums, "vertical")])
def test_every_door_has_the_same_gate(door, make, option):
    with pytest.raises(esm.ReadError, match=f"--{option}"):
        DOORS[door](make())


def test_a_doubt_is_shown_and_leaves_the_stored_values_readable():
    with esm.open(path := two_units()) as dataset:
        assert "--source-unit" in next(f.fix for f in dataset.findings if f.rule == "raster/unit")
        assert dataset.read(raw=True).tolist() == LAND.tolist()
    assert any("unit as ft" in finding.message for finding in esm.validate(path).findings)
    assert metres(path, source_unit="cm")[0, 0] == 1


@pytest.mark.parametrize("datum", [5773, 3855])
def test_either_of_two_datums_settles_them_but_not_a_third(datum):
    path = two_datums()
    assert coverage_in(convert(path, vertical_crs=datum)).fields[0].vertical_crs == datum
    with pytest.raises(esm.ReadError, match="--relabel"):
        convert(path, vertical_crs=4979)


@pytest.mark.parametrize(("place", "x"), [("gml", 410_001), ("geojp2", 400_001)])
def test_either_of_two_places_settles_them(place, x):
    with pytest.raises(esm.ReadError, match=r"--placed-by.*gml or geojp2"):
        convert(path := two_places())
    with rasterio.open(convert(path, placed_by=place)) as dataset:
        assert dataset.xy(0, 0)[0] == x


@pytest.mark.parametrize("make", [raster, lambda: raster("a.jp2", **LOSSLESS)])
@pytest.mark.parametrize(
    ("xml", "option"),
    [
        ("<GeoTransform>500000, 2, 0, 5200000, 0, -2</GeoTransform>", "placed-by"),
        (f"<SRS>{rasterio.CRS.from_epsg(32633).to_wkt()}</SRS>", "crs"),
    ],
    ids=["place", "CRS"],
)
def test_an_aux_xml_does_not_move_a_file_in_silence(make, xml, option):
    with pytest.raises(esm.ReadError, match=f"--{option}"):
        convert(with_aux(make(), xml))


def test_an_aux_xml_does_not_hide_a_files_own_unit_or_void():
    def edit(dataset):
        dataset.units = ["ft"]

    with pytest.raises(esm.ReadError, match="--source-unit"):
        convert(path := with_aux(raster(edit=edit), band("<UnitType>m</UnitType>")))
    assert metres(path, source_unit="ft")[0, 0] == 30.48
    with pytest.raises(esm.ReadError, match="--source-void"):
        convert(
            path := with_aux(raster("b.tif", nodata=100), band("<NoDataValue>110</NoDataValue>"))
        )
    assert metres(path, source_void=100).tolist()[0] == [None, 110, 120]


@pytest.mark.parametrize(
    "options",
    [{"vertical_crs": 4979}, {"vertical_crs": 5715}, {"crs": 32633}, {"source_unit": "ft"}],
    ids=str,
)
def test_a_plain_statement_is_overruled_only_on_purpose(options):
    path, options = raster(crs="EPSG:32632+5773"), {"vertical_crs": None} | options
    with pytest.raises(esm.ReadError, match="--relabel"):
        convert(path, **options)
    first = 30.48 if "source_unit" in options else 100
    assert metres(convert(path, relabel=True, **options))[0, 0] == first


def test_a_geoid_for_mean_sea_level_overrules_nothing():
    path = dted(Path("a.dt0"))
    assert coverage_in(convert(path, vertical_crs=5773)).fields[0].vertical_crs == 5773
    with pytest.raises(esm.ReadError, match="--relabel"):
        convert(path, vertical_crs=4979)


@pytest.mark.parametrize(
    ("definition", "fits"),
    [
        ("+proj=utm +zone=32 +ellps=GRS80", True),
        ("+proj=tmerc +lon_0=9 +k=0.9996 +x_0=500000 +ellps=WGS84", True),
        ("+proj=utm +zone=33 +ellps=GRS80", False),
        ("+proj=utm +zone=32 +ellps=intl", False),
    ],
)
def test_a_code_for_the_same_projection_overrules_nothing(definition, fits):
    path = raster(crs=definition)
    if fits:
        assert coverage_in(convert(path, crs=25832)).grid.crs == 25832
    else:
        with pytest.raises(esm.ReadError, match="--relabel"):
            convert(path, crs=25832)


def test_a_datum_in_feet_gives_its_unit():
    assert metres(convert(raster(), vertical_crs=6360))[0, 0] == pytest.approx(30.48, abs=0.005)


def test_two_options_cannot_name_two_datums():
    with pytest.raises(esm.UsageError, match=r"5773.*3855"):
        convert(raster(), crs="32632+5773")


@pytest.mark.parametrize(("sign", "right", "wrong"), [(1, 5715, 5714), (-1, 5714, 5715)])
def test_a_band_called_depth_never_becomes_land(sign, right, wrong):
    path = named("Water depth", values=LAND * sign)
    assert metres(convert(path, vertical_crs=right))[0, 0] == 100 * sign
    with pytest.raises(esm.ReadError, match=r"Water depth.*--relabel"):
        convert(path, vertical_crs=wrong)
    assert metres(convert(path, vertical_crs=wrong, relabel=True))[0, 0] == 100 * sign


def test_a_scale_and_an_offset_of_z_are_not_passed_over():
    path = keyed_tiff(Path("a.tif"), {}, scale=(1, 1, 0.5), tie=(0, 0, 0, 7, 47, 20))
    with pytest.raises(esm.ReadError, match=r"--source-scale.*--source-offset"):
        metres(path)
    assert (metres(path, source_scale=0.5, source_offset=20) == HEIGHTS / 2 + 20).all()
    assert (metres(path, source_scale=1, source_offset=0) == HEIGHTS).all()


def test_a_second_image_of_heights_is_not_dropped_but_a_thumbnail_is():
    tifffile.imwrite(path := raster(), np.zeros((2, 2, 3), "uint8"), append="force")
    assert metres(path)[0, 0] == 100
    tifffile.imwrite(path, LAND + 1, append="force")
    with pytest.raises(esm.ReadError, match=r"2 images.*--band"):
        metres(path)
    assert metres(path, band=1)[0, 0] == 100


@pytest.mark.parametrize(
    ("crs", "datum", "cause"), [(32632, 4979, "3855 and EPSG:4979"), (32633, 3855, "32633")]
)
def test_arrays_that_were_joined_do_not_take_the_first_ones_crs(crs, datum, cause):
    east = raster("b.tif", crs=f"EPSG:{crs}", transform=from_origin(400_006, 5_200_000, 2, 2))
    paths = convert(raster(), "west.jp2"), convert(east, "east.jp2", vertical_crs=datum)
    arrays = [xr.load_dataset(path, engine="esm")["Elevation"] for path in paths]
    with pytest.raises(esm.UsageError, match=cause):
        esm.GridCoverage.from_xarray(joined := xr.concat(arrays, "x"))
    made = esm.GridCoverage.from_xarray(joined, crs=32632, vertical_crs=3855, relabel=True)
    esm.write("out.jp2", made, joined)
    assert metres("out.jp2").shape == (2, 6)


def array(values=LAND, **attrs):
    places = {"lat": [47, 46.5], "lon": [7, 7.5, 8]}
    return xr.DataArray(values, places, ("lat", "lon"), attrs=attrs)


def written(data, crs=4326):
    made = esm.GridCoverage.from_xarray(data, crs=crs, vertical_crs=3855, void=-32767, findings=[])
    esm.write("out.jp2", made, data, findings=[])
    return metres("out.jp2").tolist()


def test_an_array_of_several_times_or_in_other_units_than_its_crs_is_refused():
    with pytest.raises(esm.UsageError, match="2 steps of time"):
        written(array().expand_dims(time=2))
    with pytest.raises(esm.UsageError, match="lon is in deg"):
        written(array(), crs=32632)


@pytest.mark.parametrize("limits", [np.int16([105, 200]), np.float32([10.5, 20])])
def test_an_arrays_valid_range_is_packed_if_its_type_is(limits):
    assert written(array(scale_factor=0.1, valid_range=limits))[0] == [None, 11, 12]


@pytest.mark.parametrize("options", [{}, {"inline": True}, {"to": "gmljp2-1"}], ids=str)
def test_gml_that_was_made_from_a_source_does_not_describe_it(options):
    convert(path := raster(), "a.gml", unit="cm", **options)
    assert metres(convert(path, vertical_crs=5773))[0, 0] == 100
