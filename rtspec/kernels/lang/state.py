"""A struct packed into one block of memory, which holds no address and so can be copied."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtspec.kernels.lang.scalars import Variant
from rtspec.kernels.lang.structs import Field, Layout, Struct

ALIGNMENT = 64  # a cache line, and the widest vector

# A load waits for an earlier store at the same place in another page. So arrays of these many
# bytes, which a loop may walk side by side, are set a little apart.
LARGE, STAGGER = 2048, 320


class State:
    """What a kernel is handed. From Python, fields read as scalars, array views and States."""

    __slots__ = ("_layout", "_memory", "_start", "_views")

    def __init__(self, layout: Layout, memory: NDArray[np.uint8], start: int = 0) -> None:
        self._layout, self._memory, self._start = layout, memory, start
        self._views: dict[str, Any] = {}

    def __index__(self) -> int:
        """The address, as compiled code takes it."""
        return int(self._memory.ctypes.data) + self._start

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._layout.fields:
            raise AttributeError(name)
        view = self._view(name)
        return view.item() if isinstance(view, np.ndarray) and view.ndim == 0 else view

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_"):
            object.__setattr__(self, name, value)
        else:
            self._view(name)[...] = value

    def _view(self, name: str) -> Any:
        if name not in self._views:
            self._views[name] = self._make_view(self._layout.fields[name])
        return self._views[name]

    def _make_view(self, field: Field) -> Any:
        at = self._start + self._layout.offsets[field.name]
        storage = self._layout.variant.storage
        if field.is_struct:
            return State(self._layout.child(field.name), self._memory, at)
        if not field.is_array:
            return np.ndarray((), storage(field.kind), self._memory, at)
        distance, *shape = np.ndarray(3, np.int64, self._memory, at).tolist()
        element = storage(field.kind.element)
        return np.ndarray(shape[: field.kind.ndim], element, self._memory, at + distance)


def layout_of(state: State) -> Layout:
    return state._layout


def memory_of(state: State) -> NDArray[np.uint8]:
    """The whole block that holds `state`."""
    return state._memory


def clone(state: State) -> State:
    memory = _aligned_zeros(state._memory.size)
    memory[:] = state._memory
    return State(state._layout, memory, state._start)


def walk(state: State, prefix: str = "") -> Iterator[tuple[str, Field, Any]]:
    """Every field at every depth: its dotted path, and a writable view or a State."""
    for name, field in state._layout.fields.items():
        view = state._view(name)
        yield prefix + name, field, view
        if field.is_struct:
            yield from walk(view, f"{prefix}{name}.")


def pack(values: Struct, variant: Variant) -> State:
    """Allocate a struct's memory, once: all scalars first, then each array on its own line."""
    layout = Layout.of(values, variant)
    slots = []
    end = layout.header_bytes
    for at, field, array in _arrays(values, layout, 0):
        end += -end % ALIGNMENT
        slots.append((at, [end - at, *array.shape, 0][:3]))
        size = array.size * variant.storage(field.kind.element).itemsize
        end += size + (STAGGER if size >= LARGE else 0)
    memory = _aligned_zeros(end + -end % ALIGNMENT)
    for at, slot in slots:
        np.ndarray(3, np.int64, memory, at)[:] = slot
    state = State(layout, memory)
    _fill(state, values)
    return state


def _arrays(values: Struct, layout: Layout, start: int) -> Iterator[tuple[int, Field, Any]]:
    for name, field in layout.fields.items():
        at, value = start + layout.offsets[name], getattr(values, name)
        if field.is_struct:
            yield from _arrays(value, layout.child(name), at)
        elif field.is_array:
            if np.ndim(value) != field.kind.ndim:
                raise TypeError(f"{name} must have {field.kind.ndim} dimensions")
            yield at, field, np.asarray(value)


def _fill(state: State, values: Struct) -> None:
    for name, field in state._layout.fields.items():
        if field.is_struct:
            _fill(getattr(state, name), getattr(values, name))
        else:
            setattr(state, name, getattr(values, name))


def _aligned_zeros(size: int) -> NDArray[np.uint8]:
    block = np.empty(size + ALIGNMENT, np.uint8)
    block.fill(0)  # touch each page now, so that no sample pays for a page fault
    skip = -block.ctypes.data % ALIGNMENT
    return block[skip : skip + size]
