"""Translated expressions: their C text, their type, and all that they depend on or change."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import Any, NamedTuple

import numpy as np

from firmware_sim.export import text
from firmware_sim.export.source import Notes, Refusal
from rtspec.kernels.lang import real


class Scalar(Enum):
    REAL = "real"
    INT = "int"
    BOOL = "bool"
    UINT32 = "uint32"
    UINT64 = "uint64"
    INT16 = "int16"  # only as an element of an array: it is read as an int
    # Two that exist only on their way into a cast.
    CARRY = "uint32 arithmetic, which wraps in C but not on the host until cast with uint32()"
    BIG = "an int beyond 32 bits, which needs uint32() or uint64()"

    def __str__(self) -> str:
        return self.value


REAL, INT, BOOL, UINT32, UINT64, INT16, CARRY, BIG = Scalar
SCALARS: dict[Any, Scalar] = {
    real: REAL,
    int: INT,
    np.int32: INT,
    np.int16: INT16,
    bool: BOOL,
    np.uint32: UINT32,
    np.uint64: UINT64,
}


def scalar_of(annotation: Any) -> Scalar:
    if annotation not in SCALARS:
        name = getattr(annotation, "__name__", annotation)
        raise Refusal(f"the type {name} is not exported: use real, int, bool, uint32 or uint64")
    return SCALARS[annotation]


def element_of(array: np.ndarray[Any, Any]) -> Scalar:
    return REAL if array.dtype.kind == "f" else scalar_of(array.dtype.type)


@dataclass(frozen=True)
class Vector:
    element: Scalar
    ndim: int = 1

    def __str__(self) -> str:
        return f"a {'vector' if self.ndim == 1 else 'table'} of {self.element}"


@dataclass(eq=False)
class Record:
    """A C struct type. Instances share one if their sizes and constants are the same."""

    struct: type  # the Struct class
    views: dict[str, Any]  # of the first instance's scalars and arrays
    children: dict[str, "Record"]
    field: str  # that holds the first instance
    label: str = ""  # its part of the names of its type, macros and tables
    c_name: str = ""

    def __str__(self) -> str:
        return self.struct.__name__


Type = Scalar | Vector | Record | tuple[Scalar, ...] | None


class Member(NamedTuple):
    record: Record
    name: str


@dataclass(eq=False)
class Definition:
    """A macro, a table or a helper, written to the file only if something uses it."""

    section: str
    name: str
    lines: list[str]
    uses: frozenset[Any] = frozenset()
    notes: Notes = field(default_factory=Notes)  # of a macro, whose one line is bare


@dataclass(eq=False)
class Table(Definition):
    """A constant array. Its `lines` are the comment above it."""

    element: str = ""
    values: Any = None


@dataclass(eq=False)
class Variable:
    name: str
    type: Type
    is_parameter: bool = False
    sources: set[Any] = field(default_factory=set)  # for a pointer: the places assigned to it

    @property
    def is_pointer(self) -> bool:
        return isinstance(self.type, Vector | Record)


class Rank(IntEnum):
    """How tightly an expression binds in C."""

    CHOICE = 0
    OR = 1
    AND = 2
    BITS = 3
    COMPARISON = 4
    SHIFT = 5
    SUM = 6
    PRODUCT = 7
    UNARY = 8
    ATOM = 9


@dataclass(frozen=True)
class Value:
    """A place is a Member, a Definition of a table, or a Variable that points to other places."""

    text: str
    type: Type
    rank: Rank = Rank.ATOM
    known: Any = None  # the value, if it is known at export
    uses: frozenset[Any] = frozenset()  # Variables, Members, Definitions and Calls in the text
    reads: frozenset[Any] = frozenset()  # places
    writes: frozenset[Any] = frozenset()
    places: frozenset[Any] = frozenset()  # where a pointer points, or where an element lies
    lengths: tuple["Value", ...] = ()  # of an array, where they are known
    is_short: bool = False  # whether its type in C is plain int, which may have only 16 bits

    def bound(self, rank: int) -> str:
        """The text, in brackets unless it binds at least as tightly as `rank`."""
        return self.text if self.rank >= rank else f"({self.text})"

    @property
    def is_literal(self) -> bool:
        return self.known is not None and not self.uses


def combine(code: str, kind: Type, rank: Rank, *parts: Value, **more: Any) -> Value:
    """An expression made of `parts`, and so with all their dependencies and effects."""
    for name in ("uses", "reads", "writes"):
        more[name] = frozenset(more.get(name, ())).union(*(getattr(p, name) for p in parts))
    return Value(code, kind, rank, **more)


def literal(value: Any) -> Value:
    """A number that has its final type: `Variant.constant` has narrowed any float."""
    if isinstance(value, bool | np.bool_):
        return Value(text.number(value), BOOL, known=bool(value))
    if isinstance(value, np.floating | np.uint32 | np.uint64):
        kind = REAL if isinstance(value, np.floating) else SCALARS[type(value)]
    elif isinstance(value, int | np.signedinteger) and -(2**31) <= int(value) < 2**64:
        value = int(value)
        kind = INT if value < 2**31 else BIG
    else:
        raise Refusal(f"a constant must be a bool, a float or an int within range, not {value!r}")
    code = text.number(np.uint64(value) if kind is BIG else value)
    rank = Rank.UNARY if code[0] in "-(" else Rank.ATOM
    is_short = kind in (INT, UINT32) and abs(int(value)) < 2**16
    return Value(code, kind, rank, known=value, is_short=is_short)


def value_of(variable: Variable) -> Value:
    itself = frozenset({variable})
    return Value(
        variable.name,
        variable.type,
        uses=itself,
        places=itself if variable.is_pointer else frozenset(),
    )


def reached(places: Iterable[Any]) -> set[Any]:
    """These places, and all that the pointers among them may point to."""
    found, waiting = set(), list(places)
    while waiting:
        if (place := waiting.pop()) not in found:
            found.add(place)
            waiting += getattr(place, "sources", ())
    return found


def may_change(writes: Iterable[Any], value: Value) -> bool:
    """Whether writing to these places may alter what `value` reads or writes."""
    written, touched = (
        {place for place in reached(places) if not isinstance(getattr(place, "type", 0), Record)}
        for places in (writes, value.reads | value.writes)
    )
    for one, other in ((written, touched), (touched, written)):
        # A vector that was passed in may be any array.
        if any(isinstance(place, Variable) and place.is_parameter for place in one):
            if any(not isinstance(p, Member) or p.record.views[p.name].ndim for p in other):
                return True
    return bool(written & touched)


def check_any_order(*parts: Value) -> None:
    """C may evaluate operands in any order, so none may change what another sees."""
    for i, part in enumerate(parts):
        if any(may_change(part.writes, other) for other in parts[:i] + parts[i + 1 :]):
            raise Refusal(
                "a call changes what another part of this line uses, and C does not fix their "
                "order: give the call a line of its own"
            )
