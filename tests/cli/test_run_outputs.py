"""What `rtspec run` writes, and what it leaves alone."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

import rtspec
from rtspec import ram as memory
from rtspec.analysis import whole_record
from rtspec.io.results import csv_rows, tidy_times

GRID = "--freqs 1:16:1 --rate 100 --memory 1s"


def same_filter(**options):
    return rtspec.BayesSpectrum(np.arange(1.0, 17), rate_hz=100, memory_s=1, **options)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_files_hold_the_librarys_numbers_exactly(run, log, table, dtype):
    t, x = log()
    run(f"log.csv {GRID} --dtype {dtype} --out out.csv --spectrum last.csv")
    f = same_filter(dtype=dtype)
    f.process(t - t[0], x, out=(expected := f.empty_results(len(t))))
    out, last = table("out.csv"), table("last.csv")
    assert out.dtype.names == ("time_s", "freq_hz", "amplitude")
    assert last.dtype.names == ("freq_hz", "amplitude", "phase_rad", "amplitude_sd")
    assert_allclose(out["time_s"], t - t[0], rtol=1e-14)
    assert_array_equal(np.c_[out["freq_hz"], out["amplitude"]].astype(dtype), expected)
    assert_array_equal(last["amplitude"].astype(dtype), f.amplitude())
    assert_array_equal(last["phase_rad"].astype(dtype), f.phase())


@given(st.sampled_from([np.float32, np.float64]).flatmap(lambda kind: arrays(kind, 7)))
def test_any_number_reads_back(values):
    cells = [line.split(b",")[0] for line in csv_rows([values, np.arange(7)]).splitlines()]
    read = np.array([float(cell or "nan") for cell in cells]).astype(values.dtype)
    assert_array_equal(read, np.where(np.isfinite(values), values, np.nan))


def test_times_lose_only_rounding():
    times = np.array([0.0, 0.1 + 0.2, 1e-9, 31536000.000001, 1e20])
    assert tidy_times(times).tolist() == [0.0, 0.3, 1e-9, 31536000.000001, 1e20]


def test_neither_every_nor_a_picture_changes_a_row(run, log):
    log()
    rows = run(f"log.csv {GRID} --out -").out.splitlines()
    thinned = run(f"log.csv {GRID} --out - --every 7 --plot p.png")
    assert thinned.out.splitlines() == rows[:1] + rows[1::7]
    assert "last peak" in thinned.err
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("method", ["--freqs 0.1,0.2", "--method emif --iterations 1"])
def test_every_sample_is_accounted_for(run, table, method):
    rest = "".join(f"{k},{k % 3}\n" for k in range(3, 41))
    Path("log.csv").write_text("t,x\n0,1\n1,\n1,2\n0.9,3\n2,inf\noops\n" + rest)
    done = run(f"log.csv {method} --skip-bad-rows --out out.csv")
    assert "40 used, 1 missing, 2 refused (1 overflow, 1 backward), 1 row skipped" in done.out
    assert "line 5: refused a time earlier" in done.err
    assert table("out.csv")["time_s"].tolist() == [0, 1, *range(3, 41)]


def test_gate_refuses_a_spike(run, log):
    t, x = log()
    x[900] += 100
    log(t=t, x=x)
    assert "line 902: refused an outlier" in run(f"log.csv {GRID} --gate 6").err


def test_aliases_are_announced_on_even_times_only(run, log):
    log("even.csv", t=np.arange(500) / 20)
    log("uneven.csv")
    assert "7Hz and 13Hz cannot be told apart" in run("even.csv --freqs 1:16:1").err
    assert "warning" not in run("uneven.csv --freqs 1:16:1").err


def test_smoothing_is_right_from_the_start(run, log, table):
    t, x = log()
    out = table(run(f"log.csv {GRID} --smooth --out - --plot p.png").out)
    assert_array_equal(
        out["amplitude"], rtspec.offline.smooth(same_filter(), t - t[0], x).amplitude
    )
    assert_allclose(out["freq_hz"], 7, atol=0.05)


@pytest.mark.parametrize("options", [f"{GRID} --lag 2s", "--method arcap --order 8 --memory 2s"])
def test_a_late_answer_is_stamped_with_the_time_it_describes(run, log, table, options):
    t = np.arange(2000) / 100
    log(t=t, x=(1 + t / 10) * np.sin(2 * np.pi * 12 * t))
    late = table(run(f"log.csv {options} --out -").out)[-500:]
    assert np.median(late["amplitude"] - 1 - late["time_s"] / 10) == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize(
    ("options", "added"),
    [
        (f"{GRID} --lag 0.5s", ("delay_s",)),
        (f"{GRID} --prune 1", ()),
        (f"{GRID} --lines 3", ("track",)),
        ("--method rls --order 4 --memory 2s", ()),
        ("--method emif --iterations 5", ()),
        ("--method arcap --order 8 --memory 0.5s", ("track",)),
        ("--method arcap --order 8 --memory 0.5s --smooth", ("track",)),
        (f"{GRID} --lines 3 --smooth", ("track",)),
    ],
)
def test_other_methods_find_the_tone(run, log, table, options, added):
    log()
    is_drawn = options not in (f"{GRID} --prune 1", f"{GRID} --lines 3 --smooth")  # as others are
    run(f"log.csv {options} --out out.csv --spectrum last.csv" + " --plot p.svg" * is_drawn)
    out, last = table("out.csv"), table("last.csv")
    assert out.dtype.names == ("time_s", "freq_hz", "amplitude", *added)
    late = out[out["time_s"] > 8]
    assert np.median(late["freq_hz"]) == pytest.approx(7, abs=0.1)
    assert np.median(late["amplitude"]) == pytest.approx(2, rel=0.15)
    assert last["freq_hz"][last[last.dtype.names[1]].argmax()] == pytest.approx(7, abs=0.2)
    assert not is_drawn or "frequency (Hz)" in Path("p.svg").read_text()


@pytest.mark.parametrize("options", [f"{GRID} --smooth", "--method emif"])
def test_a_record_that_cannot_fit_is_refused(run, log, monkeypatch, options):
    log()
    for module in (memory, whole_record):
        monkeypatch.setattr(module, "available_bytes", lambda: 20_000)
    assert "of memory, but 20 kB is available" in run(f"log.csv {options} --out o.csv", 2).err
    assert os.listdir() == ["log.csv"]


def test_a_failed_run_leaves_earlier_files(run, log):
    log(t=np.arange(20_000) / 100)
    with open("log.csv", "a") as file:
        file.write("not,numbers\n200,1\n")
    Path("out.csv").write_text("earlier")
    assert "line 20002" in run(f"log.csv {GRID} --out out.csv --save s.state", 2).err
    assert Path("out.csv").read_text() == "earlier"
    assert sorted(os.listdir()) == ["log.csv", "out.csv"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("absent.csv", "absent.csv"),
        ("log.csv --out log.csv", "would overwrite the input"),
        ("log.csv --save link.csv", "would overwrite the input"),
        ("log.csv --out a.csv --spectrum ./a.csv", "the file of --out"),
        ("log.csv --out nowhere/a.csv", "no folder nowhere"),
        ("log.csv --out .", "is a folder"),
        ("log.csv --out - --spectrum -", "both"),
        ("log.csv --plot p.csv", ".png"),
        ("log.csv --freqs 1:5000:1", "the limit is 2048"),
        ("log.csv --freqs 5:1:1", "LO <= HI"),
        ("log.csv --freqs 0:5:1", "above 0 Hz"),
        ("log.csv --freqs 1,1", "--freqs must not repeat"),
        ("log.csv --freqs 1:5:1 --band 8:9", "--band"),
        ("log.csv --memory soon", "not a duration"),
        ("log.csv --every 0", "--every"),
        ("log.csv --order 4", "--order is for --method"),
        ("log.csv --method rls --order 9999", "--order must be"),
        ("log.csv --method rls --smooth", "--smooth is for"),
        ("log.csv --smooth --save s", "whole record"),
        ("log.csv --lag 1s --lines 2", "--lag cannot"),
        ("log.csv --resume log.csv", "not a saved rtspec filter"),
        ("empty.csv --freqs 1", "no sample could be used"),
    ],
)
def test_bad_requests_get_one_message(run, log, words, cause):
    log()
    log("empty.csv", t=np.arange(3.0), x=np.full(3, np.inf))
    os.link("log.csv", "link.csv")
    before = Path("log.csv").read_bytes()
    done = run(words, status=2)
    assert cause in done.err.splitlines()[-1]
    assert done.err.count("error:") == 1
    assert not done.out
    assert Path("log.csv").read_bytes() == before


def test_the_manual_names_every_flag(run):
    docs = Path(rtspec.__file__).parent.parent / "docs"
    manual = "".join((docs / page).read_text(encoding="utf-8") for page in ("run.md", "input.md"))
    flags = re.compile(r"--[a-z][a-z-]+[a-z]")
    assert set(flags.findall(run("--help").out)) - {"--help"} <= set(flags.findall(manual))
