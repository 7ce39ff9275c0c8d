import gzip
import io
import os
import select
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from rtspec.io import InputError, byte_source, open_recording, read


def rows(first, stop, line_end="\n"):
    return "".join(f"{k},{k % 7}.5{line_end}" for k in range(first, stop)).encode()


@pytest.fixture
def pipe(monkeypatch):
    """The writing end of standard input. It closes itself, so a reader that waits fails."""
    reading_end, writing_end = os.pipe()
    with open(reading_end) as stdin, open(writing_end, "wb", buffering=0) as sender:
        monkeypatch.setattr(sys, "stdin", stdin)
        watchdog = threading.Timer(30, sender.close)
        watchdog.start()
        yield sender
        watchdog.cancel()


class Trickle(io.BytesIO):
    def read1(self, size=-1):
        return super().read1(3)


@pytest.mark.parametrize(("count", "line_end"), [(40, "\n"), (10, "\r")])
def test_rows_of_a_pipe_come_as_they_arrive(pipe, count, line_end):
    pipe.write(b"boot 1.2\nt,x\n" + rows(0, count, line_end))
    with open_recording("-") as recording:
        assert (recording.is_live, recording.size_bytes) == (True, None)
        chunks = iter(recording)
        assert len(recording.head().t) == len(next(chunks).t) == count
        pipe.write(f"50,1{line_end}51,".encode())
        assert next(chunks).t.tolist() == [50]
        pipe.write(f"25{line_end}".encode())
        assert next(chunks).x.tolist() == [25]
        assert not pipe.closed


def test_rows_before_a_bad_one_are_kept(pipe):
    pipe.write(rows(0, 40))
    with open_recording("-") as recording:
        chunks = iter(recording)
        next(chunks)
        pipe.write(b"40,1\n41,4x2\n")
        assert next(chunks).t.tolist() == [40]
        with pytest.raises(InputError, match="standard input: line 42"):
            next(chunks)


def test_garbled_time_at_the_end_of_a_read(pipe):
    pipe.write(rows(0, 40) + b"4041,1\n")
    with open_recording("-", skip_bad_rows=True) as recording:
        pipe.write(b"42,1\n")
        pipe.close()
        assert [t for chunk in recording for t in chunk.t] == [*range(40), 42]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_reads_may_end_anywhere(monkeypatch, encoding):
    text = "Zeit (\u00b5s),x\r\n" + rows(0, 60, "\r\n").decode()
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=Trickle(text.encode(encoding))))
    with open_recording("-") as recording:
        assert [t for chunk in recording for t in chunk.t] == [k / 1e6 for k in range(60)]
        assert recording.locate(59) == "line 61"


def test_npy_through_a_pipe(pipe):
    np.save(buffer := io.BytesIO(), np.array([[0, 1, 2], [5, 3, 4]]))
    pipe.write(buffer.getvalue())
    pipe.close()
    assert read("-")[1].tolist() == [5, 3, 4]


def test_long_file_comes_in_chunks(tmp_path):
    path = tmp_path / "long.csv"
    path.write_bytes(b"t,x\n" + rows(0, 50_000) + b"# pause\n" + rows(50_000, 100_000))
    with open_recording(path) as recording:
        assert recording.head().t.tolist() == list(range(4096))
        assert recording.position_bytes < recording.size_bytes / 4
        count = 0
        for t, x, _ in recording:
            assert t.tolist() == list(range(count, count + len(t)))
            assert all(a.flags.c_contiguous and a.flags.writeable for a in (t, x))
            count += len(t)
            assert recording.locate(count - 1) == f"line {count + 1 + (count > 50_000)}"
        assert (count, recording.position_bytes) == (100_000, recording.size_bytes)


def test_a_longer_head_consumes_nothing_and_is_no_progress(tmp_path):
    (path := tmp_path / "long.csv").write_bytes(b"t,x\n" + rows(0, 60_000))
    with open_recording(path) as recording:
        assert recording.head(50_000).t.tolist() == list(range(50_000))
        assert len(recording.head(99_000).t) == 60_000
        recording.head().t[:] = recording.head(50_000).t[0] = -1
        times, positions = zip(*((t, recording.position_bytes) for t, *_ in recording), strict=True)
    assert np.concatenate(times).tolist() == list(range(60_000))
    assert positions[0] < recording.size_bytes / 2 and positions[-1] == recording.size_bytes


def test_reader_does_not_load_numba():
    code = "import sys, rtspec.options.input_options; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_live_stream_waits_briefly_for_a_late_packet(pipe):
    pipe.write(rows(0, 40))
    with open_recording("-", mend_clock=True) as recording:
        chunks = iter(recording)
        next(chunks)
        pipe.write(rows(50, 60))
        threading.Timer(0.02, pipe.write, [rows(40, 50)]).start()
        assert next(chunks).t.tolist() == list(range(40, 60))
        assert not pipe.closed


class RowByRow(io.BytesIO):
    """A sender so slow that the reader can never look ahead."""

    def read1(self, size=-1):
        return self.readline()


@pytest.mark.parametrize(
    ("middle", "rest", "most_lost"),
    [
        ([], range(100), 0),
        ([90_000, 90_001], range(102, 200), 2),
        ([0], range(101, 200), 1),
        (range(90_000, 90_006), range(106, 200), 6),
        ([*range(110, 120), *range(100, 110)], range(120, 200), 10),
    ],
    ids=["reboot", "two wild", "zero", "six wild", "swap"],
)
def test_faults_of_a_slow_stream(monkeypatch, middle, rest, most_lost):
    stamps = [*range(100), *middle, *rest]
    text = "".join(f"{stamp},{k}.5\n" for k, stamp in enumerate(stamps))
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=RowByRow(text.encode())))
    t, x = read("-", mend_clock=True)
    t = t[t >= np.maximum.accumulate(t)] if middle == [0] else t  # a filter refuses a lone fall
    assert np.all(np.diff(t) > 0) and np.all(np.diff(t[-70:]) == 1)
    assert len(t) >= 200 - most_lost and x[-1] == 199.5


def test_packed_stream_through_a_pipe(pipe):
    with gzip.GzipFile(fileobj=pipe, mode="wb") as packer:
        packer.write(rows(0, 40))
        packer.flush()
        with open_recording("-") as recording:
            assert recording.head().t.tolist() == list(range(40))
            assert not pipe.closed


def test_a_piped_file_shows_as_much_of_its_start_as_the_file(monkeypatch):
    monkeypatch.setattr(byte_source.Source, "_wait", lambda self, seconds: True)
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=RowByRow(rows(0, 8000))))
    with open_recording("-") as recording:
        assert recording.head().t.tolist() == list(range(4096))


def test_a_pipe_on_windows_is_polled(pipe, monkeypatch):
    def peek(handle):
        return len(select.select([handle], [], [], 0)[0]), 0

    monkeypatch.setattr(byte_source, "_IS_WINDOWS", True)
    monkeypatch.setattr(byte_source, "select", None)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=int))
    monkeypatch.setitem(sys.modules, "_winapi", SimpleNamespace(PeekNamedPipe=peek))
    test_a_live_stream_waits_briefly_for_a_late_packet(pipe)
