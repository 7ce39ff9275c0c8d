"""The strongest line of a smoothed spectrum, also between the bins.

A smoothed bin holds little of a tone beside it: 0.08 midway, at the default memory. The rest stays
in the residual. So the two are added, which leaves the signal less its offset and its other lines,
and one sinusoid is fitted to that by Gauss-Newton steps.
"""

from rtspec.kernels.bayes.peaks import beside, phases_known, spacing_hz, within_band
from rtspec.kernels.bayes.seeds import DRIFT_HZ, RANK, SEED, SIZE, STATE, STATES, choose_seeds
from rtspec.kernels.bayes.smoother import (
    SCALE,
    STEP_S,
    WALK_S,
    WEIGHT,
    Smoother,
    delay_s,
    lagged_age,
    leave,
    visit,
    walk_back,
)
from rtspec.kernels.bayes.tone_fit import fit_tone
from rtspec.kernels.clock import phase_now
from rtspec.kernels.interface import find_peak, report
from rtspec.kernels.lang import Reals, kernel, real, sqrt
from rtspec.kernels.ring import ring_slot
from rtspec.kernels.trig import TWO_PI, phase_cosine, phase_sine

NARROWEST = 1.0 / 64.0  # of the window
MOST_FITS = 7  # which take that to the whole window
OFF_BIN = 0.08  # of the spacing
CLEARLY = 1.15  # the second seed's tone must be this much stronger than the first's
CREDIBLE = 0.5  # a fit that finds less than this of the bin's own amplitude has lost its way
FURTHEST = 0.75  # of the way to the next bin
LEAST_SHARE = 0.1  # of a tone, that one bin and the residual are believed to hold


@kernel
def list_residual(s: Smoother, slot: int, time_s: real) -> None:
    """Add a sample to the excerpt, and to the sums that say how the samples are spread."""
    at = s.excerpt.count
    noise = 1.0 / s.notes[slot, WEIGHT]
    if at > 0:
        # The two sides are listed one after the other, each from the middle outwards.
        before_s = s.excerpt.times_s[at - 1]
        step_s = abs(time_s - before_s) if time_s <= 0.0 or before_s > 0.0 else time_s
        s.span_s += step_s
        s.step_squares += step_s / s.window_s * step_s
    s.noise_shares += s.notes[slot, SCALE] * s.notes[slot, SCALE] * noise
    s.excerpt.times_s[at] = time_s
    s.excerpt.values[at] = s.pulls[slot] * noise
    s.excerpt.weights[at] = s.notes[slot, WEIGHT]
    s.excerpt.count = at + 1


@kernel
def add_side(s: Smoother, k: int, state: Reals, age: int, older: bool, at: int) -> int:
    """Follow one bin away from a sample, and add its fit to the excerpt from `at` on."""
    growth = s.source.model.p.growth[2 * k]
    a = state[0]
    b = state[1]
    ra = state[2]
    rb = state[3]
    time_s = 0.0
    for away in range(s.gains.count - age if older else age):
        slot = ring_slot(s.gains, age + away if older else age - 1 - away)
        walk = growth * s.notes[slot, WALK_S]
        if not older:
            time_s += s.notes[slot, STEP_S]
            a += walk * ra
            b += walk * rb
        if abs(time_s) >= s.window_s:
            break
        if s.notes[slot, WEIGHT] > 0.0:
            if at == s.excerpt.count:
                list_residual(s, slot, time_s)
            visit(s, slot)
            phase = phase_now(s.then, s.source.model.turns_per_tick[k])
            ca = phase_sine(phase)
            cb = phase_cosine(phase)
            s.excerpt.values[at] += a * ca + b * cb
            at += 1
            pull = s.pulls[slot] if older else -s.pulls[slot]
            ra += ca * pull
            rb += cb * pull
        if older:
            time_s -= s.notes[slot, STEP_S]
            a -= walk * ra
            b -= walk * rb
    leave(s)
    return at


@kernel(inline=False)
def add_bin(s: Smoother, k: int, state: Reals, age: int) -> None:
    at = 0
    for side in range(2):
        at = add_side(s, k, state, age, side == 0, at)


@kernel(inline=False)
def refine(s: Smoother, rank: int, drift_hz: real, width_s: real) -> tuple[real, real]:
    """One fit: the amplitude, and a better distance from the bin."""
    bin_hz = s.source.freqs_hz[s.source.by_frequency[rank]]
    amplitude, step_hz = fit_tone(s.excerpt, bin_hz + drift_hz, width_s)
    most_hz = FURTHEST * spacing_hz(s.source, rank, drift_hz + step_hz)
    return amplitude, min(max(drift_hz + step_hz, -most_hz), most_hz)


