"""Timing contenders against each other within one run, and building the C ones."""

import ctypes
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

BASELINES = Path(__file__).parent / "baselines"
C_FLAGS = ["-O3", "-march=native", "-ffast-math"]


@dataclass
class Contender:
    """`run` does `count` units of work, such as samples. `prepare` is called first, untimed."""

    run: object
    count: int = 1
    prepare: object = lambda: None


def race(*contenders, rounds=15):
    """Nanoseconds a unit: the first one's median, times each one's median ratio to it in a round.

    They take turns, so a busy spell falls on all alike, and leaves a round's ratios as they are.
    """
    times = np.empty((rounds + 1, len(contenders)))
    for row in times:
        for i, contender in enumerate(contenders):
            contender.prepare()
            began = time.perf_counter_ns()
            contender.run()
            row[i] = (time.perf_counter_ns() - began) / contender.count
    times = times[1:]  # the first round warms up
    return np.median(times[:, 0]) * np.median(times / times[:, :1], axis=0)


def processing(f, t, x):
    return Contender(lambda: f.process(t, x), len(t), f.reset)


def build_c(name, *flags):
    """Load baselines/NAME.c. It is linked without -ffast-math, which would turn off subnormal
    numbers for the whole process, and so for us too."""
    compiler = os.environ.get("CC", "gcc")
    with tempfile.TemporaryDirectory() as folder:
        source, built, library = BASELINES / f"{name}.c", f"{folder}/c.o", f"{folder}/c.so"
        subprocess.run([compiler, *C_FLAGS, *flags, "-fPIC", "-c", source, "-o", built], check=True)
        subprocess.run([compiler, "-shared", built, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(library)


def c_builds(name, *flags):
    """The baseline as gcc tunes it, and with the widest vectors: we race the faster."""
    builds = [build_c(name, *flags)]
    if os.uname().machine == "x86_64":
        builds.append(build_c(name, *flags, "-mprefer-vector-width=512"))
    return builds


def pointer(array):
    return ctypes.c_void_p(array.ctypes.data)


def uneven_tone(count, rate_hz=200.0, freq_hz=5.0):
    rng = np.random.default_rng(0)
    t = np.cumsum(rng.exponential(1 / rate_hz, count))
    return t, np.sin(2 * np.pi * freq_hz * t) + rng.normal(0, 0.1, count)
