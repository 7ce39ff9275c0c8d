"""The stream that a command replays: a recording or a generated signal, with its faults."""

import argparse
from collections.abc import Iterable
from dataclasses import fields, replace

import numpy as np

from firmware_sim.chip import FIRMWARE_DTYPE, HOST
from firmware_sim.cli.fault_options import add_fault_options, read_faults
from firmware_sim.cli.saved_stream import load_stream
from firmware_sim.faults import Fault, inject
from firmware_sim.samples import Samples, in_counts
from rtspec import arguments, signals
from rtspec.arguments import Array
from rtspec.io import Chunk, Recording
from rtspec.io.options import ReadOptions
from rtspec.options.command import argument_type, note
from rtspec.options.filter_options import add_filter_options, read_settings
from rtspec.options.input_options import add_input_options, open_input
from rtspec.options.option_values import parse_count, parse_number, positive
from rtspec.ram import require_memory
from rtspec.settings.choice import choose
from rtspec.settings.methods import Settings
from rtspec.units import format_frequency, parse_frequency

_BYTES_PER_SAMPLE = 200  # the stream, its costs and the FIFO's records, with their temporaries
_HOST_SAMPLES, _TARGET_SAMPLES = 10_000, 1000
_RATE_HZ = 1000.0
_NOISE_SD = 0.1
_SIGNAL_OPTIONS = ("signal", "signal_freq", "noise")
_READ_OPTIONS = tuple(field.name for field in fields(ReadOptions) if field.name != "rate_hz")


def add_stream_options(parser: argparse.ArgumentParser) -> None:
    """Add the file and the input, signal, fault and filter options."""
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="a recording, or - for standard input; without one, a signal is generated",
    )
    parser.add_argument(
        "--samples",
        metavar="N",
        type=argument_type(parse_count),
        help=f"use only the first N of a file, or generate N (default {_HOST_SAMPLES}; "
        f"{_TARGET_SAMPLES} on a target)",
    )
    add_filter_options(parser)
    add_input_options(parser)
    add = parser.add_argument_group(
        "generated signal",
        "One line of amplitude 1, sampled at --rate (default: 1kHz, or 4 times the grid's top).",
    ).add_argument
    add("--signal", choices=("tone", "chirp", "fm"), help="how its frequency moves (default fm)")
    add(
        "--signal-freq",
        metavar="HZ",
        type=argument_type(positive(parse_frequency)),
        help="its centre (default: the middle of the grid or band, or a tenth of the rate)",
    )
    add(
        "--noise",
        metavar="SD",
        type=argument_type(parse_number),
        help=f"white noise to add (default {_NOISE_SD})",
    )
    add_fault_options(parser)


def read_stream(args: argparse.Namespace) -> tuple[Samples, Settings]:
    """The samples, and the filter's settings with every choice that was left open made."""
    from rtspec.analysis.job import choose_for

    settings = read_settings(args, dtype=FIRMWARE_DTYPE)
    faults = read_faults(args)
    arguments.integer("--seed", args.seed, 0, 2**63 - 1)
    if args.file is None:
        _refuse(args, _READ_OPTIONS, "says how to read a file, and none is given")
        return _generated(args, settings, faults)
    _refuse(args, _SIGNAL_OPTIONS, "is for a generated signal, not a file")
    if saved := load_stream(args.file, args.samples):
        if settings.rate_hz is None:
            raise ValueError("a saved hard stream needs the filter's options, with its --rate")
        for flag in _given(args, _READ_OPTIONS):
            note(f"{flag} is ignored: it says how to read a recording, not a saved hard stream")
        return inject(saved.t, saved.x, faults, seed=args.seed), choose(settings)
    with open_input(args) as recording:
        settings = choose_for(settings, recording, note)
        t, x, sigma = _read(recording, args.samples)
    with np.errstate(over="ignore"):  # a negative sigma must stay negative, to be refused
        variances = None if sigma is None else sigma * np.abs(sigma)
    samples = inject(t, x, faults, noise_var=variances, seed=args.seed)
    return samples, settings


