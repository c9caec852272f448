"""A frame of `spread` under multipath on one core: its time, the channel's part, and the memory."""

import resource
import sys
import time

import numpy as np

import racfade
from racfade import Multipath

FRAMES = 5
# Each near the energy that it needs.
CASES = [
    (Multipath("flat", max_delay=0), 100, 8.9),
    (Multipath(), 100, 5.4),
    (Multipath(), 400, 6.6),
    (Multipath(), 600, 7.7),
    (Multipath(antennas=4), 100, -2.0),
]

if __name__ == "__main__":
    for channel, ka, ebn0_db in CASES:
        scheme = racfade.Spread.for_load(ka, channel=channel)
        table = racfade.simulate(scheme, ka=ka, ebn0_db=ebn0_db, trials=FRAMES, threads=1)
        words, started = np.ones((50, scheme.n), complex), time.perf_counter()
        channel.transmit(words, np.random.default_rng(0))
        for_the_channel = (time.perf_counter() - started) * ka / len(words)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(
            f"{channel}, Ka = {ka}: {table['seconds'].item() / FRAMES:.2g} s a frame, "
            f"{for_the_channel:.2g} s of it for the channel; "
            f"{peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} MB so far"
        )
