"""A command's work grows in step with the things that it is given."""

import itertools
from pathlib import Path

import pytest

import esm_model as esm
from tests import alps
from tests.delivery.support import marked, side_by_side
from tests.growth import calls, growth


@pytest.fixture
def sources(tmp_path, monkeypatch):
    """Makes so many files that abut, each time in a new folder."""
    numbers = itertools.count()

    def make(count):
        (folder := tmp_path / str(next(numbers))).mkdir()
        monkeypatch.chdir(folder)
        return [marked(Path(f"{n}.tif"), alps.SECRET, x=7 + n / 10) for n in range(count)]

    return make


def test_the_coverages_of_a_file(sources):
    def cost(count):
        esm.combine(sources(count), "all.jp2", findings=[])
        copying = calls(lambda: esm.convert("all.jp2", "copy.jp2", findings=[]))
        return copying + calls(lambda: esm.validate("all.jp2", xsd=False))

    cost(2)
    assert growth(cost, 4) < 1.03


def test_the_parts_of_a_vrt(sources):
    def cost(count):
        path = side_by_side(Path("all.vrt"), *sources(count))
        return calls(lambda: esm.open(path).close())

    cost(2)
    assert growth(cost, 2) < 1.05
