"""A search of what the lines leave of a window, for those that had no sharp pole.

A model of modest order cannot part a weak line from a strong neighbour, where the window can. Each
window pays for one stretch of the periodogram, by Goertzel's recursion, and the next moves on.
"""

import numpy as np

from rtspec.kernels.arcap.window import BLOCK, Window
from rtspec.kernels.lang import Const, Reals, Struct, kernel, real
from rtspec.kernels.trig import cosine

CELLS = 48  # in a stretch
CELLS_PER_RESOLUTION = 2
MARGIN = 8  # cells at each end of a stretch that the stretch beside it also covers


class Scan(Struct):
    """Cell c lies at c / (2 length) cycles per sample."""

    cells: Const[int]
    lowest: Const[int]  # the first cell of the lowest stretch,
    highest: Const[int]  # and of the highest
    first: int
    twice_cos: Reals
    newer: Reals  # the recursion's last two values; then the power in each cell
    older: Reals

    @staticmethod
    def is_sound(s: "Scan") -> bool:
        return s.lowest <= s.first <= s.highest


def new_scan(length: int, low_turns: float, high_turns: float) -> Scan:
    per_turn = CELLS_PER_RESOLUTION * length
    cells = min(CELLS, length - 1)
    last_start = length - cells
    lowest = min(max(round(low_turns * per_turn) - MARGIN, 1), last_start)
    highest = min(max(round(high_turns * per_turn) + MARGIN - cells, lowest), last_start)
    vectors = dict.fromkeys(("twice_cos", "newer", "older"), np.zeros(cells))
    return Scan(cells=cells, lowest=lowest, highest=highest, first=highest, **vectors)


@kernel
def cell_turns(s: Scan, w: Window, cell: int) -> real:
    return real(s.first + cell) / real(CELLS_PER_RESOLUTION * w.length)


@kernel
def start_stretch(s: Scan, w: Window) -> None:
    s.first = min(s.first + CELLS - 2 * MARGIN, s.highest) if s.first < s.highest else s.lowest
    # The cosines come by rotation: a cell's place need not be exact.
    step = 2.0 * cosine(0.5 / real(w.length))
    before = 2.0 * cosine(cell_turns(s, w, -1))
    twice_cos = 2.0 * cosine(cell_turns(s, w, 0))
    for cell in range(s.cells):
        s.twice_cos[cell] = twice_cos
        s.newer[cell] = 0.0
        s.older[cell] = 0.0
        following = step * twice_cos - before
        before = twice_cos
        twice_cos = following


@kernel
def scan_block(s: Scan, w: Window, start: int) -> None:
    """Take BLOCK samples. The zeros after the window change no power."""
    x = w.samples[start:]
    x0 = x[0]
    x1 = x[1]
    x2 = x[2]
    x3 = x[BLOCK - 1]
    twice_cos = s.twice_cos
    newer = s.newer
    older = s.older
    for cell in range(s.cells):
        c = twice_cos[cell]
        first = x0 - older[cell] + c * newer[cell]
        second = x1 - newer[cell] + c * first
        third = x2 - first + c * second
        older[cell] = third
        newer[cell] = x3 - second + c * third


@kernel
def finish_stretch(s: Scan, w: Window) -> None:
    """Leave the periodogram in `newer`, where white noise has its variance."""
    for cell in range(s.cells):
        newer = s.newer[cell]
        older = s.older[cell]
        power = newer * (newer - s.twice_cos[cell] * older) + older * older
        s.newer[cell] = power / real(w.length)
