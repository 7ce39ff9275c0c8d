"""The way in for samples: check the value, move the clock, step the filter, count."""

import math
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from rtspec.kernels.clock import Clock, advance_to_second, advance_to_tick
from rtspec.kernels.interface import (
    find_peak,
    lose_phase,
    read_amplitudes,
    read_residual,
    report,
    set_noise_var,
    step,
)
from rtspec.kernels.lang import (
    Doubles,
    Floats,
    Reals,
    Scratch,
    Struct,
    Uint8s,
    Uint64s,
    double,
    is_finite,
    is_nan,
    kernel,
    real,
    uint32,
    uint64,
)
from rtspec.kernels.limits import HUGE, TINY
from rtspec.kernels.resync import report_resync
from rtspec.kernels.status import BAD_VARIANCE, GAP, NOT_CONVERGED, OK, OVERFLOW, RESYNCED

NAN = math.nan
NO_VARIANCE = -math.inf  # the sample brings no noise variance of its own

# Kernels that serve one kind of filter reach into it; the kernel compiler checks those fields.
if TYPE_CHECKING:
    AnyFilter: TypeAlias = Any
else:
    AnyFilter = Struct


class Stream(Struct):
    """A filter with its clock."""

    clock: Clock
    counts: Uint64s  # samples so far, by status
    filter: AnyFilter
    result: Scratch[Reals]  # the peak, on its way to the caller

    @staticmethod
    def from_version_1(stored: dict[str, Any], fresh: Any) -> None:
        if "counts" in stored:
            stored["counts"] = np.pad(stored["counts"], (0, 1))  # RESYNCED


@kernel
def has_moved(s: Stream, status: int) -> bool:
    """Whether the clock took the stamp. If it is a new clock, the filter is told."""
    if s.clock.resync.after > 0 and status == RESYNCED:
        lose_phase(s.filter)
        return True
    return status == OK


@kernel(host=True)
def samples_used(s: Stream) -> int:
    return int(s.counts[OK] + s.counts[GAP] + s.counts[NOT_CONVERGED] + s.counts[RESYNCED])


@kernel
def update_ticks(s: Stream, now: uint32, x: real) -> int:
    """Take one sample, stamped by a wrapping timer. NaN is a missing sample."""
    status = OK
    if is_finite(x):
        if abs(x) > HUGE:
            status = OVERFLOW
        elif abs(x) < TINY:
            x = 0.0
    elif not is_nan(x):
        status = OVERFLOW
    if status == OK:
        status = advance_to_tick(s.clock, now)
    if has_moved(s, status):
        status = step(s.filter, s.clock, x)
        status = report_resync(s.clock.resync, status)
    s.counts[status] += uint64(1)
    return status


@kernel(host=True)
def update_weighted(s: Stream, t: double, x: double, noise_var: double) -> int:
    """Take one sample with its own noise variance. A NaN variance makes it a missing sample."""
    status = OK
    if abs(x) > HUGE:
        status = OVERFLOW
    elif abs(x) < TINY:
        x = 0.0
    weighted = noise_var != NO_VARIANCE and not is_nan(x)
    if weighted and is_nan(noise_var):
        x, weighted = NAN, False
    elif weighted and not (noise_var > 0.0 and noise_var < double(HUGE) * HUGE):
        status = BAD_VARIANCE
    if status == OK:
        status = advance_to_second(s.clock, t)
    if has_moved(s, status):
        if weighted:
            set_noise_var(s.filter, real(max(noise_var, double(TINY) * TINY)))
        status = report_resync(s.clock.resync, step(s.filter, s.clock, real(x)))
    s.counts[status] += uint64(1)
    return status


@kernel(host=True)
def update(s: Stream, t: double, x: double) -> int:
    """Take one sample, at a time in seconds. NaN is a missing sample."""
    return update_weighted(s, t, x, NO_VARIANCE)


@kernel
def peak(s: Stream) -> tuple[real, real]:
    """The strongest line's frequency in Hz, and its amplitude."""
    find_peak(s.filter, s.result)
    return s.result[0], s.result[1]


@kernel
def amplitudes(s: Stream, out: Reals) -> None:
    """Write the amplitude at each frequency of the grid. `out` must have room for all."""
    read_amplitudes(s.filter, out)


@kernel
def residual(s: Stream) -> real:
    """The newest sample less the filter's tones."""
    return read_residual(s.filter)


@kernel(host=True)
def value_at(doubles: Doubles, floats: Floats, i: int) -> double:
    return doubles[i] if len(doubles) else double(floats[i])


@kernel(host=True)
def process(
    s: Stream,
    times: Doubles,
    doubles: Doubles,
    floats: Floats,
    noise_vars: Doubles,
    statuses: Uint8s,
    results: Reals,
    spectra: Reals,
    every: int,
) -> int:
    """Take many samples, from `doubles` or `floats`, and return how many were used.

    An empty vector is one not given. Each `every`-th sample used gets a row of results and of
    spectra; the other rows are left alone.
    """
    count = len(times)
    width, bins = len(results) // max(count, 1), len(spectra) // max(count, 1)
    wait = -samples_used(s) % every
    used = 0
    for i in range(count):
        x = value_at(doubles, floats, i)
        status = update_weighted(s, times[i], x, noise_vars[i] if len(noise_vars) else NO_VARIANCE)
        if len(statuses):
            statuses[i] = status
        if status == OK or status >= GAP:
            used += 1
            if width + bins > 0:
                if wait == 0:
                    wait = every
                    if width > 0:
                        report(s.filter, results[i * width :])
                    if bins > 0:
                        read_amplitudes(s.filter, spectra[i * bins :])
                wait -= 1
    return used


@kernel(host=True)
def process_part(
    s: Stream,
    times: Doubles,
    doubles: Doubles,
    floats: Floats,
    noise_vars: Doubles,
    statuses: Uint8s,
    results: Reals,
    spectra: Reals,
    every: int,
    first: int,
    end: int,
) -> int:
    """`process`, for the samples from `first` up to `end`. Empty vectors stay empty."""
    width, bins = len(results) // len(times), len(spectra) // len(times)
    return process(
        s,
        times[first:end],
        doubles[min(first, len(doubles)) : end],
        floats[min(first, len(floats)) : end],
        noise_vars[min(first, len(noise_vars)) : end],
        statuses[min(first, len(statuses)) : end],
        results[first * width : end * width],
        spectra[first * bins : end * bins],
        every,
    )


@kernel(host=True)
def process_with_residuals(
    s: Stream,
    times: Doubles,
    doubles: Doubles,
    floats: Floats,
    noise_vars: Doubles,
    statuses: Uint8s,
    results: Reals,
    spectra: Reals,
    residuals: Reals,
    every: int,
) -> int:
    """`process`, which also gives each used sample's residual."""
    used = i = 0
    while i < len(times):
        end = i + 1 if len(residuals) else len(times)
        taken = process_part(
            s, times, doubles, floats, noise_vars, statuses, results, spectra, every, i, end
        )
        if taken > 0 and len(residuals) > 0:
            residuals[i] = read_residual(s.filter)
        used += taken
        i = end
    return used
