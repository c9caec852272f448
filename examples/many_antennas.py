"""A scheme of your own with many antennas: slotted ALOHA with a pilot, and a matched beam.

racfade decode-sim --scheme examples/many_antennas.py:Beams --antennas 16 --n 3200 --ka 2 --ebn0 -2
"""

import numpy as np
from numpy.typing import NDArray

import racfade

PILOTS, DATA = 40, 200


class Beams:
    def __init__(
        self, channel: racfade.Channel, n: int = 30_000, k: int = 100, pilots: int = 1
    ) -> None:
        """With a parameter ``channel``, the command line passes the one that its flags name."""
        self.channel, self.n, self.k, self.pilots = channel, n, k, pilots
        self.code = racfade.LdpcCode.design(DATA, k)
        self.slots = n // (PILOTS + DATA)
        self.book = np.fft.fft(np.eye(PILOTS))[:pilots]  # orthogonal rows

    def amplitude(self, ebn0_db: float) -> float:
        return float(np.sqrt(self.channel.codeword_energy(self.k, ebn0_db) / (PILOTS + DATA)))

    def encode(
        self, messages: NDArray[np.uint8], *, ebn0_db: float, rng: np.random.Generator
    ) -> NDArray[np.complex128]:
        users, length = len(messages), PILOTS + DATA
        slot, pilot = np.divmod(rng.integers(self.slots * self.pilots, size=users), self.pilots)
        words = np.hstack([self.book[pilot], 1.0 - 2.0 * self.code.encode(messages)])
        x = np.zeros((users, self.n), complex)
        np.put_along_axis(x, length * slot[:, None] + np.arange(length), words, axis=1)
        return x * self.amplitude(ebn0_db)

    def in_slots(self, y: NDArray[np.complex128]) -> NDArray[np.complex128]:
        return y[: self.slots * (PILOTS + DATA)].reshape(self.slots, PILOTS + DATA, -1)

    def on_pilots(self, y: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """What each column of ``y`` has along each pilot: a row for each slot and pilot."""
        heard = self.book.conj() @ self.in_slots(y)[:, :PILOTS] / PILOTS
        return heard.reshape(self.slots * self.pilots, -1)

    def decode(self, y: NDArray[np.complex128], *, ebn0_db: float) -> NDArray[np.uint8]:
        """``y`` is (n, antennas), or (n,) for one antenna."""
        gains = self.on_pilots(y)
        order = np.argsort(-np.linalg.norm(gains, axis=1))
        data = self.in_slots(y)[order // self.pilots, PILOTS:]
        llr = 4 * np.einsum("sta,sa->st", data, gains[order].conj()).real
        out = self.code.decode(llr, schedule="layered", iterations=30)
        # A strong user is also heard through the beams of the empty pilots.
        firsts = np.unique(out.messages[out.converged], axis=0, return_index=True)[1]
        return out.messages[out.converged][np.sort(firsts)]

    def diagnose(self, frame: racfade.Frame) -> dict[str, float]:
        """Called only with --diagnose, after ``decode``. It may see all of the frame."""
        if not len(frame.messages):
            return {}
        chosen = np.abs(self.on_pilots(frame.x.T)).argmax(axis=0)
        found = {"pilot_shared": np.mean(np.bincount(chosen)[chosen] > 1)}
        if frame.gains is not None and frame.gains.ndim == 2:
            estimates = self.on_pilots(frame.y)[chosen] / self.amplitude(frame.ebn0_db)
            found["gain_mse"] = np.mean(np.abs(estimates - frame.gains) ** 2)
        return found


if __name__ == "__main__":
    for antennas in (4, 16):
        scheme = Beams(racfade.Rayleigh(antennas=antennas), n=3200)
        table = racfade.simulate(scheme, ka=2, ebn0_db=[-4, 0], trials=200)
        print(table.select("antennas", "ebn0_db", "pupe", "pupe_high"))
