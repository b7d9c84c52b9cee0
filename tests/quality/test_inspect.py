"""`esm.inspect`. The right answer is what was planted, or what GDAL says of the same cells."""

import json

import numpy as np
import pytest
import rasterio
from lxml import html
from rasterio import features, warp
from rasterio.transform import Affine

import esm_model as esm
from esm_model.quality import inspection, sweep

VOID = -32767
OPEN = esm.Metadata(title="Hills", organisation="Survey", classification="unclassified")


def utm(cell=30, column=0, row=0):
    return Affine(cell, 0, 400_000 + column * cell, 0, -cell, 5_200_000 - row * cell)


def hills(cell=30, shape=(120, 120), slope=0.1, seed=1):
    """Fractal ground with about that slope from one cell to the next."""
    frequency = np.hypot(np.fft.fftfreq(256)[:, None], np.fft.rfftfreq(256))
    noise = np.fft.rfft2(np.random.default_rng(seed).normal(size=(256, 256)))
    ground = np.fft.irfft2(noise / np.maximum(frequency, 1 / 40) ** 2)[: shape[0], : shape[1]]
    return 3000 + (ground - ground.mean()) * slope * cell / np.diff(ground).std()


def saved(path, heights, transform=None, crs=32632, dtype="float32", point=False):
    values = np.nan_to_num(heights.round() if dtype == "int16" else heights, nan=VOID).astype(dtype)
    shape = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": dtype}
    place = {"crs": f"EPSG:{crs}", "transform": transform or utm()}
    with rasterio.open(path, "w", nodata=VOID, **shape, **place) as file:
        file.update_tags(AREA_OR_POINT="Point" if point else "Area")
        file.write(values, 1)
    return path


def delivered(folder, *sources, **options):
    esm.write_collection(
        sources, folder / "d", vertical_crs=3855, metadata=OPEN, jobs=1, findings=[], **options
    )
    return folder / "d"


def cell_of(lon, lat, transform=None, crs=32632):
    (x,), (y,) = warp.transform("EPSG:4326", f"EPSG:{crs}", [lon], [lat])
    a, _, c, _, e, f = (transform or utm())[:6]
    return round((y - f) / e - 0.5, 2), round((x - c) / a - 0.5, 2)


def faults(source, transform=None, **options):
    """The spikes, wells and seams by their row and column."""
    found = esm.inspect(source, findings=[], **options).suspects
    return {cell_of(s.lon, s.lat, transform): s for s in found if s.kind != "void"}


@pytest.mark.parametrize(("cell", "size"), [(0.5, 6), (10, 30), (90, 180), (1000, 900)])
def test_the_threshold_follows_the_cell_size(tmp_path, cell, size):
    heights = hills(cell, slope=0.05)
    assert not faults(saved(tmp_path / "a.tif", heights, utm(cell)), utm(cell))
    heights[20, 30] += size
    heights[70, 90] -= size
    found = faults(saved(tmp_path / "a.tif", heights, utm(cell)), utm(cell))
    assert {at: s.kind for at, s in found.items()} == {(20, 30): "spike", (70, 90): "well"}
    assert [s.size_m for s in found.values()] == pytest.approx([size, size], rel=0.1)


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (2, 2), (3, 3), (5, 5), (4, 1)])
def test_clusters_at_edges_and_beside_voids_are_found_once(tmp_path, monkeypatch, shape):
    monkeypatch.setattr(sweep, "_SIDE", 40)
    heights = hills() + 25 * np.arange(120)  # a mountainside of 40 degrees
    heights[55:65, 10:20] = np.nan
    corners = [(0, 0), (120 - shape[0], 50), (39, 39), (80, 79), (20, 120 - shape[1]), (58, 20)]
    for row, column in corners:
        heights[row : row + shape[0], column : column + shape[1]] += 90
    found = faults(saved(tmp_path / "a.tif", heights, dtype="int16"))
    assert [(s.kind, s.cells) for s in found.values()] == [("spike", np.prod(shape))] * 6
    for corner in corners:
        assert any(
            all(0 <= d < n for d, n in zip(np.subtract(at, corner), shape, strict=True))
            for at in found
        )


