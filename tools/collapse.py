"""Finds the load at which each design of `spread` loses half its frames.

The energy is so high that only interference matters. A staircase adds users after a frame that is
decoded, and removes some after one that is lost, so it settles around that load.
"""

import statistics
from concurrent.futures import ThreadPoolExecutor

from racfade import Rayleigh, Spread, simulate

EBN0_DB, STEP, FRAMES, SEED = 30, 0.02, 24, 2026
# Each with a load to start from.
DESIGNS = [(Spread(), 1150)]
DESIGNS += [(Spread.for_load(ka), ka + 200) for ka in (1100, 1200, 1300, 1450, 1600)]
DESIGNS += [
    (Spread.for_load(1400, channel=Rayleigh(asynchronous=True)), 1600),
    (Spread.for_load(360, n=3200, channel=Rayleigh(antennas=8)), 450),
    (Spread.for_load(1200, n=3200, channel=Rayleigh(antennas=50)), 1400),
]


def collapse(scheme: Spread, ka: int) -> str:
    loads = []
    for frame in range(FRAMES):
        table = simulate(scheme, ka=ka, ebn0_db=EBN0_DB, trials=1, seed=SEED + frame, threads=1)
        ka += round(STEP * ka) * (1 if table["pupe"].item() < 0.3 else -1)
        loads.append(ka)
    settled = loads[FRAMES // 4 :]
    spread = f"{statistics.mean(settled):.0f} ({min(settled)} to {max(settled)})"
    return f"{scheme.channel}, {table['code'].item()}: {spread}"


with ThreadPoolExecutor(2) as pool:
    print(*pool.map(lambda design: collapse(*design), DESIGNS), sep="\n")
