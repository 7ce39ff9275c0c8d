"""What Thumb's arithmetic, logic and floating-point instructions do to a path."""

import re
from collections.abc import Callable

from firmware_sim.bound import arithmetic, thumb_flags
from firmware_sim.bound.arithmetic import Operation, invert
from firmware_sim.bound.instruction import Effect, forgetting
from firmware_sim.bound.paths import Path
from firmware_sim.bound.words import LEAST, Facts, Word, add, unknown, wrap

SP, LR, PC, FIRST_FLOAT = 13, 14, 15, 16
REGISTERS: dict[str, tuple[int, ...]] = {
    **{f"r{n}": (n,) for n in range(13)},
    **{name: (9 + n,) for n, name in enumerate(("sb", "sl", "fp", "ip", "sp", "lr", "pc"))},
    **{f"s{n}": (FIRST_FLOAT + n,) for n in range(32)},
    **{f"d{n}": (FIRST_FLOAT + 2 * n, FIRST_FLOAT + 2 * n + 1) for n in range(16)},
}
Operand = Callable[[Path], Word]


def _anything(facts: Facts, a: Word, b: Word) -> Word:
    return unknown()


_SHIFTS = {
    "lsl": arithmetic.counted_by(255, arithmetic.shift_left),
    "lsr": arithmetic.counted_by(255, arithmetic.shift_right),
    "asr": arithmetic.counted_by(255, arithmetic.shift_right_signed),
    "ror": _anything,
    "rrx": _anything,
}
_OPERATIONS: dict[str, Operation] = {
    **_SHIFTS,
    **dict.fromkeys(("add", "addw", "cmn", "adc"), arithmetic.plus),
    **dict.fromkeys(("sub", "subw", "cmp", "sbc"), arithmetic.minus),
    **dict.fromkeys(("and", "tst"), arithmetic.bit_and),
    **dict.fromkeys(("eor", "teq"), arithmetic.bit_xor),
    **dict.fromkeys(("sdiv", "udiv"), arithmetic.quotient),
    **dict.fromkeys(("mov", "movw"), lambda facts, a, b: b),
    "mvn": lambda facts, a, b: invert(b),
    "movt": lambda facts, a, b: add(arithmetic.narrow(facts, a, 16, False), b, 1 << 16),
    "rsb": lambda facts, a, b: arithmetic.minus(facts, b, a),
    "orr": arithmetic.bit_or,
    "orn": lambda facts, a, b: arithmetic.bit_or(facts, a, invert(b)),
    "bic": lambda facts, a, b: arithmetic.bit_and(facts, a, invert(b)),
    "mul": arithmetic.times,
    "smmul": arithmetic.high_product(LEAST, LEAST),
    "clz": lambda facts, a, b: arithmetic.leading_zeros(facts, b),
    "uxtb": lambda facts, a, b: arithmetic.narrow(facts, b, 8, False),
    "uxth": lambda facts, a, b: arithmetic.narrow(facts, b, 16, False),
    "sxtb": lambda facts, a, b: arithmetic.narrow(facts, b, 8, True),
    "sxth": lambda facts, a, b: arithmetic.narrow(facts, b, 16, True),
}
_TESTS = ("cmp", "cmn", "tst", "teq")
# These write only their first register, or their first two, and leave the conditions alone.
_OPAQUE = r"rev(16|sh)?|rbit|bf[ic]|mrs|sel|pkh..|[su]xta?[bh](16)?|q.?(add|sub)|sm(m|ul|ua|us|l).*"
_OPAQUE_PAIR = r"[su]mlal.*|smlsld.?|umaal"


def register(name: str) -> int:
    return REGISTERS[name][0]


def operand(words: list[str], pc: int) -> Operand:
    """An immediate, or a register with an optional shift such as "lsl #2"."""
    if words[0].startswith("#") or words[0] == "pc":
        number = pc if words[0] == "pc" else wrap(int(words[0][1:], 0))
        return lambda path: number
    source = register(words[0])
    if len(words) == 1:
        return lambda path: path.read(source)
    name, _, amount = words[1].partition(" ")
    shift, count = _SHIFTS[name], operand([amount or "#1"], pc)
    return lambda path: shift(path.facts, path.read(source), count(path))


