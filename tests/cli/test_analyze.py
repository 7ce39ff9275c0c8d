"""`rtspec.analyze`: what it takes, what it gives, and that the commands agree with it."""

import argparse
import pickle
import shlex
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rtspec
from firmware_sim.cli import replay
from firmware_sim.cli.stream_options import read_stream
from rtspec.options.filter_options import option_words

MICROS = np.r_[0, np.cumsum(np.random.default_rng(5).integers(5000, 15000, 799))]
T = MICROS / 1e6
X = 3 + 2 * np.sin(2 * np.pi * 7 * T) + 0.05 * np.random.default_rng(6).standard_normal(len(T))
GRID = {"freqs_hz": range(1, 17), "memory_s": 1, "rate_hz": 100}
DATES = np.datetime64("2024-03-31T00:59:57", "ns") + MICROS.astype("timedelta64[us]")
RECORDINGS = {
    "bat_chirp.txt": {"rate_hz": 142857},
    "co2_mauna_loa_weekly.csv": {},
    "drone_gyro_motors.csv": {"value": "roll"},
    "heartbeats_breathing_a.csv": {"value": "rr_ms"},
    "mains_50hz_092.wav": {},
    "phyphox_gyro_wheel.csv": {"value": "x"},
    "ppg_datetime_log.csv": {},
    "scope_rigol_ramp.csv": {},
    "star_linear_11375941.csv": {"value": "mag", "sigma": "magerr", "time_unit": "d"},
    "voice.wav": {},
    "voice_f0.csv": {},
}


@pytest.fixture(scope="module")
def plain():
    return rtspec.analyze(T, X, **GRID)


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


def test_the_rows_are_the_filters_own(plain):
    f = rtspec.BayesSpectrum(**GRID)
    f.process(T, X, out=(rows := f.empty_results(len(T))))
    assert_array_equal(np.c_[plain.time_s, plain.freq_hz, plain.amplitude], np.c_[T, rows])
    assert plain.peak == f.peak() == pytest.approx((7, 2), rel=0.01)
    assert plain.lines == f.peaks() and plain.lines[0].freq_hz == pytest.approx(7, rel=0.01)
    assert_array_equal(plain.spectrum["amplitude"], f.amplitude())
    assert plain.warnings == []


def test_its_settings_repeat_a_run():
    first = rtspec.analyze(T, X)
    assert_array_equal(rtspec.analyze(T, X, **first.settings).amplitude, first.amplitude)


def test_a_result_reads_draws_and_pickles(plain):
    text = repr(plain)
    assert (
        "800 used" in text
        and f"last peak   {plain.peak.freq_hz:.6g}Hz" in text
        and "<16 from 1Hz to 16Hz>" in text
    )
    again = pickle.loads(pickle.dumps(plain))
    thinned = rtspec.analyze(T, X, every=9, **GRID)
    assert_array_equal(thinned.freq_hz, plain.freq_hz[::9])
    images = [result.plot().axes[2].images[0].get_array() for result in (again, thinned)]
    assert_array_equal(*images)
    assert thinned.plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("t", "options"),
    [
        (T.tolist(), {}),
        (DATES, {}),
        (MICROS.astype("timedelta64[us]"), {}),
        (1_700_000_000_000_000_000 + 1000 * MICROS, {"time_unit": "ns"}),
        ([datetime(2024, 1, 1, tzinfo=UTC) + timedelta(microseconds=int(us)) for us in MICROS], {}),
    ],
    ids="list dates durations nanoseconds datetimes".split(),
)
def test_any_kind_of_time_gives_the_same_rows(plain, t, options):
    result = rtspec.analyze(t, X, **GRID, **options)
    assert_array_equal(result.time_s, plain.time_s)
    assert_array_equal(result.amplitude, plain.amplitude)


def test_units_are_converted_or_refused(plain):
    u = pytest.importorskip("astropy.units")
    grid = np.arange(1, 17) / 1000 * u.kHz
    result = rtspec.analyze(T * 1e3 * u.ms, X * u.V, freqs_hz=grid, memory_s=1000 * u.ms)
    assert result.peak == pytest.approx(plain.peak, rel=1e-3) and " V" in repr(result)
    with pytest.raises(ValueError, match="t cannot be converted"):
        rtspec.analyze(T * u.m, X)


