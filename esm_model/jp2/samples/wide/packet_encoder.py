"""Take a tile at the origin through the wavelet and the block encoder to packets.

Each level of the wavelet works in place. It puts a row's low-pass half to the left of its
high-pass half, and leaves the rows interleaved: so the rows of level `n` are `1 << n` apart.
"""

from ctypes import c_void_p

from numba import carray  # type: ignore[attr-defined]

from esm_model.jp2.samples.wavelet import HH, HL, LL
from esm_model.jp2.samples.wide._jit import compiled, inlined
from esm_model.jp2.samples.wide.block_encoder import encode_block
from esm_model.jp2.samples.wide.header_encoder import describe_band, finish_header, start_header
from esm_model.jp2.samples.wide.workspace import BLOCK, BODY_ROOM, LEVELS, WORKSPACE, Struct


def encode_packets(address: c_void_p) -> int:
    """Code the tile in the workspace at an address. Return 0 if it does not fit, and else 1."""
    work = carray(address, 1, WORKSPACE)[0]
    for level in range(LEVELS):
        _analyse(work, level)
    work.headers.size, end = 0, 1
    for resolution in range(LEVELS + 1):
        start_header(work.headers)
        for orientation in range(HL, HH + 1) if resolution else range(LL, LL + 1):
            end = _encode_band(work, resolution, orientation, end)
            if end == BODY_ROOM:
                return 0
        work.header_ends[resolution] = finish_header(work.headers)
        work.body_ends[resolution] = end
    return 1


@inlined
def _reduced(size: int, levels: int) -> int:
    return size + (1 << levels) - 1 >> levels


@compiled
def _analyse(work: Struct, level: int) -> None:
    """Apply one level of the 5/3 wavelet (Annex F). A missing neighbour mirrors the other one."""
    width, height = _reduced(work.width, level), _reduced(work.height, level)
    for y in range(0, height, 2):
        low = work.values[y << level]
        if y + 1 < height:
            high = work.values[y + 1 << level]
            below = work.values[(y + 2 if y + 2 < height else y) << level]
            for x in range(width):
                high[x] -= low[x] + below[x] >> 1
        if height > 1:
            above = work.values[abs(y - 1) << level]
            below = work.values[(y + 1 if y + 1 < height else y - 1) << level]
            for x in range(width):
                low[x] += above[x] + below[x] + 2 >> 2
        # These two rows are no longer needed for the columns, and are still in the cache.
        _analyse_row(work, y << level, width)
        if y:
            _analyse_row(work, y - 1 << level, width)
    if height % 2 == 0:
        _analyse_row(work, height - 1 << level, width)


@compiled
def _analyse_row(work: Struct, y: int, width: int) -> None:
    if width < 2:
        return
    values, samples = work.values[y], work.row
    for x in range(width):
        samples[x] = values[x]
    samples[width] = samples[width - 2]
    lows, highs = width + 1 >> 1, width >> 1
    high = values[lows:]
    for x in range(highs):
        high[x] = samples[2 * x + 1] - (samples[2 * x] + samples[2 * x + 2] >> 1)
    values[0] = samples[0] + (2 * high[0] + 2 >> 2)
    for x in range(highs - 1):
        values[x + 1] = samples[2 * x + 2] + (high[x] + high[x + 1] + 2 >> 2)
    if lows > highs:
        values[highs] = samples[width - 1] + (2 * high[highs - 1] + 2 >> 2)


@compiled
def _encode_band(work: Struct, resolution: int, orientation: int, end: int) -> int:
    """Add a subband to the bodies, which end at `end`, and to the header. Return the new end."""
    level = LEVELS - max(resolution, 1)
    width, height = _reduced(work.width, level), _reduced(work.height, level)
    across, down = orientation & 1, orientation >> 1
    left = across * _reduced(width, 1)
    width, height = width + 1 - across >> 1, height + 1 - down >> 1
    band_planes = work.band_planes[3 * max(resolution - 1, 0) + orientation]

    rows, columns = (height + BLOCK - 1) // BLOCK, (width + BLOCK - 1) // BLOCK
    for row in range(rows):
        for column in range(columns):
            top, first = BLOCK * row, BLOCK * column
            shape = (min(BLOCK, height - top), min(BLOCK, width - first))
            for y in range(shape[0]):
                source = work.values[2 * (top + y) + down << level][left + first :]
                for x in range(shape[1]):
                    work.block.values[y, x] = source[x]
            planes, new_end = encode_block(work.block, shape, orientation, work.bodies, end)
            if planes > band_planes or new_end == BODY_ROOM:
                return BODY_ROOM
            work.block_planes[row, column], work.block_sizes[row, column] = planes, new_end - end
            end = new_end
    if rows and columns:
        describe_band(work, rows, columns, band_planes)
    return end
