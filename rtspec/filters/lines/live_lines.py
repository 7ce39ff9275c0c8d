"""What every filter of numbered lines has in common: reading its lines and tracks."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from rtspec.filters.base import Filter
from rtspec.filters.lines.track_history import Track
from rtspec.kernels.interface import report
from rtspec.kernels.lang import State
from rtspec.kernels.lang.entry import entry

MAX_LINES = 64
MAX_HISTORY = 2**24


class _LineTuple(NamedTuple):
    freq_hz: float
    amplitude: float
    track: int


class Line(_LineTuple):
    """A live line. It unpacks and compares as (freq_hz, amplitude, track).

    `freq_sd` is the standard deviation of `freq_hz`, or NaN if the tracker has none.
    """

    freq_sd: float = math.nan

    def __new__(
        cls, freq_hz: float, amplitude: float, track: int, freq_sd: float = math.nan
    ) -> Self:
        line = super().__new__(cls, freq_hz, amplitude, int(track))
        line.freq_sd = freq_sd
        return line

    def _replace(self, **changes: Any) -> Self:
        fields: dict[str, Any] = {**self._asdict(), "freq_sd": self.freq_sd, **changes}
        return type(self)(**fields)

    __replace__ = _replace

    def __repr__(self) -> str:
        fields = super().__repr__()
        return fields if math.isnan(self.freq_sd) else f"{fields[:-1]}, freq_sd={self.freq_sd!r})"


class Tracking(Filter):
    """A filter whose results are numbered lines.

    Its `report` kernel writes a row of `columns` for each live line, then a track 0 if there is
    room.
    """

    columns: tuple[str, ...] = ("freq_hz", "amplitude", "track")
    rate_hz: float
    memory_s: float
    hop_s: float  # from one point of a track to the next
    delay_s: float  # a line is reported as it was this long before the newest sample

    @property
    def _tracker(self) -> State:
        """The struct that counts `refused` and `evicted`."""
        raise NotImplementedError

    def lines(self) -> list[Line]:
        """The live, confirmed lines, by frequency."""
        return sorted(Line(*row) for row in self._live_rows())

    def _live_rows(self) -> list[list[Any]]:
        rows = np.zeros((self.rows_per_sample, len(self.columns)), self.dtype)
        entry(report, self.state.filter)(self.state.filter, rows.ravel())
        return [row for row in rows.tolist() if row[2]]

    def tracks(self) -> list[Track]:
        """The confirmed tracks, finished and live, by onset."""
        raise NotImplementedError

    @property
    def births_refused(self) -> int:
        """How often a candidate found the table full, and was too weak to take a slot."""
        return self._tracker.refused

    @property
    def tracks_evicted(self) -> int:
        """How many tracks were ended to make room for a line over twice as strong."""
        return self._tracker.evicted
