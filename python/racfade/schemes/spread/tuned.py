"""The designs that were tuned by simulation. ``tools/tune_spread.py`` makes their table again."""

import csv
import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

TABLE = Path(__file__).with_name("tuned.csv")


class Tuned(NamedTuple):
    # The setting.
    receiver: str
    taps: int  # a user's unknown gains: the antennas, times the lags that an echo can reach
    n: int
    k: int
    ka: int
    pupe: float
    # The best design there.
    length: int
    signature_bits: int
    crc: int
    # What was measured of it, at its least energy.
    burden: float  # the energy that a word needs, over the least that is derived for it
    near_misses: float  # the two kinds of false alarm, for each user
    noise_words: float


@cache
def rows() -> list[Tuned]:
    kinds = Tuned.__annotations__
    with TABLE.open(encoding="utf-8", newline="") as file:
        read = list(csv.DictReader(file))
    return [Tuned(**{name: kinds[name](cell) for name, cell in row.items()}) for row in read]


def nearest(receiver: str, taps: int, load: float) -> Tuned:
    """By the ratio of the taps, where a tie goes to the fewer; and then by that of Ka k / n."""

    def distance(row: Tuned) -> tuple[float, int, float]:
        ratios = taps / row.taps, load / (row.ka * row.k / row.n)
        return max(ratios[0], 1 / ratios[0]), row.taps, abs(math.log(ratios[1]))

    return min((row for row in rows() if row.receiver == receiver), key=distance)
