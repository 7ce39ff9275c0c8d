"""The full Bayesian filter and KalmanAR beside plain C, with both sides held to 256-bit vectors.

Numba fixes its processor at import, so the race runs in a process of its own.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from llvmlite import binding

from bench import bench_ar, bench_bayes
from bench.harness import build_c


def test_plain_c_on_avx2(figures, benchmark):
    features = binding.get_host_cpu_features()
    if not features.get("avx2"):
        pytest.skip("needs an x86-64 host with AVX2")
    features.update({name: False for name in features if name.startswith(("avx512", "avx10"))})
    held = os.environ | {"NUMBA_CPU_FEATURES": features.flatten()}
    command = [sys.executable, "-m", "bench.bench_avx2"]
    options = {"env": held, "cwd": Path(__file__).parent.parent}
    printed = benchmark.pedantic(subprocess.check_output, (command,), options)
    for name, ours, theirs, target in map(json.loads, printed.splitlines()):
        detail = f"{ours:.1f} ns a sample, C {theirs:.1f}"
        figures(f"{name}, AVX2: speed over plain C", theirs / ours, at_least=target, detail=detail)


if __name__ == "__main__":
    for bins, count in bench_bayes.COUNTS.items():
        build = build_c("bayes", f"-DM={bins}", "-mno-avx512f")
        print(json.dumps([f"bayes {bins}", *bench_bayes.race_plain_c(bins, count, [build]), 1.7]))
    build = build_c("ar", "-DP=4", "-DKALMAN", "-mno-avx512f")
    print(json.dumps(["kalman 4", *bench_ar.race_plain_c("kalman", 4, [build])[:2], 1]))
