"""What RV32IMAFC instructions do to a path."""

import re
from collections.abc import Callable, Sequence

from firmware_sim.bound import arithmetic
from firmware_sim.bound.arithmetic import Operation
from firmware_sim.bound.instruction import (
    Effect,
    Exit,
    Instruction,
    Way,
    branch,
    computed,
    forgetting,
    refusal,
    selection,
    trap,
)
from firmware_sim.bound.paths import Fork, Path
from firmware_sim.bound.words import LEAST, Word, add, unknown, wrap
from firmware_sim.targets.cores import require
from firmware_sim.targets.toolchain import FLASH_START


def _named(prefix: str, first: int, last: int) -> list[str]:
    return [f"{prefix}{n}" for n in range(first, last + 1)]


_NAMES = [
    *("zero", "ra", "sp", "gp", "tp", *_named("t", 0, 2), "s0", "s1", *_named("a", 0, 7)),
    *(*_named("s", 2, 11), *_named("t", 3, 6), *_named("ft", 0, 11), *_named("fa", 0, 7)),
    *_named("fs", 0, 11),
]
_NUMBERS = {name: number for number, name in enumerate(_NAMES)}
# Short forms and aliases, in terms of the base instructions.
_SPELT_OUT = {
    "c.li": "addi {0} zero {1}",
    "c.mv": "addi {0} {1} 0",
    "mv": "addi {0} {1} 0",
    "c.addi16sp": "addi sp sp {1}",
    "c.addi4spn": "addi {0} {1} {2}",
    "neg": "sub {0} zero {1}",
    "not": "xori {0} {1} -1",
    "seqz": "sltiu {0} {1} 1",
    "snez": "sltu {0} zero {1}",
    "sltz": "slt {0} {1} zero",
    "sgtz": "slt {0} zero {1}",
    **{f"b{test}z": f"b{test} {{0}} zero {{1}}" for test in ("eq", "ne", "lt", "ge")},
    "blez": "bge zero {0} {1}",
    "bgtz": "blt zero {0} {1}",
    "j": "jal zero {0}",
    "jr": "jalr zero {0} 0",
    "ret": "jalr zero ra 0",
}


_OPERATIONS: dict[str, Operation] = {
    "add": arithmetic.plus,
    "sub": arithmetic.minus,
    "and": arithmetic.bit_and,
    "or": arithmetic.bit_or,
    "xor": arithmetic.bit_xor,
    "sll": arithmetic.counted_by(31, arithmetic.shift_left),
    "srl": arithmetic.counted_by(31, arithmetic.shift_right),
    "sra": arithmetic.counted_by(31, arithmetic.shift_right_signed),
    "mul": arithmetic.times,
    "mulh": arithmetic.high_product(LEAST, LEAST),
    "mulhu": arithmetic.high_product(0, 0),
    "mulhsu": arithmetic.high_product(LEAST, 0),
    **dict.fromkeys(("div", "divu"), arithmetic.quotient),
    **dict.fromkeys(("rem", "remu"), arithmetic.remainder),
}
_TESTS: dict[str, Callable[[Path, Word, Word], Fork]] = {
    "beq": Path.if_equal,
    "bne": lambda path, a, b: path.if_equal(a, b)[::-1],
    "blt": Path.if_less,
    "bge": lambda path, a, b: path.if_less(a, b)[::-1],
    "bltu": lambda path, a, b: path.if_less(a, b, 0),
    "bgeu": lambda path, a, b: path.if_less(a, b, 0)[::-1],
}
_SIZES = {"b": 1, "h": 2, "w": 4}


class Riscv:
    first_argument, stack_pointer, link = _NUMBERS["a0"], _NUMBERS["sp"], _NUMBERS["ra"]
    clobbered: Sequence[int] = tuple(
        n for name, n in _NUMBERS.items() if re.fullmatch(r"ra|f?[at]\d+", name)
    )

    def __init__(self, flash: bytes) -> None:
        capstone = require("capstone")
        mode = capstone.CS_MODE_RISCV32 | capstone.CS_MODE_RISCVC
        self._flash, self._capstone = flash, capstone.Cs(capstone.CS_ARCH_RISCV, mode)

    def decode(self, address: int) -> list[Instruction]:
        code = self._flash[address - FLASH_START :][:4]
        for _, size, name, operands in self._capstone.disasm_lite(code, address, 1):
            name, *words = _base_form(name, re.findall(r"[^\s,()]+", operands))
            understood = _instruction(address, size, name, words)
            return [understood or refusal(size, address, f"{name} {operands}")]
        return [refusal(2, address, code.hex())]


