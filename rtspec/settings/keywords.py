"""Settings from the keywords of a Python call."""

import difflib
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from rtspec import arguments
from rtspec.settings.methods import DTYPES, Settings, check

_COUNTS = ("order", "lines", "harmonics", "prune_keep", "prune_every", "iterations", "hop")


def from_keywords(keywords: dict[str, Any], others: Iterable[str] = ()) -> Settings:
    """Checked, and as plain numbers in Hz and seconds. None leaves a setting open.

    `others` are the call's other keywords, which a misspelt one may have meant.
    """
    known = [field.name for field in fields(Settings)]
    given = {}
    for keyword, value in keywords.items():
        name = "lines" if keyword == "max_lines" else keyword
        if name not in known:
            near = difflib.get_close_matches(name, [*known, "max_lines", *others], 1)
            raise TypeError(f"there is no setting {name!r}" + "".join(f"; {n!r}?" for n in near))
        if value is not None:
            given[name] = _plain(name, value)
    settings = Settings(**given)
    check(settings)
    return settings


def _plain(name: str, value: Any) -> Any:
    if name.endswith("_hz"):
        value = arguments.hertz(name, value)
    elif name.endswith("_s"):
        value = arguments.seconds(name, value)
    if name == "method":
        return str(value)
    if name == "steady":
        return bool(value)
    if name == "dtype":
        return _dtype_name(value)
    if name == "band_hz":
        return arguments.band(value)
    if name == "freqs_hz":
        freqs_hz = arguments.vector(name, np.atleast_1d(value))
        if not len(freqs_hz) or not np.all(np.isfinite(freqs_hz) & (freqs_hz > 0)):
            raise ValueError("freqs_hz must be one or more finite frequencies above zero")
        return tuple(freqs_hz.tolist())
    if name in (*_COUNTS, "resync_after"):
        return arguments.integer(name, value, int(name in _COUNTS))
    return (arguments.positive if name.endswith(("_hz", "_s")) else arguments.number)(name, value)


def _dtype_name(dtype: Any) -> str:
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = ""
    if name not in DTYPES:
        raise ValueError(f"dtype must be one of {', '.join(DTYPES)}, not {dtype!r}")
    return name
