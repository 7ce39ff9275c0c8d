"""What holds for every streaming filter, in both precisions."""

import copy
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from catalogue import FILTERS, RATE_HZ, has_covariance
from hypothesis import given, settings
from hypothesis import strategies as st

import rtspec
from rtspec import Status, kernels
from rtspec.kernels import stream
from rtspec.kernels.lang import entry as entries
from rtspec.kernels.lang.state import walk


@pytest.fixture(scope="module", params=[np.float32, np.float64])
def dtype(request):
    return request.param


@pytest.fixture(scope="module", params=FILTERS)
def make(request, dtype):
    return lambda: FILTERS[request.param](dtype=dtype)


def snapshot(f, ignore=()):
    """The bytes of every field that carries over from one sample to the next."""
    return {
        path: view.tobytes()
        for path, field, view in walk(f.state)
        if not field.is_struct and "scratch" not in field.marks and path not in ignore
    }


def is_finite(f):
    arrays = [view for _, field, view in walk(f.state) if not field.is_struct]
    return all(np.isfinite(view).all() for view in arrays) and np.isfinite(f.peak()).all()


def subnormal_fields(f):
    tiny = np.finfo(f.dtype).tiny
    return [
        path
        for path, field, view in walk(f.state)
        if not field.is_struct
        and view.dtype == f.dtype
        and ((view != 0) & (abs(view) < tiny)).any()
    ]


def tone(start_s, seconds, freq_hz=5.0, noise_sd=0.01):
    t = start_s + np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    noise = np.random.default_rng(0).normal(0, noise_sd, len(t))
    return t, np.sin(2 * np.pi * freq_hz * (t - start_s)) + noise


def rough_stream(count=600):
    rng = np.random.default_rng(3)
    t = np.cumsum(rng.choice([0, 0.007, 0.01, 0.013, 2], count, p=[0.03, 0.3, 0.365, 0.3, 0.005]))
    x = np.sin(2 * np.pi * 5 * t) + rng.normal(0, 0.1, count)
    x[rng.integers(0, count, 8)] = np.nan
    x[rng.integers(0, count, 3)] = np.inf
    t[rng.integers(1, count, 3)] = -1
    return t, x


def assert_locked(f, freq_hz=5.0, amplitude=1.0):
    assert f.peak()[0] == pytest.approx(freq_hz, rel=0.03)
    assert f.peak()[1] == pytest.approx(amplitude, rel=0.15)


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 600), max_size=5), singly=st.booleans())
def test_any_split_into_calls_gives_the_same_bits(make, cuts, singly):
    t, x = rough_stream()
    whole, parts = make(), make()
    whole.process(t, x)
    for part in np.split(np.arange(len(t)), sorted(cuts)):
        if singly := not singly:
            for i in part:
                parts.update(t[i], x[i])
                parts.peak()  # reading changes nothing
        else:
            parts.process(t[part], x[part], out=parts.empty_results(len(part)))
    assert snapshot(parts) == snapshot(whole)


@pytest.mark.parametrize("kind", ["f8", "f4", ">f8", "i2"])
def test_arrays_of_any_layout_read_as_lists_do(make, kind):
    t, x = tone(0, 2)
    x = (100 * x).astype(kind)
    listed = make()
    listed.process(t.tolist(), x.tolist())
    for times, values in (t, x), (np.repeat(t, 2)[::2], x), (t.astype(">f8"), x[::-1].copy()[::-1]):
        f = make()
        assert f.process(times, values) == len(t)
        assert snapshot(f) == snapshot(listed)


def test_copies_pickles_and_files_resume_with_the_same_bits(make, tmp_path):
    t, x = rough_stream()
    f = make()
    f.process(t[:333], x[:333])
    f.save(tmp_path / "f.rtspec")
    twins = f.copy(), copy.deepcopy(f), pickle.loads(pickle.dumps(f))
    twins += (rtspec.load(tmp_path / "f.rtspec"),)
    f.process(t[333:], x[333:])
    for twin in twins:
        assert snapshot(twin) != snapshot(f)
        twin.process(t[333:], x[333:])
        assert (type(twin), snapshot(twin), twin.peak()) == (type(f), snapshot(f), f.peak())


def test_reset_forgets_and_memory_is_fixed(make):
    f = make()
    size = f.state_bytes
    f.process(*rough_stream())
    f.reset()
    assert (snapshot(f), f.state_bytes, f.peak()) == (snapshot(make()), size, (0, 0))


