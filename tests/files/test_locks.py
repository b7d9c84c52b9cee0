"""Runs that meet, and runs that are killed."""

import errno
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import filelock
import pytest

from esm_model.errors import WriteError
from esm_model.files import staging
from esm_model.files.output import atomic, atomic_together, output_folder, write_bytes

posix = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")

KILLED = """
import os, pathlib, sys
from esm_model.files.output import atomic_together

left, replace = int(sys.argv[1]), pathlib.Path.replace

def step():
    global left
    if (left := left - 1) < 0:
        os._exit(9)

def dying(self, target):
    try:
        replace(self, target)
    finally:
        step()

pathlib.Path.replace = dying
with atomic_together(["main", "side"], overwrite=True, stale=["stale"]) as staged:
    for path in staged:
        path.write_text("new")
    step()
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(staging, "PATIENCE_S", 0.01)


def contents():
    return {path.name: path.is_file() and path.read_text() for path in Path().iterdir()}


def test_edits_at_once_all_count():
    Path("a").write_text("")

    def append(letter):
        with atomic("a", overwrite=True) as temporary:
            temporary.write_text(Path("a").read_text() + letter)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(append, "abcdefghijkl"))
    assert {name: "".join(sorted(text)) for name, text in contents().items()} == {
        "a": "abcdefghijkl"
    }


@posix
def test_a_second_run_fails_under_any_name_and_leaves_the_first_alone(impatient):
    Path("a").write_text("old")
    Path("link").symlink_to("a")
    with atomic("a", overwrite=True) as temporary:
        temporary.write_text("first")
        for name in ("a", "link"):
            with pytest.raises(WriteError, match=f"^{name}: .*another run"):
                write_bytes(name, b"second", overwrite=True)
        write_bytes("b", b"other", overwrite=False)
    assert contents() == {"a": "first", "link": "first", "b": "other"}


def test_one_run_at_a_time_has_a_folder_and_a_new_one_goes_if_it_stays_empty(impatient):
    with output_folder(Path("a/b")), pytest.raises(WriteError, match="another run"):
        output_folder(Path("a/b")).__enter__()
    assert contents() == {}


def test_another_program_s_change_is_not_lost():
    Path("a").write_text("old")

    def edit():
        with atomic("a", overwrite=True) as temporary:
            temporary.write_text("ours")
            Path("a").write_text("theirs")

    with pytest.raises(WriteError, match="another program"):
        edit()
    assert contents() == {"a": "theirs"}


@pytest.mark.parametrize(
    ("renames", "expected"),
    [
        (0, {"main": "old", "side": "old", "stale": "old"}),
        (1, {"main": "old", "side": "old", "stale": "old"}),
        (2, {"main": "old", "side": "old", "stale": "old"}),
        (3, {"main": "old", "side": "new", "stale": "old"}),
        (4, {"main": "new", "side": "new"}),
    ],
)
def test_any_later_run_clears_up_after_a_killed_one(renames, expected):
    for name in ("main", "side", "stale"):
        Path(name).write_text("old")
    assert subprocess.run([sys.executable, "-c", KILLED, str(renames)]).returncode == 9
    assert list(Path().glob(".esm-*.part"))
    write_bytes("other", b"x", overwrite=False)
    assert contents() == expected | {"other": "x"}


def test_a_file_system_without_locks_is_written_but_never_swept(monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock, "lock_descriptor", refuse)
    with atomic("a", overwrite=False) as temporary:
        temporary.write_text("first")
        write_bytes("b", b"second", overwrite=False)
    assert contents() == {"a": "first", "b": "second"}


@posix
def test_the_folder_is_flushed_after_the_rename(monkeypatch, tmp_path):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda fd: flushed.append((os.fstat(fd), Path("a").exists())))
    write_bytes("a", b"new", overwrite=False)
    assert [(s.st_ino, was_there) for s, was_there in flushed] == [
        (Path("a").stat().st_ino, False),
        (tmp_path.stat().st_ino, True),
    ]


@posix
def test_a_replaced_file_keeps_its_owner_and_group(monkeypatch):
    Path("a").write_text("old")
    given = []
    status = Path("a").stat()
    if os.geteuid() == 0:
        os.chown("a", 1234, 4321)
        write_bytes("a", b"new", overwrite=True)
        assert (Path("a").stat().st_uid, Path("a").stat().st_gid) == (1234, 4321)
    else:
        monkeypatch.setattr(os, "chown", lambda _, *ids: given.append(ids))
        write_bytes("a", b"new", overwrite=True)
        assert given == [(-1, status.st_gid), (status.st_uid, -1)]


@posix
def test_a_group_that_cannot_be_kept_does_not_pass_its_rights_to_ours(monkeypatch):
    Path("a").touch(0o640)
    real = Path.stat

    def of_another_group(path, **options):
        status = list(real(path, **options))
        status[stat.ST_GID] += path.parent == Path.cwd()
        return os.stat_result(status)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "stat", of_another_group)
        patch.setattr(os, "chown", lambda *_: None)
        write_bytes("a", b"new", overwrite=True)
    assert stat.S_IMODE(Path("a").stat().st_mode) == 0o600


@posix
def test_many_files_share_one_lock_and_one_private_folder():
    with atomic_together([str(number) for number in range(20)], overwrite=False) as staged:
        lock, folder = sorted(Path().iterdir(), key=Path.is_dir)
        assert (lock.suffix, stat.S_IMODE(folder.stat().st_mode)) == (".lock", 0o700)
        for path in staged:
            path.touch()
