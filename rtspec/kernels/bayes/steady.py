"""The Bayesian spectrum at linear cost: the Kalman update with the gains on which it settles.

The covariance is taken to be the settled one times a single number, `uncertainty`, which has its
own Riccati recursion. That is 1 on even times, and more after the start, a gap or a lost sample.

Settled gains turn each phasor as well as stretch it, and on some uneven times that diverges.
Safe gains only stretch, which can never enlarge an error. They take over if the estimate outgrows
the signal, and stay until the times have been even for a while.
"""

from rtspec.kernels.bayes.estimate import (
    Estimate,
    add_to_sums,
    admit,
    begin_sample,
    check_running_power,
    if_admitted,
    keep_sample,
    less_offset,
    measure,
    move_bin,
    move_offset,
    start_at,
    take_noise_ratio,
)
from rtspec.kernels.bayes.grid import (
    Grid,
    fill_rows,
    growth_of,
    prepare_bases,
    set_clock_to,
    variance_of,
)
from rtspec.kernels.clock import Clock, phase_now
from rtspec.kernels.interface import lose_phase, step
from rtspec.kernels.lang import (
    Const,
    Reals,
    Scratch,
    Uint64s,
    by_precision,
    is_nan,
    kernel,
    real,
    sqrt,
    uint64,
)
from rtspec.kernels.limits import QUIET
from rtspec.kernels.simd.basis import lower_predict_value, lower_turn_rows
from rtspec.kernels.simd.correct import lower_apply_gains
from rtspec.kernels.status import MISSING, OK, OUTLIER
from rtspec.kernels.trig import phase_cosine, phase_sine
from rtspec.kernels.vector import dot

RUN = by_precision(32, 8)  # bins from one exact sine to the next; each turn adds a rounding error
MOST_STEPS = 4.0  # nominal steps, after which c has turned away from all recent samples
RANGE_FADE = 0.125  # of the running sums' fade: the range must outlast what the bins remember


class SteadyModel(Grid):
    """The settled gains, and the one number that stands in for the covariance."""

    evenly_spaced: Const[bool]
    strides: Const[Uint64s]  # if so, the turns a tick between bins that are 1, 2, 4 and 8 apart
    turns_ahead: Scratch[Reals]  # and the sine and cosine of one of those, for each prepared sample
    settled_gains: Const[Reals]  # (along, across) of each bin
    safe_gains: Const[Reals]  # the same, with nothing across
    offset_gain: Const[real]
    settled_var: Const[real]  # c'P c, once settled
    growth: Const[Reals]  # each bin's process noise per second
    variances: Const[Reals]  # of each bin's coefficients, for an uncertainty of 1
    uncertainty: real  # P over the settled P
    most_uncertainty: Const[real]
    rise_per_s: Const[real]  # of the uncertainty
    recovery_per_s: Const[real]  # of its part along c
    step_s: Const[real]  # nominal
    fall: Const[real]  # the share of it that a sample takes away, once settled
    most_boost: Const[real]  # of the gains: more would only overshoot
    # The guard against divergence.
    has_settled_gains: Const[bool]
    shortest_even_s: Const[real]  # steps in this range are those that the gains were made for
    longest_even_s: Const[real]
    probation: Const[int]  # even steps after an uneven one until settled gains are trusted again
    on_probation: int  # of those, how many are left
    safe: bool  # whether the safe gains are in use
    fallbacks: int  # how often they have taken over
    lowest: real  # the range of recent samples
    highest: real
    power: real  # the sum of the squared coefficients, so far in this round of the cursor


class Steady(Estimate):
    """The running spectrum, with no covariance."""

    model: SteadyModel


@step.register
def steady_step(s: Steady, clock: Clock, x: real) -> int:
    noise = take_noise_ratio(s)
    s.model.idle_s += clock.dt
    if is_nan(x):
        return MISSING
    if not s.started:
        s.model.lowest = x
        s.model.highest = x
        start_at(s, x)
    # c = (1, sin 2 pi f t, cos 2 pi f t, ...)
    predicted = predict_value(s.model, clock, s.model.basis, s.mean)
    return correct_prediction(s, s.model.basis, predicted, x, noise)


@measure.register
def steady_measure(s: Steady, ticks: uint64, basis: Reals, x: real, noise: real) -> int:
    return correct_prediction(s, basis, dot(basis, s.mean, s.model.count), x, noise)


@kernel
def correct_prediction(s: Steady, basis: Reals, predicted: real, x: real, noise: real) -> int:
    """One sample through the filter, whose mean is m and whose P is uncertainty x settled P."""
    begin_sample(s)
    step_s = s.model.idle_s

    # P += Z dt
    uncertainty = let_time_pass(s.model, noise)
    # S = c'P c + noise
    s.innovation_var = uncertainty * s.model.settled_var + noise
    # K = P c / S = boost x settled K
    boost = uncertainty * (1.0 + s.model.settled_var) / s.innovation_var
    # e = x - c'm
    s.innovation = less_offset(s, x) - predicted
    surprise = s.innovation / sqrt(s.innovation_var)
    check_next_coefficient(s)
    if admit(s, x, surprise) != OK:
        s.model.on_probation = s.model.probation  # the gains have lost a step
        keep_sample(s, step_s, x, 0.0)
        return OUTLIER
    if has_diverged(s, x):
        start_again_safely(s)
    else:
        # m += K e;  P -= K c'P
        change = if_admitted(s, min(boost, s.model.most_boost)) * s.innovation
        gains = s.model.safe_gains if s.model.safe else s.model.settled_gains
        apply_gains(s, gains, basis, change, s.fade, s.keep)
        move_offset(s, s.model.offset_gain * change)
        s.model.uncertainty -= s.model.fall * boost * s.model.uncertainty
    keep_sample(s, step_s, x, 1.0 / noise)
    add_to_sums(s, surprise, noise)
    return OK


