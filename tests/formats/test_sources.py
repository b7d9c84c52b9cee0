"""Sources as producers have them: the right heights, or a stop that names the option."""

import gzip
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
from rasterio.transform import Affine

import esm_model as esm
from esm_model.cli import run
from esm_model.formats.gdal.headers import header_facts
from tests import alps
from tests.alps import rules
from tests.formats.rasters import dted, keyed_tiff, vrt

LAND = np.array([[100, 110, 120], [130, 140, 150]], "int16")
DEGREES, METRES = Affine(0.01, 0, 7, 0, -0.01, 47), Affine(2, 0, 500_000, 0, -2, 5_200_000)
ESRI = "ncols 2\nnrows 1\nxllcorner 500000\nyllcorner 4000000\ncellsize 10\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raster(name="a.tif", values=LAND, crs="EPSG:4326", *, edit=None, driver="GTiff", **options):
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    transform = options.pop("transform", DEGREES if crs in ("EPSG:4326", None) else METRES)
    count, height, width = bands.shape
    with rasterio.open(
        name, "w", driver, width, height, count, crs, transform, bands.dtype, **options
    ) as dataset:
        dataset.write(bands)
        if edit:
            edit(dataset)
    return name


def copied(source, name, driver, **options):
    rasterio.shutil.copy(source, name, driver=driver, **options)
    return name


def text(name, content):
    Path(name).write_text(content)
    return name


def with_cell(value, dtype="int16"):
    values = LAND.astype(dtype)
    values[0, 2] = value
    return values


def converted(source, target="out.tif", **options):
    """Return the heights, the fields and the rules of the warnings."""
    findings, options = [], {"vertical_crs": 3855, "metadata": alps.PRODUCER} | options
    esm.convert(source, target, overwrite=True, findings=findings, **options)
    with esm.open(target) as dataset:
        warned = rules(f for f in findings if f.severity != "note")
        return dataset.read(), dataset.coverages[0].fields, warned


@pytest.mark.parametrize(
    ("options", "metres"),
    [
        ({"source_unit": "cm"}, 1),
        ({"source_unit": "ft"}, 30.48),
        ({"source_unit": "us-ft"}, 30.48),
        ({"source_unit": "inches"}, 2.54),
        ({"source_scale": 0.1}, 10),
        ({"source_scale": 0.5, "source_unit": "ft"}, 15.24),
    ],
)
@pytest.mark.parametrize("kind", ["tiff", "jp2", "table"])
def test_a_unit_and_a_scale_can_be_stated(options, metres, kind):
    source = raster()
    if kind == "jp2":
        source = copied(source, "a.jp2", "JP2OpenJPEG", REVERSIBLE="YES", QUALITY=100)
    if kind == "table":
        source = text("a.csv", "x,y,z\n7,47,100\n8,47,1\n7,46,2\n8,46,3\n")
        options = options | {"crs": 4326}
    with esm.open(source, **options) as dataset:
        assert dataset.read().flat[0] == pytest.approx(metres, abs=1e-4)
    assert converted(source, **options)[0][0, 0] == pytest.approx(metres, abs=0.005)


@pytest.mark.parametrize(
    ("options", "metres", "warns"),
    [
        ({"source_unit": "cm"}, 1, False),
        ({"source_unit": "m"}, 1, False),
        ({"source_scale": 0.01}, 1, False),
        ({"source_scale": 1}, 100, True),
        ({"source_unit": "ft"}, 0.3048, True),
    ],
)
def test_a_stated_measure_never_applies_a_scale_twice(options, metres, warns):
    def edit(dataset):
        dataset.scales, dataset.units = [0.01], ["m"]

    if warns:
        with pytest.raises(esm.ReadError, match="--relabel"):
            converted(raster(edit=edit), **options)
    heights, _, warned = converted(raster(edit=edit), relabel=warns, **options)
    assert (heights[0, 0], "convert/restated:unit" in warned) == (pytest.approx(metres), warns)


@pytest.mark.parametrize(
    "command", ["convert a.asc b.tif", "combine a.asc b.jp2", "collection a.asc b --jobs 1"]
)
def test_the_options_work_in_every_command(command):
    text("a.asc", f"{ESRI}250 -99\n")
    stated = "--crs 32632+5773 --source-unit dm --source-void -99 --source-void -98 --band 1"
    assert run([*command.split(), *stated.split()]) == 0
    target = command.split()[2]
    with esm.open(target if "." in target else "b/a.jp2") as dataset:
        assert dataset.read().tolist() == [[25, None]]
        assert dataset.coverages[0].grid.crs == 32632


