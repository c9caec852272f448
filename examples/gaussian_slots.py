"""A scheme of your own on the Gaussian channel: slotted ALOHA with BPSK and two power levels.

racfade decode-sim --scheme examples/gaussian_slots.py:GaussianSlots --ka 4 --ebn0 3,5 --trials 200
"""

import numpy as np
from numpy.typing import NDArray

import racfade

LENGTH = 400
LEVELS = np.array([0.7, 1.3])  # of the energy; their mean is 1


class GaussianSlots:
    channel = racfade.Gaussian()  # so n counts real uses, and the noise is N(0, 1)
    energy_limit = "mean"

    def __init__(self, ka: int, n: int = 30_000, k: int = 100) -> None:
        """With a parameter ``ka``, racfade makes a scheme for each load."""
        self.ka, self.n, self.k = ka, n, k
        self.code = racfade.LdpcCode.design(LENGTH, k)
        self.slots = n // LENGTH

    def _power(self, ebn0_db: float) -> float:
        return self.channel.codeword_energy(self.k, ebn0_db) / LENGTH

    def encode(
        self, messages: NDArray[np.uint8], *, ebn0_db: float, rng: np.random.Generator
    ) -> NDArray[np.float64]:
        users = len(messages)
        amplitudes = np.sqrt(self._power(ebn0_db) * rng.choice(LEVELS, (users, 1)))
        places = LENGTH * rng.integers(self.slots, size=(users, 1)) + np.arange(LENGTH)
        x = np.zeros((users, self.n))
        np.put_along_axis(x, places, amplitudes * (1.0 - 2.0 * self.code.encode(messages)), axis=1)
        return x

    def decode(self, y: NDArray[np.float64], *, ebn0_db: float) -> NDArray[np.uint8]:
        """It knows Ka, and tries only that many slots: the loudest."""
        slots = y[: self.slots * LENGTH].reshape(self.slots, LENGTH)
        loudest = np.argsort(-slots.var(axis=1))[: self.ka]
        out = self.code.decode(2 * np.sqrt(self._power(ebn0_db)) * slots[loudest])
        return out.messages[out.converged]


if __name__ == "__main__":
    table = racfade.simulate(GaussianSlots, ka=[2, 4], ebn0_db=[3, 5], trials=200)
    print(table.select("ka", "ebn0_db", "pupe", "pupe_high", "mean_energy"))
