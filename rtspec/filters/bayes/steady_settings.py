"""From BayesSpectrum's arguments to the model that its steady kernels run."""

import math
import warnings
from fractions import Fraction
from typing import Any

import numpy as np

from rtspec.arguments import Array
from rtspec.filters.bayes.bayes_settings import Design, as_phases, grid_values
from rtspec.filters.bayes.steady_gains import SteadyGains, steady_gains
from rtspec.kernels.bayes.steady import Steady, SteadyModel
from rtspec.kernels.lang import Variant
from rtspec.kernels.vector import padded_size

MAX_STEADY_FREQUENCIES = 65536
MEMORY_SAMPLES = 0.1, 1e9  # outside these, the gains do not fit float32
# A running Fourier sum has a gain of 2 spacing / rate, and is complete after 1 / spacing. This many
# times that gain starts about as fast as the full filter does, and overshoots by under 10%.
START_GAIN = 1.8
LEAST_MOST_BOOST = 2.0  # enough for a mean rate of a quarter of the nominal one
MOST_RECOVERY = 0.35  # a step; with more, Poisson times lose more to noise than they gain
EVEN = 0.01  # of the nominal step
PROBATION_MEMORIES = 8


def check_steady(rate_hz: object, phases_rad: object, prune_every: object) -> None:
    if rate_hz is None:
        raise ValueError("steady=True needs rate_hz: the settled gains depend on the rate")
    if phases_rad is not None:
        raise ValueError("phases_rad needs steady=False: with known phases the gains never settle")
    if prune_every is not None:
        raise ValueError("prune_every needs steady=False: pruning works on the covariance")


def new_steady(d: Design, variant: Variant, estimate: dict[str, Any]) -> Steady:
    """`estimate` holds the starting values that the full filter has too."""
    # Without a covariance, a start far from the signal would take many memories to forget.
    return Steady(model=new_steady_model(d, variant), **(estimate | {"centred": True}))


def new_steady_model(d: Design, variant: Variant) -> SteadyModel:
    with np.errstate(divide="ignore"):
        memories = np.sqrt(2 * d.rate_hz / d.growth)
    if not MEMORY_SAMPLES[0] <= memories.min() <= memories.max() <= MEMORY_SAMPLES[1]:
        raise ValueError(
            "steady=True needs a memory of {:g} to {:g} samples at every frequency: with no "
            "process noise the gains never settle. Change memory_s or process_var".format(
                *MEMORY_SAMPLES
            )
        )
    gains = steady_gains(d.freqs_hz, d.rate_hz, d.growth)
    _warn_of_safe_gains(d, gains)
    bins = len(d.freqs_hz)
    size = padded_size(2 * bins, variant)
    settled_var = gains.innovation_var * gains.along.sum()
    fall = np.median(gains.safe[1:]) / 2
    most_uncertainty = max((bins + 1) / settled_var, 2 * LEAST_MOST_BOOST)
    spacings_hz = np.diff(np.sort(d.freqs_hz), prepend=0)
    fourier_boost = np.median(spacings_hz) / d.rate_hz / fall
    # No even step may fold the grid onto itself.
    even = np.clip((d.rate_hz / (2 * d.freqs_hz.max()) - 1) / 4, 1e-6, EVEN)
    grid, strides = grid_values(d, variant), _strides(d)
    return SteadyModel(
        **grid,
        evenly_spaced=strides.any(),
        strides=strides,
        turns_ahead=np.zeros(2 * len(grid["ticks_ahead"])),
        settled_gains=_side_by_side(gains.along, gains.across, size),
        safe_gains=_side_by_side(gains.safe, 0 * gains.safe, size),
        offset_gain=gains.along[0],
        settled_var=settled_var,
        growth=d.growth[1:],
        variances=gains.variance[1:] / (1 - fall),
        uncertainty=min(d.prior.sum() / settled_var, most_uncertainty),
        most_uncertainty=most_uncertainty,
        rise_per_s=fall * d.rate_hz,
        recovery_per_s=min(settled_var, MOST_RECOVERY) * d.rate_hz,
        step_s=1 / d.rate_hz,
        fall=fall,
        most_boost=max(START_GAIN * fourier_boost, LEAST_MOST_BOOST),
        has_settled_gains=gains.settled,
        safe=not gains.settled,
        shortest_even_s=(1 - even) / d.rate_hz,
        longest_even_s=(1 + even) / d.rate_hz,
        probation=min(math.ceil(PROBATION_MEMORIES * max(np.median(memories), bins)), 2**30),
    )


def _warn_of_safe_gains(d: Design, gains: SteadyGains) -> None:
    if d.freqs_hz.max() > 0.5 * d.rate_hz * (1 + 1e-12):
        reason = "the grid passes half of rate_hz, where settled gains could diverge: safe ones are"
        reason += " used"
    elif gains.along.min() <= 0:
        reason = "the grid is so much finer than 1 / memory_s that settled gains can diverge on "
        reason += "uneven times: safe ones then take over"
    else:
        return
    warnings.warn(f"steady=True: {reason}, which track less closely", stacklevel=5)


def _strides(d: Design) -> Array:
    """Turns a tick between bins 1, 2, 4 and 8 apart; zeros unless the grid rises evenly."""
    freqs = d.freqs_hz
    error_hz = np.abs(freqs - np.linspace(freqs[0], freqs[-1], len(freqs))).max()
    # A negative stride would not wrap rightly within a tick.
    if len(freqs) < 3 or freqs[-1] < freqs[0] or error_hz > 4 * np.spacing(freqs.max()):
        return as_phases([0] * 4)
    span = (Fraction(freqs[-1]) - Fraction(freqs[0])) / Fraction(d.tick_hz)
    return as_phases(span * apart / (len(freqs) - 1) for apart in (1, 2, 4, 8))


def _side_by_side(along: Array, across: Array, size: int) -> Array:
    pairs = np.c_[along[1:], across[1:]].ravel()
    return np.pad(pairs, (0, size - len(pairs)))
