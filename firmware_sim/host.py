"""The cost of each sample on this machine, timed inside compiled code."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numba.core.runtime import _nrt_python as numba_runtime

from firmware_sim import stopwatch
from firmware_sim.fifo import Queue, advance
from firmware_sim.report import HostReport
from firmware_sim.samples import Samples
from firmware_sim.stopwatch import Stopwatch, fetch_in_passing, start, stop
from rtspec.arguments import Array
from rtspec.filters.base import Filter
from rtspec.kernels.lang import Doubles, State, Uint64s, double, kernel
from rtspec.kernels.lang.entry import entry
from rtspec.kernels.lang.state import memory_of
from rtspec.kernels.stream import NO_VARIANCE, Stream, peak, update_weighted
from rtspec.progress import progress_bar

_TRIED = 32  # samples, to learn what one costs
_MOST_REHEARSED = 1024  # samples: enough to fill a window, and so to run most of a filter's code
_AHEAD = 32  # samples
_BATCH_S = 0.2  # of work between chances to show progress and to take Ctrl-C
_UPDATE, _BOTH, _PEAK = range(3)


class Timed(IntEnum):
    """What the stopwatch is to cover of each sample."""

    UPDATE = _UPDATE
    BOTH = _BOTH
    PEAK = _PEAK


@kernel(host=True)
def time_sample(s: Stream, watch: Stopwatch, timed: int) -> double:
    started = start(watch)
    update_weighted(s, watch.t, watch.x, watch.noise_var)
    if timed != _UPDATE:
        if timed == _PEAK:
            started = start(watch)
        peak(s)
    return double(stop(watch, started))


@kernel(host=True)
def copy_words(source: Uint64s, target: Uint64s) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel(host=True)
def time_each(
    s: Stream,
    watch: Stopwatch,
    t: Doubles,
    x: Doubles,
    var: Doubles,
    counts: Doubles,
    memory: Uint64s,
    saved: Uint64s,
    rehearsed: int,
    timed: int,
) -> None:
    """Time each sample, after running the first few and putting the state's `memory` back.

    Python has just run, so without that rehearsal the first samples would pay for cold caches.
    """
    copy_words(memory, saved)
    for step in range(-rehearsed, len(counts)):
        if step == 0:
            copy_words(saved, memory)
        i = step + rehearsed if step < 0 else step
        fetch_in_passing(t, i + _AHEAD)
        fetch_in_passing(x, i + _AHEAD)
        fetch_in_passing(var, i + _AHEAD)
        fetch_in_passing(counts, i + _AHEAD)
        watch.t, watch.x, watch.noise_var = t[i], x[i], var[i]
        counts[i] = time_sample(s, watch, timed)


@kernel(host=True)
def time_admitted(
    s: Stream,
    watch: Stopwatch,
    queue: Queue,
    t: Doubles,
    x: Doubles,
    var: Doubles,
    memory: Uint64s,
    saved: Uint64s,
    repeats: int,
    seconds_per_count: double,
    step_s: double,
    timed: int,
) -> tuple[int, double]:
    """Time the samples that the FIFO admits, until past the end of `t`.

    Which sample comes next depends on the cost of this one, so its repeats cannot wait for
    another pass: each starts from a saved copy of the state's `memory`. Returns the next
    sample's index and the largest reading.
    """
    largest = 0.0
    i = advance(queue)
    while i < len(t):
        watch.t, watch.x, watch.noise_var = t[i], x[i], var[i]
        copy_words(memory, saved)
        least = 0.0
        for repeat in range(repeats):
            copy_words(saved, memory)
            cost = time_sample(s, watch, timed) * seconds_per_count + step_s
            least = cost if repeat == 0 else min(least, cost)
            largest = max(largest, cost)
        queue.costs_s[i] = least
        i = advance(queue)
    return i, largest


def _allocations_of(work: Callable[[], None]) -> int:
    """By Numba's runtime statistics, which are off unless asked for."""
    was_counting = numba_runtime.memsys_stats_enabled()
    numba_runtime.memsys_enable_stats()
    try:
        before = numba_runtime.memsys_get_stats_alloc()
        work()
        return numba_runtime.memsys_get_stats_alloc() - before
    finally:
        if not was_counting:
            numba_runtime.memsys_disable_stats()