def test_a_crs_that_replaces_the_sources_is_named():
    assert "convert/restated:crs" in converted(raster(crs="EPSG:32632"), crs=32633, relabel=True)[2]


@pytest.mark.parametrize(
    ("word", "metres"), [("FEET", 30.48), ("100", 1), ("METERS", 100), ("NO", 100)]
)
def test_zunits_in_a_projection_file(word, metres):
    text(
        "a.prj", f"Projection UTM\nZone 13\nDatum WGS84\nZunits {word}\nUnits METERS\nParameters\n"
    )
    assert converted(text("a.asc", f"{ESRI}100 200\n"))[0][0, 0] == pytest.approx(metres, abs=1e-4)


def test_an_unknown_zunits_is_not_taken_for_metres():
    text("a.prj", "Projection UTM\nZone 13\nDatum WGS84\nZunits CUBITS\nUnits METERS\nParameters\n")
    with pytest.raises(esm.ConformanceError, match=r"CUBITS.*--source-unit"):
        converted(text("a.asc", f"{ESRI}100 200\n"))


@pytest.mark.parametrize("code", [5102, 6360])
def test_a_unit_key_outranks_the_unit_of_a_code(tmp_path, code):
    with esm.open(keyed_tiff(tmp_path / "a.tif", {4096: code, 4099: 9001})) as dataset:
        assert dataset.coverages[0].fields[0].unit == "m"


def test_heights_without_a_unit_on_a_grid_in_feet_stop_the_conversion():
    with pytest.raises(esm.ReadError, match=r"coordinates are in ftUS.*--source-unit"):
        converted(raster(crs="EPSG:2263"))


def test_two_layers_that_disagree_on_the_unit_stop_the_conversion():
    converted(raster(), "cm.tif", unit="cm", sample_type="int32")

    def copy():
        with rasterio.Env(GTIFF_REPORT_COMPD_CS="YES"):
            copied("cm.tif", "copy.tif", "GTiff")

    with ThreadPoolExecutor(1) as pool:  # GDAL leaves that option set for its thread.
        pool.submit(copy).result()
    for source in ("copy.tif", vrt(Path("a.vrt"), "copy.tif")):
        with pytest.raises(esm.ReadError, match=r"cm.*--source-unit"):
            converted(source)
    assert converted("copy.tif", source_unit="cm")[0].tolist() == LAND.tolist()


def in_metres(band=0, scale=1, **tags):
    def edit(dataset):
        dataset.scales, dataset.units = [scale], ["m"]
        dataset.update_tags(band, **tags)

    return raster(edit=edit)


@pytest.mark.parametrize("tags", [{"band": 1, "units": "ft"}, {"VERTICAL_UNITS": "feet"}])
def test_a_unit_in_the_metadata_that_contradicts_the_band_stops(tags):
    with pytest.raises(esm.ReadError, match=r"as f\w+, but the band as m.*--source-unit"):
        converted(in_metres(**tags))
    assert converted("a.tif", source_unit="ft")[0][0, 0] == pytest.approx(30.48)
    assert converted("out.tif", "again.tif")[0][0, 0] == pytest.approx(30.48)


@pytest.mark.parametrize(
    ("tags", "metres"),
    [
        ({"band": 1, "units": "Meters"}, 100),
        ({"band": 1, "units": "cm", "scale": 0.01}, 1),
        ({"band": 1, "units": "degrees"}, 100),
        ({"units": "feet"}, 100),  # which may be those of the coordinates
    ],
)
def test_one_that_agrees_or_is_about_something_else_does_not(tags, metres):
    heights, _, warned = converted(in_metres(**tags))
    assert (heights[0, 0], "raster/unit" in warned) == (metres, False)


def test_a_side_file_that_contradicts_its_own_unit_stops_the_work():
    source = copied(raster(), "a.jp2", "JP2OpenJPEG", REVERSIBLE="YES", QUALITY=100)
    band = '<UnitType>m</UnitType><Metadata><MDI key="units">ft</MDI></Metadata>'
    text(
        "a.jp2.aux.xml", f'<PAMDataset><PAMRasterBand band="1">{band}</PAMRasterBand></PAMDataset>'
    )
    with pytest.raises(esm.ReadError, match="--source-unit"):
        converted(source)