def test_cliffs_summits_and_coasts_are_no_suspects(tmp_path):
    rows, columns = np.mgrid[:120, :120]
    cliff = hills() + 300 * (rows > 0.37 * columns + 30)
    summit = np.maximum(0, 900 - 60 * np.hypot(rows - 60, columns - 60))
    coast = np.where(hills(seed=2) > 3000, hills(seed=2) - 2980, 0)
    for heights in (cliff, summit, coast, hills(slope=0.7)):
        assert not faults(saved(tmp_path / "a.tif", heights))
    cliff[53, 54] += 80  # three cells from its edge
    assert list(faults(saved(tmp_path / "a.tif", cliff))) == [(53, 54)]


def test_a_stack_off_a_cliff_and_a_lone_tree_are_no_spikes(tmp_path):
    coast = np.zeros((120, 120))
    coast[:, :60] = coast[50, 62] = 80
    assert not faults(saved(tmp_path / "a.tif", coast))
    field = hills(10, slope=0.01)
    field[30, 30] += 16
    field[90, 90] += 40
    assert list(faults(saved(tmp_path / "a.tif", field, utm(10)), utm(10))) == [(90, 90)]


@pytest.mark.parametrize("cell", [0.5, 2, 5, 10])
def test_a_town_is_no_suspect_but_a_bird_and_a_pit_are(tmp_path, cell):
    heights, random = hills(cell, (200, 200), 0.02), np.random.default_rng(3)
    for row, column in np.ndindex(9, 9):
        tall, wide = np.ceil(random.uniform(5, 10 if cell < 1 else 25, 2) / cell).astype(int)
        heights[22 * row + 4 :][:tall, 22 * column + 4 :][:, :wide] += random.uniform(4, 25)
        heights[22 * row + 1, 22 * column + 1] += 9  # a lamp post
    heights[111, 100] += 70
    heights[67, 144] -= 22
    found = faults(saved(tmp_path / "a.tif", heights, utm(cell)), utm(cell))
    assert list(found) == [(111, 100), (67, 144)]


def test_a_lone_house_is_no_suspect(tmp_path):
    heights = hills(2, slope=0.02)
    heights[50:54, 50:55] += 12
    assert not faults(saved(tmp_path / "a.tif", heights, utm(2)), utm(2))


def test_depths_and_feet_become_metres_upwards(tmp_path):
    depths = hills()
    depths[20, 30] -= 500
    found = faults(saved(tmp_path / "a.tif", depths), vertical_crs=5715, source_unit="ft")
    assert (found[20, 30].kind, found[20, 30].size_m) == ("spike", pytest.approx(152.4, abs=2))


def test_a_wild_value_is_a_spike_but_a_patch_of_fill_stops(tmp_path):
    heights = hills()
    heights[20, 30], heights[90, 9] = 32767, -9999
    found = faults(saved(tmp_path / "a.tif", heights))
    assert {at: s.kind for at, s in found.items()} == {(20, 30): "spike", (90, 9): "well"}
    heights[40:60, 40:60] = -9999
    with pytest.raises(esm.ConformanceError, match="--source-void"):
        faults(saved(tmp_path / "a.tif", heights))


def halves(folder, heights, step, shared=0, turned=False, **how):
    """Two tiles, of which the second is raised, and has `shared` lines of the first too."""
    one, other = heights[:, : 60 + shared], (heights + step)[:, 60:]
    if turned:
        one, other = one.T, other.T
    place = utm(row=60) if turned else utm(column=60)
    return saved(folder / "one.tif", one, **how), saved(folder / "other.tif", other, place, **how)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("shared", "dtype"), [(0, "int16"), (0, "float32"), (1, "int16"), (30, "float32")]
)
def test_a_step_along_part_of_an_edge(tmp_path, shared, dtype, turned):
    step = np.zeros((240, 1))
    step[100:180] = -4
    tiles = halves(
        tmp_path,
        hills(shape=(240, 120), slope=0.05),
        step,
        shared,
        turned,
        dtype=dtype,
        point=shared == 1,
    )
    (seam,) = faults(delivered(tmp_path, *tiles)).values()
    assert (seam.kind, seam.files) == ("seam", ("one.jp2", "other.jp2"))
    assert seam.size_m == pytest.approx(4, abs=0.5)
    ends = np.array([cell_of(*seam.geometry["coordinates"][n]) for n in (0, -1)])
    along, across = ends.T[::-1] if turned else ends.T
    assert along == pytest.approx([100, 179], abs=4)
    assert across == pytest.approx([59.5 + shared / 2] * 2, abs=0.02)
    assert seam.length_m == pytest.approx(79 * 30, rel=0.1)


