"""The accuracy of every method: python -m bench.scorecard [--seeds N] [--recordings FOLDER]

An answer is held against the true frequency at the sample's own time, so delay counts. Streaming
filters run in float32, all with a memory of 1 s. Their peer is a sliding Lomb-Scargle periodogram,
which on even times is an STFT, with the best window for each row.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import fft

import rtspec
from tests import tone_cases as cases

WINDOWS_S = (0.25, 0.5, 1, 2, 4)
GRID_HZ = np.arange(1.0, 33.0)
COMMON = {"rate_hz": cases.RATE_HZ, "memory_s": 1.0, "band_hz": cases.BAND_HZ, "dtype": np.float32}
FULL_SCALE = 1000  # counts for an amplitude of 1


def streaming(build):
    def answers(case):
        return cases.peaks_hz(build(), case)

    return answers


def integer(case):
    f = rtspec.IntegerSpectrum(GRID_HZ, rate_hz=cases.RATE_HZ, memory_s=1.0)
    return cases.peaks_hz(f, case._replace(x=np.round(case.x * FULL_SCALE)))


def emif(case):
    """It sees the whole record, the future too. Five iterations keep it to seconds a record."""
    options = {"order": 16, "iterations": 5, "band_hz": cases.BAND_HZ}
    result = rtspec.analyze(case.t, case.x, method="emif", **options)
    return np.interp(case.read_s, result.time_s, np.nan_to_num(result.freq_hz))


METHODS = {
    "tones": streaming(lambda: rtspec.ToneTracker(**COMMON)),
    "bayes": streaming(lambda: rtspec.BayesSpectrum(GRID_HZ, **COMMON)),
    "steady": streaming(lambda: rtspec.BayesSpectrum(GRID_HZ, steady=True, **COMMON)),
    "int16": integer,
    "kalman-ar": streaming(lambda: rtspec.KalmanAR(16, **COMMON)),
    "rls": streaming(lambda: rtspec.FadingAR(16, **COMMON)),
    "vfm": streaming(lambda: rtspec.VariableFadingAR(16, **COMMON)),
    "lms": streaming(lambda: rtspec.LmsAR(16, **COMMON)),
    "arcap": streaming(lambda: rtspec.ArcapTracker(16, **COMMON)),
    "emif": emif,
}


def lomb_scargle(case, window_s, harmonics=1):
    """The peak of a causal periodogram: Hann weights, four times padded, interpolated.

    Its sums come from FFTs, of the samples on their own raster or on one 16 times finer.
    With `harmonics`, the amplitudes at the multiples of each frequency are added.
    """
    steps = np.diff(case.t) * case.rate_hz
    even = np.abs(steps - np.round(steps)).max() < 0.02
    raster_hz = case.rate_hz * (1 if even else 16)
    size = fft.next_fast_len(round(4 * harmonics * window_s * raster_hz))
    low, high = (round(edge * size / raster_hz) for edge in case.band_hz)
    bins = np.arange(max(low - 1, 1), high + 2)
    multiples = np.outer(np.arange(1, harmonics + 1), bins)
    answers = np.zeros(len(case.read_s))
    for i, end in enumerate(case.read_at + 1):
        start = np.searchsorted(case.t, case.t[end - 1] - window_s, "right")
        ages = case.t[end - 1] - case.t[start:end]
        w = np.sin(np.pi * ages / window_s) ** 2 + 1e-6
        x = case.x[start:end] - np.average(case.x[start:end], weights=w)
        places = np.round(ages * raster_hz).astype(int)
        sums = fft.fft([np.bincount(places, each, size) for each in (w * x, w)])
        z, image, total = sums[0, multiples], sums[1, 2 * multiples % size], w.sum()
        power = (total * abs(z) ** 2 - (z**2 * image.conj()).real) / (
            total**2 * 1.001 - abs(image) ** 2
        )
        height = np.log(np.sqrt(power.clip(1e-300)).sum(axis=0))
        top = height[1:-1].argmax() + 1
        left, middle, right = height[top - 1 : top + 2]
        offset = 0.5 * (right - left) / max(2 * middle - left - right, 1e-12)
        answers[i] = (bins[top] + np.clip(offset, -0.5, 0.5)) * raster_hz / size
    return answers


def cramer_rao_mhz(shape, snr_db, case):
    """For one who knows that the phase is a polynomial, and uses every sample so far."""
    factor = {"steady": 12, "chirp": 192}.get(shape)
    if factor is None:
        return np.nan
    variance = factor / (10 ** (snr_db / 10) * case.rate_hz * case.read_s**3)
    return 1e3 * np.sqrt(variance.mean()) / (2 * np.pi)


def rms_mhz(errors_hz):
    return 1e3 * np.sqrt(np.mean(errors_hz**2))


def percent_within(tolerance_hz):
    return lambda errors_hz: 100 * np.mean(errors_hz < tolerance_hz)


def pooled(figure, answer, runs):
    return figure(np.concatenate([case.errors_hz(answer(case)) for case in runs]))


def score(runs, figure, best, methods):
    peers = {w: pooled(figure, lambda c, w=w: lomb_scargle(c, w), runs) for w in WINDOWS_S}
    window_s = best(peers, key=peers.get)
    return [*(pooled(figure, METHODS[name], runs) for name in methods), peers[window_s], window_s]


def print_row(name, cells):
    texts = [c if isinstance(c, str) else f"{c:.2g}" if c < 10 else f"{c:.0f}" for c in cells]
    print(f"{name:40}" + "".join(f"{text.replace('nan', '-'):>10}" for text in texts), flush=True)


def score_generated(seeds, methods):
    samplings = {"even": False, "Poisson": True}
    print_row("RMS error, mHz", [*methods, "STFT/LS", "window s", "bound"])
    for shape, snr_db in [("chirp", 20), ("chirp", 0), ("swing", 20), ("swing", 0), ("steady", 0)]:
        for sampling, poisson in samplings.items():
            runs = [cases.generated(shape, snr_db, poisson, seed) for seed in seeds]
            bound = cramer_rao_mhz(shape, snr_db, runs[0])
            row = [*score(runs, rms_mhz, min, methods), bound]
            print_row(f"{shape}, {snr_db} dB, {sampling}", row)
    print()
    print_row("Within 0.1 Hz, %", [*methods, "STFT/LS", "window s"])
    for name, shape, snr_db, bursts_s in [
        ("sampled 0.5 s in 2.5, 10 dB", "steady", 10, (0.5, 2.5)),
        ("hops every 1.5 s, 10 dB", "hops", 10, None),
        ("steady, -15 dB", "steady", -15, None),
    ]:
        runs = [cases.generated(shape, snr_db, False, seed, bursts_s) for seed in seeds]
        print_row(name, score(runs, percent_within(0.1), max, methods))


def score_recordings(folder):
    def row(name, case, figure, best, memory_s, windows_s, harmonics=1):
        settings = {"rate_hz": case.rate_hz, "memory_s": memory_s, "harmonics": harmonics}
        f = rtspec.ToneTracker(case.band_hz, dtype=np.float32, **settings)
        peers = {w: figure(case, lomb_scargle(case, w, harmonics)) for w in windows_s}
        window_s = best(peers, key=peers.get)
        figures = figure(case, cases.peaks_hz(f, case)), memory_s, peers[window_s], window_s
        print_row(name, [f"{each:.3g}" for each in figures])

    def near_a_motor(case, answers):
        return percent_within(5)(case.errors_hz(answers))

    def in_tune(case, answers):
        return 100 * cases.within_50_cents(case, answers)

    def median_mhz(case, answers):
        return 1e3 * np.median(case.errors_hz(answers))

    print()
    print_row("Recordings", ["tones", "memory s", "STFT/LS", "window s"])
    drone = cases.drone(folder / "drone_gyro_motors.csv")
    row("drone, % within 5 Hz", drone, near_a_motor, max, 0.1, (0.05, 0.1, 0.2))
    for late_ms in (20, 0):
        voice = cases.voice(folder / "voice.wav", folder / "voice_f0.csv", late_ms / 1e3)
        name = f"voice {late_ms} ms late, % within 50 cents"
        row(name, voice, in_tune, max, 0.04, (0.02, 0.03, 0.04, 0.05), harmonics=6)
    beats = cases.heartbeats(folder / "heartbeats_breathing_a.csv")
    row("heart beats, median error, mHz", beats, median_mhz, min, 50, (25, 50, 100))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", metavar="METHOD", help=", ".join(METHODS))
    parser.add_argument("--seeds", type=int, default=2, help="records of 60 s in each row")
    parser.add_argument("--recordings", type=Path, help="the folder of docs/recordings.md")
    args = parser.parse_args()
    if unknown := set(args.methods) - set(METHODS):
        parser.error(f"no such method: {', '.join(sorted(unknown))}")
    score_generated(range(9000, 9000 + args.seeds), args.methods or list(METHODS))
    if args.recordings:
        score_recordings(args.recordings)


if __name__ == "__main__":
    main()
