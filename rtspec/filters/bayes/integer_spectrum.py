"""IntegerSpectrum: the running spectrum of ADC counts, for chips with no FPU."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import rtspec.kernels.integer.integer_stream  # noqa: F401  (registers the step and read-outs)
from rtspec import arguments
from rtspec.arguments import Array
from rtspec.filters.bayes.bayes_settings import design
from rtspec.filters.bayes.grid_reading import GridReading
from rtspec.filters.bayes.integer_settings import new_integers
from rtspec.kernels.integer.integer_update import COUNT
from rtspec.kernels.integer.phasors import CELL, A, B
from rtspec.kernels.lang import State, Variant


class IntegerSpectrum(GridReading):
    """`BayesSpectrum(steady=True)` in 32-bit integers: its C needs no floating point.

    Samples are rounded to whole counts, and cut to the range of int16; NaN is a missing sample.
    Amplitudes are in counts. Nothing wraps: what would is cut to its limit, and counted in
    `saturations`. In Python, results are given as float64.

    freqs_hz: the grid.
    rate_hz: the nominal mean sample rate.
    memory_s: the time that a change takes to show, from 2 to 100,000 samples. By default, the
        least that tells the frequencies apart.
    band_hz: (low, high), where `peak` and `peaks` look.
    portable: has no effect, since this filter always gives the bits of its exported C.
    tick_hz: the rate of the timer that stamps samples in the exported C.
    resync_after: follow a restarted clock after this many backward times that agree.
    """

    def __init__(
        self,
        freqs_hz: ArrayLike,
        *,
        rate_hz: float,
        memory_s: float | None = None,
        band_hz: ArrayLike | None = None,
        portable: bool = True,
        tick_hz: float | None = None,
        resync_after: int | None = None,
    ) -> None:
        rate_hz = arguments.positive("rate_hz", rate_hz)
        variant = Variant(np.float64, portable=True)
        self._design = design(freqs_hz, variant, rate_hz, memory_s, tick_hz=tick_hz)
        core = new_integers(self._design, band_hz)
        self.allocate(core, np.float64, True, self._design.tick_hz, resync_after)

    def _bind(self, state: State) -> None:
        super()._bind(state)
        self._integers: Any = state.filter

    @property
    def freqs_hz(self) -> Array:
        return self._design.freqs_hz

    @property
    def rate_hz(self) -> float:
        return self._design.rate_hz

    @property
    def memory_s(self) -> float:
        return float(np.median(self._design.memories_s))

    @property
    def grid_size(self) -> int:
        return len(self.freqs_hz)

    def phase(self, out: Array | None = None) -> Array:
        """The phase at each frequency in radians: that of a sine, at the first sample's time."""
        cells = self._integers.phasors.cells.astype(np.float64)
        return np.arctan2(cells[B::CELL], cells[A::CELL], out=self._output(out))

    @property
    def offset(self) -> float:
        """The signal's level, in counts."""
        return float(self._integers.offset / COUNT)

    @property
    def saturations(self) -> int:
        """How often a sample, or a part of the estimate, was cut to its limit."""
        return int(self._integers.saturations)
