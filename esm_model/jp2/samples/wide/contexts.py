"""The contexts in which a code-block's decisions are coded (ISO 15444-1 D.3)."""

from typing import cast

import numpy as np

from esm_model.jp2.samples.wavelet import HH, HL
from esm_model.jp2.samples.wide import mq
from esm_model.jp2.samples.wide._jit import inlined

Byte = cast("type[int]", np.int8)

STRIPE = 4
"""A code-block is scanned in stripes of so many rows, column by column."""

# The contexts' numbers: 0 to 8 code significance, 9 to 13 signs, and 14 to 16 refinements.
FIRST_SIGN = 9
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
    return Byte(2 * (FIRST_SIGN + max(leaning, Byte(-leaning))) + (leaning < 0))
