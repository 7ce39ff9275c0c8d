"""Each example runs, and prints the truth that its generated log holds."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"
PRINTS = {
    "budget_in_a_test": r"PASS",
    "demo": r"last lines +(0\.9[89]|1\.0[01])\d*/yr.*\n +(1\.9[89]|2\.0[01])\d*/yr(?s:.*)PASS",
    "heart_rate_variability": r"5 min: 1[45] breaths/min, LF (1[6-9]|2[0-3])\d, HF [6-9]\d\d ",
    "hum_removal": r"Hum at 50\.0\d Hz, [4-9]\d dB down",
    "no_fpu": r"PASS(?s:.*)30 Hz, 300 counts",
    "run_up": r" 6 s: 19[45]\d \S+ \S+ rpm, \+(2[5-9]|3[0-3])\d rpm/s",
}


@pytest.mark.parametrize(
    "name", sorted({path.stem for path in EXAMPLES.glob("*.py")} - {"make_logs"})
)
def test_example(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    try:
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    except SystemExit as ended:
        assert not ended.code
    assert re.search(PRINTS[name], capsys.readouterr().out)
    if name == "demo":
        assert Path("out/co2.png").stat().st_size > 10_000


def test_the_logs_are_what_their_generator_writes(tmp_path):
    script = tmp_path / "make_logs.py"
    script.write_text((EXAMPLES / "make_logs.py").read_text())
    runpy.run_path(str(script), run_name="__main__")
    written = {path.name: path.read_text() for path in tmp_path.glob("*.csv")}
    assert len(written) == 3
    assert all(text == (EXAMPLES / name).read_text() for name, text in written.items())
