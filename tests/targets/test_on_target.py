"""Exports on emulated cores."""

import os
import shutil
import sys

import numpy as np
import pytest
from catalogue import FILTERS, INTEGER_FILTERS
from hard_stream import hard_stream, samples_for
from sim.planted import Spike

from firmware_sim.targets import (
    TARGETS,
    Device,
    TargetError,
    device,
    run_on_target,
    to_ticks,
)
from firmware_sim.targets.toolchain import build
from rtspec import Status

for module in ("ziglang", "unicorn", "elftools"):
    pytest.importorskip(module, reason='needs the extra: pip install ".[targets]"')

GCC = "arm-none-eabi-gcc"


def small(name="bayes", dtype=np.float32):
    if name in INTEGER_FILTERS:
        return INTEGER_FILTERS[name](portable=True)
    return FILTERS[name](dtype=dtype, portable=True)


def pairs():
    """With RTSPEC_THOROUGH=1, all. Else each filter runs on the M4F, and on one of the rest."""
    rest = [target for target in TARGETS if target != "cortex-m4f"]
    for turn, name in enumerate(FILTERS | INTEGER_FILTERS):
        others = rest if os.environ.get("RTSPEC_THOROUGH") else [rest[turn % len(rest)]]
        yield from ((name, target) for target in ("cortex-m4f", *others))


@pytest.mark.parametrize(("name", "target"), list(pairs()))
def test_every_filter_matches_the_host_bit_for_bit(name, target):
    filter = small(name)
    ticks, x = hard_stream(filter.tick_hz, samples_for(name))
    run = run_on_target(filter, ticks, x * (3000 if name in INTEGER_FILTERS else 1), target)
    assert run.mismatch is None and run.matches_host
    assert ticks[-1] < ticks[0], "the timer wraps"
    assert {Status.OK, Status.MISSING, Status.BACKWARD} <= set(run.statuses)
    assert Status.OVERFLOW in run.statuses or name in INTEGER_FILTERS
    assert 0 < run.stack_bytes < 1024 and run.flash_bytes > 1000
    assert (run.cycles is not None) == (target in ("cortex-m4f", "cortex-m0plus", "cortex-m3"))


@pytest.mark.parametrize("target", TARGETS)
def test_float64_matches_too(target):
    filter = small(dtype=np.float64)
    assert run_on_target(filter, *hard_stream(filter.tick_hz, 80), target).mismatch is None


@pytest.mark.skipif(not shutil.which(GCC), reason=f"needs {GCC}")
@pytest.mark.parametrize("target", ["cortex-m4f", "cortex-m0plus"])
def test_the_users_gcc_can_be_chosen(target):
    filter = small()
    run = run_on_target(filter, *hard_stream(filter.tick_hz, 80), target, compiler=GCC)
    assert run.mismatch is None
    assert GCC in run.compiler and "-mthumb" in run.flags


@pytest.mark.parametrize("compiler", ["zig", GCC])
def test_the_users_flags_may_pass_floats_in_integer_registers(compiler):
    if compiler == GCC and not shutil.which(GCC):
        pytest.skip(f"needs {GCC}")
    options = {"compiler": compiler, "flags": "-mfloat-abi=softfp"}
    assert run_on_target(Spike(), *hard_stream(1e6, 80), "cortex-m4f", **options).mismatch is None


def test_clangs_fast_math_changes_the_bits_but_lets_no_nan_in():
    filter = small()
    ticks, x = hard_stream(filter.tick_hz, 80)
    strict = run_on_target(filter, ticks, x, "cortex-m4f")
    fast = run_on_target(filter, ticks, x, "cortex-m4f", flags="-ffast-math")
    np.testing.assert_array_equal(fast.statuses, strict.statuses)
    assert not fast.matches_host and "nan" not in fast.mismatch


@pytest.mark.parametrize(("bins", "most"), [(8, 2500), (32, 25_000)])
def test_the_m4f_budgets(bins, most):
    filter = small().fresh(freqs_hz=np.linspace(1, 40, bins))
    run = run_on_target(filter, *hard_stream(filter.tick_hz), "cortex-m4f")
    assert run.matches_host
    assert run.worst_instructions <= most
    assert run.state_bytes <= 11 * 1024
    assert (run.cycles[:, 0] < run.cycles[:, 1]).all()


