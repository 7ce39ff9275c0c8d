"""The host's short cut through an array, for runs of good samples that lie on the grid.

Checking a sample, moving the clock and resampling cost more than a low-order update. Over such a
run the clock and the resampler need move only once. The bits are those of the long way round.
"""

from rtspec.kernels.ar.backlog import record, settle
from rtspec.kernels.ar.model import SILENT, ArModel, absorb, conclude, count_hole, must_start_over
from rtspec.kernels.clock import LAST_TICK, advance_through, phase_now
from rtspec.kernels.lang import Doubles, Floats, Reals, Uint8s, double, kernel, real, uint64
from rtspec.kernels.limits import HUGE, TINY
from rtspec.kernels.resample import is_wild, note_even_interval
from rtspec.kernels.status import GAP, OK
from rtspec.kernels.stream import NO_VARIANCE, Stream, samples_used, update_weighted, value_at

LONGEST_RUN = 256
BLOCK = 32  # samples checked at once; as many go the long way when a block fails
MARGIN = 0.9  # of the resampler's tolerance: nearer its edge, the resampler decides


@kernel
def is_ordinary(s: ArModel, x: real) -> bool:
    """Whether the model will learn from `x`. One sample at most halves the power."""
    return s.power > 4.0 * SILENT and not is_wild(s, x)


@kernel(host=True)
def count_even(s: Stream, times: Doubles, doubles: Doubles, floats: Floats) -> int:
    """How many leading samples, in whole blocks, would reach the model just as they are.

    They are copied to `run`. The compiler knows that no other field overlaps that.
    """
    clock, resampler, run = s.clock, s.filter, s.filter.source.run
    period = double(resampler.period)
    tolerance = MARGIN * double(resampler.snap) / period
    late = double(int(resampler.last_phase - resampler.grid)) / period
    follows_on = clock.ticks == resampler.last_ticks and resampler.missing_s == 0.0
    if not (follows_on and abs(late) < tolerance and clock.elapsed < 0.5 * LAST_TICK):
        return 0
    rate_hz = clock.tick_hz * double(resampler.phase_per_tick) / period
    count = 0
    while count + BLOCK <= len(times):
        even = True
        due = double(count + 1) - late
        for i in range(BLOCK):  # with no branch, so that it is vectorised
            x = value_at(doubles, floats, count + i) + 0.0  # -0 becomes 0, as in the stream
            run[count + i] = real(x)
            size = abs(x)
            even &= (size <= HUGE) & ((size >= TINY) | (size == 0.0))
            periods = (times[count + i] - clock.newest_s) * rate_hz
            even &= abs(periods - (due + double(i))) < tolerance
        if not even:
            break
        count += BLOCK
    return count


@kernel(host=True)
def take_run(s: Stream, times: Doubles, doubles: Doubles, floats: Floats) -> tuple[int, int]:
    """Take the leading samples while they allow it. Return their number and the last's status."""
    clock, resampler, model = s.clock, s.filter, s.filter.source
    if len(times) < BLOCK or model.filled < model.order or resampler.doubting:
        return 0, OK
    x = real(value_at(doubles, floats, 0) + 0.0)
    most = count_even(s, times, doubles, floats) if is_ordinary(model, x) else 0
    if most == 0:
        return 0, OK
    # With every way out at its foot, LLVM keeps the model in registers throughout this loop.
    count = 0
    while True:
        sound = absorb(model, x, True, False, True)
        count += 1
        if count == most or must_start_over(model, sound):
            break
        x = model.run[count]
        if not is_ordinary(model, x):
            break

    advance_through(clock, times, count)
    resampler.grid += uint64(count) * resampler.period
    resampler.last_phase = phase_now(clock, resampler.phase_per_tick)
    resampler.last_ticks = clock.ticks
    resampler.last_x = model.last_x
    resampler.repeats = real(0.0)
    for _ in range(count):
        usual = resampler.usual
        note_even_interval(resampler)
        if resampler.usual == usual:
            break
    for _ in range(count):
        if model.holes == 0.0:
            break
        count_hole(model, False)
    return count, conclude(model, sound)


@kernel(host=True)
def process_in_runs(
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
    """`process`, for an AR tracker behind its resampler. Empty vectors stay empty when sliced."""
    model = s.filter.source
    width = len(results) // max(len(times), 1)
    wait = -samples_used(s) % every  # before the next row of results
    used = i = waiting = 0
    while i < len(times):
        most = 0 if len(noise_vars) else min(LONGEST_RUN, wait) if width > 0 else LONGEST_RUN
        count, status = take_run(
            s, times[i : i + most], doubles[min(i, len(doubles)) :], floats[min(i, len(floats)) :]
        )
        if count > 0:
            s.counts[OK] += uint64(count - 1)
            s.counts[status] += uint64(1)
            for k in range(i, min(i + count, len(statuses))):
                statuses[k] = status if k == i + count - 1 else OK
        i += count
        used += count
        wait -= count
        if count == LONGEST_RUN:
            continue
        for k in range(i, min(i + BLOCK, len(times))):
            noise_var = noise_vars[k] if len(noise_vars) else NO_VARIANCE
            status = update_weighted(s, times[k], value_at(doubles, floats, k), noise_var)
            if len(statuses):
                statuses[k] = status
            if status == OK or status >= GAP:
                used += 1
                if width > 0 and wait == 0:
                    wait = every
                    waiting = record(model, results, k * width, waiting)
                wait -= 1
        i += BLOCK
    if waiting > 0:
        settle(model, results, waiting)
    return used
