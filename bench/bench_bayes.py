"""BayesSpectrum in float32 beside plain C and its Python peers. The basis is timed on all sides."""

import ctypes
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from astropy.timeseries import LombScargle
from filterpy.kalman import KalmanFilter
from scipy.signal import lombscargle
from statsmodels.tsa.statespace import kalman_filter

from bench.harness import Contender, c_builds, pointer, processing, race, uneven_tone
from rtspec import BayesBank, BayesSpectrum

PROCESS_VAR, NOISE_VAR, PRIOR_VAR = 0.01, 1.0, 1.0
MODEL = {"process_var": PROCESS_VAR, "noise_var": NOISE_VAR, "prior_var": PRIOR_VAR}
WINDOW = 256
COUNTS = {8: 30_000, 32: 8_000}  # samples a round, by the size of the grid


def grid(bins):
    return np.arange(1.0, bins + 1)


def spectrum(bins, dtype=np.float32, **options):
    return BayesSpectrum(grid(bins), **MODEL, dtype=dtype, **options)


def bases(bins, t):
    angles = 2 * np.pi * np.outer(t - t[0], grid(bins))
    return np.c_[np.ones(len(t)), np.sin(angles), np.cos(angles)]


def assert_same_amplitudes(bins, t, x, amplitudes):
    ours = spectrum(bins)
    ours.process(t, x)
    np.testing.assert_allclose(amplitudes, ours.amplitude(), atol=1e-3)


def race_plain_c(bins, count, builds):
    """Nanoseconds a sample: ours, and the fastest build's."""
    t, x = uneven_tone(count)
    x, freqs, amplitudes = x.astype(np.float32), grid(bins), np.empty(bins, np.float32)
    model = [ctypes.c_float(value) for value in MODEL.values()]
    given = count, pointer(t), pointer(x), pointer(freqs), *model, pointer(amplitudes)
    rivals = [Contender(lambda c=c: c.run(*given), count) for c in builds]
    f = spectrum(bins)
    ours, *theirs = race(processing(f, t, x), *rivals, rounds=201)
    assert_same_amplitudes(bins, t, x, amplitudes)
    return ours, min(theirs)


@pytest.mark.parametrize(("bins", "count"), [*COUNTS.items(), (127, 1_000)])
def test_plain_c(figures, profile, bins, count):
    ours, theirs = race_plain_c(bins, count, c_builds("bayes", f"-DM={bins}"))
    detail = f"{ours:.0f} ns a sample, C {theirs:.0f}"
    figures(f"bayes {bins}: speed over plain C", theirs / ours, at_least=1.5, detail=detail)

    (t, x), f = uneven_tone(count), spectrum(bins)
    blocks = f.copy().state.filter.model.p.blocks
    given = count, len(blocks), pointer(blocks), ctypes.c_float(1e-3)
    limits = [Contender(lambda c=c: c.run(*given), count) for c in c_builds("memory_limit")]
    ours, *limit = race(processing(f, t, x), *limits)
    detail = f"{min(limit):.0f} ns to load and store {blocks.nbytes} bytes"
    figures(f"bayes {bins}: share of the load/store limit", min(limit) / ours, detail=detail)
    profile(processing(f, t, x))


def filterpy_state(bins, t, x):
    size = 2 * bins + 1
    peer = KalmanFilter(size, 1)
    peer.P, peer.R = PRIOR_VAR * np.eye(size), np.array([[NOISE_VAR]])
    diagonal = np.diag_indices(size)
    for step, row, value in zip(np.diff(t, prepend=t[0]), bases(bins, t), x, strict=True):
        peer.P[diagonal] += PROCESS_VAR * step  # predict() would multiply by F = I twice
        peer.update(value, H=row[None])
    return peer.x.ravel()


def statsmodels_state(bins, t, x):
    """For even times. With a process noise that changes at each step, it takes twice as long."""
    size = 2 * bins + 1
    peer = kalman_filter.KalmanFilter(1, size, nobs=len(t))
    peer.bind(x)
    peer["design"] = bases(bins, t).T[None]
    peer["obs_cov"] = [[NOISE_VAR]]
    peer["transition"] = peer["selection"] = np.eye(size)
    peer["state_cov"] = np.eye(size) * PROCESS_VAR * (t[1] - t[0])
    peer.initialize_known(np.zeros(size), PRIOR_VAR * np.eye(size))
    peer.set_conserve_memory(kalman_filter.MEMORY_CONSERVE)
    return np.asarray(peer._filter().filtered_state)[:, -1]  # without building a results object