def test_terrain_along_an_edge_is_no_seam(tmp_path):
    columns = np.arange(120) + np.zeros((120, 1))
    contour = 100 + (columns + 0.5) / 120  # which rounds to a step of 1 m at the edge
    ridge = 900 - 20 * abs(columns - 60)
    for number, heights in enumerate((contour, ridge, hills(slope=0.7))):
        (folder := tmp_path / str(number)).mkdir()
        assert not faults(delivered(folder, *halves(folder, heights, 0, dtype="int16")))


def test_two_levels_of_one_lake(tmp_path):
    tiles = halves(tmp_path, np.full((120, 120), 372.25), 0.75)
    assert [seam.size_m for seam in faults(delivered(tmp_path, *tiles)).values()] == [0.75]


def test_buildings_along_an_edge_are_no_seam(tmp_path):
    heights = hills(1, (240, 120), 0.02)
    heights[np.arange(240) % 40 < 32, 60:80] += 12
    assert not faults(delivered(tmp_path, saved(tmp_path / "a.tif", heights, utm(1)), tile_size=60))


def test_a_step_beside_posts_that_were_made_to_agree(tmp_path):
    heights = hills(slope=0.05)
    heights[:, 61:] += 5
    one = saved(tmp_path / "one.tif", heights[:, :61], point=True)
    other = saved(tmp_path / "other.tif", heights[:, 60:], utm(column=60), point=True)
    (seam,) = faults(delivered(tmp_path, one, other)).values()
    assert (seam.size_m, seam.files) == (pytest.approx(5, abs=0.5), ("other.jp2", "one.jp2"))


@pytest.mark.parametrize("step", [0, 6])
def test_a_step_between_tiles_of_two_spacings(tmp_path, step):
    """As at 50 degrees north in DTED."""
    heights, second = hills(shape=(61, 241), slope=0.05), 1 / 3600

    def posts(north, every):
        return Affine(every * second, 0, 7 - every * second / 2, 0, -second, north + second / 2)

    how = {"crs": 4326, "point": True}
    north = saved(tmp_path / "n.tif", heights[:31, ::2] + step, posts(50 + 30 * second, 2), **how)
    south = saved(tmp_path / "s.tif", heights[30:], posts(50, 1), **how)
    found = esm.inspect(delivered(tmp_path, north, south)).suspects
    right = (("n.jp2", "s.jp2"), pytest.approx(6, abs=0.5), pytest.approx(50, abs=second))
    assert [(s.files, s.size_m, s.lat) for s in found] == [right] * bool(step)


def test_the_parts_of_a_vrt_are_tiles(tmp_path):
    halves(tmp_path, hills(slope=0.05), 4)
    parts = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{name}.tif</SourceFilename>'
        f'<SrcRect xOff="0" yOff="0" xSize="60" ySize="120"/>'
        f'<DstRect xOff="{at}" yOff="0" xSize="60" ySize="120"/></SimpleSource>'
        for name, at in (("one", 0), ("other", 60))
    )
    (tmp_path / "a.vrt").write_text(
        '<VRTDataset rasterXSize="120" rasterYSize="120"><SRS>EPSG:32632</SRS>'
        f"<GeoTransform>{str(utm().to_gdal())[1:-1]}</GeoTransform>"
        f'<VRTRasterBand dataType="Float32" band="1"><NoDataValue>{VOID}</NoDataValue>{parts}'
        "</VRTRasterBand></VRTDataset>"
    )
    assert [s.files for s in faults(tmp_path / "a.vrt").values()] == [("other.tif", "one.tif")]


