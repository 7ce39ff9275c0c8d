"""Signals and a tracker that the ARCAP tests share."""

import numpy as np
import pytest

from rtspec import ArcapTracker, signals

both_precisions = pytest.mark.parametrize("dtype", [np.float32, np.float64])
CHORD = {0.05: 1.0, 0.12: 0.562, 0.21: 0.316, 0.33: 0.178}  # 15 dB from first to last


def follow(x, order=16, window=128, **options):
    """A tracker that has taken the samples at one a second."""
    tracker = ArcapTracker(order, rate_hz=1, memory_s=window, **options)
    tracker.process(np.arange(len(x)), x)
    return tracker


def tones(lines, count, noise_sd=0.02, seed=0, t=None):
    rng, t = np.random.default_rng(seed), np.arange(float(count)) if t is None else t
    x = sum(signals.tone(t, f, a, rng.uniform(0, 7)).x for f, a in lines.items())
    return x + rng.normal(0, noise_sd, count)
