"""EMIF's smoother and M-step against pykalman and against the posterior of the whole record."""

import numpy as np
import pytest
from emif_peer import assert_same_model, peer, peer_em, regression
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from rtspec import signals
from rtspec.offline import EmifModel, emif
from rtspec.offline.emif import em_model

ORDER = 4


def random_model(rng):
    a, b, c = rng.normal(size=(3, ORDER, ORDER))
    transition = 0.9 * np.eye(ORDER) + 0.05 * a
    return EmifModel(transition, 1e-2 * b @ b.T, 0.7, rng.normal(size=ORDER), c @ c.T)


def chirp(count, seed, missing=()):
    x = signals.chirp(signals.even_times(count, 128), 10, 20, 3).with_noise(0.7, seed).x + 40
    x[list(missing)] = np.nan
    return x


def batch_posterior(model, x):
    """The mean and covariance of all the coefficients at once, and the log-likelihood."""
    lags, y = regression(x, ORDER)
    steps, seen = len(lags), ~y.mask[:, 0]
    shocks = np.linalg.inv(np.eye(steps * ORDER) - np.kron(np.eye(steps, k=-1), model.transition))
    mean = shocks[:, :ORDER] @ model.initial_mean
    cov = shocks @ block_diag(model.initial_cov, *[model.process_cov] * (steps - 1)) @ shocks.T
    h, y = block_diag(*lags)[seen], y.compressed()
    spread = h @ cov @ h.T + model.noise_var * np.eye(len(y))
    gain = np.linalg.solve(spread, h @ cov).T
    return (
        (mean + gain @ (y - h @ mean)).reshape(steps, ORDER),
        (cov - gain @ h @ cov).reshape(steps, ORDER, steps, ORDER),
        multivariate_normal(h @ mean, spread).logpdf(y),
    )


@given(seed=st.integers(0, 2**31), missing=st.sets(st.integers(0, 24), max_size=2))
def test_covariances_and_lag_one_covariances_are_the_exact_posteriors(seed, missing):
    model, x = random_model(np.random.default_rng(seed)), chirp(25, seed, missing)
    means, cov, likelihood = batch_posterior(model, x)
    y = x - np.nanmean(x)
    smoother = em_model.Smoother(y[None], ORDER)
    assert em_model.log_likelihood(*smoother.filter(model, y)) == pytest.approx(likelihood, 1e-8)
    s = smoother.sweep
    for t in reversed(range(smoother.steps)):
        s.sum_state = s.sum_cross = 0
        smoother.smooth(y, [(t, t + 1)])
        assert abs(s.mean - means[t]).max() < 1e-8
        assert abs(s.cov.reshape(ORDER, ORDER) - cov[t, :, t]).max() < 1e-8
        if t + 1 < smoother.steps:
            # E[a(t+1) a(t)'] = A E[a a'] + E[w a'], from the very sums that the M-step takes.
            state, cross = s.sum_state.reshape(ORDER, ORDER), s.sum_cross.reshape(ORDER, ORDER)
            moment = model.transition @ state + model.process_cov @ cross
            assert abs(moment - np.outer(means[t + 1], means[t]) - cov[t + 1, :, t]).max() < 1e-8


@pytest.mark.parametrize("missing", [(), (0, 30, 31, 60, 99)])
@pytest.mark.parametrize("iterations", [0, 1, 15])
def test_em_agrees_with_pykalman(iterations, missing):
    pytest.importorskip("pykalman")
    model, x = random_model(np.random.default_rng(1)), chirp(100, 2, missing)
    fit = emif(x, rate_hz=128, start=model, iterations=iterations, tolerance=0)
    lags, y = regression(x, ORDER)
    kalman = peer_em(model, lags, y, iterations)
    assert fit.iterations == iterations
    assert_same_model(fit.model, kalman)
    assert abs(fit.coefficients[ORDER:] - kalman.smooth(y)[0]).max() < 1e-8
    assert fit.log_likelihood[-1] == pytest.approx(batch_posterior(fit.model, x)[2], 1e-8)


def test_realisations_pool_their_moments_as_in_the_papers_m_step():
    model = random_model(np.random.default_rng(3))
    records = np.array([chirp(30, 0), chirp(30, 1, [12]), chirp(30, 2)])
    earlier, later, cross, first_cov = np.zeros((4, ORDER, ORDER))
    squares, firsts, likelihood = [], [], 0
    for x in records:
        means, cov, part = batch_posterior(model, x)
        moments = cov + np.einsum("si,tj->sitj", means, means)
        earlier += np.einsum("titj->ij", moments[:-1, :, :-1])
        later += np.einsum("titj->ij", moments[1:, :, 1:])
        cross += np.einsum("titj->ij", moments[1:, :, :-1])
        lags, y = regression(x, ORDER)
        errors = y[:, 0] - np.einsum("ti,ti->t", lags, means)
        squares += list((errors**2 + np.einsum("ti,titj,tj->t", lags, cov, lags)).compressed())
        firsts.append(means[0])
        first_cov += cov[0, :, 0] / 3
        likelihood += part
    transition = cross @ np.linalg.inv(earlier)

    fit = emif(records, rate_hz=128, start=model, iterations=1)
    assert fit.log_likelihood[0] == pytest.approx(likelihood, 1e-8)
    expected = EmifModel(
        transition,
        (later - transition @ cross.T) / (3 * 25),
        np.mean(squares),
        np.mean(firsts, axis=0),
        first_cov + np.cov(np.transpose(firsts), bias=True),
    )
    for name, value in vars(expected).items():
        np.testing.assert_allclose(getattr(fit.model, name), value, atol=1e-8, err_msg=name)


def test_the_tracker_that_it_configures_is_its_forward_filter():
    pytest.importorskip("pykalman")
    x = chirp(200, 4)
    fit = emif(x, ORDER, rate_hz=128, iterations=10)
    lags, y = regression(x, ORDER)
    tracker, coefs = fit.kalman_ar(remove_mean=False), []
    for k, value in enumerate(x - x.mean()):
        tracker.update(k / 128, value)
        coefs.append(tracker.coefs)
    assert abs(coefs[ORDER:] - peer(fit.model, lags).filter(y)[0]).max() < 1e-8


def test_slicing_a_sweep_changes_no_bit(monkeypatch):
    whole = emif(chirp(200, 5), rate_hz=128)
    monkeypatch.setattr(em_model, "_WORK_PER_CALL", 7 * ORDER**3)
    assert np.array_equal(emif(chirp(200, 5), rate_hz=128).coefficients, whole.coefficients)
