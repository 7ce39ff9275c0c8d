"""Smoothing by a walk back through the filter's gains, with no covariance kept.

With r = 0 and the filter's own mean at the newest sample, each sample is undone by

    pull = (surprise - u'r) / sqrt(innovation variance),   r += c pull,   mean -= Z dt r.

This is the disturbance smoother for a state that walks at random. It gives the means of the
Rauch-Tung-Striebel smoother at O(n) a sample. A sample's residual is pull times its noise ratio.
"""

from rtspec.kernels.bayes.model import fill_basis, next_leak
from rtspec.kernels.bayes.peaks import phases_known
from rtspec.kernels.bayes.tone_fit import Excerpt
from rtspec.kernels.bayes.update import Bayes
from rtspec.kernels.clock import Clock
from rtspec.kernels.interface import Stage, lose_phase, read_amplitudes, step
from rtspec.kernels.lang import (
    HOST,
    Const,
    Ints,
    Reals,
    RealTable,
    Scratch,
    Uint32s,
    Uint64s,
    kernel,
    real,
    sqrt,
    uint32,
    uint64,
)
from rtspec.kernels.limits import TINY
from rtspec.kernels.ring import Ring, ring_claim, ring_slot
from rtspec.kernels.status import MISSING, OK
from rtspec.kernels.vector import dot

# The columns of Smoother.notes.
STEP_S = 0  # since the sample before
WALK_S = 1  # the part of that which brought process noise
WEIGHT = 2  # the nominal noise variance over this sample's; 0 if nothing was measured
SCALE = 3  # 1 / sqrt(innovation variance)
SURPRISE = 4  # the innovation times that
OFFSET_GAIN = 5  # the offset's element of u
NOTES = 6


class Smoother(Stage):
    """The spectrum as it was `lag` samples ago, in the light of all samples since."""

    source: Bayes
    lag: Const[int]
    rate_hz: Const[real]  # nominal
    window_s: Const[real]  # a line is fitted over this time to each side; 0: no line is fitted
    # One slot for each recent sample, the missing ones included.
    gains: Ring  # u
    notes: RealTable
    ticks: Uint64s
    fractions: Uint32s  # of a tick, on the host
    leaks: Ints  # 1 + the coefficient that leaked, or 0
    unknown_s: Scratch[real]  # the time taken to have passed, if the clock has just restarted
    # The walk back.
    then: Clock  # zero, but while a past sample's basis is computed
    offset: Scratch[real]
    offset_adjoint: Scratch[real]
    mean: Scratch[Reals]
    adjoint: Scratch[Reals]  # r
    pulls: Scratch[Reals]  # by slot
    # The fit of a line.
    seeds: Scratch[Reals]
    excerpt: Excerpt
    span_s: Scratch[real]  # the sum of the excerpt's time steps
    step_squares: Scratch[real]  # of their squares, over window_s
    noise_shares: Scratch[real]  # of noise variance over innovation variance

    @staticmethod
    def is_sound(s: "Smoother") -> bool:
        return bool(((s.leaks >= 0) & (s.leaks <= s.source.model.count)).all())


@step.register
def smoother_step(s: Smoother, clock: Clock, x: real) -> int:
    slot = ring_claim(s.gains)
    idle_s = s.source.model.idle_s
    s.source.model.idle_s += s.unknown_s
    walk_s = clock.dt + s.unknown_s
    s.unknown_s = 0.0
    longest_s = s.source.model.longest_step_s
    noise = s.source.noise_ratio
    leaking = next_leak(s.source.model)
    status = step(s.source, clock, x)

    s.ticks[slot] = clock.ticks
    if HOST:
        s.fractions[slot] = clock.fraction
    s.leaks[slot] = 0 if status == MISSING else leaking + 1
    s.notes[slot, STEP_S] = clock.dt
    s.notes[slot, WALK_S] = min(walk_s, max(longest_s - idle_s, 0.0))
    s.notes[slot, WEIGHT] = 0.0
    if status == OK:
        scale = 1.0 / sqrt(s.source.innovation_var)
        s.notes[slot, WEIGHT] = 1.0 / noise
        s.notes[slot, SCALE] = scale
        s.notes[slot, SURPRISE] = s.source.innovation * scale
        s.notes[slot, OFFSET_GAIN] = s.source.model.p.offset_pending
        for i in range(s.source.model.p.size):
            s.gains.rows[slot, i] = s.source.model.p.pending[i]
    return status


