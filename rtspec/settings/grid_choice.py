"""The grid, memory and band of the Bayesian filter, and those of the tone tracker."""

import math
from dataclasses import replace

import numpy as np

from rtspec.settings.methods import Settings
from rtspec.settings.spectral_lines import narrow_lines
from rtspec.settings.survey import Survey
from rtspec.units import (
    even_grid,
    format_frequency,
    parse_frequency,
    rounded_hz,
    rounded_s,
    unit_of,
)

CYCLES = 6  # of the slowest strong line, in the memory
_WHOLE_WAVE_CYCLES = 20  # in the memory, so that a record of a few counts evenly
_FEW_WITH_TREND = 4  # cycles: over more, so long a memory lets the offset fall behind a trend
_FEWEST_BINS = 32
_MOST_BINS = 128
_MOST_STEADY_BINS = 1024
_LONG_RECORD = 16384  # samples: eight memories of the finest steady grid
_NOTABLE = 0.002  # of the strongest narrow line's power: worth a bin of its own
_FEWEST_TONE_SAMPLES = 32  # in a memory


def with_grid(settings: Settings, seen: Survey | None, goes_on: bool, is_whole: bool) -> Settings:
    """`goes_on`: the recording is longer than what is looked at. `is_whole`: all of it was seen."""
    rate_hz = settings.model_rate_hz
    low, high = settings.band_hz or (0.0, rate_hz / 2)
    if math.isinf(high):
        high = max(rate_hz / 2, 2 * low)
    is_long = seen is not None and len(seen.t) >= _LONG_RECORD and not seen.moves
    most = _MOST_BINS
    if settings.steady or (seen and is_long and _could_be_steady(settings, seen)):
        most = _MOST_STEADY_BINS
    if settings.memory_s:
        step = rounded_hz(min(1 / settings.memory_s, (high - low) / 8), 2)
    else:
        step = _fitting_step(_wanted_step(low, high, seen), seen)
    unbounded = bool(seen and seen.moves and goes_on)  # a sweep whose end was not seen
    if seen and not settings.band_hz:
        # Room for harmonics, and for the signal to move later on.
        room_hz = (_MOST_BINS if unbounded else _FEWEST_BINS) * step
        high = min(high, max(4 * seen.strongest_hz, 1.5 * seen.highest_hz, room_hz))
    if seen and is_long and not settings.memory_s:
        step, high = _parting_narrow_lines(settings, seen, step, high, most)
    if seen and (seen.moves or (not settings.memory_s and seen.detection_s * step < 0.5)):
        # Sooner a coarser grid than one that leaves out a line; but not one without the strongest.
        needed_hz = min(high, (3 if unbounded else 1.2) * seen.highest_hz) - low
        while needed_hz > most * step and (seen.moves or 1.5 * step < seen.strongest_hz):
            step = _fitting_step(2 * step if seen.repeats_hz else 1.7 * step, seen)
            if seen.repeats_hz and step > 0.9 * seen.repeats_hz:
                break

    # Bins from the bottom up, where they are affordable, keep slow movement out of the band.
    first, last = 1, math.ceil(high / step - 1e-6)
    if high <= rate_hz / 2:
        last = max(min(last, math.ceil(rate_hz / 2 / step - 0.5) - 1), 1)
    if last > most or high > rate_hz / 2:
        first = max(1, math.floor(low / step))
    if last - first >= most:
        centre = round(seen.strongest_hz / step) if seen and not seen.moves else first
        first = max(first, min(centre - most // 2, last - most + 1))
        last = first + most - 1
    freqs_hz = even_grid(rounded_hz(first * step, 9), step, last - first + 1)
    if len(freqs_hz) > _MOST_BINS:
        settings = replace(settings, steady=True)

    band_hz = settings.band_hz
    if seen and seen.clear and seen.drifts and not (band_hz or unbounded):
        if freqs_hz[0] < (lowest_hz := seen.slowest_hz * (0.7 if seen.repeats_hz else 0.5)):
            band_hz = rounded_hz(lowest_hz, 2), rounded_hz(freqs_hz[-1], 9)
    memory_s = settings.memory_s
    if memory_s is None and settings.process_var is None:
        memory_s = max(1 / step, (2 * len(freqs_hz) + 1) / rate_hz)
        few = _FEW_WITH_TREND if seen and seen.drifts else CYCLES
        if is_whole and seen and seen.repeats_hz and seen.strongest_hz * seen.span_s < few:
            # There is no change to follow, and a memory of one cycle would wobble with its edges.
            memory_s = max(memory_s, _WHOLE_WAVE_CYCLES / seen.repeats_hz)
        memory_s = rounded_s(memory_s)
    return replace(settings, freqs_hz=freqs_hz, memory_s=memory_s, band_hz=band_hz)


def with_band(settings: Settings, seen: Survey | None, goes_on: bool) -> Settings:
    """The band and the memory of the tone tracker."""
    rate_hz = settings.model_rate_hz
    low, high = settings.band_hz or (0.0, rate_hz / 2)
    memory_s = settings.memory_s
    if memory_s is None:
        # With no grid to pay for, a narrow band can be searched more finely.
        memory_s = 1 / _wanted_step(low, min((low + high) / 2 if low else high, rate_hz / 2), seen)
        if seen and (burst_s := _burst_s(seen)) < seen.span_s / 2:
            memory_s = min(memory_s, burst_s / 2)
        memory_s = rounded_s(max(memory_s, _FEWEST_TONE_SAMPLES / rate_hz, 2 / high))
    if settings.band_hz is None:
        if seen and seen.clear and not (seen.moves and goes_on):
            high = min(high, max(4 * seen.strongest_hz, 1.5 * seen.highest_hz))
        high = min(max(high, 4 / memory_s), rate_hz / 2)
        low = min(1 / memory_s, high / 4, seen.slowest_hz / 2 if seen else math.inf)
        low, high = rounded_hz(low, 2), min(rounded_hz(high, 3), rate_hz / 2)
    return replace(settings, band_hz=(low, high), memory_s=memory_s)


def _burst_s(seen: Survey) -> float:
    """The time in which nearly all of the energy comes."""
    energy = np.cumsum(seen.x**2)
    first, last = np.searchsorted(energy, [0.02 * energy[-1], 0.98 * energy[-1]])
    return float(seen.t[last] - seen.t[first])


def _could_be_steady(settings: Settings, seen: Survey) -> bool:
    """Whether that is left open, the times are fairly even, and nothing needs a covariance."""
    s, steps = settings, np.diff(seen.t)
    if steps.std() > 1.2 * steps.mean():  # Poisson times give 1
        return False
    needs = (s.lag_s, s.prune_keep, s.prune_every, s.process_var, s.noise_var, s.prior_var)
    return s.steady is None and all(value is None for value in (*needs, s.process_exponent))


def _parting_narrow_lines(
    settings: Settings, seen: Survey, step: float, high: float, most: int
) -> tuple[float, float]:
    """A finer step and a higher top, where a long record shows many lines, as a machine's does."""
    rate_hz = settings.model_rate_hz
    low, limit = settings.band_hz or (0.0, rate_hz / 2)
    length_s = min(seen.span_s / 8, 2 * _MOST_STEADY_BINS / min(limit, rate_hz / 2))
    lines = narrow_lines(seen.t, seen.x, rate_hz, length_s)
    least = _NOTABLE * max(lines.values(), default=0)
    freqs = [f for f, power in lines.items() if power >= least and low <= f <= limit]
    if len(freqs) < 2 or sum(lines[f] for f in freqs) < _NOTABLE * np.var(seen.x):
        return step, high
    high = min(max(high, 1.2 * freqs[-1]), limit)
    wanted = max(float(np.diff([0, *freqs]).min()) / 3, (high - low) / most)
    finer = _round_step(wanted, at_least=(high - low) / most)
    return finer if finer < step / 2 else step, high


def _fitting_step(wanted: float, seen: Survey | None) -> float:
    """A round step, or one that puts a bin on each harmonic of a wave."""
    if not (seen and seen.repeats_hz) or wanted < seen.repeats_hz / _FEWEST_BINS:
        return _round_step(wanted)
    # A few cycles leave no time to settle between bins, and harmonics there disturb each other.
    rounds = (rounded_hz(seen.repeats_hz, digits) for digits in (1, 2, 3, 4))
    wave_hz = next(hz for hz in rounds if abs(hz / seen.repeats_hz - 1) < 0.003)
    parts = min(
        (1, 2, 4, 5, 8, 10, 16, 20, 25, 32), key=lambda k: abs(math.log(k * wanted / wave_hz))
    )
    return rounded_hz(wave_hz / parts, 9)


def _wanted_step(low: float, high: float, seen: Survey | None) -> float:
    """The spacing of the grid, which is also the inverse of the memory."""
    coarsest = (high - low) / (_FEWEST_BINS if low == 0 else _FEWEST_BINS / 4)
    if seen is None:
        return coarsest
    step = min(coarsest, seen.slowest_hz / CYCLES)
    if seen.clear:
        step = min(step, 1 / seen.detection_s if seen.detection_s else step)
        if seen.moves or seen.nearest_hz * seen.steady_s > 1:  # else it is the same line, later on
            step = min(step, seen.nearest_hz / 3)
    # A sweep needs a short memory, but its slow end needs a bin.
    following_hz = 1 / seen.steady_s if seen.moves else 0
    step = max(step, following_hz / 2, min(following_hz, seen.slowest_hz))
    # The filter must settle well within the recording.
    return min(max(step, 4 / seen.span_s), seen.strongest_hz, (high - low) / 4)


def _round_step(hz: float, at_least: float = 0.0) -> float:
    """The nearest round number, in the unit in which it will be printed."""
    unit = parse_frequency("1" + unit_of(format_frequency(hz)))
    decade = unit * 10.0 ** math.floor(math.log10(hz / unit))
    rounds = [d * decade for d in (1, 1.25, 2, 2.5, 4, 5, 10) if d * decade >= 0.999 * at_least]
    return rounded_hz(min(rounds, key=lambda each: abs(math.log(each / hz))), 6)
