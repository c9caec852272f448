"""Power control in a cell: each user knows its own path gain, and a far one sends louder.

python examples/power_control.py    # the same scheme with it and without, at one mean energy
"""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import racfade

DECAY, SHADOWING_DB = 3.76, 8  # of the macro cell in 3GPP TR 36.814
NEAREST = 0.07  # of the cell's radius


def path_gains(rng: Generator, users: int) -> NDArray[Any]:
    """A user's state. It is 1 at the cell's edge, if nothing is in the way."""
    distance = np.sqrt(rng.uniform(NEAREST**2, 1, users))
    return distance**-DECAY * 10 ** (rng.normal(0, SHADOWING_DB, users) / 10)


def gains(rng: Generator, users: int, states: NDArray[Any], control: float = 0) -> NDArray[Any]:
    """Rayleigh fading, which no user knows, on top of its path gain and any power control."""
    fading = rng.normal(0, math.sqrt(0.5), (users, 2)).view(complex)
    return fading * np.sqrt(states * powers(states, control))[:, None]


def powers(states: NDArray[Any], control: float) -> NDArray[Any]:
    """They make up for this share of the path loss in dB, and their mean is 1."""
    order = 2 + control * DECAY
    by_distance = 2 / order * (1 - NEAREST**order) / (1 - NEAREST**2)
    by_shadowing = math.exp((control * SHADOWING_DB * math.log(10) / 10) ** 2 / 2)
    return np.asarray(states**-control / (by_distance * by_shadowing))


cell = racfade.Fading(gains, states=path_gains, name="cell")


class PowerControl:
    energy_limit = "mean"

    def __init__(self, ka: int, n: int = 30_000, k: int = 100, control: float = 0.5) -> None:
        self.n, self.k, self.control, self.channel = n, k, control, cell
        # The receiver is designed for the law of what arrives. It never sees a state.
        arriving = racfade.Fading(partial(gains, control=control), states=path_gains)
        self.spread = racfade.Spread.for_load(ka, n=n, k=k, channel=arriving)

    def encode(
        self, messages: NDArray[np.uint8], *, ebn0_db: float, rng: Generator, states: NDArray[Any]
    ) -> NDArray[Any]:
        words = self.spread.encode(messages, ebn0_db=ebn0_db, rng=rng)
        return words * np.sqrt(powers(states, self.control))[:, None]

    def decode(self, y: NDArray[Any], *, ebn0_db: float) -> NDArray[np.uint8]:
        return self.spread.decode(y, ebn0_db=ebn0_db)


if __name__ == "__main__":
    settings = {"control": [0, 0.5]}
    table = racfade.simulate(PowerControl, ka=100, ebn0_db=5, settings=settings, trials=50)
    print(table.select("settings", "pupe", "pupe_low", "pupe_high", "mean_energy"))
