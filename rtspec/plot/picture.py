"""The picture of a run: the signal, its sample times, the spectrogram and the lines."""

from typing import Any

import numpy as np
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import PcolorImage

from rtspec.analysis.overview import Labels, Overview
from rtspec.arguments import Array
from rtspec.plot.figures import frequency_unit, new_figure, time_unit

_INK, _TROUBLE, _NO_DATA = "#1f3b57", "#d62728", "#e6e6e6"
_PEAK, _PEAK_EDGE = "#00d9f5", "#00222e"
_GAP_STEPS = 8  # a pause this long is left blank
_MOST_TICKS = 1200
_MOST_LABELS = 16
_DAY_S = 86400


class _TimeAxis:
    def __init__(self, seen: Overview, calendar_s: float | None) -> None:
        self.is_calendar = calendar_s is not None and seen.end_s - seen.start_s > 3 * _DAY_S
        self._zero = (calendar_s or 0.0) if self.is_calendar else 0.0
        unit_s, self._name = time_unit(max(seen.end_s, seen.step_s))
        self._unit_s = _DAY_S if self.is_calendar else unit_s
        self._limits = seen.start_s, max(seen.end_s, seen.start_s + seen.step_s)

    def __call__(self, t: Any) -> Any:
        return (np.asarray(t) + self._zero) / self._unit_s

    def label(self, axes: Axes) -> None:
        axes.set_xlim(*self(self._limits))
        if self.is_calendar:
            locator = dates.AutoDateLocator()
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        axes.set_xlabel("date" if self.is_calendar else f"time ({self._name})")


def draw(seen: Overview, labels: Labels) -> Figure:
    close_range = None if labels.has_tracks else _close_range(seen, labels)
    heights = (2, 0.3, 4.2, 1.5) if close_range is None else (1.6, 0.3, 3, 1.8, 1.3)
    figure = new_figure(7.5)
    signal, times, spectrum, *close_up, amplitude = figure.subplots(
        len(heights), sharex=True, height_ratios=heights
    )
    when = _TimeAxis(seen, labels.calendar_s)
    unit = f" ({labels.value_unit})" if labels.value_unit else ""
    signal.set_title(labels.title, loc="left", parse_math=False)
    name = labels.value_name if unit.strip() in labels.value_name else labels.value_name + unit
    signal.set_ylabel(_shortened(name), parse_math=False)
    amplitude.set_ylabel("amplitude" + _shortened(unit).replace(" ", "\n", 1), parse_math=False)

    _draw_signal(signal, seen, when)
    _draw_sample_times(times, seen, when)
    found = seen.lines[..., 0][np.isfinite(seen.lines[..., 0])]
    hz, unit_name = frequency_unit(np.r_[labels.freqs_hz, found, 0].max())
    spectrum.set_ylabel(f"frequency ({unit_name})")
    if len(labels.freqs_hz):
        _draw_spectrogram(spectrum, seen, labels, when, hz)
    if labels.has_tracks:
        _draw_tracks(spectrum, amplitude, seen, labels, when, hz)
    else:
        _draw_peak(spectrum, amplitude, seen, when, hz)
    if close_range is not None:
        t, peaks = _peaks(seen)
        close_up[0].plot(when(t), peaks[:, 0] / hz, ".", color=_INK, ms=2, mew=0)
        close_up[0].set(ylim=close_range / hz, ylabel=f"peak\n({unit_name})")
        close_up[0].ticklabel_format(axis="y", useOffset=False)
    amplitude.set_ylim(0, 1.05 * amplitude.get_ylim()[1])
    for axes in (signal, amplitude, *close_up, *([] if len(labels.freqs_hz) else [spectrum])):
        axes.grid(alpha=0.25)
    when.label(amplitude)
    return figure


def _peaks(seen: Overview) -> tuple[Array, Array]:
    found = seen.lines[:, 0, 0] > 0
    return seen.lines_s[found], seen.lines[found, 0]


