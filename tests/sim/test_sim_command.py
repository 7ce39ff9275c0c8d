import json
import shlex
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from planted import Spike

import firmware_sim
from firmware_sim.cli.fit import parse_bytes, resized
from firmware_sim.cli.main import main
from firmware_sim.cli.saved_stream import save_stream
from firmware_sim.plot import draw_report
from firmware_sim.samples import checked_samples
from firmware_sim.stress import costliest
from rtspec.settings.methods import Settings

GRID = "--freqs 10:40:10 --rate 200 --memory 0.5"
COMMON_KEYS = {"verdict", "samples", "dropped", "state_bytes", "worst_index"}
needs_targets = pytest.mark.skipif(not find_spec("unicorn"), reason="needs the extra `targets`")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds log.csv; give its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(costliest, "_MOST_VARIATIONS", 4)  # test_verdict has the whole search
    t = np.sort(np.random.default_rng(0).uniform(0, 1.5, 300))
    rows = np.column_stack([t, np.sin(2 * np.pi * 20 * t)])
    np.savetxt("log.csv", rows, delimiter=",", header="time_s,volts", comments="")

    def run(line):
        status = main(shlex.split(line))
        return status, *capsys.readouterr()

    return run


def test_replay_of_a_file_writes_its_figures_and_picture(command, tmp_path):
    status, out, _ = command(f"replay log.csv {GRID} --budget 1s --json r.json --plot r.png")
    figures = json.loads((tmp_path / "r.json").read_text())
    assert status == 0 and "PASS" in out
    assert COMMON_KEYS | {"p50_ns", "worst_ns", "observed_max_ns"} <= set(figures)
    assert (figures["verdict"], figures["samples"], figures["allocations"]) == ("pass", 300, 0)
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


def test_over_budget_is_status_1(command):
    status, out, err = command(f"replay log.csv {GRID} --budget 1ns --samples 50 --json -")
    assert (status, json.loads(out)["verdict"], json.loads(out)["samples"]) == (1, "fail", 50)
    assert "over the budget of 1ns" in err


def test_a_dropped_sample_is_status_1(command):
    status, out, _ = command(f"replay {GRID} --bursts 10 --burst-speedup 1e12 --fifo 4 --json -")
    assert (status, json.loads(out)["dropped"]) == (1, 5000)


def test_faults_need_no_file_and_follow_the_seed(command):
    faults = (
        "--poisson --jitter 1ms --dropouts 10% --dropout-length 3 --missing 0.05 --outliers 1% "
        "--adc-bits 10 --adc-range 2 --drift -50 --timer 32768 --timer-bits 16"
    )
    runs = [command(f"replay {GRID} {faults} --seed {seed} --json -") for seed in (1, 1, 2)]
    statuses = [json.loads(out)["statuses"] for _, out, _ in runs]
    assert statuses[0] == statuses[1] != statuses[2]
    assert statuses[0]["missing"] == pytest.approx(450, rel=0.2)
    assert statuses[0]["ok"] == pytest.approx(8550, rel=0.03)


def test_a_saved_hard_stream_takes_faults_and_names_what_it_ignores(command):
    t = np.arange(100) / 200
    save_stream("hard.csv", checked_samples(t, np.sin(99 * t)))
    _, out, _ = command(f"replay hard.csv {GRID} --missing 1 --json -")
    assert json.loads(out)["statuses"]["missing"] == 100
    status, _, err = command(f"replay hard.csv {GRID} --value 2")
    assert status == 0 and "--value is ignored" in err


def test_a_saved_hard_stream_that_was_cut_short_is_named(command):
    save_stream("hard.csv", checked_samples([0], [1])[:0])
    status, _, err = command(f"replay hard.csv {GRID}")
    assert status == 2 and "hard.csv is a saved hard stream, but holds no samples" in err


