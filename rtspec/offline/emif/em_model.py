"""The model that EMIF learns, its smoother, and one step of EM."""

from dataclasses import dataclass

import numpy as np

from rtspec.arguments import Array
from rtspec.kernels.lang import Variant, pack
from rtspec.kernels.lang.entry import entry
from rtspec.offline.emif import e_step
from rtspec.offline.emif.e_step import ERROR, MEAN, VARIANCE, Sweep, record_size

# On a signal of unit variance. A noiseless one would take the noise variance to zero.
MIN_NOISE_VAR = 1e-12
# Multiplications in one compiled call, so that Ctrl-C is heard.
_WORK_PER_CALL = 2**25


@dataclass(frozen=True, eq=False)
class EmifModel:
    """The five parameters of Khan and Dutt. With the signal's mean removed,

    x[t] = a[t][0] x[t-1] + a[t][1] x[t-2] + ... + noise of variance `noise_var`
    a[t] = `transition` @ a[t-1] + noise of covariance `process_cov`

    and the first a has mean `initial_mean` and covariance `initial_cov`.
    """

    transition: Array
    process_cov: Array
    noise_var: float
    initial_mean: Array
    initial_cov: Array


def random_walk(order: int, process_var: float, noise_var: float) -> EmifModel:
    unit = np.eye(order)
    return EmifModel(unit, process_var * unit, noise_var, np.zeros(order), unit)


class Smoother:
    """Sweeps over realisations (the rows of `y`), one at a time, in one block of records."""

    def __init__(self, y: Array, order: int) -> None:
        self.y, self.order = y, order
        self.steps = y.shape[1] - order
        self.records = np.empty((self.steps, record_size(order)))
        vectors = dict.fromkeys(("mean", "gradient", "lags", "u"), np.zeros(order))
        matrices = ("transition", "transposed", "process_cov", "cov", "curvature", "product")
        matrices_too = ("coupling", "sum_state", "sum_cross", "sum_process")
        squares = dict.fromkeys(matrices + matrices_too, np.zeros(order * order))
        self.sweep = pack(Sweep(order=order, **vectors, **squares), Variant(np.float64, False))
        self._forward = entry(e_step.sweep_forward, self.sweep, release_gil=True)
        self._back = entry(e_step.sweep_back, self.sweep, release_gil=True)
        stride = max(1, _WORK_PER_CALL // order**3)
        self._spans = [(at, min(at + stride, self.steps)) for at in range(0, self.steps, stride)]

    @property
    def means(self) -> Array:
        """The coefficients at each step, as the last sweep left them."""
        return self.records[:, MEAN : MEAN + self.order]

    def filter(self, model: EmifModel, row: Array) -> tuple[Array, Array]:
        """Sweep forwards. Return the innovations of the samples measured, and their variances."""
        s = self.sweep
        s.transition, s.transposed = model.transition.ravel(), model.transition.T.ravel()
        s.process_cov, s.noise_var = model.process_cov.ravel(), model.noise_var
        s.mean, s.cov = model.initial_mean, model.initial_cov.ravel()
        s.gradient = s.curvature = s.sum_state = s.sum_cross = s.sum_process = s.sum_noise = 0
        for start, stop in self._spans:
            self._forward(s, row, self.records.ravel(), start, stop)
        measured = ~np.isnan(self.records[:, ERROR])
        return self.records[:, ERROR][measured], self.records[:, VARIANCE][measured]

    def smooth(self, row: Array, spans: list[tuple[int, int]] | None = None) -> None:
        """Sweep back, after `filter`, over all the steps or over these (start, stop) spans."""
        for start, stop in reversed(spans or self._spans):
            self._back(self.sweep, row, self.records.ravel(), start, stop, self.steps)

    def iterate(self, model: EmifModel) -> tuple[float, EmifModel | None]:
        """The model's log-likelihood, and the next model (eqs 21 to 25, 28) if that is finite."""
        s, p, count = self.sweep, self.order, len(self.y)
        likelihood, noise, measured = 0.0, 0.0, 0
        sums, first_means = np.zeros((4, p * p)), np.empty((count, p))
        for i, row in enumerate(self.y):
            errors, variances = self.filter(model, row)
            self.smooth(row)
            likelihood += log_likelihood(errors, variances)
            noise, measured = noise + s.sum_noise, measured + len(errors)
            sums += (s.sum_state, s.sum_cross, s.sum_process, s.cov)
            first_means[i] = s.mean
        if not np.isfinite(sums.sum() + likelihood + noise):
            return -np.inf, None

        # Regressing w on a gives the change in A. The paper's eq 23 would find Q as the
        # difference of two sums that are up to 1e15 times larger than it.
        state, cross, process, first_cov = sums.reshape(4, p, p)
        q = model.process_cov
        cross = q @ cross
        change = np.linalg.lstsq(state, cross.T, rcond=1e-13)[0].T
        process_cov = q + (q @ process @ q - change @ cross.T) / (count * (self.steps - 1))
        initial_mean = first_means.mean(axis=0)
        spread = first_means - initial_mean
        return likelihood, EmifModel(
            model.transition + change,
            nearest_covariance(process_cov),
            max(noise / measured, MIN_NOISE_VAR),
            initial_mean,
            nearest_covariance((first_cov + spread.T @ spread) / count),
        )


def log_likelihood(errors: Array, variances: Array) -> float:
    """Eq 20."""
    return -0.5 * float(np.log(2 * np.pi * variances).sum() + errors @ (errors / variances))


def nearest_covariance(matrix: Array) -> Array:
    """Undo what rounding did to symmetry and to the smallest eigenvalues."""
    values, vectors = np.linalg.eigh(matrix + matrix.T)
    return (vectors * np.maximum(values / 2, 0)) @ vectors.T