@kernel
def share_fitted(s: Smoother, k: int, partner: int, drift_hz: real) -> real:
    """The part of a tone that lies in bin k, its partner and the residual.

    Against the residual, a bin holds 1 / (w tau)^2, with tau^2 = 2 noise / (process noise x rate).
    On uneven times the bins also take a part of each sample as they would of noise.
    """
    if drift_hz == 0.0 or s.span_s == 0.0:
        return 1.0
    count = real(s.excerpt.count)
    weight = 0.0
    for i in range(s.excerpt.count):
        weight += s.excerpt.weights[i]
    w = TWO_PI * drift_hz
    residual = 2.0 * w * (w * s.span_s / weight)
    unevenness = min(
        max(s.step_squares * count / (s.span_s / s.window_s * s.span_s) - 1.0, 0.0), 1.0
    )
    elsewhere = residual * unevenness * (sqrt(count / s.noise_shares) - 1.0)
    freq_hz = s.source.freqs_hz[k] + drift_hz
    elsewhere += 2.0 * s.source.model.p.offset_growth * (drift_hz / freq_hz) * (drift_hz / freq_hz)
    held = residual + s.source.model.p.growth[2 * k]
    for j in range(s.source.model.bins):
        if j != k:
            near = drift_hz / (s.source.freqs_hz[j] - freq_hz)
            mirror = drift_hz / (s.source.freqs_hz[j] + freq_hz)
            share = s.source.model.p.growth[2 * j] * (near * near + mirror * mirror)
            if j == partner:
                held += share
            else:
                elsewhere += share
    return max(held / (held + elsewhere), LEAST_SHARE) if elsewhere > 0.0 else 1.0


@kernel
def fit_seed(s: Smoother, seed: Reals, age: int, from_afar: bool) -> tuple[real, real]:
    """The frequency and amplitude of the tone near a bin, or an amplitude of 0.

    The window doubles from fit to fit: a short one draws in a tone from further away.
    """
    rank = int(seed[RANK])
    k = s.source.by_frequency[rank]
    bin_hz = s.source.freqs_hz[k]
    s.excerpt.count = 0
    s.span_s = 0.0
    s.step_squares = 0.0
    s.noise_shares = 0.0
    add_bin(s, k, seed[STATES + STATE :], age)
    widest_s = 0.0
    for i in range(s.excerpt.count):
        widest_s = max(widest_s, min(1.25 * abs(s.excerpt.times_s[i]), s.window_s))
    if widest_s == 0.0:
        return bin_hz, 0.0

    drift_hz = seed[DRIFT_HZ]
    width_s = 0.5 * widest_s
    if from_afar:
        width_s = max(min(width_s, 0.5 / spacing_hz(s.source, rank, 1.0)), NARROWEST * widest_s)
    amplitude = 0.0
    for _ in range(MOST_FITS):
        amplitude, drift_hz = refine(s, rank, drift_hz, min(width_s, widest_s))
        if width_s >= widest_s:
            break
        width_s *= 2.0

    # Off the bin, the next one holds a part of the tone. On it, the next one's is another tone.
    other = beside(s.source, rank, drift_hz)
    partner = k
    if other != rank and abs(drift_hz) > OFF_BIN * spacing_hz(s.source, rank, drift_hz):
        partner = s.source.by_frequency[other]
        add_bin(s, partner, seed[STATES + (1 + other - rank) * STATE :], age)
    for _ in range(1 if partner == k else 2):
        amplitude, drift_hz = refine(s, rank, drift_hz, widest_s)
    return bin_hz + drift_hz, amplitude / share_fitted(s, k, partner, drift_hz)


@kernel(inline=False)
def fit_line(s: Smoother, seeds: Reals, age: int, out: Reals) -> None:
    """Write the peak's frequency and amplitude. The walk back must have passed the whole window."""
    out[0] = 0.0
    out[1] = seeds[SIZE]
    if seeds[SIZE] == 0.0:
        return
    out[0] = s.source.freqs_hz[s.source.by_frequency[int(seeds[RANK])]]
    if phases_known(s.source):
        return
    best = 0.0
    for which in range(2):
        if seeds[which * SEED + SIZE] > 0.0:
            freq_hz, amplitude = fit_seed(s, seeds[which * SEED :], age, which == 1)
            if amplitude > best and amplitude > CREDIBLE * seeds[SIZE]:
                best = CLEARLY * amplitude
                out[0] = within_band(s.source, freq_hz)
                out[1] = amplitude


@find_peak.register
def smoother_peak(s: Smoother, out: Reals) -> None:
    if s.window_s == 0.0:
        find_peak(s.source, out)
        return
    age = lagged_age(s)
    walk_back(s, 0, age)
    choose_seeds(s, s.seeds)
    walk_back(s, age, s.gains.count)
    fit_line(s, s.seeds, age, out)


@report.register
def smoother_report(s: Smoother, out: Reals) -> None:
    find_peak(s, out)
    out[2] = delay_s(s)
