"""Heights and marking come from one version of a source, or there is no output."""

import importlib
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil

import esm_model as esm
from esm_model import content
from esm_model.cli import run
from esm_model.conformance.reports import as_html
from esm_model.conversion.editing import edit
from esm_model.conversion.targets import Target
from esm_model.formats.loading import versions
from tests import alps
from tests.delivery.support import deliver, dem, marked, side_by_side, terrain
from tests.formats.packing import pack

CHANGED = "has changed since the source was opened"
FACTS = {"vertical_crs": 5773, "metadata": alps.PRODUCER, "findings": []}
SECRET_AUX = '<PAMDataset><Metadata><MDI key="CLASSIFICATION">SECRET</MDI></Metadata></PAMDataset>'


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dem(Path("a.tif"))
    dem(Path("new/a.tif"), terrain() + 1000)


def record(path, metadata):
    """Write one that has the grid of `a.tif`, so that it differs only in its marking."""
    grid = esm.RectifiedGrid.from_origin(crs=4326, x=7, y=47, spacing=0.01, width=21, height=21)
    coverage = esm.GridCoverage(id="a", grid=grid, fields=[esm.ElevationField(vertical_crs=5773)])
    Path(path).write_bytes(esm.to_dmf(coverage, metadata, findings=[]))


def replaced():
    Path("new/a.tif").replace("a.tif")


