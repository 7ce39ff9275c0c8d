"""The outcome of a replay: figures, the verdict, and both as text and as JSON."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from firmware_sim.chip import HOST
from firmware_sim.precision import Float32Error
from firmware_sim.report.budget import Budget, Figure
from firmware_sim.report.queueing import Rows, Timeline, counted, duration
from firmware_sim.samples import Samples
from firmware_sim.stress.findings import Stress
from rtspec.arguments import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Report:
    """What every replay gives. Print it, or read its figures."""

    target: str
    filter_name: str
    dtype: str
    samples: int
    state_bytes: int
    readout: bool  # whether a sample's cost includes peak()
    budget_s: float | None
    timeline: Timeline | None  # None on a target whose clock is not given
    statuses: dict[str, int]  # of the samples that the filter saw
    float32_error: Float32Error | None
    notes: tuple[str, ...] = ()
    margin: float = 0.0
    stress: Stress | None = None  # the worst of the hard streams, if they were tried
    judged_by: str = "stream"  # or by the worse of that and "stress", or by the "bound"

    _KEYS: ClassVar[tuple[str, ...]] = ()

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def verdict(self) -> str:
        return "pass" if self.passed else "fail"

    @property
    def dropped(self) -> int:
        return int(self.timeline.run.is_dropped.sum()) if self.timeline else 0

    @property
    def costs(self) -> Array:
        """Each sample's cost, in ns on the host and instructions on a target; NaN if dropped."""
        raise NotImplementedError

    @property
    def worst_index(self) -> int:
        return int(np.nanargmax(self.costs))

    @property
    def stress_ns(self) -> float | None:
        """The worst sample of the hard streams; on a target, only if its clock is given."""
        figure = self._stress_figure()
        return figure and figure.seconds * 1e9

    @property
    def costliest_stream(self) -> Samples | None:
        """The hard stream with that sample, which is its last: `.t` and `.x`."""
        return self.stress.stream if self.stress else None

    @property
    def warnings(self) -> list[str]:
        """What may still break the budget, though the verdict does not go by it."""
        if self.budget_s is None:
            return []
        read_out = None if self.readout else self._read_out_figure()
        return Budget(self.budget_s, self.margin).warnings(
            self._judged(), self._stress_figure(), read_out, self.target != HOST
        )

    @property
    def failures(self) -> list[str]:
        """Each reason for a verdict of "fail", as a sentence."""
        reasons, timeline = self._own_failures(), self.timeline
        if timeline and self.dropped:
            reasons.append(
                f"{counted(self.dropped, 'sample')} dropped by a full FIFO, "
                f"from sample {int(timeline.run.is_dropped.argmax())}"
            )
        if timeline and timeline.deadline_is_binding and timeline.missed_deadlines:
            reasons.append(
                f"{counted(timeline.missed_deadlines, 'sample')} finished later than "
                f"{duration(timeline.deadline_s or 0)} after arriving"
            )
        return reasons

    def as_dict(self) -> dict[str, Any]:
        """The figures, as `--json` writes them."""
        shared = ("verdict", "failures", "target", "filter_name", "dtype", "samples", "dropped")
        keys = (*shared, "state_bytes", "readout", "worst_index", *self._KEYS, "statuses")
        figures = {key: getattr(self, key) for key in keys}
        return {
            **{key: value for key, value in figures.items() if value is not None},
            "budget_ns": self.budget_s and self.budget_s * 1e9,
            "margin": self.margin,
            "judged_by": self.judged_by,
            "stress_stream": self.stress and self.stress.name,
            "stress_index": self.stress and self.stress.index,
            "stress_ns": self.stress_ns,
            "warnings": self.warnings,
            **(self.timeline.figures() if self.timeline else {}),
            "float32_error": self.float32_error and asdict(self.float32_error),
            "notes": list(self.notes),
        }

    def __str__(self) -> str:
        unusual = [f"{n:,} {name}" for name, n in self.statuses.items() if n and name != "ok"]
        rows = [
            ("filter", f"{self.filter_name}, {self.dtype}, on {self.target}"),
            ("stream", ", ".join([counted(self.samples, "sample"), *unusual])),
            ("cost of", "update and peak" if self.readout else "update alone, without a read-out"),
            *self._own_rows(),
            *(self.timeline.rows() if self.timeline else []),
            *self._precision_rows(),
            *(("note", note) for note in self.notes),
            ("verdict", self.summary),
        ]
        return "\n".join(f"{label:<12}{text}" for label, text in rows)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.summary}>"

    @property
    def summary(self) -> str:
        """The verdict, what it covers, its reasons and its warnings, on one line."""
        scope = f"on {self._place()}, {'with' if self.readout else 'without'} the read-out"
        if not self.passed:
            text = f"FAIL: {scope}: " + "; ".join(self.failures)
        elif self.budget_s is None:
            text = f"PASS, but no budget was given: {scope}"
        else:
            text = f"PASS: {scope}: {Budget(self.budget_s, self.margin).sentence(self._judged())}"
        return ". Warning: ".join([text, *self.warnings])

    def _precision_rows(self) -> Rows:
        error = self.float32_error
        if error is None:
            return []
        spectrum = "" if error.max_spectrum is None else f", spectrum {error.max_spectrum:.2g}"
        text = (
            f"against float64, at most: peak frequency {error.max_freq_hz:.3g} Hz "
            f"(median {error.median_freq_hz:.2g}; peaks that tie can swap), "
            f"relative amplitude {error.max_amplitude:.2g}"
        )
        return [("float32", text + spectrum)]

    def _own_failures(self) -> list[str]:
        budget = self.budget_s and Budget(self.budget_s, self.margin)
        if not budget or budget.allows(self._judged()):
            return []
        return [budget.sentence(self._judged())]

    def _judged(self) -> Figure:
        """The figure that is held against the budget."""
        own, stress = self._stream_figure(), self._stress_figure()
        is_worse = self.judged_by != "stream" and stress and stress.seconds >= own.seconds
        return stress if stress and is_worse else own

    def _stream_figure(self) -> Figure:
        assert self.timeline
        index = int(np.nanargmax(self.timeline.run.costs_s))
        cost_s = float(self.timeline.run.costs_s[index])
        return Figure(f"the worst sample, number {index}, takes", cost_s)

    def _stress_figure(self) -> Figure | None:
        if not self.stress or (seconds := self._seconds(self.stress.worst)) is None:
            return None
        return Figure(f"{self.stress.place} takes", seconds)

    def _read_out_figure(self) -> Figure | None:
        if not self.stress or (seconds := self._seconds(self.stress.worst_read_out)) is None:
            return None
        return Figure("one peak() takes", seconds)

    def _stress_rows(self) -> Rows:
        if not (stress := self.stress):
            return []
        tried = f"the worst of {stress.samples:,} samples in {stress.streams} streams"
        return [
            ("hard stream", f"{self._cost_text(stress.worst)} at {stress.place}, {tried}"),
            ("read-out", f"{self._cost_text(stress.worst_read_out)} for their dearest peak()"),
        ]

    def _place(self) -> str:
        raise NotImplementedError

    def _seconds(self, cost: Any) -> float | None:
        raise NotImplementedError

    def _cost_text(self, cost: Any) -> str:
        raise NotImplementedError

    def _own_rows(self) -> Rows:
        raise NotImplementedError
