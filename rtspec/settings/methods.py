"""Every method, described once: the commands, the simulator and the exporter learn of it here.

A new method is an entry in METHODS. Nothing is imported from Numba until a filter is built.
"""

import inspect
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

import rtspec
from rtspec.arguments import MAX_FREQUENCIES
from rtspec.units import format_frequency

if TYPE_CHECKING:
    from rtspec.filters.base import Filter

DTYPES = ("float32", "float64", "int16")
MAX_STEADY_FREQUENCIES = 65536  # the filter's own limit, known here without loading Numba
# Backward stamps in a row that make a restart: more than a swapped pair or a few wild ones give.
RESYNC_AFTER = 5
_PRUNE_EVERY = 40


@dataclass(frozen=True)
class Settings:
    """What a user can choose. None leaves the choice to the method."""

    method: str = "bayes"
    dtype: str = "float64"
    rate_hz: float | None = None
    freqs_hz: tuple[float, ...] | None = None
    steady: bool | None = None
    order: int | None = None
    resample_hz: float | None = None
    memory_s: float | None = None
    band_hz: tuple[float, float] | None = None
    lines: int | None = None
    harmonics: int | None = None
    false_alarm: float | None = None
    gate_sd: float | None = None
    process_var: float | None = None
    noise_var: float | None = None
    prior_var: float | None = None
    process_exponent: float | None = None
    prune_keep: int | None = None
    prune_every: int | None = None
    lag_s: float | None = None
    forgetting: float | None = None
    step_size: float | None = None
    target_r: float | None = None
    iterations: int | None = None
    hop: int | None = None
    resync_after: int | None = None  # 0: never

    @property
    def model_rate_hz(self) -> float:
        """The rate at which an AR model runs."""
        return self.resample_hz or self.rate_hz or 1.0

    @property
    def is_linear(self) -> bool:
        """Whether the grid has no covariance, so that its cost grows only in line with its size."""
        return bool(self.steady) or self.dtype == "int16"

    @property
    def work_a_sample(self) -> int:
        """About how many multiplications a sample takes."""
        size = len(self.freqs_hz or ()) or self.order or 16
        return size * (16 if self.is_linear else size)

    def given(self) -> dict[str, Any]:
        """The choices made, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def keys(self) -> list[str]:
        """With `__getitem__`, this lets a call take the choices as `**settings`."""
        return list(self.given())

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def describe(self) -> str:
        """The choices on one line, with a long grid cut short."""
        texts = {name: repr(value) for name, value in self.given().items()}
        if self.freqs_hz and len(self.freqs_hz) > 4:
            low, high = (format_frequency(end(self.freqs_hz)) for end in (min, max))
            texts["freqs_hz"] = f"<{len(self.freqs_hz)} from {low} to {high}>"
        return ", ".join(f"{'max_' * (name == 'lines')}{name}={texts[name]}" for name in texts)

    def __repr__(self) -> str:
        return f"Settings({self.describe()})"


@dataclass(frozen=True)
class Method:
    summary: str
    class_name: str | None  # in rtspec; None for a method that needs the whole record
    size: str  # the setting that its cost grows with: "freqs_hz", "order" or "lines"
    extras: tuple[str, ...] = ()  # the settings that it takes beyond the common ones
    default_order: int = 8
    smooths: bool = False  # whether it can also estimate each moment from the whole record

    @property
    def streams(self) -> bool:
        return self.class_name is not None

    def takes(self, setting: str) -> bool:
        common = ("method", "dtype", "rate_hz", "memory_s", "band_hz", "resync_after")
        even = ("resample_hz",) if self.size == "order" else ()
        live = ("false_alarm",) if self.streams else ()
        return setting in (*common, *even, *live, self.size, *self.extras)


METHODS = {
    "bayes": Method(
        "amplitude and phase on a grid, from uneven samples as they are",
        "BayesSpectrum",
        "freqs_hz",
        (
            "steady",
            "lines",
            "gate_sd",
            "process_var",
            "noise_var",
            "prior_var",
            "process_exponent",
            "prune_keep",
            "prune_every",
            "lag_s",
        ),
        smooths=True,
    ),
    "tones": Method(
        "tones that follow their own frequency, with no grid",
        "ToneTracker",
        "lines",
        ("harmonics",),
    ),
    "kalman-ar": Method(
        "AR model with random-walk coefficients", "KalmanAR", "order", ("lines", "target_r")
    ),
    "rls": Method(
        "AR model with a fixed fading memory", "FadingAR", "order", ("lines", "forgetting")
    ),
    "vfm": Method(
        "AR model with a variable fading memory", "VariableFadingAR", "order", ("lines",)
    ),
    "lms": Method(
        "AR model by least mean squares, the cheapest", "LmsAR", "order", ("lines", "step_size")
    ),
    "emif": Method(
        "AR model learnt and smoothed over the whole record",
        None,
        "order",
        ("iterations",),
        default_order=4,
        smooths=True,
    ),
    "arcap": Method(
        "lines that are born, move and die",
        "ArcapTracker",
        "order",
        ("lines", "hop"),
        default_order=16,
        smooths=True,
    ),
}
STREAMING = tuple(name for name, method in METHODS.items() if method.streams)


def check(settings: Settings) -> None:
    """Refuse a setting that the method does not take."""
    if settings.method not in METHODS:
        raise ValueError(f"`method` must be one of {', '.join(METHODS)}, not {settings.method!r}")
    for name in settings.given():
        if not METHODS[settings.method].takes(name):
            users = ", ".join(key for key, method in METHODS.items() if method.takes(name))
            raise ValueError(f"`{name}` is for `method` {users}, not {settings.method}")
    if settings.dtype == "int16" and settings.method != "bayes":
        raise ValueError(f'`dtype="int16"` is for `method` bayes, not {settings.method}')
    if (count := len(settings.freqs_hz or ())) > (most := most_frequencies(settings)):
        more = f", or {MAX_STEADY_FREQUENCIES} with `steady=True`" * (most == MAX_FREQUENCIES)
        raise ValueError(f"`freqs_hz` has {count} frequencies, and the limit is {most}{more}")


def most_frequencies(settings: Settings) -> int:
    """The limit of the grid, which is far higher without a covariance."""
    return MAX_STEADY_FREQUENCIES if settings.is_linear else MAX_FREQUENCIES


def build(settings: Settings, *, portable: bool = False, tick_hz: float | None = None) -> "Filter":
    """Construct, and so compile, the streaming filter that `settings` describes."""
    method = METHODS[settings.method]
    if method.class_name is None:
        raise ValueError(f"{settings.method} needs the whole record: it is not a streaming filter")
    chosen: dict[str, Any] = settings.given() | {"portable": portable, "tick_hz": tick_hz}
    del chosen["method"]
    chosen["rate_hz"] = chosen.pop("resample_hz", settings.rate_hz)
    lines, lag_s = chosen.pop("lines", None), chosen.pop("lag_s", None)
    for switch in ("steady", "resync_after"):
        if not chosen.get(switch):
            chosen.pop(switch, None)
    if settings.dtype == "int16":
        return _build_integer(settings, chosen)
    kind = getattr(rtspec, method.class_name)
    if settings.prune_keep:
        chosen.setdefault("prune_every", _PRUNE_EVERY)
    if lag_s is not None:
        if lines or "prune_every" in chosen:
            raise ValueError("lag_s cannot be combined with line tracking or pruning")
        source = kind(**chosen)
        return rtspec.FixedLagSmoother(source, max(round(lag_s * source.rate_hz), 1))
    if lines is None:
        return kind(**chosen)
    if "track" in kind.columns:
        return kind(**chosen, max_lines=lines)
    return rtspec.LineTracker(kind(**chosen), max_lines=int(lines))


def _build_integer(settings: Settings, chosen: dict[str, Any]) -> "Filter":
    from rtspec.filters.bayes.integer_spectrum import IntegerSpectrum

    taken = inspect.signature(IntegerSpectrum.__init__).parameters
    implied = ("method", "dtype", "steady")
    for name in settings.given():
        if name not in (*taken, *implied):
            raise ValueError(f'`{name}` cannot be combined with `dtype="int16"`')
    return IntegerSpectrum(**{name: value for name, value in chosen.items() if name in taken})


def settings_of(built: "Filter") -> Settings:
    """The settings of a filter, as far as they can be told as options."""
    given = built.given_arguments
    if source := given.get("source"):
        if "lag" in given:
            return replace(settings_of(source), lag_s=given["lag"] / source.rate_hz)
        return replace(settings_of(source), lines=built.rows_per_sample)
    chosen: dict[str, Any] = {"method": "bayes", "dtype": "int16", "resync_after": 0}
    if (class_name := type(built).__name__) != "IntegerSpectrum":
        method = next((name for name in METHODS if METHODS[name].class_name == class_name), None)
        if method is None:
            raise ValueError(f"a {class_name} is none of the methods: use it from Python")
        chosen |= {"method": method, "dtype": built.dtype.name}
    if "track" in built.columns:
        chosen["lines"] = built.rows_per_sample
    for name in (field.name for field in fields(Settings)):
        value = np.asarray(given.get(name)).tolist()
        if name in ("freqs_hz", "band_hz") and value is not None:
            chosen[name] = tuple(np.ravel(value).tolist())
        elif isinstance(value, int | float):
            chosen[name] = value
    return Settings(**chosen)
