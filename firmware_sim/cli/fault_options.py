"""The options that lay faults over a stream."""

import argparse

from firmware_sim import faults
from firmware_sim.faults import Fault
from rtspec.options.command import argument_type
from rtspec.options.option_values import parse_count, parse_number, positive
from rtspec.units import parse_duration, parse_frequency

# Each refines another option, and means nothing without it.
_REFINES = {
    "burst_speedup": "bursts",
    "dropout_length": "dropouts",
    "outlier_size": "outliers",
    "timer_bits": "timer",
    "no_unwrap": "timer_bits",
}


def add_fault_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "faults", "Any of them together, over a file or a generated signal. P is like 0.01 or 1%."
    ).add_argument
    count, fraction = argument_type(parse_count), argument_type(_parse_fraction)
    size = argument_type(positive(parse_number))
    duration, rate = (argument_type(positive(parse)) for parse in (parse_duration, parse_frequency))
    add("--jitter", metavar="SD", type=duration, help="move each sampling instant, such as 50us")
    add("--poisson", action="store_true", help="sample at random instants, at the same mean rate")
    add("--bursts", metavar="N", type=count, help="take samples N at a time")
    add("--burst-speedup", metavar="X", type=size, help="of the rate within a burst (default 10)")
    add("--dropouts", metavar="P", type=fraction, help="lose this fraction of the samples")
    add("--dropout-length", metavar="N", type=count, help="in runs of N samples (default 1)")
    add("--missing", metavar="P", type=fraction, help="make this fraction of the values NaN")
    add("--outliers", metavar="P", type=fraction, help="throw this fraction of the values far off")
    add("--outlier-size", metavar="X", type=size, help="in standard deviations (default 20)")
    add("--adc-bits", metavar="N", type=count, help="round values to 2^N levels")
    add(
        "--adc-range",
        metavar="LO:HI",
        type=argument_type(_parse_range),
        help="clip values to this range; one number A means -A:A (default: the signal's range)",
    )
    add("--drift", metavar="PPM", type=argument_type(parse_number), help="the timer runs fast")
    add("--timer", metavar="HZ", type=rate, help="stamp samples with a timer of this rate")
    add("--timer-bits", metavar="N", type=count, help="the timer wraps after 2^N ticks")
    add("--no-unwrap", action="store_true", help="give the filter the wrapped readings as they are")
    add("--seed", metavar="N", type=int, default=0, help="of faults and noise (default 0)")


def read_faults(args: argparse.Namespace) -> list[Fault]:
    for name, needed in _REFINES.items():
        if getattr(args, name) and getattr(args, needed) is None:
            raise ValueError(f"--{name} needs --{needed}".replace("_", "-"))
    chosen: list[Fault] = []

    def add(flag: str, wanted: object, kind: type[Fault], **settings: object) -> None:
        given = {name: value for name, value in settings.items() if value is not None}
        try:
            chosen.extend([kind(**given)] if wanted else [])
        except ValueError as error:
            raise ValueError(f"{flag}: {error}") from None

    add("--poisson", args.poisson, faults.Poisson)
    add("--burst-speedup", args.bursts, faults.Bursts, size=args.bursts, speedup=args.burst_speedup)
    add("--jitter", args.jitter, faults.Jitter, sd_s=args.jitter)
    outliers = {"fraction": args.outliers, "size_sd": args.outlier_size}
    add("--outliers", args.outliers, faults.Outliers, **outliers)
    adc = {"bits": args.adc_bits, "limits": args.adc_range}
    add("--adc-bits", any(adc.values()), faults.Adc, **adc)
    dropouts = {"fraction": args.dropouts, "length": args.dropout_length}
    add("--dropouts", args.dropouts, faults.Dropouts, **dropouts)
    add("--missing", args.missing, faults.Dropouts, fraction=args.missing, as_nan=True)
    add("--drift", args.drift, faults.ClockDrift, ppm=args.drift)
    timer = {"tick_hz": args.timer, "bits": args.timer_bits, "unwrap": not args.no_unwrap}
    add("--timer-bits", args.timer, faults.Timer, **timer)
    return chosen


def _parse_fraction(text: str) -> float:
    value = parse_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 <= value <= 1:
        raise ValueError(f"{text!r} is not a fraction from 0 to 1, or a percentage such as 5%")
    return value


def _parse_range(text: str) -> tuple[float, float]:
    ends = [parse_number(end) for end in text.split(":")]
    if len(ends) == 1:
        ends.insert(0, -ends[0])
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"{text!r} is neither LO:HI with LO < HI, nor one number above zero")
    return ends[0], ends[1]
