import json
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
from lxml import etree
from owslib.iso import MD_Metadata

import esm_model as esm
from tests import alps
from tests.delivery.support import (
    VOID,
    assert_mosaic_is,
    deliver,
    dem,
    geojson,
    marked,
    select,
    terrain,
)
from tests.gdal import gdal_open
from tests.reference import CORPUS, needs_reference, xsd_errors

DTED = CORPUS / "dem" / "dted1_n00_e006_srtm.dt1"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def errors(folder, **options):
    return {f.rule for f in esm.validate(folder, **options).findings if f.severity == "error"}


def box_of(record):
    box = MD_Metadata(etree.parse(str(record))).identification[0].bbox
    return [float(edge) for edge in (box.minx, box.miny, box.maxx, box.maxy)]


@needs_reference
@pytest.mark.skipif(not shutil.which("gdalbuildvrt"), reason="needs GDAL's tools")
def test_sixteen_tiles_of_dted_validate_and_mosaic_to_the_source(out, tmp_path):
    deliver(DTED, out, tile_size=300, vertical_crs=None)
    tiles = sorted(out.glob("*.jp2"))
    assert len(tiles) == 16
    assert errors(out, deep=True) == set()
    assert all(esm.validate(tile).conforms for tile in tiles)

    subprocess.run(
        ["gdalbuildvrt", "-q", "-vrtnodata", "-32767", tmp_path / "all.vrt", *tiles], check=True
    )
    with rasterio.open(tmp_path / "all.vrt") as mosaic, rasterio.open(DTED) as source:
        assert np.array_equal(mosaic.read(), source.read())
        assert mosaic.transform.almost_equals(source.transform, 1e-12)
    assert box_of(out / "collection.dmf.xml") == [6, 0, 7, 1]

    esm.convert(
        tiles[5],
        tiles[5],
        vertical_crs=3855,
        relabel=True,
        sidecars=True,
        overwrite=True,
        findings=[],
    )
    assert errors(out) == {"esm-core/15:mixed-datums", "delivery/seal:changed"}
    (out / "SHA256SUMS").unlink()
    tiles[5].unlink()
    assert errors(out) == {"esm-core/1:missing-tile", "esm-core/3:missing-tile"}


@pytest.mark.parametrize(
    ("to", "geometry", "size"),
    [
        ("gmljp2-2.1", "Point", (11, 13)),
        ("gmljp2-2.0", "Area", (10, 12)),
        ("gmljp2-1", "Point", (11, 13)),
        ("geotiff", "Point", (11, 13)),
    ],
)
def test_tiles_of_any_format_are_the_source(tmp_path, out, to, geometry, size):
    values = terrain(19, 21)
    values[3, 10] = VOID
    source = dem(tmp_path / "dem.tif", values, geometry=geometry)
    written = deliver(source, out, tile_size="10x12", to=to)

    assert [tile.index for tile in written.tiles] == [(0, 0, 0), (0, 0, 1), (0, 1, 0), (0, 1, 1)]
    with gdal_open(out / written.tiles[0].file) as first:
        assert (first.width, first.height) == size
    assert_mosaic_is(out, source)
    assert errors(out, deep=True) == set()
    assert all(esm.validate(path).conforms for path in out.glob("collection.*"))
    assert esm.read_collection(out).tiles[3].file == written.tiles[3].file


def test_a_rotated_grid_is_cut_along_its_own_axes(tmp_path, out):
    source = dem(tmp_path / "dem.tif", geometry="Area", crs="EPSG:32632")
    with rasterio.open(source, "r+") as dataset:
        dataset.transform = rasterio.Affine(8, 6, 500_000, 6, -8, 5_200_000)
    assert deliver(source, out, tile_size=11).scheme == "grid"
    assert_mosaic_is(out, source)
    assert errors(out, deep=True) == set()


