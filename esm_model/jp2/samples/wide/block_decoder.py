"""Decode up to 64 code-blocks side by side, bit plane by bit plane (ISO 15444-1 Annex D).

In one code-block, whether a cell is coded in a pass is a branch that no processor can predict. So
each code-block gets a lane, and all go through their passes in step, each from its own highest
plane. What is known of a cell is a set of lanes, with a bit for each, and the standard's conditions
become operations on those sets. The fields of `workspace.BATCH` hold the lanes in which a cell:

    inside       is part of the code-block
    significant  has had a one
    negative     has had a one, and a minus sign
    refined      has had a bit after its first one
    pending      is inside, and has not been coded in this plane
    ones         has a one, for each plane

Cells are counted row by row, with a border of one. Any bytes are safe input: they decide only
bits and lanes, never a cell or a plane.
"""

import numpy as np
from numpy.typing import NDArray

from esm_model.jp2.markers import BlockOption
from esm_model.jp2.samples.wavelet import HH, HL, Coefficients
from esm_model.jp2.samples.wide import mq_decoder
from esm_model.jp2.samples.wide._jit import compiled, inlined, weigh
from esm_model.jp2.samples.wide.contexts import (
    FIRST_REFINEMENT,
    FIRST_SIGN,
    RUN,
    STRIPE,
    UNIFORM,
)
from esm_model.jp2.samples.wide.mq import Bytes
from esm_model.jp2.samples.wide.mq_decoder import Lanes, decide
from esm_model.jp2.samples.wide.workspace import Struct

Blocks = NDArray[np.void]
"""Records of `workspace.CODED_BLOCK`."""
Shape = tuple[int, int]
"""The rows and columns that hold every code-block of a batch, in whole stripes."""

_SIGNIFICANCE, _REFINEMENT, _CLEANUP = range(3)
_RESET, _HAS_SYMBOLS = int(BlockOption.RESET), int(BlockOption.SEGMENTATION_SYMBOLS)
_SEGMENTATION_SYMBOL = (1, 0, 1, 0)


@compiled
def decode_batch(
    batch: Struct, data: Bytes, blocks: Blocks, options: int, out: Coefficients
) -> bool:
    """Put the code-blocks' coefficients in `out`. Return whether their data seems intact."""
    shape, passes = _start(batch, data, blocks)
    cells = (shape[0] + 2) * (shape[1] + 2)
    is_intact, lanes = True, _with_more_passes(blocks, 0)
    for done in range(passes):
        plane, kind = divmod(done + _CLEANUP, 3)  # The first plane has only a cleanup pass.
        if done == 0 or options & _RESET:
            mq_decoder.reset(batch)
        if done == 0 or kind == _SIGNIFICANCE:
            for cell in range(cells):
                batch.pending[cell], batch.ones[plane + 1, cell] = batch.inside[cell], 0
        if kind == _SIGNIFICANCE:
            _significance_pass(batch, data, shape, plane, lanes)
        elif kind == _REFINEMENT:
            _refinement_pass(batch, data, shape, plane, lanes)
        else:
            _cleanup_pass(batch, data, shape, plane, lanes)
            if options & _HAS_SYMBOLS:
                wrong = 0
                for bit in _SEGMENTATION_SYMBOL:
                    wrong |= _decide(batch, data, lanes, UNIFORM) ^ lanes * bit
                is_intact &= wrong & ~_at_a_cut(batch, blocks) == 0
        ended = lanes & ~_with_more_passes(blocks, done + 1)
        if ended:
            _take_middle(batch, cells, plane, ended)
            lanes &= ~ended
    _store(batch, shape, blocks, out)
    return is_intact


@compiled
def _start(batch: Struct, data: Bytes, blocks: Blocks) -> tuple[Shape, int]:
    """Give each code-block a lane. Return the batch's shape, and the most passes in it."""
    height = width = passes = batch.in_hl = batch.in_hh = 0
    for lane, block in enumerate(blocks):
        mq_decoder.start(batch, data, lane, block.start, block.end)
        batch.in_hl |= int(block.orientation == HL) << lane
        batch.in_hh |= int(block.orientation == HH) << lane
        height, width = max(height, block.rows.size), max(width, block.columns.size)
        passes = max(passes, block.passes)
    height += -height % STRIPE
    for cell in range((height + 2) * (width + 2)):
        batch.inside[cell] = batch.significant[cell] = batch.negative[cell] = 0
        batch.refined[cell] = batch.ones[0, cell] = 0
    for lane, block in enumerate(blocks):
        for y in range(block.rows.size):
            row = batch.inside[_cell(y, 0, width) :]
            for x in range(block.columns.size):
                row[x] |= 1 << lane
    return (height, width), passes


