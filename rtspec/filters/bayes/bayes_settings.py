"""From BayesSpectrum's arguments to the model that its kernels run."""

import math
import warnings
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtspec import arguments
from rtspec.arguments import MAX_FREQUENCIES, Array
from rtspec.filters.base import default_tick_hz
from rtspec.kernels.bayes.bursts import new_bursts
from rtspec.kernels.bayes.covariance import new_covariance
from rtspec.kernels.bayes.estimate import RECENT_MEMORIES, WIDEST
from rtspec.kernels.bayes.model import Model
from rtspec.kernels.bayes.update import Bayes
from rtspec.kernels.lang import Variant
from rtspec.kernels.ring import new_ring
from rtspec.kernels.significance import FALSE_ALARM, deviations_for
from rtspec.kernels.vector import padded_size

SCALES = 1e-15, 1e15  # of frequencies, rates and times: their products must fit float32
MOST_KEPT = 8192  # samples; with more in a memory, uneven times add little noise to a bin
BYTES_AHEAD = 16384  # of sines that the host prepares together: they must stay in its cache
ROWS_AHEAD = 16, 64  # with fewer, looking ahead gains nothing
LEAK_MEMORIES = 100  # the time constant of the leak on unseen coefficients


@dataclass(frozen=True)
class Design:
    """A checked model. Variances are over the noise variance, offset first, then one a bin."""

    freqs_hz: Array
    phases_rad: Array | None
    rate_hz: float  # nominal
    tick_hz: float
    growth: Array  # process noise per second
    prior: Array
    noise_var: float | None  # None: unknown, and estimated from the innovations
    centred: bool  # the offset's prior mean is the first sample, not zero

    @property
    def per_bin(self) -> int:
        return 2 if self.phases_rad is None else 1

    def per_coefficient(self, values: Array) -> Array:
        """Offset-first values, one a bin, spread over the state: sine, then cosine, of each."""
        return np.r_[values[0], np.repeat(values[1:], self.per_bin)]

    @property
    def memories_s(self) -> Array:
        """The memory of each bin that has process noise."""
        growth = self.growth[1:]
        return np.sqrt(2 / (self.rate_hz * growth[growth > 0]))


def design(
    freqs_hz: ArrayLike,
    variant: Variant,
    rate_hz: float | None,
    memory_s: float | None,
    process_var: ArrayLike | None = None,
    noise_var: float | None = None,
    prior_var: ArrayLike | None = None,
    process_exponent: float = 0.0,
    phases_rad: ArrayLike | None = None,
    tick_hz: float | None = None,
    most_bins: int = MAX_FREQUENCIES,
) -> Design:
    freqs = _grid(freqs_hz, most_bins)
    if process_var is None and rate_hz is None:
        raise ValueError("give rate_hz (and memory_s), or else process_var and noise_var")
    if process_var is not None and memory_s is not None:
        raise ValueError("give memory_s or process_var, not both: each sets the other")
    rate = 2 * freqs.max() if rate_hz is None else arguments.number("rate_hz", rate_hz, *SCALES)
    if noise_var is not None:
        largest = float(np.finfo(variant.real).max) ** 0.8
        noise_var = arguments.number("noise_var", noise_var, 1 / largest, largest)
    elif process_var is not None:
        noise_var = 1.0

    if process_var is not None:
        growth = _variances("process_var", process_var, len(freqs)) / (noise_var or 1)
    else:
        if memory_s is None:
            memory_s = max((2 * len(freqs) + 1) / rate, 1 / np.median(_spacings(freqs)))
        memory_s = arguments.number("memory_s", memory_s, *SCALES)
        growth = np.full(len(freqs) + 1, 2 / (rate * memory_s**2))
    exponent = arguments.number("process_exponent", process_exponent, 0, 8)
    growth *= (np.r_[freqs.min(), freqs] / np.median(freqs)) ** exponent
    if not ((growth == 0) | ((growth > 1e-30) & (growth < 1e30))).all():
        name = "memory_s" if process_var is None else "process_var"
        raise ValueError(f"{name} gives a process noise outside 1e-30 to 1e30 times noise_var")

    prior = np.ones(len(freqs) + 1)
    if prior_var is not None:
        prior = _variances("prior_var", prior_var, len(freqs)) / (noise_var or 1)
    widest = float(variant.constant(WIDEST))
    if prior.max() > widest * (1 + 1e-9):
        warnings.warn(
            f"prior_var is clamped to {widest:g} times noise_var, "
            f"the most that {variant.real.__name__} can carry",
            stacklevel=3,
        )

    if tick_hz is None:
        tick_hz = default_tick_hz(max(rate, 2 * freqs.max()))
    elif (tick_hz := arguments.positive("tick_hz", tick_hz)) <= freqs.max():
        raise ValueError(f"tick_hz must be above the highest frequency, {freqs.max():g} Hz")
    phases = None
    if phases_rad is not None:
        phases = arguments.vector("phases_rad", np.atleast_1d(phases_rad), len(freqs)).copy()
        if not np.isfinite(phases).all():
            raise ValueError("phases_rad must be finite")
    prior = np.minimum(prior, widest)
    centred = process_var is None
    return Design(freqs, phases, float(rate), float(tick_hz), growth, prior, noise_var, centred)


