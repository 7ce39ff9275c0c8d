"""FixedLagSmoother: a BayesSpectrum that waits a fixed number of samples before it answers."""

import math
from typing import Any

import numpy as np

import rtspec.kernels.bayes.smoothed_peak  # noqa: F401  (registers the read-outs)
from rtspec import arguments
from rtspec.arguments import Array
from rtspec.filters.bayes.grid_reading import GridReading
from rtspec.filters.bayes.refit import Refitting
from rtspec.filters.bayes.spectrum import BayesSpectrum
from rtspec.kernels.bayes import seeds, smoother
from rtspec.kernels.bayes.pruner import Pruner
from rtspec.kernels.bayes.tone_fit import new_excerpt
from rtspec.kernels.bayes.update import Bayes
from rtspec.kernels.clock import new_clock
from rtspec.kernels.lang import State
from rtspec.kernels.lang.state import walk
from rtspec.kernels.ring import Ring

MAX_KEPT_VALUES = 2**28
SHORTEST_FIT = 0.25  # of the window: a shorter lag leaves the peak to the source
MOST_TURNS = 1e8  # of a line within the window: their count must fit 32 bits


class FixedLagSmoother(Refitting, GridReading):
    """The spectrum of `lag` samples ago, in the light of every sample since, in fixed memory.

    `source` is a BayesSpectrum. It gives the model, the precision and the timer, and is not
    changed: the smoother starts afresh. Missing and gated samples count towards the lag.

    An update costs little more than the source's. The smoothing is done by each read-out, at a cost
    of O(lag x frequencies). They describe `time_s`, but with a lag under half the memory, `peak` is
    the source's own.
    """

    columns = ("freq_hz", "amplitude", "delay_s")

    def __init__(self, source: BayesSpectrum, lag: int) -> None:
        size = linear_core(source, "source").model.p.size
        self._lag = arguments.integer("lag", lag, 0, MAX_KEPT_VALUES // (2 * row_values(size)))
        window_s = fit_window_s(source)
        reach = window_s * source.rate_hz
        if self._lag < SHORTEST_FIT * reach:
            self._keep(source, self._lag + 1, 0.0)
        else:
            self._keep(source, self._lag + 1 + min(self._lag, math.ceil(1.25 * reach)), window_s)

    def _keep(self, source: BayesSpectrum, samples: int, window_s: float) -> None:
        """Allocate room for the gains of this many samples."""
        self._source = source.copy()
        core = linear_core(source, "source")
        size = core.model.p.size
        stage = smoother.Smoother(
            source=core,
            lag=self._lag,
            rate_hz=source.rate_hz,
            window_s=window_s,
            gains=Ring(capacity=samples, newest=samples - 1, rows=_zeros(samples, size)),
            notes=_zeros(samples, smoother.NOTES),
            ticks=_zeros(samples),
            fractions=_zeros(samples),
            leaks=_zeros(samples),
            then=new_clock(source.tick_hz),
            mean=np.zeros(size),
            adjoint=np.zeros(size),
            pulls=_zeros(samples),
            seeds=np.zeros(2 * seeds.SEED),
            excerpt=new_excerpt(samples if window_s else 1),
        )
        resync_after = source.given_arguments.get("resync_after")
        self.allocate(stage, source.dtype, source.portable, source.tick_hz, resync_after)

    def _bind(self, state: State) -> None:
        super()._bind(state)
        self._bayes = state.filter.source

    @property
    def lag(self) -> int:
        return self._lag

    @property
    def freqs_hz(self) -> Array:
        return self._source.freqs_hz

    @property
    def rate_hz(self) -> float:
        return self._source.rate_hz

    @property
    def memory_s(self) -> float:
        return self._source.memory_s

    @property
    def grid_size(self) -> int:
        return len(self.freqs_hz)

    def phase(self, out: Array | None = None) -> Array:
        """The phase at each frequency, at `time_s`, counted as BayesSpectrum.phase counts it."""
        sines, cosines = as_pairs(self._source, self.mean()[1:])
        return np.arctan2(cosines, sines, out=self._output(out))

    def mean(self) -> Array:
        """The state at `time_s`, laid out as BayesSpectrum.mean lays it out."""
        self.amplitude()  # walks back
        s = self.state.filter
        return np.r_[s.offset, s.mean[: s.source.model.count].astype(np.float64)]

    @property
    def offset(self) -> float:
        return float(self.mean()[0])

    @property
    def time_s(self) -> float:
        """The time that the read-outs describe, from the first sample."""
        return self._time_of(max(min(self._lag, self.state.filter.gains.count - 1), 0))

    @property
    def delay_s(self) -> float:
        """How long before the newest sample that is."""
        return self._time_of(0) - self.time_s

    def _time_of(self, age: int) -> float:
        s = self.state.filter
        slot = s.gains.newest - age
        return (int(s.ticks[slot]) + int(s.fractions[slot]) / 2**32) / self.tick_hz

    @property
    def source(self) -> BayesSpectrum:
        """A copy of the filter underneath, which describes the newest sample."""
        twin = self._source.fresh(history=0)
        copy_fields(self.state.clock, twin.state.clock)
        copy_fields(self.state.filter.source, twin.state.filter)
        twin.state.counts = self.state.counts
        return twin


def linear_core(source: BayesSpectrum, name: str) -> Bayes:
    """The starting state of a filter's Kalman update, without the stages built on it."""
    if not isinstance(source, BayesSpectrum):
        raise ValueError(f"{name} must be a BayesSpectrum, not {type(source).__name__}")
    if source.steady:
        raise ValueError(f"{name} has steady=True, and smoothing needs the covariance")
    core: Any = source._core
    while not isinstance(core, Bayes):
        if isinstance(core, Pruner):
            raise ValueError(f"{name} prunes, and a pruned estimate cannot be smoothed")
        core = core.source
    return core


def row_values(size: int) -> int:
    """The numbers kept for each sample, for a state padded to `size`."""
    return size + smoother.NOTES + 7


def fit_window_s(source: BayesSpectrum) -> float:
    """Two memories, as for the source's own peak."""
    fade_per_s = linear_core(source, "source").fade_per_s
    return min(1 / fade_per_s, MOST_TURNS / float(source.freqs_hz.max()))


def as_pairs(source: BayesSpectrum, coefficients: Array) -> tuple[Array, Array]:
    """The sines' and the cosines' coefficients, from states along the last axis."""
    known = source._design.phases_rad
    if known is None:
        return coefficients[..., ::2], coefficients[..., 1::2]
    return coefficients * np.cos(known), coefficients * np.sin(known)


def _zeros(*shape: int) -> Array:
    """Starting values that take no memory of their own."""
    return np.broadcast_to(0, shape)


def copy_fields(origin: State, target: State) -> None:
    for (_, field, value), (_, _, view) in zip(walk(origin), walk(target), strict=True):
        if not field.is_struct:
            view[...] = value