@kernel
def let_time_pass(m: SteadyModel, noise: real) -> real:
    """Raise the uncertainty by the time since the last measurement, and note whether it is even.

    Returns the uncertainty along c. The sample before took some of that, which comes back as c
    turns away: so it is less after a short step, and more after a long one.
    """
    dt = m.idle_s
    m.idle_s = 0.0
    if max(m.shortest_even_s - dt, dt - m.longest_even_s) > 0.0 or noise != 1.0:
        m.on_probation = m.probation
    elif m.on_probation > 0:
        m.on_probation -= 1
    else:
        m.safe = not m.has_settled_gains
    m.uncertainty = min(m.uncertainty + m.rise_per_s * dt, m.most_uncertainty)
    return m.uncertainty * (1.0 + m.recovery_per_s * (min(dt, MOST_STEPS * m.step_s) - m.step_s))


@kernel
def predict_value(m: SteadyModel, clock: Clock, basis: Reals, mean: Reals) -> real:
    """Write c, and return c'm but for the offset.

    On an evenly spaced grid, each bin's sine and cosine are the last one's, turned. Every sample
    starts from the clock's exact phases, so no error builds up over time.
    """
    run = RUN if m.evenly_spaced else 1
    phase = phase_now(clock, m.strides[0])
    turn_sine = phase_sine(phase)
    turn_cosine = phase_cosine(phase)
    total = 0.0
    first = 0
    while first < m.bins:
        phase = phase_now(clock, m.turns_per_tick[first])
        sine = phase_sine(phase)
        cosine = phase_cosine(phase)
        for k in range(first, min(first + run, m.bins)):
            basis[2 * k] = sine
            basis[2 * k + 1] = cosine
            total += mean[2 * k] * sine + mean[2 * k + 1] * cosine
            turned = sine * turn_cosine + cosine * turn_sine
            cosine = cosine * turn_cosine - sine * turn_sine
            sine = turned
        first += run
    return total


predict_value.simd = lower_predict_value


@kernel(host=True)
def turn_rows(m: SteadyModel, clock: Clock, rows: int) -> None:
    for row in range(rows):
        set_clock_to(m, clock, row)
        predict_value(m, clock, m.bases_ahead[row], m.basis)


turn_rows.simd = lower_turn_rows


@prepare_bases.register
def steady_prepare_bases(m: SteadyModel, clock: Clock, rows: int) -> None:
    if m.evenly_spaced:
        turn_rows(m, clock, rows)
    else:
        fill_rows(m, clock, rows)


@kernel
def apply_gains(
    s: Steady, gains: Reals, basis: Reals, change: real, fade: real, keep: real
) -> None:
    """a += change (along sine + across cosine);  b += change (along cosine - across sine)."""
    for i in range(0, s.model.count, 2):
        along = gains[i] * change
        across = gains[i + 1] * change
        sine = basis[i]
        cosine = basis[i + 1]
        move_bin(s, i, along * sine + across * cosine, along * cosine - across * sine, fade, keep)


apply_gains.simd = lower_apply_gains


@kernel
def check_next_coefficient(s: Steady) -> None:
    i = s.model.cursor
    check_running_power(s, i)
    s.model.power = (s.model.power if i > 0 else 0.0) + s.mean[i] * s.mean[i]
    s.model.cursor = i + 1 if i + 1 < s.model.count else 0


@kernel
def has_diverged(s: Steady, x: real) -> bool:
    """Whether, on uneven times, the estimate has outgrown any signal of the recent range.

    By Parseval's theorem, its squared amplitudes sum to at most half the range squared.
    """
    width = s.model.highest - s.model.lowest
    shrink = RANGE_FADE * s.fade * width
    s.model.lowest = min(s.model.lowest + shrink, x)
    s.model.highest = max(s.model.highest - shrink, x)
    width = s.model.highest - s.model.lowest + QUIET
    outgrown = s.model.power > 0.5 * width * width or abs(s.innovation) > 2.0 * width
    return outgrown and s.model.on_probation > 0 and not s.model.safe


@kernel
def start_again_safely(s: Steady) -> None:
    """What has diverged lies where the samples hardly see it, and would take long to fade."""
    for i in range(s.model.count):
        s.mean[i] = 0.0
        s.motion[i] = 0.0
    s.offset = 0.5 * (s.model.lowest + s.model.highest)
    s.offset_rest = 0.0
    s.model.power = 0.0
    s.model.uncertainty = s.model.most_uncertainty
    s.model.safe = True
    s.model.fallbacks = min(s.model.fallbacks + 1, 0x3FFFFFFF)


@lose_phase.register
def steady_lose_phase(s: Steady) -> None:
    s.model.idle_s += s.model.most_uncertainty / s.model.rise_per_s


@growth_of.register
def steady_growth(m: SteadyModel, k: int) -> real:
    return m.growth[k]


@variance_of.register
def steady_variance(m: SteadyModel, i: int) -> real:
    return m.variances[i >> 1] * m.uncertainty
