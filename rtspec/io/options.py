"""What a user can say about a file, checked once."""

import codecs
from dataclasses import dataclass, fields
from fractions import Fraction
from numbers import Integral, Real

from rtspec.io.errors import InputError
from rtspec.io.times.zones import zone_named
from rtspec.units import SECONDS_PER_UNIT, parse_duration, time_unit_named

DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = {"point": ".", "comma": ","}
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
NO_TIME_COLUMN = "none"
ALL_SERIES = "all"


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `open_recording`. None leaves the choice to the reader."""

    time: str | int | None = None
    value: str | int | None = None
    sigma: str | int | None = None
    time_unit: str | None = None
    rate_hz: float | None = None
    wrap_bits: int | None = None
    skip_bad_rows: bool = False
    channel: int | None = None
    intervals: bool = False
    date_order: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    skip_lines: int | None = None
    sort: bool = False
    restarts: bool = False
    time_zone: str | None = None
    where: str | None = None
    baud: int | None = None

    def __post_init__(self) -> None:
        rate_hz = self.rate_hz
        if rate_hz is not None and not (isinstance(rate_hz, Real) and 1e-30 < rate_hz < 1e30):
            raise self._refusal("rate_hz", "a positive, finite number")
        self._check_whole("wrap_bits", 2, 64)
        self._check_whole("channel", 1, 65535)
        self._check_whole("skip_lines", 0, 10**18)
        self._check_whole("baud", 1, 10**9)
        if self.sort and self.restarts:
            raise InputError("--sort would mix the rows from before and after --restarts")
        if self.time_zone is not None and zone_named(str(self.time_zone)) is None:
            raise self._refusal("time_zone", "a known zone, such as Europe/Berlin, UTC or +05:30")
        if self.where not in (None, ALL_SERIES) and "=" not in str(self.where).strip("="):
            raise self._refusal("where", f"COL=LABEL, such as sensor=gyro, or {ALL_SERIES}")
        if self.date_order not in (None, *DATE_ORDERS):
            raise self._refusal("date_order", "one of " + ", ".join(DATE_ORDERS))
        if self.decimal is not None and self.decimal_mark not in DECIMAL_MARKS.values():
            raise self._refusal("decimal", "point or comma")
        mark = self.separator_mark
        if mark is not None and (len(mark) != 1 or mark.isalnum() or mark in '\r\n".+-'):
            raise self._refusal("separator", ", ".join(SEPARATORS) + " or a punctuation mark")
        if self.time_unit is not None and self.tick_s is None:
            raise self._refusal(
                "time_unit", ", ".join(SECONDS_PER_UNIT) + " or the length of a tick, such as 4us"
            )
        if self.encoding is not None:
            try:
                b"\n\0\0\0".decode(self.encoding, "replace")
                codecs.getincrementaldecoder(self.encoding)
            except (LookupError, ValueError):
                raise self._refusal("encoding", "a text encoding, such as cp1251") from None

    @property
    def without_time_column(self) -> bool:
        return isinstance(self.time, str) and self.time.lower() == NO_TIME_COLUMN

    @property
    def decimal_mark(self) -> str | None:
        return DECIMAL_MARKS.get(self.decimal or "", self.decimal)

    @property
    def separator_mark(self) -> str | None:
        return {**SEPARATORS, "\\t": "\t"}.get(self.separator or "", self.separator)

    @property
    def tick_s(self) -> Fraction | None:
        """The length of one unit of the time column, if the user gave it."""
        if self.time_unit is None:
            return None
        if unit := time_unit_named(str(self.time_unit)):
            return SECONDS_PER_UNIT[unit]
        try:
            seconds = parse_duration(str(self.time_unit))
        except ValueError:
            return None
        return Fraction(repr(seconds)) if 1e-30 < seconds < 1e30 else None

    def as_flags(self) -> list[str]:
        """The same options as words of a command line."""
        words = []
        for field in fields(self):
            given = getattr(self, field.name)
            if given is True:
                words.append(flag(field.name))
            elif given is not None and given is not False:
                text = str(given).removesuffix(".0" if field.name == "rate_hz" else "")
                pair = [flag(field.name), text]
                words += ["=".join(pair)] if text.startswith("-") else pair
        return words

    def _check_whole(self, name: str, least: int, most: int) -> None:
        given = getattr(self, name)
        if given is not None and not (isinstance(given, Integral) and least <= int(given) <= most):
            raise self._refusal(name, f"a whole number from {least} to {most:.6g}")

    def _refusal(self, name: str, wanted: str) -> InputError:
        return InputError(f"{name} ({flag(name)}) must be {wanted}, not {getattr(self, name)!r}")


def flag(name: str) -> str:
    """The command-line spelling of an option."""
    return "--" + name.removesuffix("_hz").replace("_", "-")
