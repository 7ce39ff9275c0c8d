"""Spares Numba work that kernels do not need. The code that it makes stays the same."""

import copy
from functools import cache
from typing import Any

from numba import types
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.errors import TypingError
from numba.core.registry import cpu_target

# For closures and inlined overloads, of which the kernel subset has none.
_NEEDLESS = untyped_passes.InlineClosureLikes, typed_passes.InlineOverloads


class ShortPipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [step for step in pipeline.passes if step[0] not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]


class _Remembering(types.Function):
    """Numba tries every overload of an operator, those for arrays first, each time it meets it."""

    def __init__(self, templates: Any) -> None:
        super().__init__(templates)
        self.known: dict[Any, Any] = {}  # a signature, or why there is none

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        known, key = self.known, (tuple(args), tuple(kws.items()))
        if key not in known:
            try:
                known[key] = super().get_call_type(context, args, kws)
            except TypingError as error:
                known[key] = str(error)
        if isinstance(known[key], str):
            raise TypingError(known[key])
        return known[key]


@cache
def _remembering(kind: Any) -> Any:
    return _Remembering(kind.templates)


def contexts() -> tuple[Any, Any]:
    """Numba's typing and target contexts, as copies: users' own functions are left alone."""
    usual = cpu_target.typing_context

    def resolve_value_type(value: Any) -> Any:
        kind = usual.resolve_value_type(value)
        return _remembering(kind) if getattr(value, "__module__", "") == "_operator" else kind

    typing, target = copy.copy(usual), copy.copy(cpu_target.target_context)
    typing.resolve_value_type, target.typing_context = resolve_value_type, typing
    return typing, target
