"""Progress of long work, on standard error."""

import sys
from importlib import import_module
from typing import Any


def progress_bar(label: str, samples: int | None, wanted: bool) -> Any:
    """A bar that appears once the work has taken a while. In a log, it is drawn seldom."""
    in_notebook = wanted and "ipykernel" in sys.modules
    tqdm = import_module("tqdm.auto" if in_notebook else "tqdm").tqdm
    on_screen = in_notebook or (wanted and sys.stderr.isatty())
    interval_s = 0.2 if on_screen else 10.0
    return tqdm(
        desc=label,
        total=samples,
        unit=" samples",
        disable=not wanted,
        delay=max(interval_s, 1.0),
        mininterval=interval_s,
        leave=not on_screen,
    )
