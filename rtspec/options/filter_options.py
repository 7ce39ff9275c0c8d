"""The options that choose a filter, for every command."""

import argparse
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from rtspec.io import InputError
from rtspec.options import option_values as values
from rtspec.options.command import argument_type
from rtspec.options.flag_names import flag
from rtspec.settings import methods
from rtspec.settings.methods import METHODS, Settings
from rtspec.units import parse_duration, parse_frequency

if TYPE_CHECKING:
    from rtspec.filters.base import Filter


class _Form(NamedTuple):
    """How an option's value is read, and written back."""

    parse: Callable[[str], Any]
    text: Callable[[Any], str] = values.number_text


_COUNT, _NUMBER = _Form(values.parse_count), _Form(values.parse_number)
_POSITIVE = _Form(values.positive(values.parse_number))
_COUNT_OR_ZERO = _Form(lambda text: 0 if text == "0" else values.parse_count(text))
_FREQUENCY = _Form(values.positive(parse_frequency), values.frequency_text)
_DURATION = _Form(values.positive(parse_duration), values.duration_text)
_GRID = _Form(values.parse_grid, values.grid_text)
_BAND = _Form(values.parse_band, values.band_text)

# By the name of the setting: its form (None for a switch), its placeholder and its help.
_OPTIONS = {
    "freqs_hz": (_GRID, "GRID", "the frequencies: LO:HI:STEP (HI included) or F1,F2,..."),
    "steady": (None, "", "steady gains: a cost that grows with the grid, not its square"),
    "order": (_COUNT, "P", "the AR order: four for each line"),
    "resample_hz": (_FREQUENCY, "HZ", "an AR model's even rate: best at 4 to 15 times a line's"),
    "memory_s": (_DURATION, "DURATION", "how far back the filter looks (arcap: its window)"),
    "band_hz": (_BAND, "LO:HI", "where to look for the peak"),
    "lines": (_COUNT, "N", "follow up to N lines as numbered tracks"),
    "harmonics": (_COUNT, "N", "a line is a fundamental and its multiples up to N"),
    "false_alarm": (_NUMBER, "P", "the chance that noise alone is listed as a line"),
    "gate_sd": (_POSITIVE, "SD", "refuse samples this many deviations from the prediction"),
    "prune_keep": (_COUNT, "N", "keep only the N most likely frequencies, now and then"),
    "prune_every": (_COUNT, "K", "prune once in K samples (default 40)"),
    "lag_s": (_DURATION, "DURATION", "answer this much later, and better: a fixed-lag smoother"),
    "process_var": (_NUMBER, "Z", "process noise per second, in place of --memory"),
    "noise_var": (_NUMBER, "VAR", "the noise variance of a sample"),
    "prior_var": (_NUMBER, "VAR", "the variance before any sample"),
    "forgetting": (_NUMBER, "LAMBDA", "the forgetting factor, in place of --memory"),
    "step_size": (_NUMBER, "MU", "a plain, unnormalised step, in place of --memory"),
    "target_r": (_NUMBER, "R", "tune the process noise until Skagen's index is R"),
    "iterations": (_COUNT, "N", "the most EM iterations"),
    "hop": (_COUNT, "N", "samples from one analysis to the next"),
    "process_exponent": (_NUMBER, "POWER", "process noise grows as frequency to this power"),
    "resync_after": (
        _COUNT_OR_ZERO,
        "N",
        f"follow a clock that restarts, after N stamps (default {methods.RESYNC_AFTER}; 0: never)",
    ),
}
FLAGS = {name: flag(name) for name in ("method", "dtype", "rate_hz", *_OPTIONS)}


def add_filter_options(parser: argparse.ArgumentParser, *, offline: bool = False) -> None:
    """Add --method, --freqs and the rest. `offline` also offers methods that do not stream."""
    group = parser.add_argument_group(
        "filter", "A bare number is Hz or seconds; 20kHz, 72/min, 1/yr, 50us and 60d work too."
    )
    offered = tuple(METHODS) if offline else methods.STREAMING
    summaries = "; ".join(f"{name}: {METHODS[name].summary}" for name in offered)
    group.add_argument(
        "--method", choices=offered, metavar="NAME", help=f"{summaries} (default {Settings.method})"
    )
    for name, (form, metavar, help) in _OPTIONS.items():
        users = [method for method in offered if METHODS[method].takes(name)]
        if users:
            only = f"{', '.join(users)}: " if len(users) <= 2 else ""
            how: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
            if form:
                how = {"type": argument_type(form.parse), "metavar": metavar}
            group.add_argument(FLAGS[name], dest=name, help=only + help, **how)
    group.add_argument(
        "--dtype",
        choices=methods.DTYPES,
        help="the filter's precision; int16 is bayes in integers, on ADC counts",
    )


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """The settings that the user gave, by name."""
    found = {name: getattr(args, "rate" if name == "rate_hz" else name, None) for name in FLAGS}
    return {name: value for name, value in found.items() if value is not None}


def read_settings(args: argparse.Namespace, **defaults: Any) -> Settings:
    """The user's choices over the command's `defaults`. An option of another method is refused."""
    settings = Settings(**(defaults | given_options(args)))
    methods.check(settings)
    return settings


def option_words(settings: Settings) -> list[str]:
    """The options that give exactly these settings, as words for `shlex.join`."""
    texts = {name: form.text for name, (form, *_) in _OPTIONS.items() if form}
    texts["rate_hz"] = values.frequency_text
    words = []
    for name, value in settings.given().items():
        if isinstance(value, bool):
            words += [FLAGS[name]] * value
        elif (name, value) != ("resync_after", methods.RESYNC_AFTER):
            words += [FLAGS[name], texts.get(name, str)(value)]
    return words


@contextmanager
def errors_name_flags(more: dict[str, str] | None = None) -> Iterator[None]:
    """Reword the library's errors, which name Python arguments, for the command line."""
    flags = FLAGS | (more or {})
    try:
        yield
    except InputError:  # it quotes the user's file, and names flags already
        raise
    except ValueError as error:
        names = "|".join(name for name in flags if "_" in name)
        pattern = rf"(?<![-/`\w])({names})\b|^({'|'.join(flags)})(?= )"
        raise ValueError(re.sub(pattern, lambda found: flags[found[0]], str(error))) from None


def build_filter(
    settings: Settings, *, portable: bool = False, tick_hz: float | None = None
) -> "Filter":
    """`methods.build`, with errors that name flags."""
    with errors_name_flags():
        return methods.build(settings, portable=portable, tick_hz=tick_hz)
