"""What an analysis reads: an open recording, or samples in memory that stand in for one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np

from rtspec.arguments import Array
from rtspec.io import Chunk, Recording


@dataclass
class InMemory:
    samples: Chunk  # with times from the first sample
    name: str = "samples"
    value_name: str = "value"
    value_unit: str = ""
    rate_hz: float | None = None
    origin_s: float = 0.0
    has_dates: bool = False
    time_zone: tzinfo | None = None
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # those of the assumptions that are doubtful
    rows_skipped: int = 0
    rows_reordered: int = 0
    restarts: int = 0
    places: Array | None = None  # of each sample in what the user gave, if they were put in order

    def __iter__(self) -> Iterator[Chunk]:
        yield self.samples

    def locate(self, index: int) -> str:
        return f"index {index if self.places is None else self.places[index]}"


Input = Recording | InMemory


def part(chunk: Chunk, index: slice) -> Chunk:
    return Chunk(
        chunk.t[index], chunk.x[index], None if chunk.sigma is None else chunk.sigma[index]
    )


def joined(chunks: Sequence[Chunk]) -> Chunk:
    t, x, sigma = zip(*chunks, strict=True)
    sigmas = None if sigma[0] is None else np.concatenate(sigma)
    return Chunk(np.concatenate(t), np.concatenate(x), sigmas)
