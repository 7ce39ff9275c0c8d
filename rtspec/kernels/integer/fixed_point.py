"""Arithmetic in 32-bit integers, with no wider product and no division.

A value "in Qn" is held as that value times 2^n. Every loop here has a fixed length.
Long tables are arrays: Numba takes many seconds over a tuple of that size.
"""

import math

import numpy as np

from rtspec.kernels.lang import int32, kernel, uint32

STEP_BITS = 14  # of a position in a table, that lie within one of its steps


def _chords(points: np.ndarray) -> np.ndarray:
    """For each step of a function, the line through it, in Q30: its value at 0, and its slope.

    A position counts from the table's start, so these wrap. Half a unit of Q15 is added, so that a
    shift to Q15 rounds.
    """
    slopes = np.round(np.diff(points) * 2.0 ** (30 - STEP_BITS))
    middles = (np.arange(len(slopes)) + 0.5) * 2**STEP_BITS - 0.5
    at_zero = np.round((points[:-1] + points[1:]) * 2**29 + 2**14 - slopes * middles)
    return np.c_[at_zero, slopes].astype(np.int64).astype(np.uint32)


_STEP = 2 * math.pi / 512
_ANGLES = _STEP * np.arange(513)
_ARC = 1 + _STEP**2 / 12  # a chord lies inside its arc: this makes up the mean loss
# The lines of the sine and the cosine over a turn. Side by side, they need one pointer.
SINES = np.c_[_chords(_ARC * np.sin(_ANGLES)), _chords(_ARC * np.cos(_ANGLES))]
RECIPROCALS = _chords(1 / np.linspace(1, 2, 129))  # of 1 to 2
BIT_LENGTHS = np.array([n.bit_length() for n in range(256)], np.int16)
TURN = 65536  # as an angle
# atan(2^-i), as angles
ARCTANGENTS = tuple(round(TURN * math.atan(2.0**-i) / (2 * math.pi)) for i in range(9))
ALL_ROTATIONS = sum(ARCTANGENTS)
SHRINK = 7029  # 0.5 + SHRINK / 2^16 undoes the growth of those nine rotations


@kernel
def times(value: int, factor: int) -> int:
    """value * factor / 2^16, rounded down, for |factor| <= 2^15."""
    return (value >> 16) * factor + (((value & 0xFFFF) * factor) >> 16)


@kernel
def excess_bits(size: int) -> int:
    """The least shift that brings 0 <= size < 2^31 under 2^15."""
    high = (size >> 23) & 0xFF  # the masks keep a damaged state's sizes within the table
    return 8 + BIT_LENGTHS[high] if high > 0 else BIT_LENGTHS[(size >> 15) & 0xFF]


@kernel
def on_line(at_zero: uint32, slope: uint32, position: uint32) -> int:
    """A value in Q15, from a table's line."""
    return int32(uint32(at_zero + slope * position)) >> 15


@kernel(inline=False)
def fraction(part: int, whole: int) -> int:
    """part / whole in Q28, good to 15 bits and at most 1, for 0 <= part and 0 < whole < 2^30."""
    part = min(part, whole)
    if whole >> 15 == 0:
        whole <<= 15
        part <<= 15
    shift = 15 - excess_bits(whole)
    position = uint32(((whole << shift) >> 8) & 0x1FFFFF)
    i = int(position >> uint32(STEP_BITS))
    reciprocal = on_line(RECIPROCALS[i, 0], RECIPROCALS[i, 1], position)
    return min(times(part << shift, reciprocal), 0x10000000)


@kernel
def sine_cosine(phase: uint32) -> tuple[int, int]:
    """Of a phase in 2^-32 turn, in Q15."""
    position = phase >> uint32(9)
    i = int(position >> uint32(STEP_BITS))
    return on_line(SINES[i, 0], SINES[i, 1], position), on_line(SINES[i, 2], SINES[i, 3], position)


@kernel(inline=False)
def polar(x: int, y: int) -> tuple[int, int]:
    """The length and angle of (x, y), each at most 2^29, by Volder's rotations (CORDIC)."""
    angle = -ALL_ROTATIONS  # as if each went one way, so that only the other way costs a sum
    if x < 0:
        x, y = -x, -y
        angle += TURN // 2
    for i in range(len(ARCTANGENTS)):
        if y > 0:
            x, y = x + (y >> i), y - (x >> i)
            angle += 2 * ARCTANGENTS[i]
        else:
            x, y = x - (y >> i), y + (x >> i)
    length = (x >> 1) + times(x, SHRINK)
    return length, angle


@kernel
def hypot(x: int, y: int) -> int:
    length, _ = polar(x, y)
    return length


@kernel
def approach(mean: int, value: int, shift: int) -> int:
    """A running mean, moved 2^-shift of the way to `value`. They differ by under 2^31 - 2^shift."""
    return mean + ((value - mean + ((1 << shift) >> 1)) >> shift)
