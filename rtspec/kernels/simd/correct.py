"""The update of the mean, with (a, b) pairs side by side in each vector."""

from typing import Any

from rtspec.kernels.simd.lanes import Fields, Lanes, Memory, lowering


def _move_bins(v: Lanes, s: Fields, i: Any, gain: Any, weights: tuple[Any, Any, Any]) -> None:
    b, (change, of_terms, keep) = v.builder, weights
    s.mean[i] = mean = v.fma(gain, change, s.mean[i])
    # Even lanes add a db - b da, odd lanes fade (a a + b b).
    swapped, own = v.fenced(v.swap(mean)), v.alternate(v.fenced(v.swap(gain)), mean)
    other = b.fmul(swapped, v.alternate(gain, swapped))
    terms = v.alternate(v.fma(mean, own, b.fneg(other)), v.fma(mean, own, other))
    s.motion[i] = v.fma(terms, of_terms, b.fmul(keep, s.motion[i]))


def _weights(v: Lanes, change: Any, fade: Any, keep: Any) -> tuple[Any, Any, Any]:
    return v.splat(change), v.alternate(v.splat(change), v.splat(fade)), v.splat(keep)


@lowering
def lower_correct(v: Lanes, s: Fields, scale: Any, surprise: Any, fade: Any, keep: Any) -> None:
    p, scale, weights = s.model.p, v.splat(scale), _weights(v, surprise, fade, keep)
    with v.loop(0, p.size) as i:
        p.pending[i] = pending = v.builder.fmul(p.gain[i], scale)
        _move_bins(v, s, i, pending, weights)


@lowering
def lower_apply_gains(
    v: Lanes, s: Fields, gains: Memory, basis: Memory, change: Any, fade: Any, keep: Any
) -> None:
    b, weights = v.builder, _weights(v, change, fade, keep)
    again = gains.afresh()  # read twice, as a load can double lanes at no cost
    with v.loop(0, s.model.count) as i:
        c = basis[i]
        along, turn = v.twice(gains[i], 0), b.fmul(v.twice(again[i], 1), v.swap(c))
        gain = v.alternate(v.fma(along, c, turn), v.fma(along, c, b.fneg(turn)))
        _move_bins(v, s, i, v.fenced(gain), weights)
