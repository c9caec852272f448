"""This version against another, for speed: `python benches/against_release.py PYTHON [ROW...]`.

PYTHON is an interpreter that has the other version, such as 0.3.0. Each row is run by both in turn.
Frames are timed on one core, and bounds as whole processes. Keep the machine quiet.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from typing import NamedTuple

TURNS = 3
FRAMES = "decode-sim --threads 1 --seed 2026 --scheme"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
FIFTY = "--antennas 50 --n 3200 --ka 800"
ROWS = {
    "fasura": f"{FRAMES} fasura --set rounds=100 {FIFTY} --ebn0 -10.8 --trials 2",
    "ccs-amp": f"{FRAMES} ccs-amp --set cancel=0.7 --ka 100 --ebn0 2.15 --trials 6",
    "spread-polar": f"{FRAMES} spread-polar --ka 100 --ebn0 0.6 --trials 10",
    "ccs-covariance": f"{FRAMES} ccs-covariance --ka 100 --ebn0 -7 --trials 3",
    "fading": f"{FRAMES} spread --ka 600 --ebn0 9 --trials 30",
    "gaussian": f"{FRAMES} spread --channel gaussian --energy-limit mean --ka 300 --ebn0 2.5 "
    "--trials 20",
    "antennas": f"{FRAMES} spread {FIFTY} --ebn0 -12 --trials 4",
    "multipath": f"{FRAMES} spread --channel multipath --ka 400 --ebn0 6.4 --trials 10",
    "bound": "bound --ka 100",
    "greedy": "bound --ka 1000 --curve greedy",
}


class Run(NamedTuple):
    seconds: float
    megabytes: float
    result: str


def run(python: str, line: str) -> Run:
    started, words = time.perf_counter(), [python, "-P", "-m", "racfade", *line.split()]
    with subprocess.Popen(
        [*words, "--format", "json"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | (ONE_THREAD if line.startswith(FRAMES) else {}),
    ) as process:
        assert process.stdout is not None
        rows, usage = json.load(process.stdout), os.wait4(process.pid, 0)[2]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    if "trials" in (row := rows[0]):
        return Run(row["seconds"] / row["trials"], megabytes, f"PUPE {row['pupe']:.3f}")
    greedy = next(each for each in rows if each["curve"] == "greedy")
    width = (greedy["ebn0_db_high"] - greedy["ebn0_db_low"]) / 2
    return Run(time.perf_counter() - started, megabytes, f"{greedy['ebn0_db']:.3f} ±{width:.3f}")


def main(other: str, *names: str) -> None:
    print("| Work | Other | This | Times as fast | Other's result | This one's | MB |")
    print("| --- " * 7 + "|")
    for name in names or ROWS:
        turns = [[run(each, ROWS[name]) for each in (other, sys.executable)] for _ in range(TURNS)]
        old, new = (statistics.median(turn[side].seconds for turn in turns) for side in (0, 1))
        (before, after), times = turns[0], f"{old:.3g} s | {new:.3g} s | {old / new:.2f}"
        cells = name, times, before.result, after.result, f"{after.megabytes:.0f}"
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
