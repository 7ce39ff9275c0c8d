"""The dot product, and the fused multiply-add."""

from typing import Any

from rtspec.kernels.simd.lanes import Lanes, Memory, lowering


@lowering
def lower_dot(v: Lanes, a: Memory, b: Memory, size: Any) -> Any:
    total = v.variable(v.zero)
    with v.loop(0, size) as i:
        v.builder.store(v.fma(a[i], b[i], v.builder.load(total)), total)
    return v.total(v.builder.load(total))


@lowering
def lower_multiply_add(v: Lanes, a: Any, b: Any, c: Any) -> Any:
    return v.fma(a, b, c)
