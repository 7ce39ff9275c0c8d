"""BayesSpectrum: the running spectrum of unevenly sampled data."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

import rtspec.kernels.bayes.band_variance
import rtspec.kernels.bayes.significant_lines  # noqa: F401  (both register read-outs)
from rtspec import arguments
from rtspec.arguments import MAX_FREQUENCIES, Array
from rtspec.filters.bayes.bayes_settings import design, estimate_values, new_bayes
from rtspec.filters.bayes.grid_reading import GridReading
from rtspec.filters.bayes.pruning import with_pruning
from rtspec.filters.bayes.refit import Refitting
from rtspec.filters.bayes.steady_settings import MAX_STEADY_FREQUENCIES, check_steady, new_steady
from rtspec.filters.ring_buffer import oldest_first
from rtspec.kernels.bayes.covariance import as_matrix, elements
from rtspec.kernels.bayes.estimate import LIKELIHOOD_SCALE
from rtspec.kernels.bayes.look_ahead import process_ahead
from rtspec.kernels.history import History
from rtspec.kernels.lang import State, Struct, Variant
from rtspec.kernels.ring import new_ring
from rtspec.kernels.significance import FALSE_ALARM
from rtspec.kernels.status import Status

MAX_HISTORY_VALUES = 2**28


class BayesSpectrum(Refitting, GridReading):
    """Amplitude and phase at each frequency of a grid, updated by every sample.

    The model is x = offset + sum of A sin(2 pi f (t - t_first) + phase) + noise, where the offset
    and each sinusoid's two coefficients walk at random (Qi, Minka and Picard).

    Give `rate_hz`, the nominal mean rate, and `memory_s`, the time that a change takes to show;
    nothing then depends on the signal's scale. Or give the paper's `process_var` (per second),
    `noise_var` and `prior_var`. The first and last may be one number, one for each frequency, or
    one more with the offset's first.

    process_exponent: process noise grows as this power of frequency, about the median frequency.
    phases_rad: known phases, which halve the model.
    gate_sd: refuse lone samples this many standard deviations from their prediction.
    band_hz: (low, high), where `peak` looks.
    prune_every, prune_keep: every so many samples, keep only the best `prune_keep` frequencies.
    history, history_every: keep this many spectra, one for each `history_every` samples used.
    portable: run the plain loops that match the exported C bit for bit.
    tick_hz: the rate of the timer that stamps samples in the exported C.
    steady: use the gains on which the filter settles, at a cost in proportion to the grid's size,
        not its square. It needs `rate_hz`, and has no covariance to read, prune or smooth with.
    false_alarm: the chance that `peaks` lists a line in pure noise.
    resync_after: follow a new clock after this many backward stamps that agree with each other.
    """

    def __init__(
        self,
        freqs_hz: ArrayLike,
        *,
        rate_hz: float | None = None,
        memory_s: float | None = None,
        process_var: ArrayLike | None = None,
        noise_var: float | None = None,
        prior_var: ArrayLike | None = None,
        process_exponent: float = 0.0,
        phases_rad: ArrayLike | None = None,
        gate_sd: float | None = None,
        band_hz: ArrayLike | None = None,
        prune_every: int | None = None,
        prune_keep: int = 1,
        history: int = 0,
        history_every: int = 1,
        dtype: DTypeLike = np.float64,
        portable: bool = False,
        tick_hz: float | None = None,
        steady: bool = False,
        false_alarm: float = FALSE_ALARM,
        resync_after: int | None = None,
    ) -> None:
        variant = Variant(arguments.precision(dtype), bool(portable))
        variances = process_var, noise_var, prior_var, process_exponent
        self._steady = bool(steady)
        if steady:
            check_steady(rate_hz, phases_rad, prune_every)
        most_bins = MAX_STEADY_FREQUENCIES if steady else MAX_FREQUENCIES
        self._design = d = design(
            freqs_hz, variant, rate_hz, memory_s, *variances, phases_rad, tick_hz, most_bins
        )
        history = arguments.integer("history", history, 0, MAX_HISTORY_VALUES // self.grid_size)
        every = arguments.integer("history_every", history_every, 1)
        core: Struct
        if steady:
            core = new_steady(
                d, variant, estimate_values(d, variant, gate_sd, band_hz, false_alarm)
            )
        else:
            core = bayes = new_bayes(d, variant, gate_sd, band_hz, false_alarm)
            if prune_every is not None:
                core = with_pruning(bayes, variant, prune_every, prune_keep)
        if history:
            spectra = new_ring(history, self.grid_size)
            core = History(source=core, every=every, spectra=spectra, ticks=np.zeros(history))
        self.allocate(core, dtype, portable, d.tick_hz, resync_after)

    def _bind(self, state: State) -> None:
        self._bayes: Any = state.filter
        while hasattr(self._bayes, "source"):
            self._bayes = self._bayes.source
        if self._bayes is state.filter and len(self._bayes.model.bases_ahead):
            self._process_kernel = process_ahead
        super()._bind(state)

    @property
    def freqs_hz(self) -> Array:
        return self._design.freqs_hz

    @property
    def rate_hz(self) -> float:
        """The nominal rate; twice the highest frequency, if none was given."""
        return self._design.rate_hz

    @property
    def memory_s(self) -> float:
        """The median memory of the bins, at the nominal rate."""
        memories = self._design.memories_s
        return float(np.median(memories)) if memories.size else math.inf

    @property
    def grid_size(self) -> int:
        return len(self.freqs_hz)

    @property
    def steady(self) -> bool:
        return self._steady

    @property
    def safe_gains(self) -> bool:
        """Whether a steady filter now runs on safe gains, which track less closely."""
        return self.steady and bool(self._bayes.model.safe)

    @property
    def fallbacks(self) -> int:
        """How often a steady filter began to diverge, and started again on safe gains."""
        return int(self._bayes.model.fallbacks) if self.steady else 0

    def phase(self, out: Array | None = None) -> Array:
        """The phase at each frequency in radians: that of a sine, at the first sample's time."""
        return np.arctan2(*self._pairs()[::-1], out=self._output(out))

    def amplitude_sd(self, out: Array | None = None) -> Array:
        """The posterior standard deviation of each amplitude, within the model.

        It covers noise and drift, for tones on the grid. It does not cover the part of a tone
        between bins that `amplitude` leaves out: `peaks` gives that tone's amplitude.
        """
        return np.sqrt(self._variance_towards(self.phase()), out=self._output(out))

    def phase_sd(self, out: Array | None = None) -> Array:
        """The same for each phase, up to that of a phase about which nothing is known."""
        across = np.sqrt(self._variance_towards(self.phase() + np.pi / 2))
        with np.errstate(all="ignore"):
            spread = across / self.amplitude() if self._design.per_bin == 2 else 0.0
        return np.fmin(spread, np.pi / np.sqrt(3), out=self._output(out))

    def _pairs(self) -> tuple[Array, Array]:
        """The coefficients of the sines and of the cosines."""
        mean, known = self._bayes.mean[: self._bayes.model.count], self._design.phases_rad
        if known is None:
            return mean[::2], mean[1::2]
        return mean * np.cos(known), mean * np.sin(known)

    def _variance_towards(self, angle: Array) -> Array:
        if self.steady:
            m = self._bayes.model
            uncertainty = min(m.uncertainty + m.rise_per_s * m.idle_s, m.most_uncertainty)
            return m.variances.astype(np.float64) * uncertainty * self.noise_var
        p, a = self._bayes.model.p, np.arange(self.grid_size) * self._design.per_bin
        variance = elements(p, a, a)
        if self._design.per_bin == 2:
            cos, sin = np.cos(angle), np.sin(angle)
            variance = cos**2 * variance + sin**2 * elements(p, a + 1, a + 1)
            variance += 2 * cos * sin * elements(p, a + 1, a)
        return np.maximum(variance + self._unapplied_noise()[1 + a], 0) * self.noise_var

    def _unapplied_noise(self) -> Array:
        """The process noise of missing samples, which the kernel adds at the next real one."""
        model = self._bayes.model
        growth = self._design.per_coefficient(self._design.growth)
        return growth * min(model.idle_s, model.longest_step_s)

    def mean(self) -> Array:
        """The state: the offset, then the sine's and the cosine's coefficient at each frequency."""
        return np.r_[self.offset, self._bayes.mean[: self._bayes.model.count]]

    def covariance(self) -> Array:
        """The posterior covariance of `mean()`."""
        if self.steady:
            raise ValueError("a filter with steady=True keeps no covariance: use steady=False")
        matrix = as_matrix(self._bayes.model.p, self._bayes.model.count)
        matrix[np.diag_indices_from(matrix)] += self._unapplied_noise()
        matrix *= self.noise_var
        return matrix

    @property
    def offset(self) -> float:
        return float(self._bayes.offset + self._bayes.offset_rest)

    @property
    def noise_var(self) -> float:
        """The nominal noise variance; if none was given, its estimate from recent innovations."""
        s = self._bayes
        return float(s.noise_var or (s.misfit / s.samples if s.misfit else 1.0))

    @property
    def innovation(self) -> float:
        """The newest measured sample less its prediction."""
        return float(self._bayes.innovation)

    @property
    def innovation_var(self) -> float:
        return float(self._bayes.innovation_var * self.noise_var)

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of all samples used; at its best noise variance, if none was given."""
        s, used = self._bayes, self.counts[Status.OK] + self.counts[Status.RESYNCED]
        if not used:
            return 0.0
        misfit = s.total_misfit + s.total_misfit_rest
        noise_var = s.noise_var or misfit / used or 1.0
        exponent = s.variance_exponent + s.variance_exponent_rest
        log_variances = math.log(s.variance_product) + exponent * math.log(LIKELIHOOD_SCALE)
        return -(used * math.log(2 * math.pi * noise_var) + log_variances + misfit / noise_var) / 2

    def history(self) -> tuple[Array, Array]:
        """Times from the first sample and amplitudes of the kept spectra, oldest first."""
        kept = self.state.filter
        if not hasattr(kept, "spectra"):
            raise ValueError("history is 0: build the filter with history=K to keep K spectra")
        slots = oldest_first(kept.spectra)
        return kept.ticks[slots] / self.tick_hz, kept.spectra.rows[slots]
