"""`rtspec.analyze`: a recording's running spectrum in one call."""

import math
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from rtspec import arguments
from rtspec.analysis import inputs
from rtspec.analysis.arrays import in_memory
from rtspec.analysis.job import Job, check_request, choose_for
from rtspec.analysis.result import Result
from rtspec.analysis.streaming import Streaming
from rtspec.arguments import Array
from rtspec.io import Chunk, open_recording
from rtspec.io.options import ReadOptions
from rtspec.progress import progress_bar
from rtspec.settings.choice import choose
from rtspec.settings.keywords import from_keywords
from rtspec.settings.methods import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CATCHING = threading.Lock()  # the state of the warnings module is shared by all threads


def analyze(
    t: Any,
    x: ArrayLike | None = None,
    *,
    smooth: bool = False,
    every: int = 1,
    band_power_hz: ArrayLike | None = None,
    progress: bool = False,
    **settings: Any,
) -> Result:
    """Follow the spectrum of a recording. What you leave open is chosen from its first samples.

    t, x: times and values. Times are seconds, datetime64, timedelta64 or quantities with a unit.
        In place of both, `t` may be a path, a pandas Series with its index, a DataFrame, or
        values alone with `rate_hz`.
    smooth: estimate each moment from the whole record.
    every: keep only the rows of each Nth sample used.
    band_power_hz: (low, high), or a list of such bands. Each adds a column with its variance.
    progress: show a progress bar if the work is long.

    `settings` go by the filters' own names. The usual ones:

    method: "bayes" (default), "tones", "kalman-ar", "rls", "vfm", "lms", "emif" or "arcap".
    memory_s: how far back the filter looks.
    band_hz: (low, high), where to look for lines.
    freqs_hz, steady: the grid of bayes, and whether it uses steady gains.
    order, resample_hz: of an AR model.
    harmonics: of each of the tones.
    max_lines: follow up to this many lines as numbered tracks.
    false_alarm: the chance that noise alone is listed as a line.
    rate_hz, dtype, resync_after: as for any filter. resync_after=0 never follows a restart.

    A path also takes the options of `rtspec.io.open_recording`. A DataFrame takes the columns
    `time`, `value` and `sigma`. Arrays take `sigma`, each value's standard deviation. Any numeric
    times take `time_unit`.

    Doubts about the answer are not raised: they are in the result's `warnings`, and its repr.
    """
    names = {field.name for field in fields(ReadOptions)} - {"rate_hz"}
    reading = {name: settings.pop(name) for name in names & set(settings)}
    reading = {name: value for name, value in reading.items() if value is not None}
    bands_hz, every = _bands(band_power_hz), arguments.integer("every", every, 1)
    given = check_request(from_keywords(settings, names), smooth, bool(bands_hz), residual=False)
    reading["rate_hz"] = given.rate_hz
    told, mend_clock = _Told(), given.resync_after != 0
    with ExitStack() as stack:
        source: inputs.Input
        with told.catching_warnings():
            if isinstance(t, str | os.PathLike):
                if x is not None:
                    raise ValueError("x cannot go with a path: name the column as `value`")
                source = stack.enter_context(open_recording(t, mend_clock=mend_clock, **reading))
                chosen = choose_for(given, source, partial(told, ""))
            else:
                source = in_memory(t, x, reading, mend_clock)
                given = replace(given, rate_hz=source.rate_hz)
                chosen = choose(given, *source.samples, remark=partial(told, ""))
            job = Job(source, chosen, told, smooth=smooth, bands_hz=bands_hz)
        return _run(job, every, progress, told)


class _Told:
    """Collects what the commands would print."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        self.notes: list[str] = []

    def __call__(self, kind: str, text: str) -> None:
        texts = self.warnings if kind == "warning" else self.notes
        if text not in texts:
            texts.append(text)

    @contextmanager
    def catching_warnings(self) -> Iterator[None]:
        with _CATCHING, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
        for each in caught:
            if issubclass(each.category, UserWarning):
                self("warning", str(each.message))
            else:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def _bands(given: Any) -> list[tuple[float, float]]:
    if given is None or not np.size(given):
        return []
    bands = arguments.real_array("band_power_hz", arguments.hertz("band_power_hz", given))
    if bands.shape[-1:] != (2,) or not np.all((bands[..., 0] >= 0) & (np.diff(bands)[..., 0] > 0)):
        raise ValueError(f"band_power_hz must be (low, high), or a list of such, not {given!r}")
    return list(dict.fromkeys((float(low), float(high)) for low, high in bands.reshape(-1, 2)))


def _run(job: Job, every: int, progress: bool, told: _Told) -> Result:
    rows: list[list[Array]] = []
    residuals: list[list[Array]] = []
    job.sinks.rows, job.sinks.every = rows.append, every
    if job.settings.method == "tones":
        job.sinks.residuals = residuals.append
    # Spectra for a picture can cost more than the run. Where the rows already take as much room
    # as the samples, keep the samples, and run again if a picture is asked for.
    kept: list[Chunk] = []
    if every > 1 or not isinstance(job.analysis, Streaming):
        job.watch()
    source, analysis = job.source, job.analysis
    total = len(source.samples.t) if isinstance(source, inputs.InMemory) else None
    with progress_bar("analysing", total, True) if progress else nullcontext() as bar:
        for piece in (piece for chunk in source for piece in job.pieces(chunk)):
            job.take(piece)
            kept += [] if job.sinks.overview else [piece]
            if bar is not None:
                bar.update(len(piece.t))
    with told.catching_warnings():
        job.finish()
        job.tell_doubts()
    job.sinks.rows = job.sinks.residuals = None
    facts = ("name", "value_name", "value_unit", "origin_s", "has_dates")
    samples = inputs.joined(kept or [Chunk(np.empty(0), np.empty(0), None)])
    closed = inputs.InMemory(samples, **{name: getattr(source, name) for name in facts})
    if analysis.filter is not None and isinstance(source, inputs.InMemory):
        _use_own_times(analysis.filter, source)
    residual_time_s, residual = _stacked(residuals, 2) if residuals else (None, None)
    return Result(
        rows=dict(zip(job.columns, _stacked(rows, len(job.columns)), strict=True)),
        peak=analysis.peak(),
        lines=analysis.lines(),
        tracks=analysis.tracks(),
        spectrum=analysis.table(),
        residual=residual,
        residual_time_s=residual_time_s,
        settings=job.settings,
        warnings=told.warnings,
        notes=told.notes,
        filter=analysis.filter,
        origin_s=source.origin_s,
        _has_dates=source.has_dates,
        _time_zone=getattr(source, "time_zone", None),
        _summary=job.summary(),
        _draw=partial(_draw_anew, closed, job.settings) if kept else job.picture(),
    )


def _use_own_times(stream: Any, source: inputs.InMemory) -> None:
    """Let the filter go on with times like those that the user gave, not from the first."""
    clock, shift_s = stream.state.clock, source.origin_s
    if source.has_dates:
        clock.epoch_s = math.floor(shift_s)
        shift_s -= math.floor(shift_s)
    clock.origin_s += shift_s
    clock.newest_s += shift_s


def _stacked(parts: list[list[Array]], width: int) -> list[Array]:
    return [np.concatenate([each[k] for each in parts] or [np.empty(0)]) for k in range(width)]


def _draw_anew(source: inputs.InMemory, settings: Settings) -> "Figure":
    told = _Told()
    with told.catching_warnings():
        job = Job(source, settings, told)
    job.watch()
    for piece in job.pieces(source.samples):
        job.take(piece)
    return job.picture()()
