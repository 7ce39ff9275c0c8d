"""Capon's estimate of the power at one frequency, from the factor of a covariance matrix R.

The filter passes a real sinusoid, not a complex one, so a line near 0 or near half the rate does
not meet its own mirror image. About the middle of the filter, a cosine c and a sine s are
orthogonal under any forward-backward R, and the power is (c'c / c'R^-1 c + s's / s'R^-1 s) / size.
"""

from rtspec.kernels.arcap.sinusoids import wrapped
from rtspec.kernels.arcap.window import Matrix
from rtspec.kernels.lang import Reals, Struct, kernel, real
from rtspec.kernels.trig import cosine, sine

FEW_CYCLES = 2.0
LEAST_KEPT = 0.05


class Capon(Struct):
    """The two steering vectors, on their way through U^-T."""

    even: Reals
    odd: Reals
    even_energy: real  # c'c
    odd_energy: real
    even_form: real  # c'R^-1 c
    odd_form: real


@kernel
def steer(s: Capon, size: int, turns: real) -> None:
    """Begin on a frequency in cycles per sample."""
    step_cos = cosine(turns)
    step_sin = sine(turns)
    c = 1.0 if size % 2 == 1 else cosine(0.5 * turns)
    z = 0.0 if size % 2 == 1 else sine(0.5 * turns)
    even_energy = -1.0 if size % 2 == 1 else 0.0  # the middle counts once
    odd_energy = 0.0
    for i in range(size // 2, size):
        s.even[i] = c
        s.even[size - 1 - i] = c
        s.odd[i] = z
        s.odd[size - 1 - i] = -z
        even_energy += 2.0 * c * c
        odd_energy += 2.0 * z * z
        turned = c * step_cos - z * step_sin
        z = c * step_sin + z * step_cos
        c = turned
    s.even_energy = even_energy
    s.odd_energy = odd_energy
    s.even_form = 0.0
    s.odd_form = 0.0


@kernel
def substitute(s: Capon, m: Matrix, i: int) -> None:
    """Step i of the forward substitution."""
    row = m.upper[i]
    even = s.even
    odd = s.odd
    c = even[i] * row[i]
    z = odd[i] * row[i]
    s.even_form += c * c
    s.odd_form += z * z
    for j in range(i + 1, m.size):
        even[j] -= c * row[j]
        odd[j] -= z * row[j]


@kernel
def line_power(s: Capon, m: Matrix, noise_var: real) -> real:
    """The power, less what the loading and white noise add to it."""
    energy = s.even_energy / s.even_form + s.odd_energy / s.odd_form
    return (energy - 2.0 * (m.loading + noise_var)) / real(m.size)


@kernel
def whole_cycle_power(s: Capon, m: Matrix, noise_var: real, turns: real, runs: int) -> real:
    """The same, made good for a window that holds few cycles.

    There the power moves between the cosine and the sine with the line's phase, and only their
    plain mean is steady; and taking off the columns' means took a part of the line with it.
    """
    floor = m.loading + noise_var
    even = 1.0 / s.even_form - floor / s.even_energy
    odd = 1.0 / s.odd_form - floor / s.odd_energy
    power = line_power(s, m, noise_var)
    cycles = max(min(turns, 0.5 - turns) * real(runs) / FEW_CYCLES, 1.0)
    power += (max(0.5 * (even + odd), 0.25 * power) - power) / (cycles * cycles)
    lost = sine(wrapped(0.5 * turns * real(runs))) / (real(runs) * sine(0.5 * turns))
    return power / max(1.0 - lost * lost, LEAST_KEPT)
