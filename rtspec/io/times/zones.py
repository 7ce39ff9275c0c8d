"""Time zones: wall-clock times to UTC and back."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

_EPOCH = datetime(1970, 1, 1)
_SECOND_NS = 10**9
_QUARTER_HOUR_S = 900  # offsets change only on these
_OFFSET = re.compile(r"(?:utc|gmt)?(?:([+-])([01]?\d)(?::?([0-5]\d))?)?|z", re.IGNORECASE)
_MOST_LATE_NS = 300 * _SECOND_NS


def zone_named(name: str) -> tzinfo | None:
    """The zone of "Europe/Berlin", "UTC" or "+05:30"."""
    if name and (offset := _OFFSET.fullmatch(name)):
        east = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        return timezone(-east if offset[1] == "-" else east)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


class WallClock:
    """The times of one zone, in the order of a file, to UTC."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._previous: int | None = None
        self._first = self._step = 0  # the step is the last that was not zero

    def utc_ns(self, wall_ns: int, abbreviation: str) -> int:
        """ValueError if the zone does not go by that abbreviation at that time."""
        offsets = _offsets(self._zone, wall_ns // (_QUARTER_HOUR_S * _SECOND_NS))
        fitting = [wall_ns - ns for ns, name in offsets if abbreviation.upper() in ("", name)]
        if not fitting:
            raise ValueError(abbreviation)
        utc = fitting[0]
        if self._previous is None:
            self._first = utc
        else:
            if fitting[-1] > utc:
                utc = self._in_the_repeated_hour(utc, fitting[-1], self._previous)
            self._step = utc - self._previous or self._step
        self._previous = utc
        return utc

    def _in_the_repeated_hour(self, early: int, late: int, previous: int) -> int:
        """The first of the two that carries on in the file's direction."""
        sign = (
            -1 if previous < self._first - _MOST_LATE_NS or previous > late + _MOST_LATE_NS else 1
        )
        first, second = (early, late)[::sign]
        repeats = first == previous and 2 * abs(self._step) > late - early  # an hourly log
        return second if repeats or sign * (first - previous) < -_MOST_LATE_NS else first


@lru_cache(maxsize=64)
def _offsets(zone: tzinfo, quarter_hour: int) -> list[tuple[int, str]]:
    """Nanoseconds east, and the abbreviation, for the first and second time that a clock shows."""
    try:
        wall = _EPOCH + timedelta(seconds=quarter_hour * _QUARTER_HOUR_S)
    except OverflowError as error:
        raise ValueError(error) from None
    folds = [wall.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
    return [(_east_s(moment) * _SECOND_NS, moment.tzname() or "") for moment in folds]


def _east_s(moment: datetime) -> int:
    return round((moment.utcoffset() or timedelta()).total_seconds())


def as_dates(origin_s: float, times_s: NDArray[Any]) -> NDArray[np.datetime64]:
    """Times from a Unix time, to the microsecond."""
    return (round(origin_s * 1e6) + np.rint(times_s * 1e6).astype(np.int64)).astype("M8[us]")


def iso_cells(dates: NDArray[np.datetime64], unit: Any, zone: tzinfo | None) -> NDArray[np.bytes_]:
    """ISO 8601, to the nearest `unit`. Dates in UTC are written as the zone's, with its offset."""
    dates = (dates + np.timedelta64(1, unit).astype("m8[us]") // 2).astype(f"M8[{unit}]")
    if zone is None or zone is UTC or not dates.size:
        return np.datetime_as_string(dates, timezone="UTC" if zone else "naive").astype("S")
    seconds = np.clip(dates.astype("M8[s]").astype(np.int64), -6e10, 2.5e11)  # years 68 to 9892
    quarters, which = np.unique(seconds // _QUARTER_HOUR_S, return_inverse=True)
    start = _EPOCH.replace(tzinfo=UTC)
    local = [(start + timedelta(seconds=q * _QUARTER_HOUR_S)).astimezone(zone) for q in quarters]
    east = np.array([_east_s(moment) for moment in local], "m8[s]")
    suffixes = np.array([moment.isoformat()[19:] for moment in local])
    return np.strings.add(np.datetime_as_string(dates + east[which]), suffixes[which]).astype("S")
