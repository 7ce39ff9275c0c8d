import warnings

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, solve_discrete_are

import rtspec
from rtspec import BayesSpectrum, Status
from rtspec.filters.bayes.steady_gains import steady_gains

RATE_HZ = 200.0
GRID = np.arange(1.0, 33.0)
NUMBERS = np.arange(8000)
BOTH = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def both_forms(freqs_hz=GRID, **options):
    full = BayesSpectrum(freqs_hz, **({"rate_hz": RATE_HZ, "memory_s": 1.0} | options))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return full, full.fresh(steady=True)


def tone(t, freq_hz, noise_sd=0.2):
    return np.sin(2 * np.pi * freq_hz * t) + np.random.default_rng(1).normal(0, noise_sd, len(t))


def spectra(f, t, x):
    rows = np.empty((len(t), f.grid_size), f.dtype)
    f.process(t, x, spectra=rows)
    return rows


@given(bins=st.integers(1, 12), seed=st.integers(0, 999))
def test_gains_solve_the_riccati_equation(bins, seed):
    rng = np.random.default_rng(seed)
    turns = rng.uniform(0.01, 0.49, bins) * rng.choice([1, 0.1])
    growth = 10 ** (rng.uniform(-5, 0) + rng.uniform(-1, 1, bins + 1))
    cos, sin = np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)
    turn = block_diag(1, *([[c, -s], [s, c]] for c, s in zip(cos, sin, strict=True)))
    seen = np.r_[1, np.tile([0, 1], bins)]
    noise = np.diag(np.r_[growth[0], np.repeat(growth[1:], 2)])
    prior = solve_discrete_are(turn.T, seen[:, None], noise, np.eye(1))
    innovation_var = seen @ prior @ seen + 1
    gain = prior @ seen / innovation_var
    variances = np.diag(prior) - gain**2 * innovation_var

    found = steady_gains(turns, 1.0, growth)
    assert found.settled and found.innovation_var == pytest.approx(innovation_var, rel=1e-6)
    np.testing.assert_allclose(found.along, gain[::2], atol=1e-6 * abs(gain).max())
    np.testing.assert_allclose(found.across[1:], gain[1::2], atol=1e-6 * abs(gain).max())
    np.testing.assert_allclose(found.variance[1:], (variances[1::2] + variances[2::2]) / 2, 1e-5)
    assert found.safe.min() > 0 and found.safe.sum() == pytest.approx(1 - 1 / innovation_var)


@pytest.mark.parametrize(
    ("freqs_hz", "options"),
    [
        (GRID, {}),
        (GRID, {"portable": True}),
        (GRID[::-1], {}),
        (np.arange(4, 129) / 4, {}),
        (np.geomspace(2, 90, 13), {"process_exponent": 1}),
        (np.arange(10.0, 101, 10), {}),
        (GRID, {"memory_s": None, "process_var": 1e-3, "noise_var": 0.04, "prior_var": 10}),
    ],
    ids=["plain", "portable", "falling", "fine", "geometric", "to half the rate", "variances"],
)
def test_on_even_times_it_is_the_settled_full_filter(freqs_hz, options):
    rate_hz = 200.0 if freqs_hz[-1] == 100 else 201.7  # steps that are no whole ticks
    t = np.arange(16_000) / rate_hz
    full, steady = both_forms(freqs_hz, rate_hz=rate_hz, **options)
    for f in full, steady:
        f.process(t, 3 + tone(t, 10.3))
    np.testing.assert_allclose(steady.mean(), full.mean(), rtol=0, atol=1e-9)
    np.testing.assert_allclose(steady.peak(), full.peak(), rtol=1e-7)
    assert steady.innovation_var == pytest.approx(full.innovation_var, rel=1e-7)
    np.testing.assert_allclose(steady.amplitude_sd()[:-1], full.amplitude_sd()[:-1], rtol=0.2)
    assert not steady.safe_gains


def random_bursts(step):
    pause = 8 - 7 * step
    return lambda rng: np.cumsum(np.where(NUMBERS % 8, step, rng.exponential(pause, len(NUMBERS))))


