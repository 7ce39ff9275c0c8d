"""The AR trackers' primitives, for an order so low that each vector is one LLVM value.

Vectors and matrix rows are padded with zeros to a power of two, whatever the host.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from rtspec.kernels.lang import Kernel, Variant
from rtspec.kernels.lang.compiler import compile_part
from rtspec.kernels.simd.lanes import I32, Fields, Lanes

MAX_UNROLLED = 16
MAX_BY_COLUMN = 4


def padded_order(order: int) -> int:
    return max(1 << (order - 1).bit_length(), 2)


class ShortLanes(Lanes):
    """Vectors just wide enough for the order."""

    def __init__(self, context: Any, builder: Any, variant: Variant, order: int) -> None:
        super().__init__(context, builder, variant)
        self.order, self.width = order, padded_order(order)

    def lane(self, vector: Any, index: int) -> Any:
        """One lane, in every lane."""
        return self.shuffle([index] * self.width, vector)

    def shifted(self, vector: Any, by: int, fill: Any) -> Any:
        """Every lane moved up, with `fill` below."""
        return self.shuffle(
            [i - by if i >= by else self.width for i in range(self.width)], vector, fill
        )

    def times(self, vector: Any, scalar: Any) -> Any:
        return self.builder.fmul(vector, self.splat(scalar))

    def sum_of_products(self, pairs: list[tuple[Any, Any]]) -> Any:
        """In a few independent chains, to hide the latency of a multiply-add."""
        chains = 2 if len(pairs) < 8 else 4
        sums = [self.builder.fmul(*pair) for pair in pairs[:chains]]
        for i, pair in enumerate(pairs[chains:]):
            sums[i % chains] = self.fma(*pair, sums[i % chains])
        return self.add(sums)

    def row_sums(self, rows: list[Any]) -> Any:
        """Lane r is the sum of rows[r]. Halves go first, which avoids x86's slow horizontal add."""
        span, padded = self.width // 2, rows + [self.zero] * (self.width - len(rows))
        while span:
            own = [lane + self.width * bool(lane & span) for lane in range(self.width)]
            across = [pick ^ span for pick in own]
            padded = [
                self.add([self.shuffle(own, *pair), self.shuffle(across, *pair)])
                for pair in zip(padded[:span], padded[span:], strict=True)
            ]
            span //= 2
        return padded[0]

    def running_sums(self, a: Any, b: Any, start: Any) -> Any:
        """`start` plus the products up to each lane."""
        sums, span = self.fma(a, b, self.builder.insert_element(self.zero, start, I32(0))), 1
        while span < self.order:
            sums = self.builder.fadd(sums, self.shifted(sums, span, self.zero))
            span *= 2
        return sums

    def dot(self, a: Any, b: Any) -> Any:
        return self.total(self.builder.fmul(a, b))


def short_vectors(plain: Kernel[..., Any], function: Callable[..., Any]) -> Callable[..., Any]:
    """Lower a kernel to `function(lanes, struct, *scalars)`, or at a high order to its loops."""

    def lower(context: Any, builder: Any, variant: Variant, kinds: Any, values: Any) -> Any:
        if order := dict(kinds[0].layout.compiled_in)["unrolled"]:
            lanes = ShortLanes(context, builder, variant, order)
            return function(lanes, Fields(lanes, kinds[0], values[0]), *values[1:])
        part = compile_part(plain, variant, kinds)
        context.add_linking_libs([part.library])
        return context.call_internal(builder, part.fndesc, part.signature, values)

    return lower


def predict(v: ShortLanes, s: Fields) -> Any:
    return v.dot(s.coefs[0], s.lags[0])


def push_lag(v: ShortLanes, s: Fields, y: Any, weight: Any, floor: Any) -> None:
    b, lags, correlations = v.builder, s.lags[0], s.correlations[0]
    change = v.fma(lags, v.splat(y), b.fneg(correlations))
    s.correlations[0] = v.fma(change, v.splat(weight), b.fadd(correlations, v.splat(floor)))
    # Lanes past the order keep their zeros.
    picks = [v.width, *(i - (i < v.order) for i in range(1, v.width))]
    s.lags[0] = v.shuffle(picks, lags, v.splat(y))


def clear_lags(v: ShortLanes, s: Fields) -> None:
    s.lags[0] = v.zero


def clear_fit(v: ShortLanes, s: Fields) -> None:
    s.coefs[0], s.correlations[0] = s.start_coefs[0], v.zero


def copy_prior(v: ShortLanes, s: Fields) -> None:
    for i in range(v.order):
        s.covariance[i * v.width] = s.prior[i * v.width]


def clear_factors(v: ShortLanes, s: Fields) -> None:
    s.variances[0] = v.times(v.constant([i < v.order for i in range(v.width)]), s.prior_var)
    for j in range(v.order):
        s.columns[j * v.width] = v.constant([i == j for i in range(v.width)])


def lag_energy(v: ShortLanes, s: Fields) -> Any:
    return v.dot(s.lags[0], s.lags[0])


def add_lags(v: ShortLanes, s: Fields, step: Any, error: Any) -> None:
    s.coefs[0] = v.fma(v.times(s.lags[0], step), v.splat(error), s.coefs[0])


