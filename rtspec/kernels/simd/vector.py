"""The dot product, and the fused multiply-add."""

from typing import Any

from rtspec.kernels.simd.lanes import Lanes, Memory, lowering


class SumOfProducts:
    """Two sums take turns, so that a product need not wait for the one before."""

    def __init__(self, v: Lanes) -> None:
        self.v, self.older, self.newer = v, v.variable(v.zero), v.variable(v.zero)

    def add(self, first: Any, second: Any) -> None:
        b = self.v.builder
        grown = self.v.fma(first, second, b.load(self.older))
        b.store(b.load(self.newer), self.older)
        b.store(grown, self.newer)

    def total(self) -> Any:
        b = self.v.builder
        return self.v.total(b.fadd(b.load(self.older), b.load(self.newer)))


@lowering
def lower_dot(v: Lanes, a: Memory, b: Memory, size: Any) -> Any:
    products = SumOfProducts(v)
    with v.loop(0, size) as i:
        products.add(a[i], b[i])
    return products.total()


@lowering
def lower_multiply_add(v: Lanes, a: Any, b: Any, c: Any) -> Any:
    return v.fma(a, b, c)