@pytest.mark.parametrize("tile", [0, 1])
def test_a_spike_in_one_copy_of_a_shared_post(tmp_path, tile):
    parts = [hills()[:, :61], hills()[:, 60:]]
    parts[tile][50, tile - 1] += 100
    one = saved(tmp_path / "one.tif", parts[0], point=True)
    other = saved(tmp_path / "other.tif", parts[1], utm(column=60), point=True)
    found = faults(delivered(tmp_path, one, other))
    assert {at: s.kind for at, s in found.items()} == {(50, 60): "spike"}


@pytest.mark.parametrize("point", [False, True])
def test_a_delivery_has_the_suspects_of_its_source(tmp_path, point):
    heights = hills()
    heights[59:62, 59:62] -= 100
    heights[10:20, 50:70] = np.nan
    source = saved(tmp_path / "a.tif", heights, dtype="int16", point=point)
    whole, tiled = esm.inspect(source), esm.inspect(delivered(tmp_path, source, tile_size=60))
    assert [(s.kind, s.cells) for s in tiled.suspects] == [("well", 9), ("void", 200)]
    assert [s.geometry for s in tiled.suspects] == [s.geometry for s in whole.suspects]
    assert (tiled.cells, tiled.void_cells) == (120 * 120, 200)
    lon, lat = tiled.suspects[0].lon, tiled.suspects[0].lat
    part = esm.inspect(tmp_path / "d", bbox=(lon - 0.005, lat - 0.005, lon + 0.005, lat + 0.005))
    assert [(s.kind, s.lon, s.lat) for s in part.suspects] == [("well", lon, lat)]


def test_the_gap_between_tiles_is_no_void(tmp_path):
    far = saved(tmp_path / "far.tif", hills(), utm(column=9000, row=9000))
    found = esm.inspect(delivered(tmp_path, saved(tmp_path / "a.tif", hills()), far))
    assert (found.suspects, found.cells) == ([], 2 * 120 * 120)


