"""Smoothing of a whole record under a BayesSpectrum's model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtspec import arguments
from rtspec.arguments import Array
from rtspec.filters.bayes.fixed_lag import (
    FixedLagSmoother,
    as_pairs,
    copy_fields,
    fit_window_s,
    linear_core,
    row_values,
)
from rtspec.filters.bayes.spectrum import BayesSpectrum
from rtspec.kernels.bayes.seeds import SEED, choose_seeds
from rtspec.kernels.bayes.smoothed_peak import fit_line
from rtspec.kernels.bayes.smoother import OFFSET_GAIN, Smoother, undo_sample, undo_walk
from rtspec.kernels.lang import Ints, Reals, kernel
from rtspec.kernels.status import Status
from rtspec.ram import require_memory

FITS_PER_WINDOW = 8  # the peak is fitted this often, and interpolated in between
ROWS_PER_ANCHOR = 32  # times the state's size: the anchors then add 3% to the gains' memory
FEWEST_ROWS_PER_ANCHOR = 1024
WORKING_VALUES = 16  # for each sample, beside the smoother's own: results, seeds and indexes
WORKING_MATRICES = 8  # while an anchor is made


@dataclass(frozen=True, eq=False, repr=False)
class Smoothed:
    """What `smooth` found, with a row for each sample given. A refused sample's row is NaN."""

    status: Array  # each sample's Status
    freq_hz: Array  # of the strongest line, also between the bins
    amplitude: Array  # of that line
    offset: Array
    filter: BayesSpectrum  # in float64, after the last sample, where it equals the smoother
    peak_bytes: int  # the memory that smoothing needed
    _coefficients: Array  # a row for each sample that moved the clock
    _rows: Array  # each sample's row there, or -1

    @property
    def freqs_hz(self) -> Array:
        return self.filter.freqs_hz

    def mean(self, samples: Any = slice(None)) -> Array:
        """The states of some samples, each laid out as BayesSpectrum.mean lays it out."""
        return np.concatenate([self.offset[samples, np.newaxis], self._at(samples)], axis=-1)

    def amplitudes(self, samples: Any = slice(None)) -> Array:
        """The amplitude at each frequency of the grid, for any NumPy index of samples."""
        return np.hypot(*as_pairs(self.filter, self._at(samples)))

    def phases(self, samples: Any = slice(None)) -> Array:
        """The same for the phases, counted as BayesSpectrum.phase counts them."""
        return np.arctan2(*as_pairs(self.filter, self._at(samples))[::-1])

    def _at(self, samples: Any) -> Array:
        rows = np.asarray(self._rows[samples])
        values = self._coefficients[rows]
        values[rows < 0] = np.nan
        return values

    def __repr__(self) -> str:
        return f"<Smoothed: {len(self.status)} samples at {len(self.freqs_hz)} frequencies>"


