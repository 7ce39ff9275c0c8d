"""Stopping and carrying on gives the same bits as never stopping."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rtspec

MICROS = np.cumsum(np.random.default_rng(2).integers(5000, 15000, 600)).tolist()
VALUES = np.sin(2 * np.pi * 7e-6 * np.array(MICROS)).round(5).tolist()
START = datetime(2024, 2, 29, 23, 59, 57)
GRID = "--freqs 1:16:1 --memory 1s"
CLOCKS = {  # the heading, the stamp of a time in microseconds, and options
    "seconds": ("time_s,", lambda us: f"{us / 1e6:.6f},", ""),
    "unix": ("time_s,", lambda us: f"{1.7e9 + us / 1e6:.6f},", ""),
    "dates": ("date,", lambda us: f"{START + timedelta(microseconds=us)},", ""),
    "wrapping": ("micros,", lambda us: f"{(us - MICROS[250] + 1) % 2**32},", "--wrap-bits 32"),
    "none": ("", lambda us: "", ""),
}


def write_parts(clock):
    heading, stamp, options = CLOCKS[clock]
    rows = [f"{stamp(us)}{x}\n" for us, x in zip(MICROS, VALUES, strict=True)]
    parts = {"whole": rows, "a": rows[:250], "b": rows[250:421], "c": rows[421:]}
    for name, part in parts.items():
        Path(f"{name}.csv").write_text(f"{heading}x\n" + "".join(part))
    return f"{options} --rate 100 --every 3 --out -"


@pytest.mark.parametrize(
    ("clock", "method"),
    [
        *((clock, GRID) for clock in CLOCKS),
        ("unix", f"{GRID} --lag 0.123s"),
        ("unix", "--method rls --order 4 --memory 2s --resample 50"),
        ("unix", "--method arcap --order 8 --memory 0.5s"),
    ],
)
def test_three_files_equal_one(run, clock, method):
    options = write_parts(clock)
    whole = run(f"whole.csv {options} {method} --save whole.state").out
    first = run(f"a.csv {options} {method} --save s.state").out
    plot = "--plot b.png" * (clock == "dates" or "arcap" in method or "--lag" in method)
    second = run(f"b.csv {options} --resume s.state --save s.state {plot}").out
    third = run(f"c.csv {options} {method} --resume s.state --save s.state").out
    assert first + second.partition("\n")[2] + third.partition("\n")[2] == whole
    assert rtspec.load("s.state").peak() == rtspec.load("whole.state").peak()


def test_a_log_that_has_grown_is_taken_up_where_it_was_left(run):
    options = write_parts("dates")
    whole = run(f"whole.csv {options} {GRID}").out
    first = run(f"a.csv {options} {GRID} --save s.state").out
    rest = run(f"whole.csv {options} --resume s.state")
    assert first + rest.out.partition("\n")[2] == whole
    assert "250 already in the resumed state" in rest.err


def test_a_filter_saved_from_python_carries_on(run, log, table):
    t, x = log()
    log("rest.csv", t[700:], x[700:])
    f = rtspec.BayesSpectrum(np.arange(1.0, 17), rate_hz=100)
    f.process(t[:700], x[:700])
    f.save("s.state")
    out = table(run("rest.csv --resume s.state --out - --spectrum last.csv").out)
    f.process(t[700:], x[700:])
    assert_allclose(out["time_s"], t[700:] - t[0])
    assert_allclose(table("last.csv")["amplitude"], f.amplitude(), atol=1e-9)
    assert_array_equal(table("last.csv")["freq_hz"], f.freqs_hz)


@pytest.mark.parametrize("as_dates", [True, False], ids=["dates", "unix"])
def test_a_filter_saved_from_python_keeps_its_dates_through_two_runs(run, as_dates):
    write_parts("dates")
    dates = np.datetime64(START) + np.array(MICROS, "m8[us]")
    t = dates if as_dates else (dates - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    f = rtspec.BayesSpectrum(np.arange(1.0, 17), rate_hz=100)
    f.process(t[:250], VALUES[:250])
    f.save("s.state")
    options = "--resume s.state --save s.state --dates --out -"
    rows = [row for name in "bc" for row in run(f"{name}.csv {options}").out.splitlines()[1:]]
    written = np.array([row.split(",")[0] for row in rows], "M8[us]")
    assert np.abs(written - dates[250:]).max() <= np.timedelta64(1, "us")
    f.process(t[250:], VALUES[250:])
    assert_allclose(rtspec.load("s.state").amplitude(), f.amplitude(), atol=1e-4)


def test_a_saved_filter_that_is_no_method_is_refused(run, log):
    log()
    rtspec.BayesBank([1, 2], channels=2, rate_hz=100).save("s.state")
    assert "BayesBank is none of the methods" in run("log.csv --resume s.state", 2).err


def test_settings_and_state_are_protected(run):
    options = write_parts("seconds")
    run(f"a.csv {options} {GRID} --save s.state")
    saved = Path("s.state").read_bytes()
    assert "--memory differs" in run("b.csv --resume s.state --memory 2s", 2).err
    assert "would overwrite" in run("b.csv --resume s.state --out s.state", 2).err
    Path("cut.state").write_bytes(saved[:-40])
    assert "damaged" in run("b.csv --resume cut.state --save s.state", 2).err
    assert Path("s.state").read_bytes() == saved