def test_the_documents_refer_to_each_other_and_are_valid(tmp_path, out):
    producer = alps.PRODUCER.replace(record_id="ALPS-1", title="Alps <&> 1")
    deliver(dem(tmp_path / "a b.tif"), out, tile_size="10x20", metadata=producer)
    series, gml, tile = (
        out / n for n in ("collection.dmf.xml", "collection.gml", "a_b_r0_c1.dmf.xml")
    )

    assert select(series, "gmd:hierarchyLevel/*/@codeListValue") == ["series"]
    assert select(series, "gmd:fileIdentifier/*/text()") == ["ALPS-1"]
    assert select(tile, "gmd:hierarchyLevel/*/@codeListValue") == ["dataset"]
    assert select(tile, "gmd:parentIdentifier/*/text()") == ["ALPS-1"]
    assert select(tile, "//gmd:series//gmd:name/*/text()") == ["Alps <&> 1"]
    assert select(tile, "//gmd:citation//gmd:code/*/text()")[0] == "a_b_r0_c1.jp2"
    cited = select(
        series, "//gmd:aggregationInfo//gmd:code/*[@xlink:href='a_b_r0_c1.dmf.xml']/text()"
    )
    assert cited == select(tile, "gmd:fileIdentifier/*/text()")
    assert select(gml, "gml:featureMember/@xlink:href") == ["a_b_r0_c0.gml", "a_b_r0_c1.gml"]
    assert select(gml, "gml:metaDataProperty/@xlink:href") == ["collection.dmf.xml"]
    for document in (series, gml):
        vertices = np.array(select(document, "//gml:posList/text()")[1].split(), float)
        # Latitude first, and anticlockwise on the map.
        assert vertices == pytest.approx([47, 7.1, 46.8, 7.1, 46.8, 7.2, 47, 7.2, 47, 7.1])
    assert select(series, "//gmd:EX_VerticalExtent/*/*/text()") == ["0", "2020"]
    assert [xsd_errors(path.read_bytes()) for path in (series, gml, tile)] == [[], [], []]


def test_a_dted_tree_is_a_grid_of_tiles_named_after_their_folders(tmp_path, out):
    dem(tmp_path / "in/e007/n46.tif")
    dem(tmp_path / "in/e008/n46.tif", x=7.2)
    dem(tmp_path / "in/e008/collection.tif", x=7.2, y=46.8)
    (tmp_path / "in/readme.txt").write_text("Heights")
    findings = []
    written = deliver(tmp_path / "in", out, findings=findings)

    places = {tile.id: tile.index for tile in written.tiles}
    assert places == {"e007_n46": (0, 0, 0), "e008_n46": (0, 0, 1), "_collection": (0, 1, 1)}
    assert any(f.rule == "collection/passed-over" and ".txt" in f.message for f in findings)


def test_tiles_in_two_utm_zones_are_polygons(tmp_path, out):
    sources = [
        dem(tmp_path / f"{zone}.tif", x=x, y=5_200_000, step=100, crs=f"EPSG:326{zone}")
        for zone, x in ((32, 720_000), (33, 270_000))
    ]
    deliver(sources, out)
    read = esm.read_collection(out)
    assert (read.scheme, read.horizontal_crss) == ("polygon", (32632, 32633))
    assert read.tiles[1].outline.polygons[0][0][0] == (270_000, 5_200_000)
    assert errors(out) == set()
    with pytest.raises(esm.ConformanceError, match="esm-core/24"):
        deliver(sources, tmp_path / "other", scheme="grid")


@pytest.mark.parametrize("second", [180, -180])
def test_the_extent_and_the_edges_cross_the_antimeridian(tmp_path, out, second):
    sources = [dem(tmp_path / "w.tif", x=179.8), dem(tmp_path / "e.tif", x=second)]
    deliver(sources, out)
    assert box_of(out / "collection.dmf.xml") == pytest.approx([179.8, 46.8, -179.8, 47])
    # Both start from the same heights, so one's last column is not the other's first.
    assert errors(out, deep=True) == {"esm-core/24:edge-posts"}


