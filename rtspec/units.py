"""Frequencies and durations as people type them: 20kHz, 72/min, 1/yr, 50us, 60d."""

import math
import re
from fractions import Fraction

_DAY = 86400
_SPELLINGS = {
    "ns": (Fraction(1, 10**9), "nsec nanos nanosecond nanoseconds"),
    "us": (Fraction(1, 10**6), "\u00b5s \u03bcs usec usecs micros microsecond microseconds"),
    "ms": (Fraction(1, 1000), "msec msecs millis millisecond milliseconds"),
    "s": (Fraction(1), "sec secs second seconds"),
    "min": (Fraction(60), "mins minute minutes"),
    "h": (Fraction(3600), "hr hrs hour hours"),
    "d": (Fraction(_DAY), "day days"),
    "wk": (Fraction(7 * _DAY), "week weeks"),
    "yr": (Fraction(1461 * _DAY, 4), "y year years"),  # the Julian year of 365.25 days
}
SECONDS_PER_UNIT = {unit: seconds for unit, (seconds, _) in _SPELLINGS.items()}
_TIME_UNITS = {
    word: unit for unit, (_, words) in _SPELLINGS.items() for word in [unit, *words.split()]
}

# The case of the prefix matters only for m and M.
_HZ_PER_UNIT = {
    "": Fraction(1),
    "hz": Fraction(1),
    "khz": Fraction(10**3),
    "ghz": Fraction(10**9),
    "nhz": Fraction(1, 10**9),
    **dict.fromkeys(["uhz", "\u00b5hz", "\u03bchz"], Fraction(1, 10**6)),
    **dict.fromkeys(["bpm", "rpm"], Fraction(1, 60)),
}
_QUANTITY = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*?)\s*", re.ASCII)


def time_unit_named(word: str) -> str | None:
    """The key of SECONDS_PER_UNIT that `word` spells ("millis" gives "ms"), or None."""
    return _TIME_UNITS.get(word.strip().lower())


def parse_duration(text: str) -> float:
    """Seconds in a text such as "0.5", "50us" or "60d"."""
    number, suffix = _split(text)
    unit = time_unit_named(suffix or "s")
    if number is None or unit is None:
        raise ValueError(
            f"{text!r} is not a duration: give seconds, or a number with one of "
            f"{', '.join(SECONDS_PER_UNIT)}, such as 50us"
        )
    return _to_float(number * SECONDS_PER_UNIT[unit], text)


def parse_frequency(text: str) -> float:
    """Hertz in a text such as "50", "20kHz", "72/min" or "1/yr"."""
    number, suffix = _split(text)
    if suffix == "mhz":
        raise ValueError(f"{text!r} could be megahertz or millihertz: write MHz or mHz")
    scale = _hz_per_unit(suffix)
    if number is None or scale is None:
        raise ValueError(
            f"{text!r} is not a frequency: give hertz, or a number with a unit, "
            "such as 20kHz, 168MHz, 72/min or 1/yr"
        )
    return _to_float(number * scale, text)


def format_duration(seconds: float, digits: int = 6) -> str:
    """A short text, good to `digits` significant digits, that parse_duration reads."""
    # Each unit takes over at the size where people start to use it.
    starts = {"yr": 730.5 * _DAY, "d": 2 * _DAY, "h": 7200, "min": 600, "s": 1, "ms": 1e-3}
    size = float(f"{abs(seconds):.{digits}g}")
    unit = next((unit for unit, start in starts.items() if size >= start), None)
    if unit is None:
        unit = "us" if size >= 1e-6 else "ns" if size > 0 else "s"
    return _number(seconds / float(SECONDS_PER_UNIT[unit]), digits) + unit


def format_frequency(hz: float, digits: int = 6) -> str:
    """A short text, good to `digits` significant digits, that parse_frequency reads."""
    starts = {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1e-3, "/d": 0.1 / _DAY}
    size = float(f"{abs(hz):.{digits}g}")
    unit = next((unit for unit, start in starts.items() if size >= start), "/yr" if hz else "Hz")
    return _number(hz / parse_frequency("1" + unit), digits) + unit


def unit_of(text: str) -> str:
    """The "kHz" of "20kHz"."""
    return _split(text)[1]


def rounded_hz(hz: float, digits: int) -> float:
    """The nearest frequency that has this many digits in the unit that suits it."""
    return parse_frequency(format_frequency(hz, digits))


def rounded_s(seconds: float, digits: int = 3) -> float:
    return parse_duration(format_duration(seconds, digits))


def even_grid(first_hz: float, step_hz: float, count: int) -> tuple[float, ...]:
    """Evenly spaced frequencies, rid of the rounding of their sums: 0.3, not 0.300...04."""
    return tuple(float(f"{first_hz + k * step_hz:.15g}") for k in range(count))


def _number(value: float, digits: int) -> str:
    """620 to two digits is 620, not 6.2e+02."""
    return f"{float(f'{value:.{digits}g}'):.{max(digits, 6)}g}"


def _split(text: str) -> tuple[Fraction | None, str]:
    match = _QUANTITY.fullmatch(text) if len(text) < 200 else None
    return (Fraction(match[1]), match[2]) if match else (None, "")


def _hz_per_unit(suffix: str) -> Fraction | None:
    if suffix.lower() == "mhz":
        return Fraction(10**6) if suffix[0] == "M" else Fraction(1, 1000)
    if not suffix.startswith("/"):
        return _HZ_PER_UNIT.get(suffix.lower())
    count, word = _split(suffix[1:])  # "1/2.58h" is one cycle in 2.58 hours
    unit = time_unit_named(suffix[1:] if count is None else word or "s")
    if unit is None or count == 0:
        return None
    return 1 / ((count or 1) * SECONDS_PER_UNIT[unit])


def _to_float(exact: Fraction, text: str) -> float:
    try:
        value = float(exact)
    except OverflowError:
        value = math.inf
    if math.isinf(value):
        raise ValueError(f"{text!r} is too large")
    return value
