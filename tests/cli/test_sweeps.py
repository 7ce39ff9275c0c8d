"""Automatic settings for lines that move, and the rate of an AR model."""

import numpy as np
import pytest

import rtspec
from rtspec.settings.choice import choose
from rtspec.settings.methods import Settings
from rtspec.settings.ridge import find_ridge
from rtspec.settings.survey import SAMPLES

T = np.arange(40000) / 2000
NOISE = np.random.default_rng(2).standard_normal(len(T))
UP = 10 + 2 * T


def wave(freq_hz):
    return np.sin(2 * np.pi * np.cumsum(np.broadcast_to(freq_hz, T.shape)) / 2000)


RUN_UP = wave(UP) + 0.5 * wave(2 * UP) + 0.3 * wave(120) + 0.05 * NOISE


@pytest.mark.parametrize(
    ("freq_hz", "rest"),
    [
        (UP, 0.05 * wave(300)),
        (UP, RUN_UP - wave(UP)),
        (UP[::-1], 0.05 * wave(300) + 0.5 * NOISE),
        (UP, 0.05 * wave(300) + T / 2),
        (5 * 1.2**T, 0.05 * wave(700)),
        (40 * T, 0.3 * wave(50)),
        (np.minimum(10 + 4 * T, 50), 0.05 * wave(300)),
        (50 - 4 * np.abs(T - 10), 0.05 * wave(300)),
    ],
    ids="hum harmonic down trend exponential wide held back".split(),
)
def test_a_sweep_is_followed_from_end_to_end(freq_hz, rest):
    error = np.abs(rtspec.analyze(T, wave(freq_hz) + rest).freq_hz - freq_hz)[2000::200]
    assert np.quantile(error, 0.95) < 0.06 * np.ptp(freq_hz)


def test_no_band_cuts_off_a_sweep_beside_a_stronger_line():
    chosen = choose(Settings(), T, 0.8 * wave(UP) + wave(300))
    assert chosen.band_hz is None
    assert chosen.freqs_hz[0] <= 10 and chosen.freqs_hz[-1] >= 300


def test_a_sweep_whose_end_is_not_seen_gets_room():
    t = np.arange(SAMPLES) / 10_000
    chosen = choose(Settings(), t, np.sin(2 * np.pi * (10 + t) * t) + t)
    assert chosen.band_hz is None and chosen.freqs_hz[-1] > 200


@pytest.mark.parametrize(
    "x", [NOISE, np.cumsum(NOISE), wave(30) + NOISE, wave(np.where(T < 10, 30, 60))]
)
def test_what_does_not_sweep_has_no_ridge(x):
    assert find_ridge(T, x, 2000, None) is None


@pytest.mark.parametrize("options", ["rls --order 8 --memory 0.5 --band 5:200", "rls", "arcap"])
def test_ar_methods_part_the_lines_of_a_run_up(run, log, options):
    log(t=T, x=RUN_UP)
    out = run(f"log.csv --method {options}").out
    lines = out.partition("last lines")[2].splitlines()[:3]
    assert [float(line.partition("Hz")[0]) for line in lines] == pytest.approx(
        [50, 100, 120], rel=0.03
    )
    assert "track 4" not in out and "lesser" not in out


def test_a_few_cycles_of_a_ramp_are_resampled(run, log, table):
    t = np.arange(1400) * 5e-6
    log(t=t, x=500 * t % 1)
    out = table(run("log.csv --method rls --out -").out)
    assert out["freq_hz"][-1] == pytest.approx(500, rel=0.05)
