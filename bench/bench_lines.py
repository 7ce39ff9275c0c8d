"""How well ARCAP places and finds lines, at 200 samples a second and a window of 1 s."""

import numpy as np
import pytest
from scipy.signal import lfilter

from bench.harness import processing
from rtspec import ArcapTracker

RATE_HZ = 200


def listed_hz(t, x, order=16, memory_s=1):
    """Each read-out's frequencies after the first 5 s, padded with NaN."""
    f = ArcapTracker(order, rate_hz=RATE_HZ, memory_s=memory_s, dtype=np.float32)
    rows = f.empty_results(len(t))
    f.process(t, x, out=rows)
    live = np.logical_and.accumulate(rows[..., 2] > 0, axis=1)
    return np.where(live, rows[..., 0], np.nan)[t > 5]


def times(kind, count, rng):
    steps = rng.exponential(size=count) if kind == "Poisson" else np.ones(count)
    return np.cumsum(steps) / RATE_HZ


def test_one_tone_at_0_db(figures, profile):
    t = np.arange(200_000) / RATE_HZ
    x = np.sin(2 * np.pi * 12.4 * t) + np.random.default_rng(0).normal(0, 0.5**0.5, len(t))
    error_hz = np.sqrt(np.mean((listed_hz(t, x)[:, 0] - 12.4) ** 2))
    bound_hz = np.sqrt(12 / RATE_HZ) / (2 * np.pi)
    detail = f"{1e3 * error_hz:.1f} mHz RMS, bound {1e3 * bound_hz:.1f}"
    figures("arcap: error over the Cramer-Rao bound", error_hz / bound_hz, detail=detail)
    profile(processing(ArcapTracker(rate_hz=RATE_HZ, memory_s=1), t[:20_000], x[:20_000]))


@pytest.mark.parametrize("kind", ["even", "Poisson"])
def test_three_tones(figures, kind):
    shares = []
    for seed in range(1000, 1200):
        rng = np.random.default_rng(seed)
        t, freqs_hz = times(kind, 6000, rng), rng.permutation(np.cumsum(rng.uniform(5, 10, 3)))
        x = np.sin(2 * np.pi * np.outer(t, freqs_hz)) @ [1, 0.5, 0.2] + rng.normal(0, 0.1, len(t))
        near = abs(listed_hz(t, x)[..., None] - freqs_hz) < 0.3
        shares.append(near.any(axis=1).all(axis=1).mean())
    what = f"arcap: read-outs with all of three tones, {kind} times"
    figures(what, np.mean(shares), at_least=0.9, detail=f"{min(shares):.2f} on the worst seed")


@pytest.mark.parametrize("memory_s", [None, 1])
@pytest.mark.parametrize("colour", [0, 0.9])
def test_noise(figures, colour, memory_s):
    x = lfilter([1], [1, -colour], np.random.default_rng(1).normal(size=200_000))
    percent = 100 * np.mean(listed_hz(np.arange(len(x)) / RATE_HZ, x, 16, memory_s)[:, 0] > 0)
    what = f"arcap: % of read-outs with a line, noise of lag-1 {colour}, memory {memory_s}"
    figures(what, percent, at_most=5)
