import contextlib
import datetime
import io
import math
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from hypothesis import given, settings
from rasterio.transform import Affine

import esm_model as esm
from esm_model.errors import ConformanceError, EsmError, ReadError
from esm_model.formats.geotiff import (
    GeoTiffTags,
    directory,
    writer,
)
from esm_model.formats.geotiff.georeference import stated_grid
from esm_model.formats.options import Options
from esm_model.formats.plan import Plan, Product
from esm_model.heights.converted import ConvertedSamples
from esm_model.model.base import require
from esm_model.model.coverage import GridCoverage
from esm_model.model.fields import ElevationField
from esm_model.model.grid import XY, RectifiedGrid
from esm_model.model.metadata import Metadata
from esm_model.model.vertical import UserVerticalCrs
from tests import strategies
from tests.formats.rasters import HEIGHTS, TRANSFORM, gdal_file, keyed_tiff
from tests.reference import xsd_errors

METADATA = Metadata(
    title="Alps",
    abstract="Bare earth",
    organisation="Lantmäteriet",
    created=datetime.date(2024, 5, 17),
    classification="secret",
    classification_country="SWE",
    copyright="© 2024 Lantmäteriet 高度",
    use_limitations=["Not for navigation"],
)
CM = {"sample_type": "int32", "unit": "cm"}


@pytest.fixture(autouse=True)
def _gdal_is_quiet(capfd):
    yield
    assert capfd.readouterr().err == ""


def coverage(shape=HEIGHTS.shape, crs=4326, **field):
    x, y, spacing = (7.1, 47.3, 1 / 3600) if crs == 4326 else (500_000.1, 5_200_000.3, 30)
    grid = RectifiedGrid.from_origin(
        crs=crs, x=x, y=y, spacing=spacing, width=shape[1], height=shape[0]
    )
    fields = [ElevationField(**{"vertical_crs": 3855} | field)]
    return GridCoverage(id="alps", grid=grid, fields=fields, metadata=METADATA)


def write(path, planned, heights=HEIGHTS, findings=None, **options):
    samples = ConvertedSamples.from_array(heights, planned, **options)
    findings = [] if findings is None else findings
    plan = Plan(path, "geotiff", Options(), (Product(planned, None, planned, samples),))
    require(limits := list(writer.check(plan)))
    findings += limits
    return writer.write(plan, path, findings, None)[0]


def opened(path, **options):
    with esm.open(path, **options) as dataset:
        return dataset.coverages[0], dataset.read(), [f.rule for f in dataset.findings]


def overwrite(path, tag, value):
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags[tag].overwrite(value)


def test_tags_and_keys_follow_annex_b(tmp_path):
    write(tmp_path / "a.tif", coverage(crs=32632, vertical_crs=4979, void=-32767))
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        tags = {tag.code: tag.value for tag in tiff.pages[0].tags}
        keys = tiff.geotiff_metadata
        assert not tiff.is_bigtiff
    fixed = {258: 16, 259: 5, 262: 1, 277: 1, 282: (254, 1), 296: 2, 339: 2, 42113: "-32767"}
    assert fixed.items() <= tags.items()
    assert not {263, 284, 320, 338, 340, 341, 34736} & tags.keys()
    assert tags[270].startswith("Classification: SECRET\n")
    assert tags[33432] == "© 2024 Lantmäteriet 高度\nNot for navigation"
    assert (tags[315], tags[306]) == ("Lantmäteriet", "2024:05:17 00:00:00")
    assert (tags[33922], tags[33550]) == ((0, 0, 0, 500_000.1, 5_200_000.3, 0), (30, 30, 1))
    assert tags[34735][:3] == (1, 1, 0)
    wanted = {"GTModelType": 1, "GTRasterType": 2, "ProjectedCSType": 32632}
    wanted |= {"VerticalCSType": 4979, "VerticalCitation": "WGS84 Ellipsoid", "VerticalUnits": 9001}
    assert {name: keys[f"{name}GeoKey"] for name in wanted} == wanted
    assert not xsd_errors(tags[50909].encode())