def _close_range(seen: Overview, labels: Labels) -> Array | None:
    """The range of a peak that moves too little to be seen moving in the spectrogram."""
    freqs_hz = _peaks(seen)[1][:, 0]
    if len(freqs_hz) < 20:
        return None
    low, middle, high = np.quantile(freqs_hz, [0.05, 0.5, 0.95])
    shown_hz = np.minimum(labels.band_hz or labels.freqs_hz, labels.freqs_hz.max())
    if high - low > 0.001 * np.ptp(shown_hz):
        return None
    margin = max(0.4 * (high - low), 1e-6 * middle)
    return np.array([low - margin, high + margin])


def _shortened(text: str) -> str:
    return text if len(text) <= 28 else text[:27] + "\u2026"


def _gaps(t: Array, seen: Overview) -> Array:
    """The indexes before which the samples paused."""
    return np.flatnonzero(np.diff(t) > max(_GAP_STEPS * seen.step_s, 3 * seen.width_s)) + 1


def _broken(t: Array, y: Array, seen: Overview) -> tuple[Array, Array]:
    """A curve that is not drawn across pauses."""
    gaps = _gaps(t, seen)
    return np.insert(t, gaps, t[gaps]), np.insert(y, gaps, np.nan)


def _draw_signal(axes: Axes, seen: Overview, when: _TimeAxis) -> None:
    if seen.dots:
        t, x = _broken(*seen.dots, seen)
        size = 3 if len(t) < 500 else 1
        axes.plot(when(t), x, ".-", color=_INK, linewidth=0.6, markersize=size)
        return
    filled = seen.used > 0
    t = np.repeat(seen.edges_s[:-1][filled] + seen.width_s / 2, 2)
    t, x = _broken(t, np.column_stack([seen.low, seen.high])[filled].ravel(), seen)
    axes.plot(when(t), x, color=_INK, linewidth=0.7)


def _draw_sample_times(axes: Axes, seen: Overview, when: _TimeAxis) -> None:
    centres = seen.edges_s[:-1] + seen.width_s / 2
    if seen.dots and len(seen.dots[0]) <= _MOST_TICKS:
        t, x = seen.dots
        axes.vlines(when(t[np.isfinite(x)]), 0, 1, color=_INK, linewidth=0.5)
    else:
        # Darker where samples are denser, in cells wide enough to hold several.
        merged = 2 ** int(np.clip(np.ceil(np.log2(8 * seen.step_s / seen.width_s)), 0, 5))
        counts = seen.used.reshape(-1, merged).sum(axis=1)
        usual = np.median(counts[counts > 0])
        # Even samples fall one more or fewer to a cell, which is no news.
        counts, full = np.where((abs(counts - usual) <= 1) & (counts > 0), usual, counts), 2 * usual
        edges = when(seen.edges_s[::merged])
        axes.pcolormesh(edges, [0, 1], [counts], cmap="Blues", vmin=0, vmax=full, rasterized=True)
    if seen.unused.any():
        axes.vlines(when(centres[seen.unused > 0]), 0, 0.6, color=_TROUBLE, linewidth=0.8)
        axes.annotate(
            "missing or\nrefused", (1.012, 0.5), xycoords="axes fraction", va="center",
            color=_TROUBLE, size="small",
        )  # fmt: skip
    axes.set(ylim=(0, 1), yticks=[])
    axes.set_ylabel("samples", rotation=0, ha="right", va="center")


