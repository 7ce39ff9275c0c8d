"""One pass of a method over an input: what `analyze` and `rtspec run` have in common."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from rtspec.analysis import advice, inputs
from rtspec.analysis.overview import Labels, Overview, pooled_grid
from rtspec.analysis.resume import Resumed
from rtspec.analysis.rows import Sinks, power_name
from rtspec.analysis.second_look import SecondLook
from rtspec.analysis.streaming import Analysis, Streaming
from rtspec.analysis.summary import summary
from rtspec.analysis.tally import TIMED, USED, Tally, Tell
from rtspec.arguments import Array
from rtspec.io import Chunk, Recording
from rtspec.settings import choice
from rtspec.settings.methods import METHODS, Settings, build
from rtspec.settings.survey import SAMPLES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PIECE_SAMPLES = 8192  # at a time: bounds the buffers
_PIECE_WORK = 2e8  # multiplications: bounds the wait after Ctrl-C
_ALIAS_SAMPLES = 1024


def check_request(settings: Settings, smooth: bool, band_power: bool, residual: bool) -> Settings:
    """Refuse, before any work, what the method cannot give. Keep the choice from preventing it."""
    method = METHODS[settings.method]
    if smooth and not (method.smooths or (settings.lines and method.size == "order")):
        able = ", ".join(name for name, each in METHODS.items() if each.smooths)
        raise ValueError(f"`smooth` is for `method` {able}, or an AR tracker with `lines`")
    if smooth and settings.dtype == "int16":
        raise ValueError('`smooth` needs a covariance, which `dtype="int16"` does without')
    if band_power and (smooth or not method.streams):
        raise ValueError("`band_power_hz` needs a streaming run, not one on the whole record")
    if residual and settings.method != "tones":
        raise ValueError(f'`residual` is for `method="tones"`, not {settings.method}')
    if smooth and method.takes("steady") and settings.steady is None:
        return replace(settings, steady=False)
    return settings


def choose_for(
    settings: Settings, recording: Recording, remark: Callable[[str], None], goes_on: bool = False
) -> Settings:
    """The choice for an open recording. `goes_on` says that a later one will continue it."""
    settings = replace(settings, rate_hz=settings.rate_hz or recording.rate_hz)
    start = recording.head(SAMPLES) if choice.needs_samples(settings) else recording.head()
    return choice.choose(settings, *start, goes_on=goes_on or recording.is_live, remark=remark)


class Job:
    """Give it each piece of the input in turn, then finish it, then ask for its results."""

    def __init__(
        self,
        source: inputs.Input,
        settings: Settings,
        tell: Tell,
        smooth: bool = False,
        bands_hz: Sequence[tuple[float, float]] = (),
        resumed: Resumed | None = None,
    ) -> None:
        self.source, self.settings, self.smooth = source, settings, smooth
        self.bands_hz, self._tell, self._resumed = bands_hz, tell, resumed
        self.sinks = Sinks()
        self.tally = Tally(source.locate, tell)
        self.span_s = 0.0
        self.analysis: Analysis
        if smooth or not METHODS[settings.method].streams:
            from rtspec.analysis.whole_record import whole_record

            self.analysis = whole_record(settings, tell)
        elif resumed:
            self.analysis = Streaming(resumed.filter, settings, bands_hz, resumed.origin_s)
        else:
            self.analysis = Streaming(build(settings), settings, bands_hz)
        self._start: list[Chunk] = []  # the first SAMPLES, on the run's time, for the advice
        self._kept = self._assumptions_told = 0
        self._aliases_told = False

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of what `sinks.rows` is given."""
        return ("time_s", *self.analysis.columns, *map(power_name, self.bands_hz))

    def watch(self) -> None:
        """Keep, from now on, what `picture` will need."""
        bins = len(pooled_grid(self.analysis.freqs_hz))
        rate_hz, memory_s = self.settings.rate_hz or 1, self.settings.memory_s
        self.sinks.overview = Overview(rate_hz, bins, self.analysis.slots, memory_s)

    def pieces(self, chunk: Chunk, haste: int = 1) -> Iterator[Chunk]:
        """What is new in a chunk, in parts of bounded work; `haste` times smaller if asked."""
        if self._resumed:
            whole, chunk = len(chunk.t), self._resumed.new_part(chunk, self.source, self._tell)
            self.tally.seen_before += whole - len(chunk.t)
        work = _PIECE_WORK / haste / self.settings.work_a_sample
        size = max(int(min(_PIECE_SAMPLES, work)), 1)
        return (inputs.part(chunk, slice(k, k + size)) for k in range(0, len(chunk.t), size))

    def take(self, piece: Chunk) -> None:
        self.tell_assumptions()
        t, x, sigma = piece
        if sigma is not None and not METHODS[self.settings.method].takes("noise_var"):
            if not self.tally.taken:
                self._tell("warning", f"`method` {self.settings.method} does not use `sigma`")
        statuses, times_s = self.analysis.take(t, x, noise_variances(sigma), self.sinks)
        self.tally.add(statuses)
        timed = TIMED[statuses]
        times_s, x, used = times_s[timed], x[timed], USED[statuses[timed]]
        self.span_s = times_s[-1] if len(times_s) else self.span_s
        if self.sinks.overview:
            self.sinks.overview.add_samples(times_s, x, used)
        if self._kept < SAMPLES and used.any():
            self._start.append(Chunk(times_s[used], x[used], None))
            self._kept += int(used.sum())
        if self._kept >= _ALIAS_SAMPLES:
            self._tell_aliases()

    def finish(self) -> None:
        """Do what had to wait for the last sample."""
        self.tell_assumptions()
        if not self.tally.used and not self.tally.seen_before:
            why = "".join(f"; {text}" for text in self.tally.remedies(self.settings))
            raise ValueError(f"{self.source.name}: no sample could be used: {self.counts()}{why}")
        self._tell_aliases()
        self.analysis.finish(self.sinks)

    def tell_assumptions(self) -> None:
        for text in self.source.assumptions[self._assumptions_told :]:
            self._tell("warning" if text in self.source.warnings else "assumed", text)
        self._assumptions_told = len(self.source.assumptions)

    def _tell_aliases(self) -> None:
        if self._start and not self._aliases_told:
            self._aliases_told = True
            t, x, _ = inputs.joined(self._start)
            for doubt in self.analysis.aliases(t, x) or advice.on_sampling(self.settings, t):
                self._tell("warning", str(doubt))

    def tell_doubts(self) -> None:
        """Say what the user should know about the finished run."""
        doubts = list(self.tally.remedies(self.settings))
        if self.tally.used:
            t, x, _ = inputs.joined(self._start)
            peak = self.analysis.peak()
            if peak.amplitude > 0 or not self.analysis.tracks():  # lines may end, and did
                doubts += advice.on_result(self.settings, self.span_s, peak)
            if isinstance(self.analysis, Streaming):
                doubts += advice.on_filter(self.analysis.filter, self.settings, x)
                look = SecondLook(self.analysis.filter, self.settings, t, x, self.source)
                doubts += filter(None, [look.doubt()])
        for doubt in doubts:
            self._tell("warning", doubt)

    def counts(self) -> str:
        return self.tally.describe(self.source)

    def summary(self) -> str:
        return summary(
            self.analysis, self.counts(), self.span_s, self.source.value_unit, self.bands_hz
        )

    def picture(self) -> Callable[[], "Figure"]:
        """What draws the run so far."""
        assert self.sinks.overview, "watch() comes first"
        source, analysis = self.source, self.analysis
        name = os.path.basename(source.name).encode(errors="replace").decode()
        zero_s = self._resumed.zero_s(source) if self._resumed else 0.0
        labels = Labels(
            title=f"{name}  ({self.settings.method}{', smoothed' * self.smooth})",
            value_name=source.value_name,
            value_unit=source.value_unit,
            freqs_hz=pooled_grid(analysis.freqs_hz),
            band_hz=self.settings.band_hz,
            is_density=analysis.is_density,
            has_tracks="track" in analysis.columns,
            calendar_s=source.origin_s + zero_s if source.has_dates else None,
        )
        return partial(_draw, self.sinks.overview, labels)


def _draw(seen: Overview, labels: Labels) -> "Figure":
    from rtspec.plot.picture import draw  # loads matplotlib

    return draw(seen, labels)


def noise_variances(sigma: Array | None) -> Array | None:
    """The sign is kept, so that the filter refuses a negative standard deviation."""
    with np.errstate(over="ignore"):
        return None if sigma is None else sigma * np.abs(sigma)
