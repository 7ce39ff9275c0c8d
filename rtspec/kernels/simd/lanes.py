"""A small vocabulary for writing vector IR."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from functools import wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from rtspec.kernels.lang import Variant
from rtspec.kernels.lang.pointers import StructType, VectorType, read_field, tag

I32, I64 = ir.IntType(32), ir.IntType(64)


class Lanes:
    """Builds IR on vectors of `width` reals."""

    def __init__(self, context: Any, builder: Any, variant: Variant) -> None:
        self.context, self.builder, self.variant = context, builder, variant
        self.itemsize = np.dtype(variant.real).itemsize
        features = context.codegen().magic_tuple()[2].split(",")
        register = 64 if "+avx512f" in features else 32 if "+avx" in features else 16
        self.width = register // self.itemsize
        self.registers = 32 if register == 64 or "+neon" in features else 16
        self.scalar = ir.FloatType() if self.itemsize == 4 else ir.DoubleType()

    def of_width(self, width: int) -> "Lanes":
        """For vectors of several registers, or of part of one."""
        other = copy(self)
        other.width = width
        return other

    @property
    def vector(self) -> Any:
        return ir.VectorType(self.scalar, self.width)

    @property
    def zero(self) -> Any:
        return self.splat(0.0)

    def constant(self, values: Sequence[float]) -> Any:
        return ir.Constant(self.vector, [float(value) for value in values])

    def splat(self, value: Any, width: int | None = None) -> Any:
        width = width or self.width
        if not isinstance(value, ir.Value):
            return self.constant([value] * width)
        empty = ir.Constant(ir.VectorType(value.type, width), None)
        return self.shuffle([0] * width, self.builder.insert_element(empty, value, I32(0)))

    def shuffle(self, picks: Sequence[int], first: Any, second: Any = None) -> Any:
        mask = ir.Constant(ir.VectorType(I32, len(picks)), list(picks))
        return self.builder.shuffle_vector(first, first if second is None else second, mask)

    def swap(self, pairs: Any) -> Any:
        """(b, a) for each pair of lanes (a, b)."""
        return self.shuffle([lane ^ 1 for lane in range(self.width)], pairs)

    def twice(self, pairs: Any, which: int) -> Any:
        """(a, a) or (b, b) for each pair of lanes (a, b)."""
        return self.shuffle([lane & ~1 | which for lane in range(self.width)], pairs)

    def alternate(self, even: Any, odd: Any) -> Any:
        """The even lanes of one vector and the odd lanes of another."""
        return self.shuffle(
            [lane + self.width * (lane & 1) for lane in range(self.width)], even, odd
        )

    def with_lane(self, lane: int, of: Any, others: Any) -> Any:
        return self.shuffle([k + self.width * (k == lane) for k in range(self.width)], others, of)

    def fenced(self, value: Any) -> Any:
        """The same value. LLVM will not merge the shuffles around it into one dear one."""
        return self.call("arithmetic.fence", value)

    def call(self, name: str, *args: Any) -> Any:
        kind = args[0].type
        signature = ir.FunctionType(kind, [kind] * len(args))
        is_vector = isinstance(kind, ir.VectorType)
        suffix = f"v{kind.count}{kind.element.intrinsic_name}" if is_vector else kind.intrinsic_name
        name = f"llvm.{name}.{suffix}"
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, signature, name), args
        )

    def fma(self, a: Any, b: Any, c: Any) -> Any:
        """a b + c, fused where the host can."""
        return self.call("fmuladd", a, b, c)

    def add(self, values: Sequence[Any]) -> Any:
        """The sum of vectors, as a tree."""
        if len(values) == 1:
            return values[0]
        half = len(values) // 2
        return self.builder.fadd(self.add(values[:half]), self.add(values[half:]))

    def total(self, value: Any) -> Any:
        """The sum of one vector's lanes."""
        while (half := value.type.count // 2) >= 1:
            low, high = (self.shuffle(range(at, at + half), value) for at in (0, half))
            value = self.builder.fadd(low, high)
        return self.builder.extract_element(value, I32(0))

    def totals(self, rows: Sequence[Any]) -> Any:
        """A vector whose lane r is the sum of the lanes of rows[r]: a transpose that adds."""
        span = 1
        while len(rows) > 1:
            own = [lane + self.width * bool(lane & span) for lane in range(self.width)]
            across = [pick ^ span for pick in own]
            pairs = zip(rows[::2], rows[1::2], strict=True)
            halves = ((self.fenced(self.shuffle(own, *p)), self.shuffle(across, *p)) for p in pairs)
            rows = list(map(self.add, halves))
            span *= 2
        return rows[0]

    def variable(self, value: Any) -> Any:
        return cgutils.alloca_once_value(self.builder, value)

    @contextmanager
    def loop(self, start: Any, stop: Any, step: int | None = None) -> Iterator[Any]:
        """Loop from `start` to `stop`, which must be past it, by one vector or by `step`."""
        builder = self.builder
        index = self.variable(I64(start) if isinstance(start, int) else start)
        body = builder.append_basic_block("lanes.body")
        after = builder.append_basic_block("lanes.after")
        builder.branch(body)
        builder.position_at_end(body)
        at = builder.load(index)
        yield at
        following = builder.add(at, I64(step or self.width), flags=["nsw", "nuw"])
        builder.store(following, index)
        again = builder.icmp_signed("<", following, I64(stop) if isinstance(stop, int) else stop)
        builder.cbranch(again, body, after).set_metadata("llvm.loop", self._as_written())
        builder.position_at_end(after)

    def unrolled(self, start: Any, stop: Any, step: int, most: int) -> Iterator[Any]:
        """`loop` for at most `most` turns, written out: values pass from each to the next."""
        builder = self.builder
        after = builder.append_basic_block("lanes.after")
        for turn in range(most):
            at = builder.add(start, I64(turn * step), flags=["nsw", "nuw"])
            if turn:
                body = builder.append_basic_block("lanes.body")
                builder.cbranch(builder.icmp_signed("<", at, stop), body, after)
                builder.position_at_end(body)
            yield at
        builder.branch(after)
        builder.position_at_end(after)

    def _as_written(self) -> Any:
        """Metadata that stops LLVM from unrolling a loop: most run only a few times."""
        module = self.builder.module
        node = ir.MDValue(module, [], name=str(len(module.metadata)))
        node.operands = (node, module.add_metadata(["llvm.loop.unroll.disable"]))
        return node


class Memory:
    """A kernel's vector, read and written a register at a time."""

    def __init__(self, lanes: Lanes, data: Any, field: str, columns: Any = None) -> None:
        self.lanes, self.data, self.field, self.columns = lanes, data, field, columns

    def row(self, index: Any) -> "Memory":
        return self + self.lanes.builder.mul(index, self.columns)

    def __add__(self, offset: Any) -> "Memory":
        offset = I64(offset) if isinstance(offset, int) else offset
        moved = self.lanes.builder.gep(self.data, [offset], inbounds=True)
        return Memory(self.lanes, moved, self.field)

    def afresh(self) -> "Memory":
        """The same memory, from which LLVM will not hoist loads, only to spill them."""
        kind = self.data.type
        nothing = ir.InlineAsm(ir.FunctionType(kind, [kind]), "", "=r,0", side_effect=True)
        same = self.lanes.builder.call(nothing, [self.data], attrs=["nounwind"])
        # Or it would count as a write to every field. llvmlite does not know this attribute.
        set.add(same.attributes, "memory(inaccessiblemem: readwrite)")
        return Memory(self.lanes, same, self.field)

    def load(self, at: Any, kind: Any = None) -> Any:
        builder = self.lanes.builder
        pointer = builder.bitcast((self + at).data, (kind or self.lanes.vector).as_pointer())
        return tag(builder, builder.load(pointer, align=self.lanes.itemsize), "element", self.field)

    def splat(self, at: Any) -> Any:
        return self.lanes.splat(self.load(at, self.lanes.scalar))

    def __getitem__(self, at: Any) -> Any:
        return self.load(at)

    def __setitem__(self, at: Any, value: Any) -> None:
        builder = self.lanes.builder
        pointer = builder.bitcast((self + at).data, value.type.as_pointer())
        store = builder.store(value, pointer, align=self.lanes.itemsize)
        tag(builder, store, "element", self.field)


class Fields:
    """A kernel's struct, whose fields read as IR values, Memory and Fields."""

    def __init__(self, lanes: Lanes, struct: StructType, base: Any) -> None:
        self._lanes, self._struct, self._base = lanes, struct, base

    def __getattr__(self, name: str) -> Any:
        lanes, layout = self._lanes, self._struct.layout
        value = read_field(lanes.context, lanes.builder, self._struct, self._base, name)
        if layout.fields[name].is_struct:
            return Fields(lanes, StructType(layout.child(name)), value)
        if layout.fields[name].is_array:
            data, columns = (lanes.builder.extract_value(value, part) for part in (0, 2))
            return Memory(lanes, data, name, columns)
        return value


def lowering(function: Callable[..., Any]) -> Callable[..., Any]:
    """Turn `function(lanes, *arguments)` into what a kernel's `simd` attribute takes."""

    @wraps(function)
    def lower(context: Any, builder: Any, variant: Variant, kinds: Any, values: Any) -> Any:
        lanes = Lanes(context, builder, variant)

        def wrap(kind: Any, value: Any) -> Any:
            if isinstance(kind, StructType):
                return Fields(lanes, kind, value)
            if isinstance(kind, VectorType):
                return Memory(lanes, builder.extract_value(value, 0), "")
            return value

        return function(lanes, *map(wrap, kinds, values))

    return lower
