"""How far a stated limit may lie from the true one, given how round a number it is."""

import math
from collections.abc import Sequence

DEGREES = (1, 0.5, 0.25, 0.1, 0.05, 1 / 60, 0.01, 1e-3, 1 / 3600, 1e-4, 1e-5, 1e-6, 1e-7)
METRES = (1000, 500, 100, 50, 10, 5, 1, 0.1, 0.01, 0.001)
"""The steps that producers round to, coarsest first."""


def step_of(stated: float, steps: Sequence[float], at_most: float = math.inf) -> float:
    """Return the coarsest step that a number is a multiple of, or 0."""
    if not math.isfinite(stated):
        return 0
    whole = (step for step in steps if abs(math.remainder(stated, step)) <= step * 1e-4)
    return next((step for step in whole if step <= at_most), 0)


def is_rounded_outwards(stated: float, excess: float, steps: Sequence[float]) -> bool:
    """Tell whether a limit that lies some way outside the true one is the next round number."""
    return excess < step_of(stated, steps) * (1 - 1e-6)


def holds_tightly(
    stated: tuple[float | None, float | None],
    true: tuple[float, float],
    slack: float = 0,
    coarsest: float = math.inf,
) -> bool:
    """Tell whether a range in metres is the true one: rounded outwards, or cut to its digits.

    Args:
        stated: The least and the greatest value, where they are stated.
        true: Those of the data.
        slack: How far the datums of the two may lie apart.
        coarsest: The largest step that it may be rounded outwards to.
    """
    for end, own, outwards in zip(stated, true, (-1, 1), strict=True):
        if end is None:
            continue
        excess = (end - own) * outwards
        # Single precision, which is what heights are often computed in, has seven digits.
        beyond = abs(excess) - slack - abs(own) * 2e-7
        if not (beyond <= 0 or beyond < step_of(end, METRES, coarsest if excess > 0 else 1)):
            return False
    return True
