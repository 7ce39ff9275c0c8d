"""The one number that stands in for the covariance: c'P c, over the noise's variance.

It has its own Riccati recursion, which raises the gains after the start, a gap or a lost sample.
The rule is the steady filter's, in integers, and its constants are made from that filter's.
"""

from typing import Any

from rtspec.kernels.clock import Clock
from rtspec.kernels.integer.fixed_point import fraction, times
from rtspec.kernels.lang import HOST, Const, Struct, kernel, uint32, uint64


class Uncertainty(Struct):
    bits: Const[int]  # the high word of `variance` is in Q(bits)
    most: Const[uint64]
    rise_per_tick: Const[uint64]
    longest_step: Const[int]  # in ticks: it takes the variance to its most
    fall: Const[int]  # the part of it that a sample takes, over its share, in Q(15 + fall_bits)
    fall_bits: Const[int]
    most_share: Const[int]  # more would only overshoot
    # A step in ticks, shifted by these, is in units that give the nominal one 16 bits.
    step_up: Const[int]
    step_down: Const[int]
    nominal_step: Const[int]
    recovery_ticks: Const[int]  # after which c has turned away from all recent samples
    recovery: Const[int]  # of the variance along c, in 2^-31 of it for each unit of a step
    variance: uint64
    sliver: int  # on the host: the part of a tick in the last sample's time, in Q16

    @staticmethod
    def is_sound(s: Any) -> bool:
        return bool(s.variance <= s.most)


@kernel
def recovered(s: Uncertainty, clock: Clock, step: int) -> int:
    """The variance's excess along c, in Q14: a sample takes some, which returns as c turns away."""
    scaled = (min(step, s.recovery_ticks) << s.step_up) >> s.step_down
    if HOST:
        sliver = int(clock.fraction >> uint32(16))
        if step < s.recovery_ticks:
            scaled += ((sliver - s.sliver) << s.step_up) >> 16
        s.sliver = sliver
    return (times(scaled - s.nominal_step, s.recovery) + 1) >> 1


@kernel
def share_of_innovation(s: Uncertainty, clock: Clock, step: int) -> int:
    """Let `step` ticks pass, and take a sample. Return the sum of its gains, in Q30."""
    # P += Z dt
    variance = min(s.variance + uint64(min(step, s.longest_step)) * s.rise_per_tick, s.most)
    high = int(variance >> uint64(32))
    # c'K = c'P c / (c'P c + 1)
    along_c = high + times(4 * high, recovered(s, clock, step))
    share = 4 * fraction(along_c, along_c + (1 << s.bits))
    # P -= K c'P
    taken = uint64(high) * uint64(times(share, s.fall))
    s.variance = variance - ((taken << uint64(3)) >> uint64(s.fall_bits))
    return min(share, s.most_share)
