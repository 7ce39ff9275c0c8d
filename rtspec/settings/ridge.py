"""A line that moves, found in short segments: over a whole record it is only a plateau."""

import math
from typing import NamedTuple

import numpy as np

from rtspec.arguments import Array

_SEGMENTS = 24  # looked at, for each length
_FEWEST = 32  # samples in a segment
_OVERSAMPLING = 4
_SLOWEST_CYCLES = 2.5  # anything slower, over the samples seen, is a trend
_LEAST_MOVE = 1.15  # as a ratio: less is a line that wanders


class Ridge(NamedTuple):
    low_hz: float
    high_hz: float
    speed_hz_per_s: float
    power: float


def slope_of(t: Array, x: Array) -> float:
    """By least squares."""
    centred = t - t.mean()
    return float(centred @ x / (centred @ centred or 1.0))


def levelled(t: Array, x: Array) -> Array:
    """The values less their straight line."""
    return x - x.mean() - slope_of(t, x) * (t - t.mean())


def periodogram(t: Array, x: Array, rate_hz: float, span_s: float) -> tuple[Array, Array]:
    """Power at each frequency up to half the rate, adding up to the variance."""
    fine_hz = _OVERSAMPLING * rate_hz
    slots = np.rint(t * fine_hz).astype(np.int64)
    # A taper with a flat top: a burst near either end still counts.
    taper = np.sin(np.pi / 2 * np.clip(4 * np.minimum(t, span_s - t) / span_s, 0, 1)) ** 2
    size = 2 << round(span_s * fine_hz).bit_length()
    power = np.abs(np.fft.rfft(np.bincount(slots, x * taper), size)) ** 2
    kept = slice(1, size // (2 * _OVERSAMPLING))
    scale = np.var(x) / (power[kept].sum() or 1.0)
    return np.fft.rfftfreq(size, 1 / fine_hz)[kept], power[kept] * scale


def searched(freqs: Array, span_s: float, band_hz: tuple[float, float] | None) -> Array:
    """Which of the frequencies could be those of a line."""
    low, high = band_hz or (0.0, math.inf)
    return (freqs >= max(low, _SLOWEST_CYCLES / span_s)) & (freqs <= high)


def find_ridge(
    t: Array, x: Array, rate_hz: float, band_hz: tuple[float, float] | None
) -> Ridge | None:
    """The strongest moving line. Long segments show its slow part, and short ones its fast part."""
    length_s, parts = float(t[-1]) / 8, []
    while length_s * rate_hz >= _FEWEST:
        if ridge := _ridge_in_segments(t, x, rate_hz, band_hz, length_s):
            parts.append(ridge)
        length_s /= 2
    if not parts:
        return None
    power = max(part.power for part in parts)
    lows, highs, speeds, _ = np.transpose([part for part in parts if part.power > power / 3])
    return Ridge(float(lows.min()), float(highs.max()), float(np.median(speeds)), power)


def _ridge_in_segments(
    t: Array, x: Array, rate_hz: float, band_hz: tuple[float, float] | None, length_s: float
) -> Ridge | None:
    centres_s, spectra = [], []
    for start_s in np.linspace(0, t[-1] - length_s, _SEGMENTS):
        part = slice(*np.searchsorted(t, [start_s, start_s + length_s]))
        own_t, own_x = t[part] - start_s, x[part]
        if len(np.unique(own_t)) >= _FEWEST / 2:
            rest = levelled(own_t, own_x)
            freqs, power = periodogram(own_t, rest, rate_hz, length_s)
            centres_s.append(start_s + length_s / 2)
            spectra.append(power)
    if len(spectra) < _SEGMENTS / 2 or not (inside := searched(freqs, length_s, band_hz)).any():
        return None

    steady = np.median(spectra, axis=0)
    odds = math.log(rate_hz * length_s) + 3
    points = []
    for centre_s, power in zip(centres_s, spectra, strict=True):
        top = np.argmax((power - 2 * steady) * inside)
        if not (inside[top] and power[top] > 2 * steady[top]):
            continue
        away = (freqs - freqs[top]) * length_s
        flanks = power[(away > -8) & (away < -2)], power[(away > 2) & (away < 8)]
        level = max((np.median(flank) for flank in flanks if len(flank)), default=math.inf)
        if power[top] > 3 * odds * level:
            points.append((centre_s, freqs[top], power[np.abs(away) <= 2].sum()))
    if len(points) < _SEGMENTS / 3:
        return None
    times_s, peaks_hz, powers = np.transpose(points)
    return _joined(times_s, peaks_hz, powers, length_s, float(t[-1]))


def _joined(
    times_s: Array, freqs: Array, powers: Array, length_s: float, span_s: float
) -> Ridge | None:
    """The ridge through the segments' peaks, unless they jump about or stay where they are."""
    strong = powers > np.quantile(powers, 0.75) / 30
    times_s, freqs, powers = times_s[strong], freqs[strong], powers[strong]
    steps = np.diff(freqs)
    # A point of a sweep lies between its neighbours, and near them.
    near = np.abs(steps) < np.ptp(freqs) / 3
    onward = (steps[:-1] * steps[1:] > 0) & near[:-1] & near[1:]
    alike = np.abs(np.diff(steps)) <= np.abs(steps[:-1] + steps[1:]) / 2
    on_ridge = np.flatnonzero(onward & alike) + 1
    if len(on_ridge) < max(_SEGMENTS / 4, 0.4 * len(freqs)):
        return None
    speed = float(np.quantile(np.abs(steps / np.diff(times_s))[on_ridge], 0.75))
    members = np.unique([on_ridge - 1, on_ridge, on_ridge + 1])
    own = freqs[members]
    if own.max() < _LEAST_MOVE * own.min() or np.ptp(own) * length_s < 3:
        return None
    # It goes on moving before the first segment's centre, and after the last one's.
    reach_hz = speed * min(length_s / 2, span_s / _SEGMENTS)
    low_hz = max(own.min() - reach_hz, own.min() / 2)
    return Ridge(
        float(low_hz), float(own.max() + reach_hz), speed, float(np.median(powers[members]))
    )
