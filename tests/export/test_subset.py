"""What lies outside the subset is refused, with its file and line."""

import importlib.util
import sys
import textwrap

import pytest

from firmware_sim.export import SubsetError, export

MODULE = """\
import math
import numpy as np
from rtspec.filters.base import Filter
from rtspec.kernels.clock import Clock
from rtspec.kernels.interface import step
from rtspec.kernels.lang import *

NAMES = ("a", "b")
DOUBLES = np.ones(3)

class Core(Struct):
    v: Reals
    table: Const[Reals]
    size: Const[int]
    n: int
    word: uint32
    wide: double

@kernel
def bump(s: Core) -> int:
    s.n += 1
    return s.n

@kernel
def clear(v: Reals) -> None:
    v[0] = 0.0

@kernel(host=True)
def only_here(x: real) -> real:
    return x

@step.register
def core_step(s: Core, clock: Clock, x: real) -> int:
{body}
    return 0

class Uncompiled(Filter):
    def __init__(self, portable=True):
        self.allocate(Core(v=np.zeros(3), table=np.ones(3), size=3), np.float32, portable, 1e6)

    def _bind(self, state):
        self.state = state
"""

# The line to be blamed ends in "#".
REFUSED = {
    "x = x * 2 #": "real is mixed with int",
    "x = x / s.n #": "real is mixed with int",
    "if x > 0: #\n    pass": "real is mixed with int",
    "x = min(x, 1) #": "real is mixed with int",
    "x = real(s.n / s.size) #": "use // or real",
    "total = 0\ntotal = x #": "total is int and cannot become real",
    "s.n = x #": "int is needed here, not real",
    "s.word = s.word + 1 #": "uint32 is mixed with int",
    "s.n = int(s.word < s.n) #": "uint32 is mixed with int",
    "clock.ticks += s.word #": "uint64 is mixed with uint32",
    "later = s.word + s.word #": "wraps in C but not on the host",
    "s.word = (s.word + s.word) >> uint32(1) #": "wraps in C but not on the host",
    "s.n = 5000000000 #": "beyond 32 bits",
    "s.n = s.size * 1000000000 #": "does not fit the 32 bits",
    "s.n = s.n << 40 #": "cannot be shifted by 40",
    "s.n = -s.n % 3 #": "no negative numbers",
    "x = x % 1.0 #": "does not take real",
    "x = x ** 2.0 #": "multiply instead",
    "x = 1.0 / 0.0 #": "division by zero",
    "x = math.sin(x) #": "math.sin",
    "x = np.sum(s.v) #": "np.sum",
    "print(x) #": "`print` is not a kernel",
    "x = min(x, x, x) #": "min takes 2 arguments",
    "x = real(s.wide) #": "float64 is not exported",
    "x = NAMES[0] #": "a constant must be",
    "x = DOUBLES[0] #": "a table of integers",
    "x = s.missing #": "no field missing",
    "if x != x: #\n    pass": "use is_nan",
    "if x: #\n    pass": "a condition must be",
    "x = s.v[-1] #": "negative index",
    "clear(s.v[0:2]) #": "the only slice",
    "s.n = len(s.v[1:]) #": "pass the length",
    "items = [x] #": "outside the kernel subset",
    "raise ValueError #": "outside the kernel subset",
    "assert x > 0.0 #": "outside the kernel subset",
    "clear(v=s.v) #": "by position only",
    "s.size = 4 #": "not Const",
    "s.table[0] = x #": "constant array",
    "clear(s.table) #": "constant array",
    "x = only_here(x) #": "under `if HOST:`",
    "core_step(s, clock, x) #": "calls itself",
    "s.n = s.n + bump(s) #": "does not fix their order",
    "s.v[s.n] = real(bump(s)) #": "does not fix their order",
    "for item in s.v: #\n    pass": "over range",
    "for i in range(0, 3, s.n): #\n    pass": "step must be a constant",
    "for i in range(3): #\n    i += 1": "assigned inside its loop",
    "i = 0\nfor i in range(3):\n    pass\ns.n = i #": "counter ends with its loop",
    "while s.n: #\n    break\nelse:\n    pass": "cannot have an else",
}


@pytest.mark.parametrize("body", REFUSED)
def test_refused_with_file_and_line(tmp_path, monkeypatch, body):
    path = tmp_path / "mine.py"
    path.write_text(MODULE.format(body=textwrap.indent(body, "    ")))
    line = [text.endswith("#") for text in path.read_text().splitlines()].index(True) + 1
    spec = importlib.util.spec_from_file_location("mine", path)
    monkeypatch.setitem(sys.modules, "mine", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)

    with pytest.raises(SubsetError) as refusal:
        export(module.Uncompiled(), "f", tmp_path / "out")
    assert str(refusal.value).startswith(f"{path}:{line}: ")
    assert REFUSED[body] in str(refusal.value)
    assert not (tmp_path / "out").exists()
