import io
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from esm_model.conversion.preview import render_png
from esm_model.conversion.preview.figure import draw, to_png
from esm_model.errors import SetupError, UsageError
from esm_model.formats.loading.dataset import Dataset
from esm_model.heights.heights import ArraySamples
from esm_model.heights.hillshade import illumination
from esm_model.model.coverage import Coverage
from esm_model.model.fields import RangeField
from esm_model.model.grid import XY, OtherDomain, RectifiedGrid
from esm_model.model.metadata import Metadata

RAMP = np.add.outer(np.arange(40.0), np.arange(40.0)) + 100


def dataset(values, across=(0.01, 0), down=(0, -0.01), metadata=None, domain=None, **field):
    samples = ArraySamples(values)
    grid = RectifiedGrid(
        crs=4326,
        width=samples.width,
        height=samples.height,
        origin=XY(x=7, y=60),
        column_step=XY(x=across[0], y=across[1]),
        row_step=XY(x=down[0], y=down[1]),
    )
    fields = [RangeField(name="z", **field)]
    coverage = Coverage(
        id="a", domain=domain or grid, fields=fields, metadata=metadata or Metadata()
    )
    return Dataset(Path("a"), "test", [coverage], samples={0: samples})


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB")).astype(int)


def texts(preview):
    return [text.get_text() for text in preview.figure.texts] + [
        axes.get_ylabel() for axes in preview.figure.axes
    ]


@pytest.mark.parametrize(
    "steps",
    [{}, {"down": (0, 0.01)}, {"across": (0.008, 0.006), "down": (0.003, -0.004)}],
)
def test_a_void_is_drawn_where_it_lies_in_true_proportion(steps):
    values = RAMP.copy()
    values[4:9, 28:33] = np.nan
    source = dataset(values, **steps)
    preview = draw(source, size=500)
    image = pixels(to_png(preview))
    to_page, position = preview.axes.transData.transform, source.coverages[0].grid.position
    for cell, is_void in (((30, 6), True), ((6, 30), False), ((30, 33), False), ((9, 6), False)):
        x, y = to_page(position(*cell))
        red, green, _ = image[len(image) - 1 - int(y), int(x)]
        assert (red - green > 150) == is_void
    east, north = to_page((8, 61)) - to_page((7, 60))
    assert east / north == pytest.approx(0.5, rel=0.02)
    assert "Void, no value: 1.56 % of the cells" in texts(preview)


def test_the_light_is_from_the_north_west_however_the_grid_is_stored():
    north_up = illumination(RAMP, np.array([[1, 0], [0, -1]]))
    assert (north_up > 1).all()
    assert np.allclose(illumination(RAMP[::-1], np.array([[1, 0], [0, 1]])), north_up)
    assert (illumination(-RAMP, np.array([[1, 0], [0, -1]])) < 1).all()


def test_the_marking_is_whole_at_top_and_bottom_and_text_stays_text():
    caveat = "$\\frac$ 高度 " + "long caveat " * 20 + "END"
    metadata = Metadata(title="$a^^b$", classification="secret", handling=caveat)
    source = dataset(RAMP, metadata=metadata, vertical_crs=5715)
    preview = draw(source, size=400)
    assert [" ".join(text.split()) for text in texts(preview)].count(f"SECRET // {caveat}") == 2
    assert "Depth in metres, MSL depth" in texts(preview)
    png = to_png(preview)
    image = pixels(png)
    assert image.shape[1] == 400
    assert all(red > 150 > green for red, green, _ in (image[1, 1], image[-2, 1]))
    assert Image.open(io.BytesIO(png)).text["Warning"] == metadata.marking.banner


@pytest.mark.parametrize("words", [None, "HEMMELIG"])
def test_the_banner_is_green_only_if_all_of_it_is_understood(words):
    metadata = Metadata(classification="unclassified", unrecognised_marking=words)
    red, green, _ = pixels(render_png(dataset(RAMP, metadata=metadata), size=200))[1, 1]
    assert (int(green) > 2 * int(red)) == (words is None)


def test_a_large_grid_is_read_reduced():
    source = dataset(np.broadcast_to(np.int16(5), (3000, 3000)), (1e-4, 0), (0, -1e-4))
    assert max(draw(source, size=200).axes.images[0].get_array().shape) <= 2 * 200


@pytest.mark.parametrize(
    ("values", "options"),
    [
        ([[5]], {}),
        ([[np.nan, np.nan]], {}),
        (np.arange(-500, 525).reshape(-1, 1), {}),
        ([RAMP, RAMP], {"unit": "W/m2", "domain": OtherDomain(kind="grid")}),
    ],
)
def test_odd_grids(values, options):
    assert pixels(render_png(dataset(values, **options), size=200)).std() > 0


def test_refusals(monkeypatch):
    with pytest.raises(UsageError, match="pixels wide"):
        render_png(dataset(RAMP), size=0)
    with pytest.raises(UsageError, match="no values"):
        render_png(Dataset(Path("a"), "gml", dataset(RAMP).coverages))
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(SetupError, match=r"esm-model\[preview\]"):
        render_png(dataset(RAMP))
