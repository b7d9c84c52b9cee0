"""What is taken out of an archive, where it goes, and what is refused."""

import gzip
import io
import tarfile
import tempfile
import tracemalloc
import zipfile
from pathlib import Path

import pytest

from esm_model.errors import LimitError, ReadError, UsageError
from esm_model.files import archives
from esm_model.files.archives import is_still_packed, unpacked
from tests.formats.packing import pack

KINDS = ["a.zip", "a.tar", "a.tar.gz", "a.tar.bz2", "a.tar.xz"]


@pytest.fixture(autouse=True)
def _nothing_is_left(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    yield
    assert not list(temporary.iterdir())


def taken(archive, member=None):
    """The raster and the other files, as the user knows them."""
    with unpacked(Path(archive), member) as result:
        assert all(path.is_file() for path in (result.path, *result.others))
        names = [Path(result.shown(path)).as_posix() for path in (result.path, *result.others)]
    return names[0], sorted(names[1:])


@pytest.mark.parametrize("name", KINDS)
def test_a_member_comes_with_all_but_the_files_of_other_rasters(name):
    files = "d/a.tif d/a.xml d/a.v2.tif d/a.v2.xml b.asc b.prj g/hdr.adf g/w.adf all.xml"
    pack(name, dict.fromkeys([*files.split(), "__MACOSX/d/._a.tif"], b"x"))
    assert taken(name, "a.tif") == (f"{name}/d/a.tif", [f"{name}/all.xml", f"{name}/d/a.xml"])
    assert taken(name, "g") == (f"{name}/g/hdr.adf", [f"{name}/all.xml", f"{name}/g/w.adf"])
    with pytest.raises(UsageError, match=r"4 rasters.*--member.*b.asc, d/a.tif, d/a.v2.tif, g$"):
        taken(name)


@pytest.mark.parametrize("member", ["x/N_dem.tif", "./x/N_dem.tif", "x\\n_DEM.tif", "*_dem.tif"])
def test_ways_to_name_a_member(member):
    pack("a.zip", {"x/N_dem.tif": b"x", "x/N_num.tif": b"x"})
    assert taken("a.zip", member)[0] == "a.zip/x/N_dem.tif"


@pytest.mark.parametrize(
    ("files", "member", "cause"),
    [
        (["a/n.dt1", "b/n.dt1"], "n.dt1", "matches 2 rasters.*a/n.dt1, b/n.dt1"),
        (["a.tif"], "b.tif", "has no 'b.tif'; it has a.tif"),
        (["README.txt", "a.pdf"], None, "no raster; it has README.txt, a.pdf"),
        ([], None, "no raster"),
    ],
)
def test_a_choice_is_never_guessed(files, member, cause):
    with pytest.raises((UsageError, ReadError), match=f"^a.zip: .*{cause}"):
        taken(pack("a.zip", dict.fromkeys(files, b"x")), member)


def test_a_raster_with_an_unusual_suffix_is_the_one_that_is_left():
    pack("a.zip", dict.fromkeys(["a.gsb2", "a.prj", "readme.txt"], b"x"))
    assert taken("a.zip")[0] == "a.zip/a.gsb2"


def test_archives_in_an_archive():
    inner = Path(pack("i.zip", {"a.tif": b"x", "b.tif": b"x"})).read_bytes()
    pack("o.tar", {"i.zip": inner, "c.hgt.gz": gzip.compress(b"x"), "all.xml": b"x"})
    assert taken("o.tar", "i.zip/b.tif") == ("o.tar/i.zip/b.tif", ["o.tar/all.xml"])
    assert taken("o.tar", "c.hgt.gz")[0] == "o.tar/c.hgt.gz/c.hgt"
    Path("a.gz").write_bytes(gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"x")))))
    with pytest.raises(LimitError, match="nested more than 3"):
        taken("a.gz")


