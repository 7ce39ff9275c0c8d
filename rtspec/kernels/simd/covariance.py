"""The covariance sweep, a strip of blocks at a time.

A block is 64 bytes wide on every host, so saved state does not depend on the host. With narrower
registers each of its rows is several vectors. Unlike the plain loops, this keeps diagonal blocks
whole.
"""

from typing import Any

from rtspec.kernels.simd.lanes import I64, Fields, Lanes, Memory, lowering

CHAINS = 4  # independent sums, to hide the latency of a multiply-add


@lowering
def lower_sweep(v: Lanes, p: Fields, c: Memory, dt: Any) -> Any:
    b, block = v.builder, 64 // v.itemsize
    pending, gain, blocks = p.pending, p.gain, p.blocks
    offset_pending, dt = v.splat(b.fneg(p.offset_pending)), v.splat(dt)
    parts = range(0, block, v.width)  # of a block's row
    rows_at_once = min(v.width, v.registers // 4)

    def on_diagonal(values: Memory, first: Any) -> None:
        """Downdate a block and add its noise. As it is symmetric, its columns give the gain."""
        u, weights = (pending + first).afresh(), (c + first).afresh()
        minus_u = {at: b.fneg(u[at]) for at in parts}
        noise = {at: b.fmul((p.growth + first)[at], dt) for at in parts}
        chains = max(CHAINS // len(parts), 1)
        sums = {at: [(gain + first)[at]] for at in parts}
        for r in range(block):
            u_r, c_r = u.splat(r), weights.splat(r)
            for at in parts:
                row = values[r * block + at]
                if at <= r < at + v.width:
                    row = v.with_lane(r - at, b.fadd(row, noise[at]), row)
                values[r * block + at] = row = v.fma(u_r, minus_u[at], row)
                if 0 < r < chains:
                    sums[at].append(b.fmul(row, c_r))
                else:
                    sums[at][r % chains] = v.fma(row, c_r, sums[at][r % chains])
        for at in parts:
            (gain + first)[at] = v.add(sums[at])

    def left_of_diagonal(values: Memory, i: Any, first: Any) -> list[Any]:
        """Downdate a few rows from i on, and add their mirror image times c to the gain.

        Returns each row's products with c, still to be summed across the lanes.
        """
        row_sums = [v.variable(v.zero) for _ in range(rows_at_once)]
        with v.loop(0, first, block) as left:
            rows, u, weights = (
                values + b.mul(left, I64(block)),
                (pending + i).afresh(),
                (c + i).afresh(),
            )
            minus_u = {at: b.fneg((pending + left)[at]) for at in parts}
            c_j = {at: (c + left)[at] for at in parts}
            sums: dict[int, Any] = {}
            for r, total in enumerate(row_sums):
                u_r, c_r = u.splat(r), weights.splat(r)
                for at in parts:
                    rows[r * block + at] = row = v.fma(u_r, minus_u[at], rows[r * block + at])
                    sums[at] = v.fma(row, c_r, sums[at]) if r else b.fmul(row, c_r)
                    b.store(v.fma(row, c_j[at], b.load(total)), total)
            for at in parts:
                (gain + left)[at] = b.fadd((gain + left)[at], sums[at])
        return [b.load(total) for total in row_sums]

    def sweep_strip(first: Any) -> None:
        """The blocks that hold rows first..first+block."""
        strip = blocks + b.lshr(b.mul(first, b.add(first, I64(block))), I64(1))
        on_diagonal(strip + b.mul(first, I64(block)), first)
        with b.if_then(b.icmp_signed(">", first, I64(0))), v.loop(0, block) as down:
            i, row_sums = b.add(first, down), []
            for r in range(0, v.width, rows_at_once):
                values = strip + b.mul(down, I64(block)) + r * block
                row_sums += left_of_diagonal(values, b.add(i, I64(r)), first)
            gain[i] = b.fadd(gain[i], v.totals(row_sums))

    def start_gain(first: Any) -> None:
        for at, total in of_border.items():
            j = b.add(first, I64(at))
            gain[j] = p.border[j] = border = v.fma(pending[j], offset_pending, p.border[j])
            b.store(v.fma(border, c[j], b.load(total)), total)

    def project_gain(first: Any) -> None:
        for at, total in of_gain.items():
            b.store(v.fma((gain + first)[at], (c + first)[at], b.load(total)), total)

    of_border, of_gain = ({at: v.variable(v.zero) for at in parts} for _ in range(2))
    # A single block needs no loop, and its gain stays in registers.
    with b.if_else(b.icmp_signed("==", p.size, I64(block))) as (single, several):
        with single:
            start_gain(I64(0))
            on_diagonal(blocks, I64(0))
            project_gain(I64(0))
        with several:
            with v.loop(0, p.size, block) as first:
                start_gain(first)
            with v.loop(0, p.size, block) as done:
                sweep_strip(b.select(p.upwards, b.sub(b.sub(p.size, I64(block)), done), done))
            with v.loop(0, p.size, block) as first:
                project_gain(first)
    return tuple(v.total(v.add([*map(b.load, sums.values())])) for sums in (of_border, of_gain))
