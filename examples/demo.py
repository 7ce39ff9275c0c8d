"""`make demo`: the seasons in a CO2 record, then a latency verdict on a sensor stream."""

import os
import shlex
import sys
from pathlib import Path

from firmware_sim.cli.main import main as firmware_sim
from rtspec.cli.main import main as rtspec

RECORD = os.path.relpath(Path(__file__).with_name("co2_mauna_loa.csv"))
SEASONS = "--freqs 0.125/yr:3/yr:0.125/yr --memory 8yr --band 0.5/yr:3/yr --plot out/co2.png"
SENSOR = "--rate 1kHz --jitter 100us --dropouts 2% --freqs 10:320:10 --budget 50us --fifo 4"


def main() -> int:
    Path("out").mkdir(exist_ok=True)
    print("1. Weekly CO2 at Mauna Loa, with gaps and a trend. The first run compiles the kernels.")
    print(f"\n$ rtspec run {shlex.quote(RECORD)} {SEASONS}", flush=True)
    if status := rtspec(["run", RECORD, *SEASONS.split()]):
        return status
    print("\nThe picture is in out/co2.png.\n")

    print("2. A generated sensor stream with jitter and drop-outs, against a budget per sample.")
    print(f"\n$ firmware-sim replay {SENSOR}", flush=True)
    return firmware_sim(["replay", *SENSOR.split()])


if __name__ == "__main__":
    sys.exit(main())