def area(ring):
    x, y = (np.array(ring) - ring[0]).T
    return (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


@pytest.mark.parametrize("share", [0.2, 0.6, 0.9])
@pytest.mark.parametrize("down", [-0.01, 0.01])
def test_voids_are_those_that_gdal_outlines(tmp_path, monkeypatch, share, down):
    monkeypatch.setattr(sweep, "_SIDE", 13)
    is_void = np.random.default_rng(1).random((30, 40)) < share
    place = Affine(0.01, 0, 7, 0, down, 47)
    found = esm.inspect(saved(tmp_path / "a.tif", np.where(is_void, np.nan, 5), place, 4326))

    def cells(geometry):
        return np.flatnonzero(features.rasterize([geometry], (30, 40), transform=place)).tolist()

    gdals = features.shapes(is_void.astype("uint8"), is_void, transform=place)
    assert sorted(cells(s.geometry) for s in found.suspects) == sorted(cells(g) for g, _ in gdals)
    for void in found.suspects:
        row, column = cell_of(void.lon, void.lat, place, 4326)
        assert row * 40 + column in cells(void.geometry)
        outline, *holes = rings = void.geometry["coordinates"]
        assert area(outline) > 0 > max(map(area, holes), default=-1)
        assert sum(map(area, rings)) == pytest.approx(void.cells * 1e-4)
        assert all(len(set(map(tuple, ring))) == len(ring) - 1 for ring in rings)


@pytest.mark.parametrize("island", [np.s_[0:0], np.s_[8:12, 8:12], np.s_[6, 6], np.s_[9, 6:14]])
@pytest.mark.parametrize(
    ("crs", "place"),
    [
        (4326, Affine(0.1, 0, 179, 0, -0.1, 11)),
        (32660, Affine(1000, 0, 818_900, 0, -1000, 1_120_000)),
        (3031, Affine(1000, 0, -10_300, 0, -1000, 10_300)),
        (3413, Affine(1000, 0, -10_300, 0, -1000, 10_300)),
    ],
)
def test_a_void_is_cut_at_the_antimeridian(tmp_path, crs, place, island):
    heights = np.full((20, 20), 5.0)
    heights[5:15, 5:15] = np.nan
    heights[island] = 5
    (void,) = esm.inspect(saved(tmp_path / "a.tif", heights, place, crs)).suspects
    is_cut = void.geometry["type"] == "MultiPolygon"
    parts = void.geometry["coordinates"] if is_cut else [void.geometry["coordinates"]]
    corners = np.vstack([part[0] for part in parts])
    assert (corners[:, 0].min(), corners[:, 0].max()) == (-180, 180)
    x, y = place.c + (np.arange(20) + 0.5) * place.a, place.f + (np.arange(20) + 0.5) * place.e
    centres = warp.transform(f"EPSG:{crs}", "EPSG:4326", *(n.ravel() for n in np.meshgrid(x, y)))
    pixels = (
        Affine(1e-6, 0, (lon + 180) % 360 - 180, 0, -1e-6, lat)
        for lon, lat in zip(*centres, strict=True)
    )
    with rasterio.Env():
        is_inside = [
            features.rasterize([void.geometry], (1, 1), transform=each).item() for each in pixels
        ]
    assert is_inside == np.isnan(heights).ravel().tolist()


def test_all_voids_are_counted_and_the_largest_listed(tmp_path, monkeypatch):
    monkeypatch.setattr(inspection, "MOST_LISTED", 2)
    heights = hills()
    for size in range(1, 6):
        heights[10 * size, :size] = np.nan
    found = esm.inspect(saved(tmp_path / "a.tif", heights))
    assert (found.counts["void"], [s.cells for s in found.suspects]) == (5, [5, 4])


def test_every_output_has_the_marking(cli, tmp_path):
    heights = hills()
    heights[20, 30] += 100
    heights[5:7, 5:7] = np.nan
    secret = OPEN.replace(classification="secret")
    source = saved(tmp_path / "a.tif", heights)
    esm.convert(source, "<b>.jp2", vertical_crs=3855, metadata=secret, findings=[])
    done = cli("inspect", "<b>.jp2", "-o", "a.geojson", "--html", "a.html")
    assert (done.status, done.out.splitlines()[0]) == (0, "SECRET")
    collection = json.loads((tmp_path / "a.geojson").read_text())
    marked = [collection, *(each["properties"] for each in collection["features"])]
    assert [each["marking"] for each in marked] == ["SECRET"] * 3
    page = html.parse(tmp_path / "a.html")
    assert page.xpath("//header/text() | //footer/text()") == ["SECRET"] * 2
    assert page.xpath("string(//h1)").endswith("<b>.jp2")
    assert page.xpath("//a/g/@class") == ["void", "spike"]
    done = cli("inspect", "<b>.jp2", "--json", "--strict")
    told = json.loads(done.out)
    assert (done.status, told["classification"]) == (1, "secret")
    assert [(s["kind"], s["cells"]) for s in told["suspects"]] == [("spike", 1), ("void", 4)]


def test_a_void_alone_passes_strict(cli, tmp_path):
    assert (
        cli("inspect", saved(tmp_path / "a.tif", np.full((1, 1), np.nan)), "--strict").status == 0
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["a.tif", "--html", "a.tif", "--overwrite"], "never replaced"),
        (["a.tif", "-o", "b.geojson", "--html", "p.csv"], "--overwrite"),
        (["a.tif", "-o", "b.shp"], "must end in .geojson"),
        (["a.tif", "--coverage", 1], "no coverage 1"),
        (["p.csv", "--crs", 4326], "not on a regular grid"),
    ],
)
def test_what_cannot_be_done_is_refused(cli, tmp_path, words, cause):
    saved(tmp_path / "a.tif", hills())
    (tmp_path / "p.csv").write_text("lon,lat,z\n7,46,1\n7.3,46.1,2\n7.1,46.7,3\n")
    done = cli("inspect", *words)
    assert (done.status, cause in done.err) == (2, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.tif", "p.csv"]
