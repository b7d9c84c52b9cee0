import os

import pytest
import rasterio

import esm_model as esm
from tests import alps
from tests.delivery.support import assert_mosaic_is, contents, deliver, dem, identities, terrain


@pytest.fixture(autouse=True)
def _one_day(monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")


@pytest.fixture
def source(tmp_path):
    return dem(tmp_path / "dem.tif", terrain(21, 11))


@pytest.fixture
def out(tmp_path, source):
    """A delivery of two tiles."""
    deliver(source, tmp_path / "out", tile_size=10)
    return tmp_path / "out"


def remade(folder, before):
    return [
        name
        for name, identity in sorted(identities(folder).items())
        if identity != before.get(name)
    ]


def test_an_interrupted_run_goes_on_where_it_stopped(tmp_path, source, out):
    def interrupt(stage, done, _):
        if (stage, done) == ("Writing tiles", 1):
            raise KeyboardInterrupt

    folder = tmp_path / "again"
    with pytest.raises(KeyboardInterrupt):
        deliver(source, folder, tile_size=10, progress=interrupt)
    assert "esm-core/1:series-record" in alps.rules(esm.validate(folder).findings)
    before = identities(folder)
    (folder / ".esm-0123456789ab.part").mkdir()

    deliver(source, folder, tile_size=10)
    assert remade(folder, before) == ["dem_r0_c1.jp2"]
    assert contents(folder) == contents(out)
    assert [path.name for path in folder.glob(".*")] == [".esm-resume"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda tile: tile.unlink(),
        lambda tile: tile.with_suffix(".dmf.xml").unlink(),
        lambda tile: tile.write_bytes(tile.read_bytes()[:-40]),
    ],
    ids=["removed", "record removed", "cut short"],
)
def test_a_damaged_tile_is_made_again(source, out, damage):
    whole, before = contents(out), identities(out)
    damage(out / "dem_r0_c0.jp2")
    deliver(source, out, tile_size=10)
    assert (remade(out, before), contents(out)) == (["dem_r0_c0.jp2"], whole)


def test_changed_heights_are_noticed_whatever_the_files_date(source, out):
    values, stat, whole, before = terrain(21, 11), source.stat(), contents(out), identities(out)
    values[5, 15] += 1
    os.utime(dem(source, values), ns=(stat.st_atime_ns, stat.st_mtime_ns))
    with pytest.raises(esm.WriteError, match=r"dem_r0_c1\.jp2: .*other heights.*--overwrite"):
        deliver(source, out, tile_size=10)
    assert contents(out) == whole

    deliver(source, out, tile_size=10, overwrite=True)
    assert remade(out, before) == ["dem_r0_c1.jp2"]
    assert_mosaic_is(out, source)


def test_a_changed_jpeg_2000_source_is_noticed(tmp_path, source):
    for values, overwrite in ((terrain(), False), (terrain().T.copy(), True)):
        options = {"vertical_crs": 5773, "overwrite": True, "findings": []}
        esm.convert(dem(source, values), tmp_path / "dem.jp2", **options)
        deliver(tmp_path / "dem.jp2", tmp_path / "out", overwrite=overwrite)
        assert_mosaic_is(tmp_path / "out", source)


@pytest.mark.parametrize(
    "options",
    [
        {"vertical_crs": 3855},
        {"unit": "cm"},
        {"void": -9999},
        {"metadata": alps.SECRET},
        {"to": "gmljp2-2.0"},
        {"transparency": "opacity"},
        {"tile_size": 12},
    ],
    ids=lambda options: next(iter(options)),
)
def test_tiles_made_with_other_options_are_not_trusted(source, out, options):
    options, before = {"tile_size": 10} | options, identities(out)
    with pytest.raises(esm.WriteError, match="other options, and 1 more"):
        deliver(source, out, **options)
    deliver(source, out, **options, overwrite=True)
    assert len(remade(out, before)) == 2