def test_process_records_statuses_and_every_nth_result(make):
    t, x = rough_stream()
    f, twin = make(), make()
    status, out, sparse = np.empty(len(t), np.uint8), *(f.empty_results(len(t)) for _ in range(2))
    used = f.process(t, x.astype(np.float32), out=out, status=status)
    twin.process(t, x.astype(np.float32).astype(np.float64), out=sparse, every=7)
    rows = np.flatnonzero([Status(code).used for code in status])
    assert used == len(rows)
    assert f.counts == {code: (status == code).sum() for code in Status}
    np.testing.assert_array_equal(sparse[rows[::7]], out[rows[::7]])
    assert np.isnan(np.delete(sparse, rows[::7], axis=0)).all()


@pytest.mark.parametrize(
    ("t", "x", "status"),
    [
        (0.9, 1.0, Status.BACKWARD),
        (2.0, np.inf, Status.OVERFLOW),
        (2.0, -1e300, Status.OVERFLOW),
        (np.nan, 1.0, Status.BAD_TIME),
        (np.inf, 1.0, Status.BAD_TIME),
        (1e300, 1.0, Status.BAD_TIME),
    ],
)
def test_a_refused_sample_is_counted_and_changes_nothing(make, t, x, status):
    f = make()
    assert all(f.update(now, value).used for now, value in [(0, 1), (1, 2), (1, 3)])
    before = snapshot(f, ignore=["counts"])
    assert f.update(t, x) == status
    assert (snapshot(f, ignore=["counts"]), f.counts[status]) == (before, 1)


def test_bad_calls_raise_and_change_nothing(make):
    f = make()
    before = snapshot(f)
    for name, call in [
        ("x", lambda: f.process([0, 1], [1])),
        ("x", lambda: f.process(np.zeros(2), np.zeros(1))),
        ("every", lambda: f.process(np.zeros(1), np.zeros(1), every=True)),
        ("t", lambda: f.process([[0, 1]], [1, 2])),
        ("x", lambda: f.process([0], [1j])),
        ("out", lambda: f.process([0], [1], out=np.empty(1))),
        ("status", lambda: f.process([0], [1], status=np.empty(1))),
        ("every", lambda: f.process([0], [1], every=0)),
        ("x", lambda: f.update(0, None)),
        ("x", lambda: f.update(0, np.complex128(1j))),
        ("x", lambda: f.update(0, 10**400)),
        ("t", lambda: f.update(np.timedelta64(5, "M"), 1)),
        ("t", lambda: f.update("1", 1)),
    ]:
        with pytest.raises(ValueError, match=rf"\b{name}\b"):
            call()
    assert snapshot(f) == before


def test_nan_is_missing_and_time_advances(make):
    f = make()
    assert [f.update(0.01 * i, x) for i, x in enumerate([1, np.nan])] == [Status.OK, Status.MISSING]
    assert f.update(0.005, 1) == Status.BACKWARD
    assert f.update(0.02, 1) == Status.OK
    assert f.counts[Status.MISSING] == 1
    assert is_finite(f)


def test_a_gap_is_the_same_as_missing_samples(make):
    gap, missing = make(), make()
    for f in (gap, missing):
        f.process(*tone(0, 10))
    missing.process(10 + np.arange(10) / 10, np.full(10, np.nan))
    for f in (gap, missing):
        f.process(*tone(11, 0.1))
    if hasattr(gap, "copy_source"):  # the tracker over it counts its hops from other samples
        gap, missing = gap.copy_source(), missing.copy_source()
    if has_covariance(gap):
        exact = gap.covariance()
        np.testing.assert_allclose(missing.covariance(), exact, atol=1e-4 * exact.max())
    for f in (gap, missing):
        f.process(*tone(11.1, 3))
    np.testing.assert_allclose(missing.peak(), gap.peak(), rtol=1e-4)


@pytest.mark.parametrize("offset", [0, 512])
def test_a_one_hertz_tone_reads_one_hertz_and_amplitude_one(make, offset):
    t, x = tone(0, 60, 1.0, noise_sd=0)
    f = make()
    f.process(t, offset + x)
    assert_locked(f, 1.0)


