"""Sines and cosines of the whole grid, side by side in each vector."""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir

from rtspec.kernels.simd.lanes import I32, I64, Fields, Lanes, Memory, lowering
from rtspec.kernels.simd.vector import SumOfProducts
from rtspec.kernels.trig import QUARTER_TURN, SINE

RUN = 8  # vectors from one exact sine to the next
ROWS_AT_ONCE = 2  # a sine is a long chain: only those written side by side overlap


class _Phases:
    """Sines and cosines at one time or several. Each time has `pairs` pairs of lanes."""

    def __init__(self, v: Lanes, ticks: Any, fractions: Any, pairs: int) -> None:
        self.times, self.pairs = ticks.type.count, pairs
        self.v = v.of_width(2 * pairs * self.times)
        picks = [lane // pairs for lane in range(pairs * self.times)]
        self.ticks = v.shuffle(picks, ticks)
        self.fraction = v.shuffle(picks, v.builder.zext(fractions, ticks.type))

    def each_time(self, values: Any) -> Any:
        return self.v.shuffle([*range(values.type.count)] * self.times, values)

    def of_stride(self, m: Fields, bins: int) -> Any:
        """The turn over this many bins of an evenly spaced grid."""
        stride = m.strides.load(bins.bit_length() - 1, I64)
        return self.of_rates(self.v.splat(stride, self.pairs * self.times))

    def of_bins(self, m: Fields, i: Any) -> Any:
        """The vector of the basis that starts at coefficient i."""
        first = self.v.builder.lshr(i, I64(1))
        rates = m.turns_per_tick.load(first, ir.VectorType(I64, self.pairs))
        return self.of_rates(self.each_time(rates))

    def of_rates(self, rate: Any) -> Any:
        v, b, pairs = self.v, self.v.builder, self.pairs * self.times
        word, low_word = v.splat(I64(32), pairs), v.splat(I64(0xFFFFFFFF), pairs)
        phase = b.add(b.mul(self.ticks, rate), b.mul(self.fraction, b.lshr(rate, word)))
        if v.itemsize == 4:  # each phase's high word, twice
            words = b.bitcast(phase, ir.VectorType(I32, v.width))
            phase = v.shuffle([lane | 1 for lane in range(v.width)], words)
        else:
            phase = b.add(phase, b.lshr(b.mul(self.fraction, b.and_(rate, low_word)), word))
            phase = v.shuffle([lane // 2 for lane in range(v.width)], phase)
        bits = 8 * v.itemsize
        phase = b.sub(phase, ir.Constant(phase.type, [QUARTER_TURN >> (64 - bits), 0] * pairs))
        size = v.call("fabs", b.sitofp(phase, v.vector))
        turns = v.fma(size, v.splat(-(2.0**-bits)), v.splat(0.25))
        square = b.fmul(turns, turns)
        total, *coefficients = map(v.splat, v.variant.constant(SINE))
        for coefficient in coefficients:
            total = v.fma(total, square, coefficient)
        return b.fmul(total, turns)

    def exactly(self, m: Fields) -> Iterator[tuple[Any, Any]]:
        """Each vector of the basis, after its place."""
        with self.v.loop(0, m.count, 2 * self.pairs) as i:
            yield i, self.of_bins(m, i)

    def by_turning(self, m: Fields, turn: Any) -> Iterator[tuple[Any, Any]]:
        """The same for an evenly spaced grid: each follows from two before it (Chebyshev)."""
        v, b, step = self.v, self.v.builder, 2 * self.pairs
        sine = b.fmul(v.twice(turn, 0), v.constant([1.0, -1.0] * (v.width // 2)))
        cosine = v.twice(turn, 1)
        two_cosines = b.fadd(cosine, cosine)
        with v.loop(0, m.count, RUN * step) as first:
            c = self.of_bins(m, first)
            following = v.fma(v.swap(c), sine, b.fmul(c, cosine))
            for i in v.unrolled(first, m.count, step, RUN):
                yield i, c
                c, following = following, v.fma(two_cosines, following, b.fneg(c))


def _now(v: Lanes, clock: Fields) -> _Phases:
    return _Phases(v, v.splat(clock.ticks, 1), v.splat(clock.fraction, 1), v.width // 2)


def _ahead(v: Lanes, m: Fields, row: Any, rows: int, pairs: int) -> _Phases:
    ticks = m.ticks_ahead.load(row, ir.VectorType(I64, rows))
    return _Phases(v, ticks, m.fractions_ahead.load(row, ir.VectorType(I32, rows)), pairs)


def _store_rows(v: Lanes, m: Fields, first: Any, vectors: Iterator[tuple[Any, Any]]) -> None:
    rows = [m.bases_ahead.row(v.builder.add(first, I64(r))) for r in range(ROWS_AT_ONCE)]
    for i, c in vectors:
        for r, row in enumerate(rows):
            row[i] = v.shuffle(range(r * v.width, (r + 1) * v.width), c)


@lowering
def lower_fill_pairs(v: Lanes, m: Fields, clock: Fields, basis: Memory) -> None:
    """Padding may be filled too. It is harmless there, as its mean and covariance stay zero."""
    for i, c in _now(v, clock).exactly(m):
        basis[i] = c


@lowering
def lower_predict_value(v: Lanes, m: Fields, clock: Fields, basis: Memory, mean: Memory) -> Any:
    b, now, products = v.builder, _now(v, clock), SumOfProducts(v)

    def take(vectors: Iterator[tuple[Any, Any]]) -> None:
        for i, c in vectors:
            basis[i] = c
            products.add(c, mean[i])

    with b.if_else(m.evenly_spaced) as (evenly_spaced, otherwise):
        with evenly_spaced:
            take(now.by_turning(m, now.of_stride(m, now.pairs)))
        with otherwise:
            take(now.exactly(m))
    return products.total()


@lowering
def lower_fill_rows(v: Lanes, m: Fields, clock: Fields, rows: Any) -> None:
    with v.loop(0, rows, ROWS_AT_ONCE) as row:
        _store_rows(v, m, row, _ahead(v, m, row, ROWS_AT_ONCE, v.width // 2).exactly(m))


@lowering
def lower_turn_rows(v: Lanes, m: Fields, clock: Fields, rows: Any) -> None:
    b, pairs = v.builder, v.width // 2
    with v.loop(0, rows, pairs) as row:
        m.turns_ahead[b.add(row, row)] = _ahead(v, m, row, pairs, 1).of_stride(m, pairs)
    with v.loop(0, rows, ROWS_AT_ONCE) as row:
        turns = m.turns_ahead.load(b.add(row, row), ir.VectorType(v.scalar, 2 * ROWS_AT_ONCE))
        picks = [2 * (lane // v.width) + lane % 2 for lane in range(ROWS_AT_ONCE * v.width)]
        phases = _ahead(v, m, row, ROWS_AT_ONCE, pairs)
        _store_rows(v, m, row, phases.by_turning(m, v.shuffle(picks, turns)))
