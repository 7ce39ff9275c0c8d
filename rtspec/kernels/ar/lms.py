"""Least mean squares: coefs += mu e h, and when normalised, over (h . h + noise variance)."""

from rtspec.kernels.ar.model import ArModel, extra_doubt, learn
from rtspec.kernels.lang import Const, Specialised, kernel, real
from rtspec.kernels.simd import ar as simd


class Lms(ArModel):
    """A step down the gradient of each squared error."""

    normalised: Specialised[int]
    step_size: Const[real]  # 0 follows the weight of the running means, so it is large at first


@kernel(inline=False)
def lag_energy(s: Lms) -> real:
    """h . h, summed afresh: a sum kept by adding and subtracting would drift."""
    total = 0.0
    for i in range(s.order):
        total += s.lags[i] * s.lags[i]
    return total


@kernel(inline=False)
def add_lags(s: Lms, step: real, error: real) -> None:
    for i in range(s.order):
        s.coefs[i] += (step * error) * s.lags[i]


lag_energy.simd = simd.short_vectors(lag_energy, simd.lag_energy)
add_lags.simd = simd.short_vectors(add_lags, simd.add_lags)


@extra_doubt.register
def lms_extra_doubt(s: Lms, level: real) -> real:
    """One step size serves all frequencies, so the memory is shorter where the signal is strong."""
    return max(level, 1.0)


@learn.register
def lms_learn(s: Lms, error: real, noise_var: real) -> bool:
    step = s.step_size if s.step_size > 0.0 else min(real(s.order) * s.weight, 1.0)
    if s.normalised != 0:
        step /= lag_energy(s) + noise_var
    add_lags(s, step, error)
    return True
