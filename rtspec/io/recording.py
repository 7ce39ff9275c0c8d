"""A recording of any format, as chunks of times and values."""

import os
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rtspec.io.bookmark import Bookmark
from rtspec.io.byte_source import SIGNATURE_BYTES, Source, open_source
from rtspec.io.errors import InputError
from rtspec.io.matlab import is_matlab, read_matlab
from rtspec.io.npy import is_npy, read_npy
from rtspec.io.options import ReadOptions
from rtspec.io.other_formats import other_format
from rtspec.io.reading import HEAD_SAMPLES, LIVE_HEAD_SAMPLES, Floats, Reading, Rows
from rtspec.io.text.text_file import read_text
from rtspec.io.times import doubts
from rtspec.io.times.zones import as_dates, iso_cells
from rtspec.io.wav import is_wav, read_wav


class Chunk(NamedTuple):
    """Consecutive samples, as float64 arrays of one length."""

    t: Floats  # seconds from the first sample
    x: Floats  # NaN where the value is missing
    sigma: Floats | None  # the standard deviation of each value, if a column gives it


class Recording:
    """An open recording; `open_recording` makes one. Iterate over it once, for its chunks."""

    def __init__(
        self, source: Source, options: ReadOptions, after: Bookmark | None, mend_clock: bool = False
    ) -> None:
        self._source = source
        self._reading = Reading(options, rate_hz=options.rate_hz and float(options.rate_hz))
        self._reading.after = after
        self._reading.mends_clock = mend_clock or options.restarts
        self._reading.arrives_within = source.arrives_within if source.is_live else None
        self._blocks = self._read()
        self._ahead: deque[tuple[Rows, int]] = deque()  # each with the bytes read up to it
        self._recent: deque[tuple[int, NDArray[np.int64]]] = deque(maxlen=2)
        self._handed_out = 0
        self._ended = not self._read_ahead(LIVE_HEAD_SAMPLES if source.is_live else HEAD_SAMPLES)
        self._position = 0
        if self._reading.start is None or not self._ahead:
            raise InputError(f"{self.name}: there are no samples")
        self._start = self._reading.start
        self._last_tick, self._shift = self._start.last_tick, self._start.shift
        self._head = self._first_rows(HEAD_SAMPLES)
        if self._reading.has_stamps:
            doubts.remark_on_steps(self._head.time, self._reading)
        self._unit_is_unlikely = self._remark_on_unit(self._ahead[-1][0], self._ended)

    def __repr__(self) -> str:
        return f"<Recording of {self.value_name!r} from {self.name!r}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Chunk]:
        last = None
        while self._read_ahead(1):
            rows, self._position = self._ahead.popleft()
            self._recent.append((self._handed_out, rows.places))
            self._handed_out += len(rows.x)
            self._last_tick, self._shift = rows.last_tick, rows.shift
            last = rows.part(np.array([-1]))
            yield _chunk(rows)
        if last and not self._ended and self._unit_is_unlikely:
            self._remark_on_unit(last, whole=True)

    def close(self) -> None:
        self._blocks.close()
        self._source.close()

    def head(self, count: int = HEAD_SAMPLES) -> Chunk:
        """The first samples, not consumed: up to `count`, or what a live pipe has sent so far.

        More than 4096 can be had only before iterating.
        """
        if count <= HEAD_SAMPLES or self._handed_out or self.is_live:
            return _chunk(self._head.part(np.arange(min(count, len(self._head.x)))))
        self._read_ahead(count)
        return _chunk(self._first_rows(count))

    def locate(self, index: int) -> str:
        """Where the sample with this index, from 0, stands in the file: "line 17".

        Lines are known for the last two chunks; an earlier sample is named by its number.
        """
        for first, places in self._recent:
            if first <= index < first + len(places):
                return f"{self._reading.place_word} {places[index - first]}"
        return f"sample {index + 1}"

    def dates(self, t: Floats) -> NDArray[np.datetime64]:
        """The dates of sample times `t`: in UTC, or as the file has them if its zone is unknown."""
        if not self.has_dates:
            raise ValueError(f"the times of {self.name} are not dates")
        return as_dates(self.origin_s, np.asarray(t))

    def date_cells(self, t: Floats) -> NDArray[np.bytes_]:
        """The same in ISO 8601, with the offset if the zone is known, and the decimals needed."""
        return iso_cells(self.dates(t), self._date_unit, self._reading.zone)

    @cached_property
    def _date_unit(self) -> str:
        microseconds = self.dates(self._head.time).astype(np.int64)
        return (
            "us" if np.any(microseconds % 1000) else "ms" if np.any(microseconds % 10**6) else "s"
        )

    @property
    def name(self) -> str:
        return self._source.name

    @property
    def assumptions(self) -> list[str]:
        """What the reader took for granted, a line each. Reading on can add to them."""
        return self._reading.assumptions

    @property
    def warnings(self) -> list[str]:
        """Those of the assumptions that point to a fault, each with the option that mends it."""
        return self._reading.warnings

    @property
    def options(self) -> list[str]:
        """The command-line words that repeat this reading."""
        return self._reading.options.as_flags()

    @property
    def value_name(self) -> str:
        return self._reading.value_name

    @property
    def value_unit(self) -> str:
        """Empty if the file names none."""
        return self._reading.value_unit

    @property
    def rate_hz(self) -> float | None:
        """The sample rate, if the file or the user states one."""
        return self._reading.rate_hz

    @property
    def origin_s(self) -> float:
        """The first sample's time on the file's own clock; for dates, Unix time."""
        return self._start.origin_s

    @property
    def has_dates(self) -> bool:
        """Whether the times are calendar dates, so that `origin_s` is Unix time."""
        return self._reading.has_dates

    @property
    def bookmark(self) -> dict[str, Any]:
        """The clock after the last chunk handed out, fit for JSON: see `open_recording`."""
        return asdict(replace(self._start, last_tick=self._last_tick, shift=self._shift))

    @property
    def rows_skipped(self) -> int:
        """Bad rows, wild stamps, footer lines and a cut last row, so far."""
        return self._reading.rows_skipped

    @property
    def rows_reordered(self) -> int:
        """Late rows that were put in order, so far."""
        return self._reading.rows_reordered

    @property
    def restarts(self) -> int:
        """How often the clock has restarted, so far."""
        return self._reading.restarts

    @property
    def restart_times_s(self) -> list[float]:
        """The time of the first sample after each of the last 64 restarts that were joined."""
        first, tick_s = self._start.first_tick, self._reading.tick_s
        return [float((tick - first) * tick_s) for tick in self._reading.restart_ticks]

    @property
    def is_live(self) -> bool:
        """Whether the input is a pipe, a terminal or a device."""
        return self._source.is_live

    @property
    def size_bytes(self) -> int | None:
        return self._source.size_bytes

    @property
    def position_bytes(self) -> int:
        return self._position if self._ahead else self._source.position_bytes

    def _read_ahead(self, count: int) -> bool:
        """Have this many rows waiting; false if the input ends first."""
        count -= sum(len(rows.x) for rows, _ in self._ahead)
        while count > 0 and (rows := next(self._blocks, None)):
            self._ahead.append((rows, self._source.position_bytes))
            count -= len(rows.x)
        return count <= 0

    def _first_rows(self, count: int) -> Rows:
        return Rows.followed_by(*(rows for rows, _ in self._ahead)).part(slice(count))

    def _remark_on_unit(self, last: Rows, whole: bool) -> bool:
        span = float(last.time[-1])
        return doubts.remark_on_bare_unit(
            self._head.time, self.origin_s, span, whole, self._reading
        )

    def _read(self) -> Generator[Rows, None, None]:
        try:
            start = self._source.peek(SIGNATURE_BYTES)
            if what := other_format(start):
                raise InputError(f"this is {what}")
            formats = (is_wav, read_wav), (is_npy, read_npy), (is_matlab, read_matlab)
            reader = next((read for fits, read in formats if fits(start)), read_text)
            yield from reader(self._source, self._reading)
            if self._source.damage:
                self._reading.warn(self._source.damage)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def open_recording(
    path: str | os.PathLike[str],
    *,
    after: Mapping[str, Any] | None = None,
    mend_clock: bool = False,
    **options: Any,
) -> Recording:
    """Open a text, WAV, .npy or MATLAB file, or standard input for "-", and read its start.

    It may be compressed with gzip, bzip2 or xz.
    Each option is needed only where the file leaves the matter open:

    time, value, sigma  a column, by its heading or its number from 1; time="none" uses no column
    time_unit           "ns", "us", "ms", "s", "min", "h", "d", "wk", "yr", or a tick such as "4us"
    rate_hz             the sample rate, where there is no time column
    wrap_bits           the width of a time counter that wraps
    skip_bad_rows       skip and count the rows that cannot be read, instead of raising InputError
    channel             of a WAV file, from 1
    intervals           the values are the times between beats, and give the sample times too
    date_order          "dmy", "mdy" or "ymd"
    decimal             "point" or "comma"
    separator           "comma", "semicolon", "tab", "space", "bar", or the character
    encoding            of a text that is not UTF-8, UTF-16, UTF-32 or Windows-1252
    skip_lines          how many lines at the top to ignore
    sort                sort all the rows by time, through a temporary file
    restarts            every lasting fall of the time is a restart; implies `mend_clock`
    time_zone           of dates that state none: "Europe/Berlin", "UTC" or "+05:30"
    where               one of several series: "sensor=gyro", "a=1,b=2"; or "all" to mix them
    baud                `path` is a serial port, to be opened at this speed

    Rows that are a little late are always put in order. With `mend_clock`, as in the commands,
    wild stamps are also left out, and the times carry on when the clock restarts.

    With `after`, the `bookmark` of an earlier recording, the times carry on from that one's,
    as if the two were one file.
    """
    bookmark = None if after is None else Bookmark.from_dict(after)
    checked = ReadOptions(**options)
    source = open_source(path, checked.baud)
    try:
        return Recording(source, checked, bookmark, mend_clock)
    except BaseException:
        source.close()
        raise


def read(path: str | os.PathLike[str], **options: Any) -> tuple[Floats, Floats]:
    """All times (seconds from the first sample) and values. Options as for `open_recording`."""
    with open_recording(path, **options) as recording:
        t, x, _ = zip(*recording, strict=True)
    return np.concatenate(t), np.concatenate(x)


def _chunk(rows: Rows) -> Chunk:
    return Chunk(rows.time, rows.x, rows.sigma)