def test_a_large_offset_hides_nothing(make):
    t, x = tone(0, 60, noise_sd=0.1)
    f, centred = make(), make()
    x = (1e4 + 0.1 * x).astype(np.float32)
    f.process(t, x)
    centred.process(t, x - np.float32(1e4))
    assert f.peak()[1] == pytest.approx(0.1, rel=0.2)
    np.testing.assert_allclose(f.peak(), centred.peak(), rtol=0.01)
    assert not has_covariance(f) or np.diag(f.covariance()).min() > 0
    assert is_finite(f)


def test_epoch_times_read_as_times_from_zero(make):
    early, late = make(), make()
    t, x = tone(0, 30)
    early.process(t, x)
    late.process(t + 1.7e9, x)
    np.testing.assert_allclose(late.peak(), early.peak(), rtol=1e-4)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_scale_does_not_matter(make, scale):
    plain, scaled = make(), make()
    t, x = tone(0, 30)
    plain.process(t, x)
    scaled.process(t, scale * x)
    np.testing.assert_allclose(np.divide(scaled.peak(), [1, scale]), plain.peak(), rtol=1e-3)


@pytest.mark.parametrize("lull", ["silence", "constant", "pure tone", "absurd sample"])
def test_survives_a_million_degenerate_samples_and_locks_on_again(make, lull):
    t, x = tone(0, 100 if lull == "absurd sample" else 10_000, 3.0, noise_sd=0)
    if lull == "absurd sample":
        x[-1] = 1e14
    elif lull != "pure tone":
        x[100:] = 0 if lull == "silence" else 7.3
    f = make()
    f.process(t, x)
    assert is_finite(f)
    f.process(*tone(t[-1] + 1 / RATE_HZ, 200))
    assert_locked(f)


def test_nothing_decays_into_subnormal_numbers(make):
    t = np.arange(21_000) / RATE_HZ
    x = np.where(t == 1, 1.0, 0.0)
    x[-500:] = np.finfo(make().dtype).smallest_subnormal * 1000
    f = make()
    for part in np.split(np.arange(len(t)), 100):
        f.process(t[part], x[part])
        assert subnormal_fields(f) == []


def test_nothing_compiles_after_construction(make, monkeypatch):
    f = make()
    monkeypatch.setattr(entries, "_compiled", None)
    f.update(-1, 0)
    f.process(*tone(0, 30), out=f.empty_results(3000))
    assert_locked(f)


SECOND_PROCESS = """
from catalogue import FILTERS
from rtspec.kernels.lang import entry
entry.compile_entry = None
for make in FILTERS.values():
    assert make(dtype="float32").update(0, 1).used
"""


def test_a_second_process_compiles_nothing():
    for make in FILTERS.values():
        make(dtype=np.float32)
    subprocess.run(
        [sys.executable, "-c", SECOND_PROCESS], cwd=Path(__file__).parent.parent, check=True
    )


def doubles_in(ir):
    return re.findall(r"^.*\bdouble\b.*$", ir, re.MULTILINE)


@pytest.mark.parametrize("name", FILTERS)
def test_float32_kernels_hold_no_double(name):
    state = FILTERS[name](dtype=np.float32).state
    for root in (stream.update_ticks, stream.peak):
        assert doubles_in(entries.llvm_ir(root, state)) == []


def test_the_search_for_doubles_finds_them():
    assert doubles_in(entries.llvm_ir(stream.update_ticks, FILTERS["bayes"]().state))


def test_kernels_can_be_called_from_users_njit_code():
    @numba.njit
    def follow(state, t, x, spectrum):
        for i in range(len(t)):
            kernels.update(state, t[i], x[i])
        kernels.amplitudes(state, spectrum)
        return kernels.peak(state)

    f, twin = FILTERS["bayes"](), FILTERS["bayes"]()
    spectrum = np.empty(len(f.freqs_hz))
    twin.process(*rough_stream())
    assert follow(f.state, *rough_stream(), spectrum) == twin.peak()
    np.testing.assert_array_equal(spectrum, twin.amplitude())


def test_every_way_of_calling_update_agrees():
    quick, slow = FILTERS["bayes"](), FILTERS["bayes"]()
    update = FILTERS["bayes"]().update  # outlives its filter
    for t, x in [(-1.0, -1.0), (0, 2), (np.float32(0.5), np.int8(3)), (np.array(0.4), np.nan)]:
        assert quick.update(t, x) is update(t, x) is slow.update(x=x, t=t, noise_var=None)
    assert snapshot(quick) == snapshot(slow)
    with pytest.raises(TypeError):
        quick.update(1.0)
