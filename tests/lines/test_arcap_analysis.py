"""ARCAP's analysis of one window, against a naive one."""

import numpy as np
import pytest
from arcap_signals import CHORD, both_precisions, follow, tones
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import least_squares

from rtspec.kernels.arcap import analysis


def naive_arcap(x, order, taps):
    def covariance(size):
        forward = np.cov(sliding_window_view(x, size), rowvar=False, bias=True)
        return (forward + forward[::-1, ::-1]) / 2

    r = covariance(order + 1)
    r += analysis.AR_LOADING * np.trace(r) * np.eye(order + 1)
    inverse = np.linalg.inv(r)[0]
    runs = len(x) - order
    noise_var = runs / (runs - order / 2 - 1) / inverse[0]
    poles = np.roots(inverse)
    r = covariance(taps)
    loading = 0.1 * np.trace(r) / taps
    lines = []
    for radians in np.angle(poles[poles.imag > 0]):
        phases = radians * np.arange(taps)
        basis = np.column_stack([np.cos(phases), np.sin(phases)])
        passed = np.linalg.inv(basis.T @ np.linalg.solve(r + loading * np.eye(taps), basis))
        floor, gram, runs = loading + noise_var, basis.T @ basis, len(x) - taps + 1
        power = (np.trace(passed @ gram) - 2 * floor) / taps
        steady = np.trace(passed - floor * np.linalg.inv(gram)) / 2
        cycles = min(radians, np.pi - radians) / (2 * np.pi) * runs
        power += (steady - power) * min(1, (2 / cycles) ** 2)
        power /= 1 - abs(np.mean(np.exp(1j * radians * np.arange(runs)))) ** 2
        lines.append((radians / (2 * np.pi), np.sqrt(2 * max(power, 0))))
    return np.array(sorted(lines, key=lambda line: -line[1]))


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float32, 2e-4), (np.float64, 1e-9)])
@pytest.mark.parametrize(("order", "window", "taps"), [(12, 63, 20), (17, 130, 31), (64, 400, 127)])
def test_analysis_agrees_with_a_naive_one(order, window, taps, dtype, rtol):
    x = 3 + tones(CHORD, window + 40)
    options = {"capon_length": taps, "hop": 1, "dtype": dtype}
    polish = follow(x, order, window, **options).state.filter.source.source.analysis.polish
    found = np.column_stack([polish.pole_turns, polish.pole_amplitude * np.ptp(x[-window:])])
    found = sorted(found[: polish.fit.count].tolist())
    np.testing.assert_allclose(found, naive_arcap(x[-window:], order, taps)[:4], rtol=rtol)


@both_precisions
@pytest.mark.parametrize("window", [200, 201])
def test_long_windows_give_the_frequencies_of_least_squares(window, dtype):
    x, t = tones(CHORD, window + 40, 0.1), np.arange(window)

    def misfit(freqs):
        phases = 2 * np.pi * np.outer(t, freqs)
        basis = np.column_stack([np.ones(window), np.cos(phases), np.sin(phases)])
        return x[-window:] - basis @ np.linalg.lstsq(basis, x[-window:])[0]

    best = least_squares(misfit, list(CHORD), x_scale=1e-3).x
    tracks = follow(x, 16, window, hop=1, min_points=1, dtype=dtype).tracks()
    found = sorted(each.measured_freq_hz[-1] for each in tracks)
    poles = np.sort(naive_arcap(x[-window:], 16, 31)[:4, 0])
    assert np.abs(found - best).max() < min(0.01 / window, np.abs(poles - best).max() / 5)
