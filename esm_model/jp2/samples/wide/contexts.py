"""What is known of each coefficient's neighbours, and the contexts that follow (ISO 15444-1 D.3).

A code-block is scanned in stripes four rows high, column by column. The decoder has one word for
each column of a stripe, and a border of spare words around them. Shifted right by three bits for
each row, a word describes that row's coefficient:

    bits 0 to 8     which of the 3 x 3 coefficients around it are significant, row by row
    bits 18 to 26   which of those are negative
    bit 36          whether this plane's significance pass has coded it
    bit 37          whether it has been refined before
"""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from esm_model.jp2.samples.wavelet import HH, HL
from esm_model.jp2.samples.wide import mq
from esm_model.jp2.samples.wide._jit import inlined

Words = NDArray[np.int64]
Byte = cast("type[int]", np.int8)

STRIPE = 4
ROW = 3
"""The shift from one row to the next."""

NORTH, WEST, SIGNIFICANT, EAST, SOUTH = (1 << bit for bit in (1, 3, 4, 5, 7))
CROSS = NORTH | WEST | EAST | SOUTH
NEIGHBOURS = 0x1FF & ~SIGNIFICANT
_SIGNS = 18
NEGATIVE = SIGNIFICANT << _SIGNS
VISITED = 1 << 36
REFINED = 1 << 37

EVERY_ROW = sum(1 << ROW * row for row in range(STRIPE))
"""Multiplies one row's flag into the flags of a whole column."""
ALL_SIGNIFICANT = SIGNIFICANT * EVERY_ROW

# The contexts' numbers: 0 to 8 code significance, 9 to 13 signs, and 14 to 16 refinements.
_FIRST_SIGN = 9
FIRST_REFINEMENT = 14
RUN = 17
UNIFORM = 18

# Table D.7. There are 32 so that masking a context's number always gives a valid index.
INITIAL_STATES = np.array(
    [mq.state({0: 4, RUN: 3, UNIFORM: 46}.get(context, 0)) for context in range(32)], np.int64
)


@inlined
def context_of_significance(orientation: int, across: int, along: int, diagonal: int) -> int:
    """Table D.1, from how many neighbours are significant in the row, the column and the rest."""
    straight = Byte(across + along)
    in_hh = Byte(3 * diagonal + (straight > 0) + (straight > 1))
    in_hh = Byte(8) if diagonal > 2 else min(in_hh, Byte(7))
    most, next_most = (along, across) if orientation == HL else (across, along)
    alone = Byte(2 + next_most) if next_most else min(diagonal, Byte(2))
    beside = Byte(7) if next_most else Byte(5 + (diagonal > 0))
    elsewhere = Byte(8) if most == 2 else beside if most else alone
    return in_hh if orientation == HH else elsewhere


@inlined
def context_of_sign(across: int, along: int) -> int:
    """Tables D.2 and D.3: twice the context, plus 1 if the sign is coded inverted.

    The arguments are the sums of the significant neighbours' signs, in the row and in the column.
    """
    low, high = Byte(-1), Byte(1)
    leaning = Byte(3 * max(low, min(high, across)) + max(low, min(high, along)))
    return Byte(2 * (_FIRST_SIGN + max(leaning, Byte(-leaning))) + (leaning < 0))


def _significance_context(orientation: int, around: int) -> int:
    sides = (WEST | EAST, NORTH | SOUTH, NEIGHBOURS & ~CROSS)
    return context_of_significance(orientation, *((around & side).bit_count() for side in sides))


def _sign_decision(key: int) -> int:
    def total(*sides: int) -> int:
        return sum((-1 if key & side else 1) for side in sides if key & side >> 1)

    return context_of_sign(total(WEST, EAST), total(NORTH, SOUTH))


SIGNIFICANCE_CONTEXTS = np.array(
    [[_significance_context(band, around) for around in range(512)] for band in range(4)], np.uint8
)
_SIGN_DECISIONS = np.array([_sign_decision(key) for key in range(256)], np.uint8)


@inlined
def new_words(height: int, width: int) -> Words:
    """Return the words of a code-block in which nothing is significant yet."""
    return np.zeros(((height + STRIPE - 1) // STRIPE + 2) * (width + 2), np.int64)


@inlined
def word_index(y: int, x: int, width: int) -> int:
    """Return the word of a coefficient. The mask shows the compiler that it is not negative."""
    return ((y >> 2) + 1) * (width + 2) + x + 1 & 0xFFFF


@inlined
def sign_decision(flags: int) -> int:
    """Return twice the context of a coefficient's sign, plus 1 if it is coded inverted."""
    return int(_SIGN_DECISIONS[(flags & CROSS) >> 1 | flags >> _SIGNS & CROSS])


@inlined
def refinement_context(flags: int) -> int:
    """Table D.4."""
    return FIRST_REFINEMENT + (2 if flags & REFINED else int(flags & NEIGHBOURS != 0))


@inlined
def refinable(word: int) -> int:
    """Return `EVERY_ROW`'s bit for each row that was significant before this plane."""
    return word >> 4 & ~(word >> 36) & EVERY_ROW


@inlined
def all_coded(word: int) -> bool:
    """Tell whether the first two passes have left nothing of a column to the third."""
    return (word >> 4 | word >> 36) & EVERY_ROW == EVERY_ROW


@inlined
def mark_significant(words: Words, index: int, width: int, row: int, negative: int) -> int:
    """Tell the words around a column that one of its coefficients has become significant.

    Returns:
        The bits to add to the column's own word, which the caller holds.
    """
    mark = 1 | negative << _SIGNS
    # The first row borders the stripe above and the last the stripe below. Others change nothing.
    above, below = int(row == 0), int(row == STRIPE - 1)
    beyond = index + (below - above) * (width + 2)
    edge = above * (mark << ROW * (STRIPE + 1)) | below * mark
    words[beyond - 1 & 0xFFFF] |= edge << 2
    words[beyond & 0xFFFF] |= edge << 1
    words[beyond + 1 & 0xFFFF] |= edge
    mark <<= ROW * (row + 1)
    words[index - 1 & 0xFFFF] |= mark << 2
    words[index + 1] |= mark
    return mark << 1
