"""A spectrum of ADC counts in integers: try it, cost it on a Cortex-M0+, export it for Arduino."""

import numpy as np

import firmware_sim
import rtspec
from firmware_sim.export import export

t = np.arange(600) / 200
counts = np.round(512 + 300 * np.sin(2 * np.pi * 30 * t))  # generated, as from a 10-bit ADC

f = rtspec.IntegerSpectrum(np.arange(10, 81, 10), rate_hz=200, memory_s=0.25, resync_after=5)
chip = {"target": "cortex-m0plus", "clock_hz": 48e6}
# A quick look, at these samples alone. budget_in_a_test.py judges by the longest path.
print(firmware_sim.replay(f, t, counts, budget_s=1e-3, thorough=False, **chip).summary)

f.process(t, counts)
freq_hz, amplitude = f.peak()
print(f"{freq_hz:.0f} Hz, {amplitude:.0f} counts")

export(f, "spectrum", "out/spectrum", package="arduino")
print("Copy out/spectrum into your Arduino libraries folder.")