def _draw_spectrogram(
    axes: Axes, seen: Overview, labels: Labels, when: _TimeAxis, hz: float
) -> None:
    looked = np.isfinite(seen.lines_s)
    order = np.argsort(labels.freqs_hz)
    freqs, t = labels.freqs_hz[order], seen.lines_s[looked]
    values = seen.spectra[looked][:, order].astype(np.float64) * seen.scale
    # A cell runs from one look to the next; a pause gets an empty cell of its own.
    reach = max(seen.step_s, seen.width_s)
    edges = np.r_[t[0] - reach, (t[:-1] + t[1:]) / 2, t[-1] + reach]
    gaps = _gaps(t, seen)
    edges[gaps] = t[gaps] - reach
    edges = np.maximum.accumulate(np.insert(edges, gaps, t[gaps - 1] + reach))
    values = np.insert(values, gaps, np.nan, axis=0)

    low, high = labels.band_hz or (0, np.inf)
    shown = values[:, (freqs >= low * (1 - 1e-9)) & (freqs <= high * (1 + 1e-9))]
    top = float(np.nanquantile(np.fmax.reduce(shown, axis=1, initial=0), 0.95)) or 1.0
    unit = _shortened(labels.value_unit)
    norm: Normalize = PowerNorm(0.6, 0, top)
    name = "amplitude" + (f" ({unit})" if unit else "")
    if labels.is_density:
        norm, name = LogNorm(top / 1e3, top), f"spectral density ({unit or '1'}/\u221aHz)"
        values = np.maximum(values, top / 1e3)
    colours = colormaps["Greys" if labels.has_tracks else "magma"].with_extremes(bad=_NO_DATA)
    half = np.diff(freqs) / 2 if len(freqs) > 1 else freqs / 20
    rows = np.r_[max(freqs[0] - half[0], 0), (freqs[:-1] + freqs[1:]) / 2, freqs[-1] + half[-1]]
    # As an image, not a mesh, whose memory would swing with the number of columns in use.
    mesh = PcolorImage(axes, when(edges), rows / hz, values.T, cmap=colours, norm=norm)
    mesh.set_extent((when(edges[0]), when(edges[-1]), rows[0] / hz, rows[-1] / hz))
    mesh.set_in_layout(False)
    axes.add_image(mesh)
    axes.set_ylim(max(rows[0], low) / hz, min(rows[-1], high) / hz)
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.012, 0, 0.018, 1)))
    bar.set_label(name, parse_math=False)


def _draw_peak(spectrum: Axes, amplitude: Axes, seen: Overview, when: _TimeAxis, hz: float) -> None:
    t, peaks = _peaks(seen)
    size = 3.5 if len(t) < 500 else 2.2
    # A light dot in a dark one shows on the brightest ridge and on the darkest ground.
    for colour, scale, label in ((_PEAK_EDGE, 2, None), (_PEAK, 1, "peak")):
        spectrum.plot(
            when(t), peaks[:, 0] / hz, ".", color=colour, ms=scale * size, mew=0, label=label
        )
    spectrum.legend(loc="upper right", markerscale=10 / size, handletextpad=0, framealpha=0.9)
    t, heights = _broken(t, peaks[:, 1], seen)
    amplitude.plot(when(t), heights, color=_INK, linewidth=1)
    amplitude.annotate("of the peak", (1.012, 0.5), xycoords="axes fraction", size="small")


def _draw_tracks(
    spectrum: Axes, amplitude: Axes, seen: Overview, labels: Labels, when: _TimeAxis, hz: float
) -> None:
    columns, slots = np.nonzero(seen.lines[..., 2] > 0)
    points, times = seen.lines[columns, slots], seen.lines_s[columns]
    tracks, sizes = np.unique(points[:, 2], return_counts=True)
    named = tracks[np.argsort(-sizes, kind="stable")[:_MOST_LABELS]]
    rest = ~np.isin(points[:, 2], named)
    for axes, values in ((spectrum, points[:, 0] / hz), (amplitude, points[:, 1])):
        axes.plot(when(times[rest]), values[rest], ".", color="tab:gray", ms=2, mew=0)
        for index, track in enumerate(np.sort(named)):
            own, colour = points[:, 2] == track, f"C{(0, 1, 2, 3, 4, 5, 6, 8, 9)[index % 9]}"
            t, y = _broken(times[own], values[own], seen)
            axes.plot(when(t), y, "-" if len(t) > 1 else ".", color=colour, linewidth=1.6)
            if axes is spectrum:
                axes.annotate(
                    f"{track:.0f}", (when(t[0]), y[0]), (2, 4), textcoords="offset points",
                    color=colour, weight="bold",
                )  # fmt: skip
    if not len(tracks):
        spectrum.text(0.5, 0.5, "no line was confirmed", ha="center", transform=spectrum.transAxes)
    if not len(labels.freqs_hz):
        top = 1.1 * points[:, 0].max(initial=0) or 0.5 / seen.step_s
        low, high = labels.band_hz or (0, top)
        spectrum.set_ylim(low / hz, min(high, 0.5 / seen.step_s) / hz)
