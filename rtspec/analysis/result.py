"""What `analyze` returns."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

from rtspec.analysis.streaming import Peak
from rtspec.arguments import Array
from rtspec.io.times.zones import as_dates
from rtspec.settings.methods import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of `rtspec.analyze`.

    rows: arrays by name: time_s, freq_hz, amplitude, then what the method adds. There is a row
        for each sample used, or for a line tracker, for each live line at each sample.
    peak: the last strongest line; (0, 0) if there is none. It may be noise.
    lines: the last lines that stand out from the noise, strongest first.
    tracks: a line tracker's recent tracks, finished and live.
    spectrum: the last spectrum, as arrays by name.
    residual: for tones, each sample used less its tones, with `residual_time_s`; else None.
    settings: all that was given or chosen. `analyze(t, x, **r.settings)` repeats the run.
    warnings: reasons to doubt the result, each with its remedy.
    notes: what was assumed about the input, and other remarks.
    filter: the filter after the last sample, ready for more; None for emif. It goes on from
        the times that you gave, or for a path, from those of the rows.
    origin_s: the first sample's own time; for dates, Unix time.
    """

    rows: dict[str, Array]
    peak: Peak
    lines: list[Any]
    tracks: list[Any]
    spectrum: dict[str, Array]
    residual: Array | None
    residual_time_s: Array | None
    settings: Settings
    warnings: list[str]
    notes: list[str]
    filter: Any
    origin_s: float
    _has_dates: bool
    _time_zone: tzinfo | None
    _summary: str
    _draw: Callable[[], "Figure"]

    @property
    def time_s(self) -> Array:
        """The time that each row describes, from the first sample."""
        return self.rows["time_s"]

    @property
    def freq_hz(self) -> Array:
        return self.rows["freq_hz"]

    @property
    def amplitude(self) -> Array:
        """The peak amplitude, in the input's units."""
        return self.rows["amplitude"]

    def plot(self) -> "Figure":
        """A matplotlib Figure of the signal, its sample times, its spectrogram and its lines."""
        return self._draw()

    def to_frame(self) -> Any:
        """The rows as a pandas DataFrame. If the input had dates, they are its index."""
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_frame needs pandas; `rows` has the same arrays") from None
        if not self._has_dates:
            return pd.DataFrame(self.rows)
        dates = pd.DatetimeIndex(as_dates(self.origin_s, self.time_s), name="date")
        if self._time_zone is not None:
            dates = dates.tz_localize("UTC").tz_convert(self._time_zone)
        return pd.DataFrame(self.rows, dates)

    def __repr__(self) -> str:
        return "\n".join(
            [
                f"Result: {len(self.time_s)} rows of {', '.join(self.rows)}",
                self._summary,
                f"{'settings':12}{self.settings.describe()}",
                *(f"{'warning':12}{text}" for text in self.warnings),
            ]
        )
