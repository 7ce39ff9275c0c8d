"""Vector primitives. Lengths are padded to whole blocks, so that SIMD loops have no tail."""

import numpy as np

from rtspec.kernels.lang import Reals, Variant, kernel, real
from rtspec.kernels.simd.vector import lower_dot, lower_multiply_add


def block_size(variant: Variant) -> int:
    """Four values suit a microcontroller's registers. SIMD takes 64 bytes, on every host."""
    return 4 if variant.portable else 64 // np.dtype(variant.real).itemsize


def padded_size(size: int, variant: Variant) -> int:
    return size + -size % block_size(variant)


@kernel
def dot(a: Reals, b: Reals, size: int) -> real:
    total = 0.0
    for i in range(size):
        total += a[i] * b[i]
    return total


dot.simd = lower_dot


@kernel
def multiply_add(a: real, b: real, c: real) -> real:
    return a * b + c


multiply_add.simd = lower_multiply_add
