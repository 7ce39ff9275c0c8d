"""Sines and cosines of the whole grid, side by side in each vector."""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir

from rtspec.kernels.simd.lanes import I32, I64, Fields, Lanes, Memory, lowering
from rtspec.kernels.trig import QUARTER_TURN, SINE

RUN = 8  # vectors from one exact sine to the next


class _Now:
    """Sines and cosines at one time, or at a time for each pair of lanes."""

    def __init__(self, v: Lanes, ticks: Any, fraction: Any) -> None:
        self.v, self.pairs = v, v.width // 2
        if ticks.type == I64:
            ticks, fraction = v.splat(ticks, self.pairs), v.splat(fraction, self.pairs)
        self.ticks, self.fraction = ticks, v.builder.zext(fraction, ticks.type)

    def of_stride(self, m: Fields) -> Any:
        """The turn from one vector of an evenly spaced grid to the next."""
        stride = m.strides.load(self.pairs.bit_length() - 1, I64)
        return self.of_rates(self.v.splat(stride, self.pairs))

    def of_bins(self, m: Fields, i: Any) -> Any:
        """The vector of the basis that starts at coefficient i."""
        first = self.v.builder.lshr(i, I64(1))
        return self.of_rates(m.turns_per_tick.load(first, ir.VectorType(I64, self.pairs)))

    def of_rates(self, rate: Any) -> Any:
        v, b, pairs = self.v, self.v.builder, self.pairs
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


@lowering
def lower_fill_pairs(v: Lanes, m: Fields, clock: Fields, basis: Memory) -> None:
    """Padding may be filled too. It is harmless there, as its mean and covariance stay zero."""
    now = _Now(v, clock.ticks, clock.fraction)
    with v.loop(0, m.count) as i:
        basis[i] = now.of_bins(m, i)


def _turned(v: Lanes, m: Fields, now: _Now, sine: Any, cosine: Any) -> Iterator[tuple[Any, Any]]:
    """Each vector of an evenly spaced basis, from two before it (Chebyshev), with its place."""
    b = v.builder
    sine, two_cosines = b.fmul(sine, v.constant([1.0, -1.0] * now.pairs)), b.fadd(cosine, cosine)
    with v.loop(0, m.count, RUN * v.width) as first:
        c = now.of_bins(m, first)
        following = v.fma(v.swap(c), sine, b.fmul(c, cosine))
        for i in v.unrolled(first, m.count, RUN):
            yield i, c
            c, following = following, v.fma(two_cosines, following, b.fneg(c))


@lowering
def lower_predict_value(v: Lanes, m: Fields, clock: Fields, basis: Memory, mean: Memory) -> Any:
    b, now, total = v.builder, _Now(v, clock.ticks, clock.fraction), v.variable(v.zero)
    with b.if_else(m.evenly_spaced) as (evenly_spaced, otherwise):
        with evenly_spaced:
            turn = now.of_stride(m)
            for i, c in _turned(v, m, now, v.twice(turn, 0), v.twice(turn, 1)):
                basis[i] = c
                b.store(v.fma(c, mean[i], b.load(total)), total)
        with otherwise, v.loop(0, m.count) as i:
            basis[i] = c = now.of_bins(m, i)
            b.store(v.fma(c, mean[i], b.load(total)), total)
    return v.total(b.load(total))


@lowering
def lower_prepare_bases(v: Lanes, m: Fields, clock: Fields, rows: Any) -> None:
    """One vector holds the turns of several rows."""
    b, pairs, bases = v.builder, v.width // 2, m.bases_ahead

    def times(row: Any, count: int = 1) -> _Now:
        wide, narrow = (ir.VectorType(kind, count) if count > 1 else kind for kind in (I64, I32))
        return _Now(v, m.ticks_ahead.load(row, wide), m.fractions_ahead.load(row, narrow))

    with b.if_else(m.evenly_spaced) as (evenly_spaced, otherwise):
        with evenly_spaced:
            with v.loop(0, rows, pairs) as row:
                m.turns_ahead[b.add(row, row)] = times(row, pairs).of_stride(m)
            with v.loop(0, rows, 1) as row:
                turn = m.turns_ahead + b.add(row, row)
                for i, c in _turned(v, m, times(row), turn.splat(0), turn.splat(1)):
                    bases.row(row)[i] = c
        with otherwise, v.loop(0, rows, 1) as row:
            now = times(row)
            with v.loop(0, m.count) as i:
                bases.row(row)[i] = now.of_bins(m, i)
