"""NAME_init: zero the state, then set the few values that start otherwise."""

import numpy as np

from firmware_sim.export import text
from firmware_sim.export.program import Program
from firmware_sim.export.values import element_of
from rtspec.arguments import Array

FEW = 3  # elements, which are set one by one


def init_function(program: Program) -> list[str]:
    tables: list[str] = []
    body = ["memset(s, 0, sizeof *s);"]
    taken = {"s", "i"}
    for path, _, view in program.structs.fields(program.filter.state):
        values = view.ravel()
        at = np.flatnonzero(values.view(f"u{values.itemsize}"))
        if len(at) <= FEW:
            for flat in at:
                indexes = "".join(f"[{i}]" for i in np.unravel_index(flat, view.shape))
                body.append(f"s->{path}{indexes} = {text.number(values[flat])};")
            continue
        word = path.split(".")[-1].strip("_")
        if not _is_even(at) and 2 * len(at) > len(values) and len(np.unique(values[at])) > 1:
            at = np.arange(len(values))
        indexes = _even_indexes(at, view.shape)
        if not indexes:
            name = text.unused_name(taken, f"{word}_at")
            kind = "uint16_t" if at[-1] < 2**16 else "uint32_t"
            tables += text.table(f"{kind} {name}", at, text.INDENT)
            indexes = _flat_indexes(f"{name}[i]", view.shape)
        value = text.number(values[at[0]])
        if values[at].tobytes() != values[at[:1]].tobytes() * len(at):
            name = text.unused_name(taken, f"{word}_start")
            kind = program.symbols.c_type(element_of(values))
            tables += text.table(f"{kind} {name}", values[at], text.INDENT)
            value = f"{name}[i]"
        body.append(f"for (int32_t i = 0; i < {len(at)}; i++) {{")
        body += [f"{text.INDENT}s->{path}{indexes} = {value};", "}"]
    lines = [part for line in body for part in text.wrapped(line, text.INDENT)]
    return [init_head(program), "{", *text.sections(tables, lines), "}"]


def init_head(program: Program) -> str:
    return f"void {program.name}_init({program.name}_t *s)"


def _is_even(at: Array) -> bool:
    return len(np.unique(np.diff(at))) == 1


def _even_indexes(at: Array, shape: tuple[int, ...]) -> str:
    """The subscripts of evenly spaced elements, such as a diagonal, or "" for others."""
    if not _is_even(at):
        return ""
    axes = np.unravel_index(at, shape)
    if all(_is_even(axis) and axis[1] >= axis[0] for axis in axes):
        return "".join(f"[{_progression(axis)}]" for axis in axes)
    flat = _progression(at)
    return _flat_indexes(flat if "+" not in flat else f"({flat})", shape)


def _progression(at: Array) -> str:
    step = at[1] - at[0]
    terms = [f"{at[0]}"] * bool(at[0]) + ["i" if step == 1 else f"{step} * i"] * bool(step)
    return " + ".join(terms) or "0"


def _flat_indexes(flat: str, shape: tuple[int, ...]) -> str:
    return f"[{flat}]" if len(shape) == 1 else f"[{flat} / {shape[1]}][{flat} % {shape[1]}]"
