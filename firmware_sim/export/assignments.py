"""Translates the statements that give a value to a variable, a field or an element."""

import ast
from dataclasses import replace
from typing import Any

from firmware_sim.export import flow, operators, text
from firmware_sim.export.expressions import Expressions, Unit, check_writable
from firmware_sim.export.flow import Block, Statement
from firmware_sim.export.source import Refusal
from firmware_sim.export.values import (
    BIG,
    CARRY,
    INT16,
    Rank,
    Scalar,
    Type,
    Value,
    Variable,
    Vector,
    check_any_order,
    combine,
    may_change,
    value_of,
)
from rtspec.kernels.lang import Kernel


class Assignments(Expressions):
    def __init__(self, program: Unit, kernel: Kernel[..., Any]) -> None:
        super().__init__(program, kernel)
        self.variables: dict[str, Variable] = {}
        self.taken = set(map(self._c_name, self.assignments))

    def _c_name(self, name: str) -> str:
        hides_a_global = name.lower().startswith(f"{self.symbols.prefix.lower()}_")
        return f"{name}_" if hides_a_global else text.identifier(name)

    def _temporary(self, wish: str, kind: Type) -> Variable:
        variable = Variable(text.unused_name(self.taken, self._c_name(wish)), kind)
        self.variables[f"({variable.name})"] = variable
        return variable

    def _Expr(self, node: ast.Expr) -> Block:
        value = self.value(node.value)
        if not value.writes:
            return []
        if isinstance(value.type, tuple):
            return self._receive(value, [self._temporary("unused", kind) for kind in value.type])
        code = value.text if value.type is None else f"(void){value.bound(Rank.UNARY)}"
        return [Statement("do", replace(value, text=code))]

    def _AnnAssign(self, node: ast.AnnAssign) -> Block:
        return self._assign(node.target, self.value(node.value)) if node.value else []

    def _Assign(self, node: ast.Assign) -> Block:
        if len(node.targets) == 1 and isinstance(node.targets[0], ast.Tuple):
            return self._unpack(node.targets[0].elts, node.value)
        value, block = self.value(node.value), list[Statement]()
        if len(node.targets) > 1 and value.known is None:
            value = self._hold("value", value, block)
        return block + [line for target in node.targets for line in self._assign(target, value)]

    def _hold(self, wish: str, value: Value, block: Block) -> Value:
        """Evaluate now, into a new variable, what is needed later."""
        variable = self._temporary(wish, self._variable_type(value))
        block += self._set(variable, value)
        return value_of(variable)

    def _variable_type(self, value: Value) -> Type:
        kind = value.type
        if kind is None or kind in (CARRY, BIG) or isinstance(kind, tuple):
            held = "a tuple: unpack it" if isinstance(kind, tuple) else kind
            raise Refusal(f"a variable cannot hold {held}")
        if isinstance(kind, Vector) and kind.ndim > 1:
            raise Refusal("a variable can name only one table")
        return kind

    def _variable(self, name: str, kind: Type) -> Variable:
        if name == "_":
            return self._temporary("unused", kind)
        variable = self.variables.setdefault(name, Variable(self._c_name(name), kind))
        if variable.type != kind:
            raise Refusal(f"{name} is {variable.type} and cannot become {kind}")
        self.bindings[name] = value_of(variable)
        return variable

    def _set(self, variable: Variable, value: Value) -> Block:
        if variable.is_pointer:
            variable.sources |= value.places
        return [Statement("assign", value, (variable,))]

    def _assign(self, target: ast.expr, value: Value) -> Block:
        if not isinstance(target, ast.Name):
            place = self._target(target)
            check_any_order(place, value)
            code = f"{place.text} = {self.stored(value, place.type).text}"
            return [
                Statement("do", combine(code, None, Rank.ATOM, place, value, writes=place.places))
            ]
        only_value = self.assignments[target.id] == 1
        if only_value and isinstance(value.type, Vector) and value.type.ndim > 1 and value.lengths:
            self.bindings[target.id] = value
            return []
        variable = self._variable(target.id, self._variable_type(value))
        if only_value:
            known = {"known": value.known, "lengths": value.lengths}
            self.bindings[target.id] = replace(value_of(variable), **known)
        return self._set(variable, value)

    def _target(self, node: ast.expr) -> Value:
        place = self.place(node)
        if not isinstance(place.type, Scalar) or not place.places:
            raise Refusal(
                "only a variable, an element or a scalar that is not Const is assigned to"
            )
        check_writable(place.places)
        return place

    def _AugAssign(self, node: ast.AugAssign) -> Block:
        is_variable = isinstance(node.target, ast.Name)
        place = flow.NOTHING if is_variable else self._target(node.target)
        left, right = self.value(node.target), self.value(node.value)
        result = operators.binary(node.op, left, right)
        if place.type is INT16:
            return self._assign(node.target, result)
        code = f"{left.text} {operators.BINARY[type(node.op)][0]}= {right.text}"
        if isinstance(node.target, ast.Name):
            variable = self._variable(node.target.id, self._variable_type(result))
            return [Statement("update", replace(result, text=code), (variable,))]
        self.stored(result, place.type)
        return [Statement("do", combine(code, None, Rank.ATOM, result, writes=place.places))]

    def _unpack(self, targets: list[ast.expr], node: ast.expr) -> Block:
        if isinstance(node, ast.Tuple):
            return self._assign_together(targets, [self.value(part) for part in node.elts])
        block: Block = []
        call = self.value(node)
        if not isinstance(call.type, tuple):
            raise Refusal(f"{call.type} cannot be unpacked")
        self._check_count(len(targets), len(call.type))
        received = []
        for target, kind in zip(targets, call.type, strict=True):
            if isinstance(target, ast.Name):
                received.append(self._variable(target.id, kind))
            else:
                received.append(self._temporary(f"new_{_noun(target)}", kind))
                block += self._assign(target, value_of(received[-1]))
        return self._receive(call, received) + block

    def _assign_together(self, targets: list[ast.expr], values: list[Value]) -> Block:
        """Python evaluates every value before it assigns any, as in a swap."""
        self._check_count(len(targets), len(values))
        block: Block = []
        has_effects = any(value.writes for value in values)
        for i, target in enumerate(targets):
            if has_effects or self._depends(values[i], targets[:i]):
                values[i] = self._hold(f"new_{_noun(target)}", values[i], block)
        for target, value in zip(targets, values, strict=True):
            block += self._assign(target, value)
        return block

    def _depends(self, value: Value, targets: list[ast.expr]) -> bool:
        return any(
            self.variables.get(target.id) in value.uses
            if isinstance(target, ast.Name)
            else may_change(self._written_by(target), value)
            for target in targets
        )

    def _written_by(self, target: ast.expr) -> frozenset[Any]:
        while isinstance(target, ast.Subscript):
            target = target.value
        return self.value(target).places

    def _check_count(self, wanted: int, given: int) -> None:
        if wanted != given:
            raise Refusal(f"{wanted} values are needed here, not {given}")

    def _receive(self, call: Value, variables: list[Variable]) -> Block:
        pointers = [f"&{variable.name}" for variable in variables]
        return [Statement("do", with_outputs(call, pointers), tuple(variables))]


def with_outputs(call: Value, pointers: list[str]) -> Value:
    if not pointers:
        return call
    if call.rank is not Rank.ATOM:
        raise Refusal("a tuple must come straight from a call")
    separator = "" if call.text.endswith("()") else ", "
    return replace(call, text=f"{call.text[:-1]}{separator}{', '.join(pointers)})")


def _noun(target: ast.expr) -> str:
    while isinstance(target, ast.Subscript):
        target = target.value
    return target.attr if isinstance(target, ast.Attribute) else getattr(target, "id", "value")