def noise_units(v: ShortLanes, s: Fields, noise_var: Any) -> Any:
    """A power of two, from the exponent: a root and a division would hold up the whole update."""
    b, word = v.builder, ir.IntType(8 * v.itemsize)
    fraction_bits, bias = (23, 127) if v.itemsize == 4 else (52, 1023)
    half = b.lshr(b.bitcast(noise_var, word), word(fraction_bits + 1))
    scale = b.bitcast(b.shl(b.sub(word(bias + bias // 2), half), word(fraction_bits)), v.scalar)
    return scale, b.fmul(b.fmul(noise_var, scale), scale)


def kalman_project(v: ShortLanes, s: Fields, q: Any, scale: Any, excess: Any) -> Any:
    h = v.times(s.lags[0], scale)
    terms = [(s.covariance[i * v.width], v.lane(h, i)) for i in range(v.order)]
    s.gain[0] = gain = v.sum_of_products([*terms, (h, v.splat(q))])
    return v.dot(gain, v.times(h, excess))


def first_variance(v: ShortLanes, s: Fields) -> Any:
    return v.builder.extract_element(s.covariance[0], I32(0))


def scale_covariance(v: ShortLanes, s: Fields, factor: Any, smallest: Any) -> None:
    for i in range(v.order):
        row = s.covariance[i * v.width]
        negligible = v.builder.fcmp_ordered("<", v.call("fabs", row), v.splat(smallest))
        s.covariance[i * v.width] = v.builder.select(negligible, v.zero, v.times(row, factor))


def kalman_correct(v: ShortLanes, s: Fields, q: Any, inverse: Any, error: Any) -> None:
    b, gain = v.builder, s.gain[0]
    s.coefs[0] = v.fma(v.times(gain, error), v.splat(inverse), s.coefs[0])
    minus_inverse = v.splat(b.fneg(inverse))
    for i in range(v.order):
        diagonal = v.constant([lane == i for lane in range(v.width)])
        row = v.fma(diagonal, v.splat(q), s.covariance[i * v.width])
        # g_i g_j comes first, which keeps the matrix symmetric.
        s.covariance[i * v.width] = v.fma(b.fmul(gain, v.lane(gain, i)), minus_inverse, row)


def fading_project(v: ShortLanes, s: Fields, noise: Any) -> Any:
    if v.order <= MAX_BY_COLUMN:
        return _by_column(v, s, noise)[-1][-1]
    h = s.lags[0]
    terms = [v.builder.fmul(s.columns[j * v.width], h) for j in range(v.order)]
    s.projected[0] = projected = v.row_sums(terms)
    sums = v.running_sums(v.builder.fmul(s.variances[0], projected), projected, noise)
    return v.builder.extract_element(sums, I32(v.order - 1))


def fading_correct(
    v: ShortLanes, s: Fields, noise: Any, relief: Any, growth: Any, error: Any
) -> None:
    """Bierman's divisions, one after another in the plain loops, are here made at once."""
    if v.order <= MAX_BY_COLUMN:
        return _correct_by_column(v, s, noise, relief, growth, error)
    b, projected, variances = v.builder, s.projected[0], s.variances[0]
    weighted = b.fmul(variances, projected)
    sums = v.running_sums(weighted, projected, noise)  # LLVM reuses those of the projection
    totals = b.fsub(sums, v.splat(relief))
    noise = b.fsub(noise, relief)
    following = v.shuffle([*range(1, v.width), 0], b.fneg(projected))
    pulls = b.fdiv(following, totals)
    inverses = b.fdiv(v.splat(1.0), totals)
    kept = b.fmul(v.shifted(totals, 1, v.splat(noise)), inverses)
    grown, cap = b.fmul(v.times(variances, growth), kept), v.splat(s.most_var)
    s.variances[0] = b.select(b.fcmp_ordered("<", grown, cap), grown, cap)
    gain = b.fmul(s.columns[0], v.lane(weighted, 0))
    for j in range(1, v.order):
        column = s.columns[j * v.width]
        s.columns[j * v.width] = v.fma(gain, v.lane(pulls, j - 1), column)
        gain = v.fma(column, v.lane(weighted, j), gain)
    s.coefs[0] = v.fma(gain, v.times(v.lane(inverses, v.order - 1), error), s.coefs[0])


def _by_column(v: ShortLanes, s: Fields, total: Any) -> list[tuple[Any, Any, Any]]:
    """For each column: f, D f, and the noise plus D f^2 so far.

    In one vector, each column would wait for the last. So few are quicker as scalars.
    """
    b, columns = v.builder, []
    for j in range(v.order):
        projected = s.lags.load(j, v.scalar)
        for i in range(j):
            above = s.columns.load(j * v.width + i, v.scalar)
            projected = v.fma(above, s.lags.load(i, v.scalar), projected)
        weighted = b.fmul(s.variances.load(j, v.scalar), projected)
        total = v.fma(weighted, projected, total)
        columns.append((projected, weighted, total))
    return columns


def _correct_by_column(
    v: ShortLanes, s: Fields, noise: Any, relief: Any, growth: Any, error: Any
) -> None:
    b, before, gain, inverse = v.builder, v.builder.fsub(noise, relief), v.zero, None
    for j, (projected, weighted, total) in enumerate(_by_column(v, s, noise)):
        column, total = s.columns[j * v.width], b.fsub(total, relief)
        if inverse is not None:
            pull = v.splat(b.fmul(projected, inverse))
            s.columns[j * v.width] = v.fma(b.fneg(gain), pull, column)
        gain = v.fma(column, v.splat(weighted), gain) if j else v.times(column, weighted)
        inverse = b.fdiv(v.scalar(1.0), total)
        grown = b.fmul(b.fmul(s.variances.load(j, v.scalar), growth), b.fmul(before, inverse))
        s.variances[j] = b.select(b.fcmp_ordered("<", grown, s.most_var), grown, s.most_var)
        before = total
    s.coefs[0] = v.fma(gain, v.splat(b.fmul(inverse, error)), s.coefs[0])
