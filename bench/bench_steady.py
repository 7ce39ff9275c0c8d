"""BayesSpectrum(steady=True) in float32 beside plain C, a sliding DFT and an STFT.

The grid is 1 to M Hz, the memory or window 1 s, and the rate 6.25 M samples a second.
"""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft
from scipy.signal import ShortTimeFFT

from bench.harness import Contender, c_builds, pointer, processing, race, uneven_tone
from rtspec import BayesSpectrum
from rtspec.filters.bayes.steady_gains import steady_gains

SIZES = [(32, 40_000), (128, 20_000), (1024, 32_000)]
ROUNDS = {32: 201, 128: 201, 1024: 21}


def window(bins):
    return bins * 25 // 4


def steady(freqs, dtype=np.float32):
    return BayesSpectrum(freqs, rate_hz=window(len(freqs)), memory_s=1, steady=True, dtype=dtype)


def even_tone(bins, count):
    t = np.arange(count) / window(bins)
    x = np.sin(2 * np.pi * 5 * t) + np.random.default_rng(0).normal(0, 0.1, count)
    return t, x.astype(np.float32)


@pytest.mark.parametrize("spacing", ["even", "uneven"])
@pytest.mark.parametrize(("bins", "count"), SIZES)
def test_plain_c(figures, profile, bins, count, spacing):
    """On Poisson times. Only we check the input and keep the sums for `peak`."""
    rate_hz = window(bins)
    t, x = uneven_tone(count, rate_hz)
    x, freqs, amplitudes = x.astype(np.float32), np.arange(1.0, bins + 1), np.empty(bins, "f")
    freqs[-1] += 0.1 * (spacing == "uneven")
    gains = steady_gains(freqs, rate_hz, np.full(bins + 1, 2 / rate_hz))
    along, across = gains.along.astype(np.float32), gains.across.astype(np.float32)
    given = count, *map(pointer, (t, x, freqs, along, across, amplitudes))
    rivals = [
        Contender(lambda c=c: c.run(*given), count) for c in c_builds("steady", f"-DM={bins}")
    ]
    f = steady(freqs)
    ours, *theirs = race(processing(f, t, x), *rivals, rounds=ROUNDS[bins])
    np.testing.assert_allclose(amplitudes, f.amplitude(), atol=0.06)  # C has no quick start
    figures(
        f"steady {bins}, {spacing} grid: speed over plain C",
        min(theirs) / ours,
        at_least=0.7 if bins == 32 else 1.0,
        detail=f"{ours:.0f} ns a sample, C {min(theirs):.0f}",
    )
    profile(processing(f, t, x))


@pytest.mark.parametrize(("bins", "count"), SIZES)
def test_sliding_dft(figures, profile, bins, count):
    """On even times, which are all that a sliding DFT can take."""
    t, x = even_tone(bins, count)
    f, amplitudes = steady(np.arange(1.0, bins + 1)), np.empty(bins, np.float32)
    builds = c_builds("sliding_dft", f"-DM={bins}", f"-DN={window(bins)}")
    given = count, pointer(x), None, pointer(amplitudes)
    rivals = [Contender(lambda c=c: c.run(*given), count) for c in builds]
    ours, *theirs = race(processing(f, t, x), *rivals, rounds=ROUNDS[bins])
    np.testing.assert_allclose(amplitudes, f.amplitude(), atol=0.06)
    detail = f"{ours:.0f} ns a sample, C {min(theirs):.0f}"
    figures(f"steady {bins}: speed over a sliding DFT in C", min(theirs) / ours, detail=detail)
    profile(processing(f, t, x))


@pytest.mark.parametrize("hops_per_window", [None, 4], ids=["each sample", "each quarter window"])
@pytest.mark.parametrize("bins", [32, 128, 1024])
def test_stft(figures, profile, bins, hops_per_window):
    """Both give amplitudes at the same instants. The STFT is the faster of two ways to write it."""
    length = window(bins)
    hop = length // hops_per_window if hops_per_window else 1
    frames = 200_000 // (bins if hop == 1 else hop)
    t, x = even_tone(bins, 3 * length + hop * frames)
    warm, (t_on, x_on) = steady(np.arange(1.0, bins + 1)), (v[3 * length :] for v in (t, x))
    warm.process(t[: 3 * length], x[: 3 * length])
    recent, rows = x[2 * length + hop :], np.empty((frames, bins), np.float32)
    transform, twin = ShortTimeFFT(np.ones(length, np.float32), hop, length), [warm]

    def by_frames():
        spectra = rfft(sliding_window_view(recent, length)[::hop])
        return np.abs(spectra[:, 1 : bins + 1]) * (2 / length)

    def by_scipy():
        spectra = transform.stft(recent, 0, frames, k_offset=length // 2)
        return np.abs(spectra[1 : bins + 1].T) * (2 / length)

    def by_filter():
        if hop == 1:
            twin[0].process(t_on, x_on, spectra=rows)
            return
        for row, t_hop, x_hop in zip(
            rows, t_on.reshape(-1, hop), x_on.reshape(-1, hop), strict=True
        ):
            twin[0].process(t_hop, x_hop)
            twin[0].amplitude(row)

    def rewind():
        twin[0] = warm.copy()

    rivals = [Contender(way, len(t_on)) for way in (by_frames, by_scipy)]
    ours, *theirs = race(Contender(by_filter, len(t_on), rewind), *rivals, rounds=5)
    np.testing.assert_allclose(by_frames(), by_scipy(), atol=1e-4)
    np.testing.assert_allclose(by_frames()[-1], rows[-1], atol=0.06)
    detail = f"{ours:.0f} ns a sample, scipy {min(theirs):.0f}"
    figures(f"steady {bins}: speed over an STFT of hop {hop}", min(theirs) / ours, detail=detail)
    profile(Contender(by_filter, len(t_on), rewind))