def test_a_quadtree_has_large_tiles_where_heights_are_few(tmp_path, out):
    values = np.full((21, 21), VOID, "int16")
    values[:10, :10] = terrain(10, 10)
    values[15, 15] = 8
    source = dem(tmp_path / "dem.tif", values)
    written = deliver(source, out, tile_size=5, scheme="quadtree")

    small = [(2, 0, 0), (2, 0, 1), (2, 1, 0), (2, 1, 1)]
    assert [tile.index for tile in written.tiles] == [*small, (1, 0, 1), (1, 1, 0), (1, 1, 1)]
    assert_mosaic_is(out, source)
    assert errors(out, deep=True) == set()


def test_polygons_keep_their_own_heights_and_share_their_border(tmp_path, out):
    source = dem(tmp_path / "dem.tif", nodata=None)
    lake = [(7.025, 46.975), (7.055, 46.975), (7.055, 46.945), (7.025, 46.945)]
    polygons = geojson(
        tmp_path / "cantons.geojson",
        Bern=[[(7, 47), (7.2, 47), (7, 46.8)], lake],
        Zürich=[[(7.2, 47), (7.2, 46.8), (7, 46.8)]],
        Far=[[(9, 47), (9.2, 47), (9, 46.8)]],
    )
    findings = []
    deliver(source, out, polygons=polygons, findings=findings)

    rows, columns = np.indices((21, 21))
    for name, side in (("Bern", 20 - rows - columns), ("Zürich", rows + columns - 20)):
        with esm.open(out / f"{name}.jp2") as tile:
            heights = tile.read()
        in_lake = (abs(rows - 4) <= 2) & (abs(columns - 4) <= 2)
        assert not heights.mask[(side >= 0) & ~in_lake].any()
        assert heights.mask[side < -1].all()
        assert heights.mask[4, 4]
        assert np.array_equal(heights.compressed(), terrain()[~heights.mask])
    assert {"collection/outside", "collection/left-out"} <= alps.rules(findings)
    assert esm.read_collection(out).tiles[0].outline.polygons[0][1] == (*lake, lake[0])
    assert errors(out, deep=True) == set()


def test_polygons_in_degrees_cut_a_projected_grid_and_keep_a_given_void(tmp_path, out):
    from rasterio.warp import transform

    options = {"x": 500_000, "y": 5_200_000, "step": 100, "crs": "EPSG:32632", "nodata": None}
    source = dem(tmp_path / "dem.tif", geometry="Area", **options)
    xs, ys = [500_240, 500_760, 500_760, 500_240], [5_199_760, 5_199_760, 5_199_440, 5_199_440]
    ring = list(zip(*transform("EPSG:32632", "EPSG:4326", xs, ys), strict=True))
    deliver(source, out, polygons=geojson(tmp_path / "p.json", field=[ring]), void=404)
    with esm.open(out / "field.jp2") as tile:
        inside = [height for height in terrain()[3:6, 3:8].flat if height != 404]
        assert tile.read().compressed().tolist() == inside
    assert errors(out) == set()


