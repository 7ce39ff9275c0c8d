import os
import pickle
import subprocess
import sys
import tracemalloc
import warnings

import naive
import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given
from hypothesis import strategies as st

from rtspec import BayesSpectrum, Status

PAPER = {"process_var": 1.0, "noise_var": 0.1, "prior_var": 1e3}
GRID = np.arange(1.0, 22.0)
BOTH = pytest.mark.parametrize("dtype", [np.float32, np.float64])
TOLERANCE = {np.float32: 1e-3, np.float64: 1e-9}


def noisy_tone(t, freq_hz=10.0, noise_sd=0.3, seed=1):
    noise = np.random.default_rng(seed).normal(0, noise_sd, len(t))
    return 2 + np.sin(2 * np.pi * freq_hz * (t - t[0]) + 0.7) + noise


@BOTH
@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("start_s", [0.0, 1.7e9])
def test_agrees_with_filterpy(dtype, portable, start_s):
    t = start_s + naive.poisson_times(600)
    x = noisy_tone(t)
    size = 2 * len(GRID) + 1
    peer = KalmanFilter(size, 1)
    peer.P, log_likelihood = 1e3 * np.eye(size), 0.0
    for now, step, value in zip(t, np.diff(t, prepend=t[0]), x, strict=True):
        peer.predict(Q=step * np.eye(size))
        peer.update(value, R=0.1, H=naive.basis(GRID, now - t[0])[None])
        log_likelihood += peer.log_likelihood

    f = BayesSpectrum(GRID, **PAPER, dtype=dtype, portable=portable)
    f.process(t, x)

    tolerance = TOLERANCE[dtype]
    np.testing.assert_allclose(f.mean(), peer.x.ravel(), rtol=0, atol=tolerance)
    np.testing.assert_allclose(f.covariance(), peer.P, rtol=0, atol=tolerance)
    assert f.innovation == pytest.approx(peer.y.item(), abs=tolerance)
    assert f.innovation_var == pytest.approx(peer.S.item(), abs=tolerance)
    assert f.log_likelihood == pytest.approx(log_likelihood, rel=tolerance)


@given(
    bins=st.integers(1, 20), seed=st.integers(0, 999), known=st.booleans(), portable=st.booleans()
)
def test_any_grid_with_its_own_variances_agrees_with_the_textbook(bins, seed, known, portable):
    rng = np.random.default_rng(seed)
    freqs = rng.uniform(0.1, 300, bins)
    process, prior = rng.uniform(0, 2, (2, bins + 1))
    phases = rng.uniform(-7, 7, bins) if known else None
    t = np.cumsum(rng.choice([0, 0.003, 0.0101, 0.5], 60))
    x, noise = rng.normal(size=60), rng.uniform(0.05, 2, 60)
    x[rng.random(60) < 0.2] = np.nan
    variances = {"process_var": process, "noise_var": 0.5, "prior_var": prior}
    f = BayesSpectrum(freqs, **variances, phases_rad=phases, portable=portable)
    f.process(t, x, noise)

    process, prior = (np.r_[v[0], np.repeat(v[1:], 1 if known else 2)] for v in (process, prior))
    mean, covariance, log_likelihood = naive.bayes(freqs, t, x, process, noise, prior, phases)
    np.testing.assert_allclose(f.mean(), mean, atol=1e-8)
    np.testing.assert_allclose(f.covariance(), covariance, atol=1e-8)
    assert f.log_likelihood == pytest.approx(log_likelihood, abs=1e-7)