def overwritten():
    """With the same size, and the same time of modification."""
    before = Path("a.tif").stat()
    with Path("a.tif").open("r+b") as file:
        file.write(Path("new/a.tif").read_bytes())
    os.utime("a.tif", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert Path("a.tif").stat().st_size == before.st_size


def gets_a_record():
    record("a.xml", alps.SECRET)


def gets_an_aux():
    Path("a.tif.aux.xml").write_text(SECRET_AUX)


def gets_a_scale():
    band = '<PAMRasterBand band="1"><Scale>0.1</Scale></PAMRasterBand>'
    Path("a.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")


def gets_statistics(name="a.tif"):
    aux = Path(f"{name}.aux.xml")
    before = aux.exists() and aux.read_bytes()
    with rasterio.open(name) as raster:
        raster.stats()
    assert aux.read_bytes() != before


CHANGES = [replaced, overwritten, gets_a_record, gets_an_aux, gets_a_scale]


def before(monkeypatch, owner, name, change):
    """Change the source just before a step of the work."""
    step = getattr(owner, name)

    def changing(*arguments, **options):
        monkeypatch.setattr(owner, name, step)
        change()
        return step(*arguments, **options)

    monkeypatch.setattr(owner, name, changing)


def at(stage, count, change):
    return lambda now, done, _: (now, done) == (stage, count) and change()


def packed():
    return pack(Path("a.zip"), {"a.tif": Path("a.tif").read_bytes()})


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("source", ["a.tif", "link.tif", "a.vrt"])
def test_a_conversion_stops(monkeypatch, source, change):
    Path("link.tif").symlink_to("a.tif")
    if source == "a.vrt":
        dem(Path("a.tif"), terrain(11, 11))
        dem(Path("new/a.tif"), terrain(11, 11) + 1000)
        side_by_side(Path(source), "a.tif")
    elif source == "link.tif" and change in (gets_an_aux, gets_a_scale):
        Path("link.tif.aux.xml").symlink_to("a.tif.aux.xml")
    before(monkeypatch, Target, "write", change)
    with pytest.raises(esm.ReadError, match=f"^{source}: .*{CHANGED}"):
        esm.convert(source, "b.jp2", sidecars=True, **FACTS)
    assert not [*Path().glob("b.*"), *Path().glob(".esm*")]


@pytest.mark.parametrize("change", [lambda: (replaced(), packed()), gets_a_record])
def test_so_does_that_of_an_archive(monkeypatch, change):
    before(monkeypatch, Target, "write", change)
    packed()
    with pytest.raises(esm.ReadError, match=CHANGED):
        esm.convert("a.zip", "b.tif", **FACTS)


def test_a_record_that_vanishes_stops_combine_and_keeps_the_earlier_output(monkeypatch):
    gets_a_record()
    Path("b.jp2").write_bytes(b"earlier")
    before(monkeypatch, Target, "write", Path("a.xml").unlink)
    with pytest.raises(esm.ReadError, match=rf"a\.tif: a\.xml {CHANGED}"):
        esm.combine(["new/a.tif", "a.tif"], "b.jp2", overwrite=True, **FACTS)
    assert Path("b.jp2").read_bytes() == b"earlier"


def test_a_source_that_is_cut_short_is_not_called_damaged(monkeypatch):
    dem(Path("a.tif"), terrain(200, 200) // 10)
    before(monkeypatch, Target, "write", lambda: os.truncate("a.tif", 1000))
    with pytest.raises(esm.ReadError, match=CHANGED):
        esm.convert("a.tif", "b.tif", **FACTS)


@pytest.mark.parametrize(
    ("command", "step"),
    [
        ("dmf a.tif --vertical-crs 5773", "conversion.records.for_record"),
        ("dmf a.tif -o out/ --vertical-crs 5773", "conversion.records.for_record"),
        ("preview a.tif -o out.png", "conversion.preview.figure.to_png"),
    ],
)
def test_other_commands_stop(monkeypatch, capsys, command, step):
    module, _, name = step.rpartition(".")
    before(monkeypatch, importlib.import_module(f"esm_model.{module}"), name, replaced)
    assert run(command.split()) == 2
    out, err = capsys.readouterr()
    assert (out, CHANGED in err, [*Path().glob("out*")]) == ("", True, [])


def test_an_edited_copy_and_an_extract_are_not_written(monkeypatch):
    note = content.Content(kind="box", label="note.xml", xml="<note/>")
    content.add(marked(Path("a.jp2"), alps.PRODUCER), note)
    with esm.open("a.jp2") as dataset:
        before(monkeypatch, edit.Edit, "write", gets_a_record)
        with pytest.raises(esm.ReadError, match=CHANGED):
            content.add("a.jp2", note.replace(label="other.xml"), output="b.jp2")
        with pytest.raises(esm.ReadError, match=CHANGED):
            content.extract(dataset, "b.d")
    assert not [*Path().glob("b.*")]


def test_an_edited_copy_does_not_get_the_sidecars_of_an_earlier_version(monkeypatch):
    esm.convert("a.tif", "a.jp2", **FACTS)
    before(monkeypatch, edit, "stale_beside", gets_a_record)
    with pytest.raises(esm.ReadError, match=CHANGED):
        content.add("a.jp2", content.Content(kind="box", label="n", xml="<n/>"), output="b.jp2")


def test_a_report_does_not_picture_a_revision_that_is_marked_higher():
    pytest.importorskip("matplotlib")
    report = esm.validate(marked(Path("b.tif"), alps.PRODUCER), xsd=False)
    assert b"data:image/png" in as_html.render([report], deep=False)
    marked(Path("c.tif"), alps.SECRET).replace("b.tif")
    assert b"data:image/png" not in as_html.render([report], deep=False)


@pytest.mark.parametrize("change", CHANGES)
def test_a_dataset_gives_no_more_heights(change):
    with esm.open("a.tif") as dataset:
        change()
        with pytest.raises(esm.ReadError, match=CHANGED):
            dataset.read()


@pytest.mark.parametrize("change", [overwritten, gets_a_record])
def test_nor_does_an_array_whose_file_is_opened_again(change):
    xarray = pytest.importorskip("xarray")
    with xarray.open_dataset("a.tif", engine="esm", cache=False) as data:
        sent = pickle.dumps(data)
    gets_statistics()
    with pickle.loads(sent) as data:
        assert np.array_equal(data["Elevation"], terrain())
    change()
    with pickle.loads(sent) as data, pytest.raises(esm.ReadError, match=CHANGED):
        data.load()


def test_a_sidecar_is_noticed_among_the_many_parts_of_a_vrt():
    names = [f"{n}.tif" for n in range(20)]
    for number, name in enumerate(names):
        dem(Path(name), terrain(11, 11), x=7 + number / 10)
    with esm.open(side_by_side(Path("all.vrt"), *names)) as dataset:
        gets_statistics("3.tif")
        assert dataset.read().shape == (11, 201)
        record("17.dmf.xml", alps.SECRET)
        with pytest.raises(esm.ReadError, match=rf"17\.dmf\.xml {CHANGED}"):
            dataset.read()


@pytest.mark.parametrize("change", [overwritten, gets_a_record])
@pytest.mark.parametrize(
    "options",
    [{}, {"to_crs": 32632}, {"dged": 0, "to_vertical_crs": 5773}],
    ids=["plain", "reprojected", "dged"],
)
def test_a_delivery_has_no_tile_of_a_source_that_changes_after_it_was_surveyed(options, change):
    far = dem(Path("far.tif"), x=9.2)
    with pytest.raises(esm.BatchError, match=CHANGED):
        deliver(["a.tif", far], "out", progress=at("Reading sources", 2, change), **options)
    (tile,) = esm.read_collection("out").tiles
    assert tile.extent.west > 8
    assert [path.name for path in Path("out").iterdir() if path.suffix in (".tif", ".jp2")] == [
        tile.file
    ]


def test_nor_with_worker_processes():
    with pytest.raises(esm.BatchError, match=f"(?s)4 failed.*{CHANGED}"):
        deliver("a.tif", "out", tile_size=10, jobs=2, progress=at("Writing tiles", 0, overwritten))
    assert not [*Path("out").glob("*.jp2")]


def test_the_tiles_of_a_source_that_is_kept_open_are_all_of_one_version():
    with pytest.raises(esm.BatchError, match="3 failed and 1 succeeded"):
        deliver("a.tif", "out", tile_size=10, progress=at("Writing tiles", 1, overwritten))
    deliver("a.tif", "out", tile_size=10, overwrite=True)
    for tile in Path("out").glob("*.jp2"):
        with esm.open(tile) as dataset:
            assert dataset.read().min() >= 1000


def test_a_tile_is_not_written_if_a_neighbour_that_it_has_read_changes(monkeypatch):
    west = dem(Path("west.tif"), x=6.8)
    before(monkeypatch, Target, "write", overwritten)
    with pytest.raises(esm.BatchError, match=f"2 failed.*\n.*a.tif: it {CHANGED}"):
        deliver([west, "a.tif"], "out", to_crs=32632)


@pytest.mark.parametrize("name", ["a.tif", "a.jp2", "a.nc"])
def test_gdal_s_statistics_are_no_change(name):
    if name == "a.jp2":
        esm.convert("a.tif", name, **FACTS | {"metadata": alps.SECRET})
    elif name == "a.nc":
        rasterio.shutil.copy("a.tif", name, driver="netCDF")
    progress = at("Writing tiles", 1, lambda: gets_statistics(name))
    assert len(deliver(name, "out", tile_size=10, progress=progress).tiles) >= 4


def test_nor_are_our_own_outputs_beside_the_source():
    with esm.open("a.tif") as dataset:
        esm.convert("a.tif", "a.jp2", sidecars=True, **FACTS)
        assert np.array_equal(dataset.read(), terrain())
    esm.convert("a.jp2", "a.jp2", unit="cm", sidecars=True, overwrite=True, findings=[])


def test_nor_are_the_device_and_inode_numbers_that_another_machine_sees(monkeypatch):
    real = os.stat

    def elsewhere(path, **options):
        status = real(path, **options)
        times = {name: getattr(status, name) for name in ("st_mtime_ns", "st_ctime_ns")}
        shift = str(path).endswith("a.tif")
        return os.stat_result((status[0], status[1] + shift, status[2] + shift, *status[3:]), times)

    move = at("Reading sources", 1, lambda: monkeypatch.setattr(versions.os, "stat", elsewhere))
    assert len(deliver("a.tif", "out", progress=move).tiles) == 1


def test_a_copy_of_the_sources_resumes_a_delivery():
    deliver("a.tif", "out")
    shutil.copy("a.tif", "new/a.tif")
    deliver("new/a.tif", "out", findings=(findings := []))
    assert "collection/kept" in alps.rules(findings)