SQUARE = {"type": "Polygon", "coordinates": [[[7, 47], [7.1, 47], [7, 46.9], [7, 47]]]}


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ("name;x;y", "line 1: not JSON"),
        (SQUARE | {"coordinates": [[[7, 3, 47, 4]] * 4]}, "p.json: feature 1: .* has 4 numbers"),
        (SQUARE | {"Marking": "SECRET"}, "p.json: the polygons are marked SECRET"),
        ({"geometry": SQUARE, "properties": {"marking": "VS-NfD"}}, "marked VS-NfD"),
        pytest.param("9" * 5000, "thousands of digits", id="long"),
        ('{"crs": null, "crs": {}}', "'crs' appears twice"),
        ([], "no feature"),
        ({"features": [3]}, "feature 1: this is not a GeoJSON feature"),
        ({"type": "Point", "coordinates": [7, 47]}, "the geometry is Point"),
        ({"type": "Polygon", "coordinates": [[[7, 47], [8, 47], [7, 46]]]}, "end where it starts"),
        ({"type": "Polygon", "coordinates": [[[5e5, 5e6]] * 4]}, "not longitude and latitude"),
        ({"features": [{"id": 1, "geometry": SQUARE}] * 2}, "2 polygons are named '1'"),
        (SQUARE | {"crs": {"properties": {"name": "local"}}}, "names no horizontal CRS"),
        ({"type": "Polygon", "coordinates": [[[47, 7], [47, 8], [46, 7], [47, 7]]]}, "no polygon"),
    ],
)
def test_bad_polygons_are_explained(tmp_path, out, document, cause):
    path = tmp_path / "p.json"
    path.write_text(document if isinstance(document, str) else json.dumps(document))
    with pytest.raises(esm.EsmError, match=cause):
        deliver(dem(tmp_path / "dem.tif"), out, polygons=path)
    assert not out.exists()


@pytest.mark.parametrize(
    ("other", "banner"),
    [
        ({"classification": "unclassified"}, "SWE SECRET // REL TO SWE, FRA"),
        ({"classification": "restricted"}, "SWE SECRET // NOT RELEASABLE"),
        ({"classification": "secret", "releasable_to": "FRA, NOR"}, "SWE SECRET // REL TO FRA"),
        (
            {"classification": "topSecret", "classification_country": "FRA"},
            "FRA TOP SECRET // Includes SWE SECRET",
        ),
    ],
)
def test_the_series_is_marked_for_all_its_tiles(tmp_path, out, other, banner):
    other = alps.PRODUCER.replace(**other, vertical_accuracy_m=9, copyright="© Other")
    sources = [marked(tmp_path / "a.jp2", other), marked(tmp_path / "b.jp2", alps.SECRET, x=7.1)]
    deliver(sources, out, metadata=None)

    series = esm.read_collection(out).metadata
    assert series.marking.banner == banner
    assert (series.vertical_accuracy_m, series.copyright) == (
        9,
        f"© Other\n{alps.SECRET.copyright}",
    )
    assert (
        esm.from_gml((out / "collection.gml").read_bytes(), findings=[]).metadata.marking
        == series.marking
    )
    with esm.open(out / "a.jp2") as tile:
        assert tile.metadata.marking == other.marking
    assert errors(out) == set()


