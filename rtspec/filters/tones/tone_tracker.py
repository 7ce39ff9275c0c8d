"""Tones that follow their own frequency."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtspec import arguments
from rtspec.filters.base import default_tick_hz
from rtspec.filters.lines.live_lines import MAX_HISTORY, MAX_LINES, Line, Tracking
from rtspec.filters.lines.track_history import Track, read_tracks
from rtspec.kernels.lang import State
from rtspec.kernels.significance import FALSE_ALARM
from rtspec.kernels.tones.census import new_census
from rtspec.kernels.tones.follower import new_follower

MAX_HARMONICS = 16
FEWEST_SAMPLES, MOST_SAMPLES = 16, 10**7  # in a memory
MOST_RESOLUTIONS = 2**17  # in the band: a search of 2^19 bins
HOPS = 16  # in a memory
SHORTEST_HOP = 3  # samples


class Tone(Line):
    """A live line of a ToneTracker. It unpacks and compares as (freq_hz, amplitude, track).

    `freq_sd` is the standard deviation of `freq_hz`, and `sweep_hz_per_s` its rate of change.
    At the newest sample, the fundamental is in proportion to sin(`phase_rad`).
    """

    sweep_hz_per_s: float
    phase_rad: float

    def __new__(
        cls,
        freq_hz: float,
        amplitude: float,
        track: int,
        freq_sd: float = math.nan,
        sweep_hz_per_s: float = math.nan,
        phase_rad: float = math.nan,
    ) -> Self:
        tone = super().__new__(cls, freq_hz, amplitude, track, freq_sd)
        tone.sweep_hz_per_s, tone.phase_rad = sweep_hz_per_s, phase_rad
        return tone

    def _replace(self, **changes: Any) -> Self:
        return super()._replace(**(vars(self) | changes))

    __replace__ = _replace

    def __repr__(self) -> str:
        fields = self._asdict() | vars(self)
        return f"Tone({', '.join(f'{name}={value!r}' for name, value in fields.items())})"


class ToneTracker(Tracking):
    """Finds tones, follows each one's frequency, sweep, amplitude and phase, and takes them out.

    It needs no grid, and the times may be uneven.

    band_hz: (low, high), where fundamentals are sought. It is cut at half the rate; None is all.
    rate_hz: the usual number of samples in a second, gaps aside.
    memory_s: the window in which a tone is found, as an STFT's: tones 1 / memory_s apart are told
        apart. Give it three cycles of the slowest, and 16 samples. Once found, a tone is
        averaged for longer while it is steady, and for less while it moves.
    max_lines: the most tones at once. A new one displaces a tone of under half its amplitude.
    harmonics: a line is a fundamental with its multiples up to this one. Its amplitude is that of
        one sinusoid with the power of them all.
    history: how many points of its tracks `tracks()` can give; a tone adds 16 in a memory.
    dtype: float32 or float64.
    portable: run the plain loops that match the exported C bit for bit.
    tick_hz: the rate of the timer that stamps samples in the exported C.
    false_alarm: at most the chance that a read-out of pure noise lists a line.
    resync_after: follow a clock that restarts, after so many backward times that agree.
    """

    columns = ("freq_hz", "amplitude", "track", "freq_sd", "sweep_hz_per_s", "phase_rad")
    delay_s = 0.0

    def __init__(
        self,
        band_hz: ArrayLike | None = None,
        *,
        rate_hz: float,
        memory_s: float,
        max_lines: int = 8,
        harmonics: int = 1,
        history: int = 4096,
        dtype: DTypeLike = np.float64,
        portable: bool = False,
        tick_hz: float | None = None,
        false_alarm: float = FALSE_ALARM,
        resync_after: int | None = None,
    ) -> None:
        rate_hz = self.rate_hz = arguments.number("rate_hz", rate_hz, 1e-15, 1e15)
        memory_s = self.memory_s = arguments.positive("memory_s", memory_s)
        self.band_hz = arguments.band(band_hz, rate_hz / 2)
        self.harmonics = arguments.integer("harmonics", harmonics, 1, MAX_HARMONICS)
        self.rows_per_sample = arguments.integer("max_lines", max_lines, 1, MAX_LINES)
        tick_hz = default_tick_hz(rate_hz) if tick_hz is None else tick_hz
        tick_hz = arguments.positive("tick_hz", tick_hz)
        self._check_memory()
        samples = rate_hz * memory_s
        hop = max(1 / HOPS, SHORTEST_HOP / samples)
        self.hop_s = hop * memory_s
        census = new_census(
            (self.band_hz[0] * memory_s, self.band_hz[1] * memory_s),
            samples,
            hop,
            memory_s=memory_s,
            tick_hz=tick_hz,
            max_lines=self.rows_per_sample,
            harmonics=self.harmonics,
            history=arguments.integer("history", history, 1, MAX_HISTORY),
        )
        self.allocate(new_follower(census, false_alarm), dtype, portable, tick_hz, resync_after)
        self.false_alarm = float(false_alarm)

    def _check_memory(self) -> None:
        low_hz, high_hz = self.band_hz
        searched_hz = min(high_hz * self.harmonics, self.rate_hz / 2) - low_hz
        shortest = max(FEWEST_SAMPLES / self.rate_hz, 1 / high_hz)
        longest = min(MOST_SAMPLES / self.rate_hz, MOST_RESOLUTIONS / searched_hz)
        if not shortest * 0.999 <= self.memory_s <= longest:
            raise ValueError(
                f"memory_s must be from {shortest:.4g} s ({FEWEST_SAMPLES} samples, and a cycle at "
                f"the top of band_hz) to {longest:.4g} s for this rate and band, "
                f"not {self.memory_s:g}"
            )

    @property
    def _tracker(self) -> State:
        return self.state.filter.census

    @property
    def residual(self) -> float:
        """The newest sample less the tones in the band. Its offset and trend stay in."""
        return self.state.filter.residual

    def lines(self) -> list[Tone]:  # type: ignore[override]
        """The live, confirmed lines, by frequency, as they are at the newest sample."""
        return sorted(Tone(*row) for row in self._live_rows())

    def tracks(self) -> list[Track]:
        """The confirmed tracks, finished and live, by onset. Their points are as reported."""
        numbers = self._tracker.tones.oscillators.number[: self.rows_per_sample]
        return read_tracks(self._tracker.records, numbers, self.tick_hz, self.hop_s, self.delay_s)
