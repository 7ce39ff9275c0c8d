"""The loops over the bins, where nearly all the time goes.

Each bin has a cell of four words: its coefficients a and b in Q14 counts, then the sine and cosine
of its phase in Q15. Side by side, they need one pointer, on cores that have few registers.
"""

from rtspec.kernels.clock import Clock
from rtspec.kernels.integer.fixed_point import sine_cosine
from rtspec.kernels.lang import HOST, Const, Ints, Struct, Uint32s, kernel, uint32, uint64

A = 0
B = 1
SINE = 2
COSINE = 3
CELL = 4
FEW_BINS = 48  # whose sum loses under a fifth of a count without rounding
LOW_BITS = 14  # of a speed


class Phasors(Struct):
    bins: Const[int]
    is_even: Const[bool]  # whether the frequencies are evenly spaced
    # Each frequency in 2^-46 turn a tick, as its high 32 bits and its low 14. If they are evenly
    # spaced, there are just two: the second frequency, and the step.
    speeds: Const[Uint32s]
    sum_shift: Const[int]  # makes room for a sum over the bins
    # Along and across for each bin, then along for the offset, over the sum of all `along`.
    # The settled gains come first, and then the safe ones.
    gains: Const[Ints]
    cells: Ints


@kernel
def phase_at(s: Phasors, clock: Clock, k: int) -> uint32:
    """Of the k-th speed, in 2^-32 turn, and short by under 2^14. Products wrap, as a phase does."""
    high, low = s.speeds[2 * k], s.speeds[2 * k + 1]
    phase = uint32(uint32(clock.ticks) * high + uint32(clock.ticks >> uint64(LOW_BITS)) * low)
    if HOST:
        phase = uint32(phase + uint32((uint64(clock.fraction) * uint64(high)) >> uint64(32)))
    return phase


@kernel
def fill_basis(s: Phasors, clock: Clock) -> None:
    """c = the sine and cosine of each frequency, now."""
    if s.is_even:
        # The step is added up over the bins, so it must be exact.
        rest = uint32((uint32(clock.ticks) & uint32((1 << LOW_BITS) - 1)) * s.speeds[3])
        step = uint32(phase_at(s, clock, 1) + (rest >> uint32(LOW_BITS)))
        fill_evenly(s, phase_at(s, clock, 0), step)
    else:
        for k in range(s.bins):
            sine, cosine = sine_cosine(phase_at(s, clock, k))
            s.cells[CELL * k + SINE] = sine
            s.cells[CELL * k + COSINE] = cosine


@kernel
def fill_evenly(s: Phasors, phase: uint32, step: uint32) -> None:
    """Every third bin is looked up. Its neighbours are that one, turned a step either way."""
    step_sine, step_cosine = sine_cosine(step)
    for i in range(CELL, CELL * (s.bins - 1), 3 * CELL):
        sine, cosine = sine_cosine(phase)
        s.cells[i + SINE] = sine
        s.cells[i + COSINE] = cosine
        kept, gained = sine * step_cosine, cosine * step_sine
        s.cells[i - CELL + SINE] = (kept - gained) >> 15
        s.cells[i + CELL + SINE] = (kept + gained) >> 15
        kept, gained = cosine * step_cosine, sine * step_sine
        s.cells[i - CELL + COSINE] = (kept + gained) >> 15
        s.cells[i + CELL + COSINE] = (kept - gained) >> 15
        phase = uint32(phase + uint32(3) * step)
    for k in range(s.bins - s.bins % 3, s.bins):
        sine, cosine = sine_cosine(uint32(phase - step))
        s.cells[CELL * k + SINE] = sine
        s.cells[CELL * k + COSINE] = cosine
        phase = uint32(phase + step)


@kernel
def sinusoid(coefficient: int, sine: int) -> int:
    """Like `times`, but without the lowest byte, which leaves room for a sine just over 1."""
    return (coefficient >> 16) * sine + (((coefficient & 0xFF00) * sine) >> 16)


@kernel
def sum_of_sinusoids(s: Phasors) -> int:
    """c'm, in Q(13 - sum_shift)."""
    half = 1 << (s.sum_shift - 1) if s.bins > FEW_BINS else 0
    total = 0
    for i in range(0, CELL * s.bins, CELL):
        pair = sinusoid(s.cells[i + A], s.cells[i + SINE])
        pair += sinusoid(s.cells[i + B], s.cells[i + COSINE])
        total += (pair + half) >> s.sum_shift
    return total


@kernel
def apply_gains(s: Phasors, first: int, e: int, shift: int) -> None:
    """a += e (along sine + across cosine);  b += e (along cosine - across sine).

    Both are shifted down, which loses half a bit on average: the caller makes that up.
    """
    for k in range(s.bins):
        along = (e * s.gains[first + 2 * k]) >> 15
        across = (e * s.gains[first + 2 * k + 1]) >> 15
        sine, cosine = s.cells[CELL * k + SINE], s.cells[CELL * k + COSINE]
        s.cells[CELL * k + A] += (along * sine + across * cosine) >> shift
        s.cells[CELL * k + B] += (along * cosine - across * sine) >> shift
