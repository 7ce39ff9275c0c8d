"""The command as a process: pipes, signals and terminals."""

import io
import math
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import rtspec
from rtspec.cli.live import bars

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(rtspec.__file__).parent.parent)}
GRID = "--rate 100 --freqs 1:16:1 --memory 1s"
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")


def samples(first, last):
    rows = (f"{k / 100},{math.sin(0.14 * math.pi * k):.5f}\n" for k in range(first, last))
    return "".join(rows).encode()


@pytest.fixture
def start(tmp_path):
    """Start `rtspec run WORDS` on pipes. A process that hangs is killed, which fails its test."""
    started = []

    def launch(words, **streams):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | streams
        command = [sys.executable, "-m", "rtspec", "run", *words.split()]
        process = subprocess.Popen(command, cwd=tmp_path, env=ENVIRONMENT, **pipes)
        started.append((process, threading.Timer(300, process.kill)))
        started[-1][1].start()
        return process

    yield launch
    for process, watchdog in started:
        watchdog.cancel()
        with process:
            process.kill()


def send(process, data):
    process.stdin.write(data)
    process.stdin.flush()


def test_each_sample_is_answered_while_the_pipe_is_open(start):
    process = start(f"- {GRID}")
    send(process, samples(0, 300))
    assert process.stdout.readline() == b"time_s,freq_hz,amplitude\n"
    for _ in range(300):
        process.stdout.readline()
    for k in range(300, 303):
        send(process, samples(k, k + 1))
        time_s, freq_hz, _ = map(float, process.stdout.readline().split(b","))
        assert (time_s, round(freq_hz)) == (k / 100, 7)
    assert b"303 used" in process.communicate()[1]
    assert process.returncode == 0


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_every_output(start, tmp_path, table, number):
    process = start(f"- {GRID} --out - --spectrum last.csv --save s.state")
    send(process, samples(0, 300))
    for _ in range(301):
        process.stdout.readline()
    process.send_signal(number)
    assert process.wait() == 128 + number
    assert b"300 used" in process.stderr.read()
    assert table(str(tmp_path / "last.csv"))["amplitude"].argmax() == 6
    assert rtspec.load(tmp_path / "s.state").counts[rtspec.Status.OK] == 300


def test_a_closed_pipe_ends_the_run_quietly(start, tmp_path):
    (tmp_path / "long.csv").write_bytes(samples(0, 50_000))
    process = start(f"long.csv {GRID} --out - --spectrum last.csv")
    process.stdout.readline()
    process.stdout.close()
    errors = process.stderr.read()
    assert process.wait() == 0
    assert b"rror" not in errors and b"50000 used" not in errors
    assert (tmp_path / "last.csv").exists()


def test_a_bad_row_in_a_live_stream_keeps_what_came_before(run, monkeypatch, tmp_path, table):
    stream = io.BytesIO(samples(0, 20_000) + b"reset!\n" + samples(0, 50))  # of no known size
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(stream))
    assert "line 20001" in run(f"- {GRID} --out out.csv --save s.state", 2).err
    assert len(table(str(tmp_path / "out.csv"))) == 20_000
    assert rtspec.load(tmp_path / "s.state").counts[rtspec.Status.OK] == 20_000


@posix
def test_live_draws_in_a_terminal(start):
    ours, theirs = os.openpty()
    process = start(f"- {GRID} --live", stderr=theirs)
    os.close(theirs)
    send(process, samples(0, 300))
    screen = b""
    while b"|1Hz" not in screen:
        screen += os.read(ours, 4096)
    assert b"t = 2.99s   peak " in screen
    process.kill()
    os.close(ours)


@posix
def test_a_warning_reaches_a_terminal_that_shows_progress(start):
    ours, theirs = os.openpty()
    process = start(f"- {GRID}", stderr=theirs)
    process.communicate(samples(0, 100) + b"0.995,inf\n" + samples(100, 200))
    assert process.returncode == 0
    assert b"line 101: refused" in os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)


def test_bars_stand_over_their_frequency():
    chart = bars(np.array([1.0, 2.0, 3.0]), np.array([0, 1, 0.5]), 24, 2, unicode=False)
    assert chart == [" " * 8 + "#" * 8 + " " * 8, " " * 8 + "#" * 16, "|1Hz    |2Hz    |3Hz"]
    narrow = bars(np.arange(1.0, 1001), np.arange(1000) == 501, 10, 1, unicode=False)
    assert narrow[0] == "     #    "


def test_help_loads_neither_numba_nor_matplotlib():
    code = (
        "import sys; from rtspec.cli.main import main; assert main(['run', '--help']) == 0;"
        "assert not {'numba', 'matplotlib'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], env=ENVIRONMENT, capture_output=True)
    assert done.returncode == 0 and b"--freqs" in done.stdout
