"""A void that a file states, but that cannot be read, never becomes a height."""

import numpy as np
import pytest

import esm_model as esm
from tests import alps
from tests.conformance.files import saved, substituted, with_gml
from tests.gdal import gdal_open

GRID = alps.GRID.replace(width=3, height=2)
ROWS = [[1, None, 3], [4, 5, 6]]
HOLDING = alps.COVERAGE.replace(grid=GRID, values=[[1, -32767, 3, 4, 5, 6]])
NIL_VALUES = "<swe:nilValues>.*</swe:nilValues>"
GONE = 'xmlns:xlink="http://www.w3.org/1999/xlink" xlink:href="#gone"'
IN_GML = {
    "comma": (">-32767<", ">-32767,0<"),
    "minus": (">-32767<", ">\u221232767<"),
    "one-of-two": ("(<swe:nilValue [^>]*>)-32767(<[^>]*>)", r"\1-9\2\1-32767,0\2"),
    "dead-link": (NIL_VALUES, f"<swe:nilValues {GONE}/>"),
    "unwrapped": ("<swe:NilValues>(.*)</swe:NilValues>", r"\1"),
    "dead-field": ("<swe:field .*</swe:field>", f'<swe:field name="Elevation" {GONE}/>'),
}
CELL = "<gmi:rangeElement>.*</gmi:rangeElement>"
IN_RECORD = {
    "comma": (r">-32767(\.0)?<", ">-32767,0<"),
    "plain": (CELL, "<gmi:rangeElement><gco:Record>-32767,0</gco:Record></gmi:rangeElement>"),
    "dead-link": (CELL, f"<gmi:rangeElement {GONE}/>"),
}


def assert_needs_the_void(source, target, **options):
    options |= {"findings": [], "vertical_crs": 3855}
    with pytest.raises(esm.ReadError, match=rf"{source.name}.*--source-void"):
        esm.convert(source, target, **options)
    assert not target.exists()
    assert not esm.validate(source, xsd=False, strict=True).conforms
    esm.convert(source, target, source_void=-32767, **options)
    with esm.open(target) as dataset:
        assert dataset.read().tolist() == ROWS


@pytest.mark.parametrize("suffix", [".jp2", ".tif", ".gml", ".json"])
@pytest.mark.parametrize("fault", IN_GML)
def test_in_gml(tmp_path, fault, suffix):
    source = saved(tmp_path, "a.gml", substituted(esm.to_gml(HOLDING), *IN_GML[fault]))
    assert_needs_the_void(source, tmp_path / f"b{suffix}")


def test_the_file_can_be_inspected_but_gives_no_heights(tmp_path):
    source = saved(tmp_path, "a.gml", substituted(esm.to_gml(HOLDING), *IN_GML["comma"]))
    with esm.open(source) as dataset:
        assert dataset.read(raw=True)[0].tolist() == [1, -32767, 3]
        with pytest.raises(esm.ReadError, match="'-32767,0' is not a number"):
            dataset.read()
    with pytest.raises(esm.ReadError, match="'-32767,0' is not a number"):
        esm.convert(source, tmp_path / "b.json", profile="gmljp2", findings=[])


@pytest.mark.parametrize("fault", IN_RECORD)
def test_in_the_record_of_version_1(tmp_path, fault):
    stored = np.array([[1, -32767, 3], [4, 5, 6]], "int16")
    options = {"metadata": alps.PRODUCER, "to": "gmljp2-1", "raw": True, "findings": []}
    esm.write(source := tmp_path / "a.jp2", HOLDING.replace(values=()), stored, **options)
    source.write_bytes(with_gml(source.read_bytes(), *IN_RECORD[fault]))
    assert_needs_the_void(source, tmp_path / "b.jp2")
    with gdal_open(tmp_path / "b.jp2") as copy:
        assert np.array_equal(copy.read(1), stored)