def _given(args: argparse.Namespace, names: Iterable[str]) -> list[str]:
    given = (n for n in names if getattr(args, n) is not None and getattr(args, n) is not False)
    return [f"--{name.replace('_', '-')}" for name in given]


def _refuse(args: argparse.Namespace, names: Iterable[str], why: str) -> None:
    if flags := _given(args, names):
        raise ValueError(f"{flags[0]} {why}")


def _require_room(count: int) -> None:
    advice = "give a lower --samples"
    require_memory(f"a replay of {count:,} samples", count * _BYTES_PER_SAMPLE, None, advice)


def _read(recording: Recording, limit: int | None) -> Chunk:
    chunks: list[Chunk] = []
    count, checked_at, newest_s, backward_at = 0, 0, -np.inf, None
    try:
        for chunk in recording:
            is_backward = np.diff(chunk.t, prepend=newest_s)[: limit and limit - count] < 0
            if backward_at is None and is_backward.any():
                backward_at = recording.locate(count + int(is_backward.argmax()))
            chunks.append(chunk)
            count, newest_s = count + len(chunk.t), chunk.t[-1]
            if limit is not None and count >= limit:
                break
            if count > checked_at + 500_000:
                _require_room(checked_at := count)
    except KeyboardInterrupt:
        if not (recording.is_live and chunks):
            raise
        note(f"interrupted: replaying the {count:,} samples that came")
    for assumption in recording.assumptions:
        note(f"warning: {assumption}" if assumption in recording.warnings else assumption)
    if recording.rows_skipped:
        note(f"rows skipped: {recording.rows_skipped:,}")
    if backward_at is not None:
        note(
            f"warning: time steps back at {backward_at}, and the filter refuses such samples; "
            "if it is a counter that wraps, give --wrap-bits"
        )
    t, x = (np.concatenate([chunk[column] for chunk in chunks])[:limit] for column in (0, 1))
    sigmas = [chunk.sigma for chunk in chunks if chunk.sigma is not None]
    return Chunk(t, x, np.concatenate(sigmas)[:limit] if sigmas else None)


def _generated(
    args: argparse.Namespace, settings: Settings, faults: list[Fault]
) -> tuple[Samples, Settings]:
    count = args.samples or (_HOST_SAMPLES if args.target == HOST else _TARGET_SAMPLES)
    _require_room(count)
    span_hz = settings.band_hz or settings.freqs_hz or ()
    top_hz = max([*span_hz, *(settings.freqs_hz or ()), args.signal_freq or 0])
    rate_hz = settings.rate_hz or 4 * top_hz or _RATE_HZ
    centre_hz = args.signal_freq or (float(np.median(span_hz)) if span_hz else rate_hz / 10)
    noise_sd = arguments.number("--noise", _NOISE_SD if args.noise is None else args.noise, 0)
    shape, duration_s = args.signal or "fm", count / rate_hz

    def values(t: Array) -> Array:
        if shape == "tone":
            line = signals.tone(t, centre_hz)
        elif shape == "chirp":
            line = signals.chirp(t, centre_hz / 2, centre_hz / duration_s)
        else:
            line = signals.fm(t, centre_hz, centre_hz / 5, 2 / duration_s)
        x = line.with_noise(noise_sd, args.seed).x
        return in_counts(x) if settings.dtype == "int16" else x

    note(
        f"generated {count:,} samples at {format_frequency(rate_hz)}: {shape} around "
        f"{format_frequency(centre_hz)}, noise {noise_sd:g}, seed {args.seed}"
    )
    t = signals.even_times(count, rate_hz)
    # Not from the signal, which is made up: these options then give the filter that export writes.
    settings = choose(replace(settings, rate_hz=rate_hz))
    return inject(t, values, faults, seed=args.seed), settings
