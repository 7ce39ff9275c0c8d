"""Each row that a paper's table judges, so that the tests assert what the table prints."""

import numpy as np
import pytest
from scipy.signal import lombscargle

from experiments import davy, khan, lee, qi, skagen
from experiments.qi_baselines import lomb_scargle
from rtspec import signals

ROWS = [
    pytest.param(row, dtype, id=f"{module.__name__}-{row.name}-{dtype.__name__}")
    for module in (davy, khan, lee, qi, skagen)
    for row in module.PAPER.rows
    if row.accept
    for dtype in row.precisions
]


@pytest.mark.parametrize(("row", "dtype"), ROWS)
def test_row_is_accepted(row, dtype):
    value = row.measure(dtype)
    assert row.accept.holds(value), f"{row.name}: {value:g} is not {row.accept.text}"


def test_the_sliding_baseline_is_scipys_lomb_scargle():
    signal = signals.tone(signals.random_times(100, 2.0), 7.0).with_noise(0.5)
    freqs_hz = np.array([0.3, 7.0, 31.0])
    window = signal.t[20:60], signal.x[20:60]
    expected = np.abs(lombscargle(*window, 2 * np.pi * freqs_hz, normalize="amplitude"))
    np.testing.assert_allclose(lomb_scargle(signal, freqs_hz, 40, 20)[[59, 78]], [expected] * 2)
