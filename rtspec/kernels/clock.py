"""Time, kept in whole ticks so that it never loses precision, and differenced before narrowing."""

import numpy as np

from rtspec.kernels.lang import (
    HOST,
    Added,
    Const,
    Doubles,
    Struct,
    double,
    is_finite,
    kernel,
    real,
    uint32,
    uint64,
)
from rtspec.kernels.resync import RECENT, Resync, note_good_stamp, note_resync, note_stray
from rtspec.kernels.status import BACKWARD, BAD_TIME, OK, RESYNCED

LAST_TICK = 9e18  # the count must fit 63 bits
LAST_EXACT_TICK = 2.0**52
HALF_TIMER = 0x80000000


class Clock(Struct):
    """The time of the newest sample."""

    tick_s: Const[real]
    ticks: uint64  # since the first sample; it falls only to take back a false leap
    timer: uint32  # the timer's reading at the newest sample
    dt: real  # seconds since the sample before; 0 at the first
    started: bool
    resync: Added[Resync]
    stray_timer: Added[uint32]  # the newest reading that ran backward
    # On the host, time comes in seconds, and need not fall on a tick.
    tick_hz: Const[double]
    fraction: uint32  # of a tick, in units of 2^-32
    origin_s: double
    newest_s: double
    stray_s: Added[double]
    epoch_s: Added[double]  # the Unix time from which dates are counted
    elapsed: double  # ticks and fraction together


def new_clock(tick_hz: float, resync_after: int = 0) -> Clock:
    return Clock(tick_s=1.0 / tick_hz, tick_hz=tick_hz, resync=Resync(after=resync_after))


@kernel
def follow_stray_tick(clock: Clock, now: uint32) -> tuple[int, uint32]:
    """`count_ticks`, for a reading that runs backward."""
    step = uint32(0)
    if clock.resync.strays > 0:
        step = uint32(now - clock.stray_timer)
    clock.stray_timer = now
    span = uint64(step) if step < uint32(HALF_TIMER) else uint64(1) << uint64(63)
    if not note_stray(clock.resync, clock.ticks, span):
        return BACKWARD, step
    status = OK
    back = uint64(uint32(clock.timer - now))
    if back <= uint64(clock.ticks - clock.resync.older):
        clock.ticks -= back  # the old clock after all: it had leapt ahead
    else:
        clock.ticks += uint64(step)
        status = RESYNCED
    clock.timer = now
    note_resync(clock.resync, clock.ticks)
    return status, step


@kernel
def count_ticks(clock: Clock, now: uint32) -> tuple[int, uint32]:
    """Move to a reading of a wrapping timer, in integers. Return a status, and the step.

    A step of 2^31 ticks or more is BACKWARD. RESYNCED is a new clock: the step is only a guess.
    """
    step = uint32(0)
    if clock.started:
        step = uint32(now - clock.timer)
    if step >= uint32(HALF_TIMER):
        if clock.resync.after > 0:
            status, step = follow_stray_tick(clock, now)
            return status, step
        return BACKWARD, step
    clock.started = True
    clock.timer = now
    clock.ticks += uint64(step)
    if clock.resync.after > 0:
        note_good_stamp(clock.resync, clock.ticks)
    return OK, step


@kernel
def advance_to_tick(clock: Clock, now: uint32) -> int:
    """`count_ticks`, and the step in seconds."""
    status, step = count_ticks(clock, now)
    if status != BACKWARD:
        clock.dt = real(step) * clock.tick_s
    return status


@kernel(host=True)
def snapped(ticks: double) -> double:
    """A count that is whole but for rounding becomes whole."""
    nearest: double = np.floor(ticks + 0.5)
    return nearest if abs(ticks - nearest) <= 5e-16 * ticks else ticks


@kernel(host=True)
def split_ticks(elapsed: double) -> tuple[uint64, uint32]:
    """Whole ticks, and the fraction of one."""
    return uint64(int(elapsed)), uint32((elapsed - np.floor(elapsed)) * 2.0**32)


@kernel(host=True)
def set_elapsed(clock: Clock, t: double, elapsed: double) -> None:
    clock.newest_s = t
    clock.ticks, clock.fraction = split_ticks(elapsed)
    clock.elapsed = elapsed


@kernel(host=True, inline=False)
def follow_stray_second(clock: Clock, t: double, refusal: int) -> int:
    """Like `follow_stray_tick`, for a time that is backward or beyond the clock."""
    step = (t - clock.stray_s) * clock.tick_hz if clock.resync.strays > 0 else 0.0
    clock.stray_s = t
    span = uint64(1) << uint64(63)
    if 0.0 <= step < LAST_EXACT_TICK:
        span = uint64(max(int(step + 0.5), int(step > 0.0)))
    if not note_stray(clock.resync, clock.ticks, span):
        return refusal
    status = OK
    elapsed = (t - clock.origin_s) * clock.tick_hz
    if double(clock.resync.older) <= elapsed < LAST_TICK:
        elapsed = snapped(elapsed)
    else:
        # A count too large to be exact comes of a false leap, which the new clock need not keep.
        start = clock.ticks if clock.elapsed < LAST_EXACT_TICK else clock.resync.older
        elapsed = double(start + span)
        clock.origin_s = t - elapsed / clock.tick_hz
        status = RESYNCED
    set_elapsed(clock, t, elapsed)
    clock.dt = real(span) * clock.tick_s
    note_resync(clock.resync, clock.ticks)
    return status


@kernel(host=True)
def advance_to_second(clock: Clock, t: double) -> int:
    """Move to a time in seconds. Times on whole ticks give the same bits as the timer does."""
    origin = clock.origin_s if clock.started else t
    elapsed = (t - origin) * clock.tick_hz
    in_range = abs(elapsed) < LAST_TICK
    if not in_range or (clock.started and t < clock.newest_s):
        refusal = BACKWARD if in_range else BAD_TIME
        if clock.resync.after > 0 and is_finite(t):
            return follow_stray_second(clock, t, refusal)
        return refusal
    # After a resync, rounding can put the same time a little earlier.
    elapsed = max(snapped(elapsed), clock.elapsed)
    clock.started = True
    clock.origin_s = origin
    clock.dt = real(elapsed - clock.elapsed) * clock.tick_s
    set_elapsed(clock, t, elapsed)
    if clock.resync.after > 0:
        note_good_stamp(clock.resync, clock.ticks)
    return OK


@kernel(host=True)
def advance_through(clock: Clock, times: Doubles, count: int) -> None:
    """As `advance_to_second` for each of `count` rising times, passing over those with no trace."""
    i = 0
    while i < count:
        skip = max(count - 2 - i, 0)
        if clock.resync.after > 0:
            skip = min(skip, RECENT - 1 - clock.resync.age)
            clock.resync.age += skip
        advance_to_second(clock, times[i + skip])
        i += skip + 1


@kernel
def phase_now(clock: Clock, turns_per_tick: uint64) -> uint64:
    """The phase of a frequency, in units of 2^-64 turn. The product wraps, as a phase does."""
    phase = clock.ticks * turns_per_tick
    if HOST:
        fraction = uint64(clock.fraction)
        phase += fraction * (turns_per_tick >> uint64(32))
        phase += (fraction * uint64(uint32(turns_per_tick))) >> uint64(32)
    return phase
