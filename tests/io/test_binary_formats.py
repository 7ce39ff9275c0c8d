import io
import struct
import wave
from functools import partial

import numpy as np
import pytest
from scipy.io import savemat, wavfile

from rtspec.io import InputError, matlab, matlab_loader

WAVE = np.array([0, 0.5, -0.5, -1, 0.25] * 20000)


def wav(samples, rate_hz=8000):
    wavfile.write(buffer := io.BytesIO(), rate_hz, samples)
    return buffer.getvalue()


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "samples",
    [
        (WAVE * 128 + 128).astype(np.uint8),
        (WAVE * 2**15).astype(np.int16),
        (WAVE * 2**31).astype(np.int32),
        WAVE.astype(np.float32),
        WAVE,
    ],
    ids=lambda samples: str(samples.dtype),
)
def test_every_wav_sample_type_has_the_same_scale(load, samples):
    got = load(wav(samples))
    assert got.x == WAVE.tolist()
    assert got.t == (np.arange(len(WAVE)) / 8000).tolist()
    assert got.recording.rate_hz == 8000


def test_24_bit_stereo(load):
    counts = (np.column_stack([WAVE, WAVE / 2]) * 2**23).astype("<i4")
    with wave.open(buffer := io.BytesIO(), "wb") as file:
        file.setparams((2, 3, 48000, 0, "NONE", ""))
        file.writeframes(counts.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
    first = load(buffer.getvalue())
    assert first.x == WAVE.tolist()
    assert "channel 1 of 2" in first.told
    assert load(buffer.getvalue(), channel=2).x == (WAVE / 2).tolist()
    with pytest.raises(InputError, match="--channel from 1 to 2"):
        load(buffer.getvalue(), channel=3)


@pytest.mark.parametrize(("magic", "order"), [(b"RIFF", "<"), (b"RIFX", ">")])
def test_extensible_wav_with_other_chunks(load, magic, order):
    def chunk(kind, body):
        return kind + struct.pack(order + "I", len(body)) + body + bytes(len(body) % 2)

    form = struct.pack(order + "HHIIHHHHII12x", 0xFFFE, 1, 100, 200, 2, 16, 22, 16, 0, 1)
    data = chunk(b"data", struct.pack(order + "2h", 16384, -8192))
    body = (
        b"WAVE" + chunk(b"JUNK", bytes(301)) + chunk(b"fmt ", form) + data + chunk(b"LIST", b"ab")
    )
    assert load(chunk(magic, body)).x == [0.5, -0.25]


def test_wav_that_was_not_finished(load):
    whole = wav(np.arange(10, dtype=np.int16))
    cut = load(whole[:-3])
    assert len(cut.x) == 8
    assert "cut short" in cut.told
    assert len(load(whole[:40] + bytes(4) + whole[44:]).x) == 10


def test_compressed_wav(load):
    whole = wav(np.arange(10, dtype=np.int16))
    with pytest.raises(InputError, match="compressed"):
        load(whole[:20] + b"\x11\x00" + whole[22:])


T = np.arange(len(WAVE)) / 4
TABLE = np.column_stack([T, WAVE])
STAMPS = np.datetime64("2024-01-31") + np.arange(len(WAVE)) * np.timedelta64(250, "ms")
NANOSECONDS = 1_700_000_000_000_000_001 + 250_000_000 * np.arange(len(WAVE))


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (WAVE, {"rate_hz": 4}),
        (TABLE, {}),
        (TABLE.astype(">f4"), {}),
        (np.asfortranarray(TABLE), {}),
        (TABLE.T, {}),
        (TABLE.T.copy(), {}),
        (np.column_stack([T, -WAVE, WAVE]), {"value": 3}),
        (np.rec.fromarrays([WAVE, 1000 * T], names="x,time_ms"), {}),
        (np.rec.fromarrays([STAMPS, WAVE], names="when,x"), {}),
        (np.rec.fromarrays([NANOSECONDS, WAVE], names="time,x"), {}),
    ],
)
def test_npy(load, array, options):
    got = load(npy(array), **options)
    assert (got.t, got.x) == (T.tolist(), WAVE.tolist())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(np.array([{}, {}])), "only real numbers"),
        (npy(np.ones(4, complex)), "only real numbers"),
        (npy(np.ones((2, 2, 2))), "shape"),
        (npy(np.ones(0)), "shape"),
        (npy(np.ones(9))[:-1], "cut short"),
        (npy(np.ones(9))[:30], "damaged"),
        (npy(np.array([[0, 1], [1, 2], [np.nan, 3], [3, 1]])), "sample 3"),
    ],
    ids=range(7),
)
def test_npy_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_64_bit_integers_and_bw64(load):
    assert load(wav((WAVE * 2**62).astype(np.int64))).x == (WAVE / 2).tolist()
    plain = wav(WAVE)
    at = plain.index(b"data")
    sizes = b"ds64" + struct.pack("<IQQQI", 28, 0, WAVE.nbytes, len(WAVE), 0)
    large = b"BW64\xff\xff\xff\xffWAVE" + sizes + plain[12:at] + b"data\xff\xff\xff\xff"
    assert load(large + plain[at + 8 :] + b"LIST\2\0\0\0ab").x == WAVE.tolist()