def smooth(
    filter: BayesSpectrum,
    t: ArrayLike,
    x: ArrayLike,
    noise_var: ArrayLike | None = None,
    *,
    max_bytes: float | None = None,
    progress: Callable[[int], object] | None = None,
) -> Smoothed:
    """The spectrum at each sample of a record, in the light of all its samples.

    `filter` gives the model and is not changed; smoothing starts from its prior, in float64.
    `t`, `x` and `noise_var` are as for `process`. Memory is about 16 bytes for each sample and
    frequency. A record that needs more than `max_bytes`, or than is free, raises ValueError.
    `progress` is called with numbers that add up to the number of samples.
    """
    linear_core(filter, "filter")
    times = arguments.vector("t", t)
    count, values = len(times), arguments.vector("x", x, len(times))
    variances = None
    if noise_var is not None:
        each = np.full(count, noise_var) if np.ndim(noise_var) == 0 else noise_var
        variances = arguments.vector("noise_var", each, count)
    source = filter.fresh(dtype=np.float64, portable=False, history=0)
    size = linear_core(source, "filter").model.p.size
    stride = max(ROWS_PER_ANCHOR * size, FEWEST_ROWS_PER_ANCHOR)
    matrices = count // stride + 1 + WORKING_MATRICES
    per_sample = row_values(size) + WORKING_VALUES
    need = 8 * (
        count * per_sample + _most_fits(source, times) * 2 * SEED + matrices * (size + 1) ** 2
    )
    what = f"smoothing {count} samples at {len(source.freqs_hz)} frequencies"
    require_memory(what, need, max_bytes, "use fewer of either, or a fixed lag")

    record = _Record(source, count)
    status = np.empty(count, np.uint8)
    tell = progress or (lambda samples: None)
    for first in range(0, count, stride):
        part = slice(first, first + stride)
        own = None if variances is None else variances[part]
        record.process(times[part], values[part], own, status=status[part])
        record.drop_anchor()
        tell(len(times[part]) // 2)

    kept = np.isin(status, (Status.OK, Status.MISSING, Status.OUTLIER, Status.RESYNCED))
    falls_s = np.maximum(-np.diff(times[kept], prepend=-np.inf), 0)  # where the clock restarted
    peaks = record.smooth(times[kept] + np.cumsum(falls_s))
    tell(count - count // 2)
    s = record.state.filter
    freq_hz, amplitude, offset = np.full((3, count), np.nan)
    freq_hz[kept], amplitude[kept] = peaks
    offset[kept] = s.notes[: s.gains.count, OFFSET_GAIN]
    coefficients = s.gains.rows[:, : s.source.model.count]
    rows = np.where(kept, np.cumsum(kept) - 1, -1)
    return Smoothed(status, freq_hz, amplitude, offset, record.source, need, coefficients, rows)


def _most_fits(source: BayesSpectrum, times: Array) -> int:
    span_s = np.ptp(times[np.isfinite(times)]) if np.isfinite(times).any() else 0.0
    return int(min(len(times), 2 + 2 * FITS_PER_WINDOW * span_s / fit_window_s(source)))


class _Record(FixedLagSmoother):
    """Keeps the gains of every sample, and writes the smoothed means over them.

    The walk back sums the mean's steps, and so its rounding errors. A few of the filter's
    covariances are kept as anchors, where the mean is set anew: smoothed = filtered + P r.
    """

    def __init__(self, source: BayesSpectrum, samples: int) -> None:
        self._lag = 0
        self._keep(source, max(samples, 1), fit_window_s(source))
        self._anchors: dict[int, tuple[Array, Array]] = {}

    def drop_anchor(self) -> None:
        now, twin = self.state.filter.gains.count, self._source
        copy_fields(self.state.filter.source, twin.state.filter)
        twin.state.filter.noise_var = 1.0  # the covariance in the kernels' own units
        if now:
            self._anchors[now] = twin.mean(), twin.covariance()

    def smooth(self, times: Array) -> tuple[Array, Array]:
        """Walk back over all rows, whose times are given, and return the peak at each."""
        s = self.state.filter
        if not len(times):
            return times, times
        hops = np.floor((times - times[0]) * (FITS_PER_WINDOW / s.window_s))
        edges = np.flatnonzero(np.diff(hops, prepend=-np.inf, append=np.inf))
        # After a gap, the row before it is fitted too: nothing is interpolated across one.
        leaps = np.flatnonzero(np.diff(hops) > 1)
        fitted = np.union1d(np.minimum(edges, len(times) - 1), leaps).astype(np.int32)
        seeds, peaks = np.zeros((len(fitted), 2 * SEED)), np.zeros((len(fitted), 2))

        ends, count = list(self._anchors), s.source.model.count
        for first, end in reversed(list(zip([0, *ends], ends, strict=False))):
            mean, covariance = self._anchors.pop(end)
            mean += covariance @ np.r_[s.offset_adjoint, s.adjoint[:count]]
            s.offset, s.mean[:count] = mean[0], mean[1:]
            low, high = np.searchsorted(fitted, [first, end])
            _smooth_rows(s, first, end, fitted[low:high], seeds[low:high].ravel())
        _fit_rows(s, fitted, seeds.ravel(), peaks.ravel())
        return _between(times, fitted, peaks, s.window_s)


@kernel(host=True)
def _smooth_rows(s: Smoother, first: int, end: int, fitted: Ints, seeds: Reals) -> None:
    due = len(fitted) - 1
    for row in range(end - 1, first - 1, -1):
        if due >= 0 and fitted[due] == row:
            choose_seeds(s, seeds[2 * SEED * due :])
            due -= 1
        undo_sample(s, row)
        s.notes[row, OFFSET_GAIN] = s.offset
        for i in range(s.source.model.p.size):
            s.gains.rows[row, i] = s.mean[i]
        undo_walk(s, row)


@kernel(host=True)
def _fit_rows(s: Smoother, fitted: Ints, seeds: Reals, peaks: Reals) -> None:
    for i in range(len(fitted)):
        fit_line(s, seeds[2 * SEED * i :], s.gains.count - 1 - fitted[i], peaks[2 * i :])


def _between(times: Array, fitted: Array, peaks: Array, window_s: float) -> tuple[Array, Array]:
    """Each row's peak, from those of the fitted rows. A jump to another line stays a jump."""
    before = np.searchsorted(fitted, np.arange(len(times)), side="right") - 1
    after = np.minimum(before + 1, len(fitted) - 1)
    start = times[fitted][before]
    part = (times - start) / np.maximum(times[fitted][after] - start, np.finfo(float).tiny)
    freq_hz, amplitude = peaks.T
    jumps = np.abs(freq_hz[after] - freq_hz[before]) * window_s > 1
    part[jumps] = np.round(part[jumps])
    return (
        freq_hz[before] + part * (freq_hz[after] - freq_hz[before]),
        amplitude[before] + part * (amplitude[after] - amplitude[before]),
    )
