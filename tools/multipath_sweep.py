"""Whether `spread` decodes on many multipath channels: `python tools/multipath_sweep.py [SEED]`.

Each channel is tried at ample energy, with few users, with the most that get equal powers, and with
the most that get no warning. A line that ends in LOST shows a design that should have warned.
"""

import itertools
import sys
import warnings
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import racfade
from racfade.channels import facts_of
from racfade.criterion import PAPERS_CRITERION
from racfade.schemes.spread.design import Rule

AMPLE_DB, FRAMES, MOST_PUPE = 30, 3, 0.05
PROFILES: list[dict[str, Any]] = [
    *({"profile": name} for name in ("flat", "epa", "eva", "etu", "tdl-a")),
    {"profile": "tdl-b", "delay_spread": 300e-9},
    {"profile": "tdl-c", "delay_spread": 1e-6},
]
RATES = (0.18e6, 1.92e6, 7.68e6)
# Each profile and rate takes the next: n, k, antennas, a delay in symbols, and turns in a frame.
CORNERS = [
    (3200, 100, 1, 64, 8),
    (6000, 100, 1, 0, 8),
    (3200, 32, 1, 64, 0),
    (3200, 100, 2, 16, 2),
    (12_000, 200, 1, 64, 8),
]


def cases() -> Iterator[tuple[racfade.Multipath, int, int]]:
    for (profile, rate), corner in zip(
        itertools.product(PROFILES, RATES), itertools.cycle(CORNERS)
    ):
        n, k, antennas, delay, turns = corner
        limits = {"max_delay": delay / rate, "max_frequency_offset": turns * rate / n}
        yield racfade.Multipath(symbol_rate=rate, antennas=antennas, **profile, **limits), n, k


def loads(channel: racfade.Multipath, n: int, k: int) -> list[int]:
    def rule(ka: int) -> Rule:
        return Rule(ka, n, k, facts_of(channel), "peak", PAPERS_CRITERION)

    # The design, and so what it carries, changes a little with the users that it is for.
    most = rule(rule(n).most_users()).most_users()
    counts = range(1, most + 1)
    equal = bisect_left(counts, True, key=lambda ka: len((rule(ka).usual or {})["levels"]) > 1)
    return [10, equal, most]


def main(seed: str = "2026") -> None:
    for channel, n, k in cases():
        print(f"n={n} k={k} {channel}")
        for ka in loads(channel, n, k):
            with warnings.catch_warnings(record=True, action="always") as warned:
                scheme = racfade.Spread.for_load(ka, n=n, k=k, channel=channel)
            table = racfade.simulate(scheme, ka=ka, ebn0_db=AMPLE_DB, trials=FRAMES, seed=int(seed))
            pupe, false_alarms = table.select("pupe", "false_alarm_rate").row(0)
            verdict = "warns" if warned else "LOST" if pupe > MOST_PUPE else "decodes"
            print(
                f"  Ka={ka}: PUPE {pupe:.3f}, false alarms {false_alarms:.3f}: {verdict}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
