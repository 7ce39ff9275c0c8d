import re
from dataclasses import replace

import numpy as np
import pytest
from catalogue import INTEGER_FILTERS
from planted import Spike

from firmware_sim import fit, replay
from firmware_sim.emulated import fitting_tick_hz

for module in ("ziglang", "unicorn", "elftools"):
    pytest.importorskip(module, reason="the extra `targets` is not installed")

T = np.arange(100) / 1000
X = np.sin(300 * T)
M4F = {"target": "cortex-m4f", "clock_hz": 100e6, "compare_precision": False, "thorough": False}


def spike(at=37, **settings):
    return Spike(at, spike_rounds=1000, portable=True, **settings)


@pytest.mark.parametrize("target", ["cortex-m4f", "cortex-m0plus", "rv32imafc"])
def test_a_planted_spike_fails_the_budget_at_its_index(target):
    report = replay(spike(), T, X, **(M4F | {"target": target}), budget_s=50e-6)
    assert (report.verdict, report.worst_index, report.matches_host) == ("fail", 37, True)
    assert np.flatnonzero(report.timeline.run.costs_s > 50e-6).tolist() == [37]


def test_the_budget_uses_the_high_cycle_figure():
    low, high = replay(spike(), T, X, **M4F).worst_cycles
    assert low < high
    assert replay(spike(), T, X, **M4F, budget_s=high / 100e6).passed
    just_over = replay(spike(), T, X, **M4F, budget_s=(high - 1) / 100e6)
    cost, budget = re.findall(r"[\d.]+us", just_over.summary)
    assert not just_over.passed and cost != budget


def test_cycles_per_instruction_are_the_users_or_openly_assumed():
    riscv = M4F | {"target": "rv32imafc"}
    given = replay(spike(), T, X, **riscv, cycles_per_instruction=1.5)
    assert given.worst_ns == pytest.approx(given.worst_instructions * 1.5 * 10)
    assert "worst_cycles" not in given.as_dict() and not given.notes
    assert "assumption" in str(replay(spike(), T, X, **riscv))


def test_without_a_clock_there_are_counts_but_no_times():
    report = replay(spike(), T, X, target="cortex-m4f", compare_precision=False)
    assert report.passed and report.timeline is None and report.worst_index == 37
    assert "worst_ns" not in report.as_dict()


def test_a_port_that_differs_fails():
    report = replace(replay(spike(), T, X, **M4F), mismatch="sample 3")
    assert report.verdict == "fail" and report.as_dict()["matches_host"] is False


def test_a_read_out_is_counted_only_on_request():
    alone, both = (replay(spike(), T, X, **M4F, readout=flag) for flag in (False, True))
    assert both.worst_instructions == alone.worst_instructions + alone.peak_instructions
    assert both.worst_ns == pytest.approx(both.worst_cycles[1] * 10)
    assert both.worst_ns > alone.worst_ns


def test_the_filter_does_not_see_what_the_fifo_drops():
    t = np.concatenate([np.zeros(10), np.arange(1.0, 91.0)])
    report = replay(spike(), t, X, **M4F, fifo=2)
    assert (report.dropped, report.statuses["ok"], report.worst_index) == (7, 93, 44)
    assert report.matches_host


def test_the_tick_rate_is_lowered_to_fit_a_long_gap():
    t = np.where(T > 0.05, T + 86400, T)
    report = replay(spike(), t, X, **M4F)
    assert (report.tick_hz, report.statuses["ok"], report.matches_host) == (1e4, 100, True)
    assert "slowed from 1MHz to 10kHz" in str(report)
    with pytest.raises(ValueError, match="10kHz would do"):
        replay(spike(), t, X, **M4F, tick_hz=1e6)


def test_a_gap_that_needs_too_slow_a_timer_is_blamed():
    with pytest.raises(ValueError, match="longest step fits a 32-bit timer only at 1Hz"):
        replay(INTEGER_FILTERS["integer"](), [0, 1e9], [1, 2], **M4F)


def test_the_tick_rate_allows_for_a_long_way_back():
    assert fitting_tick_hz(np.array([4000.0, 2000.0, 0.0]), 1e6, fixed=False) == 1e5


def rounds(size):
    return spike(-1, rounds=10 * size)


def test_fit_finds_the_last_size_within_the_budget():
    budget_s = replay(rounds(5), T, X, **M4F).worst_ns * 1.251e-9  # it leaves a margin of 25%
    found = fit(rounds, range(1, 100), T, X, **M4F, budget_s=budget_s)
    assert (found.size, found.report.samples) == (5, 100)
    assert "margin of 25%, over the budget" in found.limit
    assert fit(rounds, range(1, 100), T, X, **M4F, budget_s=budget_s, margin=0).size > 5


def test_fit_judges_by_the_whole_stream():
    def late_spike(size):
        return spike(90 if size > 2 else -1)

    assert fit(late_spike, range(1, 8), T, X, **M4F, budget_s=50e-6).size == 2


def test_fit_counts_the_stack_as_ram():
    report = replay(spike(), T, X, **M4F)
    needed = report.state_bytes + report.stack_bytes
    assert fit(lambda _: spike(), range(1, 2), T, X, **M4F, ram_bytes=needed).size == 1
    found = fit(lambda _: spike(), range(1, 2), T, X, **M4F, ram_bytes=needed - 1)
    assert found.size is None and "RAM limit" in found.limit


def test_fit_stops_at_a_methods_own_limit():
    def limited(size):
        if size > 3:
            raise ValueError("order must be at most 3")
        return spike(-1)

    found = fit(limited, range(1, 50), T, X, **M4F)
    assert (found.size, found.limit) == (3, "order must be at most 3")
    with pytest.raises(ValueError, match="at most 3"):
        fit(limited, range(4, 50), T, X, **M4F)
