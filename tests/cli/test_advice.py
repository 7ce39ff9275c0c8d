"""The memory in use, and what the commands say when settings do not suit the recording."""

import re

import numpy as np
import pytest

from firmware_sim.cli.main import main as firmware_sim
from rtspec.settings.methods import STREAMING
from rtspec.units import parse_duration

T = np.arange(2000) / 100
X = 2 * np.sin(2 * np.pi * 7 * T) + 0.05 * np.random.default_rng(3).standard_normal(len(T))


def memory_s(done):
    return parse_duration(re.search(r"settings: .* --memory (\S+)", done.err)[1])


@pytest.mark.parametrize("method", STREAMING)
def test_the_memory_is_shown_and_a_fitting_run_has_no_warning(run, log, method):
    log(t=T, x=X)
    # Each AR order is a compilation. The choice of one is the same for all, so rls stands for them.
    sizes = {"bayes": "--freqs 1:20:1"} | dict.fromkeys(["kalman-ar", "vfm", "lms"], "--order 4")
    done = run(f"log.csv --method {method} {sizes.get(method, '')}")
    assert 0.1 < memory_s(done) < 2
    assert "warning" not in done.err


def test_a_grid_too_fine_for_the_file_is_told_a_step_that_works(run, log, table):
    log(t=T, x=X)
    done = run("log.csv --freqs 6.5:7.5:0.01")
    assert memory_s(done) == pytest.approx(5, rel=0.01)
    step = re.search(r"amplitudes read low: give --freqs a step of (\S+)", done.err)[1]
    again = run(f"log.csv --freqs 6.5:7.5:{step} --out -")
    assert "warning" not in again.err
    assert table(again.out)["amplitude"][-1] == pytest.approx(2, rel=0.02)


def test_a_wandering_line_shortens_the_memory_of_a_fine_grid(run, log):
    t = np.arange(40000) / 100
    steady, wander = 2 * np.pi * 20 * t, 5 * np.sin(2 * np.pi * t / 130) + 2 * np.sin(t / 7)
    log(t=t, x=np.sin(steady))
    assert memory_s(run("log.csv --freqs 19.9:20.1:0.01")) == 100
    log(t=t, x=np.sin(steady + wander))
    done = run("log.csv --freqs 19.9:20.1:0.01")
    assert memory_s(done) < 20 and "steady for only" in done.err


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("--freqs 1:20:1 --memory 60s", "average of all of it.*--memory of 5s"),
        ("--method arcap --memory 60s", "no peak: the recording lasts 20s.*--memory of 5s"),
        ("--method rls --order 1", "no peak: .*--order 2"),
        ("--method arcap --band 30:40", "no peak: .*widen --band"),
        ("--freqs 60:90:1", "whole grid lies above 50Hz.*evenly spaced"),
        ("--freqs 1:6.8:0.2", "top of the grid"),
    ],
)
def test_a_warning_gives_reason_and_remedy(run, log, options, advice):
    log(t=T, x=X)
    assert re.search(f"warning: .*{advice}", run(f"log.csv {options}").err)


def test_uneven_samples_may_have_a_grid_above_half_the_rate(run, log):
    log()
    assert "half the rate" not in run("log.csv --freqs 60:90:1").err


@pytest.mark.parametrize(("rate", "is_noted"), [("100", True), ("1000", False)])
def test_export_notes_a_grid_above_half_the_rate(tmp_path, capsys, rate, is_noted):
    words = f"export --freqs 10:320:10 --rate {rate} --name a --out".split()
    assert firmware_sim([*words, str(tmp_path)]) == 0
    assert ("needs uneven sampling" in capsys.readouterr().err) == is_noted


@pytest.mark.parametrize("rows", [2000, 70000])
def test_a_stopped_clock_gives_no_result_but_the_remedy(run, log, table, tmp_path, rows):
    log(t=np.full(rows, 1.7096e12), x=np.resize(X, rows), header="timestamp,x")
    for options in ("", "--rate 100"):
        done = run(f"log.csv {options} --out out.csv", status=2)
        assert "--time none --rate HZ" in done.err
        assert not done.out and not (tmp_path / "out.csv").exists()
    remedy = done.err.rpartition("give ")[2].replace("HZ", "100")
    out = table(run(f"log.csv {remedy} --out - --every 100").out)
    assert out["freq_hz"][-1] == pytest.approx(7, rel=0.01)
