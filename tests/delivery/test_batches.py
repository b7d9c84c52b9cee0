import functools
import logging
import operator
import os
import sys
from pathlib import Path

import pytest

import esm_model as esm
from esm_model.files.batch import Runner, list_files
from esm_model.files.threads import thread_count, usable_cores
from tests.delivery.support import contents, deliver, dem, terrain
from tests.reference import CORPUS, needs_reference

DTED = CORPUS / "dem" / "dted1_n00_e006_srtm.dt1"


@pytest.fixture
def tree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = "a.tif b.TIF c.txt .d.tif x/e.tif x/y/f.tif .git/g.tif [1]/h.tif out/i.tif"
    for path in map(Path, names.split()):
        path.parent.mkdir(exist_ok=True, parents=True)
        path.touch()
    Path("empty").mkdir()


@pytest.mark.usefixtures("tree")
@pytest.mark.parametrize(
    ("arguments", "files", "problems"),
    [
        (".", "a.tif b.TIF [1]/h.tif x/e.tif x/y/f.tif", ""),
        ("c.txt missing.tif x x/e.tif", "c.txt missing.tif x/e.tif x/y/f.tif", ""),
        ("x/**/*.tif ?.txt", "x/e.tif x/y/f.tif c.txt", ""),
        ("[1]/*.tif", "[1]/h.tif", ""),
        ("*.hgt empty a.tif", "a.tif", "*.hgt empty"),
    ],
)
def test_folders_and_patterns_become_files(arguments, files, problems):
    listing = list_files(
        arguments.split(), lambda p: p.suffix.lower() == ".tif", without=Path("out")
    )
    assert [path.as_posix() for path in listing.files] == files.split()
    assert [problem.file for problem in listing.problems] == problems.split()


def test_a_failure_stops_no_other_task_and_progress_is_told(tmp_path):
    (tmp_path / "a").write_text("A")
    told = []
    with Runner(1, progress=lambda *step: told.append(step)) as runner:
        missing, found = runner.map(Path.read_text, [tmp_path / "b", tmp_path / "a"], "Reading")
    assert (missing.result.file, found.result) == (str(tmp_path / "b"), "A")
    assert told == [("Reading", done, 2) for done in range(3)]


def test_workers_share_the_cores_and_survive_each_others_death():
    threads, die = functools.partial(thread_count, None), functools.partial(os._exit, 3)
    with Runner(2) as runner:
        tasks = [os.getpid, die, threads, os.getpid]
        first, dead, count, last = (o.result for o in runner.map(operator.call, tasks, ""))
    assert os.getpid() not in (first, last)
    assert {type(first), type(last)} == {int}
    assert "died" in str(dead)
    assert count == min(max(usable_cores() // 2, 1), 8)


def test_only_a_bounded_number_of_tasks_is_under_way():
    class Items(list):
        drawn = 0

        def __iter__(self):
            for self.drawn, item in enumerate(super().__iter__(), 1):
                yield item

    items = Items(range(1000))
    with Runner(2) as runner:
        ahead = [items.drawn - o.result for o in runner.map(abs, items, "")]
    assert len(ahead) == 1000
    assert max(ahead) <= 100


def test_without_dask_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(esm.SetupError, match=r"esm-model\[dask\]"), Runner(scheduler="127.0.0.1:1"):
        pass


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed", reason="needs the extra `dask`")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOURCE_DATE_EPOCH", "1700000000")
        with distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as started:
            yield started


@pytest.fixture(scope="module")
def local(cluster, tmp_path_factory):
    """The delivery as this process makes it, on the day that the cluster has."""
    folder = tmp_path_factory.mktemp("local")
    deliver(DTED, folder, tile_size=300)
    return contents(folder)


@needs_reference
def test_a_cluster_makes_the_same_delivery(cluster, local, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "esm_model.conversion.targets.Target.write", None
    )  # nothing is written here
    deliver(DTED, "out", tile_size=300, scheduler=cluster.scheduler_address)
    assert len(local) == 16 * 4 + 3
    assert contents("out") == local


def test_a_cluster_makes_no_tile_of_a_source_that_changes(cluster, tmp_path):
    source = dem(tmp_path / "a.tif")

    def revise(stage, done, _):
        if (stage, done) == ("Writing tiles", 0):
            dem(source, terrain() + 1)

    with pytest.raises(esm.BatchError, match="has changed since"):
        deliver(source, tmp_path / "out", scheduler=cluster.scheduler_address, progress=revise)
    assert not contents(tmp_path / "out")


@needs_reference
def test_it_does_so_although_a_worker_is_killed(cluster, local, tmp_path):
    import psutil

    victim, busy = cluster.workers[0], []
    process = psutil.Process(victim.pid)

    def kill(stage, done, _):
        if (stage, done) == ("Writing tiles", 2):
            busy.append(len(cluster.scheduler.workers[victim.worker_address].processing))
            process.kill()

    deliver(DTED, tmp_path, tile_size=300, scheduler=cluster.scheduler_address, progress=kill)
    assert busy[0] > 0
    assert not process.is_running()
    assert contents(tmp_path) == local
    assert not list(tmp_path.rglob("*.part"))
