"""Take one component of a tile from its code-blocks, through the wavelet, to centred samples.

All the coefficients are in one array, in which each resolution has an area. Before its level of the
wavelet, the low-pass and high-pass rows of an area alternate, and each row has its low-pass half to
the left of its high-pass half. `wanted` is where the part that the next resolution needs begins.
"""

from ctypes import c_void_p

import numpy as np
from numba import carray  # type: ignore[attr-defined]

from esm_model.jp2.samples.wavelet import Coefficients
from esm_model.jp2.samples.wide._jit import compiled, inlined
from esm_model.jp2.samples.wide.block_decoder import decode_batch
from esm_model.jp2.samples.wide.workspace import (
    BATCH,
    CODED_BLOCK,
    DAMAGED,
    INTACT,
    LANES,
    RESOLUTION,
    Struct,
)


def decode_packets(
    workspace: c_void_p,
    options: int,
    data_at: c_void_p,
    data_size: int,
    blocks_at: c_void_p,
    block_count: int,
    resolutions_at: c_void_p,
    resolution_count: int,
    values_at: c_void_p,
    value_count: int,
) -> int:
    """Fill the values, which start as zeros and have room for a spare row at their end."""
    batch, data = carray(workspace, 1, BATCH)[0], carray(data_at, data_size, np.uint8)
    blocks = carray(blocks_at, block_count, CODED_BLOCK)
    resolutions = carray(resolutions_at, resolution_count, RESOLUTION)
    values = carray(values_at, value_count, np.int64)
    for first in range(0, block_count, LANES):
        if not decode_batch(batch, data, blocks[first : first + LANES], options, values):
            return DAMAGED
    for index in range(1, resolution_count):
        if resolutions[index].width:
            _synthesise(values, resolutions[index], resolutions[index - 1])
    return INTACT


@inlined
def _row(values: Coefficients, area: Struct, y: int) -> Coefficients:
    """A row beyond the edge mirrors one within it."""
    start = area.offset + min(abs(y), 2 * (area.height - 1) - y) * area.width
    return values[start : start + area.width]


@compiled
def _synthesise(values: Coefficients, area: Struct, lower: Struct) -> None:
    """Undo one level of the 5/3 wavelet (Annex F), in one pass down the rows."""
    lows, spare = area.width + 1 - area.odd_x >> 1, values[len(values) - area.width :]
    for y in range(area.height + 2):
        if y < area.height:
            row = _row(values, area, y)
            for x in range(area.width):
                spare[x] = row[x]
            low = values[lower.wanted + (y >> 1) * lower.width :] if y & 1 == area.odd_y else spare
            _synthesise_row(row, low[:lows], spare[lows:], area.odd_x)
        if area.height > 1 and y & 1 != area.odd_y:
            if 0 <= y - 1 < area.height:
                _lift(values, area, y - 1, -1, 2, 2)
            if 0 <= y - 2 < area.height:
                _lift(values, area, y - 2, 1, 0, 1)
    if area.height == 1:
        row = _row(values, area, 0)
        for x in range(area.width):
            row[x] >>= area.odd_y


@inlined
def _lift(values: Coefficients, area: Struct, y: int, sign: int, bias: int, shift: int) -> None:
    row, above, below = _row(values, area, y), _row(values, area, y - 1), _row(values, area, y + 1)
    for x in range(len(row)):
        row[x] += sign * (above[x] + below[x] + bias >> shift)


@compiled
def _synthesise_row(row: Coefficients, low: Coefficients, high: Coefficients, odd: int) -> None:
    """Fill a row from its halves. With `odd`, a high-pass coefficient comes first."""
    if len(row) == 1:
        row[0] = high[0] >> 1 if odd else low[0]
        return
    # Only the coefficients at the ends have a neighbour that is mirrored.
    inner = low[1 - odd :]
    for x in range(len(high) - 1):
        inner[x] -= high[x] + high[x + 1] + 2 >> 2
    if not odd:
        low[0] -= 2 * high[0] + 2 >> 2
    if len(inner) == len(high):
        low[-1] -= 2 * high[-1] + 2 >> 2
    pairs, following = row[odd:], high[odd:]
    for x in range(len(low) - 1):
        pairs[2 * x], pairs[2 * x + 1] = low[x], following[x] + (low[x] + low[x + 1] >> 1)
    pairs[2 * len(low) - 2] = low[-1]
    if odd:
        row[0] = high[0] + low[0]
    if len(following) == len(low):
        row[-1] = high[-1] + low[-1]
