"""A picture of a replay: latency over time, its tail against the budget, and FIFO depth."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullFormatter

from firmware_sim.report import HostReport, Report, TargetReport
from firmware_sim.report.queueing import Timeline
from rtspec.arguments import Array
from rtspec.plot import new_figure, time_unit

_COLUMNS = 1500  # a long stream is drawn as the largest value in each
_TITLE_COLUMNS = 100
_COST, _RESPONSE, _LIMIT, _RAW = "tab:blue", "tab:orange", "tab:red", "tab:gray"
_STRESS = "tab:purple"
_RAW_EXPLAINED = (
    "The raw maximum is over the budget, but is not judged: it includes the operating system's "
    "interruptions.\nEach sample's cost is its least over {} replays. --strict judges by the raw "
    "maximum."
)


def draw_report(report: Report) -> Figure:
    timeline = report.timeline
    figure = new_figure(8.5 if timeline else 6)
    over_time, tail, *fifo = figure.subplots(3 if timeline else 2)
    title = f"{report.filter_name}, {report.dtype}, on {report.target}"
    title += "\n" + textwrap.fill(report.summary, _TITLE_COLUMNS)
    figure.suptitle(title, fontsize="medium", parse_math=False)
    if timeline:
        _draw_latency(over_time, tail, report, timeline)
        _draw_depth(fifo[0], timeline)
        fifo[0].sharex(over_time)
    else:
        over_time.plot(*_envelope(np.arange(report.samples), report.costs), color=_COST, lw=0.8)
        over_time.set(xlabel="sample", ylabel="instructions", ylim=(0, None))
        tail.step(*_tail(report.costs), color=_COST)
        tail.set(xlabel="instructions", xlim=(0, None))
    tail.set(yscale="log", ylabel="fraction of samples\nat least this slow")
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    return figure


def _draw_latency(over_time: Axes, tail: Axes, report: Report, timeline: Timeline) -> None:
    run = timeline.run
    times, label = _time_axis(timeline)
    for values, name, colour, width in (
        (run.responses_s, "response, queueing included", _RESPONSE, 1.6),
        (run.costs_s, "cost", _COST, 0.8),
    ):
        over_time.plot(*_envelope(times, values), color=colour, lw=width, label=name)
        tail.step(*_tail(values), color=colour, lw=width + 0.6)
    marks = [(report.budget_s, "budget for the cost", _LIMIT, "--")]
    if timeline.deadline_is_binding:
        marks.append((timeline.deadline_s, "deadline", _LIMIT, ":"))
    if isinstance(report, HostReport):
        marks.append((report.observed_max_ns / 1e9, "raw maximum", _RAW, "-."))
        if not report.strict and report.observed_max_ns / 1e9 > (report.budget_s or np.inf):
            tail.set_title(_RAW_EXPLAINED.format(report.repeats), fontsize="small", loc="left")
    if report.stress_ns:
        marks.append((report.stress_ns / 1e9, "worst of the hard streams", _STRESS, "--"))
    if isinstance(report, TargetReport) and report.bound_ns:
        marks.append((report.bound_ns / 1e9, "bound", _STRESS, ":"))
    for seconds, name, colour, style in marks:
        if seconds is not None:
            over_time.axhline(seconds, color=colour, ls=style, label=name)
            tail.axvline(seconds, color=colour, ls=style)
    over_time.set(xlabel=label, ylabel="latency", yscale="log")
    tail.set(xlabel="latency", xscale="log")
    low, high = over_time.get_ylim()
    low, high = low / 1.6, high * 1.6  # room for two labels, however alike the costs are
    over_time.set_ylim(low, high)
    tail.set_xlim(low, high)
    for axis in (over_time.yaxis, tail.xaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axis.set_major_formatter(EngFormatter("s"))
        axis.set_minor_formatter(NullFormatter())
    _legend_above(over_time)


def _draw_depth(axes: Axes, timeline: Timeline) -> None:
    run = timeline.run
    times, label = _time_axis(timeline)
    # Points, not steps: the FIFO drains between arrivals.
    axes.plot(*_envelope(times, run.depths), ".", color=_COST, ms=3, label="slots taken on arrival")
    if timeline.fifo_slots is not None:
        axes.axhline(timeline.fifo_slots, color=_LIMIT, ls="--", label="FIFO size")
    if run.is_dropped.any():
        drops = _envelope(times, np.where(run.is_dropped, run.depths, np.nan))
        axes.plot(*drops, "x", color=_LIMIT, label="dropped")
    top = max(run.high_water, timeline.fifo_slots or 0)
    axes.set(xlabel=label, ylabel="FIFO depth", ylim=(0, 1.1 * top + 0.5))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    _legend_above(axes)


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderpad=0)


def _time_axis(timeline: Timeline) -> tuple[Array, str]:
    unit_s, unit = time_unit(float(timeline.run.arrivals_s[-1]))
    return timeline.run.arrivals_s / unit_s, f"time of arrival ({unit})"


def _envelope(times: Array, values: Array) -> tuple[Array, Array]:
    """Fewer points, with no spike lost."""
    starts = np.arange(0, len(values), -(-len(values) // _COLUMNS))
    largest = np.fmax.reduceat(values, starts)
    is_known = ~np.isnan(largest)
    return times[starts][is_known], largest[is_known]


def _tail(values: Array) -> tuple[Array, Array]:
    """Values in rising order, each with the fraction that is at least as large."""
    ordered = np.sort(values[~np.isnan(values)])
    ranks = np.unique(np.geomspace(1, len(ordered), _COLUMNS).round().astype(int))[::-1]
    return ordered[-ranks], ranks / len(ordered)
