"""`process` for small grids on the host, with the same bits.

One sample's work is a single chain: time, phase, sine, innovation, update. On a small grid the
processor mostly waits for it. The first three links depend on the time alone, so here they are
worked out for several samples together, and overlap.
"""

from rtspec.kernels.bayes.estimate import measure
from rtspec.kernels.bayes.grid import prepare_bases
from rtspec.kernels.clock import LAST_TICK, advance_through, snapped, split_ticks
from rtspec.kernels.lang import Doubles, Floats, Reals, Uint8s, is_nan, kernel, real, uint64
from rtspec.kernels.limits import HUGE, TINY
from rtspec.kernels.status import MISSING, OK
from rtspec.kernels.stream import Stream, process_part, samples_used, value_at

FEWEST = 8  # samples between two read-outs, for looking ahead to pay


@kernel(host=True)
def count_plain(s: Stream, times: Doubles, doubles: Doubles, floats: Floats) -> int:
    """How many leading samples the stream would pass on with no remark."""
    clock = s.clock
    if not (s.filter.started and times[0] >= clock.newest_s) or clock.resync.unreported:
        return 0
    count = len(times)
    for i in range(len(times)):  # with no branch, so that it is vectorised
        x = value_at(doubles, floats, i)
        refused = (abs(x) > HUGE) | (not (times[i] - clock.origin_s) * clock.tick_hz < LAST_TICK)
        count = min(count, i if refused else len(times))
    for i in range(1, len(times)):
        count = min(count, len(times) if times[i] >= times[i - 1] else i)
    return count


@kernel(host=True)
def look_ahead(s: Stream, times: Doubles, doubles: Doubles, floats: Floats) -> None:
    """Move the clock through the samples, and note each one's value, time and basis."""
    m, clock = s.filter.model, s.clock
    before = earliest = clock.elapsed
    for row in range(len(times)):
        x = value_at(doubles, floats, row)
        m.values_ahead[row] = real(0.0 if abs(x) < TINY else x)
        elapsed = max(snapped((times[row] - clock.origin_s) * clock.tick_hz), earliest)
        m.steps_ahead[row] = real(elapsed - before) * clock.tick_s
        m.ticks_ahead[row], m.fractions_ahead[row] = split_ticks(elapsed)
        before = elapsed
    advance_through(clock, times, len(times))
    prepare_bases(m, clock, len(times))


@kernel(host=True)
def catch_up(s: Stream, rows: int, statuses: Uint8s) -> int:
    """Take the samples that the clock has passed, and return how many were used."""
    m = s.filter.model
    used = rows
    for row in range(min(rows, len(statuses))):
        statuses[row] = OK
    for row in range(rows):
        m.idle_s += m.steps_ahead[row]
        x, status = m.values_ahead[row], MISSING
        if not is_nan(x):
            status = measure(s.filter, m.ticks_ahead[row], m.bases_ahead[row], x, 1.0)
        if status != OK:
            m.values_ahead[row] = 0.0  # no NaN stays in the state
            s.counts[status] += uint64(1)
            used -= 1
            if len(statuses):
                statuses[row] = status
    s.counts[OK] += uint64(used)
    return used


@kernel(host=True)
def process_ahead(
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
    """`stream.process` takes what needs more than an update: refusals, variances and read-outs."""
    reads_out = len(results) + len(spectra) > 0
    gains = len(noise_vars) == 0 and (every >= FEWEST or not reads_out)
    used = i = 0
    while i < len(times):
        most = len(s.filter.model.values_ahead)
        most = min(most, -samples_used(s) % every) if reads_out else most
        wide, narrow = doubles[min(i, len(doubles)) :], floats[min(i, len(floats)) :]
        rows = count_plain(s, times[i : i + most], wide, narrow) if gains and most > 0 else 0
        if rows > 0:
            look_ahead(s, times[i : i + rows], wide, narrow)
            used += catch_up(s, rows, statuses[min(i, len(statuses)) :])
        else:
            rows = 1 if gains else len(times)
            used += process_part(
                s,
                times,
                doubles,
                floats,
                noise_vars,
                statuses,
                results,
                spectra,
                every,
                i,
                i + rows,
            )
        i += rows
    return used
