"""What every AR tracker does with an even sample: remove the mean, predict, learn, shift."""

from rtspec.kernels.clock import Clock
from rtspec.kernels.interface import step
from rtspec.kernels.lang import (
    Added,
    Const,
    Ints,
    Reals,
    Scratch,
    Specialised,
    Struct,
    Uint64s,
    by_precision,
    generic,
    kernel,
    real,
    sqrt,
)
from rtspec.kernels.limits import QUIET
from rtspec.kernels.resample import is_wild, mark_blur, mark_hole, restart
from rtspec.kernels.simd import ar as simd
from rtspec.kernels.status import NOT_CONVERGED, OK

FLOOR = by_precision(1e-36, 1e-280)  # added to each running mean, so that none turns subnormal
SILENT = by_precision(1e-24, 1e-200)  # a power below this is no signal
MOST_SPREAD = by_precision(1e24, 1e200)  # of a prediction, over the noise: more would overflow
WILD = 1e4  # a sample of this many times the power is doubted
STALE = 1e-4  # steps this much weaker than the power implies show that the power is out of date
DIVERGED = 1e6  # a prediction of this many times the signal's RMS value
FEW_HOLES = 0.1  # in a memory
MOST_FILL = 4.0  # the largest prediction that may fill a hole, in RMS values


class ArModel(Struct):
    """The coefficients, the lags and the signal's running statistics."""

    order: Const[int]
    unrolled: Specialised[int]  # the order, where the host holds each vector in registers; else 0
    rate_hz: Const[real]
    low_hz: Const[real]  # the band in which lines are sought
    high_hz: Const[real]
    deviations: Const[real]  # the level of the test for a line
    least_weight: Const[real]  # of a sample in the running means: 1 / their memory in samples
    remove_mean: Specialised[int]
    scale_free: Specialised[int]  # the signal's power stands in for the noise variance
    start_coefs: Const[Reals]
    coefs: Reals
    lags: Reals  # newest first, without the mean
    correlations: Reals  # running means of a sample times each of its lags
    power: real  # running mean of the square
    blur: real  # running mean of the resampler's blur, holes aside
    holes: Added[real]  # about the share of recent samples that were filled in
    weight: real  # of the newest sample in these means
    seen: real  # samples in them, until their memory is full
    filled: int  # lags that hold a sample
    last_x: real
    last_y: real  # the same without the mean
    innovation: real  # the newest sample less its prediction
    noise_var: real
    stale: real  # how long the signal has been far weaker than `power`, in memories
    hole: bool  # the next sample is only a guess
    gain: Scratch[Reals]
    polynomial: Scratch[Reals]
    pole_re: Scratch[Reals]
    pole_im: Scratch[Reals]
    settled: Scratch[Ints]
    # On the host
    run: Scratch[Reals]  # even samples that are taken in one go
    backlog: Scratch[Reals]  # copies of the model whose peaks are still to be read
    backlog_at: Scratch[Uint64s]  # where each goes in the results
    backlog_peaks: Scratch[Reals]

    @staticmethod
    def is_sound(s: "ArModel") -> bool:
        return 0 <= s.filled <= s.order


@generic
def propagate(s: ArModel) -> None:
    """Move the coefficients on by one period, where they have dynamics of their own."""


@generic
def learn(s: ArModel, error: real, noise_var: real) -> bool:
    """Correct the coefficients. False on a breakdown."""
    return True


@generic
def drift(s: ArModel, periods: real) -> None:
    """Grow less sure of the coefficients, over periods that brought no sample."""


@generic
def reset_uncertainty(s: ArModel) -> None:
    """Go back to the prior's covariance."""


@generic
def extra_doubt(s: ArModel, level: real) -> real:
    """The fit's variance over least squares', where the spectrum is `level` times its mean."""
    return 1.0


@generic
def report_learning(s: ArModel, out: Reals) -> None:
    """Write what a result row has after the peak."""


@kernel(inline=False)
def predict(s: ArModel) -> real:
    total = 0.0
    for i in range(s.order):
        total += s.coefs[i] * s.lags[i]
    return total


@kernel(inline=False)
def push_lag(s: ArModel, y: real, weight: real, floor: real) -> None:
    """Correlate a sample with its lags, and make it the newest of them."""
    newer = y
    for i in range(s.order):
        lag = s.lags[i]
        s.correlations[i] += weight * (y * lag - s.correlations[i]) + floor
        s.lags[i] = newer
        newer = lag


predict.simd = simd.short_vectors(predict, simd.predict)
push_lag.simd = simd.short_vectors(push_lag, simd.push_lag)


@kernel(inline=False)
def clear_lags(s: ArModel) -> None:
    for i in range(s.order):
        s.lags[i] = 0.0


@kernel(inline=False)
def clear_fit(s: ArModel) -> None:
    for i in range(s.order):
        s.coefs[i] = s.start_coefs[i]
        s.correlations[i] = 0.0


