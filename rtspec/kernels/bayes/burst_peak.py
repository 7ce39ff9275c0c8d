"""The strongest line of samples that come in short bursts.

Several bins can then fit a tone between them without turning, since nothing is asked of their sum
in the gaps. But that sum is right during the last burst, and its frequency there is the tone's.
A window over the bins stands for a window over the burst.
"""

from rtspec.kernels.bayes.bursts import in_bursts, is_nearly_whole, middle_now
from rtspec.kernels.bayes.peaks import bayes_peak, phases_known, within_band
from rtspec.kernels.bayes.update import Bayes
from rtspec.kernels.interface import find_peak
from rtspec.kernels.lang import Reals, kernel, real, sqrt, uint64
from rtspec.kernels.significance import stands_out
from rtspec.kernels.trig import phase_cosine, phase_sine

SIDE_BINS = 6  # summed on each side
CELL_LOOKS = 2.0  # a cell is two resolutions wide, or more
WIDTH = 2.2  # of the window to each side, times the burst's length: its transform fits the burst


@kernel
def reads_bursts(s: Bayes) -> bool:
    return in_bursts(s.bursts) and not phases_known(s) and s.model.bins > SIDE_BINS


@kernel
def burst_power(s: Bayes, mean: Reals, rank: int) -> real:
    k = s.by_frequency[rank]
    return mean[2 * k] * mean[2 * k] + mean[2 * k + 1] * mean[2 * k + 1]


@kernel
def strongest_group(s: Bayes, mean: Reals) -> int:
    """The rank of the middle one of the three bins with most power, or -1 if all are empty."""
    best = -1
    best_power = 0.0
    below = 0.0
    here = burst_power(s, mean, s.band_first)
    for rank in range(s.band_first, s.band_end):
        above = burst_power(s, mean, rank + 1) if rank + 1 < s.band_end else 0.0
        power = here + 0.75 * (below + above)
        if power > best_power:
            best = rank
            best_power = power
        below = here
        here = above
    return best


@kernel(inline=False)
def line_in_burst(s: Bayes, mean: Reals, middle: uint64, length_s: real) -> tuple[real, real]:
    """The frequency and amplitude of the strongest tone that `mean` has about the time `middle`."""
    rank = strongest_group(s, mean)
    if rank < 0:
        return 0.0, 0.0
    first = max(rank - SIDE_BINS, 0)
    count = min(rank + SIDE_BINS + 1, s.model.bins) - first
    parts = s.model.basis  # each bin's phasor at the middle of the burst
    for i in range(2 * SIDE_BINS + 1):
        if i < count:
            k = s.by_frequency[first + i]
            phase = middle * s.model.turns_per_tick[k]
            sine = phase_sine(phase)
            cosine = phase_cosine(phase)
            parts[2 * i] = mean[2 * k] * cosine - mean[2 * k + 1] * sine
            parts[2 * i + 1] = mean[2 * k] * sine + mean[2 * k + 1] * cosine

    k = s.by_frequency[rank]
    gap_hz = max(s.below_hz[k], s.above_hz[k])
    width_hz = min(max(WIDTH / length_s, 2.0 * gap_hz), real(SIDE_BINS) * gap_hz)
    per_width = 1.0 / width_hz
    freq_hz = s.freqs_hz[k]
    power = 0.0
    for _ in range(2):
        re = 0.0
        im = 0.0
        re_moment = 0.0
        im_moment = 0.0
        for i in range(2 * SIDE_BINS + 1):
            if i < count:
                way = (s.freqs_hz[s.by_frequency[first + i]] - freq_hz) * per_width
                weight = max(1.0 - way * way, 0.0)
                weight *= weight * weight
                re += weight * parts[2 * i]
                im += weight * parts[2 * i + 1]
                re_moment += weight * parts[2 * i] * way
                im_moment += weight * parts[2 * i + 1] * way
        power = re * re + im * im
        if power > 0.0:
            freq_hz += width_hz * min(max((re * re_moment + im * im_moment) / power, -0.4), 0.4)
    return within_band(s, freq_hz), sqrt(power)


@kernel
def burst_line(s: Bayes) -> tuple[real, real]:
    """The strongest line of the newest burst that is nearly whole."""
    if is_nearly_whole(s.bursts):
        freq_hz, amplitude = line_in_burst(s, s.mean, middle_now(s.bursts), s.bursts.length_s)
    else:
        b = s.bursts
        freq_hz, amplitude = line_in_burst(s, b.mean_before, b.middle_before, b.before_s)
    return freq_hz, amplitude


@kernel(inline=False)
def burst_stands_out(s: Bayes, mean: Reals) -> bool:
    """A cell is the bins that a burst cannot tell apart, and its power is theirs together."""
    rank = strongest_group(s, mean)
    if rank < 0:
        return False
    per_burst = 1.0 / (s.bursts.before_s * s.above_hz[s.by_frequency[rank]])
    width = max(int(min(per_burst, real(SIDE_BINS)) + 0.5), 1)
    powers = s.model.basis
    for cell in range(s.model.bins):
        powers[cell] = 0.0
        for step in range(-SIDE_BINS, SIDE_BINS + 1):
            if abs(step) <= width and cell + step >= 0 and cell + step < s.model.bins:
                powers[cell] += burst_power(s, mean, cell + step)
    return stands_out(powers, s.model.bins, rank, 2 * width + 1, width, CELL_LOOKS, s.deviations)


@kernel
def list_burst_line(s: Bayes, freqs_hz: Reals, amplitudes: Reals) -> int:
    """In bursts each tone fills several bins, so only the strongest can be listed."""
    freq_hz, amplitude = burst_line(s)
    freqs_hz[0] = freq_hz
    amplitudes[0] = amplitude
    if is_nearly_whole(s.bursts):
        return 1 if burst_stands_out(s, s.mean) else 0
    return 1 if burst_stands_out(s, s.bursts.mean_before) else 0


@find_peak.register
def full_peak(s: Bayes, out: Reals) -> None:
    if reads_bursts(s):
        freq_hz, amplitude = burst_line(s)
        out[0] = freq_hz
        out[1] = amplitude
    else:
        bayes_peak(s, out)
