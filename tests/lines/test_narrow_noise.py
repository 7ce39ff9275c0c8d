"""The Bayesian filters' band power, of noise that is neither a tone nor smooth over the grid."""

import numpy as np
import pytest
import tone_cases as cases

from rtspec import BayesSpectrum


def narrow_noise(t, centre_hz, width_hz, rng):
    freqs_hz = centre_hz + width_hz * (np.arange(100) + rng.random(100) - 50) / 100
    return np.sin(2 * np.pi * (np.outer(t, freqs_hz) + rng.random(100))).sum(axis=1)


@pytest.mark.parametrize("poisson", [False, True])
@pytest.mark.parametrize("centre_hz", [15, 15.5])
@pytest.mark.parametrize("width_hz", [0.3, 1, 2, 5])
def test_band_power_of_narrow_noise(width_hz, centre_hz, poisson):
    rng = np.random.default_rng(7)
    t = cases.times(rng, poisson, 150)
    x = narrow_noise(t, centre_hz, width_hz, rng)
    f = BayesSpectrum(np.arange(1.0, 33), rate_hz=cases.RATE_HZ, memory_s=1, dtype=np.float32)
    found = []
    for part in np.split(np.arange(len(t)), 150):
        f.process(t[part], x[part])
        found.append(f.band_power(9, 21))
    assert np.mean(found[8:]) == pytest.approx(x[t > 7].var(), rel=0.17)