def test_a_backward_time_suggests_wrap_bits(command, tmp_path):
    (tmp_path / "back.csv").write_text("t,x\n0,1\n1,2\n0.5,3\n2,1\n")
    status, out, err = command(f"replay back.csv {GRID}")
    assert status == 0 and "1 backward" in out and "line 4" in err and "--wrap-bits" in err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("replay absent.csv", "absent.csv"),
        ("replay --budget soon", "--budget"),
        ("replay --budget 0", "--budget"),
        ("replay --fifo 0", "--fifo"),
        ("replay --method emif", "--method"),
        ("replay --clock 168MHz", "--clock needs an emulated target"),
        ("replay --target cortex-m4f --budget 1ms", "--budget needs --clock"),
        ("replay --target cortex-m4f --clock 1MHz --cpi 2", "--cpi is not for"),
        ("replay --bound", "--bound needs an emulated target"),
        ("replay --cflags -Os", "--cflags needs an emulated target"),
        ("replay --margin 10%", "--margin needs --budget"),
        ("replay --budget 1ms --margin 25", "such as 25%"),
        ("replay --target cortex-m3 --fast-multiplier", "--fast-multiplier is for"),
        ("replay log.csv --save-stream log.csv", "would overwrite the input"),
        ("replay --value 2", "--value says how to read a file"),
        ("replay log.csv --signal tone", "--signal is for a generated signal"),
        ("replay --timer-bits 16", "--timer-bits needs --timer"),
        ("replay --adc-bits 99", "--adc-bits"),
        ("replay --seed -1", "--seed"),
        ("replay log.csv --json log.csv", "would overwrite the input"),
        ("replay --json absent/r.json", "no folder"),
        ("replay --plot r.txt", "--plot"),
        ("fit --target cortex-m4f", "needs --clock"),
        ("fit --ram lots", "--ram"),
        ("fit --freqs 10", "--freqs must span"),
        ("export --name a --out c", "--rate"),
        ("export --rate 100 --name 1a --out c", "1a"),
        ("export --rate 100 --name a --out log.csv/c", "not a folder"),
        ("", "COMMAND"),
    ],
)
def test_bad_usage_is_one_message_and_status_2(command, tmp_path, line, cause):
    status, out, err = command(line)
    assert (status, out) == (2, "")
    assert cause in err.splitlines()[-1] and err.count("error:") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


