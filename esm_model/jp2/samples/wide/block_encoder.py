"""Code one code-block, bit plane by bit plane (ISO 15444-1 Annex D).

The standard describes three passes over each plane, in which a cell's context depends on what has
been coded before it. Followed to the letter, that is a chain of branches that no processor can
predict. But an encoder knows every bit in advance, so it can work out once when each cell becomes
significant. Then each context is a few comparisons, which are made for many cells at a time.

Times count down. In plane `p`, counted from 1, the significance pass is at time `2p + 1` and the
cleanup pass at `2p`. The fields of `workspace.CODE_BLOCK` hold, for each cell:

    digits            seven bits of its magnitude
    signs             -1 if it is negative, and else 1
    planes            how many planes its magnitude needs
    onsets            the time at which it becomes significant, or 0
    first_neighbours  the earliest onset around it, as `_neighbours` gives them
    sign_decisions    the decision that codes its sign

and in the plane that is being coded:

    bit_decisions     the decision that codes its bit
    passes            the pass that codes it
    counts            its number of decisions: 2 with its sign, and 0 if it is outside the block

A decision is twice its context plus its bit. The casts to `Byte` keep the vectors' lanes narrow.
"""

from esm_model.jp2.samples.wide import mq
from esm_model.jp2.samples.wide._jit import compiled, inlined
from esm_model.jp2.samples.wide.contexts import (
    FIRST_REFINEMENT,
    INITIAL_STATES,
    RUN,
    STRIPE,
    UNIFORM,
    Byte,
    context_of_sign,
    context_of_significance,
)
from esm_model.jp2.samples.wide.mq import Bytes
from esm_model.jp2.samples.wide.workspace import BLOCK, PASS_ROOM, Struct

Shape = tuple[int, int]

_DIGIT = 7
_NEVER = 127

# The three passes' lists of decisions grow side by side. One number holds where each of them
# ends, in 16 bits, and a pass is named by its shift in that number.
_SIGNIFICANCE, _REFINEMENT, _CLEANUP = _PASSES = (0, 16, 32)
_STARTS = sum(index * PASS_ROOM << shift for index, shift in enumerate(_PASSES))

MOST_BYTES_A_PLANE = PASS_ROOM * 15 // 7 + 8
"""A decision shifts out at most 15 bits, and a byte takes at least 7."""


