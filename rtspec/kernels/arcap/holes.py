"""What stands in for a sample that never came.

A straight line across a hole misses a strong line by so much that the errors bury weak ones. The
last window's model predicts the lines instead. It is trusted only as far as confirmed tracks say
that the straight line errs, lest noise be filled with its own chance peaks and grow into lines.
"""

from rtspec.kernels.arcap.analysis import COPYING, Analysis
from rtspec.kernels.lang import kernel, real
from rtspec.kernels.lines.table import Table
from rtspec.kernels.ring import Ring, ring_get
from rtspec.kernels.trig import TWO_PI

HOLE_BLUR = 2.0  # about the mean on Poisson times; one dropped sample has 1


@kernel
def straight_error(s: Analysis, table: Table, scale: real) -> real:
    """The power that a straight line misses of the confirmed tracks, their amplitudes scaled."""
    total = 0.0
    for slot in range(table.capacity):
        if table.number[slot] > 0:
            radians = TWO_PI * table.freq_hz[slot, 0] / s.rate_hz
            loss = min(0.5 * HOLE_BLUR * radians * radians, 1.0)
            missed = loss * scale * table.amplitude[slot, 0]
            total += 0.5 * missed * missed
    return total


@kernel
def predict_hole(s: Analysis, ring: Ring, table: Table) -> tuple[real, real]:
    """The model's next sample, and the weight that it deserves beside a straight line's."""
    w = s.window
    extent = w.highest - w.lowest
    if s.decimated or s.stage == COPYING or not (extent > 0.0 and s.noise_var > 0.0):
        return 0.0, 0.0
    level = w.reference + w.mean
    y = 0.0
    for k in range(s.order):
        y -= s.coefficients[k + 1] * (ring_get(ring, k) - level)
    if not abs(y) < extent:
        return 0.0, 0.0
    error = straight_error(s, table, 1.0 / extent)
    return level + y, error / (error + s.noise_var)
