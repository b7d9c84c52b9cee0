"""Decode one code-block, bit plane by bit plane (ISO 15444-1 Annex D).

Any bytes are safe input: they decide only bits, never an index or the length of a loop.
"""

import numpy as np

from esm_model.jp2.samples.wavelet import Coefficients
from esm_model.jp2.samples.wide import mq
from esm_model.jp2.samples.wide._jit import compiled, entry_point
from esm_model.jp2.samples.wide.contexts import (
    ALL_SIGNIFICANT,
    EVERY_ROW,
    INITIAL_STATES,
    NEGATIVE,
    NEIGHBOURS,
    REFINED,
    ROW,
    RUN,
    SIGNIFICANCE_CONTEXTS,
    SIGNIFICANT,
    STRIPE,
    UNIFORM,
    VISITED,
    Words,
    all_coded,
    mark_significant,
    new_words,
    refinable,
    refinement_context,
    sign_decision,
    word_index,
)
from esm_model.jp2.samples.wide.mq import Bytes, Chunks, Registers, States

Shape = tuple[int, int]

_SIGNIFICANCE, _REFINEMENT, _CLEANUP = range(3)
_SEGMENTATION_SYMBOL = 0b1010


@entry_point
def decode_block(
    data: Bytes,
    shape: Shape,
    orientation: int,
    planes: int,
    passes: int,
    resets: bool,
    has_symbols: bool,
) -> tuple[bool, Coefficients]:
    """Return whether the data seems intact, and the coefficients.

    Args:
        data: The block's one segment.
        shape: Its rows and columns, at most 4,096 coefficients.
        orientation: Its subband's.
        planes: Its number of bit planes.
        passes: How many passes the data holds, from 1 to `3 * planes - 2`.
        resets: Whether the contexts are reset after each pass.
        has_symbols: Whether each plane ends with a segmentation symbol.
    """
    height, width = shape
    words = new_words(height, width)
    values = np.zeros(STRIPE * len(words), np.int64)
    contexts, states = SIGNIFICANCE_CONTEXTS[orientation & 3], INITIAL_STATES.copy()
    chunks, registers = mq.start(data)
    intact, kind, one = True, _CLEANUP, 0
    for step in range(2, passes + 2):  # The first plane has only a cleanup pass.
        kind, one = step % 3, 1 << planes - 1 - step // 3
        if kind == _SIGNIFICANCE:
            registers = _significance_pass(
                values, words, shape, one, contexts, chunks, states, registers
            )
        elif kind == _REFINEMENT:
            registers = _refinement_pass(values, words, shape, one, chunks, states, registers)
        else:
            registers = _cleanup_pass(
                values, words, shape, one, contexts, chunks, states, registers
            )
            if has_symbols:
                symbol, registers = _read_uniform(4, chunks, states, registers)
                intact &= symbol == _SEGMENTATION_SYMBOL
        if resets:
            states = INITIAL_STATES.copy()

    block = np.empty(shape, np.int64)
    for y in range(height):
        for x in range(width):
            index = word_index(y, x, width)
            flags, value = words[index] >> ROW * (y & 3), values[STRIPE * index + (y & 3)]
            # Where passes were left out, take the middle of what the missing bits could be.
            unrefined = kind == _SIGNIFICANCE and not flags & VISITED
            value += (one if unrefined else one >> 1) if value else 0
            block[y, x] = -value if flags & NEGATIVE else value
    return intact, block


@compiled
def _read_uniform(
    bits: int, chunks: Chunks, states: States, registers: Registers
) -> tuple[int, Registers]:
    number = 0
    for _ in range(bits):
        bit, registers = mq.decode(chunks, states, UNIFORM, registers)
        number = 2 * number + bit
    return number, registers


@compiled
def _significance_pass(
    values: Coefficients,
    words: Words,
    shape: Shape,
    one: int,
    contexts: Bytes,
    chunks: Chunks,
    states: States,
    registers: Registers,
) -> Registers:
    """Decode the coefficients that are not significant yet but have a neighbour that is."""
    height, width = shape
    for top in range(0, height, STRIPE):
        for x in range(width):
            index = word_index(top, x, width)
            word = words[index]
            if word == 0 or word & ALL_SIGNIFICANT == ALL_SIGNIFICANT:
                continue
            for row in range(STRIPE):
                flags = word >> ROW * row
                if flags & SIGNIFICANT or not flags & NEIGHBOURS or top + row >= height:
                    continue
                bit, registers = mq.decode(chunks, states, contexts[flags & 0x1FF], registers)
                if bit:
                    sign = sign_decision(flags)
                    bit, registers = mq.decode(chunks, states, sign >> 1, registers)
                    word |= mark_significant(words, index, width, row, bit ^ sign & 1)
                    values[STRIPE * index + row] = one
                word |= VISITED << ROW * row
            words[index] = word
    return registers


@compiled
def _refinement_pass(
    values: Coefficients,
    words: Words,
    shape: Shape,
    one: int,
    chunks: Chunks,
    states: States,
    registers: Registers,
) -> Registers:
    """Decode one more bit of the coefficients that were significant before this plane."""
    height, width = shape
    for top in range(0, height, STRIPE):
        for x in range(width):
            index = word_index(top, x, width)
            word = words[index]
            rows = refinable(word)
            if rows == 0:
                continue
            for row in range(STRIPE):
                if rows >> ROW * row & 1:
                    context = refinement_context(word >> ROW * row)
                    bit, registers = mq.decode(chunks, states, context, registers)
                    values[STRIPE * index + row] |= one & -bit
            words[index] = word | rows * REFINED
    return registers


@compiled
def _cleanup_pass(
    values: Coefficients,
    words: Words,
    shape: Shape,
    one: int,
    contexts: Bytes,
    chunks: Chunks,
    states: States,
    registers: Registers,
) -> Registers:
    """Decode the coefficients that the other two passes left, with runs where all is quiet."""
    height, width = shape
    for top in range(0, height, STRIPE):
        for x in range(width):
            index = word_index(top, x, width)
            word, first, ends_run = words[index], 0, 0
            if word == 0 and top + STRIPE <= height:
                ends_run, registers = mq.decode(chunks, states, RUN, registers)
                if not ends_run:
                    continue
                for _ in range(2):
                    bit, registers = mq.decode(chunks, states, UNIFORM, registers)
                    first = 2 * first + bit
            elif all_coded(word):
                first = STRIPE
            for row in range(first, min(STRIPE, height - top)):
                flags = word >> ROW * row
                if flags & (SIGNIFICANT | VISITED):
                    continue
                bit, ends_run = ends_run, 0  # What ends a run is known to be significant.
                if not bit:
                    bit, registers = mq.decode(chunks, states, contexts[flags & 0x1FF], registers)
                if bit:
                    sign = sign_decision(flags)
                    bit, registers = mq.decode(chunks, states, sign >> 1, registers)
                    word |= mark_significant(words, index, width, row, bit ^ sign & 1)
                    values[STRIPE * index + row] = one
            words[index] = word & ~(VISITED * EVERY_ROW)
    return registers