class Host:
    """Replays a stream through a private copy of a filter."""

    notes: Sequence[str] = ()

    def __init__(
        self,
        filter: Filter,
        samples: Samples,
        repeats: int,
        strict: bool,
        timed: Timed,
        progress: bool,
    ) -> None:
        self._strict = strict
        self._repeats, self._timed, self._progress = repeats, int(timed), progress
        self._filter = filter.copy()
        self._memory = memory_of(self._filter.state).view(np.uint64)
        self._initial, self._saved = self._memory.copy(), self._memory.copy()
        variances = samples.noise_var
        if variances is None:
            variances = np.full(len(samples), NO_VARIANCE)
        self._stream = samples.t, samples.x, variances
        self._watch = stopwatch.new_stopwatch()
        self._time_each = entry(time_each, self._filter.state, self._watch)
        self._counts = np.ones(len(samples))  # not zeros: their pages would fault while timed
        self._batch = len(samples)
        self._observed_max_s = 0.0
        self._allocations = 0
        self._step_s = stopwatch.step_s()  # added to every reading, so that none is too low

    def measure(self) -> Array:
        """Each sample's least cost in seconds, over identical replays of the whole stream."""
        count, unit_s = len(self._counts), stopwatch.seconds_per_count()
        self._replay(min(count, _TRIED))
        typical_s = max(float(self._counts[:_TRIED].mean()) * unit_s, 1e-7)
        self._batch = max(int(_BATCH_S / typical_s), 10 * _TRIED)
        rehearsed = min(self._batch // 10, _MOST_REHEARSED)
        least = np.full(count, np.inf)
        with progress_bar("timing", count * self._repeats, self._progress) as bar:
            for repeat in range(self._repeats):
                if repeat == 0:  # with no rehearsal, whose allocations would be counted too
                    self._allocations = _allocations_of(lambda: self._replay(count, 0, bar))
                else:
                    self._replay(count, rehearsed, bar)
                np.minimum(least, self._counts, out=least)
                largest_s = self._counts.max() * unit_s + self._step_s
                self._observed_max_s = max(self._observed_max_s, largest_s)
        return least * unit_s + self._step_s

    def _replay(self, count: int, rehearsed: int = 0, bar: Any = None) -> None:
        """Time the first `count` samples, from the state that the user's filter had."""
        self._memory[:] = self._initial
        states, memories = (self._filter.state, self._watch), (self._memory, self._saved)
        for first in range(0, count, self._batch):
            size = min(self._batch, count - first)
            batch = [array[first : first + size] for array in (*self._stream, self._counts)]
            self._time_each(*states, *batch, *memories, min(rehearsed, size), self._timed)
            if bar is not None:
                bar.update(size)

    def measure_admitted(self, queue: State, first_drop: int) -> None:
        """Fill in the queue's costs after its first drop, giving the filter only what it admits."""
        self._replay(first_drop)
        states = self._filter.state, self._watch, queue
        run = entry(time_admitted, *states)
        memories = self._memory, self._saved
        settings = self._repeats, stopwatch.seconds_per_count(), self._step_s, self._timed
        position, count = first_drop, len(self._counts)
        with progress_bar("timing with drops", count - position, self._progress) as bar:
            while position < count:
                end = position + 1 + self._batch // self._repeats
                reached, largest_s = run(
                    *states, *(array[:end] for array in self._stream), *memories, *settings
                )
                self._observed_max_s = max(self._observed_max_s, largest_s)
                bar.update(reached - position)
                position = reached

    def statuses(self, seen: Samples) -> Array:
        self._memory[:] = self._initial
        statuses = np.empty(len(seen), np.uint8)
        self._filter.process(seen.t, seen.x, seen.noise_var, status=statuses)
        return statuses

    def report(self, **common: Any) -> HostReport:
        return HostReport(
            **common,
            target="host",
            state_bytes=self._filter.state_bytes,
            strict=self._strict,
            repeats=self._repeats,
            observed_max_ns=float(self._observed_max_s) * 1e9,
            allocations=self._allocations,
            clock=stopwatch.CLOCK_NAME,
            clock_overhead_ns=stopwatch.overhead_s() * 1e9,
        )