@pytest.mark.parametrize("shape", [(1, 1), (3, 1025), (1030, 2100)])
@pytest.mark.parametrize(
    "field",
    [
        {"void": -32767},
        {"sample_type": "int32", "unit": "mm", "void": -(2**24), "crs": 32632},
        {"sample_type": "float32", "void": float("nan"), "vertical_crs": 4979, "crs": 32632},
    ],
)
def test_gdal_reads_the_same_place_and_heights(tmp_path, shape, field):
    ramp = np.linspace(-11000, 8900, shape[0] * shape[1]).reshape(shape).round()
    heights = np.ma.masked_where(ramp % 7 == 0, ramp)
    written = write(tmp_path / "a.tif", coverage(shape, **field), heights)
    with rasterio.open(tmp_path / "a.tif") as source:
        assert source.transform.to_gdal() == pytest.approx(written.grid.geotransform, rel=1e-15)
        assert source.units[0] in ("m", "metre", None)
        theirs = source.read(1, masked=True).astype(float) * source.scales[0]
    again, ours, findings = opened(tmp_path / "a.tif")
    assert (again, findings) == (written, [])
    assert np.array_equal(ours.filled(-1e9), heights.filled(-1e9))
    assert np.allclose(theirs.filled(-1e9), heights.filled(-1e9), rtol=1e-15)


@settings(max_examples=40)
@given(planned=strategies.coverages(max_size=5))
def test_write_then_open_is_exact(tmp_path_factory, planned):
    grid, first = planned.grid, planned.fields[0]
    if first.sample_type in (None, "uint16", "uint32"):
        first = ElevationField(vertical_crs=first.vertical_crs, **CM)
    grid = grid.replace(
        column_step=XY(x=math.hypot(grid.column_step.x, grid.column_step.y) / 3, y=0),
        row_step=XY(x=0, y=-math.hypot(grid.row_step.x, grid.row_step.y) / 3),
        origin=grid.origin.replace(y=max(grid.origin.y, -45)),
    )
    fields = [first.replace(name=field.name) for field in planned.fields]
    planned = planned.replace(grid=grid, fields=fields)
    stored = np.full((len(fields), grid.height, grid.width), 77, first.sample_type)
    stored[0, 0, 0] = 5 if first.void is None else first.void
    path = tmp_path_factory.mktemp("exact") / "a.tif"
    written = write(path, planned, stored, raw=True)
    with esm.open(path) as dataset:
        assert dataset.coverages[0].model_dump_json() == written.model_dump_json()
        assert dataset.read(raw=True).tobytes() == stored.tobytes()
        assert not [finding for finding in dataset.findings if finding.severity != "note"]


def test_tags_alone_keep_the_marking_unit_and_user_defined_datum(tmp_path):
    path = tmp_path / "a.tif"
    write(path, coverage(vertical_crs=UserVerticalCrs(name="Sjökortsnoll"), **CM))
    overwrite(path, 50909, "")
    again, heights, _ = opened(path)
    assert again.metadata.marking == METADATA.marking
    assert (again.fields[0].vertical_crs.name, again.fields[0].unit) == ("Sjökortsnoll", "cm")
    assert GeoTiffTags.read(path).code(4096) == 32767
    assert np.array_equal(heights, HEIGHTS)


def test_a_copy_by_gdal_keeps_heights_and_marking(tmp_path):
    write(tmp_path / "a.tif", coverage(**CM))
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "b.tif")
    again, heights, _ = opened(tmp_path / "b.tif")
    assert again.metadata.marking == METADATA.marking
    assert np.array_equal(heights, HEIGHTS)


@pytest.mark.parametrize(("geometry", "key"), [("area", 1), ("point", 2)])
def test_the_raster_type_is_the_record_s_and_moves_nothing(tmp_path, geometry, key):
    planned = coverage()
    grid = planned.grid.replace(cell_geometry=geometry)
    write(tmp_path / "a.tif", planned.replace(grid=grid))
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.geotiff_metadata["GTRasterTypeGeoKey"] == key
        assert f'codeListValue="{geometry}"' in tiff.pages[0].tags[50909].value
    with rasterio.open(tmp_path / "a.tif") as gdal:
        assert gdal.xy(0, 0) == pytest.approx((grid.origin.x, grid.origin.y), abs=1e-12)
    assert not [f for f in esm.validate(tmp_path / "a.tif", xsd=False).faults if "tiff" in str(f)]


@pytest.mark.parametrize("classic_end", [1 << 32, 1000])
def test_the_directory_and_its_values_come_before_the_data(tmp_path, monkeypatch, classic_end):
    monkeypatch.setattr(directory, "_CLASSIC_END", classic_end)
    write(tmp_path / "a.tif", coverage())
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        page = tiff.pages[0]
        assert max(page.offset, *(tag.valueoffset for tag in page.tags)) < min(page.dataoffsets)
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


