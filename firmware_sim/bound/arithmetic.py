"""The integer operations that are not linear, on words that are only partly known."""

from collections.abc import Callable

from firmware_sim.bound.words import (
    ANY,
    LEAST,
    TURN,
    Facts,
    Form,
    Span,
    Word,
    add,
    unknown,
    wrap,
)

Operation = Callable[[Facts, Word, Word], Word]


def _derived(
    facts: Facts, span_of: Callable[[Facts, Form, int], Span], word: Form, operand: int
) -> Word:
    result = unknown(span_of(facts, word, operand))
    if isinstance(result, Form):
        result.terms[0][0].origin = span_of, word, operand
    return result


def _between(low: int, high: int) -> Word:
    return unknown((low, high, 1) if high - low < TURN else ANY)


def _pinned(facts: Facts, a: Word, b: Word) -> tuple[Word, Word]:
    """Operands that commute, as numbers where they can be, with any number second."""
    first, second = facts.number(a), facts.number(b)
    if second is None:
        return b, a if first is None else first
    return a if first is None else first, second


def plus(facts: Facts, a: Word, b: Word) -> Word:
    return facts.simple(add(a, b))


def minus(facts: Facts, a: Word, b: Word) -> Word:
    return facts.simple(add(a, b, -1))


def times(facts: Facts, a: Word, b: Word) -> Word:
    a, b = _pinned(facts, a, b)
    if isinstance(b, int):
        return add(0, a, b)
    corners = [x * y for x in facts.within(a)[:2] for y in facts.within(b)[:2]]
    return _between(min(corners), max(corners))


def high_product(a_least: int, b_least: int) -> Operation:
    """The upper word of a product. An operand's `least` is LEAST if it is signed, and else 0."""

    def operation(facts: Facts, a: Word, b: Word) -> Word:
        ends = facts.within(a, a_least)[:2], facts.within(b, b_least)[:2]
        corners = [x * y >> 32 for x in ends[0] for y in ends[1]]
        return _between(min(corners), max(corners))

    return operation


def quotient(facts: Facts, a: Word, b: Word) -> Word:
    """Signed or unsigned: known only where the two agree."""
    (low, high, _), (least, most, _) = facts.within(a), facts.within(b)
    return _between(low // most, high // least) if low >= 0 and least > 0 else unknown()


def remainder(facts: Facts, a: Word, b: Word) -> Word:
    (low, high, _), (least, most, _) = facts.within(a), facts.within(b)
    if low < 0 or least <= 0:
        return unknown()
    return low % least if (low, least) == (high, most) else _between(0, min(high, most - 1))


def _masked_span(facts: Facts, word: Word, mask: int) -> Span:
    grain = mask & -mask
    for least in (LEAST, 0):
        low, high, step = facts.within(word, least)
        used = -1 if low < 0 else (1 << high.bit_length()) - 1
        if not used & -grain & ~mask:  # it only rounds down
            low, high = low & -grain, high & -grain
            return low, high, (step if step % grain == 0 else grain) if low < high else 0
    high = min(high & -grain, mask % TURN)
    return 0, high, grain if high else 0


def bit_and(facts: Facts, a: Word, b: Word) -> Word:
    a, b = _pinned(facts, a, b)
    if isinstance(b, Form):
        return _between(0, min(facts.within(a, 0)[1], facts.within(b, 0)[1]))
    if isinstance(a, int):
        return a & b
    low, high, step = facts.within(a, 0)
    if b >= 0 and step % (1 << b.bit_length()) == 0:
        return low & b
    fixed = (step & -step) - 1  # the low bits, which are the same in every value
    if not ((1 << high.bit_length()) - 1) & ~fixed & ~b:
        return add(a, low & fixed & ~b, -1)
    return _derived(facts, _masked_span, a, b)


def bit_or(facts: Facts, a: Word, b: Word) -> Word:
    a, b = _pinned(facts, a, b)
    if isinstance(a, int) and isinstance(b, int):
        return a | b
    if b == -1:
        return -1
    first, second = facts.within(a, 0), facts.within(b, 0)
    for upper, lower in ((first, second), (second, first)):
        if (upper[0] | upper[2]) % (1 << lower[1].bit_length()) == 0:
            return plus(facts, a, b)  # they have no bit in common
    return _between(max(first[0], second[0]), (1 << (first[1] | second[1]).bit_length()) - 1)


def bit_xor(facts: Facts, a: Word, b: Word) -> Word:
    a, b = _pinned(facts, a, b)
    if isinstance(a, int) and isinstance(b, int):
        return a ^ b
    ones = (1 << (facts.within(a, 0)[1] | facts.within(b, 0)[1]).bit_length()) - 1
    return add(b, a, -1) if b == wrap(ones) else _between(0, ones)


def invert(word: Word) -> Word:
    return add(-1, word, -1)


def shift_left(facts: Facts, a: Word, b: Word) -> Word:
    count = facts.number(b)
    return unknown() if count is None else add(0, a, 1 << count)


def _shift_right(least: int) -> Operation:
    def span_of(facts: Facts, word: Word, count: int) -> Span:
        low, high, step = facts.within(word, least)
        step = step >> count if step % (1 << count) == 0 else 1
        return low >> count, high >> count, step if low >> count < high >> count else 0

    def operation(facts: Facts, a: Word, b: Word) -> Word:
        count = facts.number(b)
        if count is None:
            low, high, _ = facts.within(a, least)
            return _between(min(low, 0), max(high, 0))
        if isinstance(a, int):
            return wrap(span_of(facts, a, count)[0])
        return _derived(facts, span_of, a, count)

    return operation


shift_right, shift_right_signed = _shift_right(0), _shift_right(LEAST)


def counted_by(mask: int, shift: Operation) -> Operation:
    """A shift as a core does it, which heeds only some bits of the count."""
    return lambda facts, a, b: shift(facts, a, bit_and(facts, b, mask))


def narrow(facts: Facts, word: Word, bits: int, signed: bool) -> Word:
    """The word's low bits, extended again."""
    least = -(1 << bits - 1) if signed else 0
    low, high, _ = facts.within(word)
    if low == high:
        return wrap((low - least) % (1 << bits) + least)
    if least <= low and high < least + (1 << bits):
        return word
    return _between(least, least + (1 << bits) - 1)


def leading_zeros(facts: Facts, word: Word) -> Word:
    low, high, _ = facts.within(word, 0)
    return _between(32 - high.bit_length(), 32 - low.bit_length())


def saturate(facts: Facts, word: Word, least: int, most: int) -> Word:
    low, high = (min(max(end, least), most) for end in facts.within(word)[:2])
    return _between(low, high)
