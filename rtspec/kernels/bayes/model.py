"""The half of the filter that depends on the sample times alone: basis, covariance and gain."""

from typing import Any

from rtspec.kernels.bayes.covariance import Covariance, covariance_at, scale_coefficient, sweep
from rtspec.kernels.bayes.grid import Grid, fill_pairs, growth_of, variance_of
from rtspec.kernels.clock import Clock, phase_now
from rtspec.kernels.lang import HOST, Const, Reals, Uint64s, kernel, real
from rtspec.kernels.trig import phase_sine


class Model(Grid):
    """x = offset + sum of a sin(2 pi f t) + b cos(2 pi f t) + noise; a and b walk at random."""

    known_phases: Const[Uint64s]  # empty, or a phase for each bin
    longest_step_s: Const[real]  # more process noise than this would drown the covariance's digits
    restart_s: Const[real]  # the time in which the process noise makes up one noise variance
    # A coefficient that the samples cannot see, such as an alias, has an ever growing variance.
    ceiling_s: Const[real]  # a variance above this many seconds of process noise is suspect
    patience: Const[int]  # rounds of the cursor for which that is borne
    leak: Const[real]
    suspect: bool  # whether this round has seen one
    suspect_rounds: int
    p: Covariance

    @staticmethod
    def from_version_1(stored: dict[str, Any], fresh: Any) -> None:
        stored["cursor"] = stored.pop("watched")


@growth_of.register
def model_growth(m: Model, k: int) -> real:
    return m.p.growth[2 * k]


@variance_of.register
def model_variance(m: Model, i: int) -> real:
    return covariance_at(m.p, i, i)


@kernel
def fill_basis(m: Model, clock: Clock) -> None:
    if m.count == m.bins:
        for k in range(m.bins):
            phase = phase_now(clock, m.turns_per_tick[k]) + m.known_phases[k]
            m.basis[k] = phase_sine(phase)
    else:
        fill_pairs(m, clock, m.basis)


@kernel
def predict(m: Model, basis: Reals) -> tuple[real, real]:
    """Bring P up to now (eq 14) and set p.gain = P c. Return the offset's share of it, and c'P c.

    The process noise is that of the step before this sample; the paper prints the one before that.
    """
    dt = min(m.idle_s, m.longest_step_s)
    m.idle_s = 0.0
    offset_gain, along_c = sweep(m.p, basis, dt)
    if HOST:
        m.p.upwards = not m.p.upwards
    m.p.corner = m.p.corner - m.p.offset_pending * m.p.offset_pending + m.p.offset_growth * dt
    offset_gain += m.p.corner
    return offset_gain, max(offset_gain + along_c, 0.0)


@kernel
def is_suspect(m: Model, i: int) -> bool:
    ceiling = m.p.growth[i] * m.ceiling_s
    return ceiling > 0.0 and covariance_at(m.p, i, i) > ceiling


@kernel
def next_leak(m: Model) -> int:
    """What `limit_variance` will return next."""
    return m.cursor if m.suspect_rounds == m.patience and is_suspect(m, m.cursor) else -1


@kernel
def limit_variance(m: Model) -> int:
    """Look at one variance. Return the coefficient whose mean is to be multiplied by leak, or -1.

    Left alone, an unseen variance swamps the others' digits. A slow leak holds it, and acts only
    on such coefficients, so that a grid without aliases follows the paper's model exactly.
    """
    i = m.cursor
    leaking = -1
    if is_suspect(m, i):
        m.suspect = True
        if m.suspect_rounds == m.patience:
            scale_coefficient(m.p, i, m.leak)
            leaking = i
    m.cursor = i + 1
    if m.cursor == m.count:
        m.suspect_rounds = min(m.suspect_rounds + 1, m.patience) if m.suspect else 0
        m.suspect = False
        m.cursor = 0
    return leaking