@lose_phase.register
def smoother_lose_phase(s: Smoother) -> None:
    s.unknown_s = s.source.model.restart_s


@kernel
def visit(s: Smoother, slot: int) -> None:
    s.then.ticks = s.ticks[slot]
    if HOST:
        s.then.fraction = s.fractions[slot]


@kernel
def leave(s: Smoother) -> None:
    """Reading must leave no trace in the state."""
    s.then.ticks = uint64(0)
    if HOST:
        s.then.fraction = uint32(0)


@kernel
def undo_sample(s: Smoother, slot: int) -> None:
    """Take a measurement into r."""
    size = s.source.model.p.size
    pull = 0.0
    if s.notes[slot, WEIGHT] > 0.0:
        known = s.notes[slot, OFFSET_GAIN] * s.offset_adjoint
        known += dot(s.gains.rows[slot], s.adjoint, size)
        pull = (s.notes[slot, SURPRISE] - known) * s.notes[slot, SCALE]
    # In silence r would decay into subnormal numbers, which are slow.
    if abs(pull) < TINY * s.notes[slot, WEIGHT]:
        pull = 0.0
    s.pulls[slot] = pull
    if pull != 0.0:
        visit(s, slot)
        fill_basis(s.source.model, s.then)
        leave(s)
        s.offset_adjoint += pull
        for i in range(size):
            s.adjoint[i] += s.source.model.basis[i] * pull


@kernel
def undo_walk(s: Smoother, slot: int) -> None:
    """Take the mean back to the sample before."""
    walk_s = s.notes[slot, WALK_S]
    s.offset -= s.source.model.p.offset_growth * walk_s * s.offset_adjoint
    for i in range(s.source.model.p.size):
        s.mean[i] -= s.source.model.p.growth[i] * walk_s * s.adjoint[i]
    leaking = s.leaks[slot] - 1
    if leaking >= 0:
        s.mean[leaking] /= s.source.model.leak
        s.adjoint[leaking] *= s.source.model.leak


@kernel(inline=False)
def walk_back(s: Smoother, age: int, to_age: int) -> None:
    """Move the mean and r from the sample of one age to an older one. Age 0 starts a walk."""
    if age == 0:
        s.offset = s.source.offset + s.source.offset_rest
        s.offset_adjoint = 0.0
        for i in range(s.source.model.p.size):
            s.mean[i] = s.source.mean[i]
            s.adjoint[i] = 0.0
    for passed in range(age, to_age):
        slot = ring_slot(s.gains, passed)
        undo_sample(s, slot)
        undo_walk(s, slot)


@kernel
def lagged_age(s: Smoother) -> int:
    """The age of the sample that read-outs describe: the first one, until `lag` have followed."""
    return max(min(s.lag, s.gains.count - 1), 0)


@kernel
def delay_s(s: Smoother) -> real:
    """How long before the newest sample that is."""
    total = 0.0
    for age in range(lagged_age(s)):
        total += s.notes[ring_slot(s.gains, age), STEP_S]
    return total


@kernel
def smoothed_amplitude(s: Smoother, k: int) -> real:
    if phases_known(s.source):
        return abs(s.mean[k])
    return sqrt(s.mean[2 * k] * s.mean[2 * k] + s.mean[2 * k + 1] * s.mean[2 * k + 1])


@read_amplitudes.register
def smoother_amplitudes(s: Smoother, out: Reals) -> None:
    walk_back(s, 0, lagged_age(s))
    for k in range(s.source.model.bins):
        out[k] = smoothed_amplitude(s, k)