def test_empty_data_chunk_before_another(load):
    empty = wav(np.zeros(0, np.int16)) + b"LIST\x10\0\0\0INFOISFT\4\0\0\0abc\0"
    with pytest.raises(InputError, match="no samples"):
        load(empty)
    assert load(empty + b"data\2\0\0\0\0\x40").x == [0.5]


@pytest.mark.parametrize("start", [np.datetime64("2024-01-31", "ns"), np.timedelta64(0, "ns")])
def test_npy_times_keep_their_nanoseconds(load, start):
    stamps = start + 7 + 333 * np.arange(len(WAVE))
    got = load(npy(np.rec.fromarrays([stamps, WAVE], names="when,x")))
    np.testing.assert_allclose(got.t, 333e-9 * np.arange(len(WAVE)), rtol=1e-12)
    assert got.recording.has_dates == (stamps.dtype.kind == "M")


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_npy_header_in_utf8(load):
    names = ["\u65f6\u95f4 (\u03bcs)", "\u7535\u538b"]
    got = load(npy(np.rec.fromarrays([1e6 * T, WAVE], names=names)), value=names[1])
    assert (got.t, got.recording.value_name) == (T.tolist(), names[1])


def mat(variables, **options):
    savemat(buffer := io.BytesIO(), variables, **options)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (mat({"t": T, "x": WAVE, "note": "bench"}), {}),
        (mat({"t": T, "x": WAVE}, format="4"), {}),
        (mat({"y": WAVE, "Fs": 4}, do_compression=True, oned_as="column"), {}),
        (mat({"run": {"signal": WAVE, "dt": 0.25, "gains": [1, 2]}}), {}),
        (mat({"data": TABLE}), {}),
        (mat({"data": np.array([-WAVE, WAVE])}), {"value": "data[2]", "rate_hz": 4}),
        (mat({"short": WAVE, "long": np.tile(WAVE, 2), "fs": 4}), {"value": "short"}),
        (mat({"DE_time": WAVE, "FE_time": -WAVE, "RPM": 1796}), {"value": "DE", "rate_hz": 4}),
    ],
    ids=range(8),
)
def test_matlab(load, monkeypatch, content, options):
    # In this process: the other tests start the loader's own, which takes ten times as long.
    monkeypatch.setattr(matlab, "_load", partial(matlab_loader.load, most_bytes=1e9))
    got = load(content, **options)
    assert (got.t, got.x) == (T.tolist(), WAVE.tolist())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (mat({"z": 1j * T, "fs": 4}), "no vector or matrix of real numbers"),
        (mat({"a": WAVE, "b": WAVE, "fs": 4}), "--value with one of 1 'a', 2 'b'"),
        (mat({"a": WAVE}), "--rate"),
        (mat({"a": WAVE})[:500], "damaged"),
        # An unknown type of element crashes SciPy.
        (mat({"a": WAVE[:9]}).replace(b"\x09\0\0\0H\0", b"\x09\x70\0\0H\0"), "damaged"),
    ],
    ids=range(5),
)
def test_matlab_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)