def effect_of(name: str, words: list[str], pc: int, may_set_flags: bool) -> Effect | None:
    if name.startswith("v"):
        return _floating(name, words)
    if name == "msr":
        return lambda path: thumb_flags.resulted(path, None)
    if name in _OPERATIONS:
        return _operation(name, words, pc, name in _TESTS)
    if name.endswith("s") and name[:-1] in _OPERATIONS:
        return _operation(name[:-1], words, pc, may_set_flags)
    if re.fullmatch(_OPAQUE_PAIR, name):
        return forgetting([register(word) for word in words[:2]])
    if re.fullmatch(_OPAQUE, name):
        return forgetting([register(words[0])])
    return _three_operands(name, words, pc)


def _operation(name: str, words: list[str], pc: int, sets_flags: bool) -> Effect:
    second_at = len(words) - 1 - (words[-1].partition(" ")[0] in _SHIFTS)
    first, second = operand([words[second_at - 1]], pc), operand(words[second_at:], pc)
    result_to = None if name in _TESTS else register(words[0])
    operation = _OPERATIONS[name]

    def finish(path: Path, a: Word, b: Word, carry: int = 0) -> Path:
        result = add(operation(path.facts, a, b), carry)
        if result_to is not None:
            path.registers[result_to] = result
        if sets_flags:
            _set_flags(path, name, a, b, result)
        return path

    def plain(path: Path) -> None:
        finish(path, first(path), second(path))

    def with_carry(path: Path) -> list[Path]:
        a, b = first(path), second(path)
        carries = (1, 0) if name == "adc" else (0, -1)
        sides = zip(thumb_flags.fork_on(path, "hs"), carries, strict=True)
        return [finish(side, a, b, carry) for side, carry in sides if side]

    def by_sign(path: Path) -> list[Path]:
        """Compilers make max(x, 0) of a sign spread over the word."""
        signed = path.read(register(words[-2]))
        sides = [side for side in path.if_less(signed, 0) if side]
        return [finish(side, first(side), second(side)) for side in sides]

    if name in ("adc", "sbc"):
        return with_carry
    spreads_sign = words[-1] == "asr #31" or (name == "asr" and words[-1] == "#0x1f")
    return by_sign if spreads_sign else plain


def _set_flags(path: Path, name: str, a: Word, b: Word, result: Word) -> None:
    if name in ("sub", "cmp", "rsb"):
        thumb_flags.compared(path, *((b, a) if name == "rsb" else (a, b)))
    elif name in ("add", "cmn"):
        thumb_flags.added(path, a, b)
    elif name in ("lsl", "lsr") and isinstance(a, int) and isinstance(b, int) and 0 < b < 32:
        thumb_flags.resulted(path, result, a >> (32 - b if name == "lsl" else b - 1) & 1)
    else:
        thumb_flags.resulted(path, result)


def _three_operands(name: str, words: list[str], pc: int) -> Effect | None:
    if name not in ("mla", "mls", "umull", "smull", "ubfx", "sbfx", "usat", "ssat"):
        return None
    to = register(words[0])
    grouped = [words[1:2], words[2:]] if name.endswith("sat") else [[word] for word in words[1:]]
    operands = [operand(group, pc) for group in grouped]

    def effect(path: Path) -> None:
        facts, (a, b, *rest) = path.facts, [read(path) for read in operands]
        if name in ("mla", "mls"):
            product = arithmetic.times(facts, a, b)
            result = facts.simple(add(rest[0], product, 1 if name == "mla" else -1))
        elif name.endswith("mull"):
            least = LEAST * (name == "smull")
            upper = arithmetic.high_product(least, least)(facts, b, rest[0])
            result = arithmetic.times(facts, b, rest[0])
            path.registers[register(words[1])] = upper
        elif name.endswith("bfx"):
            field = arithmetic.shift_right(facts, a, b)
            result = arithmetic.narrow(facts, field, int(words[3][1:], 0), name == "sbfx")
        else:
            size = 1 << int(words[1][1:], 0) - (name == "ssat")
            result = arithmetic.saturate(facts, b, -size * (name == "ssat"), size - 1)
        path.registers[to] = result

    return effect


def _floating(name: str, words: list[str]) -> Effect | None:
    if name.startswith("vcmp"):
        return forgetting([])
    if name == "vmrs" and words[0].startswith("apsr"):
        return lambda path: thumb_flags.resulted(path, None)
    if not name.startswith("vmov") or words[-1].startswith("#"):
        return forgetting(REGISTERS[words[0]])
    registers = [number for word in words for number in REGISTERS[word]]
    half = len(registers) // 2

    def move(path: Path) -> None:
        moved = [path.registers[source] for source in registers[half:]]
        for to, word in zip(registers, moved, strict=False):
            path.registers[to] = word

    return move
