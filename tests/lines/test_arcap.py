"""The ARCAP tracker on signals with known lines."""

import pickle

import numpy as np
import pytest
from arcap_signals import CHORD, both_precisions, follow, tones
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from rtspec import ArcapTracker, Status, signals
from rtspec.kernels.arcap import analysis
from rtspec.kernels.lang.state import layout_of, walk


def poisson_times(count, seed=0):
    return np.cumsum(np.random.default_rng([seed, 1]).exponential(size=count))


def recorded(x, order, window, t=None, **options):
    """The rows after four windows, with NaN where there is no line."""
    tracker = ArcapTracker(order, rate_hz=1, memory_s=window, dtype=np.float32, **options)
    rows = tracker.empty_results(len(x))
    tracker.process(np.arange(len(x)) if t is None else t, x, out=rows)
    rows[~np.logical_and.accumulate(rows[..., 2] > 0, axis=1)] = np.nan
    return rows[round(4 * tracker.memory_s) :]


def share_listed(rows, freqs, within):
    return np.mean(np.all([np.any(abs(rows[..., 0] - f) < within, 1) for f in freqs], 0))


def test_a_tone_at_0_db_is_near_the_cramer_rao_bound():
    errors = recorded(tones({0.062: 1}, 60_000, 0.5**0.5), 16, 200)[:, 0, 0] - 0.062
    assert np.sqrt(np.mean(errors**2)) < 1.15 * np.sqrt(12 / 200**3) / (2 * np.pi)


@pytest.mark.parametrize("order", [12, 16])
@pytest.mark.parametrize("seed", range(6))
def test_weak_tones_are_found_beside_a_strong_one(order, seed):
    rng = np.random.default_rng(seed)
    freqs = rng.permutation(np.cumsum(rng.uniform(5, 10, 3))) / 200
    x = tones(dict(zip(freqs, (1, 0.5, 0.2), strict=True)), 6000, 0.1, seed)
    rows = recorded(x, order, 200)
    assert share_listed(rows, freqs, 0.3 / 200) > 0.9
    assert np.mean(rows[:, 3, 2] > 0) < 0.05


@pytest.mark.parametrize(("order", "lowest"), [(16, 0), (24, 0.075)])
def test_holes_in_poisson_times_do_not_hide_weak_tones(order, lowest):
    shares, amplitudes = [], []
    for seed in range(500, 520):
        rng, t = np.random.default_rng(seed), poisson_times(4000, seed)
        freqs = lowest + rng.permutation(np.cumsum(rng.uniform(5, 10, 3))) / 200
        x = 1000 + tones(dict(zip(freqs, (1, 0.5, 0.2), strict=True)), len(t), 0.1, seed, t)
        rows = recorded(x, order, 200, t)
        shares.append(share_listed(rows, freqs, 0.3 / 200))
        amplitudes.append(np.median(np.nanmax(rows[..., 1], axis=1)))
    assert np.mean(shares) > 0.9
    assert np.mean(amplitudes) == pytest.approx(1, abs=0.06)


def test_filled_holes_do_not_keep_a_line_alive():
    t = poisson_times(4000)
    tracker = ArcapTracker(16, rate_hz=1, memory_s=200, dtype=np.float32)
    tracker.process(t, signals.tone(t, 0.12, 1.0 * (t < 2000)).with_noise(0.1).x)
    (track,) = tracker.tracks()
    assert 2000 < track.end_s < 2000 + tracker.memory_s


def test_a_chord_too_close_for_the_poles():
    freqs = np.array([60, 353, 434, 478, 572, 626]) / 1333
    x = tones(dict(zip(freqs, (0.18, 0.4, 0.85, 0.58, 1, 0.28), strict=True)), 12_000, 0.5)
    assert share_listed(recorded(x, 24, 267), freqs[1:5], 2.5 / 1333) > 0.9
    assert share_listed(recorded(x, 16, 267), freqs[2:5], 2.5 / 1333) > 0.9


@pytest.mark.parametrize("colour", [0, 0.9, 1])
@pytest.mark.parametrize(("order", "window"), [(8, None), (16, None), (16, 200), (4, 1000)])
def test_noise_seldom_has_a_line(order, window, colour):
    noise = lfilter([1], [1, -colour], np.random.default_rng(3).normal(size=40_000))
    assert np.mean(recorded(noise, order, window)[:, 0, 2] > 0) < 0.05
    assert np.mean(recorded(noise, order, window, poisson_times(40_000))[:, 0, 2] > 0) < 0.05


def test_false_alarm_sets_how_much_noise_passes():
    noise = np.random.default_rng(0).normal(size=40_000)
    counts = [len(follow(noise, 8, 32, false_alarm=p).tracks()) for p in (1e-5, 0.01, 0.3)]
    assert counts[0] <= counts[1] < counts[2] / 5


