"""The AR trackers with their defaults, in float32, on generated signals and real recordings."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import freqz, lfilter

from rtspec import FadingAR, KalmanAR, LmsAR, Status, VariableFadingAR
from rtspec.io import read
from rtspec.kernels.lang.state import walk

RATE_HZ = 100.0
TRACKERS = [KalmanAR, FadingAR, VariableFadingAR, LmsAR]
every_tracker = pytest.mark.parametrize("tracker", TRACKERS)
MAINS_HZ = {30: 49.9875, 80: 50.0044, 130: 50.0136, 180: 49.9989, 230: 49.9904}  # over +-5 s


def make(tracker, order=4, **options):
    """Order 4 is compiled for many tests. Other orders share the plain loops."""
    defaults = {"rate_hz": RATE_HZ, "dtype": np.float32, "portable": order != 4}
    return tracker(order, **defaults | options)


def even(count):
    return np.arange(count) / RATE_HZ


def tone(t, freq_hz, noise_sd=0.0):
    return np.sin(2 * np.pi * freq_hz * t) + np.random.default_rng(0).normal(0, noise_sd, len(t))


def track(f, t, x, every=1):
    out = f.empty_results(len(t))
    f.process(t, x, out=out, every=every)
    return out[:, :2]


def settled_peak(f, t, x):
    return np.nanmedian(track(f, t, x, every=10)[len(t) // 2 :], axis=0)


@pytest.mark.parametrize("tracker", [KalmanAR, FadingAR])
def test_mains_within_two_millihertz(recording, tracker):
    t, x = read(recording("mains_50hz_092.wav"))
    out = track(make(tracker, rate_hz=400, memory_s=1), t, x, every=20)
    for centre_s, freq_hz in MAINS_HZ.items():
        mean_hz, amplitude = np.nanmean(out[np.abs(t - centre_s) < 5], axis=0, dtype=float)
        assert mean_hz == pytest.approx(freq_hz, abs=0.002)
        assert amplitude == pytest.approx(np.sqrt(2) * x.std(), rel=0.01)


@pytest.mark.parametrize("tracker", [KalmanAR, FadingAR])
def test_a_dropped_sample_hardly_moves_the_mains(recording, tracker):
    t, x = (column[:4000] for column in read(recording("mains_50hz_092.wav")))
    whole = track(make(tracker, rate_hz=400, memory_s=1), t, x)
    cut = track(make(tracker, rate_hz=400, memory_s=1), np.delete(t, 3001), np.delete(x, 3001))
    np.testing.assert_allclose(cut[3001:, 0], whole[3002:, 0], atol=0.002)


@every_tracker
def test_pulse_from_a_log_with_repeated_stamps(recording, tracker):
    t, x = read(recording("ppg_datetime_log.csv"))
    out = track(make(tracker, 10, rate_hz=10, memory_s=8, band_hz=(0.7, 3)), t, x, every=10)
    assert np.nanmedian(out[t - t[0] > 60, 0]) == pytest.approx(1.611, abs=0.05)


def sample_times(kind, rng):
    return {
        "even": even(4000),
        "jittered": even(4000) + rng.uniform(-0.003, 0.003, 4000),
        "poisson": np.cumsum(rng.exponential(1 / RATE_HZ, 4000)),
        "fast": np.arange(20_000) / 730,
        "a fifth lost": even(4000)[rng.random(4000) > 0.2],
    }[kind]


@every_tracker
@pytest.mark.parametrize("kind", ["even", "jittered", "poisson", "fast", "a fifth lost"])
@pytest.mark.parametrize("freq_hz", [7.3, 21.0, 35.0])
def test_a_noisy_tone_reads_right_however_it_is_sampled(tracker, kind, freq_hz):
    f = make(tracker)
    # Above a third of the rate, what interpolation loses is made good only roughly.
    rough = freq_hz > RATE_HZ / 3 and kind in ("jittered", "poisson")
    for seed in range(20):
        rng = np.random.default_rng(seed)
        t = sample_times(kind, rng)
        f.reset()
        x = 100 + 3 * (tone(t, freq_hz) + rng.normal(0, 0.1, len(t)))
        found_hz, amplitude = settled_peak(f, t, x)
        assert found_hz == pytest.approx(freq_hz, rel=0.015)
        assert amplitude == pytest.approx(3, rel=0.15 if rough else 0.1)


@every_tracker
def test_lines_and_the_band(tracker):
    t = even(30_000)  # LMS needs this long for the weaker line
    x = tone(t, 11, 0.01) + 0.4 * tone(t, 29)
    f, banded = make(tracker, memory_s=2), make(tracker, memory_s=2, band_hz=(20, 40))
    f.process(t, x)
    banded.process(t, x)
    np.testing.assert_allclose(f.peaks(), [(11, 1), (29, 0.4)], rtol=0.02)
    assert f.peaks(1) == [f.peak()]
    assert banded.peaks() == [banded.peak()] == f.peaks()[1:]
    expected = np.roots([1, *-f.coefs.astype(float)])
    assert np.abs(f.poles()[:, None] - expected).min(axis=0).max() < 1e-5


@every_tracker
def test_the_peak_is_the_line_with_most_power_and_not_the_sharpest(tracker):
    t = even(6000)
    broad = lfilter([1], np.poly(0.97 * np.exp([0.6j, -0.6j])), tone(t, 0, 1.0))
    found_hz, _ = settled_peak(make(tracker, 8, memory_s=5), t, broad + tone(t, 35))
    assert found_hz == pytest.approx(0.6 / (2 * np.pi) * RATE_HZ, abs=0.5)


@every_tracker
def test_spare_poles_do_not_win_in_heavy_noise(tracker):
    t = even(4000)
    found_hz = track(make(tracker, 12), t, tone(t, 13, 1.0), every=4)[1000::4, 0]
    assert np.mean(np.abs(found_hz - 13) < 2) > (0.95 if tracker is LmsAR else 0.98)


@every_tracker
def test_the_spectrum_of_an_ar_process_is_calibrated(tracker):
    t, grid_hz = even(60_000), np.linspace(0, 50, 501)
    f = make(tracker, memory_s=100)
    f.process(t, lfilter([1], [1, -0.9, 0.6], tone(t, 0, 2.0)))
    truth = 2 * 4 / RATE_HZ * np.abs(freqz([1], [1, -0.9, 0.6], grid_hz, fs=RATE_HZ)[1]) ** 2
    np.testing.assert_allclose(f.power_spectrum(grid_hz), truth, rtol=0.15)
    with pytest.raises(ValueError, match="freqs_hz"):
        f.power_spectrum([51])


@every_tracker
@pytest.mark.parametrize("noise_sd", [0, 0.1])
def test_the_spectrum_of_a_tone_integrates_to_its_power(tracker, noise_sd):
    t, grid_hz = even(3000), np.linspace(0, 50, 50_001)
    f = make(tracker, memory_s=1)
    f.process(t, 2 * tone(t, 13, noise_sd))
    density = f.power_spectrum(grid_hz)
    assert density.sum() * grid_hz[1] == pytest.approx(2, rel=0.08)
    assert grid_hz[density.argmax()] == pytest.approx(13, abs=0.1)


@every_tracker
def test_a_lone_absurd_sample_is_dropped(tracker):
    t = even(1000)
    x = tone(t, 17, 0.01)
    x[800] = 1e12
    f = make(tracker)
    out = track(f, t, x)
    assert f.counts[Status.OUTLIER] == 1
    np.testing.assert_allclose(out[801:], np.tile([17, 1], (199, 1)), rtol=0.02)


@every_tracker
@pytest.mark.parametrize("burst", [slice(0, 1), slice(700, 703)])
def test_locks_on_within_five_memories_of_an_absurd_burst(tracker, burst):
    t = even(burst.stop + 200)
    x = tone(t, 17, 0.01)
    x[burst] = 1e14
    f = make(tracker)
    f.process(t, x)
    assert f.peak() == pytest.approx((17, 1), rel=0.02)


@every_tracker
def test_float32_follows_float64_through_gaps_nans_and_outliers(tracker):
    rng, count = np.random.default_rng(2), 200_000
    t = np.cumsum(np.where(rng.random(count) < 1e-4, 1, rng.uniform(0.7, 1.3, count) / RATE_HZ))
    x = 3 + tone(t, 7, 0.05) + 0.5 * tone(t, 23)
    for value, share in (np.nan, 0.01), (50, 1e-4), (1e9, 1e-4):
        x[rng.random(count) < share] = value
    single = track(make(tracker), t, x, 997)
    double = track(make(tracker, dtype=np.float64, portable=True), t, x, 997)
    np.testing.assert_allclose(single, double, rtol=1e-3)


@every_tracker
@given(
    events=st.lists(
        st.tuples(
            st.integers(0, 599),
            st.sampled_from([0, 1e-5, 9.5e-5, 1.05e-4, 0.004, -0.01, 0.01, 1.0]),
            st.sampled_from([1.0, 0.0, 1e-30, np.nan, np.inf, 1e9]),
            st.sampled_from([1, 2, 100]),
        ),
        max_size=6,
    ),
    every=st.sampled_from([None, 1, 77]),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_runs_of_even_samples_give_the_bits_of_single_updates(tracker, events, every, dtype):
    t = even(600)
    x = (2 + tone(t, 9, 0.1)).astype(dtype)
    for at, delay, value, length in events:
        t[at:] += delay
        x[at : at + length] = value
    f, twin = make(tracker), make(tracker)
    status, out = np.empty(len(t), np.uint8), f.empty_results(len(t)) if every else None
    used = f.process(t, x, status=status, out=out, every=every or 1)
    rows = []
    for k in range(len(t)):
        assert twin.update(t[k], float(x[k])) == status[k]
        if Status(status[k]).used:
            rows.append(twin.peak())
    assert used == len(rows)
    if every:
        np.testing.assert_array_equal(out[~np.isnan(out[:, 0]), :2], rows[::every])
    for (path, field, ours), (_, _, theirs) in zip(walk(f.state), walk(twin.state), strict=True):
        if not field.is_struct and "scratch" not in field.marks:
            assert ours.tobytes() == theirs.tobytes(), path


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("order", "portable"), [(2, False), (4, True)])  # compiled for other tests
def test_the_papers_recursion_does_not_wind_up_in_silence(order, portable, dtype):
    paper = {"forgetting": 0.98, "prior_var": 100, "remove_mean": False}
    f = FadingAR(order, **paper, dtype=dtype, portable=portable)
    k = np.arange(50_500.0)
    f.process(k[:50_000], np.zeros(50_000))
    assert np.isfinite(f.covariance()).all()
    f.process(k[50_000:], np.sin(2 * np.pi * 0.1 * k[50_000:]))
    np.testing.assert_allclose(f.peak(), (0.1, 1), rtol=0.02)
