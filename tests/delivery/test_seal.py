"""`SHA256SUMS`, as GNU's `sha256sum` sees it."""

import shutil
import subprocess

import pytest

import esm_model as esm
from esm_model.files.seal import SEAL, read_seal, seal_bytes
from tests.delivery.support import deliver, dem, terrain

pytestmark = pytest.mark.skipif(not shutil.which("sha256sum"), reason="needs sha256sum")


def checked(folder):
    """The files that `sha256sum` finds sound. It must find no other."""
    command = ["sha256sum", "--check", "--strict", SEAL]
    done = subprocess.run(command, cwd=folder, check=True, capture_output=True, encoding="utf-8")
    return {line.removesuffix(": OK") for line in done.stdout.splitlines()}


def files_of(*names):
    own = {name + suffix for name in names for suffix in (".jp2", ".dmf.xml", ".gml")}
    return own | {"collection.dmf.xml", "collection.gml"}


def test_a_resumed_run_seals_its_own_files_and_no_stray(tmp_path):
    sources, folder = [dem(tmp_path / "höhe 1.tif"), dem(tmp_path / "b.tif", x=8)], tmp_path / "d"
    deliver(sources, folder)
    first = (folder / SEAL).read_bytes()
    assert checked(folder) == files_of("höhe_1", "b")
    (folder / "b.jp2").unlink()
    (folder / "old").mkdir()
    (folder / "old" / "notes.txt").write_text("Not ours.")
    deliver(sources, folder, findings=(findings := []))
    assert checked(folder) == files_of("höhe_1", "b")
    assert (folder / SEAL).read_bytes() == first
    assert [f for f in findings if f.rule == "collection/left-over" and "old/notes" in f.message]


def test_a_run_that_partly_fails_does_not_vouch_for_the_earlier_tile(tmp_path):
    sources, folder = [dem(tmp_path / "a.tif"), dem(tmp_path / "b.tif", x=8)], tmp_path / "d"
    deliver(sources, folder)
    dem(sources[0], terrain() + 1)
    sources[1].write_bytes(b"II*\0broken")
    with pytest.raises(esm.BatchError):
        deliver(sources, folder, overwrite=True)
    assert (folder / "b.jp2").exists()
    assert checked(folder) == files_of("a")


def test_a_file_that_changes_during_the_run_fails_the_seal(tmp_path):
    sources, folder = [dem(tmp_path / "a.tif"), dem(tmp_path / "b.tif", x=8)], tmp_path / "d"
    deliver(sources[0], folder)

    def progress(stage, done, total):
        if stage == "Writing tiles":
            assert not (folder / SEAL).exists()
            (folder / "a.gml").write_text("altered")

    deliver(sources, folder, progress=progress)
    with pytest.raises(subprocess.CalledProcessError) as caught:
        checked(folder)
    assert [line for line in caught.value.stdout.splitlines() if "OK" not in line] == [
        "a.gml: FAILED"
    ]


def test_an_edited_seal_is_replaced_only_if_asked(tmp_path):
    source, folder = dem(tmp_path / "a.tif"), tmp_path / "d"
    deliver(source, folder)
    (folder / SEAL).write_text("mine")
    with pytest.raises(esm.WriteError, match=SEAL):
        deliver(source, folder)
    deliver(source, folder, overwrite=True)
    assert checked(folder) == files_of("a")


def test_odd_names_are_read_and_spelt_as_sha256sum_does(tmp_path):
    names = [" a", "*b", "c\\d", "e\nf"]
    for name in names:
        (tmp_path / name).write_text(name)
    plain = subprocess.check_output(["sha256sum", *names], cwd=tmp_path)
    marked = subprocess.check_output(["sha256sum", "-b", *(f"./{n}" for n in names)], cwd=tmp_path)
    for seal in (plain, marked.replace(b"\n", b"\r\n")):
        (tmp_path / SEAL).write_bytes(seal)
        assert list(read_seal(tmp_path)) == names
        assert seal_bytes(read_seal(tmp_path)) == plain


@pytest.mark.parametrize("line", ["abc  a", f"{'0' * 64}  ../a", f"{'1' * 64}  first"])
def test_a_damaged_seal_is_refused_with_its_line(tmp_path, line):
    assert read_seal(tmp_path) is None
    (tmp_path / SEAL).write_text(f"{'0' * 64}  first\n{line}\n")
    with pytest.raises(esm.ReadError, match="line 2"):
        read_seal(tmp_path)