def test_slicing_changes_no_result():
    x = tones(CHORD, 600)
    sliced, whole = (follow(x, hop=hop).tracks() for hop in (16, 1))
    for some, every in zip(sliced, whole, strict=True):
        np.testing.assert_array_equal(np.diff(some.time_s), 16)
        count = len(some.time_s)
        np.testing.assert_array_equal(some.measured_freq_hz, every.measured_freq_hz[::16][:count])


@both_precisions
def test_four_tones_over_15_db_give_four_tracks(dtype):
    for seed in range(20):
        tracker = follow(tones(CHORD, 3000, 0.07, seed), dtype=dtype)
        assert tracker.lines()[-1].track == max(line.track for line in tracker.lines()) == 4
        found = sorted((each.mean_freq_hz, each.mean_amplitude) for each in tracker.tracks())
        np.testing.assert_allclose(np.transpose(found)[0], list(CHORD), atol=1e-3)
        np.testing.assert_allclose(np.transpose(found)[1], list(CHORD.values()), rtol=0.1)


@both_precisions
@pytest.mark.parametrize(("order", "window", "count"), [(8, 31, 1000), (16, 64, 4000)])
def test_crossing_chirps_keep_their_identities(order, window, count, dtype):
    kept, t = 0, np.arange(float(count))
    for seed in range(25):
        rng = np.random.default_rng(seed)
        rising = signals.chirp(t, 0.1, 0.2 / count, phase_rad=rng.uniform(0, 7))
        x = (rising + signals.chirp(t, 0.3, -0.2 / count)).with_noise(np.sqrt(0.005), rng).x
        tracks = follow(x, order, window, dtype=dtype).tracks()
        sweeps = sorted(each.trend_hz_per_s * (each.end_s - each.onset_s) for each in tracks)
        kept += len(sweeps) == 2 and np.allclose(sweeps, [-0.19, 0.19], atol=0.02)
    assert kept >= 20


def test_two_lines_that_end_as_they_meet_leave_no_ghosts():
    t = np.arange(2000.0)
    x = (signals.chirp(t, 0.1, 1e-4) + signals.chirp(t, 0.3, -1e-4)).x * (t < 1000)
    assert len(follow(x[:1000], 16, 64).lines()) == 2
    assert follow(x[:1120], 16, 64).lines() == []


def test_a_hum_beside_a_run_up_is_not_carried_off():
    t = np.arange(40_000) / 2000
    run_up = signals.chirp(t, 10, 2) + signals.chirp(t, 20, 4, amplitude=0.5)
    x = (run_up + signals.tone(t, 120, 0.3)).with_noise(0.05).x
    tracker = ArcapTracker(16, rate_hz=2000)
    rows = tracker.empty_results(len(t))
    tracker.process(t, x, out=rows)
    nearest_hz = np.min([abs(rows[..., 0].T - f) for f in (10 + 2 * t, 20 + 4 * t, 120)], axis=0)
    astray = ((nearest_hz > 20) & (rows[..., 2].T > 0)).any(axis=0)  # beyond the gate
    assert not sliding_window_view(astray, 4 * tracker.hop + 1).all(axis=1).any()


def test_close_steady_tones_are_not_taken_for_a_crossing():
    tracks = follow(tones({0.2: 1, 0.21: 1}, 12_000)).tracks()
    assert [each.end_s > 11_800 for each in tracks] == [True, True]


@pytest.mark.parametrize(("order", "window"), [(8, 31), (16, 64), (16, 128)])
def test_white_noise_gives_almost_no_track(order, window):
    noise = np.random.default_rng(0).normal(size=200_000)
    assert len(follow(noise, order, window).tracks()) <= len(noise) / window / 500


def test_red_noise_is_judged_by_its_own_level():
    noise = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=50_000))
    assert len(follow(noise, 16, 256).tracks()) <= 5


@both_precisions
def test_the_bats_harmonics_are_two_tracks(recording, dtype):
    x = np.loadtxt(recording("bat_chirp.txt"))
    tracker = ArcapTracker(8, rate_hz=1 / 7e-6, memory_s=31 * 7e-6, dtype=dtype)
    tracker.process(np.arange(len(x)) * 7e-6, x)
    harmonics = [33.1, 26.5, 22.8, 20.0], [64.8, 52.4, 45.2, 39.5, 35.0, 30.4]
    for each, expected_khz in zip(tracker.tracks()[:2], harmonics, strict=True):
        times = 0.35e-3 * np.arange(1, len(expected_khz) + 1)
        found_hz = np.interp(times, each.time_s, each.freq_hz, left=0, right=0)
        np.testing.assert_allclose(found_hz / 1e3, expected_khz, atol=1.5)


