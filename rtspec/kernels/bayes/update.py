"""The Kalman update of the spectrum: eqs 12 to 15 of Qi, Minka and Picard.

Variances are in units of the nominal noise variance. The paper's gain, K = P c / S, is split into
u = P c / sqrt(S) and e / sqrt(S), so that the downdate K c'P is u u', which keeps P symmetric.
"""

from typing import Any

from rtspec.kernels.bayes.bursts import Bursts, note_time
from rtspec.kernels.bayes.estimate import (
    Estimate,
    add_to_sums,
    admit,
    begin_sample,
    check_running_power,
    if_admitted,
    keep_sample,
    less_offset,
    measure,
    move_bin,
    move_offset,
    start_at,
    take_noise_ratio,
)
from rtspec.kernels.bayes.model import Model, fill_basis, limit_variance, predict
from rtspec.kernels.clock import Clock
from rtspec.kernels.interface import lose_phase, step
from rtspec.kernels.lang import Added, Reals, is_nan, kernel, real, sqrt, uint64
from rtspec.kernels.simd.correct import lower_correct
from rtspec.kernels.status import MISSING, OK
from rtspec.kernels.vector import dot


class Bayes(Estimate):
    """The running spectrum, with its whole covariance."""

    model: Model
    bursts: Added[Bursts]

    @staticmethod
    def from_version_1(stored: dict[str, Any], fresh: Any) -> None:
        stored["bias"] = stored.pop("lean")
        stored["stale_power"] = stored.pop("surplus")


@step.register
def bayes_step(s: Bayes, clock: Clock, x: real) -> int:
    noise = take_noise_ratio(s)
    s.model.idle_s += clock.dt
    if is_nan(x):
        return MISSING
    if not s.started:
        start_at(s, x)
    # c = (1, sin 2 pi f t, cos 2 pi f t, ...)
    fill_basis(s.model, clock)
    return measure(s, clock.ticks, s.model.basis, x, noise)


@measure.register
def bayes_measure(s: Bayes, ticks: uint64, basis: Reals, x: real, noise: real) -> int:
    """One sample through the Kalman filter, whose mean is m and whose covariance is P."""
    begin_sample(s)
    step_s = s.model.idle_s
    guard_one_coefficient(s)

    # P += Z dt
    offset_gain, predicted_var = predict(s.model, basis)
    # S = c'P c + noise
    s.innovation_var = predicted_var + noise
    scale = sqrt(s.innovation_var) * (1.0 / s.innovation_var)  # both at once, on the host
    # e = x - c'm
    s.innovation = less_offset(s, x) - dot(basis, s.mean, s.model.p.size)
    surprise = s.innovation * scale
    note_time(s.bursts, ticks, step_s, s.mean)
    status = admit(s, x, surprise)
    # u = P c / sqrt(S);  m += u e / sqrt(S);  P -= u u', during the next prediction
    scale = scale if status == OK else 0.0
    correct(s, scale, if_admitted(s, surprise), s.fade, s.keep)
    s.model.p.offset_pending = offset_gain * scale
    move_offset(s, s.model.p.offset_pending * if_admitted(s, surprise))

    keep_sample(s, step_s, x, 1.0 / noise if status == OK else 0.0)
    if status == OK:
        add_to_sums(s, surprise, noise)
    return status


@kernel
def correct(s: Bayes, scale: real, surprise: real, fade: real, keep: real) -> None:
    """u = P c scale;  m += u surprise."""
    for i in range(0, s.model.p.size, 2):
        ua = s.model.p.gain[i] * scale
        ub = s.model.p.gain[i + 1] * scale
        s.model.p.pending[i] = ua
        s.model.p.pending[i + 1] = ub
        move_bin(s, i, ua * surprise, ub * surprise, fade, keep)


correct.simd = lower_correct


@lose_phase.register
def bayes_lose_phase(s: Bayes) -> None:
    s.model.idle_s += s.model.restart_s


@kernel
def guard_one_coefficient(s: Bayes) -> None:
    """Hold down the next coefficient if the samples cannot see it; else check its running power."""
    i = s.model.cursor
    if limit_variance(s.model) >= 0:
        s.mean[i] *= s.model.leak
    else:
        check_running_power(s, i)