def test_bigtiff_when_offsets_run_out(tmp_path, monkeypatch):
    monkeypatch.setattr(directory, "_CLASSIC_END", 1000)
    written = write(tmp_path / "a.tif", coverage())
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.is_bigtiff
    again, heights, _ = opened(tmp_path / "a.tif")
    assert again == written
    assert np.array_equal(heights, HEIGHTS)


@pytest.mark.parametrize("step", [XY(x=0, y=0.1), XY(x=0.01, y=-0.1)])
def test_grids_that_table_b2_cannot_hold(tmp_path, step):
    planned = coverage()
    with pytest.raises(ConformanceError, match=r"Table B\.2"):
        write(tmp_path / "a.tif", planned.replace(grid=planned.grid.replace(row_step=step)))
    assert not list(tmp_path.iterdir())


def test_other_refusals(tmp_path):
    planned = coverage()
    other = planned.fields[0].replace(name="other", vertical_crs=5773)
    with pytest.raises(ConformanceError, match="fields differ"):
        write(tmp_path / "a", planned.replace(fields=[*planned.fields, other]), [HEIGHTS] * 2)
    with pytest.raises(ConformanceError, match=r"Table B\.1"):
        write(tmp_path / "a", coverage(sample_type="uint16"))
    with pytest.raises(ConformanceError, match="HEMLIG"):
        write(tmp_path / "a", planned.replace(metadata=Metadata(unrecognised_marking="HEMLIG")))
    with pytest.raises(ConformanceError, match="overflow"):
        write(tmp_path / "a", coverage(unit="cm"), HEIGHTS * 10.0)


@pytest.mark.parametrize(
    ("text", "level"), [("UNCLASSIFIED", "secret"), ("TOP SECRET", "topSecret")]
)
def test_the_higher_marking_wins(tmp_path, text, level):
    write(tmp_path / "a.tif", coverage())
    overwrite(tmp_path / "a.tif", 270, text)
    again, _, findings = opened(tmp_path / "a.tif")
    assert (again.metadata.classification, findings) == (level, ["esm-core/17:disagreement"])


def test_a_damaged_record_still_gives_its_level(tmp_path):
    path = tmp_path / "a.tif"
    write(path, coverage())
    overwrite(path, 270, "Alps")
    overwrite(path, 50909, GeoTiffTags.read(path).data(50909)[:-30])
    again, _, findings = opened(path)
    assert again.metadata.classification == "secret"
    assert "esm-core/11:unreadable" in findings


def test_tags_prevail_over_the_record(tmp_path):
    path = tmp_path / "a.tif"
    write(path, coverage(void=-32767))
    overwrite(path, 42113, "10")
    overwrite(path, 33922, (0.0, 0.0, 0.0, 8.0, 46.0, 0.0))
    overwrite(path, 315, "Other")
    with pytest.raises(ReadError, match=r"--placed-by.*--source-void"):
        opened(path)
    again, heights, findings = opened(path, placed_by="header", source_void=10)
    assert findings == ["esm-core/13"] * 2
    assert (again.grid.position(0, 0), again.metadata.organisation) == ((8, 46), "Other")
    assert (again.fields[0].void, again.fields[0].maximum, heights.count()) == (10, None, 11)


@pytest.mark.parametrize(
    ("keys", "options", "vertical", "second"),
    [
        ({4096: 5773, 4099: 1033}, {}, 5773, 0.1),
        ({4096: 5703, 4099: 9002}, {}, 5703, 3.048),
        ({4096: 6360}, {}, 6360, 12000 / 3937),
        ({4096: 5030}, {}, 4979, 10),
        ({4096: 5103}, {}, 5703, 10),
        (
            {4096: 32767, 4097: "LAT depth"},
            {},
            UserVerticalCrs(name="LAT depth", is_depth=True),
            10,
        ),
        ({4096: 32767}, {}, None, 10),
        ({4096: 5773}, {"scale": (1, 1, 2), "tie": (0, 0, 1, 7, 47, 12)}, 5773, 30),
        ({4096: 5773}, {"scale": (1, 1, 0), "tie": (0, 0, 0, 7, 47, 12)}, 5773, 10),
    ],
)
def test_vertical_keys(tmp_path, keys, options, vertical, second):
    found, heights, _ = opened(keyed_tiff(tmp_path / "a.tif", keys, **options))
    assert (found.fields[0].vertical_crs, heights[0, 1]) == (vertical, second)


