"""ARCAP analysis with line tracking."""

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtspec import arguments
from rtspec.filters.base import default_tick_hz
from rtspec.filters.lines.associating import HOPS_PER_MEMORY, Associating, Candidates
from rtspec.kernels.arcap.analysis import analysis_cost, new_analysis
from rtspec.kernels.arcap.decimator import OVERSAMPLING, PIECES, decimator_delay, new_decimator
from rtspec.kernels.arcap.polish import new_polish
from rtspec.kernels.arcap.schedule import LONGEST_FILL, Arcap, Paced
from rtspec.kernels.lang import State
from rtspec.kernels.lines.association import round_cost
from rtspec.kernels.lines.tracker import MAX_DAMPING
from rtspec.kernels.resample import new_resampler
from rtspec.kernels.ring import new_ring
from rtspec.kernels.significance import FALSE_ALARM, deviations_for, threshold

MAX_ORDER = 64
MAX_WINDOW = 2**18
MAX_CAPON_LENGTH = 256
NO_LIMIT = 2**30
FAINT, CLEAR = 0.85, 2.3  # times the test's threshold: evidence against a track, and full evidence


class ArcapTracker(Associating):
    """Lines that are born, move and die, after Davy, Leprettre, Doncarli and Martin.

    On a sliding window, an AR model's poles give frequencies, and Capon filters their power.

    - `order`: of the AR model. Allow four for each line, and more for close ones.
    - `rate_hz`: the even rate to which samples are brought.
    - `memory_s`: the window; by default 4 x `order` samples, and at least 32.
    - `band_hz`: (low, high), where lines may lie. A band far below the rate is decimated.
    - `hop`: samples from one analysis to the next; by default an eighth of the window.
    - `capon_length`: taps of each Capon filter; by default 2 x `order` - 1.
    - `min_share`: a line's least share of the window's power.
    - `dtype`: float32 or float64. `portable`: the plain loops, with the bits of the exported C.
    - `tick_hz`: the timer's rate; by default microseconds, if those suit the sample rate.
    - `false_alarm`: the chance allowed that one read-out of pure noise lists a line.
    - `resync_after`: follow a new clock after this many backward stamps that agree.

    The tracks:

    - `max_lines`: slots in the table, tentative tracks included.
    - `model_order`: integrators in each trajectory's model; 2 follows a steady sweep without lag.
    - `mu`: that model's bandwidth in radians a hop; by default 2.5 in a memory.
    - `exact_gain`: the exact asymptotic gain, or else the paper's approximation.
    - `gate_hz`: how far a point may lie from its prediction; by default about 0.62 / `memory_s`.
    - `max_misses`: hops without a point that a track survives; by default half a memory.
    - `min_points`: clear points that confirm a track; by default those of 0.35 memories.
    - `history`: points kept for `tracks()`.
    """

    def __init__(
        self,
        order: int = 16,
        *,
        rate_hz: float,
        memory_s: float | None = None,
        band_hz: ArrayLike | None = None,
        hop: int | None = None,
        capon_length: int | None = None,
        min_share: float = 1e-3,
        max_lines: int = 8,
        model_order: int = 2,
        mu: float | None = None,
        exact_gain: bool = True,
        gate_hz: float | None = None,
        max_misses: int | None = None,
        min_points: int | None = None,
        history: int = 4096,
        dtype: DTypeLike = np.float64,
        portable: bool = False,
        tick_hz: float | None = None,
        false_alarm: float = FALSE_ALARM,
        resync_after: int | None = None,
    ) -> None:
        order = self.order = arguments.integer("order", order, 2, MAX_ORDER)
        rate_hz = self.rate_hz = arguments.number("rate_hz", rate_hz, 1e-15, 1e15)
        tick_hz = default_tick_hz(rate_hz) if tick_hz is None else tick_hz
        tick_hz = arguments.positive("tick_hz", tick_hz)
        low_hz, high_hz = arguments.band(band_hz, rate_hz / 2)
        hop = None if hop is None else arguments.integer("hop", hop, 1, MAX_WINDOW)
        samples = _window_samples(order, rate_hz, memory_s)
        factor = _decimation(rate_hz / high_hz, samples / _usual_length(order), hop)
        length = round(samples / factor)  # from here on, samples are those of the lower rate
        pushes = max(1, round(length / HOPS_PER_MEMORY)) if hop is None else hop // factor
        hop = self.hop = pushes * factor
        if capon_length is None:
            capon_length = min(max(2 * order - 1, 15), (length + 1) // 2)
        taps = arguments.integer("capon_length", capon_length, 2, min(length - 1, MAX_CAPON_LENGTH))
        self.memory_s, self.hop_s = length * factor / rate_hz, hop / rate_hz
        self.delay_s = ((length - 1) / 2 * factor + decimator_delay(factor)) / rate_hz

        # Noise averages out over the window, but only the taps are added up in phase.
        span = min(length, math.sqrt(2 * length * taps))
        # The decimator's roll-off makes the noise seem weaker than it is in the band.
        gain = span if factor == 1 else span / 2
        # Each pair of poles is a trial, and the model's residual tells the noise.
        deviations = deviations_for(false_alarm, order / 2)
        detected = threshold.function(deviations, 1.0, max(length - order, 32) / 2)
        candidates = Candidates(
            most=order // 2,
            span=gain,
            resolution_hz=rate_hz / factor / span,
            lowest_hz=low_hz,
            highest_hz=high_hz,
            faint=FAINT * detected,
            clear=CLEAR * detected,
            confirmation=0.35,
            slope_noise=0.08,
        )
        tracker = self._new_tracker(
            candidates,
            tick_hz=tick_hz,
            max_lines=max_lines,
            model_order=model_order,
            mu=mu,
            exact_gain=exact_gain,
            gate_hz=gate_hz,
            max_misses=max_misses,
            min_points=min_points,
            history=history,
        )
        low_and_high = low_hz * factor / rate_hz, high_hz * factor / rate_hz
        analysis = new_analysis(
            order,
            taps,
            length,
            new_polish(order, length, *low_and_high, false_alarm),
            rate_hz=rate_hz / factor,
            decimated=factor > 1,
            min_snr=2 * detected / gain,
            low_hz=low_hz,
            high_hz=high_hz,
            min_share=arguments.number("min_share", min_share, 0, 1),
            min_radius=math.exp(-MAX_DAMPING / order),
        )
        usual_lines = min(order // 4 + 1, self.rows_per_sample)
        analysing = analysis_cost(order, taps, length, usual_lines)
        total = analysing + round_cost(usual_lines)
        core = Arcap(
            hop=pushes,
            budget=NO_LIMIT if hop == 1 else math.ceil(total / hop),
            round_after=hop * analysing // total,
            period_ticks=round(tick_hz / rate_hz),
            blur_weight=1 / (length * factor),
            longest_fill=min(LONGEST_FILL, length * factor // HOPS_PER_MEMORY),
            decimator=new_decimator(factor),
            ring=new_ring(length + pushes),
            until_due=length + (PIECES if factor > 1 else 0),
            analysis=analysis,
            tracker=tracker,
        )
        paced = Paced(source=new_resampler(core, rate_hz, tick_hz))
        self.allocate(paced, dtype, portable, tick_hz, resync_after)

    @property
    def _tracker(self) -> State:
        return self.state.filter.source.source.tracker


def _usual_length(order: int) -> int:
    return max(4 * order, 32)


def _decimation(rate_over_band: float, spare_length: float, hop: int | None) -> int:
    """The largest factor that keeps the band, leaves the window long enough and divides the hop."""
    most = max(1, int(min(rate_over_band / OVERSAMPLING, spare_length)))
    return next(factor for factor in range(most, 0, -1) if (hop or 0) % factor == 0)


def _window_samples(order: int, rate_hz: float, memory_s: float | None) -> int:
    if memory_s is None:
        return _usual_length(order)
    samples = arguments.positive("memory_s", memory_s) * rate_hz
    shortest = order + order // 2 + 4  # more equations than unknowns, with some to spare
    if not shortest - 0.5 < samples <= MAX_WINDOW:
        raise ValueError(
            f"memory_s must hold {shortest} to {MAX_WINDOW} samples at order {order}, "
            f"that is {shortest / rate_hz:.4g} to {MAX_WINDOW / rate_hz:.4g} s, not {memory_s:g}"
        )
    return round(samples)
