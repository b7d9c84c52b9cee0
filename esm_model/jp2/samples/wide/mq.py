"""The MQ arithmetic encoder, and the states that the decoder shares (ISO 15444-1 Annex C).

The low bit planes of elevation data are close to noise, so a branch on a decision would be
mispredicted half the time. So it selects with conditional moves and tables instead.
"""

import numpy as np
from numpy.typing import NDArray

from esm_model.jp2.samples.wide._jit import choose, compiled, inlined, leading_zeros

Bytes = NDArray[np.uint8]
States = NDArray[np.int64]
Registers = tuple[int, int, int, int]
"""The interval, the code value, the bits until the next byte, and where the last byte is."""

# Table C.2. For each state: the estimate for the less probable symbol, and the state that
# follows the more probable symbol and the less probable one.
# fmt: off
TABLE = (
    (0x5601,  1,  1), (0x3401,  2,  6), (0x1801,  3,  9), (0x0AC1,  4, 12), (0x0521,  5, 29),
    (0x0221, 38, 33), (0x5601,  7,  6), (0x5401,  8, 14), (0x4801,  9, 14), (0x3801, 10, 14),
    (0x3001, 11, 17), (0x2401, 12, 18), (0x1C01, 13, 20), (0x1601, 29, 21), (0x5601, 15, 14),
    (0x5401, 16, 14), (0x5101, 17, 15), (0x4801, 18, 16), (0x3801, 19, 17), (0x3401, 20, 18),
    (0x3001, 21, 19), (0x2801, 22, 19), (0x2401, 23, 20), (0x2201, 24, 21), (0x1C01, 25, 22),
    (0x1801, 26, 23), (0x1601, 27, 24), (0x1401, 28, 25), (0x1201, 29, 26), (0x1101, 30, 27),
    (0x0AC1, 31, 28), (0x09C1, 32, 29), (0x08A1, 33, 30), (0x0521, 34, 31), (0x0441, 35, 32),
    (0x02A1, 36, 33), (0x0221, 37, 34), (0x0141, 38, 35), (0x0111, 39, 36), (0x0085, 40, 37),
    (0x0049, 41, 38), (0x0025, 42, 39), (0x0015, 43, 40), (0x0009, 44, 41), (0x0005, 45, 42),
    (0x0001, 45, 43), (0x5601, 46, 46),
)
# fmt: on
_SWITCHING = (0, 6, 14)  # Where the less probable symbol becomes the more probable one.


def state(index: int, likely: int = 0) -> int:
    """Pack a state, so that one load gives all that a decision needs.

    The estimate is above bit 16. The lowest byte is this state's number, whose lowest bit is the
    more probable symbol.
    """
    return TABLE[index][0] << 16 | 2 * index + likely


def transitions(index: int, likely: int) -> list[int]:
    """Return the next states: after each symbol, with and then without a need to renormalize.

    The less probable symbol moves the state either way, since it always renormalizes.
    """
    _, after_likely, after_unlikely = TABLE[index]
    unlikely = state(after_unlikely, likely ^ (index in _SWITCHING))
    return [state(after_likely, likely), state(index, likely), unlikely, unlikely]


_NEXT = np.array([transitions(i, likely) for i in range(len(TABLE)) for likely in (0, 1)]).ravel()


@inlined
def _adapt(states: States, context: int, rest: int, upper: bool, unlikely: int) -> tuple[int, int]:
    """Take one part of the interval and update the context.

    Args:
        states: Each context's state.
        context: The decision's context.
        rest: The size of the upper part. The lower part's size is the estimate.
        upper: Whether to take the upper part.
        unlikely: 1 if that part stands for the less probable symbol.

    Returns:
        The renormalized interval, and the shift that this took.
    """
    current = states[context]
    interval = choose(upper, rest, current >> 16)
    shift = leading_zeros(interval) - 48
    states[context] = _NEXT[4 * (current & 0xFF) + 2 * unlikely + (rest >> 15 & 1)]
    return interval << shift, shift


@compiled
def start_encoding(out: Bytes, start: int) -> Registers:
    """Begin a segment at `start`. The byte before it is overwritten."""
    out[start - 1] = 0
    return 0x8000, 0, 12, start - 1


@compiled
def encode(decisions: Bytes, states: States, out: Bytes, registers: Registers) -> Registers:
    """Code decisions, each given as twice its context plus its bit."""
    interval, code, room, last = registers
    for decision in decisions:
        context = decision >> 1 & 0x1F
        current = states[context]
        estimate = current >> 16
        rest = interval - estimate
        unlikely = (decision ^ current) & 1
        upper = (rest >= estimate) != (unlikely != 0)
        code = choose(upper, code + estimate, code)
        interval, shift = _adapt(states, context, rest, upper, unlikely)
        while shift >= room:
            shift -= room
            code, room, last = _emit(out, code << room, last)
        code <<= shift
        room -= shift
    return interval, code, room, last


@compiled
def finish_encoding(out: Bytes, registers: Registers) -> int:
    """Terminate the segment, and return where it ends."""
    interval, code, room, last = registers
    # End on the value in the interval that has the most trailing ones (C.2.9).
    code = code | 0xFFFF if code | 0xFFFF < code + interval else (code | 0xFFFF) - 0x8000
    for _ in range(2):
        code, room, last = _emit(out, code << room, last)
    return last if out[last] == 0xFF else last + 1


@inlined
def _emit(out: Bytes, code: int, last: int) -> tuple[int, int, int]:
    """Move a byte out of the code register. After 0xFF, a spare bit takes any later carry."""
    carry = code >> 27 & int(out[last] != 0xFF)
    out[last] += carry
    code -= carry << 27
    kept = 19 + int(out[last] == 0xFF)
    out[last + 1] = code >> kept
    return code & (1 << kept) - 1, 27 - kept, last + 1