def test_help_does_not_load_numba():
    script = (
        "import sys; from firmware_sim.cli.main import main\n"
        "for words in [], ['replay'], ['fit'], ['export']: assert main([*words, '--help']) == 0\n"
        "assert not {'numba', 'matplotlib', 'unicorn', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.DEVNULL)


def test_export_needs_no_toolchain(command, tmp_path, monkeypatch):
    for module in ("ziglang", "unicorn", "elftools"):
        monkeypatch.setitem(sys.modules, module, None)
    status, out, err = command(f"export {GRID} --name hum --out c/hum --tick-hz 32768")
    assert status == 0 and "32.768kHz" in err
    assert {"c/hum/hum.h", "c/hum/hum.c"} <= set(out.split())
    assert "hum_update" in (tmp_path / "c/hum/hum.h").read_text()


@needs_targets
def test_replay_on_a_target(command):
    status, out, _ = command(f"replay log.csv {GRID} --target cortex-m4f --json - --plot r.svg")
    figures = json.loads(out)
    assert COMMON_KEYS | {"worst_instructions", "flash_bytes", "stack_bytes"} <= set(figures)
    assert (status, figures["matches_host"]) == (0, True)
    assert figures["worst_instructions"] < figures["worst_cycles"][0] < figures["worst_cycles"][1]


@needs_targets
def test_a_missing_compiler_is_status_2(command):
    status, _, err = command(f"replay {GRID} --target cortex-m4f --compiler ./absent-gcc")
    assert status == 2 and "absent-gcc" in err


@needs_targets
def test_fit_gives_options_that_replay_passes_and_one_more_fails(command):
    limits = "--target cortex-m4f --clock 64MHz --budget 60us --samples 60 --margin 25% --json -"
    status, out, _ = command(f"fit log.csv {GRID} {limits}")
    found = json.loads(out)
    assert status == 0 and found["size"] > 1
    assert command(f"replay log.csv {found['options']} {limits}")[0] == 0
    one_more = f"--freqs 10:40:{30 / found['size']}"
    assert command(f"replay log.csv {GRID} {one_more} {limits}")[0] == 1


@needs_targets
def test_fit_is_status_1_when_nothing_fits(command):
    status, out, _ = command(f"fit log.csv {GRID} --target cortex-m4f --clock 64MHz --ram 16")
    assert status == 1 and "RAM limit of 16" in out


def test_a_resized_grid_keeps_its_ends_and_any_band_that_it_can():
    settings = Settings(freqs_hz=(10.0, 100.0), band_hz=(20.0, 40.0))
    assert resized(settings, 4) == Settings(freqs_hz=(10, 40, 70, 100), band_hz=(20, 40))
    assert resized(settings, 2) == Settings(freqs_hz=(10, 100))
    assert resized(settings, 2048).freqs_hz[-1] == pytest.approx(100, abs=0.01 * 90 / 2047)


def test_sizes_of_ram():
    texts = ("4096", "4k", "4KiB", "4 kB", "0.5M")
    assert list(map(parse_bytes, texts)) == [4096, 4096, 4096, 4096, 524288]


def test_the_picture_of_a_long_stream_keeps_its_one_spike():
    t = np.arange(50_000) / 1e4
    report = firmware_sim.replay(Spike(31_337), t, t, budget_s=20e-6, compare_precision=False)
    over_time, tail, _ = draw_report(report).axes
    drawn = {line.get_label(): line.get_ydata() for line in over_time.lines}
    assert len(drawn["cost"]) < 2000 and drawn["budget for the cost"][0] == 20e-6
    assert max(drawn["cost"]) == pytest.approx(report.worst_ns / 1e9)
    assert tail.lines[1].get_xydata()[-1] == pytest.approx([report.worst_ns / 1e9, 1 / 50_000])


@pytest.mark.parametrize("method", ["bayes", "rls"])
def test_the_same_options_replay_the_filter_that_they_export(method, tmp_path, capsys):
    options = ["--method", method, "--rate", "400"] + ["--order", "4"] * (method == "rls")
    filters = []
    for command in (["replay", "--samples", "50"], ["export", "--name=f", f"--out={tmp_path}"]):
        assert main([*command, *options]) == 0
        (line,) = (line for line in capsys.readouterr().err.splitlines() if "filter:" in line)
        filters.append(line.split(" --tick-hz")[0])
    assert filters[0] == filters[1]


@needs_targets
def test_fit_tries_the_cheaper_forms_and_says_what_they_give_up(command):
    chip = "--target cortex-m0plus --clock 16MHz --fast-multiplier --budget 150us"
    status, out, err = command(f"fit log.csv {GRID} {chip} --samples 20 --json -")
    found = json.loads(out)
    assert (status, found["form"], found["dtype"], found["margin"]) == (0, "int16", "int16", 0.25)
    assert found["size"] >= 2 and "--dtype int16" in found["options"]
    assert [form["form"] for form in found["cheaper_forms"]] == ["steady", "int16"]
    assert "not even a grid of 1 fits" in err and "It gives up" in err


@pytest.mark.parametrize("options", [f"{GRID} --dtype int16", "--method tones --rate 200"])
def test_the_integer_filter_and_the_tone_tracker_replay(command, options):
    status, out, _ = command(f"replay {options} --samples 200 --budget 1ms --json -")
    found = json.loads(out)
    assert (status, found["statuses"]["ok"], found["judged_by"]) == (0, 200, "stress")
    assert (found["float32_error"] is None) == ("int16" in options)
