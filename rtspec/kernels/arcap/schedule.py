"""ARCAP on a stream: even samples fill a ring, and each input sample pays for a share of the work.

An analysis falls due once a hop. Its slices, then the tracker's, run within a budget for each
sample, sized so that they end with the hop. If they need longer, the next analysis starts late.
"""

from rtspec.kernels.arcap.analysis import (
    COPYING,
    DONE,
    FAILED,
    Analysis,
    advance_analysis,
    start_analysis,
)
from rtspec.kernels.arcap.decimator import PIECES, Decimator, decimate
from rtspec.kernels.arcap.holes import predict_hole
from rtspec.kernels.clock import Clock
from rtspec.kernels.interface import Stage, find_lines, find_peak, report, step
from rtspec.kernels.lang import Const, Reals, Scratch, Struct, generic, kernel, real, uint64
from rtspec.kernels.limits import QUIET
from rtspec.kernels.lines.association import advance_round
from rtspec.kernels.lines.table import hops_between, read_lines, read_rows, read_strongest
from rtspec.kernels.lines.tracker import RESTING, Tracker, set_time, start_round
from rtspec.kernels.resample import (
    LONGEST_BRIDGE,
    MOST_POINTS,
    Resampler,
    in_periods,
    mark_blur,
    mark_hole,
    restart,
)
from rtspec.kernels.ring import Ring, ring_get, ring_push
from rtspec.kernels.status import MISSING, NOT_CONVERGED, OK

LONG_AGO = 0x40000000
LONGEST_FILL = 16  # samples: Poisson times have a longer gap once in ten million


class Arcap(Struct):
    """The window, its analysis and the tracker."""

    hop: Const[int]  # in pushes to the ring
    budget: Const[int]  # for each input sample, in the slices' units of cost
    round_after: Const[int]  # samples from the end of a window to its round
    period_ticks: Const[uint64]  # of the even samples
    blur_weight: Const[real]  # of an even sample in the running mean of the blur
    longest_fill: Const[int]  # a gap of more samples empties the window
    hole: Scratch[bool]  # the next even sample is only a guess
    decimator: Decimator
    ring: Ring  # a window and a hop
    until_due: int  # pushes
    due: bool
    analysing: bool
    newer: int  # pushes since the end of the window under analysis
    waited: int  # samples since it fell due
    window_end: uint64
    analysis: Analysis
    tracker: Tracker

    @staticmethod
    def is_sound(s: "Arcap") -> bool:
        copying = s.analysis.stage == COPYING
        return (not s.due or 0 < s.until_due <= s.hop) and (
            not copying or 0 <= s.newer <= s.hop + s.analysis.item - MOST_POINTS
        )


class Paced(Stage):
    """Gives the work its turn once for each input sample, however many even ones that makes."""

    source: Resampler


@kernel(inline=False)
def take_even(s: Arcap, even: real) -> None:
    blur = s.analysis.blur
    x = even
    if s.hole:
        s.hole = False
        prediction, trust = predict_hole(s.analysis, s.ring, s.tracker.table)
        x += trust * (prediction - x)
        # A prediction is as blurred as the samples behind it. One dropped sample has a blur of 1.
        blur += s.blur_weight * (trust * blur + (1.0 - trust))
    s.analysis.blur = blur - s.blur_weight * blur if blur > QUIET else 0.0
    complete, value = decimate(s.decimator, x)
    if complete:
        ring_push(s.ring, value)
        s.newer = min(s.newer + 1, LONG_AGO)
        s.until_due -= 1
        if s.until_due <= 0:
            s.until_due = s.hop
            s.due = True


@step.register
def arcap_step(s: Arcap, clock: Clock, x: real) -> int:
    take_even(s, x)
    return OK


@mark_blur.register
def arcap_mark_blur(s: Arcap, blur: real) -> None:
    s.analysis.blur += s.blur_weight * blur


@mark_hole.register
def arcap_mark_hole(s: Arcap) -> None:
    s.hole = True


@restart.register
def arcap_restart(s: Arcap, periods: real) -> None:
    """A short gap is filled as a hole is. A long one, or a new clock, empties the window."""
    length = s.analysis.window.length
    # On uneven times, the newest even sample lies half a period before the gap on average.
    missing = int(min(periods, real(2 * LONGEST_FILL)) - 0.1)
    if periods > LONGEST_BRIDGE - 1.0 and missing <= s.longest_fill and s.until_due < length:
        for i in range(s.longest_fill):
            if i < missing:
                s.hole = True
                take_even(s, ring_get(s.ring, 0))
    else:
        s.until_due = length + (PIECES if s.decimator.factor > 1 else 0)
        s.due = False


@generic
def work(s: Struct, now: uint64, heard: uint64, age: real) -> bool:
    """Spend one sample's budget. The newest even sample lies `age` periods before `heard`.

    Returns False if an analysis did not converge.
    """
    return True


@work.register
def arcap_work(s: Arcap, now: uint64, heard: uint64, age: real) -> bool:
    analysis = s.analysis
    tracker = s.tracker
    set_time(tracker, now)
    if not s.analysing and tracker.stage == RESTING:
        if s.due:
            s.due = False
            s.analysing = True
            s.newer = s.hop - s.until_due  # a late analysis still takes the window that fell due
            s.waited = s.newer * s.decimator.factor + s.decimator.phase
            back = uint64(s.period_ticks * uint64(int(256.0 * age))) >> uint64(8)
            back += uint64(s.period_ticks * uint64(s.waited))
            s.window_end = uint64(heard - min(back, heard))
            tracker.count = 0
            start_analysis(analysis)
        elif hops_between(tracker.table, tracker.ticks, now) > tracker.patience:
            tracker.count = 0  # no window is coming: let the tracks die
            start_round(tracker, now)

    spent = 0
    converged = True
    if s.analysing:
        # The copy takes at least a chunk at each sample, so it stays ahead of the ring's writer.
        while analysis.stage > FAILED and spent < s.budget:
            spent += advance_analysis(analysis, s.ring, s.newer, tracker)
        if analysis.stage == FAILED:
            analysis.stage = DONE
            converged = False
        # Waiting for a set sample keeps the results' timing apart from the count of iterations.
        if analysis.stage == DONE and s.waited >= s.round_after:
            s.analysing = False
            start_round(tracker, min(s.window_end, now))
        s.waited = min(s.waited + 1, LONG_AGO)
    while tracker.stage != RESTING and spent < s.budget:
        spent += advance_round(tracker)
    return converged


@step.register
def paced_step(s: Paced, clock: Clock, x: real) -> int:
    resampler = s.source
    status = step(resampler, clock, x)
    # The newest even sample can be up to a period older than the newest input.
    age = in_periods(uint64(resampler.last_phase + resampler.snap - resampler.grid))
    age = min(max(age - in_periods(resampler.snap), 0.0), 1.0)
    if not work(resampler.source, clock.ticks, resampler.last_ticks, age) and status != MISSING:
        status = NOT_CONVERGED
    return status


@find_peak.register
def arcap_find_peak(s: Arcap, out: Reals) -> None:
    read_strongest(s.tracker.table, out)


@find_lines.register
def arcap_find_lines(s: Arcap, freqs_hz: Reals, amplitudes: Reals, limit: int) -> int:
    return read_lines(s.tracker.table, freqs_hz, amplitudes, limit)


@report.register
def arcap_report(s: Arcap, out: Reals) -> None:
    read_rows(s.tracker.table, out)


@report.register
def paced_report(s: Paced, out: Reals) -> None:
    report(s.source, out)
