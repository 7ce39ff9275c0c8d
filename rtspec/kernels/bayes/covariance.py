"""The covariance of the offset and the coefficients. Only this file and its lowering know its form.

One triangle is kept, in square blocks: block (I, J), J <= I, starts at (I (I + 1) / 2 + J) block^2
and is stored by rows. The offset's row is kept apart, so that 8 or 32 frequencies fill their
blocks exactly.

A sample's downdate, P -= u u', is put off until the next sample's sweep: memory is then walked
once a sample, not twice.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtspec.kernels.lang import Const, Reals, Scratch, Specialised, Struct, Variant, kernel, real
from rtspec.kernels.simd.covariance import lower_sweep
from rtspec.kernels.vector import block_size, dot, padded_size


class Covariance(Struct):
    """P = stored values - u u', in units of the nominal noise variance."""

    block: Specialised[int]  # a power of two
    size: Const[int]  # coefficients, padded with zeros to whole blocks
    growth: Const[Reals]  # process noise per second
    offset_growth: Const[real]
    upwards: bool  # the SIMD sweep turns round each time, and so starts on what is still in cache
    corner: real  # the offset's variance
    offset_pending: real
    border: Reals  # the offset against each coefficient
    pending: Reals  # u
    gain: Scratch[Reals]  # P c
    blocks: Reals


def new_covariance(prior: NDArray[Any], growth: NDArray[Any], variant: Variant) -> Covariance:
    """From the diagonals of the prior and of the process noise, each with the offset first."""
    count, block = len(prior) - 1, block_size(variant)
    size = padded_size(count, variant)
    blocks = np.zeros(size * (size + block) // 2, variant.real)
    blocks[_places(np.arange(count), np.arange(count), block)] = prior[1:]
    return Covariance(
        block=block,
        size=size,
        growth=np.pad(growth[1:], (0, size - count)),
        offset_growth=growth[0],
        corner=prior[0],
        border=np.zeros(size),
        pending=np.zeros(size),
        gain=np.zeros(size),
        blocks=blocks,
    )


def _places(row: Any, column: Any, block: int) -> Any:
    strip = row // block
    start = strip * (strip + 1) // 2 + column // block
    return (start * block + row % block) * block + column % block


def elements(p: Any, i: Any, j: Any) -> NDArray[np.float64]:
    """P[i, j] of a packed Covariance, for arrays of coefficients i and j."""
    stored = p.blocks[_places(np.maximum(i, j), np.minimum(i, j), p.block)]
    return stored - p.pending[i].astype(np.float64) * p.pending[j]


def as_matrix(p: Any, count: int) -> NDArray[np.float64]:
    """The matrix of the offset and the first `count` coefficients, with no copy of its size."""
    matrix, columns = np.empty((count + 1, count + 1)), np.arange(count)
    for rows in np.array_split(columns, min(count, 64)):
        matrix[1 + rows, 1:] = elements(p, rows[:, None], columns)
    pending = np.r_[p.offset_pending, p.pending[:count].astype(np.float64)]
    matrix[0] = matrix[:, 0] = (
        np.r_[p.corner, p.border[:count].astype(np.float64)] - pending[0] * pending
    )
    return matrix


@kernel
def place(p: Covariance, row: int, column: int) -> int:
    """Where an element is stored. `column` must not lie past the end of the row's block."""
    down = row & (p.block - 1)
    across = column & (p.block - 1)
    top = row - down
    return ((top * (top + p.block)) >> 1) + (column - across + down) * p.block + across


@kernel
def covariance_at(p: Covariance, i: int, j: int) -> real:
    return p.blocks[place(p, max(i, j), min(i, j))] - p.pending[i] * p.pending[j]


@kernel
def scale_coefficient(p: Covariance, i: int, factor: real) -> None:
    """P = F P F', for the F that multiplies coefficient i by `factor`."""
    first = i - (i & (p.block - 1))
    row = p.blocks[place(p, i, 0) :]
    for left in range(0, first + p.block, p.block):
        for k in range(p.block):
            row[left * p.block + k] *= factor
    at = place(p, first, i)
    for top in range(first, p.size, p.block):
        column = p.blocks[at:]
        for k in range(p.block):
            column[k * p.block] *= factor
        at += (top + p.block) * p.block
    p.border[i] *= factor
    p.pending[i] *= factor


@kernel
def sweep(p: Covariance, c: Reals, dt: real) -> tuple[real, real]:
    """Apply the pending downdate, add dt seconds of process noise, and set gain = P (1, c).

    Returns border . c and gain . c; the offset's own variance is left to the caller. Four rows
    are walked together, so that each column's values are fetched once for all four.
    """
    offset_pending = p.offset_pending
    block = p.blocks
    offset_gain = 0.0
    for i in range(0, p.size, 4):
        u0 = p.pending[i]
        u1 = p.pending[i + 1]
        u2 = p.pending[i + 2]
        u3 = p.pending[i + 3]
        c0 = c[i]
        c1 = c[i + 1]
        c2 = c[i + 2]
        c3 = c[i + 3]
        g0 = p.border[i] - u0 * offset_pending
        g1 = p.border[i + 1] - u1 * offset_pending
        g2 = p.border[i + 2] - u2 * offset_pending
        g3 = p.border[i + 3] - u3 * offset_pending
        p.border[i] = g0
        p.border[i + 1] = g1
        p.border[i + 2] = g2
        p.border[i + 3] = g3
        offset_gain += g0 * c0 + g1 * c1 + g2 * c2 + g3 * c3
        # A block below the diagonal also stands for its mirror image.
        for j in range(0, i, 4):
            for k in range(4):
                u = p.pending[j + k]
                p0 = block[k] - u0 * u
                p1 = block[k + 4] - u1 * u
                p2 = block[k + 8] - u2 * u
                p3 = block[k + 12] - u3 * u
                block[k] = p0
                block[k + 4] = p1
                block[k + 8] = p2
                block[k + 12] = p3
                cj = c[j + k]
                g0 += p0 * cj
                g1 += p1 * cj
                g2 += p2 * cj
                g3 += p3 * cj
                p.gain[j + k] += p0 * c0 + p1 * c1 + p2 * c2 + p3 * c3
            block = block[16:]
        # Of the block on the diagonal, these loops use and keep up the lower half.
        p00 = block[0] - u0 * u0 + p.growth[i] * dt
        p10 = block[4] - u1 * u0
        p11 = block[5] - u1 * u1 + p.growth[i + 1] * dt
        p20 = block[8] - u2 * u0
        p21 = block[9] - u2 * u1
        p22 = block[10] - u2 * u2 + p.growth[i + 2] * dt
        p30 = block[12] - u3 * u0
        p31 = block[13] - u3 * u1
        p32 = block[14] - u3 * u2
        p33 = block[15] - u3 * u3 + p.growth[i + 3] * dt
        block[0] = p00
        block[4] = p10
        block[5] = p11
        block[8] = p20
        block[9] = p21
        block[10] = p22
        block[12] = p30
        block[13] = p31
        block[14] = p32
        block[15] = p33
        p.gain[i] = g0 + p00 * c0 + p10 * c1 + p20 * c2 + p30 * c3
        p.gain[i + 1] = g1 + p10 * c0 + p11 * c1 + p21 * c2 + p31 * c3
        p.gain[i + 2] = g2 + p20 * c0 + p21 * c1 + p22 * c2 + p32 * c3
        p.gain[i + 3] = g3 + p30 * c0 + p31 * c1 + p32 * c2 + p33 * c3
        block = block[16:]
    return offset_gain, dot(p.gain, c, p.size)


sweep.simd = lower_sweep