@pytest.mark.parametrize(("peer", "target"), [(filterpy_state, 100), (statsmodels_state, 30)])
def test_kalman_peers(figures, profile, peer, target):
    t, x = uneven_tone(20_000)
    t = np.linspace(t[0], t[-1], len(t))  # the peers' best case, and all the same to us
    short = t[:1000], x[:1000]
    state = peer(32, *short)
    assert_same_amplitudes(32, *short, np.hypot(state[1:33], state[33:]))
    contender = processing(spectrum(32), t, x)
    ours, theirs = race(contender, Contender(lambda: peer(32, *short), 1000), rounds=9)
    name = peer.__name__.removesuffix("_state")
    detail = f"{ours:.0f} ns a sample, theirs {theirs:.0f}"
    figures(f"bayes 32: speed over {name}", theirs / ours, at_least=target, detail=detail)
    profile(contender)


def test_sliding_lomb_scargle(figures, profile):
    """Both sides give a spectrum at every sample. Another estimator: only its peak must agree."""
    t, x = uneven_tone(20_000)
    freqs, windows = grid(32), 200
    f, spectra = spectrum(32), np.empty((len(t), 32), np.float32)

    def astropy(method):
        options = {"method": method, "assume_regular_frequency": True, "normalization": "psd"}
        return lambda t, x: LombScargle(t, x, fit_mean=False).power(freqs, **options)

    peers = {"scipy": lambda t, x: lombscargle(t, x, 2 * np.pi * freqs)}
    peers |= {f"astropy {method}": astropy(method) for method in ("cython", "fast")}

    def slide(peer):
        return [peer(t[i : i + WINDOW], x[i : i + WINDOW]) for i in range(windows)][-1]

    contender = Contender(lambda: f.process(t, x, spectra=spectra), len(t), f.reset)
    rivals = [Contender(lambda peer=peer: slide(peer), windows) for peer in peers.values()]
    ours, *theirs = race(contender, *rivals, rounds=5)
    assert {slide(peer).argmax() for peer in peers.values()} == {spectra[WINDOW + windows].argmax()}
    detail = f"{ours:.0f} ns a sample, {list(peers)[np.argmin(theirs)]} {min(theirs):.0f}"
    figures("bayes 32: speed over Lomb-Scargle", min(theirs) / ours, at_least=50, detail=detail)
    profile(contender)


@pytest.mark.parametrize("bins", [8, 16, 32, 64, 127, 256, 512, 1024])
def test_growth_with_size(figures, profile, bins):
    t, x = uneven_tone(max(100, 2_000_000 // bins**2))
    variants = spectrum(bins), spectrum(bins, np.float64), spectrum(bins, portable=True)
    single, double, portable = race(*(processing(f, t, x) for f in variants), rounds=7)
    np.testing.assert_allclose(variants[0].amplitude(), variants[2].amplitude(), atol=1e-3)
    detail = f"{single:.0f} ns a sample, float64 {double:.0f}, {variants[0].state_bytes} bytes"
    figures(f"bayes {bins}: SIMD speed over portable", portable / single, detail=detail)
    profile(processing(variants[0], t, x))


def test_sixteen_channels(figures, profile):
    t, x = uneven_tone(30_000)
    rows = np.outer(x, np.arange(1, 17)).astype(np.float32)
    bank = BayesBank(grid(32), 16, **MODEL, dtype=np.float32)
    many, one = race(processing(bank, t, rows), processing(spectrum(32), t, x), rounds=31)
    assert_same_amplitudes(32, t, x, bank.amplitude()[15] / 16)
    detail = f"{many:.0f} ns a row, one channel {one:.0f}"
    figures("bayes 32: cost of 16 channels over one", many / one, at_most=2, detail=detail)
    profile(processing(bank, t, rows))


def test_two_threads(figures, profile):
    t, x = uneven_tone(400_000)
    pair = spectrum(32), spectrum(32)

    def run(f):
        f.reset()
        f.process(t, x)

    with ThreadPoolExecutor(2) as pool:
        together = Contender(lambda: list(pool.map(run, pair)), 2 * len(t))
        both, alone = race(together, Contender(lambda: run(pair[0]), len(t)))
        profile(together)
    np.testing.assert_array_equal(pair[0].amplitude(), pair[1].amplitude())
    figures("bayes 32: speed of two threads over one", alone / both, at_least=1.7)
