"""Take wandering mains hum out of a generated signal, with no delay."""

from pathlib import Path

import numpy as np

import rtspec

t, volts = np.loadtxt(Path(__file__).with_name("hum.csv"), delimiter=",", skiprows=2).T

hum = rtspec.ToneTracker((45, 55), rate_hz=500, memory_s=1, max_lines=1)
cleaned = np.empty(len(t))
hum.process(t, volts, residual=cleaned)  # or hum.update(t, x), then hum.residual


def hum_in(x: np.ndarray) -> float:
    """In proportion to the RMS from 45 to 55 Hz over the last 5 s."""
    spectrum = np.fft.rfft(x[-2500:] * np.hanning(2500))
    return float(np.linalg.norm(spectrum[45 * 5 : 55 * 5]))


down_db = 20 * np.log10(hum_in(volts) / hum_in(cleaned))
print(f"Hum at {hum.peak()[0]:.2f} Hz, {down_db:.0f} dB down")