# Rare, but a call to code that has left the cache would make the slowest sample of all.
clear_lags.simd = simd.short_vectors(clear_lags, simd.clear_lags)
clear_fit.simd = simd.short_vectors(clear_fit, simd.clear_fit)


@kernel
def start_over(s: ArModel) -> None:
    """Forget the signal."""
    clear_lags(s)
    clear_fit(s)
    s.filled = 0
    s.power = 0.0
    s.blur = 0.0
    s.holes = 0.0
    s.weight = 1.0
    s.seen = 0.0
    s.stale = 0.0
    s.last_y = 0.0
    s.innovation = 0.0
    reset_uncertainty(s)


@restart.register
def ar_restart(s: ArModel, periods: real) -> None:
    clear_lags(s)
    s.filled = 0
    drift(s, periods)


@mark_hole.register
def ar_mark_hole(s: ArModel) -> None:
    s.hole = s.filled == s.order
    s.blur += s.weight * s.blur  # a prediction is as blurred as the samples behind it


@mark_blur.register
def ar_mark_blur(s: ArModel, blur: real) -> None:
    s.blur += s.weight * blur


@kernel
def is_guarded(s: ArModel) -> bool:
    """Against wild samples and stale statistics. The papers' own recursions are left alone."""
    return s.scale_free != 0 and s.remove_mean != 0


@is_wild.register
def ar_is_wild(s: ArModel, x: real) -> bool:
    y = s.last_y + (x - s.last_x)
    return is_guarded(s) and y * y > WILD * s.power and s.power > SILENT and s.seen >= 8.0


@kernel
def absorb(s: ArModel, x: real, ready: bool, hole: bool, loud: bool) -> bool:
    """Take an even sample, and learn from it if the lags are `ready`. False on a breakdown.

    `loud` promises that the signal is not silent.
    """
    if ready:
        propagate(s)
    if s.weight > s.least_weight:
        s.seen += 1.0
        s.weight = max(1.0 / s.seen, s.least_weight)
    weight = s.weight
    prediction = predict(s)
    if hole:  # the model bridges it better than a straight line does
        drift(s, 1.0)
        if abs(prediction) < MOST_FILL * sqrt(s.power) and weight < 1.0:
            x = prediction
            if s.remove_mean != 0:
                x = s.last_x + (prediction / (1.0 - weight) - s.last_y)

    # The mean itself is never formed: beside a large offset, its small steps would round away.
    change = x - s.last_x
    y = (s.last_y + change) * (1.0 - weight) if s.remove_mean != 0 else x
    if abs(y) < QUIET:
        y = 0.0
    s.last_x = x
    s.last_y = y
    power = s.power + (weight * (y * y - s.power) + FLOOR)
    s.power = power
    s.blur = s.blur * (1.0 - weight) + FLOOR

    sound = True
    if ready and not hole and (loud or power > SILENT or s.scale_free == 0):
        s.innovation = y - prediction
        sound = learn(s, y - prediction, power if s.scale_free != 0 else s.noise_var)
        sound = sound and prediction * prediction < DIVERGED * DIVERGED * power
    push_lag(s, y, weight, FLOOR)

    # After a burst or a step, the running means would take dozens of memories to let go of it.
    if is_guarded(s):
        is_stale = change * change < STALE * s.least_weight * s.least_weight * power
        s.stale = s.stale + s.least_weight if is_stale and (loud or power > SILENT) else 0.0
    return sound


@kernel
def must_start_over(s: ArModel, sound: bool) -> bool:
    return not sound or s.stale > 1.0


@kernel
def conclude(s: ArModel, sound: bool) -> int:
    if must_start_over(s, sound):
        start_over(s)
    return OK if sound else NOT_CONVERGED


@kernel
def count_hole(s: ArModel, hole: bool) -> None:
    """The share falls to exactly 0, after which even samples need not call this."""
    holes = s.holes + s.least_weight * ((1.0 if hole else 0.0) - s.holes)
    s.holes = holes if hole or holes > FEW_HOLES * s.least_weight else 0.0


@step.register
def ar_step(s: ArModel, clock: Clock, x: real) -> int:
    sound = absorb(s, x, s.filled == s.order, s.hole, False)
    s.filled = min(s.filled + 1, s.order)
    count_hole(s, s.hole)
    s.hole = False
    return conclude(s, sound)


@kernel(inline=False)
def transform(matrix: Reals, vector: Reals, out: Reals, order: int) -> None:
    """out = matrix vector, for a square matrix stored by rows. What decays stops at zero."""
    for i in range(order):
        total = 0.0
        for j in range(order):
            total += matrix[i * order + j] * vector[j]
        out[i] = 0.0 if abs(total) < QUIET else total


@kernel(inline=False)
def transform_coefs(s: ArModel, transition: Reals) -> None:
    """Coefficients that an unstable transition has run away with start again."""
    transform(transition, s.coefs, s.gain, s.order)
    for i in range(s.order):
        s.coefs[i] = s.gain[i] if abs(s.gain[i]) < DIVERGED else s.start_coefs[i]
