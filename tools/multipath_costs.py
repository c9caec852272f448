"""What each part of `Multipath` costs `spread`: `python tools/multipath_costs.py [CHECKPOINT]`."""

import sys

import racfade
from racfade import Multipath, Spread

KA, SEED = 100, 2027
# The channel, the profile that the design is for, and the search's start and precision in dB.
CASES = [
    (Multipath(), "etu", 5.4, 0.15),
    (Multipath(max_delay=0), "etu", 5.0, 0.15),
    (Multipath(max_frequency_offset=0), "etu", 5.2, 0.15),
    (Multipath(max_delay=0, max_frequency_offset=0), "etu", 4.8, 0.15),
    (Multipath(antennas=2), "etu", 1.3, 0.25),
    (Multipath(antennas=4), "etu", -2.0, 0.25),
    (Multipath("eva"), "eva", 5.9, 0.25),
    (Multipath("eva"), "etu", 5.9, 0.25),
    (Multipath("epa"), "epa", 8.8, 0.25),
    (Multipath("epa"), "etu", 8.8, 0.25),
]


class Elsewhere:
    """A design on a channel that it was not made for."""

    def __init__(self, design: Spread, channel: Multipath) -> None:
        self.n, self.k, self.channel = design.n, design.k, channel
        self.encode, self.decode = design.encode, design.decode


def main(checkpoint: str | None = None) -> None:
    for channel, profile, near_db, precision in CASES:
        scheme: racfade.Scheme = Spread.for_load(KA, channel=channel)
        if profile != channel.profile:
            scheme = Elsewhere(Spread.for_load(KA, channel=Multipath(profile)), channel)
        table = racfade.threshold(
            scheme,
            ka=KA,
            precision=precision,
            narrow=True,
            near_db=near_db,
            seed=SEED,
            checkpoint=checkpoint,
        )
        found = table.select("ebn0_db", "ebn0_db_low", "ebn0_db_high", "false_alarm_rate").row(0)
        shown = "{:.2f} [{:.2f}, {:.2f}] dB, false alarms {:.4f}".format(*found)
        print(f"{channel}, designed for {profile}: {shown}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