def _grid(freqs_hz: ArrayLike, most_bins: int) -> Array:
    freqs = arguments.vector("freqs_hz", np.atleast_1d(arguments.real_array("freqs_hz", freqs_hz)))
    if not 1 <= len(freqs) <= most_bins:
        way_out = "; steady=True takes more" if most_bins == MAX_FREQUENCIES < len(freqs) else ""
        raise ValueError(f"freqs_hz must hold 1 to {most_bins} values, not {len(freqs)}{way_out}")
    if not ((freqs >= SCALES[0]) & (freqs <= SCALES[1])).all():
        raise ValueError(
            f"freqs_hz must be positive, from {SCALES[0]:g} to {SCALES[1]:g} Hz "
            "(the offset, at 0 Hz, is always in the model)"
        )
    if len(np.unique(freqs)) < len(freqs):
        raise ValueError("freqs_hz must not repeat a frequency")
    freqs = freqs.copy()
    freqs.flags.writeable = False
    return freqs


def _spacings(freqs: Array) -> Array:
    return np.diff(np.sort(freqs)) if len(freqs) > 1 else freqs


def _variances(name: str, value: ArrayLike, bins: int) -> Array:
    values = arguments.real_array(name, value).astype(np.float64)
    if values.shape not in ((), (bins,), (bins + 1,)):
        raise ValueError(
            f"{name} must be a number, {bins} of them (one a frequency) or {bins + 1} "
            f"(the offset's first), not of shape {values.shape}"
        )
    if not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError(f"{name} must be finite and not negative")
    if values.shape == (bins,):
        return np.r_[np.median(values), values]
    return np.broadcast_to(values, bins + 1).copy()


def as_phases(turns: Any) -> Array:
    return np.array([round(turn * 2**64) % 2**64 for turn in turns], np.uint64)


