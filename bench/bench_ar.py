"""The AR trackers beside plain C and padasip, on evenly spaced samples."""

import ctypes

import numpy as np
import padasip
import pytest

from bench.harness import Contender, c_builds, pointer, processing, race, uneven_tone
from rtspec import FadingAR, KalmanAR, LmsAR, VariableFadingAR

RATE_HZ = 100.0
ORDERS = [4, 10]
TRACKERS = {"kalman": KalmanAR, "rls": FadingAR, "vfm": VariableFadingAR, "lms": LmsAR}
# The same recursion as ours and as padasip's.
PEERS = {
    "rls": (
        lambda order: FadingAR(order, forgetting=0.98, prior_var=100, remove_mean=False),
        lambda order: padasip.filters.FilterRLS(order, mu=0.98, eps=0.01, w="zeros"),
    ),
    "lms": (
        lambda order: LmsAR(order, step_size=0.01, remove_mean=False),
        lambda order: padasip.filters.FilterLMS(order, mu=0.01, w="zeros"),
    ),
    "nlms": (
        lambda order: LmsAR(
            order, step_size=0.1, normalised=True, regulariser=1e-3, remove_mean=False
        ),
        lambda order: padasip.filters.FilterNLMS(order, mu=0.1, eps=1e-3, w="zeros"),
    ),
}


def even_tone(count, rate_hz=RATE_HZ):
    k = np.arange(count)
    return k / rate_hz, np.sin(2 * np.pi * 0.07 * k) + np.random.default_rng(0).normal(
        0, 0.3, count
    )


def race_plain_c(name, order, builds):
    """Nanoseconds a sample: ours, C's for the same work, and C's for the bare recursion."""
    count = 50_000
    t, x = even_tone(count)
    f = TRACKERS[name](order, rate_hz=RATE_HZ, dtype=np.float32)
    start, memory = f.coefs, ctypes.c_float(f.memory_s * RATE_HZ)
    coefs, bare_coefs, correlations = np.empty((3, order), np.float32)

    def same_work(c):
        given = pointer(t), pointer(x), ctypes.c_double(RATE_HZ), memory
        assert c.run_same(count, *given, pointer(coefs), pointer(correlations)) == count

    def bare(c):
        c.run_bare(count, pointer(x), memory, pointer(bare_coefs))

    rivals = [
        Contender(lambda c=c, run=run: run(c), count, lambda into=into: np.copyto(into, start))
        for run, into in ((same_work, coefs), (bare, bare_coefs))
        for c in builds
    ]
    ours, *theirs = race(processing(f, t, x), *rivals, rounds=101)
    np.testing.assert_allclose(coefs, f.coefs, atol=1e-3)
    return ours, *np.reshape(theirs, (2, -1)).min(axis=1)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("name", TRACKERS)
def test_plain_c(figures, profile, name, order):
    builds = c_builds("ar", f"-DP={order}", f"-D{name.upper()}")
    ours, same, textbook = race_plain_c(name, order, builds)
    detail = f"{ours:.1f} ns a sample, C {same:.1f}"
    figures(f"{name} {order}: speed over plain C", same / ours, at_least=1, detail=detail)
    if name != "vfm":  # its bare recursion would be that of RLS
        detail = f"{textbook:.1f} ns with no checks, mean removal or amplitudes"
        figures(f"{name} {order}: speed over the bare recursion", textbook / ours, detail=detail)
    f = TRACKERS[name](order, rate_hz=RATE_HZ, dtype=np.float32)
    profile(processing(f, *even_tone(50_000)))


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("name", PEERS)
def test_padasip(figures, profile, name, order):
    """In float64, as padasip is. It is handed its matrix of lags ready made."""
    make_ours, make_theirs = PEERS[name]
    f, peers = make_ours(order), []
    t, x = even_tone(50_000, rate_hz=1.0)
    few = 2_000
    lags = np.ascontiguousarray(padasip.input_from_history(x[: few - 1], order)[:, ::-1])
    wanted = x[order:few]
    samples = list(zip(t.tolist(), x.tolist(), strict=True))
    rows = list(zip(wanted.tolist(), lags, strict=True))

    def new_peer():
        peers[:] = [make_theirs(order)]

    def one_by_one(call, pairs):
        for a, b in pairs:
            call(a, b)

    batch, their_batch, single, their_single = race(
        processing(f, t, x),
        Contender(lambda: peers[0].run(wanted, lags), len(rows), new_peer),
        Contender(lambda: one_by_one(f.update, samples), len(samples), f.reset),
        Contender(lambda: one_by_one(peers[0].adapt, rows), len(rows), new_peer),
    )
    f.reset()
    one_by_one(f.update, samples[:few])
    np.testing.assert_allclose(f.coefs, peers[0].w, atol=1e-8)
    detail = f"{batch:.1f} ns a sample, padasip {their_batch:.0f}"
    figures(
        f"{name} {order}: process over padasip", their_batch / batch, at_least=100, detail=detail
    )
    detail = f"{single:.0f} ns a call, adapt {their_single:.0f}"
    figures(f"{name} {order}: update over adapt", their_single / single, at_least=20, detail=detail)
    figures(f"{name} {order}: ns that update adds to process", single - batch, at_most=300)
    profile(processing(f, t, x))


@pytest.mark.parametrize("order", ORDERS)
def test_uneven_times(figures, profile, order):
    f = FadingAR(order, rate_hz=200.0, dtype=np.float32)
    poisson = processing(f, *uneven_tone(50_000))
    even, uneven = race(processing(f, *even_tone(50_000, 200.0)), poisson)
    assert f.peak()[1] == pytest.approx(1, abs=0.3)
    figures(
        f"rls {order}: cost of Poisson times over even ones",
        uneven / even,
        detail=f"{uneven:.0f} ns",
    )
    profile(poisson)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("order", [4, 8])
def test_a_peak_at_every_sample(figures, order, dtype):
    t, x = uneven_tone(20_000)
    f = FadingAR(order, rate_hz=200.0, memory_s=1, dtype=dtype)
    out = f.empty_results(len(t))
    reading = Contender(lambda: f.process(t, x, out=out), len(t), f.reset)
    alone, read = race(processing(f, t, x), reading)
    assert np.median(out[:, 0]) == pytest.approx(5, abs=0.5)
    figures(
        f"rls {order}, {dtype.__name__}: cost with a peak at every sample, over updates alone",
        read / alone,
        detail=f"{read:.0f} ns a sample, {alone:.0f} alone, on Poisson times",
        **({"at_most": 4} if order == 4 else {}),
    )
