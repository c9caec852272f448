"""Finds the load at which each design of `spread` loses half its frames.

The energy is so high that only interference matters. A staircase adds users after a frame that is
decoded, and removes some after one that is lost, so it settles around that load.
"""

import statistics
from concurrent.futures import ThreadPoolExecutor

import racfade

EBN0_DB, STEP, FRAMES, SEED = 30, 25, 24, 2026
# Each with a load to start from.
DESIGNS = [(racfade.Spread(), 1150)]
DESIGNS += [(racfade.Spread.for_load(ka), ka + 150) for ka in (1100, 1200, 1300, 1450, 1600)]


def collapse(scheme: racfade.Spread, ka: int) -> str:
    loads = []
    for frame in range(FRAMES):
        options = {"ebn0_db": EBN0_DB, "trials": 1, "seed": SEED + frame, "threads": 1}
        table = racfade.simulate(scheme, ka=ka, **options)
        ka += STEP if table["pupe"].item() < 0.3 else -STEP
        loads.append(ka)
    return f"{table['code'].item()}: {statistics.mean(loads[FRAMES // 4 :]):.0f}"


with ThreadPoolExecutor(2) as pool:
    print(*pool.map(lambda design: collapse(*design), DESIGNS), sep="\n")