@pytest.mark.parametrize("features", ["+avx,+avx2,+fma", ""], ids=["avx2", "sse2"])
def test_simd_path_on_hosts_without_avx512(features, tmp_path):
    cpu_flags = open("/proc/cpuinfo").read() if os.path.exists("/proc/cpuinfo") else ""
    if " avx2" not in cpu_flags:
        pytest.skip("needs an x86-64 host with AVX2")
    t = naive.poisson_times(300)
    x = noisy_tone(t)
    np.savez(tmp_path / "in.npz", t=t, x=x)
    script = f"""
import numpy as np, rtspec
from rtspec.kernels import stream
from rtspec.kernels.lang.entry import llvm_ir
data = np.load("in.npz")
for dtype in ("float32", "float64"):
    f = rtspec.BayesSpectrum({GRID.tolist()}, **{PAPER}, dtype=dtype)
    f.process(data["t"][:150], data["x"][:150])
    f.save(dtype)
assert "<8 x double>" not in llvm_ir(stream.update_ticks, f.state)
"""
    restricted = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": features}
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | restricted, cwd=tmp_path, check=True
    )
    from rtspec import load

    for dtype, tolerance in TOLERANCE.items():
        f = load(tmp_path / dtype.__name__)  # and carry on here, with wider registers
        f.process(t[150:], x[150:])
        np.testing.assert_allclose(
            f.mean(), naive.bayes(GRID, t, x, 1, 0.1, 1e3)[0], atol=tolerance
        )


def test_amplitude_and_phase_and_their_uncertainty_are_calibrated():
    t = naive.poisson_times(400)
    scores = []
    for seed in range(200):
        f = BayesSpectrum([10.0, 30.0], process_var=0, noise_var=0.09, prior_var=100)
        f.process(t, noisy_tone(t, seed=seed))
        errors = f.amplitude()[0] - 1, f.phase()[0] - 0.7
        scores.append(np.divide(errors, [f.amplitude_sd()[0], f.phase_sd()[0]]))
    assert np.abs(np.mean(scores, 0)).max() < 0.2
    np.testing.assert_allclose(np.std(scores, 0), 1, atol=0.15)
    assert f.offset == pytest.approx(2, abs=0.05)


@BOTH
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_defaults_scale_with_the_signal(dtype, scale):
    t = naive.poisson_times(2000)
    x = noisy_tone(t)
    plain, scaled = (BayesSpectrum(GRID, rate_hz=200, dtype=dtype) for _ in range(2))
    plain.process(t, x)
    scaled.process(t, scale * x)
    np.testing.assert_allclose(scaled.amplitude() / scale, plain.amplitude(), atol=1e-4)
    np.testing.assert_allclose(scaled.amplitude_sd() / scale, plain.amplitude_sd(), rtol=1e-4)
    assert plain.noise_var == pytest.approx(0.09, rel=0.25)


def test_memory_is_the_time_for_a_step_to_reach_63_percent():
    t = np.arange(2000) / 200
    f = BayesSpectrum([20.0], rate_hz=200, memory_s=0.5)
    spectra = np.empty((len(t), 1))
    f.process(t, (t >= 5) * np.sin(2 * np.pi * 20 * t), spectra=spectra)
    assert t[np.argmax(spectra[:, 0] > 0.632)] - 5 == pytest.approx(0.5, rel=0.1)
    assert f.memory_s == pytest.approx(0.5)


def test_process_noise_can_grow_with_frequency():
    f = BayesSpectrum([1.0, 2.0, 4.0], process_var=1.0, prior_var=0, process_exponent=2)
    f.process([0, 1], [np.nan, np.nan])
    np.testing.assert_allclose(np.diag(f.covariance())[1::2], [0.25, 1, 4])


@BOTH
@pytest.mark.parametrize("uneven", [True, False], ids=["poisson", "even"])
@pytest.mark.parametrize("lower_bin", [1, 10, 31])
def test_peak_is_right_anywhere_between_bins(dtype, uneven, lower_bin):
    f = BayesSpectrum(np.arange(1.0, 33.0), rate_hz=200, dtype=dtype)
    out = f.empty_results(4000)
    for seed, freq_hz in enumerate(lower_bin + np.linspace(0, 1, 21)):
        t = naive.poisson_times(4000, seed=seed) if uneven else np.arange(4000) / 200
        f.reset()
        f.process(t, np.sin(2 * np.pi * freq_hz * t + seed), out=out)
        assert np.abs(out[2000:, 0] - freq_hz).max() < 0.05
        assert np.abs(out[2000:, 1] - 1).max() < 0.15


