"""The integer routines, against Python's own arithmetic."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtspec.kernels.integer import fixed_point as fixed

SIZES = st.integers(0, 30).flatmap(lambda bits: st.integers(0, 2**bits - 1))
COORDINATES = st.integers(-(2**29), 2**29)


@given(st.integers(-(2**31), 2**31 - 1), st.integers(-(2**15), 2**15))
def test_times_is_the_exact_product_rounded_down(value, factor):
    assert fixed.times(value, factor) == value * factor >> 16


@given(SIZES, SIZES.filter(bool))
def test_a_fraction_is_good_to_15_bits(part, whole):
    exact = min(part / whole, 1) * 2**28
    assert fixed.fraction(part, whole) == pytest.approx(exact, rel=2**-14, abs=1)


def test_excess_bits_are_those_beyond_15():
    for size in (2**bits - less for bits in range(31) for less in (0, 1)):
        assert fixed.excess_bits(size) == max(size.bit_length() - 15, 0)


def test_a_size_out_of_range_reads_nothing_outside_the_table():
    assert all(0 <= fixed.excess_bits(size) <= 16 for size in (-1, -(2**31), 2**31, 2**50))


def test_sine_and_cosine_are_within_a_unit_at_both_ends_of_every_step_and_between():
    steps = np.arange(0, 2**32, 2**32 // len(fixed.SINES))
    phases = (steps[:, None] + [-1, 0, 2**20, 2**22, 7 * 2**20]).ravel() % 2**32
    angles = 2 * np.pi * phases / 2**32
    found = [fixed.sine_cosine(phase) for phase in phases.tolist()]
    np.testing.assert_allclose(found, 2**15 * np.c_[np.sin(angles), np.cos(angles)], atol=1)


@given(COORDINATES, COORDINATES)
def test_polar_gives_length_and_angle(x, y):
    length, angle = fixed.polar(x, y)
    assert length == pytest.approx(math.hypot(x, y), rel=1e-5, abs=8)
    if length > 4096:
        error = angle / fixed.TURN - math.atan2(y, x) / (2 * math.pi)
        assert abs(math.remainder(error, 1)) < 8e-4
