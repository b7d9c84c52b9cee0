"""TIFF's LZW compression (TIFF 6.0, section 13), for numba to compile.

libtiff finds a string's code in a hash table, which is small and slow. This has a place for every
pair of a code and a byte. It starts a new table whenever libtiff would, so the bytes are the same.
"""

from ctypes import c_void_p

import numpy as np
from numba import carray  # type: ignore[attr-defined]

from esm_model.formats.geotiff.lzw import CODE_BITS, STRINGS
from esm_model.jp2.samples.wide._jit import compiled, inlined, leading_zeros
from esm_model.jp2.samples.wide.mq import Bytes
from esm_model.jp2.samples.wide.workspace import Struct

_CLEAR, _END, _FIRST = 256, 257, 258
_CODE = (1 << CODE_BITS) - 1
_FULL = _CODE - 1
_CHECK_GAP = 10_000  # bytes between looks at the compression ratio

_Output = tuple[int, int]
"""The number of bits written, and the last of them."""


def compress(source: c_void_p, size: int, target: c_void_p, room: int, workspace: c_void_p) -> int:
    """Compress at least one byte, and return the compressed size. The table is left empty."""
    data, out = carray(source, size, np.uint8), carray(target, room, np.uint8)
    strings = carray(workspace, 1, STRINGS)[0]
    output = _put(out, (0, 0), _CLEAR, _FIRST)
    code, free = data[0], _FIRST
    # Where this table began in the data, the size of the code that cleared it, and its record.
    start, clear_bits, best_ratio, next_check = 0, _bits(_FIRST), 0, _CHECK_GAP
    for taken, byte in enumerate(data[1:], 2):
        key = (byte << CODE_BITS | code) & len(strings.codes) - 1
        if strings.codes[key]:
            code = strings.codes[key]
            continue
        strings.codes[key], strings.keys[free & _CODE] = free, key
        code, free = byte, free + 1
        if free < _FULL:
            if taken - start < next_check or _bits(free) > _bits(free - 1):
                continue
            next_check = taken - start + _CHECK_GAP
            ratio = (taken - start << 8) // (clear_bits + _all_bits(free))
            if ratio > best_ratio:
                best_ratio = ratio
                continue
        output = _put(out, _empty(strings, free, out, output), _CLEAR, free)
        start, clear_bits, best_ratio, free = taken, _bits(free), 0, _FIRST
    output = _put(out, _empty(strings, free, out, output), code, free)
    free += 1  # A decoder adds a string after the last code too.
    if free == _FULL:
        output, free = _put(out, output, _CLEAR, free), _FIRST
    return _put(out, output, _END, free)[0] + 7 >> 3


@inlined
def _bits(free: int) -> int:
    """Return the size of a code that is written while `free` is the first unused one."""
    return 64 - leading_zeros(free)


@inlined
def _all_bits(free: int) -> int:
    """Return the size of the codes that `_empty` would write."""
    return 9 * (free - _FIRST) + max(free - 512, 0) + max(free - 1024, 0) + max(free - 2048, 0)


@compiled
def _empty(strings: Struct, free: int, out: Bytes, output: _Output) -> _Output:
    """Empty the table into the output: each string was added for the code that it extends."""
    for code in range(_FIRST, free):
        key = strings.keys[code & _CODE]
        strings.codes[key] = 0
        output = _put(out, output, key & _CODE, code)
    return output


@inlined
def _put(out: Bytes, output: _Output, code: int, free: int) -> _Output:
    """Append a code. The three bytes that it may reach are all written, which saves a branch."""
    (written, last), bits = output, _bits(free)
    last = last << bits | code
    aligned = last << 24 - bits - (written & 7)
    for byte in range(3):
        out[np.uint64((written >> 3) + byte)] = aligned >> 16 - 8 * byte
    return written + bits, last
