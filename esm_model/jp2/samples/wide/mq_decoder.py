"""The MQ arithmetic decoder (ISO 15444-1 C.3), for many code-blocks at once.

Each decision of one code-block has to wait for the one before. Those of different code-blocks do
not, so the processor works on several at a time if they take turns.

A lane's interval and code value have their 16 bits just below the sign. Under the code value lie
the bits that have been read ahead, and then a single one that marks their end.
"""

import numpy as np

from esm_model.jp2.samples.wide import mq
from esm_model.jp2.samples.wide._jit import choose, compiled, inlined, leading_zeros, trailing_zeros
from esm_model.jp2.samples.wide.contexts import INITIAL_STATES
from esm_model.jp2.samples.wide.mq import Bytes
from esm_model.jp2.samples.wide.workspace import LANES, Struct

Lanes = int
"""A set of lanes, with one bit for each."""

_POINT = 47
_NUMBER = 64 - _POINT  # Shifting a state by `_POINT` drops its number and leaves its estimate.
_BYTES_A_READ = 5


def _state(number: int) -> int:
    """Pack a state's estimate below the index of its first outcome."""
    return 4 * number << _NUMBER | mq.TABLE[number >> 1][0]


def _outcomes(number: int) -> list[tuple[int, int]]:
    """Return the next state and the bit: for each symbol, with and then without renormalizing."""
    following = mq.transitions(*divmod(number, 2))
    return [(_state(following[case] & 0xFF), (number ^ case >> 1) & 1) for case in range(4)]


_OUTCOMES = np.array([_outcomes(n) for n in range(2 * len(mq.TABLE))], np.uint32).reshape(-1, 2)
_INITIAL = np.array([_state(state & 0xFF) for state in INITIAL_STATES], np.uint32)


@compiled
def start(batch: Struct, data: Bytes, lane: int, first: int, end: int) -> None:
    """Begin to decode a segment of the data. A byte other than 0xFF must come before it."""
    batch.positions[lane], batch.ends[lane] = first, min(end, len(data))
    batch.intervals[lane] = 0x8000 << _POINT
    batch.codes[lane] = _read_ahead(batch, data, lane, 0x4000 << _POINT)


@compiled
def reset(batch: Struct) -> None:
    """Put every lane's contexts in their first states."""
    for context in range(len(batch.states)):
        for lane in range(LANES):
            batch.states[context, lane] = _INITIAL[context]


@inlined
def decide(batch: Struct, data: Bytes, lanes: Lanes, first: int) -> Lanes:
    """Return the lanes whose next decision is a one. Their contexts are counted from `first`."""
    ones = 0
    while lanes:
        lane = trailing_zeros(lanes)
        lanes &= lanes - 1
        context = first + batch.contexts[lane]
        state, code = np.int64(batch.states[context, lane]), batch.codes[lane]
        estimate = state << _POINT
        rest = batch.intervals[lane] - estimate
        above = code - estimate
        interval, code = choose(above < 0, estimate, rest), choose(above < 0, code, above)
        # The smaller part of the interval stands for the less probable symbol.
        is_unlikely = (above ^ rest - estimate) < 0
        case = (state >> _NUMBER) + 2 * is_unlikely + (rest >> 62 & 1)
        batch.states[context, lane] = _OUTCOMES[case, 0]
        ones |= int(_OUTCOMES[case, 1]) << lane
        shift = leading_zeros(interval) - 1
        code <<= shift
        batch.intervals[lane], batch.codes[lane] = interval << shift, code
        if code << _NUMBER == 0:
            batch.codes[lane] = _read_ahead(batch, data, lane, code)
    return ones


@compiled
def _read_ahead(batch: Struct, data: Bytes, lane: int, code: int) -> int:
    """Put more bits before the mark. After 0xFF a byte has seven, and past the end come ones."""
    mark, first = code & -code, batch.positions[lane]
    code -= mark
    for position in range(first, first + _BYTES_A_READ):
        byte, size = 0xFF, 8
        if position < batch.ends[lane]:
            byte, size = data[np.uint64(position)], 8 - (data[np.uint64(position - 1)] == 0xFF)
        mark >>= size
        code += 2 * mark * byte
    batch.positions[lane] = first + _BYTES_A_READ
    return code + mark