def test_a_record_of_other_samples_does_not_give_its_unit():
    source = raster(values=LAND.astype("float32"))
    esm.convert(source, "a.jp2", vertical_crs=3855, unit="cm", sidecars=True, findings=[])
    assert converted(source)[0][0, 0] == 100
    Path("a.jp2").rename("moved.jp2")
    with pytest.raises(esm.ReadError, match="--source-unit"):
        converted(source)


def bag(datum):
    bands = np.stack([np.full((3, 4), -12.5, "float32"), np.full((3, 4), 0.5, "float32")])
    wkt = f'VERT_CS["{datum}",VERT_DATUM["{datum}",2000]]'
    return copied(raster(values=bands, crs="EPSG:32632"), "a.bag", "BAG", VAR_VERT_WKT=wkt)


@pytest.mark.parametrize("datum", ["MLLW", "HARBOUR"])
def test_a_bag_is_positive_up_and_its_uncertainty_is_no_surface(datum):
    heights, (field,), _ = converted(bag(datum), vertical_crs=None, allow_outside=True)
    assert (heights[0, 0], field.is_depth, field.vertical_crs.name) == (-12.5, False, datum)


def netcdf(**attributes):
    return copied(
        raster(edit=lambda dataset: dataset.update_tags(1, **attributes)), "a.nc", "netCDF"
    )


@pytest.mark.parametrize("attributes", [{"positive": "down"}, {"standard_name": "sea_floor_depth"}])
def test_depths_need_a_depth_crs(attributes):
    source = netcdf(**attributes)
    with pytest.raises(esm.ReadError, match=r"as depths.*--vertical-crs 5715"):
        converted(source, vertical_crs=5714)
    assert converted(source, vertical_crs=5715)[0].tolist() == LAND.tolist()


def test_heights_do_not_pass_for_depths():
    with pytest.raises(esm.ReadError, match="as heights"):
        converted(netcdf(positive="up"), vertical_crs=5715)


def test_a_netcdf_variable_can_be_chosen():
    source = copied(raster(values=np.stack([LAND, LAND + 5])), "a.nc", "netCDF")
    with pytest.raises(esm.ReadError, match=r"1 \(Band1\), 2 \(Band2\).*--band"):
        converted(source)
    assert [converted(source, band=band)[0][0, 0] for band in (1, "Band2", "2")] == [100, 105, 105]


def palette(dataset):
    dataset.write_colormap(1, {100: (0, 0, 255)})


@pytest.mark.parametrize(
    ("driver", "count"), [("GTiff", 1), ("GTiff", 3), ("JP2OpenJPEG", 3), ("HFA", 1), ("HFA", 3)]
)
def test_colours_are_no_heights(driver, count):
    values = np.stack([LAND.astype("uint8")] * count)
    source = raster(values=values, edit=palette if count == 1 else None)
    lossless = {"REVERSIBLE": "YES", "QUALITY": 100} if driver == "JP2OpenJPEG" else {}
    source = copied(source, "b.img", driver, **lossless)
    with pytest.raises(esm.ReadError, match="--band"):
        converted(source)
    assert converted(source, band=1)[0].tolist() == LAND.tolist()


@pytest.mark.parametrize(
    ("titles", "firsts"),
    [(("DSM", "DTM"), [100, 105]), (("Uncertainty", "DTM"), [105]), (("z", "std_dev"), [100])],
)
def test_only_surfaces_become_fields(titles, firsts):
    def edit(dataset):
        dataset.descriptions = titles

    heights, _, warned = converted(raster(values=np.stack([LAND, LAND + 5]), edit=edit), "b.jp2")
    assert (heights[..., 0, 0].ravel().tolist(), list(warned)) == (firsts, [])


def test_a_band_that_is_not_there_lists_those_that_are():
    with pytest.raises(esm.UsageError, match=r"no band 'z'; the file has 1 \(Elevation\)"):
        esm.open(raster(), band="z")