@inlined
def _cell(y: int, x: int, width: int) -> int:
    """The mask shows the compiler that neither the cell nor a neighbour has a negative index."""
    return ((y & 0x3FF) + 1) * ((width & 0x7FF) + 2) + (x & 0x3FF) + 1


@compiled
def _with_more_passes(blocks: Blocks, done: int) -> Lanes:
    lanes = 0
    for lane, block in enumerate(blocks):
        lanes |= int(block.passes > done) << lane
    return lanes


@compiled
def _at_a_cut(batch: Struct, blocks: Blocks) -> Lanes:
    """Return the lanes that have read to where lossy coding cut them off.

    OpenJPEG may cut a byte or two early, which spoils the last decisions of a sound file.
    """
    lanes = 0
    for lane, block in enumerate(blocks):
        is_cut = block.passes < 3 * block.planes - 2
        lanes |= int(is_cut and batch.positions[lane] >= batch.ends[lane]) << lane
    return lanes


@compiled
def _significance_pass(batch: Struct, data: Bytes, shape: Shape, plane: int, active: Lanes) -> None:
    """Decode the cells that are not significant yet but have a neighbour that is."""
    height, width = shape
    for top in range(0, height, STRIPE):
        for x in range(width):
            for y in range(top, top + STRIPE):
                cell = _cell(y, x, width)
                lanes = active & batch.pending[cell] & ~batch.significant[cell]
                lanes &= _beside_significant(batch, cell, width)
                if lanes:
                    _decode_cell(batch, data, cell, width, plane, lanes, 0)


@compiled
def _refinement_pass(batch: Struct, data: Bytes, shape: Shape, plane: int, active: Lanes) -> None:
    """Decode one more bit of the cells that were significant before this plane (Table D.4)."""
    height, width = shape
    for top in range(0, height, STRIPE):
        for x in range(width):
            for y in range(top, top + STRIPE):
                cell = _cell(y, x, width)
                lanes = active & batch.pending[cell] & batch.significant[cell]
                if lanes:
                    refined, beside = batch.refined[cell], _beside_significant(batch, cell, width)
                    weigh(batch.contexts, (refined, beside & ~refined), (2, 1))
                    batch.ones[plane, cell] |= decide(batch, data, lanes, FIRST_REFINEMENT)
                    batch.refined[cell] |= lanes
                    batch.pending[cell] &= ~lanes


@compiled
def _cleanup_pass(batch: Struct, data: Bytes, shape: Shape, plane: int, active: Lanes) -> None:
    """Decode the cells that the other two passes left, with runs where all is quiet."""
    height, width = shape
    for top in range(0, height, STRIPE):
        for x in range(width):
            in_run = active
            for y in range(top, top + STRIPE):
                cell = _cell(y, x, width)
                in_run &= batch.pending[cell] & ~_beside_significant(batch, cell, width)
            # A run that ends in this column gives the row of its first one, in two bits.
            ending = _decide(batch, data, in_run, RUN)
            high = _decide(batch, data, ending, UNIFORM)
            low = _decide(batch, data, ending, UNIFORM)
            for row in range(STRIPE):
                cell = _cell(top + row, x, width)
                lanes = active & batch.pending[cell] & ~in_run
                known = ending & (high if row & 2 else ~high) & (low if row & 1 else ~low)
                if lanes | known:
                    _decode_cell(batch, data, cell, width, plane, lanes, known)
                in_run &= ~known


@compiled
def _decide(batch: Struct, data: Bytes, lanes: Lanes, context: int) -> Lanes:
    """Decode a decision that has the same context in every lane."""
    weigh(batch.contexts, (0,), (0,))
    return decide(batch, data, lanes, context)


@inlined
def _neighbours(batch: Struct, cell: int, width: int) -> tuple[Lanes, ...]:
    """Return where a cell's neighbours are significant: west, east, north, south and the rest."""
    above, below, of = cell - width - 2, cell + width + 2, batch.significant
    return (
        of[np.uint64(cell - 1)],
        of[np.uint64(cell + 1)],
        of[np.uint64(above)],
        of[np.uint64(below)],
        of[np.uint64(above - 1)],
        of[np.uint64(above + 1)],
        of[np.uint64(below - 1)],
        of[np.uint64(below + 1)],
    )


@inlined
def _beside_significant(batch: Struct, cell: int, width: int) -> Lanes:
    west, east, north, south, a, b, c, d = _neighbours(batch, cell, width)
    return west | east | north | south | a | b | c | d


