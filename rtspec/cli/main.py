"""The `rtspec` command."""

import argparse
from collections.abc import Sequence

from rtspec.options.command import Parser, argument_type, run_command
from rtspec.options.filter_options import add_filter_options
from rtspec.options.input_options import add_input_options
from rtspec.options.option_values import parse_band, parse_count, parse_frequency_unit

_EXAMPLES = """examples:
  rtspec run log.csv --plot log.png
  rtspec run log.csv --value accel --freqs 1:60:1 --memory 2s --out track.csv
  rtspec run mains.wav --method rls --order 4 --memory 10s --every 400 --out -
  ./sensor | rtspec run - --rate 200 --freqs 2:80:2 --live

exit status: 0 done, 2 bad input or usage, 130 or 143 interrupted (the outputs are kept)"""


def make_parser() -> Parser:
    parser = Parser(
        prog="rtspec",
        description="Follow the spectrum of a changing, unevenly sampled signal.",
        epilog="Start with: rtspec run FILE --plot picture.png",
    )
    parser.add_version()
    run = parser.add_subparsers(required=True, metavar="COMMAND").add_parser(
        "run",
        help="run a filter over a recording or a live stream",
        usage="%(prog)s FILE [options]",
        description="Run a filter over a recording or a live stream. What is left open is chosen\n"
        "from the start of the input, and printed as the options that repeat the run.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    run.set_defaults(handler=_run)
    run.add_argument("file", metavar="FILE", help="text, WAV, .npy or MATLAB; - for standard input")
    add = run.add_argument_group("output").add_argument
    add("--out", metavar="CSV", help="the peak after each sample; - for standard output")
    add(
        "--every",
        metavar="N",
        type=argument_type(parse_count),
        help="write only each Nth sample's rows",
    )
    add(
        "--band-power",
        metavar="LO:HI",
        type=argument_type(parse_band),
        action="append",
        default=[],
        help="add a column with the variance in this band; may be repeated",
    )
    add("--dates", action="store_true", help="write times as dates, if the input has them")
    add(
        "--freq-unit",
        metavar="UNIT",
        type=argument_type(parse_frequency_unit),
        help="write frequencies in this unit, such as kHz, /min or /yr",
    )
    add("--residual", metavar="CSV", help="tones: each sample less its tones, the cleaned signal")
    add("--spectrum", metavar="CSV", help="the last spectrum; - for standard output")
    add("--plot", metavar="FILE", help="the signal, its sample times and its spectrogram")
    add("--live", action="store_true", help="draw the running spectrum in the terminal")
    add("--smooth", action="store_true", help="estimate each moment from the whole record")
    add("--save", metavar="STATE", help="keep the filter's state at the end")
    add("--resume", metavar="STATE", help="carry on from a saved state, with its settings")
    add_filter_options(run, offline=True)
    add_input_options(run)
    return parser


def _run(args: argparse.Namespace) -> int:
    from rtspec.cli.run import run  # loads Numba, which --help must not wait for

    return run(args)


def main(argv: Sequence[str] | None = None) -> int:
    return run_command(make_parser(), argv)
