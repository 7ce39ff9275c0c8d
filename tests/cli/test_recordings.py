"""Each command of docs/recordings.md gives the known answer of its recording."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "recordings.md").read_text(encoding="utf-8")
COMMANDS = dict(re.findall(r"^rtspec run data/(\S+)(.*)$", PAGE, re.MULTILINE))
YEAR_S = 365.25 * 86400


@pytest.fixture
def documented(run, recording, table):
    """Run a recording's command from the page, and give the table that it writes."""

    def call(name, more=""):
        run(f"{shlex.quote(str(recording(name)))} {COMMANDS[name]} {more}")
        return table(re.search(r"--(?:out|spectrum) (\S+)", COMMANDS[name])[1])

    return call


def median_hz(out, start_s, end_s):
    return np.median(out["freq_hz"][(out["time_s"] >= start_s) & (out["time_s"] < end_s)])


def test_every_recording_has_a_command(recording):
    folder = recording("bat_chirp.txt").parent
    assert {path.name for path in folder.iterdir()} - {"README.md", "voice_f0.csv"} == set(COMMANDS)


def test_breathing_in_heart_beats(documented, recording, table):
    out = documented("heartbeats_breathing_a.csv")
    truth = table(str(recording("heartbeats_breathing_a.csv")))["breath_hz"]
    error = np.nanmedian(np.abs(out["freq_hz"] - truth)[out["time_s"] > 60])
    assert error <= 0.014


def test_seasons_in_co2(documented, table):
    out, last = documented("co2_mauna_loa_weekly.csv"), table("last.csv")
    late = out[len(out) // 2 :]
    assert np.median(late["freq_hz"]) * YEAR_S == pytest.approx(1, abs=0.005)
    assert np.median(late["amplitude"]) == pytest.approx(2.81, rel=0.07)
    in_band = last[last["freq_hz"] * YEAR_S > 0.5]
    assert_allclose(in_band["freq_hz"][np.argsort(-in_band["amplitude"])[:2]] * YEAR_S, [1, 2])


def test_star_against_weighted_least_squares(documented, recording, table):
    (ours,) = documented("star_linear_11375941.csv", "--out peak.csv")
    days, mag, sd = np.loadtxt(recording("star_linear_11375941.csv"), delimiter=",", skiprows=1).T
    angle = 2 * np.pi * 9.30183 * (days - days[0])
    basis = np.column_stack([np.sin(angle), np.cos(angle), np.ones(len(days))])
    sine, cosine, _ = np.linalg.lstsq(basis / sd[:, None], mag / sd)[0]
    assert ours["amplitude"] == pytest.approx(np.hypot(sine, cosine), rel=1e-3)
    assert table("peak.csv")["amplitude"][-1] == pytest.approx(ours["amplitude"], rel=0.02)
    assert ours["phase_rad"] == pytest.approx(np.arctan2(cosine, sine), abs=1e-3)


def test_mains(documented):
    out = documented("mains_50hz_092.wav")
    # The known values are centred on 10 s windows, and the filter trails by its memory.
    windows = (np.abs(out["time_s"] - 2 - centre) <= 5 for centre in (30, 80, 130, 180, 230))
    ours = [out["freq_hz"][window].mean() for window in windows]
    assert_allclose(ours, [49.9875, 50.0044, 50.0136, 49.9989, 49.9904], atol=0.002, rtol=0)


def test_bat_harmonics(documented):
    out = documented("bat_chirp.txt")
    known_khz = [
        {0.35: 33.1, 0.7: 26.5, 1.05: 22.8, 1.4: 20.0},
        {0.35: 64.8, 0.7: 52.4, 1.05: 45.2, 1.4: 39.5, 1.75: 35.0, 2.1: 30.4},
    ]
    for track, known in enumerate(known_khz, 1):
        own = out[out["track"] == track]
        ours = np.interp(list(known), own["time_s"] * 1e3, own["freq_hz"] / 1e3, np.nan, np.nan)
        assert_allclose(ours, list(known.values()), atol=1.5)


def test_wheel(documented):
    out = documented("phyphox_gyro_wheel.csv")
    assert median_hz(out, 0, 16) == pytest.approx(0.649, abs=0.015)


def test_pulse(documented):
    out = documented("ppg_datetime_log.csv")
    ours = [60 * median_hz(out, start_s, start_s + 120) for start_s in (0, 60)]
    assert_allclose(ours, [100.0, 96.8], atol=2)


def test_ramp_harmonics(documented):
    last = documented("scope_rigol_ramp.csv")[:5]
    assert_allclose(last["freq_hz"], 500 * np.arange(1, 6))
    assert_allclose(last["amplitude"], [1.773, 0.840, 0.520, 0.341, 0.232], rtol=0.01)


def test_voice(documented, recording):
    out = documented("voice.wav")
    t, pitch = np.loadtxt(recording("voice_f0.csv"), delimiter=",", skiprows=1).T
    ours = np.interp(t + 0.02, out["time_s"], out["freq_hz"])[pitch > 0]
    cents = 1200 * np.log2(np.maximum(ours, 1) / pitch[pitch > 0])
    assert np.mean(np.abs(cents) < 50) > 0.8


def test_drone(documented, recording):
    out = documented("drone_gyro_motors.csv")
    log = np.loadtxt(recording("drone_gyro_motors.csv"), delimiter=",", skiprows=1)[::10]
    sample = np.searchsorted((log[:, 0] - log[0, 0]) / 1e6, out["time_s"] - 1e-7)
    strongest_hz, order = np.zeros(len(log)), np.argsort(out["amplitude"])
    strongest_hz[sample[order]] = out["freq_hz"][order]
    errors = np.abs(log[:, 2:] - strongest_hz[:, None]).min(axis=1)[200:-200]
    assert np.mean(errors < 5) > 0.8
