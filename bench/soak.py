"""A long, faulty stream through every filter: `make soak`, or this module with --help.

After each million samples, float32 must be finite, have positive variances and agree with
float64, and a copy that went through a file must carry on with the same bits. The integer filter
must stay within 2 counts of the steady one in float64.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from catalogue import FILTERS, INTEGER_FILTERS, RATE_HZ, has_covariance
from tqdm import tqdm

import rtspec
from rtspec.filters.saving import to_bytes
from rtspec.kernels.lang.state import walk

CHUNK = 1_000_000
RESUMED = 5_000  # samples that the copy runs beside the original
TOLERANCE = 1e-3
COUNTS_PER_UNIT, COUNT_TOLERANCE = 4000, 2


def aliased(**options):
    """5 Hz has two aliases, 50 Hz has no sine, and 100 Hz is the offset over again."""
    return rtspec.BayesSpectrum([5, 7, 50, 95, 100, 105], rate_hz=RATE_HZ, memory_s=1, **options)


SOAKED = {"bayes-aliased": aliased, **FILTERS}


def chunks(samples):
    """Two tones, one of them wandering, with gaps, NaNs and outliers, on an even raster."""
    rng, tick = np.random.default_rng(0), 0
    for _ in range(samples // CHUNK):
        steps = np.where(rng.random(CHUNK) < 2e-5, rng.integers(2, 3000, CHUNK), 1)
        ticks = tick + np.cumsum(steps)
        t, tick = ticks / RATE_HZ, ticks[-1]
        x = 3 + np.sin(2 * np.pi * 5 * t + 2 * np.sin(0.02 * t)) + 0.4 * np.sin(2 * np.pi * 7 * t)
        x += rng.normal(0, 0.05, CHUNK)
        x[rng.integers(0, CHUNK, 1000)] = np.nan
        x[rng.integers(0, CHUNK, 50)] = rng.normal(0, 20, 50)
        yield t, x.astype(np.float32)


def results(f):
    """Frequencies and amplitudes, relative to those of the stronger tone."""
    found = sorted(line[:2] for line in f.lines()) if hasattr(f, "lines") else [f.peak()]
    spectrum = f.amplitude() if hasattr(f, "amplitude") else []
    return np.r_[np.ravel(np.reshape(found, (-1, 2)) / [5, 1]), spectrum]


class Soak:
    tolerance = TOLERANCE
    looks = 1  # comparisons in a chunk, of which the median counts
    results = staticmethod(results)

    def __init__(self, name, folder):
        self.name, self.path = name, Path(folder, name)
        self.single, self.double = self.pair()
        self.worst_error, self.faults = 0.0, set()

    def pair(self):
        return (SOAKED[self.name](dtype=d) for d in (np.float32, np.float64))

    def take(self, t, x):
        self.single.save(self.path)
        resumed = rtspec.load(self.path)
        for f in (resumed, self.single):
            f.process(t[:RESUMED], x[:RESUMED])
        self.check(to_bytes(resumed) == to_bytes(self.single), "resuming changed bits")
        self.double.process(t[:RESUMED], x[:RESUMED])
        parts = (np.array_split(column[RESUMED:], self.looks) for column in (t, x))
        error = np.median([self.error_after(*part) for part in zip(*parts, strict=True)])
        self.worst_error = max(self.worst_error, error)
        self.check(error <= self.tolerance, "too far from float64")

        views = [view for _, field, view in walk(self.single.state) if not field.is_struct]
        self.check(all(np.isfinite(view).all() for view in views), "state not finite")
        if has_covariance(self.single):
            self.check(np.diag(self.single.covariance()).min() > 0, "a variance not positive")

    def error_after(self, t, x):
        """Infinite if the two list other lines."""
        self.single.process(t, x)
        self.double.process(t, x)
        ours, exact = self.results(self.single), self.results(self.double)
        return np.abs(ours - exact).max(initial=0) if ours.shape == exact.shape else np.inf

    def check(self, holds, fault):
        if not holds:
            self.faults.add(fault)


class IntegerSoak(Soak):
    tolerance = COUNT_TOLERANCE
    results = staticmethod(lambda f: f.amplitude())

    def pair(self):
        return INTEGER_FILTERS[self.name](), FILTERS["bayes-steady"]()

    def take(self, t, x):
        super().take(t, np.clip(np.round(COUNTS_PER_UNIT * x), -(2**15), 2**15 - 1))


class ToneSoak(Soak):
    """Rounding moves a round of the search by a sample. After a gap or a spike, the precisions
    then start a tone at other samples, and for a while differ by its noise or by a whole line."""

    tolerance = 0.01
    looks = 199


class HarmonicSoak(ToneSoak):
    """With harmonics, the stream's two tones need a longer memory to be told apart."""

    def pair(self):
        return (f.fresh(memory_s=2.0) for f in super().pair())


SOAKS = dict.fromkeys(SOAKED, Soak) | dict.fromkeys(INTEGER_FILTERS, IntegerSoak)
SOAKS |= {"tones": ToneSoak, "tones-harmonic": HarmonicSoak}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SOAKS))
    parser.add_argument("--samples", type=float, default=1e8)
    args = parser.parse_args()
    samples = max(int(args.samples), CHUNK)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        soaks = [SOAKS[name](name, folder) for name in args.names or SOAKS]
        for t, x in tqdm(chunks(samples), total=samples // CHUNK, unit="M", disable=None):
            list(pool.map(lambda soak, t=t, x=x: soak.take(t, x), soaks))
    for soak in soaks:
        verdict = ", ".join(sorted(soak.faults)) or "pass"
        print(
            f"{soak.name:20} {samples:.0e} samples  worst error {soak.worst_error:.1e}  {verdict}"
        )
    return int(any(soak.faults for soak in soaks))


if __name__ == "__main__":
    sys.exit(main())