@pytest.mark.parametrize(
    ("instants", "most"),
    [
        (lambda rng: np.sort(NUMBERS + rng.normal(0, 0.2, len(NUMBERS))), 1.02),
        (lambda rng: NUMBERS[rng.random(len(NUMBERS)) > 0.2], 1.02),
        (lambda rng: np.cumsum(rng.exponential(1, len(NUMBERS))), 1.1),
        (lambda rng: NUMBERS[NUMBERS % 1460 < 1060], 1.1),
        (random_bursts(0.1), 1.2),
        (random_bursts(0.25), 1.2),
        (lambda rng: NUMBERS - 0.9 * (NUMBERS % 8), 1.2),
    ],
    ids=["jitter", "lost", "poisson", "gaps", "bursts", "looser bursts", "regular bursts"],
)
def test_it_tracks_nearly_as_closely_as_the_full_filter(instants, most):
    """Three tones: one steady, one swelling and one switching. The error is the coefficients'."""
    squares = np.zeros(2)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        t = instants(rng) / RATE_HZ
        t -= t[0]
        truth, bins = np.zeros((len(t), len(GRID))), rng.choice(len(GRID), 3, replace=False)
        truth[:, bins] = np.c_[1 + 0 * t, 0.6 + 0.4 * np.sin(0.42 * t), 0.7 * (t % 16 > 8)]
        x = (truth * np.sin(2 * np.pi * np.outer(t, GRID))).sum(1) + rng.normal(0, 0.2, len(t))
        for i, f in enumerate(both_forms()):
            for part in np.array_split(np.arange(len(t)), 150):
                f.process(t[part], x[part])
                sines, cosines = f.mean()[1:].reshape(-1, 2).T
                error = np.sum((sines - truth[part[-1]]) ** 2 + cosines**2)
                squares[i] += error * (t[part[0]] > 5)
            assert not f.fallbacks
    assert np.sqrt(squares[1] / squares[0]) <= most


@pytest.mark.parametrize("memory_s", [1, 5])
@pytest.mark.parametrize("uneven", [True, False], ids=["poisson", "even"])
def test_it_starts_and_recovers_from_a_gap_about_as_fast_as_the_full_filter(memory_s, uneven):
    waits = []
    for seed in range(8):
        t = naive.poisson_times(4000, seed=seed) if uneven else NUMBERS[:4000] / RATE_HZ
        t[2000:] += 1000
        x = np.r_[tone(t[:2000], 7, 0.1), tone(t[2000:], 20, 0.1)]
        for f in both_forms(memory_s=memory_s):
            rows = spectra(f, t, x)
            rises = np.c_[rows[:2000, 6], rows[2000:, 19]]
            assert 0.95 < rises.max(0).min() and rises.max() < 1.15
            waits.append(np.argmax(rises > 0.85, axis=0))
    at_start, after_gap = np.mean(waits[1::2], 0) / np.mean(waits[::2], 0)
    assert at_start <= 1.25 and after_gap <= (1.5 if uneven else 1.25)


@BOTH
@pytest.mark.parametrize("uneven", [True, False], ids=["poisson", "even"])
@pytest.mark.parametrize("lower_bin", [1, 10, 31])
def test_peak_is_right_anywhere_between_bins(dtype, uneven, lower_bin):
    f = BayesSpectrum(GRID, rate_hz=RATE_HZ, steady=True, dtype=dtype)
    out = f.empty_results(4000)
    for seed, freq_hz in enumerate(lower_bin + np.linspace(0, 1, 21)):
        t = naive.poisson_times(4000, seed=seed) if uneven else NUMBERS[:4000] / RATE_HZ
        f.reset()
        f.process(t, np.sin(2 * np.pi * freq_hz * t + seed), out=out)
        assert np.abs(out[2000:, 0] - freq_hz).max() < 0.05
        assert np.abs(out[2000:, 1] - 1).max() < 0.15


def test_follows_breathing_in_heart_beats(recording):
    beats = np.genfromtxt(recording("heartbeats_breathing_a.csv"), delimiter=",", names=True)
    grid = np.arange(6, 41) / 100
    f = BayesSpectrum(grid, rate_hz=1.27, memory_s=50, steady=True, dtype=np.float32)
    out = f.empty_results(len(beats))
    f.process(beats["time_s"], beats["rr_ms"], out=out)
    assert np.nanmedian(np.abs(out[:, 0] - beats["breath_hz"])[beats["time_s"] > 60]) <= 0.014