@pytest.mark.parametrize(
    ("fill", "dtype"), [(-9999, "int16"), (-999, "int16"), (9999, "int16"), (-9999.9, "float32")]
)
def test_a_likely_fill_is_named_and_can_be_stated(fill, dtype):
    source = raster(values=with_cell(fill, dtype), nodata=-32767)
    with pytest.raises(esm.ConformanceError, match=f"{fill}.*--source-void.*--real-height"):
        converted(source)
    heights, (field,), warned = converted(source, source_void=fill)
    assert (heights.count(), field.void, field.other_voids, list(warned)) == (5, -32767, (), [])


def test_a_hillside_that_passes_through_a_usual_fill_is_no_fill():
    centimetres = np.zeros((9, 40), "int32")
    centimetres[:, 30:] = 32767 + 900 * np.arange(-5, 5) + 900 * np.arange(-4, 5)[:, np.newaxis]
    centimetres[[0, -1], 30:] += 1
    assert "esm-jp2/11:fill" not in converted(raster(values=centimetres), source_unit="cm")[2]


def test_real_depths_are_no_fills():
    trench = np.array([[-9997, -9998, -9999], [-9999, -10000, -10001]], "int16")
    rough = np.random.default_rng(0).integers(-3000, 1000, (60, 60)).astype("int16")
    rough[30, 30] = -999
    assert not any(converted(raster(values=values))[2] for values in (trench, rough))


@pytest.mark.parametrize(
    ("cell", "dtype", "void"),
    [
        (np.float32(-9999.9), "float64", -9999.9),
        (-9999.001, "float32", -9999),
        (-9999.1, "float32", -9999),
    ],
)
def test_the_voids_are_those_that_gdal_masks(cell, dtype, void):
    source = raster(values=with_cell(cell, dtype), nodata=void)
    with rasterio.open(source) as dataset:
        assert converted(source)[0].count() == dataset.read(masked=True).count()


def test_dmf_takes_floats_with_an_undeclared_nan():
    assert run(["dmf", raster(values=with_cell(np.nan, "float32")), "--vertical-crs", "3855"]) == 0


def test_a_damaged_dted_column_is_refused(tmp_path):
    data = bytearray((path := dted(tmp_path / "a.dt0")).read_bytes())
    data[3428 + 8 + 240] ^= 0x10
    path.write_bytes(data)
    with pytest.raises(esm.ReadError, match="checksum"):
        converted(path)


def test_a_dted_on_another_datum_needs_its_crs(tmp_path):
    data = bytearray((path := dted(tmp_path / "a.dt0")).read_bytes())
    data[224:229] = b"ED50 "
    path.write_bytes(data)
    with pytest.raises(esm.ConformanceError, match="ED50"):
        converted(path)
    converted(path, crs=4230)
    assert esm.open("out.tif").coverages[0].grid.crs == 4230


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        ("ENVI", "a.bil"),
        ("EHdr", "a.bil"),
        ("SAGA", "a.sdat"),
        ("RST", "a.rst"),
        ("BT", "a.bt"),
        ("RRASTER", "a.grd"),
    ],
)
def test_a_raw_raster_that_is_cut_short_is_refused(driver, name):
    copied(raster(values=np.full((30, 40), 500, "int16")), name, driver)
    assert converted(name)[0].min() == 500
    data = name.replace(".grd", ".gri")
    os.truncate(data, Path(data).stat().st_size - 600)
    with pytest.raises(esm.ReadError):
        converted(name)


def test_so_is_a_compressed_one(tmp_path):
    data = (tmp_path / raster("a.bil", np.full((30, 40), 500, "int16"), driver="ENVI")).read_bytes()
    (tmp_path / "a.bil").write_bytes(gzip.compress(data[:1800]))
    text("a.hdr", (tmp_path / "a.hdr").read_text() + "file compression = 1\n")
    with pytest.raises(esm.ReadError, match="cut short"):
        esm.open("a.bil")


@pytest.mark.parametrize("code", [3006, 3067, 3182, 28355])
def test_utm_under_a_national_name_is_utm(code):
    assert list(converted(raster(crs=f"EPSG:{code}"))[2]) == ["esm-core/14:datum"]


def test_another_transverse_mercator_is_not():
    with pytest.raises(esm.ConformanceError, match="EPSG:27700"):
        converted(raster(crs="EPSG:27700", transform=Affine(2, 0, 4e5, 0, -2, 3e5)))


ETRS89 = pyproj.CRS(25832).to_wkt("WKT1_GDAL")


