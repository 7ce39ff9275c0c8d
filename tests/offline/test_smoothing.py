import tracemalloc

import numpy as np
import pytest
from bayes_reference import GRID_HZ, basis, record, smoothed_by_statsmodels
from hypothesis import given
from hypothesis import strategies as st

import rtspec
from rtspec import BayesSpectrum, Status, signals
from rtspec.offline import smooth

PAPER = {"process_var": 0.7, "noise_var": 0.09, "prior_var": 50.0}
WIDE_GRID_HZ = np.arange(1.0, 33.0)


def assert_same(result, expected):
    np.testing.assert_allclose(result.mean(), expected, rtol=0, atol=1e-8)


def test_agrees_with_statsmodels_over_several_anchors():
    t, x = record(2500)
    expected = smoothed_by_statsmodels(t, x, basis(t), **PAPER)
    result = smooth(BayesSpectrum(GRID_HZ, **PAPER), t + 1000.0, x)
    assert_same(result, expected)
    sines, cosines = expected[:, 1::2], expected[:, 2::2]
    np.testing.assert_allclose(result.amplitudes(), np.hypot(sines, cosines), atol=1e-8)
    np.testing.assert_allclose(result.phases(7), np.arctan2(cosines, sines)[7], atol=1e-7)
    np.testing.assert_allclose(result.filter.mean(), expected[-1], atol=1e-8)


def test_missing_samples_and_their_own_noise_agree_with_statsmodels():
    t, x = record(1500)
    x[[0, 1, 40, 41, 42, 700, 1022, 1023, 1024, -1]] = np.nan
    t[100:103] = t[100]
    noise_var = np.random.default_rng(1).uniform(0.01, 2.0, len(t))
    model = PAPER | {"process_var": [0.1, 0.5, 0.0, 2.0, 4.0]}
    spread = np.r_[0.1, np.repeat([0.5, 0.0, 2.0, 4.0], 2)]
    expected = smoothed_by_statsmodels(t, x, basis(t), spread, noise_var, 50.0)
    assert_same(smooth(BayesSpectrum(GRID_HZ, **model), t, x, noise_var), expected)


def test_known_phases_agree_with_statsmodels():
    t, x = record()
    phases = np.array([0.0, 0.4 + 2 * np.pi * 5 * t[0], 1.0, -2.0])
    expected = smoothed_by_statsmodels(t, x, basis(t, phases_rad=phases), **PAPER)
    result = smooth(BayesSpectrum(GRID_HZ, **PAPER, phases_rad=phases), t, x)
    assert_same(result, expected)
    np.testing.assert_allclose(result.amplitude, np.abs(expected[:, 1:]).max(axis=1), atol=0.3)
    assert np.median(result.freq_hz) == 5.0


def test_the_default_model_centres_its_offset_on_the_first_sample():
    t, x = record()
    x += 1e4
    expected = smoothed_by_statsmodels(t, x, basis(t), 2 / (60 * 0.5**2), 1.0, 1.0, x[0])
    single = BayesSpectrum(GRID_HZ, rate_hz=60, memory_s=0.5, dtype=np.float32, history=2)
    assert_same(smooth(single, t, x), expected)
    assert single.counts[Status.OK] == 0


def test_refused_samples_get_nan_and_gated_ones_count_as_missing():
    t, x = record()
    dirty_t, dirty_x = np.insert(t, [50, 90], [t[10], t[90]]), np.insert(x, [50, 90], [1, np.inf])
    dirty_x[202], x[200] = 500.0, np.nan
    result = smooth(BayesSpectrum(GRID_HZ, **PAPER, gate_sd=8), dirty_t, dirty_x)
    assert list(result.status[[50, 91, 202]]) == [Status.BACKWARD, Status.OVERFLOW, Status.OUTLIER]
    assert np.isnan(result.mean([50, 91])).all() and np.isnan(result.freq_hz[[50, 91]]).all()
    expected = smoothed_by_statsmodels(t, x, basis(t), **PAPER)
    np.testing.assert_allclose(np.delete(result.mean(), [50, 91], 0), expected, atol=1e-8)


def test_a_clock_that_restarts_is_followed():
    t = np.r_[100 + np.arange(600), np.arange(600)] / 100
    freq_hz = np.repeat([5.0, 8.0], 600)
    model = BayesSpectrum(GRID_HZ, rate_hz=100, memory_s=0.3, resync_after=3)
    result = smooth(model, t, np.sin(2 * np.pi * freq_hz * t))
    assert list(result.status[600:603]) == [Status.BACKWARD, Status.BACKWARD, Status.RESYNCED]
    assert np.flatnonzero(np.isnan(result.freq_hz)).tolist() == [600, 601]
    away = np.r_[100:500, 700:1100]
    np.testing.assert_allclose(result.freq_hz[away], freq_hz[away], atol=0.05)
    np.testing.assert_allclose(result.amplitude[away], 1, atol=0.05)


def test_a_vague_prior_costs_no_digits_at_the_start():
    t, x = record(60)
    rows = basis(t)
    result = smooth(BayesSpectrum(GRID_HZ, process_var=0, noise_var=1, prior_var=1e8), t, x)
    np.testing.assert_allclose(result.mean(0), np.linalg.lstsq(rows, x)[0], atol=1e-6)


