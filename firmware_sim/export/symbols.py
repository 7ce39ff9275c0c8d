"""The names at file scope: macros, tables and the helpers that stand for built-in functions."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from firmware_sim.export import text
from firmware_sim.export.operators import c_type
from firmware_sim.export.source import Notes, Refusal
from firmware_sim.export.values import (
    REAL,
    Definition,
    Rank,
    Scalar,
    Table,
    Value,
    Vector,
    element_of,
    literal,
)
from rtspec.kernels.lang import Variant
from rtspec.kernels.status import Status


class Symbols:
    """Every name starts with the export's own, so that two exports can share a program."""

    def __init__(self, prefix: str, variant: Variant, reserved: set[str]) -> None:
        self.prefix, self.variant, self.real = prefix, variant, variant.real
        self.taken = set(reserved)
        self.definitions: dict[Hashable, Definition] = {}

    def c_type(self, kind: Scalar) -> str:
        return c_type(kind, self.real)

    def name(self, *wishes: str) -> str:
        return text.unused_name(self.taken, *(f"{self.prefix}_{w.strip('_')}" for w in wishes))

    def constant(self, name: str, value: Any, notes: Notes, section: str) -> Value:
        """A named number, as a macro, or an array of them, as a table."""
        if isinstance(value, np.ndarray) and value.ndim:
            table = self._table(name.lower(), value, notes)
            return replace(table, lengths=self.lengths(name, value.shape, notes, section))
        value = value[()] if isinstance(value, np.ndarray) else value
        number, name = literal(value), f"{self.prefix}_{name.strip('_')}".upper()
        status = Status.__members__.get(name[len(self.prefix) + 1 :])
        key = (name, number.text)
        if key not in self.definitions:
            if status is not None and number.text == str(status.value):
                self.definitions[key] = Definition(section, name, [])  # the header has it
            else:
                name = text.unused_name(self.taken, name)
                line = f"#define {name} {number.bound(Rank.ATOM)}"
                self.definitions[key] = Definition(section, name, [line], notes=notes)
        macro = self.definitions[key]
        return replace(number, text=macro.name, rank=Rank.ATOM, uses=frozenset({macro}))

    def lengths(
        self, name: str, shape: tuple[int, ...], notes: Notes, section: str
    ) -> tuple[Value, ...]:
        words = ("length",) if len(shape) == 1 else ("rows", "columns")
        return tuple(
            self.constant(f"{name}_{word}", size, Notes(origin=notes.origin), section)
            for word, size in zip(words, shape, strict=True)
        )

    def _table(self, name: str, values: np.ndarray[Any, Any], notes: Notes) -> Value:
        if values.dtype.kind == "f" and values.dtype != self.real:
            raise Refusal(f"{name} is not in the filter's precision")
        element = element_of(values)
        key = (name, values.shape, values.tobytes())
        if key not in self.definitions:
            c_name = self.name(name, f"{name}_table")
            lines = text.comment("\n".join(filter(None, (notes.above, notes.beside))))
            kind = self.c_type(element)
            self.definitions[key] = Table("tables", c_name, lines, element=kind, values=values)
        table = self.definitions[key]
        itself = frozenset({table})
        return Value(table.name, Vector(element, values.ndim), uses=itself, places=itself)

    def helper(self, word: str, kind: Scalar) -> Definition:
        """min, max, abs, is_nan or is_finite, with the host's meaning."""
        if (word, kind) not in self.definitions:
            name = self.name(word if kind is REAL else f"{word}_{kind}")
            self.definitions[word, kind] = self._helper(word, name, self.c_type(kind))
        return self.definitions[word, kind]

    def _helper(self, word: str, name: str, kind: str) -> Definition:
        single = self.real is np.float32
        unsigned = np.uint32 if single else np.uint64
        bits = unsigned.__name__ + "_t"
        note, uses = "", []
        if word in ("min", "max"):
            head = f"{kind} {name}({kind} a, {kind} b)"
            body = [f"return b {'<' if word == 'min' else '>'} a ? b : a;"]
        elif word == "abs":
            head, body = f"{kind} {name}({kind} n)", ["return n < 0 ? -n : n;"]
        elif word == "magnitude_bits":
            note = "The bits of |x|. Tests of them survive -ffast-math, which assumes away NaN."
            head = f"{bits} {name}({kind} x)"
            body = [
                f"volatile union {{ {kind} value; {bits} bits; }} word;",
                "word.value = x;",
                f"return word.bits & {text.number(unsigned(np.iinfo(unsigned).max >> 1))};",
            ]
        else:
            uses = [self.helper("magnitude_bits", REAL)]
            infinity = text.number(self.real(np.inf).view(unsigned))
            head = f"bool {name}({kind} x)"
            body = [f"return {uses[0].name}(x) {'>' if word == 'is_nan' else '<'} {infinity};"]
        lines = [*text.comment(note), f"static inline {head}", "{"]
        lines += [*(text.INDENT + line for line in body), "}"]
        return Definition("helpers", name, lines, frozenset(uses))
