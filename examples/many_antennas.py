"""A scheme of your own with many antennas: slotted ALOHA with a pilot, and a matched beam.

racfade decode-sim --scheme examples/many_antennas.py:Beams --antennas 16 --n 3200 --ka 2 --ebn0 -2
"""

import numpy as np
from numpy.typing import NDArray

import racfade

PILOTS, DATA = 40, 200


class Beams:
    def __init__(self, channel: racfade.Rayleigh, n: int = 30_000, k: int = 100) -> None:
        """With a parameter ``channel``, the command line passes the one that its flags name."""
        self.channel, self.n, self.k = channel, n, k
        self.code = racfade.LdpcCode.design(DATA, k)
        self.slots = n // (PILOTS + DATA)

    def encode(
        self, messages: NDArray[np.uint8], *, ebn0_db: float, rng: np.random.Generator
    ) -> NDArray[np.float64]:
        users, length = len(messages), PILOTS + DATA
        words = np.hstack([np.ones((users, PILOTS)), 1.0 - 2.0 * self.code.encode(messages)])
        places = length * rng.integers(self.slots, size=(users, 1)) + np.arange(length)
        x = np.zeros((users, self.n))
        np.put_along_axis(x, places, words, axis=1)
        return x * np.sqrt(self.channel.codeword_energy(self.k, ebn0_db) / length)

    def decode(self, y: NDArray[np.complex128], *, ebn0_db: float) -> NDArray[np.uint8]:
        """``y`` is (n, antennas), or (n,) for one antenna."""
        slots = y[: self.slots * (PILOTS + DATA)].reshape(self.slots, PILOTS + DATA, -1)
        gains = slots[:, :PILOTS].mean(axis=1)
        order = np.argsort(-np.linalg.norm(gains, axis=1))
        llr = 4 * np.einsum("sta,sa->st", slots[order, PILOTS:], gains[order].conj()).real
        out = self.code.decode(llr, schedule="layered", iterations=30)
        return out.messages[out.converged]


if __name__ == "__main__":
    for antennas in (4, 16):
        scheme = Beams(racfade.Rayleigh(antennas=antennas), n=3200)
        table = racfade.simulate(scheme, ka=2, ebn0_db=[-4, 0], trials=200)
        print(table.select("antennas", "ebn0_db", "pupe", "pupe_high"))
