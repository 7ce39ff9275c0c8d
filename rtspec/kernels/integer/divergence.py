"""The guard that changes to safe gains where the settled ones diverge, as on some uneven times.

It is the steady filter's guard, in integers.
"""

from rtspec.kernels.lang import Const, Struct, kernel

MOST_POWER = 0x30000000  # beyond that of any signal in the range of int16
SLACK = 4  # counts added to the signal's range, for rounding


class Divergence(Struct):
    has_settled_gains: Const[bool]
    shortest_even: Const[int]  # steps in this range of ticks are those that the gains were made for
    longest_even: Const[int]
    probation: Const[int]  # even steps after an uneven one until settled gains are trusted again
    range_shift: Const[int]  # each sample narrows the range by 2^-range_shift of it
    on_probation: int  # even steps that are still needed
    lowest: int  # the range of recent samples, in 2^-14 count
    highest: int
    power: int  # the sum of the squared amplitudes so far in this round, in (2 counts)^2
    safe: bool  # whether the safe gains are in use


@kernel
def note_step(s: Divergence, step: int) -> None:
    if step < s.shortest_even or step > s.longest_even:
        s.on_probation = s.probation
    elif s.on_probation > 0:
        s.on_probation -= 1
    else:
        s.safe = not s.has_settled_gains


@kernel
def note_length(s: Divergence, length: int, is_first: bool) -> None:
    """Add a bin's amplitude, which is in 2^-12 count."""
    coarse = length >> 13
    s.power = min((0 if is_first else s.power) + coarse * coarse, MOST_POWER)


@kernel
def has_diverged(s: Divergence, x: int, innovation: int) -> bool:
    """Whether, on uneven times, the estimate has outgrown any signal of the recent range.

    By Parseval's theorem, its squared amplitudes sum to at most half the range squared. The sample
    is in 2^-14 count, and the innovation in whole counts.
    """
    shrink = (s.highest - s.lowest) >> s.range_shift
    s.lowest = min(s.lowest + shrink, x)
    s.highest = max(s.highest - shrink, x)
    width = ((s.highest - s.lowest) >> 14) + SLACK
    outgrown = s.power > ((width >> 1) * (width >> 1)) >> 1 or abs(innovation) > 2 * width
    return outgrown and s.on_probation > 0 and not s.safe