@pytest.mark.parametrize("target", TARGETS)
def test_a_planted_spike_is_found_at_its_index(target):
    run = run_on_target(
        Spike(spike_at=37, spike_rounds=500), np.arange(90) * 1000, np.ones(90), target
    )
    assert run.worst_index == 37
    assert np.flatnonzero(run.instructions > 3 * np.median(run.instructions)).tolist() == [37]


@pytest.mark.parametrize(
    ("right", "wrong", "reported"),
    [
        ("x) + 1.0f", "x) + 1.000001f", "filter.level"),
        ("out[1] = level", "out[1] = level * 1.0000001f", "peak[1]"),
        ("return FW_MISSING", "return FW_GAP", "after 1 samples, the status is 7"),
        ("memset(s, 0, sizeof *s)", "s->clock.started = false", "clock.ticks"),
    ],
)
def test_a_wrong_port_does_not_match(monkeypatch, right, wrong, reported):
    source = device.implementation
    monkeypatch.setattr(device, "implementation", lambda p: source(p).replace(right, wrong))
    run = run_on_target(Spike(), *hard_stream(1e6, 80), "cortex-m4f")
    assert not run.matches_host
    assert reported in run.mismatch


def test_a_write_past_the_state_faults(monkeypatch):
    source = device.implementation
    overrun = ("sizeof *s);", "sizeof *s + 16);")
    monkeypatch.setattr(device, "implementation", lambda p: source(p).replace(*overrun))
    with pytest.raises(TargetError, match="fw_init faulted"):
        Device(Spike(), "cortex-m4f")


def test_a_device_takes_one_sample_at_a_time_and_starts_again():
    filter = small()
    ticks, x = hard_stream(filter.tick_hz, 80)
    seen = []
    whole = run_on_target(filter, ticks, x, "cortex-m4f", progress=seen.append)
    assert sum(seen) == 80 and not any(filter.counts.values())

    board = Device(filter, "cortex-m4f")
    board.update(5, 1.0)
    board.reset()
    assert board.result().worst_instructions == 0
    costs = np.array([board.update(*sample) for sample in zip(ticks, x, strict=True)])
    expected = np.column_stack([whole.statuses, whole.instructions, whole.cycles])
    np.testing.assert_array_equal(costs, expected)
    assert board.result().matches_host

    read = run_on_target(filter, ticks, x, "cortex-m4f", read_peak=True)
    assert (read.instructions - whole.instructions).max() == read.peak_instructions > 0


@pytest.mark.parametrize("module", ["ziglang", "unicorn", "elftools.elf.elffile"])
def test_a_missing_extra_gives_the_install_command(monkeypatch, module):
    build.cache_clear()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(TargetError, match=r'pip install "\.\[targets\]"'):
        Device(Spike(), "cortex-m4f")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"target": "z80"}, "target must be one of cortex-m4f"),
        ({"compiler": "no-such-gcc"}, "'no-such-gcc' was not found"),
        ({"compiler": "false"}, "false could not build for cortex-m4f"),
        ({"flags": "-c"}, "must leave a linked program"),
        ({"flags": "-S"}, "must leave a linked program"),
        ({"ticks": [0.5]}, "ticks must be whole"),
        ({"ticks": [-1]}, "ticks must be whole"),
        ({"x": [1, 2]}, "x"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        run_on_target(Spike(), **{"ticks": [0], "x": [1], "target": "cortex-m4f"} | arguments)


def test_times_become_wrapping_ticks():
    assert to_ticks([7, 7.001, 7.0005], 1e6, start=-600).tolist() == [2**32 - 600, 400, 2**32 - 100]
    assert len(to_ticks([], 1e6)) == 0
    with pytest.raises(ValueError, match=r"after sample 1 .* lower tick_hz"):
        to_ticks([0, 1, 3000], 1e6)
    with pytest.raises(ValueError, match="times_s"):
        to_ticks([0, np.nan], 1e6)