@compiled
def encode_block(
    block: Struct, shape: Shape, orientation: int, out: Bytes, start: int
) -> tuple[int, int]:
    """Write all passes of `block.values` to `out`, from `start`, which is at least 1.

    Returns:
        The number of bit planes, and where the data ends. If `out` is too short, 0 and its end.
    """
    height, width = shape
    planes = _load(block, shape)
    if planes == 0:
        return 0, start
    for stripe in range(height + STRIPE - 1 >> 2):
        _find_onsets(block, stripe)
    for row in range(height):
        _decide_signs(block, row)
    for stripe in range(height + STRIPE - 1 >> 2):
        _find_run_ends(block, stripe, height)

    for context in range(len(INITIAL_STATES)):
        block.states[context] = INITIAL_STATES[context]
    borrowed = out[start - 1]
    registers = mq.start_encoding(out, start)
    for plane in range(planes, 0, -1):
        if registers[3] + MOST_BYTES_A_PLANE > len(out):
            return 0, len(out)
        if plane % _DIGIT == 0:
            _load_digits(block, shape, plane // _DIGIT - 1)
        for row in range(height):
            _decide_bits(block, row, plane, orientation)
        ends = _list_decisions(block, height, width, plane)
        for shift in _PASSES:
            first, last = _STARTS >> shift & 0xFFFF, ends >> shift & 0xFFFF
            registers = mq.encode(block.decisions[first:last], block.states, out, registers)
    end = mq.finish_encoding(out, registers)
    out[start - 1] = borrowed
    return planes, end


@inlined
def _inside(index: int) -> int:
    """Step over the border. The mask shows the compiler that the index is not negative."""
    return (index & BLOCK - 1) + 1


@compiled
def _load(block: Struct, shape: Shape) -> int:
    """Fill in the signs, the planes and the highest digits. Return the number of planes."""
    height, width = shape
    for y in range(BLOCK + 2):
        for x in range(block.planes.shape[1]):
            block.digits[y, x] = block.planes[y, x] = block.onsets[y, x] = 0
            block.passes[y, x] = block.counts[y, x] = 0
    combined = 0
    for y in range(height):
        for x in range(width):
            block.signs[y + 1, x + 1] = -1 if block.values[y, x] < 0 else 1
            combined |= abs(block.values[y, x])
    planes = 0
    while combined >> planes:
        planes += 1
    for place in range((planes + _DIGIT - 1) // _DIGIT):
        _load_digits(block, shape, place)
        for row in range(height):
            y = _inside(row)
            for x in range(1, BLOCK + 1):
                digit, length = block.digits[y, x], Byte(_DIGIT * place)
                for bit in range(_DIGIT):
                    length = Byte(length + (digit >= 1 << bit))
                length = max(block.planes[y, x], Byte(length * (digit != 0)))
                block.planes[y, x], block.onsets[y, x] = length, 2 * length
    return planes


@compiled
def _load_digits(block: Struct, shape: Shape, place: int) -> None:
    height, width = shape
    for y in range(height):
        for x in range(width):
            digits = abs(block.values[y, x]) >> _DIGIT * place
            block.digits[y + 1, x + 1] = digits & (1 << _DIGIT) - 1


@inlined
def _neighbours(block: Struct, y: int, x: int) -> tuple[int, int, int, int, int, int, int, int]:
    """Return the onsets to the west, east, north and south of a cell, and then on its diagonals.

    That of a cell which is scanned earlier is raised by one. So a neighbour counts as significant
    at any time below the number given for it.
    """
    onsets, row = block.onsets, y - 1 & 3
    return (
        Byte(onsets[y, x - 1] + 1),
        Byte(onsets[y, x + 1]),
        Byte(onsets[y - 1, x] + 1),
        Byte(onsets[y + 1, x]),
        Byte(onsets[y - 1, x - 1] + 1),
        Byte(onsets[y - 1, x + 1] + (row == 0)),
        Byte(onsets[y + 1, x - 1] + (row != STRIPE - 1)),
        Byte(onsets[y + 1, x + 1]),
    )


@inlined
def _first_onset_around(block: Struct, y: int, x: int) -> int:
    onsets = block.onsets
    above = max(onsets[y - 1, x - 1], onsets[y - 1, x], onsets[y - 1, x + 1])
    below = max(onsets[y + 1, x - 1], onsets[y + 1, x], onsets[y + 1, x + 1])
    return Byte(max(above, onsets[y, x - 1], onsets[y, x + 1], below))


@compiled
def _find_onsets(block: Struct, stripe: int) -> None:
    """Move a stripe's onsets from the cleanup pass to the significance pass, where that is due.

    It is due if a neighbour is significant by then. That may make it due for the next cell.
    """
    changed = True
    while changed:
        changes = Byte(0)
        for row in range(STRIPE):
            y = _inside(STRIPE * stripe + row)
            for x in range(1, BLOCK + 1):
                block.first_neighbours[y, x] = max(_neighbours(block, y, x))
            for x in range(1, BLOCK + 1):
                cleanup = Byte(2 * block.planes[y, x])
                is_due = (block.first_neighbours[y, x] > Byte(cleanup + 1)) & (cleanup != 0)
                changes = Byte(changes | block.onsets[y, x] ^ cleanup + is_due)
                block.onsets[y, x] = cleanup + is_due
        changed = changes != 0


@compiled
def _decide_signs(block: Struct, row: int) -> None:
    signs, y = block.signs, _inside(row)
    for x in range(1, BLOCK + 1):
        time = block.onsets[y, x]
        west, east, north, south = _neighbours(block, y, x)[:4]
        across = signs[y, x - 1] * (west > time) + signs[y, x + 1] * (east > time)
        along = signs[y - 1, x] * (north > time) + signs[y + 1, x] * (south > time)
        block.sign_decisions[y, x] = context_of_sign(Byte(across), Byte(along)) ^ (signs[y, x] < 0)


@compiled
def _find_run_ends(block: Struct, stripe: int, height: int) -> None:
    """Find the last time at which each column of a stripe may be coded as a run.

    Until then none of its cells has become significant, nor has any cell around it.
    """
    onsets, top = block.onsets, _inside(STRIPE * stripe)
    bottom = top + STRIPE - 1
    for x in range(1, BLOCK + 1):
        above = max(onsets[top - 1, x - 1], onsets[top - 1, x], onsets[top - 1, x + 1])
        below = max(onsets[bottom + 1, x - 1], onsets[bottom + 1, x], onsets[bottom + 1, x + 1])
        block.run_ends[top, x] = max(Byte(above + 1), below) if bottom <= height else _NEVER
    for row in range(STRIPE):
        y = top + row
        for x in range(1, BLOCK + 1):
            beside = max(Byte(onsets[y, x - 1] + 1), onsets[y, x], onsets[y, x + 1])
            block.run_ends[top, x] = max(block.run_ends[top, x], beside)


@compiled
def _decide_bits(block: Struct, row: int, plane: int, orientation: int) -> None:
    """Work out the pass and the decisions of each cell of a row, as if there were no runs."""
    y, now, mask = _inside(row), Byte(plane), Byte(1 << (plane - 1) % _DIGIT)
    cleanup, significance = Byte(2 * plane), Byte(2 * plane + 1)
    for x in range(1, BLOCK + 1):
        planes, first_neighbour = block.planes[y, x], block.first_neighbours[y, x]
        is_early = first_neighbour > significance
        time = significance if is_early else cleanup
        west, east, north, south, a, b, c, d = _neighbours(block, y, x)
        context = context_of_significance(
            orientation,
            Byte((west > time) + (east > time)),
            Byte((north > time) + (south > time)),
            Byte((a > time) + (b > time) + (c > time) + (d > time)),
        )
        coded_in = Byte(_SIGNIFICANCE if is_early else _CLEANUP)
        # Table D.4. Its neighbours are those that are significant after the significance pass.
        has_neighbour = _first_onset_around(block, y, x) > cleanup
        if planes > now:
            context = Byte(FIRST_REFINEMENT + (2 if planes > Byte(now + 1) else has_neighbour))
            coded_in = Byte(_REFINEMENT)
        block.bit_decisions[y, x] = 2 * context + (Byte(block.digits[y, x] & mask) != 0)
        block.passes[y, x] = coded_in
        block.counts[y, x] = 1 + (planes == now)


@compiled
def _list_decisions(block: Struct, height: int, width: int, plane: int) -> int:
    """Put a plane's decisions in their passes' lists, in scan order. Return where those end."""
    ends = _STARTS
    for stripe in range(height + STRIPE - 1 >> 2):
        top = _inside(STRIPE * stripe)
        for column in range(width):
            x = _inside(column)
            if block.run_ends[top, x] > 2 * plane:
                for row in range(STRIPE):
                    ends = _list_cell(block, top + row, x, ends)
                continue
            zeros = 0
            while zeros < STRIPE and block.planes[top + zeros, x] < plane:
                zeros += 1
            ends = _list_in_cleanup(block, 2 * RUN + (zeros < STRIPE), ends)
            if zeros < STRIPE:
                ends = _list_in_cleanup(block, 2 * UNIFORM + (zeros >> 1), ends)
                ends = _list_in_cleanup(block, 2 * UNIFORM + (zeros & 1), ends)
                ends = _list_in_cleanup(block, block.sign_decisions[top + zeros, x], ends)
                for y in range(top + zeros + 1, top + STRIPE):
                    ends = _list_cell(block, y, x, ends)
    return ends


@inlined
def _list_cell(block: Struct, y: int, x: int, ends: int) -> int:
    """Both decisions are always stored, but counted only if due, which saves a branch."""
    shift: int = block.passes[y, x] & 63
    end = ends >> shift & 0xFFFF
    block.decisions[end] = block.bit_decisions[y, x]
    block.decisions[end + 1] = block.sign_decisions[y, x]
    return ends + (int(block.counts[y, x]) << shift)


@inlined
def _list_in_cleanup(block: Struct, decision: int, ends: int) -> int:
    block.decisions[ends >> _CLEANUP & 0xFFFF] = decision
    return ends + (1 << _CLEANUP)
