"""A scheme of your own: slotted ALOHA with a pilot, QPSK, and one user decoded in each slot.

python examples/pilot_aloha.py      # its threshold beside the bounds, in pilot_aloha.png
racfade decode-sim --scheme examples/pilot_aloha.py:PilotAloha --ka 5 --ebn0 12,16
"""

import numpy as np
from numpy.typing import NDArray

import racfade

PILOTS = 20
DATA = 150


class PilotAloha:
    def __init__(self, n: int = 30_000, k: int = 100) -> None:
        self.n, self.k = n, k
        self.code = racfade.LdpcCode.design(2 * DATA, k)
        self.slots = n // (PILOTS + DATA)

    def encode(
        self, messages: NDArray[np.uint8], *, ebn0_db: float, rng: np.random.Generator
    ) -> NDArray[np.complex128]:
        """(users, k) bits to (users, n) codewords. The pilot spends energy like any symbol."""
        users, length = len(messages), PILOTS + DATA
        bits = 1.0 - 2.0 * self.code.encode(messages)
        words = np.hstack([np.ones((users, PILOTS)), (bits[:, ::2] + 1j * bits[:, 1::2]) / 2**0.5])
        words *= np.sqrt(self.k * 10 ** (ebn0_db / 10) / length)
        x = np.zeros((users, self.n), complex)
        for row, word, slot in zip(x, words, rng.integers(self.slots, size=users), strict=True):
            row[slot * length : (slot + 1) * length] = word
        return x

    def decode(self, y: NDArray[np.complex128], *, ebn0_db: float) -> NDArray[np.uint8]:
        """(n,) received symbols to (m, k) bits, surest first."""
        slots = y[: self.slots * (PILOTS + DATA)].reshape(self.slots, -1)
        gains = slots[:, :PILOTS].mean(axis=1)
        strongest = np.argsort(-np.abs(gains))
        busy = strongest[PILOTS * np.abs(gains[strongest]) ** 2 > 3]
        matched = 8**0.5 * slots[busy, PILOTS:] * gains[busy, None].conj()
        out = self.code.decode(matched.view(float), schedule="layered", iterations=30)
        return out.messages[out.converged]


if __name__ == "__main__":
    loads = [2, 8]
    mine = racfade.threshold(PilotAloha(), ka=loads, precision=1, progress=True)
    bounds = racfade.bound(loads, curves=["converse", "aloha-fbl-tight"], fold=1)
    print(mine.select("ka", "ebn0_db", "ebn0_db_low", "ebn0_db_high"))
    racfade.plot([mine, bounds], out="pilot_aloha.png")
