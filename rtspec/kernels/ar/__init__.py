"""Time-varying autoregressive models: x[k] = coefs . (x[k-1], ..., x[k-order]) + noise.

model.py holds what all trackers share. kalman.py, fading.py and lms.py each register a way to
learn the coefficients, and readout.py finds their poles. From those come the lines
(prominence.py), the spectrum (density.py) and a band's power (band_integral.py). runs.py and
backlog.py are the host's short cuts.
"""