@pytest.mark.parametrize("name", ["dem_r0_c0.dmf.xml", "collection.dmf.xml"])
def test_an_edit_is_not_overwritten_unasked(source, out, name):
    edited = (out / name).read_bytes().replace(b"unclassified", b"secret")
    (out / name).write_bytes(edited)
    with pytest.raises(esm.WriteError, match=name):
        deliver(source, out, tile_size=10)
    assert (out / name).read_bytes() == edited


def test_a_tile_without_a_sound_receipt_is_somebody_elses(source, out):
    (out / ".esm-resume" / "dem_r0_c0.receipt").write_text("{")
    with pytest.raises(esm.WriteError, match=r"dem_r0_c0\.jp2: the file exists"):
        deliver(source, out, tile_size=10)


def test_only_overwrite_removes_the_tiles_of_an_earlier_scheme(source, out):
    (out / "readme.txt").write_text("Mine")
    with pytest.raises(esm.WriteError, match="is of an earlier delivery"):
        deliver(source, out)
    deliver(source, out, overwrite=True)
    stems = {name.partition(".")[0] for name in contents(out)}
    assert stems == {"SHA256SUMS", "collection", "dem", "readme"}


def test_the_tiles_of_a_source_that_fails_are_not_removed(tmp_path, source, out):
    other = dem(tmp_path / "other.tif", terrain(11, 11), x=7.2)
    source.unlink()
    with pytest.raises(esm.BatchError):
        deliver([source, other], out, tile_size=10, overwrite=True)
    assert len(identities(out)) == 3


def test_a_source_can_be_added_and_the_findings_are_given_again(tmp_path, source, out):
    before, findings = identities(out), []
    other = dem(tmp_path / "other.tif", terrain(11, 11) + 20, x=7.2)  # alike on their common edge
    deliver([source, other], out, tile_size=10, findings=findings)
    assert remade(out, before) == ["other_r0_c0.jp2"]
    assert esm.validate(out).conforms
    (assumed,) = (f for f in findings if f.rule == "esm-jp2/7:assumed")
    assert assumed.location == f"{source}, {other}"


def test_a_tile_is_kept_when_gdal_has_saved_its_statistics(source, out):
    before = identities(out)
    with rasterio.open(out / "dem_r0_c0.jp2") as tile:
        tile.stats()
    deliver(source, out, tile_size=10)
    assert remade(out, before) == []
    assert esm.validate(out, strict=True).conforms


def test_a_tile_gets_its_aux_xml_back_but_nobodys_edit_is_lost(source, out):
    aux, whole = out / "dem_r0_c0.jp2.aux.xml", contents(out)
    aux.unlink()
    deliver(source, out, tile_size=10)
    assert contents(out) == whole
    aux.write_bytes(alps.edited(aux.read_bytes(), "<UnitType>m", "<UnitType>ft"))
    for overwrite in (False, True):
        with pytest.raises(esm.WriteError, match=r"aux\.xml"):
            deliver(source, out, tile_size=10, overwrite=overwrite)
    assert (out / "collection.dmf.xml").exists()


def test_another_releases_tiles_are_made_again_if_their_heights_are_the_same(
    tmp_path, source, out, monkeypatch
):
    old = tmp_path / "old"
    with monkeypatch.context() as patch:
        patch.setattr("esm_model.delivery.tiles._VERSION", "0.1.0")
        deliver(source, old, tile_size=10, unit="cm", aux_xml=False)
    (old / "dem_r0_c1.jp2").unlink()
    (tmp_path / "other").mkdir()
    other = dem(tmp_path / "other" / "dem.tif", terrain(21, 11) + 1)
    for changed, options in ((other, {}), (source, {"metadata": alps.SECRET})):
        with pytest.raises(esm.WriteError, match="other heights or with other options"):
            deliver(changed, old, tile_size=10, **options)
    deliver(source, old, tile_size=10)
    assert contents(old) == contents(out)
