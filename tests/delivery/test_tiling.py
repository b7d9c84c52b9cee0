import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import esm_model as esm
from esm_model.model.geometry.tiling import Lattice, indices_in, part_of

sizes = st.integers(1, 40)
steps = st.tuples(st.integers(1, 12), st.integers(1, 12))
geometries = st.sampled_from(["point", "area"])


def grid(width, height, geometry="point", x=7, y=47, spacing=0.01, crs=4326):
    return esm.RectifiedGrid.from_origin(
        crs=crs, x=x, y=y, spacing=spacing, width=width, height=height, cell_geometry=geometry
    )


def times_covered(whole, rectangles):
    counts = np.zeros((whole.height, whole.width), int)
    for column, row, width, height in rectangles:
        assert counts[row : row + height, column : column + width].shape == (height, width)
        counts[row : row + height, column : column + width] += 1
    return counts


@given(sizes, sizes, steps, geometries)
def test_only_the_posts_on_inner_edges_are_in_several_tiles(width, height, step, geometry):
    lattice = Lattice(grid(width, height, geometry), step)
    counts = times_covered(lattice.grid, (lattice.cells(*place) for place in lattice.places()))

    def copies(size, step):
        inner = [geometry == "point" and 0 < n < size - 1 and n % step == 0 for n in range(size)]
        return 1 + np.array(inner)

    assert np.array_equal(counts, np.outer(copies(height, step[1]), copies(width, step[0])))
    own = (lattice.own_cells(*place) for place in lattice.places())
    assert (times_covered(lattice.grid, own) == 1).all()


@given(sizes, sizes, steps, st.randoms(use_true_random=False))
def test_a_quadtree_covers_each_cell_once(width, height, step, random):
    lattice = Lattice(grid(width, height, "area"), step)
    heights = {place: random.choice([0, 0, 0, step[0] * step[1]]) for place in lattice.places()}
    assert (times_covered(lattice.grid, dict(lattice.quadtree(heights)).values()) == 1).all()


@given(st.integers(2, 40), st.integers(2, 40), steps, geometries)
def test_the_tiles_of_a_grid_are_recognised_as_one(width, height, step, geometry):
    lattice = Lattice(grid(width, height, geometry), step)
    places = list(lattice.places())[::-1]
    tiles = [part_of(lattice.grid, lattice.cells(*place)) for place in places]
    assert indices_in("grid", tiles) == [(0, *place) for place in places]


def test_tiles_of_two_densities_are_a_quadtree():
    tiles = [grid(11, 11, spacing=0.1), grid(11, 11, x=8, spacing=0.05)]
    tiles.append(grid(11, 11, x=8.5, y=46.5, spacing=0.05))
    assert indices_in("grid", tiles) is None
    assert indices_in("quadtree", tiles) == [(1, 0, 0), (2, 0, 2), (2, 1, 3)]


@pytest.mark.parametrize(
    "other",
    [grid(11, 11), grid(11, 11, x=7.13), grid(6, 6), grid(11, 11, x=7.1, crs=4258)],
    ids=["the same place", "out of step", "inside", "another CRS"],
)
@pytest.mark.parametrize("scheme", ["grid", "quadtree"])
def test_other_tiles_are_neither(scheme, other):
    assert indices_in(scheme, [grid(11, 11), other]) is None
