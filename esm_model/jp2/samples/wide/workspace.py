"""The memory that the compiled encoder and decoder use, as numpy records.

They allocate nothing and call nothing in Python, so their machine code runs without numba.
In a record every size and offset is a constant, which lets the compiler use vector instructions.
"""

from typing import Any

import numpy as np

TILE = 1024
"""The longest side of a tile."""
BLOCK = 64
"""The side of a code-block."""
LEVELS = 5
"""The number of wavelet decompositions."""

BLOCKS = TILE // 2 // BLOCK
"""The most code-blocks along one side of a subband."""
TREE_LEVELS = BLOCKS.bit_length()

PASS_ROOM = 3 * BLOCK * BLOCK
"""More decisions than one pass can have: a cell has its bit, a sign, and its share of a run."""
BODY_ROOM = 8 * TILE * TILE
"""Nearly twice the bytes that 32 bits of noise take."""

Struct = Any
"""A value of one of the types below. Compiled code reads its fields as attributes."""

# A byte for each cell of a code-block, within a border of one cell.
_CELLS = (np.int8, (BLOCK + 2, BLOCK + 32))

CODE_BLOCK = np.dtype(
    [
        ("values", np.int64, (BLOCK, BLOCK)),
        ("digits", *_CELLS),
        ("signs", *_CELLS),
        ("planes", *_CELLS),
        ("onsets", *_CELLS),
        ("first_neighbours", *_CELLS),
        ("sign_decisions", *_CELLS),
        ("bit_decisions", *_CELLS),
        ("passes", *_CELLS),
        ("counts", *_CELLS),
        ("run_ends", *_CELLS),
        ("decisions", np.uint8, 3 * PASS_ROOM),
        ("states", np.int64, 32),
    ]
)
"""See `block_encoder`."""

TAG_TREE = np.dtype(
    [(name, np.int64, (TREE_LEVELS, BLOCKS, BLOCKS)) for name in ("values", "written")]
)
"""Each node's number, and whether it has been written. Level 0 holds the leaves."""

HEADERS = np.dtype(
    [
        ("size", np.int64),
        ("free_bits", np.int64),
        ("data", np.uint8, 1 << 16),
    ]
)
"""The packet headers so far, and how many bits of their last byte are free."""

WORKSPACE = np.dtype(
    [
        # What the caller gives. The values are samples that are centred on zero.
        ("width", np.int64),
        ("height", np.int64),
        ("band_planes", np.int64, 3 * LEVELS + 1),
        ("values", np.int64, (TILE, TILE + 8)),
        # What it gets: the packets' headers and bodies, and where each of them ends.
        ("header_ends", np.int64, LEVELS + 1),
        ("body_ends", np.int64, LEVELS + 1),
        ("headers", HEADERS),
        ("bodies", np.uint8, BODY_ROOM),
        # What the encoder works in.
        ("row", np.int64, TILE + 8),
        ("block", CODE_BLOCK),
        ("block_planes", np.int64, (BLOCKS, BLOCKS)),
        ("block_sizes", np.int64, (BLOCKS, BLOCKS)),
        ("first_layers", TAG_TREE),
        ("zero_planes", TAG_TREE),
    ]
)


LANES = 64
"""How many code-blocks are decoded side by side: one for each bit of a number."""
MOST_CELLS = (4 + 2) * (1024 + 2)
"""Those of the longest code-block, with a border of one cell."""
MOST_PLANES = 37
"""What the largest exponent and the most guard bits give."""

INTACT, DAMAGED = 1, 2
"""What the decoder returns. An exception in compiled code would give 0."""

SPAN = np.dtype([(name, np.int64) for name in ("size", "first", "end", "offset")])
"""A code-block's columns or rows: how many it has, which are wanted, and where those go."""

CODED_BLOCK = np.dtype(
    [
        *((name, np.int64) for name in ("start", "end", "planes", "passes", "orientation")),
        ("stride", np.int64),
        ("columns", SPAN),
        ("rows", SPAN),
    ]
)
"""A code-block to decode. The sum of its spans' offsets is where its first wanted cell goes."""

RESOLUTION = np.dtype(
    [(name, np.int64) for name in ("offset", "width", "height", "odd_x", "odd_y", "wanted")]
)
"""An area of one resolution, among a tile's coefficients. See `packet_decoder`."""

BATCH = np.dtype(
    [
        # For each lane: its arithmetic decoder, and the context of its next decision.
        ("contexts", np.uint8, LANES),
        *((name, np.int64, LANES) for name in ("intervals", "codes", "positions", "ends")),
        ("states", np.uint32, (32, LANES)),
        # For each cell, or for the whole batch, a set of lanes.
        *((name, np.int64, MOST_CELLS) for name in ("significant", "negative", "refined")),
        *((name, np.int64, MOST_CELLS) for name in ("inside", "pending")),
        ("ones", np.int64, (MOST_PLANES + 1, MOST_CELLS)),
        *((name, np.int64) for name in ("in_hl", "in_hh")),
    ]
)
"""See `block_decoder`."""
