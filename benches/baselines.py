"""Each baseline's time and memory for a frame of 100 users on one core, at its authors' setting."""

import multiprocessing
import os
import resource
import sys

import racfade

# Near the energy that each needs. No energy serves 100 users of two-step-rach.
EBN0_DB = {
    "ccs-amp": 2.15,
    "spread-polar": 0.6,
    "fasura": -12.5,
    "pilot-mrc": -12.0,
    "ccs-covariance": -8.0,
    "odma": 0.4,
    "musa": 10.0,
    "scma": 10.0,
    "rsma": 10.0,
    "two-step-rach": 8.0,
}
FRAMES = 5


def measure(name: str) -> None:
    def seconds(trials: int) -> float:
        table = racfade.simulate(name, ka=100, ebn0_db=EBN0_DB[name], trials=trials, threads=1)
        return float(table["seconds"].item())

    seconds(1)  # the imports
    each = seconds(FRAMES) / FRAMES
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{name}: {each:.2g} s a frame, {megabytes:.0f} MB")


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for scheme in sys.argv[1:] or EBN0_DB:
        process = multiprocessing.get_context("spawn").Process(target=measure, args=[scheme])
        process.start()
        process.join()
