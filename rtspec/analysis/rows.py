"""The rows of a result, on their way from a filter's buffers to whoever wants them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rtspec.analysis.overview import Overview
from rtspec.arguments import Array
from rtspec.io.results import tidy_times

Writer = Callable[[list[Array]], None]  # takes columns, the first of which is time_s


@dataclass
class Sinks:
    """Where results go while the samples pass."""

    rows: Writer | None = None
    every: int = 1
    residuals: Writer | None = None
    overview: Overview | None = None


def result_columns(
    names: Sequence[str], times_s: Array, results: Array, powers: Array | None = None
) -> list[Array]:
    """Columns from rows as `Filter.process` records them, less the unused ones.

    `powers` has further values for each sample.
    """
    if "track" in names:
        samples, slots = np.nonzero(results[:, :, names.index("track")] > 0)
        rows = results[samples, slots]
    else:
        samples = np.flatnonzero(~np.isnan(results[:, 0]))
        rows = results[samples]
    columns = zip(names, rows.T, strict=True)
    return [
        tidy_times(times_s[samples]),
        *(column.astype(np.int64) if name == "track" else column for name, column in columns),
        *(() if powers is None else powers[samples].T),
    ]


def power_name(band_hz: tuple[float, float]) -> str:
    return "power_{:g}_{:g}_hz".format(*band_hz)
