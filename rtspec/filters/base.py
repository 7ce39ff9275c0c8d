"""What every streaming filter has in common."""

import copy
import inspect
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtspec import arguments, quantities
from rtspec.arguments import Array
from rtspec.filters import subclassing
from rtspec.filters.fast_call import fast_update
from rtspec.kernels import stream
from rtspec.kernels.clock import new_clock
from rtspec.kernels.interface import find_lines, read_residual
from rtspec.kernels.lang import State, Struct, Variant, pack
from rtspec.kernels.lang.entry import address_of, entry, notice_reloads
from rtspec.kernels.lang.state import clone, memory_of
from rtspec.kernels.status import Status

_NOT_GIVEN: dict[type, Array] = {
    kind: np.empty(0, kind) for kind in (np.float32, np.float64, np.uint8)
}
_NO_DOUBLES, _NO_FLOATS = _NOT_GIVEN[np.float64], _NOT_GIVEN[np.float32]
_DOUBLE, _FLOAT = _NO_DOUBLES.dtype, _NO_FLOATS.dtype
_BYTES_PER_SLICE = 2**26
_LONGEST_SLICE = 2**16


def default_tick_hz(rate_hz: float) -> float:
    """Microseconds, or the nearest thousandfold that gives a step of 100 to 1e6 ticks."""
    tick_hz = 1e6
    while tick_hz < 100 * rate_hz:
        tick_hz *= 1000
    while tick_hz > 1e6 * rate_hz:
        tick_hz /= 1000
    return tick_hz