def grid_values(d: Design, variant: Variant) -> dict[str, Any]:
    """The starting values of a Grid."""
    bins = len(d.freqs_hz)
    size = padded_size(bins * d.per_bin, variant)
    turns = as_phases(Fraction(f) / Fraction(d.tick_hz) for f in d.freqs_hz.tolist())
    rows = min(BYTES_AHEAD // (size * np.dtype(variant.real).itemsize), ROWS_AHEAD[1])
    rows -= rows % 8  # their times are read a vector at once
    if rows < ROWS_AHEAD[0] or variant.portable or d.phases_rad is not None:
        rows = 0
    return {
        "bins": bins,
        "count": bins * d.per_bin,
        "turns_per_tick": np.pad(turns, (0, size // d.per_bin - bins)),
        "basis": np.zeros(size),
        "values_ahead": np.zeros(rows),
        "steps_ahead": np.zeros(rows),
        "ticks_ahead": np.zeros(rows),
        "fractions_ahead": np.zeros(rows),
        "bases_ahead": np.zeros((rows, size)),
    }


def new_model(d: Design, variant: Variant) -> Model:
    count = len(d.freqs_hz) * d.per_bin
    known = () if d.phases_rad is None else (d.phases_rad / (2 * np.pi) % 1).tolist()
    walking = d.growth[d.growth > 0]
    longest_step_s = variant.constant(WIDEST) / np.median(walking) if walking.size else 0.0
    # Every variance that the samples can see settles well within this time's process noise.
    settling_s = max(*d.memories_s, count / d.rate_hz, 1 / min(*_spacings(d.freqs_hz), *d.freqs_hz))
    leak_s = LEAK_MEMORIES * settling_s
    leak_rounds = leak_s * d.rate_hz / count
    return Model(
        **grid_values(d, variant),
        known_phases=as_phases(known),
        longest_step_s=longest_step_s,
        restart_s=1 / np.median(walking) if walking.size else 0.0,
        ceiling_s=min(leak_s / 8, 1e30),
        patience=min(math.ceil(leak_rounds), 2**30),
        leak=1 - 0.5 / leak_rounds,
        p=new_covariance(d.per_coefficient(d.prior), d.per_coefficient(d.growth), variant),
    )


def estimate_values(
    d: Design,
    variant: Variant,
    gate_sd: float | None,
    band_hz: ArrayLike | None,
    false_alarm: float,
) -> dict[str, Any]:
    """The starting values of an Estimate, but for its model."""
    order = np.argsort(d.freqs_hz)
    low, high = arguments.band(band_hz, SCALES[1])
    # A grid built by repeated addition misses a band's edge by rounding.
    first, end = np.searchsorted(d.freqs_hz[order], [low * (1 - 1e-9), high * (1 + 1e-9)])
    if first == end:
        raise ValueError(f"band_hz, {low:g} to {high:g} Hz, holds no frequency of the grid")
    memory_s = np.median(d.memories_s) if d.memories_s.size else 1e6 / d.rate_hz
    count = len(d.freqs_hz) * d.per_bin
    memory_s = max(memory_s, (count + 8) / d.rate_hz)
    kept = 1.25 * RECENT_MEMORIES * memory_s * d.rate_hz
    refits = not variant.portable and d.phases_rad is None
    # The grid's ends repeat the spacing beside them. No bin reaches further than 0 Hz is from it.
    gaps = _spacings(d.freqs_hz)
    gaps, ranks = np.r_[gaps[0], gaps, gaps[-1]], np.argsort(order)
    return {
        "freqs_hz": d.freqs_hz,
        "below_hz": np.minimum(gaps[ranks], d.freqs_hz),
        "above_hz": np.minimum(gaps[ranks + 1], d.freqs_hz),
        "by_frequency": order,
        "band_first": first,
        "band_end": end,
        "band_low_hz": low,
        "band_high_hz": high,
        "centred": d.centred,
        "gate": 0.0 if gate_sd is None else arguments.number("gate_sd", gate_sd, 1, 1e3) ** 2,
        "fade_per_s": 1 / (2 * memory_s),
        "deviations": deviations_for(false_alarm, 2 * (end - first)),
        "false_alarm": false_alarm,
        "recent": new_ring(math.ceil(kept) if refits and kept <= MOST_KEPT else 1, 3),
        "noise_var": d.noise_var or 0.0,
        "noise_ratio": 1.0,
        "mean": np.zeros(padded_size(count, variant)),
        "motion": np.zeros(padded_size(count, variant)),
        "variance_product": 1.0,
    }


def new_bayes(
    d: Design,
    variant: Variant,
    gate_sd: float | None = None,
    band_hz: ArrayLike | None = None,
    false_alarm: float = FALSE_ALARM,
) -> Bayes:
    values = estimate_values(d, variant, gate_sd, band_hz, false_alarm)
    memory_s, spacing_hz = 0.5 / values["fade_per_s"], float(np.median(_spacings(d.freqs_hz)))
    bursts = new_bursts(memory_s, spacing_hz, len(d.freqs_hz) * d.per_bin)
    return Bayes(model=new_model(d, variant), bursts=bursts, **values)