def test_pandas_objects(plain, pd):
    local = pd.DatetimeIndex(DATES, tz="UTC").tz_convert("Europe/Berlin")  # summer time begins
    for given, options in [
        (pd.Series(X, local), {}),
        (pd.Series(X, pd.to_timedelta(MICROS, "us")), {}),
        (pd.Series(X, T, dtype="Float64"), {}),
        (pd.DataFrame({"volts": X}, local), {}),
        (pd.DataFrame({"volts": X, "time_us": MICROS, "note": "a"}), {}),
        (pd.DataFrame({"date": DATES.astype(str), "volts": X}), {}),
        (pd.DataFrame({"a": T, "b": X, "c": X}), {"time": "a", "value": 2}),
    ]:
        assert_array_equal(rtspec.analyze(given, **options, **GRID).amplitude, plain.amplitude)
    frame = rtspec.analyze(pd.Series(X, local), **GRID).to_frame()
    assert list(frame) == ["time_s", "freq_hz", "amplitude"]
    assert (frame.index == local).all() and frame.index.tz == local.tz
    with pytest.raises(ValueError, match=r"give `value`.*'b', 'c'"):
        rtspec.analyze(pd.DataFrame({"time": T, "b": X, "c": X}))
    with pytest.raises(ValueError, match="no times"):
        rtspec.analyze(pd.Series(X))


@pytest.mark.parametrize("t", [T + 1000, DATES], ids=["seconds", "dates"])
def test_the_filter_goes_on_with_the_users_times(plain, t):
    f = rtspec.analyze(t[:500], X[:500], **GRID).filter
    assert f.process(t[500:], X[500:]) == 300
    assert_allclose(f.amplitude(), plain.filter.amplitude(), atol=1e-8)


def test_a_restart_is_followed_and_told():
    t = np.r_[np.arange(700), np.arange(300)] / 100
    x = np.sin(2 * np.pi * np.where(np.arange(1000) < 700, 5, 9) * t)
    result = rtspec.analyze(t, x)
    assert result.peak.freq_hz == pytest.approx(9, abs=0.05) and "restart" in result.warnings[0]
    assert_allclose(result.time_s, np.arange(1000) / 100)
    refusing = rtspec.analyze(t, x, resync_after=0)
    assert len(refusing.time_s) == 700
    assert "30% of the samples were refused" in refusing.warnings[-1]
    assert "`resync_after`" in refusing.warnings[-1]


@pytest.mark.parametrize(
    ("given", "options", "cause"),
    [
        ((T, X[1:]), {}, "800 times, and x has 799"),
        (([], []), {}, "no samples"),
        ((X,), {}, "no times"),
        ((T, X), {"method": "fft"}, "must be one of bayes"),
        ((T, X), {"order": 4}, "`order` is for `method`"),
        ((T, X), {"memory_s": -1}, "memory_s must be positive"),
        ((T, X), {"freqs_hz": []}, "freqs_hz must be"),
        ((T, X), {"value": "volts"}, "says how to read a file"),
        ((T, X), {"band_power_hz": (9, 5)}, "band_power_hz must be"),
        ((T, X), {"steady": True, "smooth": True}, "needs a covariance"),
        ((T, X), {"method": "tones", "max_lines": 2, "smooth": True}, "or an AR tracker"),
        ((DATES, X), {"time_unit": "ms"}, "have their own"),
        ((T, np.nan * X), {}, "no sample could be used"),
        (("log.csv", X), {}, "cannot go with a path"),
    ],
)
def test_bad_calls_name_their_cause(given, options, cause):
    with pytest.raises(ValueError, match=cause):
        rtspec.analyze(*given, **options)


def test_a_misspelt_setting_is_refused():
    with pytest.raises(TypeError, match="'memory'; 'memory_s'"):
        rtspec.analyze(T, X, memory=1)
    with pytest.raises(TypeError, match="'valu'; 'value'"):
        rtspec.analyze("log.csv", valu="x")


def test_a_band_may_be_open_at_the_top():
    assert rtspec.analyze(T, X, band_hz=(3, np.inf)).peak == pytest.approx((7, 2), rel=0.02)


def test_showing_progress_changes_no_row(plain):
    assert_array_equal(rtspec.analyze(T, X, progress=True, **GRID).amplitude, plain.amplitude)


def test_it_needs_neither_pandas_nor_matplotlib():
    code = (
        "import sys, rtspec; rtspec.analyze([0, 1, 2, 3], [0, 1, 0, -1], freqs_hz=[0.25]);"
        "assert not {'pandas', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=rtspec.__path__[0] + "/..", check=True)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "options"),
    [*RECORDINGS.items(), ("co2_mauna_loa_weekly.csv", {"freqs_hz": np.arange(5, 31) / 315576e3})],
)
def test_analyze_run_and_replay_agree(run, table, recording, name, options):
    path, words = str(recording(name)), []
    for key, value in options.items():
        flag = "--" + key.removesuffix("_hz").replace("_", "-")
        words += [flag, ",".join(map(str, np.atleast_1d(value).tolist()))]
    result = rtspec.analyze(path, every=20, **options)
    done = run(shlex.join([path, *words, "--every", "20", "--out", "-"]))
    assert shlex.join(option_words(replace(result.settings, rate_hz=None))[4:]) in done.err
    written = table(done.out)
    for column, values in result.rows.items():
        assert_array_equal(written[column], values)
    replay.add_options(parser := argparse.ArgumentParser())
    args = parser.parse_args([path, *words, "--dtype", "float64", "--samples", "100"])
    assert read_stream(args)[1] == result.settings