def split_by_precision(x: ArrayLike, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The values, flat, as (float64, float32) with one of them empty: neither kind is copied."""
    values = arguments.real_array("x", x)
    if values.shape != shape:
        raise ValueError(f"x must have shape {shape} to go with t, not {values.shape}")
    if values.dtype == np.float32:
        return _NO_DOUBLES, values.ravel()
    return np.asarray(values, np.float64).ravel(), _NO_FLOATS


def optional_buffer(name: str, given: Any, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """A caller's buffer, flat; empty if none is given."""
    if given is None:
        return _NOT_GIVEN[np.dtype(dtype).type]
    return np.asarray(arguments.buffer(name, given, shape, dtype)).ravel()  # a matrix stays 2-D


def filter_seconds(state: State, t: Any) -> Any:
    """Dates count from the first that a filter was given, since Unix time loses nanoseconds."""
    if type(t) is np.ndarray and t.dtype.kind == "f":
        return t
    t = quantities.in_unit("t", t, "s")
    times = quantities.as_datetime(t)
    if times is None:
        return t
    if times.dtype.kind == "M" and not state.clock.started:
        state.clock.epoch_s = quantities.first_second(times)
    return quantities.to_seconds("t", times, int(state.clock.epoch_s))


def _slice_length(state: State) -> int:
    """A sample costs about a walk through the state."""
    return min(max(_BYTES_PER_SLICE // memory_of(state).size, 1), _LONGEST_SLICE)


def _is_plain_vector(value: Any) -> TypeGuard[Array]:
    return type(value) is np.ndarray and value.ndim == 1 and value.flags.c_contiguous


def in_slices(
    process: Callable[..., int], state: State, count: int, vectors: Sequence[Array]
) -> int:
    """`process(*vectors)` in calls so short that Ctrl-C is heard. Each vector has `count` rows."""
    length = _slice_length(state)
    if count <= length:
        return process(*vectors)
    rows = [vector.reshape(count, len(vector) // count) for vector in vectors]
    starts = range(0, count, length)
    return sum(process(*(part[at : at + length].ravel() for part in rows)) for at in starts)


def _update(
    compiled: Callable[..., int], state: State, t: float, x: float, noise_var: float | None = None
) -> Status:
    variance = stream.NO_VARIANCE if noise_var is None else arguments.scalar("noise_var", noise_var)
    x = arguments.scalar("x", x)
    return Status(compiled(state, arguments.scalar("t", filter_seconds(state, t)), x, variance))


class Filter:
    """A streaming estimator in fixed memory. Times are in seconds, frequencies in Hz."""

    columns: tuple[str, ...] = ("freq_hz", "amplitude")  # of a result row
    rows_per_sample = 1  # a line tracker has a row for each slot of its table
    state: State  # what kernels take
    tick_hz: float
    resync_after: int | None
    _settings: dict[str, Any]
    _users_attributes: frozenset[str] = frozenset()  # set from outside rtspec
    _process_kernel = stream.process

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        # The arguments are kept, so that a saved filter can be built again.
        self = super().__new__(cls)
        self._settings = subclassing.name_arguments(cls, args, kwargs)
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if not sys._getframe(1).f_globals.get("__name__", "").startswith("rtspec."):
            self.__dict__["_users_attributes"] = self._users_attributes | {name}

    def allocate(
        self,
        core: Struct,
        dtype: DTypeLike,
        portable: bool,
        tick_hz: float,
        resync_after: int | None = None,
    ) -> None:
        """For a subclass's `__init__`: allocate and compile, so that no sample pays for either."""
        self._variant = Variant(arguments.precision(dtype), bool(portable))
        self._settings = copy.deepcopy(self._settings)
        self._core = core  # its starting values, on which a further stage can be built
        self.tick_hz = arguments.number("tick_hz", tick_hz, 1e-18, 1e21)
        counts, result = np.zeros(len(Status)), np.zeros(2)
        if resync_after is not None:
            resync_after = arguments.integer("resync_after", resync_after, 1)
        self.resync_after = resync_after
        values = stream.Stream(
            clock=new_clock(self.tick_hz, resync_after or 0),
            counts=counts,
            filter=core,
            result=result,
        )
        notice_reloads()
        self._bind(pack(values, self._variant))
        # Fresh state is mostly zeros: keep only the rest for reset().
        words = memory_of(self.state).view(np.uint64)
        self._fresh_at = np.flatnonzero(words)
        self._fresh_words = words[self._fresh_at]

    _allocate = allocate  # its released name

    def _bind(self, state: State) -> None:
        self.state = state
        self._address = state.__index__()
        process = stream.process_with_residuals if self._has_residual else self._process_kernel
        self._process = entry(process, state, release_gil=True)
        self._slice_length = _slice_length(state)
        kinds: list[type] = [np.float64, np.uint8, *[self._variant.real] * (2 + self._has_residual)]
        self._no_options = *(_NOT_GIVEN[kind] for kind in kinds), 1
        self._peak = entry(stream.peak, state)
        kernel = address_of(stream.update_weighted, state)
        fallback = partial(_update, entry(stream.update_weighted, state), state)
        self._update = fast_update(kernel, self._address, fallback, Filter.update.__doc__ or "")
        if type(self).update is Filter.update:
            self.__dict__["update"] = self._update

    def update(self, t: float, x: float, noise_var: float | None = None) -> Status:
        """Take one sample. Returns Status.OK, or what else became of it.

        `noise_var` is this sample's own noise variance, which only BayesSpectrum weighs by.
        """
        return self._update(t, x, noise_var)

    def process(
        self,
        t: ArrayLike,
        x: ArrayLike,
        noise_var: ArrayLike | None = None,
        *,
        out: Array | None = None,
        status: Array | None = None,
        spectra: Array | None = None,
        every: int = 1,
        residual: Array | None = None,
    ) -> int:
        """Take many samples in one compiled loop, and return how many were used.

        The caller's buffers have a row for each sample. `status` (uint8) gets each Status, `out`
        the values named by `columns` (see `empty_results`), and `spectra` the amplitudes on the
        grid. Only each `every`-th sample used is recorded; other rows are NaN. `residual` gets
        each used sample less its tones, from a filter that has a `residual`.
        """
        # For a short block, the checks below cost more than the samples do.
        is_plain = noise_var is out is status is spectra is residual is None and type(every) is int
        if is_plain and every == 1 and _is_plain_vector(t) and _is_plain_vector(x):
            if t.dtype == _DOUBLE and len(t) == len(x) <= self._slice_length:
                if x.dtype == _DOUBLE:
                    return self._process(self._address, t, x, _NO_FLOATS, *self._no_options)
                if x.dtype == _FLOAT:
                    return self._process(self._address, t, _NO_DOUBLES, x, *self._no_options)
        times = arguments.vector("t", filter_seconds(self.state, t))
        count, real = len(times), self._variant.real
        doubles, floats = split_by_precision(x, times.shape)
        variances = _NO_DOUBLES
        if noise_var is not None:
            each = np.full(count, noise_var) if np.ndim(noise_var) == 0 else noise_var
            variances = arguments.vector("noise_var", each, count)
        every = arguments.integer("every", every, 1)
        if spectra is not None and not self.grid_size:
            raise ValueError(f"spectra needs a frequency grid, which {type(self).__name__} lacks")
        buffers = [
            optional_buffer("status", status, (count,), np.uint8),
            optional_buffer("out", out, self._results_shape(count), real),
            optional_buffer("spectra", spectra, (count, self.grid_size), real),
        ]
        if self._has_residual:
            buffers.append(optional_buffer("residual", residual, (count,), real))
        elif residual is not None:
            raise ValueError(f"residual needs a ToneTracker: {type(self).__name__} has none")
        for rows in buffers[1:]:
            rows.fill(np.nan)
        return in_slices(
            lambda *vectors: self._process(self._address, *vectors, every),
            self.state,
            count,
            (times, doubles, floats, variances, *buffers),
        )

    @property
    def _has_residual(self) -> bool:
        # A user's subclass may have a `residual` of its own, which the kernels know nothing of.
        return read_residual.resolve(type(self._core)) is not read_residual

    def empty_results(self, samples: int) -> Array:
        """A buffer for `process(..., out=)`."""
        return np.empty(self._results_shape(samples), self.dtype)

    def _results_shape(self, samples: int) -> tuple[int, ...]:
        rows = () if "track" not in self.columns else (self.rows_per_sample,)
        return (samples, *rows, len(self.columns))

    @property
    def grid_size(self) -> int:
        """The size of the filter's frequency grid."""
        return 0

    def peak(self) -> tuple[float, float]:
        """The strongest line's frequency in Hz and its amplitude; (0, 0) while there is none."""
        return self._peak(self._address)

    def peaks(self, limit: int = 8) -> list[tuple[float, float]]:
        """Up to `limit` lines as (frequency in Hz, amplitude), strongest first."""
        limit = arguments.integer("limit", limit, 1, arguments.MAX_FREQUENCIES)
        freqs_hz, amplitudes = np.zeros((2, limit), self.dtype)
        found = entry(find_lines, self.state.filter)(self.state.filter, freqs_hz, amplitudes, limit)
        lines = zip(freqs_hz[:found].tolist(), amplitudes[:found].tolist(), strict=True)
        return sorted(lines, key=lambda line: -line[1])

    @property
    def given_arguments(self) -> dict[str, Any]:
        """The arguments that the filter was built with, by name; defaults are left out."""
        return {name: arguments.in_own_unit(name, v) for name, v in self._settings.items()}

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self._variant.real)

    @property
    def portable(self) -> bool:
        """Whether the filter runs the plain loops that match its exported C bit for bit."""
        return self._variant.portable

    @property
    def counts(self) -> dict[Status, int]:
        """How many samples have had each status."""
        return dict(zip(Status, self.state.counts.tolist(), strict=True))

    @property
    def state_bytes(self) -> int:
        return memory_of(self.state).size

    def reset(self) -> None:
        """Forget every sample."""
        words = memory_of(self.state).view(np.uint64)
        words.fill(0)
        words[self._fresh_at] = self._fresh_words

    def copy(self) -> Self:
        """An independent filter in the same state."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin.__setstate__(self._users_values())  # for those in slots
        twin._bind(clone(self.state))
        return twin

    def fresh(self, **changes: Any) -> Self:
        """A new filter with the same arguments but for `changes`, such as dtype or portable.

        A filter that this one is built on is given the changes that it alone takes.
        """
        own = inspect.signature(type(self).__init__).parameters
        passed_on = {name: value for name, value in changes.items() if name not in own}
        sources = {name: f for name, f in self._settings.items() if isinstance(f, Filter)}
        rebuilt = {name: source.fresh(**passed_on) for name, source in sources.items()}
        kept = {name: value for name, value in changes.items() if name in own or not sources}
        return subclassing.construct(type(self), self._settings | rebuilt | kept)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the filter to a file, atomically, for `rtspec.load`."""
        from rtspec.filters import saving

        saving.save(self, path)

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = self.copy()
        twin.__setstate__(subclassing.deep_copies(self._users_values(), memo))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        from rtspec.filters import saving

        return *saving.reduce(self), self.__getstate__() or None

    def __getstate__(self) -> dict[str, Any]:
        return subclassing.picklable(self._users_values(), Filter)

    def __setstate__(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)
        self._users_attributes = self._users_attributes.union(values)

    def _users_values(self) -> dict[str, Any]:
        """What a subclass or a user has set, but for views of the state, which `_bind` makes."""
        values = {n: getattr(self, n) for n in sorted(self._users_attributes) if hasattr(self, n)}
        return {n: v for n, v in values.items() if not subclassing.is_view(v, self.state)}

    def __repr__(self) -> str:
        with np.printoptions(threshold=6):
            settings = ", ".join(f"{name}={value!r}" for name, value in self._settings.items())
        return f"{type(self).__name__}({settings})"