def test_peak_prefers_a_strong_tone_between_bins_to_a_weaker_one_on_a_bin():
    t = naive.poisson_times(3000)
    f = BayesSpectrum(GRID[::-1], rate_hz=200)
    f.process(t, np.sin(2 * np.pi * 7.5 * t) + 0.6 * np.sin(2 * np.pi * 15 * t))
    assert f.freqs_hz[f.amplitude().argmax()] == 15
    np.testing.assert_allclose(f.peaks(2), [(7.5, 1), (15, 0.6)], atol=0.12)
    assert f.peak() == f.peaks(1)[0]


def test_lines_on_neighbouring_bins_are_not_taken_for_one_between_them():
    t = naive.poisson_times(6000)
    f = BayesSpectrum([10.0, 11.0], rate_hz=200, memory_s=5)
    f.process(t, 3 * np.sin(2 * np.pi * 10 * t) + np.sin(2 * np.pi * 11 * t))
    np.testing.assert_allclose(f.peaks(), [(10, 3), (11, 1)], atol=0.03)


def test_band_limits_the_peak():
    t = naive.poisson_times(2000)
    f = BayesSpectrum(GRID, rate_hz=200, band_hz=(12, 18))
    f.process(t, 3 * np.sin(2 * np.pi * 4 * t) + np.sin(2 * np.pi * 15 * t))
    np.testing.assert_allclose(f.peak(), (15, 1), atol=0.02)


@BOTH
def test_gate_refuses_outliers_and_follows_a_step(dtype):
    t = naive.poisson_times(4000)
    x = np.where(np.arange(4000) < 2000, 1, 8) * np.sin(2 * np.pi * 10 * t)
    x += np.random.default_rng(2).normal(0, 0.05, 4000)
    spikes = np.arange(500, 2000, 100)
    x[spikes] += 100
    gated, open_ = (BayesSpectrum(GRID, rate_hz=200, gate_sd=g, dtype=dtype) for g in (5, None))
    status = np.empty(2000, np.uint8)
    gated.process(t[:2000], x[:2000], status=status)
    open_.process(t[:2000], x[:2000])
    assert np.flatnonzero(status == Status.OUTLIER).tolist() == spikes.tolist()
    assert np.abs(gated.amplitude() - (GRID == 10)).max() < 0.02
    assert np.abs(open_.amplitude() - (GRID == 10)).max() > 0.2
    gated.process(t[2000:], x[2000:], status=status)
    assert (status == Status.OUTLIER).sum() < 10
    np.testing.assert_allclose(gated.peak(), (10, 8), atol=0.05)


def test_history_holds_the_last_spectra():
    t = naive.poisson_times(100)
    f = BayesSpectrum(GRID, rate_hz=200, history=5, history_every=3)
    spectra = np.empty((100, len(GRID)))
    f.process(t, noisy_tone(t), spectra=spectra)
    times, kept = f.history()
    np.testing.assert_array_equal(kept, spectra[87::3])
    np.testing.assert_allclose(times, t[87::3] - t[0], atol=1e-6)
    with pytest.raises(ValueError, match="history"):
        BayesSpectrum(GRID, rate_hz=200).history()


def test_an_aliased_grid_stays_bounded_and_float32_stays_with_float64():
    t = np.arange(1_000_000) / 50
    x = np.sin(2 * np.pi * 11 * t) + np.random.default_rng(0).normal(0, 0.3, len(t))
    single, double = (
        BayesSpectrum([11.0, 25.0, 39.0, 50.0], rate_hz=50, memory_s=1, dtype=dtype)
        for dtype in (np.float32, np.float64)
    )
    single.process(t, x)
    double.process(t, x)
    np.testing.assert_allclose(single.amplitude(), double.amplitude(), atol=1e-3)
    np.testing.assert_allclose(double.amplitude()[[0, 2]], 0.5, atol=0.08)
    assert np.diag(single.covariance()).max() < 5 * single.noise_var


@pytest.mark.parametrize("variance", [0.0, -1.0, np.inf])
def test_a_bad_noise_variance_is_refused(variance):
    f = BayesSpectrum(GRID, **PAPER)
    assert f.update(0, 1, variance) == Status.BAD_VARIANCE
    assert f.update(0, 1, np.nan) == Status.MISSING
    assert not f.mean().any()


