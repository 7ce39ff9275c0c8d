import pickle

import numpy as np
import pytest

import rtspec
from rtspec import LineTracker, signals
from rtspec.filters.lines.live_lines import Line

RATE_HZ = 200


def bayes(**options):
    return rtspec.BayesSpectrum(np.arange(1.0, 41), rate_hz=RATE_HZ, memory_s=0.5, **options)


def rls():
    return rtspec.FadingAR(20, rate_hz=RATE_HZ, memory_s=1)


@pytest.fixture(params=["bayes", "rls"])
def source_and_times(request):
    if request.param == "bayes":
        return bayes(), signals.random_times(12_000, 60)
    return rls(), signals.even_times(12_000, RATE_HZ)


@pytest.mark.parametrize("make", [bayes, rls])
def test_lines_are_born_move_and_die(make):
    tracker = LineTracker(make())
    for seed in range(20):
        t = signals.even_times(12_000, RATE_HZ)
        t = signals.random_times(12_000, 60, seed) if make is bayes else t
        visitor = signals.tone(t, 30.2, 0.4 * ((t > 20) & (t < 40)))
        tracker.reset()
        tracker.process(t, 512 + (signals.chirp(t, 10, 0.1) + visitor).with_noise(0.05, seed).x)
        sweep, visit, *echoes = tracker.tracks()
        assert (sweep.live, visit.live) == (True, False)
        assert sweep.trend_hz_per_s == pytest.approx(0.1, rel=0.02)
        assert visit.mean_freq_hz == pytest.approx(30.2, abs=0.1)
        assert 20 < visit.onset_s < 20 + 2 * tracker.memory_s
        # The source rings on, and its ringing can stray far enough to get a number of its own.
        assert len(echoes) <= 1
        for each in visit, *echoes:
            assert 40 < each.end_s < 40 + 8 * tracker.memory_s
            assert each.mean_freq_hz == pytest.approx(30.2, abs=0.5 / tracker.memory_s)
        (line,) = tracker.lines()
        assert line == pytest.approx((16, 1, 1), abs=0.2)  # it trails by 0.14 Hz
        assert tracker.peak() == line[:2]


def test_white_noise_gives_almost_no_track(source_and_times):
    source, t = source_and_times
    tracker = LineTracker(source)
    tracker.process(t, np.random.default_rng(1).normal(size=len(t)))
    assert len(tracker.tracks()) <= 1


def test_crossing_chirps_keep_their_identities(source_and_times):
    source, t = source_and_times
    tracker = LineTracker(source)
    x = (signals.chirp(t, 10, 0.3) + signals.chirp(t, 28, -0.3)).with_noise(0.07).x
    tracker.process(t, x)
    rising, falling = sorted(tracker.tracks(), key=lambda each: each.onset_s - each.end_s)[:2]
    np.testing.assert_allclose(np.abs([rising.trend_hz_per_s, falling.trend_hz_per_s]), 0.3, 0.05)
    assert min(each.end_s - each.onset_s for each in (rising, falling)) > 55


def test_lines_die_while_samples_are_missing():
    t = signals.even_times(2000, RATE_HZ)
    tracker = LineTracker(bayes())
    tracker.process(t, signals.tone(t, 10).x)
    assert len(tracker.lines()) == 1
    tracker.process(t + 10, np.full(2000, np.nan))
    assert tracker.lines() == []


def test_the_source_inside_runs_as_it_would_alone():
    t = signals.random_times(2000, 10)
    x = signals.tone(t, 10).with_noise(0.1).x
    source = bayes()
    tracker, spectra = LineTracker(source), np.empty((2000, 40))
    tracker.process(t, x, spectra=spectra)
    assert source.peak() == (0, 0)
    source.process(t, x)
    np.testing.assert_array_equal(spectra[-1], source.amplitude())
    inside = tracker.copy_source()
    for each in (inside, source):
        each.update(11, 1)
    np.testing.assert_array_equal(inside.covariance(), source.covariance())
    assert inside.peak() == source.peak()


def test_the_timer_is_the_sources_unless_given():
    tracker = LineTracker(bayes(tick_hz=32768))
    assert (tracker.tick_hz, tracker.fresh(tick_hz=1e4).copy_source().tick_hz) == (32768, 1e4)


def test_false_alarm_goes_to_the_source():
    assert LineTracker(rls(), false_alarm=0.2).copy_source().given_arguments["false_alarm"] == 0.2


def test_bad_arguments_are_named():
    for source in (None, rtspec.BayesSpectrum, LineTracker(bayes())):
        with pytest.raises(ValueError, match=r"^source"):
            LineTracker(source)
    with pytest.raises(ValueError, match=r"^hop_s"):
        LineTracker(bayes(), hop_s=0)
    with pytest.raises(ValueError, match=r"^hop_s is needed"):
        LineTracker(rtspec.BayesSpectrum([1, 2], process_var=0, noise_var=1, prior_var=1))


@pytest.mark.parametrize("kind", ["arcap", "polled"])
def test_peaks_are_the_trackers_own_lines(kind):
    t = signals.even_times(2000, RATE_HZ)
    x = (signals.tone(t, 10.3, 0.5) + signals.tone(t, 30.2)).with_noise(0.05).x
    tracker = LineTracker(bayes()) if kind == "polled" else rtspec.ArcapTracker(8, rate_hz=RATE_HZ)
    tracker.process(t[:30], x[:30])
    assert tracker.peaks() == tracker.lines() == []
    tracker.process(t[30:], x[30:])
    weak, strong = tracker.lines()
    assert tracker.peaks() == [strong[:2], weak[:2]]
    assert tracker.peaks(1) == [tracker.peak()]


def test_a_line_is_a_triple_that_carries_its_deviation():
    line = Line(50.0, 2.0, 7, freq_sd=0.25)
    assert line == (50, 2, 7) == Line(*line)
    assert np.isnan(Line(*line).freq_sd)
    assert pickle.loads(pickle.dumps(line)).freq_sd == line._replace(track=8).freq_sd == 0.25
    assert repr(line) == "Line(freq_hz=50.0, amplitude=2.0, track=7, freq_sd=0.25)"
