"""`amplitude`, for the filters whose kernels give one at each frequency of a grid."""

from rtspec import arguments
from rtspec.arguments import Array
from rtspec.filters.base import Filter
from rtspec.kernels import stream
from rtspec.kernels.lang import State
from rtspec.kernels.lang.entry import entry


class GridReading(Filter):
    def _bind(self, state: State) -> None:
        super()._bind(state)
        self._amplitudes = entry(stream.amplitudes, state)

    def _output(self, out: Array | None) -> Array:
        return arguments.buffer("out", out, (self.grid_size,), self.dtype, any_precision=True)

    def amplitude(self, out: Array | None = None) -> Array:
        """The peak amplitude at each frequency, in the input's units. It goes to `out` if given."""
        out = self._output(out)
        if out.dtype == self.dtype:
            self._amplitudes(self._address, out)
        else:
            out[:] = self.amplitude()
        return out