def _base_form(name: str, words: list[str]) -> list[str]:
    if spelling := _SPELT_OUT.get(name) or _SPELT_OUT.get(name.removeprefix("c.")):
        return spelling.format(*words).split()
    name = name.removeprefix("c.").removesuffix("sp")
    if name in ("jal", "jalr") and len(words) == 1:
        return [name, "ra", words[0], "0"]
    if name.removesuffix("i") in _OPERATIONS and len(words) == 2:
        return [name, words[0], *words]
    return [name, *words]


def _operand(word: str) -> Callable[[Path], Word]:
    if register := _NUMBERS.get(word):
        return lambda path: path.read(register)
    number = 0 if word == "zero" else wrap(int(word, 0))
    return lambda path: number


def _instruction(address: int, size: int, name: str, words: list[str]) -> Instruction | None:
    if name in _TESTS:
        test, a, b = _TESTS[name], _operand(words[0]), _operand(words[1])
        return branch(size, address, address + int(words[2], 0), lambda p: test(p, a(p), b(p)))
    if name in ("jal", "jalr"):
        return _jump(address, size, name, words)
    if name in ("unimp", "ebreak"):
        return trap(size)
    if name in ("nop", "fence"):
        return Instruction(size)
    effect = _effect(address, name, words)
    return effect and Instruction(size, effect)


def _jump(address: int, size: int, name: str, words: list[str]) -> Instruction:
    link = _NUMBERS[words[0]]
    way = Way.CALL if link else Way.RETURN if words[1] in ("ra", "t0") else Way.JUMP
    base = _operand(str(address) if name == "jal" else words[1])
    offset = int(words[1 if name == "jal" else 2], 0)

    def leave(path: Path) -> list[Exit]:
        target = add(base(path), offset)
        path.registers[link] = address + size
        return computed(path, way, target, address)

    known = (address + size,) if link else (address + offset,) if name == "jal" else ()
    return Instruction(size, None, leave, known)


def _effect(address: int, name: str, words: list[str]) -> Effect | None:
    if not words or words[0] not in _NUMBERS:
        return None
    first = _NUMBERS[words[0]]

    def giving(result: Callable[[Path], Word | None]) -> Effect:
        def effect(path: Path) -> None:
            path.registers[first] = result(path)

        return effect

    if transfer := re.fullmatch(r"(f?)([ls])([bhw])(u?)", name):
        offset, base, size = int(words[1], 0), _operand(words[2]), _SIZES[transfer[3]]
        if transfer[2] == "l":
            return giving(lambda p: p.load(add(base(p), offset), size, not transfer[4]))
        return lambda p: p.store(add(base(p), offset), p.registers[first] if first else 0, size)
    if name in ("lui", "auipc"):
        number = wrap((int(words[1], 0) << 12) + address * (name == "auipc"))
        return giving(lambda path: number)
    if name in ("fmv.s", "fmv.w.x", "fmv.x.w"):
        source = _NUMBERS[words[1]]
        return giving(lambda path: path.registers[source] if source else 0)
    if name in ("feq.s", "flt.s", "fle.s"):
        return giving(lambda path: unknown((0, 1, 1)))
    if name.startswith("f") and ".s" in name:
        return forgetting([first])
    if len(words) != 3:
        return None
    operation = _OPERATIONS.get(name) or _OPERATIONS.get(name.removesuffix("i"))
    if not (operation or name.startswith("slt")):
        return None
    a, b = _operand(words[1]), _operand(words[2])
    if name == "srai" and int(words[2], 0) == 31:
        return lambda path: selection(path.if_less(a(path), 0), first, -1, 0)
    if operation:
        return giving(lambda path: operation(path.facts, a(path), b(path)))
    least = 0 if name.endswith("u") else LEAST
    return lambda path: selection(path.if_less(a(path), b(path), least), first, 1, 0)
