"""Finds the load at which each design of `spread` loses half its frames.

The energy is so high that only interference matters. A staircase adds users after a frame that is
decoded, and removes some after one that is lost, so it settles around that load.
"""

import statistics
from concurrent.futures import ThreadPoolExecutor

from racfade import Rayleigh, Spread, simulate

EBN0_DB, STEP, FRAMES, SEED = 30, 0.02, 24, 2026
WEAK_LEVELS = {1400: (0.15, 0.27), 1500: (0.25, 0.25), 1650: (0.35, 0.17), 1800: (0.4, 0.1)}


def with_weak(scheme: Spread, share: float, power: float) -> Spread:
    return scheme._adjusted(levels=[(share, power), (1 - share, 1.0)])


# Each with a number of users to start from.
EQUAL = Spread.for_load(1100)
DESIGNS = [(Spread(), 1150), (EQUAL, 1300)]
DESIGNS += [(with_weak(EQUAL, *weak), ka) for ka, weak in WEAK_LEVELS.items()]
DESIGNS += [
    (with_weak(Spread.for_load(900, channel=Rayleigh(asynchronous=True)), 0.4, 0.1), 1600),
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
