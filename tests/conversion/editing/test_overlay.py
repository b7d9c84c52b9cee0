"""`esm preview` draws annotations where they are."""

import io

import numpy as np
import pytest
from PIL import Image as Pillow

import esm_model as esm
from esm_model import annotations
from esm_model.annotations import Annotation, Image, Label, Style
from esm_model.conversion.preview import render_png
from esm_model.conversion.preview.figure import draw
from tests import alps
from tests.alps import rules
from tests.conversion.editing.support import SUMMIT, picture, saved, tile

BLUE, GREEN, MAGENTA = (0, 0, 255), (0, 255, 0), (255, 0, 255)


def drawn(path, findings=None, **options):
    """The picture's pixels, and a function that gives those of a position."""
    with esm.open(path) as dataset:
        png = render_png(dataset, findings=findings, **options)
        to_pixels = draw(dataset).axes.transData.transform
    pixels = np.asarray(Pillow.open(io.BytesIO(png)).convert("RGB"))
    return pixels, lambda x, y: (-int(to_pixels((x, y))[1]) - 1, int(to_pixels((x, y))[0]))


def test_geometries_labels_and_pictures_are_in_their_places(tmp_path):
    outline = [(7.1, 46.55), (7.4, 46.55), (7.4, 46.75), (7.1, 46.75)]
    hole = [(7.2, 46.6), (7.3, 46.6), (7.3, 46.7), (7.2, 46.7)]
    wide = Style(colour="blue", line_width=6)
    label = Label(text=r"MM $\x$", anchor=(7.25, 46.9), colour="magenta", font_size=24, bold=True)
    photo = Image(file=saved(tmp_path / "p.png", picture()), boundary=(7.8, 46.9, 7.9, 46.95))
    items = [
        Annotation(geometry=SUMMIT, style=wide, images=[photo]),
        Annotation(
            geometry={"type": "LineString", "coordinates": [(7.6, 46.6), (9, 46.6)]},
            pointers=[[(7.6, 46.7), (7.9, 46.7)]],
            labels=label,
            style=wide,
            pointer_style=wide,
        ),
        Annotation(
            geometry={"type": "Polygon", "coordinates": [outline, hole]},
            labels=label,
            style=wide.replace(fill="blue"),
        ),
    ]
    annotations.add(path := tile(tmp_path), items)
    (pixels, at), (plain, _) = drawn(path), drawn(path, annotations=False)
    for position in [(7.5, 46.75), (7.8, 46.6), (7.7, 46.7), (7.1, 46.65)]:
        assert tuple(pixels[at(*position)]) == BLUE
    assert tuple(pixels[at(7.85, 46.92)]) == GREEN
    assert (pixels[at(7.15, 46.65)] != plain[at(7.15, 46.65)]).any()
    assert (pixels[at(7.25, 46.65)] == plain[at(7.25, 46.65)]).all()
    rows, columns = np.nonzero((pixels == MAGENTA).all(axis=2))
    middle = ((rows.min() + rows.max()) / 2 - len(pixels), (columns.min() + columns.max()) / 2)
    assert middle == pytest.approx(at(7.25, 46.9), abs=6)


def test_nothing_is_drawn_outside_the_map_and_what_is_left_out_is_named(tmp_path):
    cut = Image(file=saved(tmp_path / "p.png", picture()[:45]), boundary=(7.8, 46.9, 7.9, 46.95))
    huge = Label(text="W" * 300, anchor=(7.5, 47), font_size=1e6, font_family="None", colour="nil")
    far = Annotation(geometry={"type": "Point", "coordinates": (9, 40)}, labels="far")
    path = tile(tmp_path, metadata=alps.SECRET)
    annotations.add(
        path, [Annotation(geometry=SUMMIT, labels=huge, images=[cut]), far], findings=[]
    )
    (pixels, at), (plain, _) = drawn(path, findings := []), drawn(path, annotations=False)
    top = at(7.5, 47.01)[0]
    assert np.array_equal(pixels[:top], plain[:top])
    assert (len(findings), rules(findings)) == (2, {"annotation/not-drawn"})