def test_tiles_cut_from_a_vrt_keep_the_marking_of_its_sources(tmp_path, out):
    marked(tmp_path / "a.jp2", alps.SECRET)
    (tmp_path / "m.vrt").write_text(
        '<VRTDataset rasterXSize="11" rasterYSize="11"><SRS>EPSG:4326</SRS>'
        "<GeoTransform>6.995, 0.01, 0, 47.005, 0, -0.01</GeoTransform>"
        '<VRTRasterBand dataType="Int16" band="1"><SimpleSource>'
        '<SourceFilename relativeToVRT="1">a.jp2</SourceFilename>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    deliver(tmp_path / "m.vrt", out, tile_size="5x10")
    with esm.open(out / "m_r0_c1.jp2") as tile:
        assert tile.metadata.marking == alps.SECRET.marking


def test_a_tile_cut_from_an_esm_file_has_its_own_statistics(tmp_path, out):
    esm.convert(dem(tmp_path / "dem.tif"), tmp_path / "dem.jp2", vertical_crs=5773, findings=[])
    deliver(tmp_path / "dem.jp2", out, tile_size="20x10")
    with esm.open(out / "dem_r1_c0.jp2") as tile:
        (field,) = tile.coverages[0].fields
        assert (field.minimum, field.maximum, tile.metadata.identifier) == (
            1000,
            2020,
            "dem_r1_c0.jp2",
        )


def test_sources_on_two_datums_make_no_delivery(tmp_path, out):
    marked(tmp_path / "a.jp2", alps.PRODUCER)
    marked(tmp_path / "b.jp2", alps.PRODUCER, x=7.1, vertical_crs=3855)
    with pytest.raises(esm.ConformanceError, match=r"EPSG:3855 in .*b\.jp2, but EPSG:5773"):
        deliver(str(tmp_path / "*.jp2"), out, vertical_crs=None)
    assert not out.exists()


def test_a_source_is_named_as_the_user_named_it(tmp_path, out, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.gml").write_bytes(b"<a>\n</b>")
    with pytest.raises(esm.EsmError, match=r"(?m)^a\.gml:2: the XML is not well-formed"):
        deliver(["a.gml"], out)


def test_bad_files_are_listed_and_the_rest_delivered(tmp_path, out):
    (tmp_path / "broken.tif").write_bytes(b"II*\0 no more")
    peak = terrain().astype("int32")
    peak[20, 20] = 90_000
    sources = [tmp_path / "broken.tif", tmp_path / "*.hgt", dem(tmp_path / "dem.tif", peak)]
    with pytest.raises(esm.BatchError) as raised:
        deliver(sources, out, tile_size=10, sample_type="int16")

    files = [failure.file.removeprefix(str(tmp_path))[1:] for failure in raised.value.failures]
    assert files == ["*.hgt", "broken.tif", "dem.tif, tile dem_r1_c1"]
    assert raised.value.done == len(esm.read_collection(out).tiles) == 3
    assert not list(out.glob("dem_r1_c1*"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tile_size": 0}, "tile size is 0"),
        ({"tile_size": "1°"}, "expected cells"),
        ({"tile_size": 1}, "160,000 tiles"),
        ({"scheme": "hex"}, "grid, quadtree, polygon"),
        ({"tile_size": 5, "polygons": "p.json"}, "--polygons cannot be used with"),
        ({"to": "json"}, "format of tiles"),
        ({"jobs": 0}, "at least 1"),
    ],
)
def test_senseless_options_are_refused(tmp_path, out, options, cause):
    with pytest.raises(esm.UsageError, match=cause):
        deliver(dem(tmp_path / "dem.tif", terrain(401, 401)), out, **options)


def test_the_delivery_does_not_go_among_its_sources(tmp_path):
    source = dem(tmp_path / "dem.tif")
    with pytest.raises(esm.UsageError, match="a folder of its own"):
        deliver(source, tmp_path, to="geotiff", overwrite=True)
    with pytest.raises(esm.WriteError, match="this is a file"):
        deliver(source, source, overwrite=True)


def test_marked_polygons_go_into_a_delivery_that_is_marked_as_high(tmp_path, out):
    (path := tmp_path / "p.json").write_text(json.dumps(SQUARE | {"marking": "RESTRICTED"}))
    national = alps.SECRET.replace(releasable_to=[])
    made = deliver(dem(tmp_path / "dem.tif"), out, polygons=path, metadata=national)
    assert made.metadata.classification == "secret"


def test_the_series_and_each_tile_have_the_producers_further_facts(out, tmp_path):
    given = alps.PRODUCER.replace(
        surface="DTM",
        contacts=[{"organisation": "Sales", "role": "distributor"}],
        translations={"deu": {"title": "Die Alpen"}},
    )
    collection = deliver([dem(tmp_path / "a.tif", terrain(4, 4))], out, metadata=given, jobs=1)
    series, (tile,) = esm.read_collection(out).metadata, collection.tiles
    assert (series.surface, series.contacts) == ("DTM", given.contacts)
    assert series.translations == given.translations
    assert esm.open(out / tile.file).metadata.translations["deu"].title == f"Die Alpen, {tile.id}"
    assert errors(out) == set()
