"""Find the largest grid or order that meets a budget and a RAM limit."""

import argparse
import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from firmware_sim.chip import HOST, SAFE_MARGIN
from firmware_sim.cli import judging
from firmware_sim.cli.stream_options import add_stream_options, read_stream
from firmware_sim.samples import Samples, in_counts
from rtspec.options.command import argument_type, command_text, note
from rtspec.options.filter_options import build_filter, option_words
from rtspec.settings.methods import METHODS, Settings, most_frequencies
from rtspec.units import format_frequency, parse_frequency

if TYPE_CHECKING:
    from firmware_sim.sizing import Fit
    from rtspec.filters.base import Filter

USAGE = "%(prog)s [FILE] --target NAME --clock HZ [--ram 32k] [--budget 50us] [options]"
_LOWEST_ORDER = 2  # one line needs two poles
_HIGHEST_ORDER = 1024  # past every method's own limit, which then ends the search
_WORDING = {"freqs_hz": "a grid of {}", "order": "order {}", "lines": "a limit of {} tones"}
# What each cheaper form of the Bayesian filter changes, and what that costs the user.
_CHEAPER: dict[str, tuple[dict[str, Any], str]] = {
    "steady": (
        {"steady": True},
        "the covariance, and so smoothing and pruning, and some accuracy on very uneven times",
    ),
    "int16": (
        {"dtype": "int16", "steady": None},
        "what steady gains do, and floats: samples are 16-bit counts, and there is no gate, "
        "history or line tracking",
    ),
}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The grid keeps the ends of --freqs, and its number of frequencies is searched. "
        "If that number falls short, steady gains and then integers are tried. "
        "--order is the highest order to try, and --lines the most tones."
    )
    parser.add_argument(
        "--ram",
        metavar="BYTES",
        type=argument_type(parse_bytes),
        help="the most for state and stack, such as 32k or 1M (k is 1024; default: no limit)",
    )
    judging.add_judging_options(
        parser, budget_default="the mean time between samples", margin=SAFE_MARGIN
    )
    add_stream_options(parser)


def parse_bytes(text: str) -> int:
    match = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?(?:([kmg])i?)?b?", text.strip().lower(), re.ASCII)
    count = int(float(match[1]) * 1024 ** " kmg".index(match[2] or " ")) if match else 0
    if not 0 < count < 2**63:
        raise ValueError(f"{text!r} is not a number of bytes, such as 4096, 32k or 1M")
    return count


def resized(settings: Settings, size: int) -> Settings:
    """The settings with this order, this many tones, or frequencies between the grid's ends."""
    if METHODS[settings.method].size == "lines":
        return replace(settings, lines=size)
    if settings.freqs_hz is None:
        return replace(settings, order=size)
    low, high = min(settings.freqs_hz), max(settings.freqs_hz)
    grid: tuple[float, ...] = (parse_frequency(format_frequency((low + high) / 2)),)
    if size > 1:
        # A rounded step keeps the printed grid short, and moves its top by under 1% of a step.
        step = parse_frequency(format_frequency((high - low) / (size - 1), len(str(size)) + 3))
        grid = tuple(float(f"{low + k * step:.15g}") for k in range(size))
    band = settings.band_hz
    if band and band[0] <= high and low <= band[1]:
        # A coarse grid can straddle the band. That is no mistake, and must not end the search.
        band = band if any(band[0] <= hz <= band[1] for hz in grid) else None
    return replace(settings, freqs_hz=grid, band_hz=band)


def run(args: argparse.Namespace) -> int:
    judging.check_before_work(args, fit=1)
    samples, settings = read_stream(args)
    asked = _Form(None, settings, _largest(args, settings, samples, ""))
    forms, refusals = [asked], []
    for name, (changes, _) in _CHEAPER.items():
        cheaper = replace(settings, **changes)
        has_room = (forms[-1].fit.size or 0) >= len(settings.freqs_hz or ())
        if has_room or settings.dtype == "int16" or cheaper == settings:
            continue
        stream = replace(samples, x=in_counts(samples.x)) if name == "int16" else samples
        try:
            build_filter(resized(cheaper, _sizes(args, cheaper)[0]), portable=args.target != HOST)
        except ValueError as refusal:
            refusals.append(f"The {name} form cannot be used: {refusal}")
        else:
            forms.append(_Form(name, cheaper, _largest(args, cheaper, stream, f"{name}, ")))

    # The answer is in the form that was asked for, unless nothing fits in that.
    answer = asked if asked.fit.size else max(forms, key=lambda form: form.fit.size or 0)
    report = answer.fit.report
    figures: dict[str, Any] = report.as_dict() if report else {"verdict": "fail"}
    figures |= answer.figures() | {"ram_bytes": args.ram}
    figures["cheaper_forms"] = [form.figures() for form in forms[1:]]
    outcomes = "\n".join([*(form.outcome(_sizes(args, settings)[0]) for form in forms), *refusals])
    judging.deliver(
        args, f"{report}\n\n{outcomes}" if report else f"FAIL: {outcomes}", figures, report
    )
    return 0 if report else judging.FAILED


@dataclass(frozen=True)
class _Form:
    name: str | None  # in _CHEAPER, or None for the form that was asked for
    settings: Settings
    fit: "Fit"

    def figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"size": self.fit.size, "limit": self.fit.limit}
        if self.fit.size:
            figures["options"] = command_text(option_words(resized(self.settings, self.fit.size)))
        return figures | (
            {"form": self.name, "gives_up": _CHEAPER[self.name][1]} if self.name else {}
        )

    def outcome(self, smallest: int) -> str:
        wording = _WORDING[METHODS[self.settings.method].size]
        opening = f"In the {self.name} form, " if self.name else ""
        if self.fit.size is None:
            return f"{opening}not even {wording.format(smallest)} fits: {self.fit.limit}"
        text = (
            f"{opening + 'the' if opening else 'The'} largest that fits is "
            f"{wording.format(self.fit.size)}: {self.figures()['options']}\n"
            f"The next does not: {self.fit.limit}"
        )
        return f"\n{text}\nIt gives up {_CHEAPER[self.name][1]}." if self.name else text


def _sizes(args: argparse.Namespace, settings: Settings) -> range:
    size = METHODS[settings.method].size
    if size == "lines":
        return range(1, (args.lines or _HIGHEST_ORDER) + 1)
    if size == "order":
        top = args.order or _HIGHEST_ORDER
        return range(min(_LOWEST_ORDER, top), top + 1)
    if len(set(settings.freqs_hz or ())) < 2:
        raise ValueError("--freqs must span a range, for fit to fill with frequencies")
    return range((settings.prune_keep or 0) + 1, most_frequencies(settings) + 1)


def _largest(args: argparse.Namespace, settings: Settings, samples: Samples, label: str) -> "Fit":
    from firmware_sim.sizing import fit

    wording = label + _WORDING[METHODS[settings.method].size]

    def build(size: int) -> "Filter":
        return build_filter(resized(settings, size), portable=args.target != HOST)

    def on_trial(size: int, count: int, obstacle: str | None) -> None:
        note(f"{wording.format(size)}, {count:,} samples: {obstacle or 'fits'}")

    sizes = _sizes(args, settings)
    with judging.naming_flags():
        return fit(
            build,
            sizes,
            samples.t,
            samples.x,
            samples.noise_var,
            arrivals_s=samples.arrivals_s,
            ram_bytes=args.ram,
            on_trial=on_trial,
            **judging.replay_options(args),
        )