@BOTH
def test_read_outs_fill_the_callers_buffer(dtype):
    f = BayesSpectrum(GRID, **PAPER, dtype=dtype)
    f.update(0, 1)
    for read in (f.amplitude, f.phase, f.amplitude_sd, f.phase_sd):
        for out in (np.empty(len(GRID), np.float32), np.empty(len(GRID))):
            assert read(out=out) is out
            np.testing.assert_allclose(out, read(), rtol=1e-6)
        with pytest.raises(ValueError, match="out"):
            read(out=np.empty(3, dtype))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("freqs_hz", {"freqs_hz": []}),
        ("freqs_hz", {"freqs_hz": [0, 1]}),
        ("freqs_hz", {"freqs_hz": [1, np.nan]}),
        ("freqs_hz", {"freqs_hz": [1, 1]}),
        ("freqs_hz", {"freqs_hz": [[1, 2]]}),
        ("freqs_hz", {"freqs_hz": "1:2"}),
        ("freqs_hz", {"freqs_hz": np.arange(1, 2050)}),
        ("rate_hz", {"rate_hz": None}),
        ("rate_hz", {"rate_hz": -1}),
        ("memory_s", {"memory_s": 0}),
        ("memory_s", {"memory_s": 1, "process_var": 1}),
        ("process_var", {"process_var": -1}),
        ("process_var", {"process_var": [1, 2, 3, 4]}),
        ("noise_var", {"noise_var": 0}),
        ("prior_var", {"prior_var": np.inf}),
        ("phases_rad", {"phases_rad": [0]}),
        ("gate_sd", {"gate_sd": 0}),
        ("band_hz", {"band_hz": (5, 6)}),
        ("band_hz", {"band_hz": (2, 1)}),
        ("history", {"history": -1}),
        ("dtype", {"dtype": np.float16}),
        ("tick_hz", {"tick_hz": 1}),
    ],
)
def test_a_bad_argument_is_named(name, changes):
    with pytest.raises(ValueError, match=name):
        BayesSpectrum(**({"freqs_hz": [1, 2], "rate_hz": 10} | changes))


def test_the_largest_grid_runs():
    f = BayesSpectrum(np.arange(1.0, 2049.0), rate_hz=5000, dtype=np.float32)
    assert f.process([0, 1e-4, 3e-4], [0, 1, 0]) == 3
    assert 0 < f.peak()[1] < 1


def test_a_near_singular_model_keeps_positive_variances_in_float32():
    settings = {"process_var": 1e-6, "noise_var": 1e-6, "prior_var": 1e6}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        single = BayesSpectrum([10, 10.01], **settings, dtype=np.float32)
        double = BayesSpectrum([10, 10.01], **settings)
        t = naive.poisson_times(1_000_000)
        x = np.sin(2 * np.pi * 10 * t) + 0.5 * np.sin(2 * np.pi * 10.01 * t)
        for part in np.split(np.arange(len(t)), [1, 2, 3, 5, 10, 100, 10_000]):
            single.process(t[part], x[part])
            double.process(t[part], x[part])
            assert np.diag(single.covariance()).min() > 0
    assert ["prior_var is clamped" in str(w.message) for w in caught] == [True]
    np.testing.assert_allclose(single.amplitude(), double.amplitude(), atol=1e-3)


@BOTH
def test_a_gap_and_missing_samples_give_the_same_covariance(dtype):
    gap, missing = (BayesSpectrum(GRID, **PAPER, dtype=dtype) for _ in range(2))
    gap.process([0, 1], [1, 2])
    missing.process(np.linspace(0, 1, 11), [1, *[np.nan] * 9, 2])
    np.testing.assert_allclose(gap.covariance(), missing.covariance(), rtol=1e-6, atol=1e-9)


def test_a_gap_of_years_leaves_float32_sound():
    t = naive.poisson_times(4000) + np.repeat([0, 3e8], 2000)
    f = BayesSpectrum(GRID, rate_hz=200, dtype=np.float32)
    f.process(t, noisy_tone(t, noise_sd=0))
    assert np.linalg.eigvalsh(f.covariance()).min() > 0
    np.testing.assert_allclose(f.peak(), (10, 1), atol=0.01)


