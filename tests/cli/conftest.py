import io
import shlex
from types import SimpleNamespace

import numpy as np
import pytest

from rtspec.cli.main import main


@pytest.fixture(autouse=True)
def draft_pictures(request, monkeypatch):
    """Laying a picture out takes longer than the run. test_picture.py and the manual do that."""
    if request.path.name != "test_picture.py":
        monkeypatch.setattr("matplotlib.figure.Figure.get_layout_engine", lambda self: None)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run `rtspec run WORDS` in this process, in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def call(words, status=0):
        code = main(["run", *shlex.split(words)])
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err)

    return call


@pytest.fixture
def table():
    """Read a CSV file, or the text of one."""

    def read(source):
        source = io.StringIO(source) if "\n" in source else source
        return np.atleast_1d(np.genfromtxt(source, delimiter=",", names=True))

    return read


@pytest.fixture
def log(tmp_path):
    """Write times and values as a two-column log, by default a 7 Hz tone sampled at random."""

    def write(name="log.csv", t=None, x=None, header="time_s,volts"):
        rng = np.random.default_rng(0)
        if t is None:
            t = np.cumsum(rng.uniform(0.005, 0.015, 1500)).round(6)
        if x is None:
            x = 512 + 2 * np.sin(2 * np.pi * 7 * t) + 0.05 * rng.standard_normal(len(t))
        rows = (f"{a!r},{b!r}\n" for a, b in zip(t.tolist(), x.tolist(), strict=True))
        (tmp_path / name).write_text(header + "\n" + "".join(rows), encoding="utf-8")
        return t, x

    return write