def test_the_bats_first_harmonic_is_not_reported_after_it_fades(recording):
    x = np.loadtxt(recording("bat_chirp.txt"))
    t = np.arange(len(x)) * 7e-6
    tracker = ArcapTracker(8, rate_hz=1 / 7e-6)
    rows = tracker.empty_results(len(x))
    tracker.process(t, x, out=rows)
    last_row_s = t[(rows[..., 2] == 1).any(axis=1)][-1] - tracker.delay_s
    assert 1.5e-3 < tracker.tracks()[0].end_s < last_row_s < 1.85e-3


@pytest.mark.parametrize("hop", [1, 16])
def test_rows_lag_by_the_stated_delay_whatever_the_hop(hop):
    signal = signals.chirp(np.arange(3000.0), 0.1, 5e-5).with_noise(0.03)
    tracker = ArcapTracker(8, rate_hz=1, memory_s=64, hop=hop)
    rows = tracker.empty_results(3000)
    tracker.process(signal.t, signal.x, out=rows)
    assert (rows[:64, 0, 2] == 0).all()
    assert (rows[500:, :2, 2] == [1, 0]).all()
    lag = (signal.freq_hz - rows[:, 0, 0])[500:] / 5e-5
    assert np.mean(lag) == pytest.approx(tracker.delay_s, abs=0.5)


@given(freq=st.floats(0.012, 0.48), exponent=st.integers(-9, 9), offset=st.floats(-1000, 1000))
def test_any_pure_tone_reads_true_at_any_scale(freq, exponent, offset):
    scale = 10.0**exponent
    tracker = follow(scale * (offset + tones({freq: 1}, 800, 0)), dtype=np.float32)
    ((found, amplitude, _),) = tracker.lines()
    assert found == pytest.approx(freq, abs=1e-4)
    assert amplitude == pytest.approx(scale, rel=0.05)
    assert tracker.counts[Status.NOT_CONVERGED] == 0


def test_float32_gives_the_lines_and_summaries_of_float64_on_a_long_stream():
    x = tones(CHORD, 1_000_000)
    single, double = (follow(x, history=64, dtype=d) for d in (np.float32, np.float64))
    np.testing.assert_allclose(single.lines(), double.lines(), rtol=1e-3)
    for a, b in zip(single.tracks(), double.tracks(), strict=True):
        assert a.mean_freq_hz == pytest.approx(b.mean_freq_hz, rel=1e-6)
        assert a.trend_hz_per_s == pytest.approx(b.trend_hz_per_s, abs=1e-12)


def test_band_and_min_share_limit_the_lines():
    x = tones(CHORD, 1000)
    for options, expected in [
        ({"band_hz": (0.1, 0.3)}, [0.12, 0.21]),
        ({"min_share": 0.3}, [0.05]),
    ]:
        found = [line.freq_hz for line in follow(x, **options).lines()]
        np.testing.assert_allclose(found, expected, atol=1e-3)


@both_precisions
@pytest.mark.parametrize("order", [4, 8, 16])
def test_less_than_a_cycle_on_an_offset_still_reads_true(order, dtype):
    for count in range(500, 550, 7):
        tracker = follow(512 + tones({0.01: 1}, count, 0), order, None, dtype=dtype)
        np.testing.assert_allclose(tracker.peak(), (0.01, 1), rtol=0.05)


@both_precisions
def test_a_low_band_is_decimated_without_aliases(dtype):
    chord = {0.0026: 1, 0.0033: 0.5, 0.0039: 0.3}
    x = 100 + tones(chord | {0.018: 1}, 40_000, 0.2)  # the last would fold to 0.002
    lines = follow(x, 16, 8000, band_hz=(0, 0.005), dtype=dtype).lines()
    np.testing.assert_allclose([line[:2] for line in lines], list(chord.items()), rtol=0.05)


@pytest.mark.parametrize("hop", [None, 100])
def test_decimation_keeps_the_times_true(hop):
    signal = signals.chirp(np.arange(60_000.0), 0.004, 1e-7).with_noise(0.1)
    (track,) = follow(signal.x, 8, 1500, band_hz=(0, 0.011), hop=hop).tracks()
    assert np.mean(track.freq_hz - 0.004 - 1e-7 * track.time_s) / 1e-7 == pytest.approx(0, abs=5)