@given(
    bins=st.integers(1, 60),
    spacing_hz=st.floats(0.03, 3),
    lowest_hz=st.floats(0.1, 20),
    memory_s=st.floats(0.05, 3),
    steps=st.lists(st.floats(0, 3) | st.floats(0, 300), min_size=1, max_size=12),
    shuffled=st.booleans(),
)
def test_no_times_make_it_diverge(bins, spacing_hz, lowest_hz, memory_s, steps, shuffled):
    grid = lowest_hz + spacing_hz * np.arange(bins)
    f = both_forms(grid, memory_s=memory_s, dtype=np.float32)[1]
    steps = np.random.default_rng(0).choice(steps, 20_000) if shuffled else np.resize(steps, 20_000)
    t = np.cumsum(steps) / RATE_HZ
    x = tone(t, grid[bins // 2])
    assert spectra(f, t, x).max() < 2 * np.abs(x).max()


def test_safe_gains_take_over_where_settled_ones_diverge_and_hand_back():
    with pytest.warns(UserWarning, match="finer than 1 / memory_s"):
        f = BayesSpectrum(np.arange(4, 129) / 4, rate_hz=RATE_HZ, memory_s=1, steady=True)
    t = NUMBERS / 66  # a third of the rate that the gains were made for
    assert spectra(f, t, tone(t, 12)).max() < 1.5
    assert f.safe_gains and f.fallbacks == 1
    assert f.peak()[0] == pytest.approx(12, abs=0.05)
    t = t[-1] + NUMBERS / RATE_HZ
    f.process(t, tone(t, 12))
    assert not f.safe_gains and f.fallbacks == 1


def test_a_grid_past_half_the_rate_gets_safe_gains_and_finds_its_tone():
    with pytest.warns(UserWarning, match="half of rate_hz"):
        f = BayesSpectrum(np.arange(140.0, 160), rate_hz=RATE_HZ, steady=True)
    t = naive.poisson_times(3000)
    f.process(t, tone(t, 151))
    assert f.safe_gains and f.peak() == pytest.approx((151, 1), abs=0.1)


@BOTH
def test_the_phase_is_exact_after_years(dtype):
    t = 2.0**26 + NUMBERS / 256
    f = BayesSpectrum(np.arange(1.0, 101), rate_hz=256, steady=True, dtype=dtype, tick_hz=2**20)
    f.process(np.r_[0, t], np.r_[0, np.sin(2 * np.pi * (97 * t % 1) + 0.7)])
    assert f.phase()[96] == pytest.approx(0.7, abs=1e-4)
    np.testing.assert_allclose(f.amplitude(), f.freqs_hz == 97, atol=1e-4)


def test_gate_history_and_a_samples_own_variance_work_as_in_the_full_filter():
    t = naive.poisson_times(4000)
    x, variances, status = tone(t, 10, 0.05), np.full(4000, 0.05**2), np.empty(4000, np.uint8)
    x[1000::200] += 100
    x[1003::10] += np.random.default_rng(2).normal(0, 20, 300)
    variances[1003::10] = 20**2
    f = both_forms(gate_sd=5, history=3)[1]
    f.process(t, x, variances, status=status)
    assert np.flatnonzero(status == Status.OUTLIER).tolist() == list(range(1000, 4000, 200))
    assert np.abs(f.amplitude() - (GRID == 10)).max() < 0.03
    np.testing.assert_array_equal(f.history()[1][-1], f.amplitude())


def test_lines_can_be_tracked_over_it():
    t = naive.poisson_times(4000)
    tracker = rtspec.LineTracker(both_forms()[1])
    tracker.process(t, tone(t, 7.3, 0.1) + 0.7 * np.sin(2 * np.pi * 21 * t))
    assert sorted(line.freq_hz for line in tracker.lines()) == pytest.approx([7.3, 21], abs=0.1)


@pytest.mark.parametrize("bins", [1024, 16_384])
def test_a_large_grid_takes_linear_memory_and_finds_its_tone(bins):
    f = BayesSpectrum(np.arange(1.0, bins + 1), rate_hz=2.5 * bins, steady=True, dtype=np.float32)
    t = np.arange(3 * bins) / f.rate_hz
    f.process(t, tone(t, 777))
    assert f.amplitude().argmax() == 776 and f.amplitude().max() == pytest.approx(1, abs=0.15)
    assert f.state_bytes < 100 * bins and f.safe_gains == (bins > 2048)


def test_the_arrays_of_a_large_grid_start_at_different_places_in_a_page():
    s = BayesSpectrum(np.arange(1.0, 1025), rate_hz=2560, steady=True).state.filter
    walked = s.mean, s.motion, s.model.basis, s.model.settled_gains
    assert len({array.ctypes.data % 4096 for array in walked}) == len(walked)


@pytest.mark.parametrize(
    ("reason", "act"),
    [
        ("covariance", lambda f: f.covariance()),
        ("covariance", lambda f: f.fresh(prune_every=100)),
        ("covariance", lambda f: rtspec.FixedLagSmoother(f, 10)),
        ("covariance", lambda f: rtspec.offline.smooth(f, [0, 1], [0, 1])),
        ("covariance", lambda f: rtspec.offline.sparsify(f, 1)),
        ("never settle", lambda f: f.fresh(phases_rad=0 * GRID)),
        ("never settle", lambda f: f.fresh(memory_s=None, process_var=0)),
        ("rate_hz", lambda f: f.fresh(memory_s=None, rate_hz=None, process_var=1)),
        ("65536", lambda f: f.fresh(freqs_hz=np.arange(1, 70_000))),
    ],
)
def test_what_it_cannot_do_is_refused_with_the_reason(reason, act):
    with pytest.raises(ValueError, match=reason):
        act(both_forms()[1])
