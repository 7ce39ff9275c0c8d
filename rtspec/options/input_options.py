"""The options that say how to read a recording, the same in both commands."""

import argparse
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from rtspec.io import Recording, open_recording
from rtspec.io.options import DATE_ORDERS, ReadOptions
from rtspec.options.command import argument_type
from rtspec.options.option_values import positive
from rtspec.units import parse_frequency


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add everything but the file itself, which `open_input` expects as `file`."""
    rate = argument_type(positive(parse_frequency))
    add = parser.add_argument_group(
        "input", "Needed only where the file leaves it open. COL is a heading or a number from 1."
    ).add_argument
    add("--time", metavar="COL", help="the column of times, or none to go by --rate alone")
    add("--value", metavar="COL", help="the column to analyse")
    add("--sigma", metavar="COL", help="the column with each value's standard deviation")
    add("--time-unit", metavar="UNIT", help="ns, us, ms, s, min, h, d, wk, yr, or a tick like 4us")
    add("--rate", metavar="HZ", type=rate, help="the sample rate, such as 100, 20kHz or 1/7us")
    add("--wrap-bits", metavar="N", type=int, help="the time is a counter of N bits that wraps")
    add("--skip-bad-rows", action="store_true", help="skip and count rows that cannot be read")
    add("--channel", metavar="N", type=int, help="the channel of a WAV file (default: 1)")
    add("--intervals", action="store_true", help="the values are the times between beats")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date like 01/02/2024")
    add("--decimal", metavar="MARK", help="point or comma")
    add("--separator", metavar="MARK", help="comma, semicolon, tab, space, bar, or the character")
    add("--encoding", metavar="NAME", help="the code page of an old file, such as cp1251")
    add("--skip-lines", metavar="N", type=int, help="ignore the first N lines")
    add("--where", metavar="COL=LABEL", help="one of several series in a file, or all to mix them")
    add("--sort", action="store_true", help="sort the whole file by time")
    add("--restarts", action="store_true", help="every lasting fall of the time is a restart")
    add("--time-zone", metavar="ZONE", help="of dates that state none, such as Europe/Berlin")
    add("--baud", metavar="N", type=int, help="the file is a serial port, of this speed")


def open_input(args: argparse.Namespace, after: Mapping[str, Any] | None = None) -> Recording:
    given = {**vars(args), "rate_hz": args.rate}
    options = {field.name: given[field.name] for field in fields(ReadOptions)}
    mend_clock = given.get("resync_after") != 0
    return open_recording(args.file, after=after, mend_clock=mend_clock, **options)