def test_jittered_times_are_resampled():
    t = np.arange(4000) + np.random.default_rng(0).uniform(-0.4, 0.4, 4000)
    tracker = ArcapTracker(8, rate_hz=1, memory_s=128)
    tracker.process(t, signals.chirp(t, 0.04, 1e-5).x)
    (track,) = tracker.tracks()
    np.testing.assert_allclose(track.freq_hz, 0.04 + 1e-5 * (track.time_s + t[0]), atol=3e-4)


@pytest.mark.parametrize("band_hz", [None, (0, 0.04)])
@pytest.mark.parametrize(("lost", "tracks"), [(8, 1), (16, 1), (17, 2)])
def test_a_short_gap_is_filled_in_phase(lost, tracks, band_hz):
    t = np.delete(np.arange(3000.0), np.s_[1500 : 1500 + lost])
    tracker = ArcapTracker(8, rate_hz=1, memory_s=256, band_hz=band_hz)
    tracker.process(t, 50 + tones({0.03: 1}, len(t), t=t))
    assert (len(tracker.tracks()), tracker.counts[Status.GAP]) == (tracks, 1)
    np.testing.assert_allclose(tracker.tracks()[0].measured_freq_hz, 0.03, atol=0.1 / 256)


@pytest.mark.parametrize("hole", ["gap", "missing"])
def test_a_long_hole_ends_the_track_and_another_begins(hole):
    t, x = np.arange(3000.0), tones({0.1: 1}, 3000)
    x[1000:2000] = np.nan
    tracker = ArcapTracker(8, rate_hz=1, memory_s=64)
    tracker.process(t[:1000], x[:1000])
    if hole == "missing":
        tracker.process(t[1000:2000], x[1000:2000])
    else:
        assert tracker.update(1999, 0) == Status.GAP
    tracker.process(t[2000:2020], x[2000:2020])
    assert tracker.peak() == (0, 0)
    tracker.process(t[2020:], x[2020:])
    first, second = tracker.tracks()
    assert (first.live, second.live, first.track, second.track) == (False, True, 1, 2)
    assert first.end_s < 1000 < 2000 < second.onset_s


@pytest.mark.parametrize("stage", [analysis.FACTORING, analysis.ROOTING])
def test_an_analysis_that_fails_is_reported_and_dropped(stage):
    x = tones({0.1: 1}, 2000)
    tracker = ArcapTracker(8, rate_hz=1, memory_s=64, hop=32, max_misses=5)
    work, planted = tracker.state.filter.source.source.analysis, False
    for t, value in enumerate(x):
        if t > 1000 and work.stage == stage and not planted:
            work.matrix.upper[:] = work.coefficients[1] = np.nan
            planted = True
        tracker.update(t, value)
    assert tracker.counts[Status.NOT_CONVERGED] == 1
    assert [each.live for each in tracker.tracks()] == [True]


def test_state_can_be_saved_in_the_middle_of_any_slice():
    t = np.arange(1200.0)
    x = (signals.chirp(t, 0.1, 2e-4) + signals.chirp(t, 0.3, -2e-4)).x + tones({0.4: 1}, 1200)
    tracker, stages = ArcapTracker(12, rate_hz=1, memory_s=70, hop=300, history=8), set()
    parts = [part for _, field, part in walk(tracker.state) if field.is_struct]
    core = tracker.state.filter.source.source
    core.budget = 1  # one slice a sample
    for k in range(6000):
        tracker.update(k, x[k % 1200])
        stages.add((core.analysis.stage, core.tracker.stage))
        assert all(layout_of(part).struct.is_sound(part) for part in parts)
    assert len(stages) == 19
    core.analysis.pole = 13
    with pytest.raises(ValueError, match="out of range"):
        pickle.loads(pickle.dumps(tracker))


@pytest.mark.parametrize(
    "bad",
    [
        {"order": 1},
        {"order": 65},
        {"rate_hz": 0},
        {"memory_s": 0.1},
        {"memory_s": 1e9},
        {"band_hz": (60, 70)},
        {"hop": 0},
        {"capon_length": 64},
        {"min_share": 2},
        {"false_alarm": 0},
        {"max_lines": 0},
        {"model_order": 5},
        {"mu": -1},
        {"gate_hz": np.nan},
        {"max_misses": -1},
        {"min_points": 0},
        {"history": 0},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))}"):
        ArcapTracker(**{"rate_hz": 100} | bad)


@pytest.mark.parametrize("freq_hz", [80, 120])
def test_amplitude_is_right_when_the_clock_is_slightly_off(freq_hz):
    t = np.arange(40_000) / 400 * 1.0001
    f = ArcapTracker(8, rate_hz=400, memory_s=0.25)
    out = f.empty_results(len(t))
    f.process(t, np.sin(2 * np.pi * freq_hz * t), out=out)
    assert np.abs(out[500:, 0, 1] - 1).max() < 0.12
