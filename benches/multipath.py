"""A frame of `spread` with echoes, on one core: its time, the channel's part, and the memory."""

import resource
import sys
import time

import racfade
from racfade import Multipath, Ofdm
from racfade.schemes.experiment import CoreExperiment

FRAMES = 20
# Each near the energy that it needs.
CASES = [
    (Multipath(), 30_000, 100, 5.4),
    (Multipath(), 30_000, 300, 6.1),
    (Multipath(), 30_000, 400, 6.4),
    (Multipath(max_doppler=100), 30_000, 100, 5.8),
    (Multipath(max_doppler=100), 30_000, 300, 6.9),
    (Ofdm(antennas=16), 3360, 200, -7.4),
]

if __name__ == "__main__":
    for channel, n, ka, ebn0_db in CASES:
        scheme = racfade.Spread.for_load(ka, n=n, channel=channel)
        table = racfade.simulate(scheme, ka=ka, ebn0_db=ebn0_db, trials=FRAMES, threads=1)
        # The same frames, but not decoded. They take the encoder's time too.
        point, started = CoreExperiment(ka, ebn0_db, "blind", 0), time.perf_counter()
        for index in range(FRAMES):
            scheme._core.frame(point, None, (index, n), None, False)
        share = (time.perf_counter() - started) / table["seconds"].item()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(
            f"{channel}, Ka = {ka}: {table['seconds'].item() / FRAMES:.2g} s a frame, "
            f"{share:.1%} of it for the channel; "
            f"{peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} MB so far"
        )