@compiled
def _decode_cell(
    batch: Struct, data: Bytes, cell: int, width: int, plane: int, lanes: Lanes, known: Lanes
) -> None:
    """Decode in which lanes a cell becomes significant, besides the known ones, and its signs."""
    _choose_significance_contexts(batch, cell, width)
    batch.pending[cell] &= ~(lanes | known)
    ones = known | decide(batch, data, lanes, 0)
    if not ones:
        return
    # Tables D.2 and D.3. A sign is coded inverted if its row leans to minus, or else its column.
    row, row_minus = _leaning(batch, cell, 1)
    column, column_minus = _leaning(batch, cell, width + 2)
    weigh(batch.contexts, (row, column, row & column & (row_minus ^ column_minus)), (3, 1, -2))
    inverted = row_minus | column_minus & ~row
    batch.negative[cell] |= decide(batch, data, ones, FIRST_SIGN) ^ inverted & ones
    batch.significant[cell] |= ones
    batch.ones[plane, cell] |= ones


@inlined
def _choose_significance_contexts(batch: Struct, cell: int, width: int) -> None:
    """Table D.1, as a sum. Contexts 0 to 8 are three groups of three."""
    west, east, north, south, a, b, c, d = _neighbours(batch, cell, width)
    # `h1` has at least one significant neighbour in the row, `d2` two on the diagonals, and so on.
    h1, h2, v1, v2 = west | east, west & east, north | south, north & south
    d1, d2 = a | b | c | d, a & b | c & d | (a | b) & (c | d)
    d3 = a & b & (c | d) | c & d & (a | b)
    in_hh = d1, d2, h1 | v1 | d3, _where(d2, d3, h2 | v2 | h1 & v1)
    # HL has the contexts of LL and LH, with rows and columns exchanged.
    h1, v1 = _where(batch.in_hl, v1, h1), _where(batch.in_hl, h1, v1)
    h2, v2 = _where(batch.in_hl, v2, h2), _where(batch.in_hl, h2, v2)
    second, third = h1 | v1, h2 | h1 & (v1 | d1)
    plus_one = _where(third, h2 | v1, _where(second, h1 | v2, d1))
    plus_two = _where(third, h2, _where(second, h1, d2))
    terms = (
        _where(batch.in_hh, in_hh[0], second),
        _where(batch.in_hh, in_hh[1], third),
        _where(batch.in_hh, in_hh[2], plus_one),
        _where(batch.in_hh, in_hh[3], plus_two),
    )
    weigh(batch.contexts, terms, (3, 3, 1, 1))


@inlined
def _where(lanes: Lanes, inside: Lanes, outside: Lanes) -> Lanes:
    return lanes & inside | ~lanes & outside


@inlined
def _leaning(batch: Struct, cell: int, step: int) -> tuple[Lanes, Lanes]:
    """Return where the signs of two opposite neighbours do not add up to 0, and where to less."""
    before, after = np.uint64(cell - step), np.uint64(cell + step)
    negative, significant = batch.negative, batch.significant
    plus = significant[before] & ~negative[before] | significant[after] & ~negative[after]
    minus = negative[before] | negative[after]
    return plus ^ minus, minus & ~plus


@compiled
def _take_middle(batch: Struct, cells: int, plane: int, lanes: Lanes) -> None:
    """Where passes were left out, take the middle of what the missing bits could be."""
    for cell in range(cells):
        significant = lanes & batch.significant[cell]
        batch.ones[plane, cell] |= significant & batch.pending[cell]
        batch.ones[plane + 1, cell] |= significant & ~batch.pending[cell]


@compiled
def _store(batch: Struct, shape: Shape, blocks: Blocks, out: Coefficients) -> None:
    """Gather each lane's bits into numbers. Row by row, the planes stay in the cache."""
    height, width = shape
    for y in range(height):
        for lane, block in enumerate(blocks):
            rows, columns = block.rows, block.columns
            if not rows.first <= y < rows.end:
                continue
            start = rows.offset + columns.offset + (y - rows.first) * block.stride
            values = out[start : start + columns.end - columns.first]
            first = _cell(y, columns.first, width)
            for plane in range(min(block.planes, (block.passes + 1) // 3 + 2)):
                ones, place = batch.ones[plane, first:], block.planes - 1 - plane
                for x in range(len(values)):
                    values[x] |= (ones[x] >> lane & 1) << place
            negative = batch.negative[first:]
            for x in range(len(values)):
                values[x] = -values[x] if negative[x] >> lane & 1 else values[x]
