"""The table of formats, and what follows from its rows."""

import subprocess
import sys
from typing import get_args

import pytest

import esm_model as esm
from esm_model.formats import table
from tests.delivery.support import dem


def test_the_types_have_the_names_of_the_rows():
    assert set(get_args(table.FormatName)) == set(table.NAMES)
    assert set(get_args(table.DataFormatName)) == set(table.DATA_FORMATS)


@pytest.mark.parametrize("name", [name for name in table.NAMES if name != "point-set"])
def test_what_a_row_writes_is_recognised_by_its_content(tmp_path, name):
    row = table.FORMATS[name]
    path = tmp_path / f"out{row.suffixes[0]}"
    esm.convert(dem(tmp_path / "a.tif"), path, to=name, vertical_crs=3855, findings=[])
    with esm.open(path.rename(tmp_path / "nameless")) as dataset:
        assert dataset.format == name


def test_the_help_does_not_wait_for_any_format():
    code = (
        "import sys, esm_model.cli as cli; cli.run(['convert', '--help']); "
        "sys.exit(bool({'esm_model.model', 'lxml', 'numpy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_the_order_of_a_tables_columns_is_not_an_axis_order(tmp_path):
    (tmp_path / "a.xyz").write_text("46.1 7.1 500\n46.2 7.3 510\n")
    with pytest.raises(esm.UsageError, match="--columns"):
        esm.open(tmp_path / "a.xyz", crs=4326, axis_order="yx")
