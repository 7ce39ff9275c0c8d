"""The frequencies of the model, and their sines and cosines at the newest sample."""

from rtspec.kernels.clock import Clock, phase_now
from rtspec.kernels.lang import (
    Const,
    Reals,
    RealTable,
    Scratch,
    Struct,
    Uint32s,
    Uint64s,
    generic,
    kernel,
    real,
)
from rtspec.kernels.simd.basis import lower_fill_pairs, lower_fill_rows
from rtspec.kernels.trig import phase_cosine, phase_sine


class Grid(Struct):
    """What the full model and the steady one have in common."""

    bins: Const[int]
    count: Const[int]  # coefficients: (a, b) for each bin, or one where the phase is known
    turns_per_tick: Const[Uint64s]  # each frequency, in units of 2^-64 turn
    idle_s: real  # time whose process noise is still to be added
    cursor: int  # the guards check one coefficient a sample, in turn: this one is next
    basis: Scratch[Reals]  # c
    # Samples that the host has prepared. The table has no rows where that gains nothing.
    values_ahead: Scratch[Reals]
    steps_ahead: Scratch[Reals]
    ticks_ahead: Scratch[Uint64s]
    fractions_ahead: Scratch[Uint32s]
    bases_ahead: Scratch[RealTable]

    @staticmethod
    def is_sound(s: "Grid") -> bool:
        return 0 <= s.cursor < s.count


@generic
def growth_of(m: Grid, k: int) -> real:
    """The process noise per second of bin k, over the noise variance. The phases are unknown."""
    return 0.0


@generic
def variance_of(m: Grid, i: int) -> real:
    """The posterior variance of coefficient i, over the noise variance."""
    return 0.0


@kernel
def fill_pairs(m: Grid, clock: Clock, basis: Reals) -> None:
    """c = sine and cosine of each frequency, now."""
    for k in range(m.bins):
        phase = phase_now(clock, m.turns_per_tick[k])
        basis[2 * k] = phase_sine(phase)
        basis[2 * k + 1] = phase_cosine(phase)


fill_pairs.simd = lower_fill_pairs


@kernel(host=True)
def set_clock_to(m: Grid, clock: Clock, row: int) -> None:
    clock.ticks = m.ticks_ahead[row]
    clock.fraction = m.fractions_ahead[row]


@kernel(host=True)
def fill_rows(m: Grid, clock: Clock, rows: int) -> None:
    for row in range(rows):
        set_clock_to(m, clock, row)
        fill_pairs(m, clock, m.bases_ahead[row])


fill_rows.simd = lower_fill_rows


@generic
def prepare_bases(m: Grid, clock: Clock, rows: int) -> None:
    """Write each row's basis as the model's own step would. The clock is at the last row."""
    fill_rows(m, clock, rows)