def test_follows_breathing_in_heart_beats(recording):
    beats = np.genfromtxt(recording("heartbeats_breathing_a.csv"), delimiter=",", names=True)
    f = BayesSpectrum(np.arange(6, 41) / 100, rate_hz=1.27, memory_s=50, dtype=np.float32)
    out = f.empty_results(len(beats))
    f.process(beats["time_s"], beats["rr_ms"], out=out)
    assert np.nanmedian(np.abs(out[:, 0] - beats["breath_hz"])[beats["time_s"] > 60]) <= 0.014


def test_with_a_memory_longer_than_the_record_the_peak_is_the_least_squares_fit():
    t = naive.poisson_times(280)
    f = BayesSpectrum([10.0], rate_hz=200, memory_s=30, prior_var=1e3)
    f.process(t, noisy_tone(t))
    assert f.peak()[1] == pytest.approx(f.amplitude()[0], rel=0.01)


@BOTH
@pytest.mark.parametrize("freq_hz", [1.0, 12.3])
def test_a_start_far_from_the_signal_is_soon_forgotten(dtype, freq_hz):
    t = np.arange(1000) / 200
    f = BayesSpectrum(np.arange(1.0, 33.0), **PAPER, dtype=dtype)
    f.process(t, 512 + np.sin(2 * np.pi * freq_hz * t))
    assert f.peak()[0] == pytest.approx(freq_hz, abs=0.05)
    assert f.peak()[1] == pytest.approx(1, abs=0.15)


def test_covariance_takes_little_more_memory_than_its_result():
    f = BayesSpectrum(np.arange(1.0, 301.0), rate_hz=1000)
    tracemalloc.start()
    result = f.covariance()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 1.3 * result.nbytes


@pytest.mark.parametrize("steady", [False, True])
@pytest.mark.parametrize(
    ("grid", "dtype", "resync_after", "every"),
    [
        (GRID, np.float64, None, 1),
        (GRID[:7], np.float32, 3, 1),
        (np.geomspace(2, 60, 21), np.float32, None, 8),
        (np.arange(1.0, 91), np.float32, 3, 100),
    ],
)
def test_looking_ahead_changes_no_bit(steady, grid, dtype, resync_after, every):
    rng = np.random.default_rng(0)
    t = naive.poisson_times(3000)
    t[:1000] = np.round(t[:1000], 3)
    x = noisy_tone(t)
    t[2000:] -= 7
    x[rng.choice(3000, 40)] = np.resize([np.nan, np.inf, 1e-300, 1e3], 40)
    t[rng.choice(3000, 20)] = np.resize([np.nan, np.inf, -1, 1e30], 20)
    options = {"gate_sd": 6, "steady": steady, "resync_after": resync_after, "dtype": dtype}
    whole = BayesSpectrum(grid, rate_hz=200, **options)
    single, status = whole.fresh(), np.empty(3000, np.uint8)
    out = whole.empty_results(3000) if every > 1 else None
    whole.process(t, x, status=status, out=out, every=every)
    for i in range(3000):
        assert single.update(t[i], x[i]) == status[i]
        if every > 1 and not np.isnan(out[i, 0]):
            assert tuple(out[i]) == single.peak()
    assert pickle.dumps(whole) == pickle.dumps(single)
    assert every == 1 or np.isfinite(out[:, 0]).sum() >= 1900 // every


@pytest.mark.parametrize("steady", [False, True])
def test_after_a_reboot_the_new_phase_is_taken_up_as_fast_as_at_the_start(steady):
    t = np.arange(4300) / 200
    f = BayesSpectrum(GRID, rate_hz=200, memory_s=5, steady=steady, resync_after=3)
    f.process(t, np.sin(2 * np.pi * 10 * t))
    f.process(t[:300], -np.sin(2 * np.pi * 10 * t[:300]))
    assert f.counts[Status.RESYNCED] == 1
    assert f.amplitude()[9] == pytest.approx(1, abs=0.15) and abs(f.innovation) < 0.3