@pytest.mark.parametrize(
    ("crs", "code"),
    [
        ("+proj=utm +zone=32 +ellps=WGS84 +towgs84=0,0,0 +units=m", 32632),
        (ETRS89.replace('"7019"]]', '"7019"]],TOWGS84[0,0,0,0,0,0,0]'), 25832),
        (ETRS89.replace("European_Terrestrial_Reference_System_1989", "A later name"), 25832),
        (ETRS89.replace('"false_easting",500000', '"false_easting",400000'), None),
    ],
    ids=["PROJ.4", "TOWGS84", "renamed datum", "altered"],
)
def test_a_crs_is_recognised_however_it_is_spelt(crs, code):
    source = text("a.vrt", vrt(Path("a.vrt"), raster()).read_text().replace("EPSG:4326", crs))
    found = esm.open(source).coverages[0].domain.crs
    assert found == code or (code is None and isinstance(found, str))


def inline(low, high, origin, order):
    grid = esm.RectifiedGrid.from_origin(
        crs=32632, x=500105, y=5199825, spacing=10, width=3, height=2
    )
    coverage = alps.COVERAGE.replace(grid=grid, values=[LAND.ravel()], metadata=esm.Metadata())
    xml = esm.to_gml(coverage, "gmlcov", findings=[]).decode()
    head, _, rest = xml.partition("<gml:tupleList>")
    xml = f"{head}<gml:tupleList>100 110 120\n130 140 150\n{rest[rest.index('</gml:tupleList>') :]}"
    for old, new in (
        ("low>0 0", f"low>{low}"),
        ("high>2 1", f"high>{high}"),
        ("pos>500105 5199825", f"pos>{origin}"),
        ('"+1 +2"', f'"{order}"'),
    ):
        assert old in xml
        xml = xml.replace(old, new)
    return text("a.gml", xml), grid


def test_geoservers_subsets_and_its_order_of_values():
    source, grid = inline("10 20", "12 21", "500005 5200025", "+2 +1")
    with esm.open(source) as dataset:
        assert (dataset.coverages[0].grid, dataset.read().tolist()) == (grid, LAND.tolist())
        assert {"dgiwg-104/A.2.5:low", "esm-core/4:order"} <= set(rules(dataset.findings))


def test_an_origin_that_fits_the_envelope_stays_whatever_low_says():
    source, grid = inline("10 20", "12 21", "500105 5199825", "+1 +2")
    assert esm.open(source).coverages[0].grid == grid


@pytest.mark.parametrize(
    ("xml", "name"),
    [
        ('<MD_Metadata xmlns="https://schemas.isotc211.org/19115/-1/mdb/1.3"/>', "ISO 19115-3"),
        ('<GeneralGridCoverage xmlns="http://www.opengis.net/cis/1.1/gml"/>', "CIS 1.1"),
        ("<metadata><idinfo/></metadata>", "FGDC"),
    ],
)
def test_a_document_that_is_not_mapped_is_refused_by_name(xml, name):
    for read in (esm.from_gml, esm.from_dmf, lambda xml: esm.open(text("a.xml", xml))):
        with pytest.raises(esm.ReadError, match=name):
            read(xml)


def test_an_ascii_grid_keeps_its_decimals():
    with esm.open(text("a.asc", f"{ESRI}8848.123456 1\n")) as dataset:
        assert dataset.read()[0, 0] == 8848.123456


def test_a_grass_grids_multiplier_counts():
    header = "north: 47\nsouth: 46\neast: 9\nwest: 7\nrows: 1\ncols: 2\nmultiplier: 0.5\n"
    assert esm.open(text("a.asc", f"{header}100 200\n")).read().tolist() == [[50, 100]]


@pytest.mark.parametrize("stamp", ["19970312101500", "12101500ZMAR97"])
def test_nitf_dates_of_both_versions(tmp_path, stamp):
    metadata = header_facts(tmp_path, "NITF", {"NITF_FDT": stamp}, [])
    assert metadata.created.isoformat() == "1997-03-12"


def test_tiny_cells_are_not_blamed_on_a_side_file():
    grid = esm.RectifiedGrid.from_origin(crs=32632, x=0.3, y=0.7, spacing=1e-16, width=3, height=2)
    esm.write("a.tif", alps.COVERAGE.replace(grid=grid), LAND, findings=[])
    assert "raster/side-file" not in rules(esm.open("a.tif").findings)
