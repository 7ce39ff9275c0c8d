"""The integer filter's C: no overflow, no floating point, and its cost on a Cortex-M0+."""

import re

import numpy as np
import pytest
from c_tools import OPTIMISED, SANITIZERS, STRICT, needs, run, run_main

import rtspec
from firmware_sim.export import export
from firmware_sim.export.program import Program
from firmware_sim.export.twin import LINE_LIMIT, Twin
from firmware_sim.targets import run_on_target

GRID_HZ = np.arange(1.0, 33.0)
# Each puts other constants, and so other products and shifts, at their limits.
SETTINGS = {
    "usual": {},
    "one-bin-short-memory": {"freqs_hz": [50], "memory_s": 0.01},
    "longest-memory": {"freqs_hz": [25, 5, 50.5], "memory_s": 500, "tick_hz": 2e11},
    "fine-grid": {"freqs_hz": np.arange(4, 6, 0.05), "memory_s": 0.5, "tick_hz": 200},
    "past-half-the-rate": {"freqs_hz": np.arange(50, 700, 50), "resync_after": 1},
    "large-grid": {"freqs_hz": np.arange(1, 200) / 2, "memory_s": 3},
}
DRIVER = """
#include <stdio.h>
#include "f.h"
int main(void)
{
    static f_t s;
    unsigned long tick;
    long x, count = 0;
    f_init(&s);
    while (scanf("%lu %ld", &tick, &x) == 2) {
        const int32_t status = f_update(&s, (uint32_t)tick, (int32_t)x);
        int32_t out[3 + 2 * LIMIT + 1 + F_BINS] = {0};
        out[0] = status;
        f_peak(&s, &out[1], &out[2]);
        out[3 + 2 * LIMIT] = f_lines(&s, &out[3], &out[3 + LIMIT], LIMIT);
        f_amplitudes(&s, &out[4 + 2 * LIMIT]);
        if (++count % 100 == 0) {
            for (unsigned i = 0; i < sizeof out / sizeof *out; i++) printf("%ld ", (long)out[i]);
            puts("");
        }
    }
    return 0;
}
"""


def make(**changes):
    return rtspec.IntegerSpectrum(**{"freqs_hz": GRID_HZ, "rate_hz": 200, "memory_s": 1} | changes)


def violent_stream(step_ticks):
    """Full-scale square waves and noise, on even, bunched, still, leaping and wild times."""
    random, n = np.random.default_rng(0), np.arange(600)
    squares = [np.where(n // half % 2, 32767, -32768) for half in (1, 2, 4, 20, 300)]
    signals = [*squares, random.choice([32767, -32768], 600), random.integers(-(2**31), 2**31, 600)]
    paces = [
        np.ones(600),
        random.exponential(1, 600),
        np.where(n % 8, 0.01, 8),
        n % 100 == 0,
        np.full(600, 11.7),
        np.where(n % 50, 1, random.uniform(0, 2**32 / step_ticks, 600)),
    ]
    pairs = [(pace, signals[(i + j) % 7]) for j in (0, 3, 5) for i, pace in enumerate(paces)]
    steps, x = map(np.concatenate, zip(*pairs, strict=True))
    x[::97] = -(2**31)
    return np.cumsum(np.round(steps * step_ticks).astype(np.int64)) % 2**32, x


@needs("gcc")
@pytest.mark.filterwarnings("ignore:steady")
@pytest.mark.parametrize("name", SETTINGS)
def test_nothing_overflows_under_the_sanitizers_and_the_host_agrees(tmp_path, name):
    filter = make(**SETTINGS[name])
    export(filter, "f", tmp_path)
    ticks, x = violent_stream(filter.tick_hz / filter.rate_hz)
    samples = list(zip(ticks.tolist(), x.tolist(), strict=True))
    stdin = "".join(f"{tick} {value}\n" for tick, value in samples)
    flags = *STRICT, *SANITIZERS, f"-DLIMIT={LINE_LIMIT}"
    rows = np.loadtxt(run_main(tmp_path, DRIVER, *flags, stdin=stdin).splitlines())

    twin, expected = Twin(Program(filter, "f")), []
    for count, (tick, value) in enumerate(samples, 1):
        status = twin.update(tick, float(value))
        if count % 100 == 0:
            expected.append(np.r_[status, *map(twin.read, ("peak", "lines", "amplitudes"))])
    np.testing.assert_array_equal(rows, expected)
    assert twin.filter.saturations > 500 and rows[:, 2].max() > 256 * 1000


@needs("gcc")
def test_it_builds_without_a_warning_and_names_no_floating_type(tmp_path):
    for path in export(make(resync_after=5), "f", tmp_path):
        assert not re.search(r"\b(float|double)\b", path.read_text())
    run(tmp_path, "gcc", *OPTIMISED, "-DF_SELFTEST_MAIN", "f.c", "f_selftest.c", "-o", "main")
    run(tmp_path, "./main")


def test_every_table_stays_in_an_avrs_flash_though_kernels_are_given_its_elements(tmp_path):
    tables = re.findall(
        r"^static const .*\] = ", export(make(), "f", tmp_path)[1].read_text(), re.M
    )
    assert any("f_sines[512][4]" in table for table in tables)
    assert all("F_FLASH" in table for table in tables)


@needs("arm-none-eabi-gcc", "arm-none-eabi-nm")
def test_no_routine_for_floats_or_division_is_linked_into_the_update(tmp_path):
    export(make(resync_after=5), "f", tmp_path)
    kept = [f"-Wl,-u,f_{word}" for word in ("init", "peak", "amplitudes", "process_int16")]
    flags = (
        "-mcpu=cortex-m0plus -O2 -nostartfiles -ffunction-sections -Wl,--gc-sections,-e,f_update"
    )
    run(tmp_path, "arm-none-eabi-gcc", *flags.split(), *kept, "f.c", "-o", "f.elf")
    linked = re.findall(r" [TtW] (\w+)", run(tmp_path, "arm-none-eabi-nm", "f.elf"))
    library = {name for name in linked if not name.startswith(("f_", "_"))}
    library |= {name for name in linked if re.search("aeabi|[sd]f[23]|div", name)}
    assert "f_update" in linked and library == {"memset", "__aeabi_lmul"}


@pytest.mark.parametrize("freqs_hz", [GRID_HZ, np.geomspace(10, 90, 32)], ids=["even", "uneven"])
def test_32_frequencies_fit_the_budget_of_a_cortex_m0plus(freqs_hz):
    pytest.importorskip("unicorn")
    random = np.random.default_rng(0)
    ticks = np.cumsum(random.integers(4000, 6000, 400))
    ticks[300:] -= ticks[299]  # a restart
    x = 40_000 * np.sin(2 * np.pi * 12.4e-6 * ticks) + random.normal(0, 1000, 400)
    done = run_on_target(make(freqs_hz=freqs_hz, resync_after=5), ticks, x, "cortex-m0plus")
    assert done.matches_host, done.mismatch
    assert done.worst_instructions <= 3200 and done.state_bytes <= 1100