def test_an_absurd_sample_does_not_spoil_the_distant_past():
    t, x = record(6000)
    model = BayesSpectrum(GRID_HZ, rate_hz=60, memory_s=0.3)
    clean = smooth(model, t, x).mean(slice(900))
    x[5500] = 1e30
    np.testing.assert_allclose(smooth(model, t, x).mean(slice(900)), clean, atol=1e-8)


def test_a_grid_with_aliases_stays_right_while_the_filter_leaks():
    t = signals.even_times(40_000, 20.0)
    model = BayesSpectrum([3.0, 17.0], rate_hz=20, memory_s=0.5)
    result = smooth(model, t, signals.tone(t, 3.0).x)
    assert result.filter.state.filter.model.suspect_rounds == model.state.filter.model.patience
    np.testing.assert_allclose(result.amplitudes(slice(100, None)), 0.5, atol=0.01)


@pytest.mark.parametrize("even", [False, True])
@pytest.mark.parametrize("memory_s", [0.5, 1.0, 2.0])
@pytest.mark.parametrize("freq_hz", [10.0, 10.1, 10.25, 10.5, 10.8])
def test_the_peak_is_right_between_bins(freq_hz, memory_s, even):
    t = signals.even_times(3000, 200) if even else signals.random_times(3000, 15, seed=3)
    x = 512 + signals.tone(t, freq_hz, 1.0, 0.3).with_noise(0.1, seed=4).x
    result = smooth(BayesSpectrum(WIDE_GRID_HZ, rate_hz=200, memory_s=memory_s), t, x)
    inner = (t > 2 * memory_s) & (t < 15 - 2 * memory_s)
    assert np.abs(result.freq_hz[inner] - freq_hz).max() < 0.05
    assert np.abs(result.amplitude[inner] - 1).max() < 0.15


def test_the_peak_follows_a_chirp_without_the_filters_delay():
    t = signals.random_times(4000, 20, seed=5)
    chirp = signals.chirp(t, 8.0, 0.2).with_noise(0.1, seed=6)
    result = smooth(BayesSpectrum(WIDE_GRID_HZ, rate_hz=200, memory_s=0.5), t, chirp.x)
    assert np.abs(result.freq_hz - chirp.freq_hz)[300:-300].max() < 0.05


def test_the_peak_keeps_to_its_band_and_jumps_between_lines():
    t = signals.even_times(3000, 200)
    x = signals.steps(t, [10.0, 20.0], [7.5]).x + signals.tone(t, 30.0, 5.0).x
    result = smooth(BayesSpectrum(WIDE_GRID_HZ, rate_hz=200, band_hz=(5, 25)), t, x)
    assert (np.minimum(abs(result.freq_hz - 10), abs(result.freq_hz - 20)) < 0.5).all()
    assert t[np.argmax(result.freq_hz > 15)] == pytest.approx(7.5, abs=0.3)


def test_breathing_is_followed_better_than_by_the_filter(recording):
    data = np.genfromtxt(recording("heartbeats_breathing_a.csv"), delimiter=",", names=True)
    t, x, late = data["time_s"], data["rr_ms"], data["time_s"] > 60
    model = BayesSpectrum(np.arange(6, 41) / 100, rate_hz=1.27, memory_s=25)
    smoothed, rows = smooth(model, t, x).freq_hz, model.empty_results(len(t))
    model.process(t, x, out=rows)
    errors = [np.nanmedian(abs(f - data["breath_hz"])[late]) for f in (smoothed, rows[:, 0])]
    assert errors[0] < min(errors[1], 0.010)


def test_the_stated_memory_is_true_and_far_below_a_covariance_a_sample():
    t, x = record(20_000, rate_hz=200)
    model, told = BayesSpectrum(WIDE_GRID_HZ, rate_hz=200), []
    smooth(model, t[:10], x[:10])
    tracemalloc.start()
    result = smooth(model, t, x, progress=told.append)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.7 * result.peak_bytes < peak < 1.1 * result.peak_bytes
    assert peak < len(t) * model.covariance().nbytes / 30
    assert sum(told) == len(t)
    with pytest.raises(ValueError, match=r"20000 samples at 32 frequencies needs [\d.]+ MB"):
        smooth(model, t, x, max_bytes=1e6)


def test_bad_arguments_are_named():
    t, x = record(20)
    with pytest.raises(ValueError, match="filter must be a BayesSpectrum"):
        smooth(rtspec.RingBuffer(4), t, x)
    with pytest.raises(ValueError, match="x must"):
        smooth(BayesSpectrum(GRID_HZ, **PAPER), t, x[1:])
    with pytest.raises(ValueError, match="prunes"):
        smooth(BayesSpectrum(GRID_HZ, **PAPER, prune_every=40), t, x)


steps = st.sampled_from([0.0, 1e-9, 0.01, 0.02, 0.5, 1e4, -0.3])
values = st.sampled_from([0.0, 1.0, -2.5, 1e-200, 1e9, np.nan, np.inf])


@given(st.lists(st.tuples(steps, values), max_size=40))
def test_any_record_gives_finite_rows_exactly_where_the_clock_moved(samples):
    t, x = np.cumsum([step for step, _ in samples]), np.array([value for _, value in samples])
    result = smooth(BayesSpectrum(GRID_HZ, rate_hz=60), t, x)
    moved = result.status <= Status.MISSING
    for column in (result.freq_hz, result.amplitude, result.mean().sum(axis=1)):
        np.testing.assert_array_equal(np.isfinite(column), moved)
