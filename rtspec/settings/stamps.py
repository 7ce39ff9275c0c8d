"""What the time stamps alone say: the rate, and whether they can be taken at their word."""

import numpy as np

from rtspec.arguments import Array
from rtspec.units import format_duration, parse_frequency, rounded_hz

RATE_SAMPLES = 4096  # as many as a pipe shows, so that a file and a pipe agree
_EVEN = 0.05  # of a step: how far the stamps of even samples may stray


def usual_rate_hz(t: Array) -> float:
    """The mean rate, leaving out the pauses of an otherwise steady stream."""
    t = t[:RATE_SAMPLES]
    steps = np.diff(t[np.isfinite(t)])
    if not np.any(steps > 0):
        remedy = '`time="none"` `rate_hz=HZ` if the rows are evenly spaced'
        raise ValueError(
            "the sample rate cannot be told without two different times: "
            f"give {'`rate_hz`' if len(t) < 2 else remedy}"
        )
    median = np.median(steps)
    steady = np.abs(steps - median) < median / 2
    if steady.mean() < 0.8:
        steady = np.abs(steps) <= 20 * np.quantile(steps[steps > 0], 0.9, method="lower")
        steady &= steps > -20 * np.median(steps[steps > 0])  # not a clock that restarts
    mean = steps[steady].mean()
    return float(1 / (mean if mean > 0 else steps[steps > 0].mean()))


def stated_rate_hz(t: Array) -> float:
    """The rate in few digits, but for even samples, which a rounded rate would have resampled."""
    rate_hz = usual_rate_hz(t)
    t = t[:RATE_SAMPLES]
    t = t[np.isfinite(t)]
    counts = np.r_[0, np.cumsum(np.rint(np.diff(t) * rate_hz))]
    if np.ptp(counts) > 0:
        step_s, start_s = np.polyfit(counts, t - t[0], 1)
        scatter_s = np.abs(t - t[0] - start_s - step_s * counts).max()
        if scatter_s < _EVEN * step_s:
            # The simplest rate or step that the stamps allow, given their own rounding.
            doubt = max(2 * scatter_s / (step_s * np.ptp(counts)), 1e-15)
            for digits in range(1, 18):
                step = format_duration(step_s, digits)
                for simple_hz in (rounded_hz(1 / step_s, digits), parse_frequency(f"1/{step}")):
                    if abs(simple_hz * step_s - 1) <= doubt:
                        return simple_hz
    return rounded_hz(rate_hz, 6)


def are_bunched(t: Array) -> bool:
    """Whether many stamps all but repeat, as those of a coarse clock or of packets do."""
    steps = np.diff(t)
    return len(steps) > 16 and bool(np.mean(steps <= 0.02 * steps.mean()) > 0.1)


def evened(t: Array) -> Array:
    """Stamps in order, with each bunch spread out over the time since the one before."""
    steps = np.diff(t)
    bunches = 1 + int(np.count_nonzero(steps > 0.02 * steps.mean()))
    # A mean over many bunches also takes out the jitter of their arrival.
    half = min(max(8, 4 * len(t) // bunches), len(t) - 1)
    padded = np.pad(t - t[0], half, "reflect", reflect_type="odd")
    smooth = np.convolve(padded, np.hanning(2 * half + 1) / half, "valid")
    return t[0] + np.maximum.accumulate(smooth)