def test_side_files_beside_the_archive_come_beside_the_raster():
    Path("a.asc.gz").write_bytes(gzip.compress(b"heights"))
    Path("a.PRJ").write_text("place")
    Path("a.xml.gz").write_bytes(gzip.compress(b"record"))
    with unpacked(Path("a.asc.gz")) as result:
        found = {path.name: path.read_text() for path in result.path.parent.iterdir()}
        assert found == {"a.asc": "heights", "a.prj": "place", "a.xml": "record"}
        assert sorted(map(str, result.inputs)) == ["a.PRJ", "a.asc.gz", "a.xml.gz"]


@pytest.mark.parametrize("kind", ["a.zip", "a.tar"])
@pytest.mark.parametrize("name", ["../b.xml", "d/../../b.xml", "..\\b.xml"])
def test_no_name_leads_out(kind, name):
    with pytest.raises(ReadError, match="lead out"):
        taken(pack(kind, {"a.tif": b"x", name: b"x"}))


def test_an_absolute_name_is_unpacked_inside(tmp_path):
    pack("a.tar", {(tmp_path / "a.tif").as_posix().removeprefix(tmp_path.drive): b"x"})
    assert taken("a.tar")[0].startswith("a.tar/")
    assert not Path("a.tif").exists()


@pytest.mark.parametrize(
    ("type", "name", "cause"),
    [(tarfile.SYMTYPE, "a.xml", "link"), (tarfile.REGTYPE, "a.tif", "two files")],
)
def test_what_could_hide_a_side_file_is_refused(type, name, cause):
    with tarfile.open(pack("a.tar", {"a.tif": b"x"}), "a") as archive:
        info = tarfile.TarInfo(name)
        info.type, info.linkname = type, "elsewhere"
        archive.addfile(info, io.BytesIO())
    with pytest.raises(ReadError, match=f"a.tar: {name}: .*{cause}"):
        taken("a.tar")


@pytest.mark.parametrize("name", KINDS)
def test_a_download_that_is_cut_short_never_passes(name):
    whole = Path(pack(name, {"a.tif": bytes(range(256)) * 2, "a.xml": b"secret"})).read_bytes()
    for length in (512, 1024, 1100, 1536, 2048) if name == "a.tar" else (len(whole) - 5, 60):
        Path(name).write_bytes(whole[:length])
        with pytest.raises(ReadError, match=f"^{name}: .*damaged or cut short"):
            taken(name)


def test_a_changed_byte_is_found_by_the_checksum():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("a.tif", b"heights")
    Path("a.zip").write_bytes(Path("a.zip").read_bytes().replace(b"heights", b"heighTs"))
    with pytest.raises(ReadError, match=r"a\.zip: a\.tif: .*CRC"):
        taken("a.zip")


def test_a_size_past_the_limit_is_refused_from_the_header_alone():
    info = tarfile.TarInfo("a.tif")
    info.size = 513 << 20
    Path("a.tgz").write_bytes(gzip.compress(info.tobuf()))
    with pytest.raises(LimitError, match=r"537,919,488 bytes or more; the limit .* is 536,870,912"):
        taken("a.tgz")


def test_a_stream_is_counted_as_it_comes_and_never_held_whole(monkeypatch):
    monkeypatch.setattr(archives, "ANY_RATIO_BYTES", 24 << 20)
    Path("a.hgt.gz").write_bytes(gzip.compress(bytes(1 << 20)) * 100)
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="26,214,400 bytes or more"):
            taken("a.hgt.gz")
        assert tracemalloc.get_traced_memory()[1] < 8 << 20
    finally:
        tracemalloc.stop()


def test_too_many_files(monkeypatch):
    monkeypatch.setattr(archives, "MAX_ENTRIES", 3)
    with pytest.raises(LimitError, match="limit of 3 files"):
        taken(pack("a.zip", dict.fromkeys("abcd", b"")))


def test_an_archive_that_was_unpacked_where_it_lies_is_no_further_source():
    assert not is_still_packed(Path(pack("papers.zip", {"a.pdf": b"x"})))
    assert is_still_packed(Path(pack("a.zip", {"a.tif": b"x"})))
    Path("a.tif").touch()
    assert not is_still_packed(Path("a.zip"))