@pytest.mark.parametrize("kind", ["Point", "Area"])
@pytest.mark.parametrize(
    "transform", [TRANSFORM, Affine(0.25, 0, 7, 0, 0.5, 47), Affine(0.2, 0.1, 7, 0.05, -0.3, 47)]
)
def test_placement_is_gdal_s(tmp_path, kind, transform):
    path = gdal_file(tmp_path / "a.tif", transform=transform, tags={"AREA_OR_POINT": kind})
    found, _, findings = opened(path)
    assert (found.grid.crs, found.grid.cell_geometry, findings) == (4326, kind.lower(), [])
    assert found.grid.geotransform == pytest.approx(transform.to_gdal(), rel=1e-15)
    assert georeference_of(path.read_bytes(), 4, 3) == found.grid


@pytest.mark.parametrize("options", [{"byteorder": ">"}, {"bigtiff": True, "byteorder": ">"}])
def test_other_layouts_and_windows_text(tmp_path, options):
    notice = [(33432, "s", 0, "© 2024".encode("cp1252"))]
    path = keyed_tiff(tmp_path / "a.tif", {}, tie=(2, 1, 0, 7, 47, 0), tags=notice, **options)
    found, heights, _ = opened(path)
    assert (found.grid.position(2, 1), found.metadata.copyright) == ((7, 47), "\ufffd 2024")
    assert np.array_equal(heights, HEIGHTS)


def test_side_files(tmp_path):
    tifffile.imwrite(tmp_path / "w.tif", HEIGHTS)
    (tmp_path / "w.tfw").write_text("30\n0\n0\n-30\n500015\n5199985\n")
    assert opened(tmp_path / "w.tif")[0].grid.position(0, 0) == (500015, 5199985)
    gdal_file(tmp_path / "a.tif")
    (tmp_path / "a.tif.aux.xml").write_text(
        "<PAMDataset><GeoTransform>8, 1, 0, 40, 0, -1</GeoTransform>"
        '<Metadata><MDI key="TIFFTAG_IMAGEDESCRIPTION">SECRET</MDI></Metadata>'
        '<PAMRasterBand band="1"><NoDataValue>0</NoDataValue><UnitType>ft</UnitType>'
        "</PAMRasterBand></PAMDataset>"
    )
    with pytest.raises(ReadError, match="aux-xml or header"):
        opened(tmp_path / "a.tif")
    assert opened(tmp_path / "a.tif", placed_by="header")[0].grid.position(0, 0) == (7.125, 46.75)
    found, heights, findings = opened(tmp_path / "a.tif", placed_by="aux-xml")
    assert (found.grid.position(0, 0), findings) == ((8.5, 39.5), [])
    assert (found.metadata.classification, heights[0, :2].tolist()) == ("secret", [None, 3.048])


@pytest.mark.parametrize(("end", "cause"), [(3000, r"tag 50909: .*cut short"), (-20, "")])
def test_a_file_cut_short_is_refused(tmp_path, end, cause):
    write(path := tmp_path / "a.tif", coverage())
    path.write_bytes(path.read_bytes()[:end])
    with pytest.raises(ReadError, match=rf"a\.tif: {cause}"):
        esm.convert(path, tmp_path / "b.jp2", findings=[])
    assert cause or not esm.validate(path, xsd=False).conforms


def georeference_of(tiff, width, height):
    with contextlib.suppress(ReadError):
        return stated_grid(GeoTiffTags.read(bytes(tiff)), width, height)
    return None


def test_damage_to_any_byte_gives_a_result_or_our_error(tmp_path):
    keys = {4096: 32767, 4097: "LAT", 4099: 9001}
    whole = keyed_tiff(tmp_path / "a.tif", keys, description="SECRET").read_bytes()
    grids = set()
    for place in range(len(whole)):
        data = bytearray(whole)
        data[place] ^= 0xFF
        grids.add(georeference_of(data, 4, 3))
        assert georeference_of(whole[:place], 4, 3) in (None, georeference_of(whole, 4, 3))
        if place % 5 == 0:
            (tmp_path / "a.tif").write_bytes(data)
            with contextlib.suppress(EsmError):
                esm.open(tmp_path / "a.tif").close()
    assert None in grids


def test_a_geojp2_box_costs_no_heavy_import():
    data = keyed_tiff(io.BytesIO(), {}).getvalue()
    script = (
        "import sys; from esm_model.formats.geotiff import GeoTiffTags, georeference as g;"
        "assert g.stated_grid(GeoTiffTags.read(sys.stdin.buffer.read()), 4, 3).crs == 4326;"
        "assert not {'numpy', 'rasterio', 'tifffile'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], input=data, check=True)
