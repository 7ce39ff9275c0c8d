"""A hard stream as a CSV file, which replays without the reader mending its stamps."""

from pathlib import Path

import numpy as np

from firmware_sim.samples import Samples
from rtspec.files import atomic_write
from rtspec.io import Chunk

_FIRST_LINE = "# A hard stream from firmware-sim, which replays its stamps as they stand.\n"


def save_stream(path: str, stream: Samples) -> None:
    with atomic_write(path) as file:
        file.write(f"{_FIRST_LINE}time_s,value\n")
        rows = zip(stream.t.tolist(), stream.x.tolist(), strict=True)
        file.writelines(f"{t!r},{x!r}\n" for t, x in rows)


def load_stream(path: str, limit: int | None) -> Chunk | None:
    """Its first samples, or None for any other file."""
    if not Path(path).is_file():
        return None
    with open(path, encoding="utf-8", errors="replace") as file:
        if file.readline(len(_FIRST_LINE)) != _FIRST_LINE:
            return None
        rows = [row for row in file if row.strip()][1:][:limit]
        if not rows:
            raise ValueError(f"{path} is a saved hard stream, but holds no samples")
        try:
            t, x = np.loadtxt(rows, delimiter=",", ndmin=2).T
        except ValueError as error:
            raise ValueError(f"{path} is a saved hard stream, but is damaged: {error}") from None
    return Chunk(t, x, None)
