"""The cost of each sample on an emulated microcontroller, from the exported C."""

from dataclasses import replace
from typing import Any

import numpy as np

from firmware_sim import targets
from firmware_sim.chip import Chip
from firmware_sim.fifo import advance
from firmware_sim.precision import rebuilt
from firmware_sim.report import TargetReport
from firmware_sim.samples import Samples
from firmware_sim.stress.costliest import search
from firmware_sim.stress.findings import Stress
from firmware_sim.stress.probes import TargetProbe
from firmware_sim.stress.recipes import Scales
from firmware_sim.targets.costs import Bound
from rtspec.arguments import Array
from rtspec.filters.base import Filter
from rtspec.kernels.lang import State
from rtspec.kernels.lang.entry import entry
from rtspec.progress import progress_bar
from rtspec.units import format_duration, format_frequency

_LONGEST_STEP_TICKS = 2**31 - 2  # a longer one would read as backward; rounding may add a tick
_PATIENCE = 30  # times the usual work on a bound, where the verdict hangs on it


def fitting_tick_hz(t: Array, preferred_hz: float, fixed: bool) -> float:
    """The preferred tick rate, lowered by powers of ten until every step fits a 32-bit timer."""
    if not np.isfinite(t).all():
        bad = int(np.isfinite(t).argmin())
        raise ValueError(f"t must be finite to become a timer's ticks, but t[{bad}] is {t[bad]}")
    # The filter steps from the newest time that it accepted.
    steps = np.concatenate([np.diff(t), t[1:] - np.maximum.accumulate(t)[:-1]])
    longest_s = float(np.abs(steps).max(initial=0))
    tick_hz = preferred_hz
    while longest_s * tick_hz > _LONGEST_STEP_TICKS:
        tick_hz /= 10
    if fixed and tick_hz != preferred_hz:
        raise ValueError(
            f"tick_hz is too high: the stream has a step of {format_duration(longest_s, 3)}, "
            f"which is 2^31 ticks or more; {format_frequency(tick_hz)} would do"
        )
    return tick_hz


class Emulated:
    """Replays a stream through the export of a new filter with the given one's settings."""

    def __init__(
        self, filter: Filter, samples: Samples, chip: Chip, readout: bool, progress: bool
    ) -> None:
        self._chip, self._progress, self._x = chip, progress, samples.x
        tick_hz = fitting_tick_hz(samples.t, chip.tick_hz or filter.tick_hz, bool(chip.tick_hz))
        is_slowed = not chip.tick_hz and tick_hz != filter.tick_hz
        try:
            self._filter = rebuilt(filter, portable=True, tick_hz=tick_hz)
        except ValueError as refusal:
            if not is_slowed:
                raise
            raise ValueError(
                f"the stream's longest step fits a 32-bit timer only at {format_frequency(tick_hz)}"
                f", which is too slow for this filter: {refusal}"
            ) from None
        ticks = targets.to_ticks(samples.t, tick_hz)
        self._ticks = ticks - ticks[len(ticks) // 2]  # the timer wraps halfway through
        self._readout = readout
        self._device = targets.Device(
            self._filter, chip.target, chip.compiler, read_peak=readout, flags=chip.flags
        )
        self._seen = np.ones(len(samples), bool)

        self.notes = []
        if chip.clock_hz and chip.cycles_per_count and not chip.cycles_per_instruction:
            self.notes.append(
                f"{chip.target} has no checked cycle table: {chip.cycles_per_count:g} "
                "cycles per instruction is an assumption; --cpi gives your own figure"
            )
        if chip.clock_hz and chip.target == "cortex-m0plus" and chip.judged_column == 2:
            self.notes.append(
                "the high figure is for the multiplier of 32 cycles; give --fast-multiplier if "
                "your chip's takes one"
            )
        if is_slowed:
            self.notes.append(
                f"the timer was slowed from {format_frequency(filter.tick_hz)} to "
                f"{format_frequency(tick_hz)}, so that the longest gap fits it"
            )
        if samples.noise_var is not None:
            self.notes.append(
                "the samples' noise variances were left out, with the cost of set_noise_var()"
            )
        if any(filter.counts.values()):
            self.notes.append("the exported C starts afresh, not from the filter's present state")

    def measure(self) -> Array | None:
        """Each sample's cost in seconds, or None if the core's clock is not given."""
        with progress_bar("emulating", len(self._x), self._progress) as bar:
            cycles = np.fromiter((self._update(i, bar) for i in range(len(self._x))), np.float64)
        return cycles / self._chip.clock_hz if self._chip.clock_hz else None

    def measure_admitted(self, queue: State, first_drop: int) -> None:
        """Fill in the queue's costs, giving the filter only what the queue admits."""
        assert self._chip.clock_hz
        self._device.reset()
        queue.costs_s = np.nan
        next_admitted, address = entry(advance, queue), queue.__index__()
        with progress_bar("emulating with drops", len(self._x), self._progress) as bar:
            while (i := next_admitted(address)) < len(self._x):
                queue.costs_s[i] = self._update(i, bar) / self._chip.clock_hz
        self._seen = ~np.isnan(queue.waits_s)

    def _update(self, i: int, bar: Any) -> float:
        """Give the core one sample, and return its cycles."""
        cost = self._device.update(int(self._ticks[i]), float(self._x[i]))
        bar.update(i + 1 - bar.n)
        return self._chip.cycles(cost[1:])

    def statuses(self, seen: Samples) -> Array:
        return self._device.result().statuses

    def report(self, **common: Any) -> TargetReport:
        run = self._device.result()
        instructions = np.full(len(self._x), np.nan)
        instructions[self._seen] = run.instructions
        return TargetReport(
            **common,
            target=self._chip.target,
            state_bytes=run.state_bytes,
            instructions=instructions,
            worst_cycles=run.worst_cycles,
            peak_instructions=run.peak_instructions,
            flash_bytes=run.flash_bytes,
            stack_bytes=run.stack_bytes,
            mismatch=run.mismatch,
            compiler=run.compiler,
            flags=run.flags,
            clock_hz=self._chip.clock_hz,
            cycles_per_instruction=self._chip.cycles_per_count if self._chip.clock_hz else None,
            tick_hz=self._filter.tick_hz,
            chip=self._chip,
        )

    def stress(self, rate_hz: float | None, seed: int) -> Stress:
        """Try the hard streams. What was measured before is then lost."""
        probe = TargetProbe(self._device, self._chip, self._readout)
        return search(probe, Scales.of(self._filter, rate_hz), seed, self._progress)

    def with_bound(self, report: TargetReport) -> TargetReport:
        is_judged = report.judged_by == "bound"
        try:
            from firmware_sim.bound.longest_path import STEPS, longest_paths

            steps = STEPS * (_PATIENCE if is_judged else 1)
            bounds = longest_paths(self._device, steps, steps if self._readout else steps // 4)
        except targets.TargetError as missing:
            if is_judged:
                raise
            return replace(report, notes=(*report.notes, f"no bound was sought: {missing}"))
        bound = bounds.update + bounds.peak if self._readout else bounds.update
        seen = max(report.worst_instructions, report.stress_instructions or 0)
        if bound.instructions is not None and seen > bound.instructions:
            bound = Bound(why_not="a sample took a longer path than the analysis allows for")
        return replace(report, bound=bound, peak_bound=bounds.peak)
