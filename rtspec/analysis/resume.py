"""Carrying a run on from a saved state, on the same time axis."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rtspec.analysis.inputs import Input, part
from rtspec.analysis.streaming import Streaming
from rtspec.analysis.tally import Tell
from rtspec.filters import saving
from rtspec.io import Chunk
from rtspec.settings import methods


def save_state(
    run: Streaming, path: str, bookmark: Any, rate_hz: float | None, own_times: bool
) -> None:
    """Save the filter with the reader's place in time. `rtspec.load` reads the file too."""
    notes = {"bookmark": bookmark, "rate_hz": rate_hz, "origin_s": run.origin_s}
    saving.save(run.filter, path, notes | {"own_times": own_times})


class Resumed:
    def __init__(self, path: str) -> None:
        self.filter, notes = saving.load_with_notes(path)
        self.bookmark = notes.get("bookmark")  # a filter saved from Python has none
        # Such a filter takes the times as the file has them, and not from its first sample.
        self.has_own_times = self.bookmark is None or notes.get("own_times") is True
        self.settings = methods.settings_of(self.filter)
        input_hz, model_hz = notes.get("rate_hz"), self.settings.rate_hz
        if isinstance(input_hz, float) and input_hz > 0 and input_hz != model_hz:
            self.settings = replace(self.settings, rate_hz=input_hz, resample_hz=model_hz)
        clock = self.filter.state.clock
        self._newest_s = clock.newest_s if clock.started else -math.inf
        self.origin_s = clock.origin_s if self.bookmark is None else 0.0
        if self.bookmark is not None and isinstance(notes.get("origin_s"), float):
            self.origin_s = notes["origin_s"]
        self.elapsed_s = clock.newest_s - self.origin_s
        self._overlaps: bool | None = None

    def zero_s(self, recording: Input) -> float:
        """When the run began, in seconds from the recording's first sample."""
        return self.origin_s - self._shift_s(recording) if self.has_own_times else 0.0

    def _shift_s(self, recording: Input) -> float:
        """A filter that has seen dates counts from the first of them, not from 1970."""
        epoch_s = float(self.filter.state.clock.epoch_s)
        is_unix_time = recording.has_dates or recording.origin_s >= epoch_s
        return recording.origin_s - epoch_s * is_unix_time

    def new_part(self, chunk: Chunk, recording: Input, tell: Tell) -> Chunk:
        """The chunk on the filter's clock, less the samples that the state already holds."""
        if self.has_own_times:
            chunk = chunk._replace(t=chunk.t + self._shift_s(recording))
        if self._overlaps is None:  # as when a log has grown since the last run
            self._overlaps = bool(chunk.t[0] < self._newest_s)
            if self._overlaps:
                tell(
                    "warning",
                    f"{recording.name} starts before the saved state ends: "
                    "the samples up to that time are passed over",
                )
        if not self._overlaps:
            return chunk
        later = np.flatnonzero(chunk.t > self._newest_s)
        self._overlaps = not len(later)
        return part(chunk, slice(later[0] if len(later) else len(chunk.t), None))
