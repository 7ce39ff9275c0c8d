"""IntegerSpectrum, against the float64 filter that it stands for and against known signals."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

import rtspec
from rtspec import Status
from rtspec.filters.saving import to_bytes

RATE_HZ = 200.0
GRID_HZ = np.arange(1.0, 33.0)
NEARLY_FULL = 0.9 * 32767


def make(freqs_hz=GRID_HZ, memory_s=1.0, **options):
    return rtspec.IntegerSpectrum(freqs_hz, rate_hz=RATE_HZ, memory_s=memory_s, **options)


def times(kind, count, seed=0):
    random = np.random.default_rng(seed)
    steps = {
        "even": np.ones(count),
        "jitter": random.uniform(0.8, 1.2, count),
        "lost": random.geometric(0.8, count),
        "poisson": random.exponential(1, count),
        "gaps": np.where(np.arange(count) % 1000 == 500, 400, 1),
    }
    return np.cumsum(steps[kind]) / RATE_HZ


def tones(t, amplitudes_by_hz, noise_sd=0.0):
    x = sum(a * np.sin(2 * np.pi * f * t + f) for f, a in amplitudes_by_hz.items())
    return np.round(x + np.random.default_rng(1).normal(0, noise_sd, len(t))).astype(np.int16)


def worst_difference(t, x, freqs_hz=GRID_HZ, memory_s=1.0, every=7, **options):
    """From float64, over every bin and from the first sample on."""
    exact = rtspec.BayesSpectrum(freqs_hz, rate_hz=RATE_HZ, memory_s=memory_s, steady=True)
    f = make(freqs_hz, memory_s, **options)
    found, expected = np.empty((2, len(t), len(freqs_hz)))
    f.process(t, x, spectra=found, every=every)
    exact.process(t, x, spectra=expected, every=every)
    assert f.saturations == 0
    assert f.offset == pytest.approx(exact.offset, abs=2)
    return np.nanmax(np.abs(found - expected))


@pytest.mark.parametrize("kind", ["even", "jitter", "poisson", "gaps"])
@pytest.mark.parametrize("memory_samples", [200, 10_000])
@pytest.mark.parametrize("amplitude", [10, 1500, NEARLY_FULL])
@pytest.mark.parametrize("freq_hz", [12, 12.4])
def test_agrees_with_float64_within_two_counts(kind, memory_samples, amplitude, freq_hz):
    t = times(kind, 6 * memory_samples)
    x = tones(t, {freq_hz: amplitude}, noise_sd=2)
    assert worst_difference(t, x, memory_s=memory_samples / RATE_HZ, every=31) < 2


@pytest.mark.parametrize(
    "freqs_hz",
    [
        [5],
        [9, 5],
        [40, 30, 20, 10, 5],
        np.arange(5, 100, 5),
        np.geomspace(5, 80, 17),
        np.arange(1, 300) / 3,
    ],
)
def test_agrees_on_any_grid(freqs_hz):
    t = times("jitter", 4000)
    assert worst_difference(t, tones(t, {5: NEARLY_FULL}), freqs_hz, memory_s=4) < 2


@pytest.mark.filterwarnings("ignore:steady")
@pytest.mark.parametrize("kind", ["jitter", "gaps"])
def test_agrees_on_a_grid_finer_than_the_memory_under_a_tone_beyond_it(kind):
    """The gains across are large here, and so is every innovation: a bias in rounding shows."""
    t = times(kind, 1200)
    assert worst_difference(t, tones(t, {25: NEARLY_FULL}, 2), np.arange(8, 16, 0.25)) < 2


def test_the_order_of_the_grid_does_not_matter():
    t, rising, falling = times("jitter", 1000), make(), make(GRID_HZ[::-1])
    for f in (rising, falling):
        f.process(t, tones(t, {7.3: 5000}))
    np.testing.assert_allclose(falling.amplitude()[::-1], rising.amplitude(), atol=0.5)
    assert falling.peak() == pytest.approx(rising.peak(), rel=0.01)


@settings(max_examples=30)
@given(st.integers(1, 32), st.floats(0, 6.3), st.integers(-3000, 3000))
def test_agrees_where_even_times_repeat_the_same_roundings(freq_hz, phase, offset):
    t = times("even", 1000)
    x = np.round(offset + NEARLY_FULL * np.sin(2 * np.pi * freq_hz * t + phase))
    assert worst_difference(t, x) < 2


def test_agrees_where_a_step_is_a_hundred_ticks_and_a_part():
    t = times("poisson", 3000)
    assert worst_difference(t, tones(t, {12.4: NEARLY_FULL}), tick_hz=20_011) < 2


def test_phases_stay_exact_for_months():
    t = np.r_[0, 1e7 + times("jitter", 3000)]
    assert worst_difference(t, tones(t, {12: NEARLY_FULL})) < 2


@pytest.mark.parametrize(
    ("kind", "tolerance"), [("even", 0.02), ("jitter", 0.02), ("lost", 0.08), ("poisson", 0.15)]
)
@pytest.mark.parametrize("freq_hz", [3, 12.1, 12.3, 12.5, 20.75])
def test_the_peak_lies_between_bins(kind, tolerance, freq_hz):
    t, f = times(kind, 4000), make()
    out = f.empty_results(len(t))
    f.process(t, tones(t, {freq_hz: 1000}, noise_sd=50), out=out, every=20)
    found_hz, amplitude = np.nanmedian(out[1000:], axis=0)
    assert found_hz == pytest.approx(freq_hz, abs=0.02)
    assert amplitude == pytest.approx(1000, rel=tolerance)


def test_the_peak_follows_a_new_tone_within_three_memories():
    t, f = times("jitter", 2600), make()
    f.process(t, np.where(t < 10, tones(t, {5: 900}, 20), tones(t, {20.3: 700}, 20)))
    assert f.peak() == (pytest.approx(20.3, abs=0.05), pytest.approx(700, rel=0.15))


def test_peaks_lists_each_tone_once_and_the_band_limits_them():
    t = times("jitter", 3000)
    x = tones(t, {6.4: 4000, 15.5: 2000, 26: 800}, noise_sd=400)
    whole, band = make(), make(band_hz=(10, 30))
    for f in (whole, band):
        f.process(t, x)
    np.testing.assert_allclose(whole.peaks(), [(6.4, 4000), (15.5, 2000), (26, 800)], rtol=0.15)
    assert whole.peaks(2) == whole.peaks()[:2]
    assert band.peaks() == whole.peaks()[1:]
    assert band.peak() == pytest.approx(whole.peaks()[1], rel=0.01)


@pytest.mark.parametrize("freqs_hz", [GRID_HZ, [10, 20]])
@pytest.mark.parametrize("redness", [0, 0.9])
def test_noise_seldom_lists_a_line(freqs_hz, redness):
    if redness and len(freqs_hz) == 2:
        freqs_hz = [30, 60]  # with no neighbours to tell it by, the noise is taken to be white
    t, f, listed = times("even", 60_000), make(freqs_hz), []
    x = lfilter([1], [1, -redness], np.random.default_rng(2).normal(0, 300, len(t)))
    for part in np.split(np.arange(len(t)), 200):
        f.process(t[part], x[part])
        listed.append(bool(f.peaks()))
    assert np.mean(listed) < 0.03


@pytest.mark.parametrize("bins", [1, 32, 1000])
def test_a_constant_has_no_peak(bins):
    t, f = times("jitter", 20_000), make(np.linspace(0.09, 90, bins), memory_s=12)
    f.process(t, np.full(len(t), 2048))
    assert (f.peak(), f.peaks()) == ((0, 0), [])
    assert f.offset == pytest.approx(2048, abs=0.5)


def test_a_full_scale_square_wave_reads_above_full_scale():
    t, f = times("even", 4000), make(np.arange(5, 100, 5))
    f.process(t, np.where(np.arange(len(t)) % 40 < 20, 32767, -32768))
    assert f.peak() == (pytest.approx(5), pytest.approx(4 / np.pi * 32767.5, rel=2e-3))
    assert f.saturations == 0


def test_samples_beyond_int16_are_cut_and_counted():
    t = times("even", 500)
    x = 50_000 * np.sin(2 * np.pi * 5 * t)
    x[7] = 1e100
    f, cut = make(), make()
    f.process(t, x)
    cut.process(t, np.clip(np.floor(x + 0.5), -32768, 32767).astype(np.int16))
    np.testing.assert_array_equal(f.amplitude(), cut.amplitude())
    assert f.saturations - cut.saturations == ((x > 32767.5) | (x < -32768.5)).sum() > 100


def test_gains_that_diverge_give_way_to_safe_ones():
    with pytest.warns(UserWarning, match="finer"):
        f = make(np.arange(4, 12, 0.125))
    t = np.arange(20_000) / 31
    f.process(t, tones(t, {6: 1000}, noise_sd=100))
    assert f.state.filter.divergence.safe
    assert f.amplitude().max() < 1500 and f.saturations == 0


def test_missing_and_refused_samples_are_as_for_any_filter():
    f = make()
    samples = [(0, 5), (0.01, np.nan), (0.005, 1), (0.02, np.inf), (np.nan, 1), (0.02, np.int16(7))]
    expected = [
        Status.OK,
        Status.MISSING,
        Status.BACKWARD,
        Status.OVERFLOW,
        Status.BAD_TIME,
        Status.OK,
    ]
    assert [f.update(t, x) for t, x in samples] == expected


def test_it_follows_a_restarted_clock():
    t, f = times("jitter", 1000), make(resync_after=3)
    for freq_hz in (5, 9):
        f.process(t, tones(t, {freq_hz: 1000}))
    assert (f.counts[Status.BACKWARD], f.counts[Status.RESYNCED]) == (2, 1)
    assert f.peak() == pytest.approx((9, 1000), rel=0.02)


def test_copies_pickles_and_files_resume_with_the_same_bits(tmp_path):
    t, f = times("poisson", 900), make(band_hz=(2, 20))
    x = tones(t, {7.2: 3000}, noise_sd=100)
    f.process(t[:500], x[:500])
    f.save(tmp_path / "f.rtspec")
    twins = copy.deepcopy(f), pickle.loads(pickle.dumps(f)), rtspec.load(tmp_path / "f.rtspec")
    f.process(t[500:], x[500:])
    for twin in twins:
        for now, value in zip(t[500:], x[500:], strict=True):
            twin.update(now, value)
        assert to_bytes(twin) == to_bytes(f) and twin.peak() == f.peak()
    f.reset()
    assert to_bytes(f) == to_bytes(f.fresh()) and f.peak() == (0, 0)


def test_the_phase_is_that_of_a_sine_at_the_first_sample():
    t, f = times("jitter", 2000), make()
    f.process(t, 1000 * np.sin(2 * np.pi * 4 * (t - t[0]) + 0.7))
    assert f.phase()[3] == pytest.approx(0.7, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "blamed"),
    [
        ({"memory_s": 501}, "memory_s"),
        ({"memory_s": 0.005}, "memory_s"),
        ({"rate_hz": None}, "rate_hz"),
        ({"freqs_hz": np.arange(1, 3000) / 30}, "freqs_hz"),
        ({"freqs_hz": [5, 5 + 1e-6]}, "freqs_hz"),
        ({"tick_hz": 100}, "tick_hz"),
        ({"band_hz": (50, 60)}, "band_hz"),
    ],
)
@pytest.mark.filterwarnings("ignore:steady")
def test_settings_that_integers_cannot_hold_are_refused(options, blamed):
    with pytest.raises(ValueError, match=blamed):
        rtspec.IntegerSpectrum(**{"freqs_hz": GRID_HZ, "rate_hz": RATE_HZ, "memory_s": 1} | options)
