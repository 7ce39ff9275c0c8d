"""Sines and cosines of the whole grid, side by side in each vector."""

from typing import Any

from llvmlite import ir

from rtspec.kernels.simd.lanes import I32, I64, Fields, Lanes, Memory, lowering
from rtspec.kernels.trig import QUARTER_TURN, SINE

RUN = 8  # vectors from one exact sine to the next


class _Now:
    """Sines and cosines at the clock's time."""

    def __init__(self, v: Lanes, clock: Fields) -> None:
        self.v, self.pairs = v, v.width // 2
        self.ticks = v.splat(clock.ticks, self.pairs)
        self.fraction = v.splat(v.builder.zext(clock.fraction, I64), self.pairs)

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
    now = _Now(v, clock)
    with v.loop(0, m.count) as i:
        basis[i] = now.of_bins(m, i)


@lowering
def lower_predict_value(v: Lanes, m: Fields, clock: Fields, basis: Memory, mean: Memory) -> Any:
    """On an evenly spaced grid, each vector of bins follows from two before it (Chebyshev)."""
    b, now, total = v.builder, _Now(v, clock), v.variable(v.zero)
    with b.if_else(m.evenly_spaced) as (evenly_spaced, otherwise):
        with evenly_spaced:
            stride = m.strides.load(now.pairs.bit_length() - 1, I64)
            turn = now.of_rates(v.splat(stride, now.pairs))
            sine = b.fmul(v.twice(turn, 0), v.constant([1.0, -1.0] * now.pairs))
            cosine = v.twice(turn, 1)
            two_cosines = b.fadd(cosine, cosine)
            with v.loop(0, m.count, RUN * v.width) as first:
                c = now.of_bins(m, first)
                following = v.fma(v.swap(c), sine, b.fmul(c, cosine))
                for i in v.unrolled(first, m.count, RUN):
                    basis[i] = c
                    b.store(v.fma(c, mean[i], b.load(total)), total)
                    c, following = following, v.fma(two_cosines, following, b.fneg(c))
        with otherwise, v.loop(0, m.count) as i:
            basis[i] = c = now.of_bins(m, i)
            b.store(v.fma(c, mean[i], b.load(total)), total)
    return v.total(b.load(total))
