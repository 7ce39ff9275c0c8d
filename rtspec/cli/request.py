"""What the command line asks for: checked before any work, and written back as a command."""

import argparse
import os
import shlex
import sys
import warnings
from dataclasses import replace

from rtspec.analysis.job import check_request
from rtspec.analysis.resume import Resumed
from rtspec.cli.row_output import Style, is_stdout
from rtspec.io import Recording
from rtspec.options.command import check_outputs, command_text
from rtspec.options.filter_options import FLAGS, given_options, option_words
from rtspec.options.option_values import band_text
from rtspec.settings.methods import METHODS, Settings


def checked(args: argparse.Namespace, settings: Settings) -> Settings:
    """Refuse what cannot be done or would destroy a file."""
    tables = {"--out": args.out, "--spectrum": args.spectrum, "--residual": args.residual}
    outputs = tables | {"--plot": args.plot}
    check_outputs(outputs | {"--save": args.save}, [args.file])
    if args.resume and os.path.exists(args.resume):
        check_outputs(outputs, [args.resume])
    for flag, path in (("--plot", args.plot), ("--save", args.save)):
        if is_stdout(path):
            raise ValueError(f"{flag} needs a file, not standard output")
    printed = [flag for flag, path in tables.items() if is_stdout(path)]
    if len(printed) > 1:
        raise ValueError(f"{printed[0]} and {printed[1]} cannot both go to standard output")
    if args.plot:
        from rtspec.plot import check_format

        check_format(args.plot)

    settings = check_request(settings, args.smooth, bool(args.band_power), bool(args.residual))
    if args.smooth or not METHODS[settings.method].streams:
        what = "--smooth" if args.smooth else f"--method {settings.method}"
        for flag in ("live", "save", "resume"):
            if getattr(args, flag):
                raise ValueError(f"--{flag} needs a streaming run, and {what} takes a whole record")
    if args.live and not sys.stderr.isatty():
        warnings.warn("--live draws nothing: standard error is not a terminal", stacklevel=1)
        args.live = False
    if args.live and printed and printed != ["--spectrum"] and sys.stdout.isatty():
        raise ValueError(f"--live and {printed[0]} cannot share the terminal: give it a file")
    return settings


def check_unchanged(args: argparse.Namespace, resumed: Resumed) -> None:
    """The user may repeat the saved settings, but not change them."""
    saved = resumed.settings
    for name, value in given_options(args).items():
        kept = getattr(saved, name)
        if name == "lag_s" and kept:  # it was rounded to whole samples
            same = abs(value - kept) * saved.model_rate_hz <= 0.5
        elif name in ("rate_hz", "resample_hz"):
            same = value == (kept or saved.rate_hz or value)
        else:
            same = value == (bool(kept) if name == "steady" else kept)
        if not same:
            options = shlex.join(option_words(saved))
            raise ValueError(f"{FLAGS[name]} differs from {args.resume}, saved with {options}")


def row_style(args: argparse.Namespace, recording: Recording, resumed: Resumed | None) -> Style:
    if args.dates and not recording.has_dates:
        raise ValueError(f"--dates needs times that are dates, and {recording.name} has none")
    zero_s = resumed.zero_s(recording) if resumed else 0.0
    dates = (lambda t: recording.date_cells(t + zero_s)) if args.dates else None
    return Style(dates, args.freq_unit)


def repeat_command(args: argparse.Namespace, settings: Settings, recording: Recording) -> str:
    """The command that repeats this run, less its outputs."""
    if "--rate" in recording.options or recording.rate_hz == settings.rate_hz:
        settings = replace(settings, rate_hz=None)
    name = os.path.join(".", args.file) if args.file[:1] == "-" != args.file else args.file
    words = [*recording.options, *option_words(settings), *["--smooth"] * args.smooth]
    words += [word for band in args.band_power for word in ("--band-power", band_text(band))]
    return command_text(["rtspec", "run", name, *words])
