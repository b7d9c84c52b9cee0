"""Code one code-block, bit plane by bit plane (ISO 15444-1 Annex D).

The three passes only list their decisions, as twice the context plus the bit. The MQ coder then
runs over the list in one tight loop.
"""

import numpy as np

from esm_model.jp2.samples.wavelet import Coefficients
from esm_model.jp2.samples.wide import mq
from esm_model.jp2.samples.wide._jit import compiled, entry_point, inlined
from esm_model.jp2.samples.wide.contexts import (
    ALL_SIGNIFICANT,
    EVERY_ROW,
    INITIAL_STATES,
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
from esm_model.jp2.samples.wide.mq import Bytes

Shape = tuple[int, int]


@entry_point
def encode_block(block: Coefficients, orientation: int) -> tuple[int, Bytes]:
    """Return the number of bit planes, and all their passes, of at most 4,096 coefficients."""
    height, width = block.shape
    words = new_words(height, width)
    # In scan order, each as twice its magnitude plus 1 if it is negative.
    values = np.zeros(STRIPE * len(words), np.int64)
    combined = 0
    for y in range(height):
        for x in range(width):
            value = block[y, x]
            values[STRIPE * word_index(y, x, width) + (y & 3)] = 2 * abs(value) + (value < 0)
            combined |= abs(value)
    planes = 0
    while combined >> planes:
        planes += 1

    # A coefficient has a decision in each plane, a sign, and at most its share of one run.
    decisions = np.empty(block.size * (planes + 2) + 1, np.uint8)
    contexts, shape, count = SIGNIFICANCE_CONTEXTS[orientation & 3], (height, width), 0
    for bit in range(planes, 0, -1):
        if bit < planes:
            count = _significance_pass(values, words, shape, bit, contexts, decisions, count)
            count = _refinement_pass(values, words, shape, bit, decisions, count)
        count = _cleanup_pass(values, words, shape, bit, contexts, decisions, count)
    return planes, mq.encode(decisions[:count], INITIAL_STATES.copy())


@inlined
def _put(decisions: Bytes, count: int, decision: int) -> int:
    decisions[count & 0xFFFFFF] = decision
    return count + 1


@compiled
def _significance_pass(
    values: Coefficients,
    words: Words,
    shape: Shape,
    bit: int,
    contexts: Bytes,
    decisions: Bytes,
    count: int,
) -> int:
    """Code the coefficients that are not significant yet but have a neighbour that is."""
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
                value = values[STRIPE * index + row]
                count = _put(decisions, count, 2 * contexts[flags & 0x1FF] + (value >> bit & 1))
                if value >> bit & 1:
                    count = _put(decisions, count, sign_decision(flags) ^ value & 1)
                    word |= mark_significant(words, index, width, row, value & 1)
                word |= VISITED << ROW * row
            words[index] = word
    return count


@compiled
def _refinement_pass(
    values: Coefficients, words: Words, shape: Shape, bit: int, decisions: Bytes, count: int
) -> int:
    """Code one more bit of the coefficients that were significant before this plane."""
    height, width = shape
    for top in range(0, height, STRIPE):
        for x in range(width):
            index = word_index(top, x, width)
            word = words[index]
            rows = refinable(word)
            if rows == 0:
                continue
            for row in range(STRIPE):
                # Always stored, but counted only if due, which saves a branch.
                context = refinement_context(word >> ROW * row)
                _put(decisions, count, 2 * context + (values[STRIPE * index + row] >> bit & 1))
                count += rows >> ROW * row & 1
            words[index] = word | rows * REFINED
    return count


@compiled
def _cleanup_pass(
    values: Coefficients,
    words: Words,
    shape: Shape,
    bit: int,
    contexts: Bytes,
    decisions: Bytes,
    count: int,
) -> int:
    """Code the coefficients that the other two passes left, with runs where all is quiet."""
    height, width = shape
    for top in range(0, height, STRIPE):
        for x in range(width):
            index = word_index(top, x, width)
            word, first = words[index], 0
            if word == 0 and top + STRIPE <= height:
                while first < STRIPE and not values[STRIPE * index + first & 0xFFFFF] >> bit & 1:
                    first += 1
                count = _put(decisions, count, 2 * RUN + (first < STRIPE))
                if first == STRIPE:
                    continue
                negative = values[STRIPE * index + first] & 1
                count = _put(decisions, count, 2 * UNIFORM + (first >> 1))
                count = _put(decisions, count, 2 * UNIFORM + (first & 1))
                count = _put(decisions, count, sign_decision(0) ^ negative)
                word |= mark_significant(words, index, width, first, negative)
                first += 1
            elif all_coded(word):
                first = STRIPE
            for row in range(first, min(STRIPE, height - top)):
                flags = word >> ROW * row
                if flags & (SIGNIFICANT | VISITED):
                    continue
                value = values[STRIPE * index + row]
                count = _put(decisions, count, 2 * contexts[flags & 0x1FF] + (value >> bit & 1))
                if value >> bit & 1:
                    count = _put(decisions, count, sign_decision(flags) ^ value & 1)
                    word |= mark_significant(words, index, width, row, value & 1)
            words[index] = word & ~(VISITED * EVERY_ROW)
    return count
