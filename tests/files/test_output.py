import errno
import os
import stat
from pathlib import Path

import pytest

from esm_model.errors import ReadError, UsageError, WriteError
from esm_model.files.output import atomic, atomic_together


def contents(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def write(paths, *, then=None, **options):
    with atomic_together(paths, **options) as temporaries:
        for temporary in temporaries:
            temporary.write_text("new")
        if then:
            raise then


def test_the_target_appears_only_at_the_end_and_a_library_s_litter_never(tmp_path):
    with atomic(tmp_path / "a.tif", overwrite=False) as temporary:
        temporary.write_text("new")
        temporary.with_name("a.tif.aux.xml").write_text("litter")
        assert not (tmp_path / "a.tif").exists()
    assert contents(tmp_path) == {"a.tif": "new"}


def test_any_existing_file_is_refused_before_the_work(tmp_path):
    (tmp_path / "a.xml").write_text("old")
    with pytest.raises(WriteError, match=r"a\.xml: .*--overwrite"):
        write([tmp_path / "a.jp2", tmp_path / "a.xml"], overwrite=False, then=AssertionError())
    assert contents(tmp_path) == {"a.xml": "old"}


def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path):
    def race():
        with atomic(tmp_path / "a", overwrite=False) as temporary:
            temporary.write_text("new")
            (tmp_path / "a").write_text("theirs")

    with pytest.raises(WriteError, match="--overwrite"):
        race()
    assert contents(tmp_path) == {"a": "theirs"}


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (ReadError("damaged"), ReadError),
        (OSError(errno.ENOSPC, "No space left on device"), WriteError),
    ],
)
def test_a_fault_leaves_the_folder_as_it_was(tmp_path, fault, raised):
    (tmp_path / "a").write_text("old")
    with pytest.raises(raised):
        write([tmp_path / "a", tmp_path / "b"], overwrite=True, then=fault)
    assert contents(tmp_path) == {"a": "old"}


@pytest.mark.parametrize("failing", range(6))
def test_a_failure_at_any_rename_is_undone(tmp_path, monkeypatch, failing):
    before = {"main": "old", "side": "old", "stale": "old"}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    replace, calls = Path.replace, iter(range(99))

    def flaky(self, target):
        if next(calls) == failing:
            raise PermissionError(errno.EACCES, "in use")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", flaky)
    paths = [tmp_path / name for name in ("main", "side", "fresh")]
    with pytest.raises(WriteError, match="in use"):
        write(paths, overwrite=True, stale=[tmp_path / "stale"])
    assert contents(tmp_path) == before


def test_stale_side_files_go_only_with_overwrite(tmp_path):
    stale = [tmp_path / "a.aux.xml", tmp_path / "absent"]
    stale[0].write_text("old")
    with pytest.raises(WriteError, match="--overwrite"):
        write([tmp_path / "a"], overwrite=False, stale=stale)
    write([tmp_path / "a"], overwrite=True, stale=stale)
    assert contents(tmp_path) == {"a": "new"}


def test_errors_name_the_target_and_not_the_temporary_file(tmp_path):
    with pytest.raises(WriteError) as caught, atomic(tmp_path / "a", overwrite=False) as temporary:
        raise WriteError("no", file=str(temporary))
    assert caught.value.file == str(tmp_path / "a")


def test_impossible_targets(tmp_path):
    with pytest.raises(WriteError, match="no folder"):
        write([tmp_path / "missing" / "a"], overwrite=True)
    with pytest.raises(WriteError, match="not an ordinary file"):
        write([tmp_path], overwrite=True)
    with pytest.raises(UsageError, match="same name"):
        write([tmp_path / "a", tmp_path / "a"], overwrite=True)


@pytest.mark.skipif(os.name != "posix", reason="needs modes and links")
def test_permissions_and_links_are_those_of_an_ordinary_write(tmp_path):
    plain, new, private, link = (tmp_path / name for name in ("plain", "new", "private", "link"))
    plain.write_text("old")
    private.touch(0o600)
    link.symlink_to(private)
    write([new, link], overwrite=True)
    assert new.stat().st_mode == plain.stat().st_mode
    assert link.is_symlink()
    assert (private.read_text(), stat.S_IMODE(private.stat().st_mode)) == ("new", 0o600)
