"""A detector that is trained on saved frames, in NumPy, and then scored on fresh ones.

racfade frames --scheme examples/learned_detector.py:Matched --ka 4 --ebn0 0 --trials 20000 \
    --seed 1 --no-decode --without x --out train.npz
python examples/learned_detector.py train.npz
"""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

import racfade

Bits, Floats, Signals = NDArray[np.uint8], NDArray[np.float64], NDArray[np.complex128]


class Matched:
    """Each message has a random word. The list has all of them, by the energy heard along each."""

    n, k, channel = 24, 7, racfade.Rayleigh(antennas=8)

    def __init__(self) -> None:
        turns = np.random.default_rng(0).random((2**self.k, self.n))
        self.book = np.exp(2j * np.pi * turns) / np.sqrt(self.n)

    def numbers(self, messages: Bits) -> NDArray[np.int64]:
        return messages @ (1 << np.arange(self.k))

    def energies(self, y: Signals) -> Floats:
        """Along each word, over their mean. `y` may be a stack of frames."""
        heard = np.sum(np.abs(self.book.conj() @ y) ** 2, axis=-1)
        return heard / heard.mean(axis=-1, keepdims=True) - 1

    def scores(self, y: Signals) -> Floats:
        return self.energies(y)

    def encode(self, messages: Bits, *, ebn0_db: float, rng: np.random.Generator) -> Signals:
        energy = self.channel.codeword_energy(self.k, ebn0_db)
        return np.sqrt(energy) * self.book[self.numbers(messages)]

    def decode(self, y: Signals, *, ebn0_db: float) -> Bits:
        return np.argsort(-self.scores(y))[:, None] >> np.arange(self.k) & 1


class Learned(Matched):
    """The words are not orthogonal, so each leaks into the others. Its weights undo that."""

    def __init__(self, weights: Floats) -> None:
        super().__init__()
        self.weights = weights

    def scores(self, y: Signals) -> Floats:
        return self.energies(y) @ self.weights


def trained(y: Signals, messages: Bits, steps: int = 150) -> Learned:
    """By logistic regression of which words were sent, with gradient descent and momentum."""
    plain = Matched()
    energies = np.vstack([plain.energies(some) for some in np.array_split(y, 100)])
    was_sent = np.zeros_like(energies)
    np.put_along_axis(was_sent, plain.numbers(messages), 1, axis=1)
    weights, bias, velocity = 4 * np.eye(2**plain.k), -5.0, 0.0
    for _ in range(steps):
        errors = expit(energies @ weights + bias) - was_sent
        velocity = 0.9 * velocity - 2 * energies.T @ errors / len(y)
        weights, bias = weights + velocity, bias - 20 * errors.mean()
    return Learned(weights)


if __name__ == "__main__":
    with np.load(sys.argv[1]) as saved:
        learned = trained(saved["y"], saved["messages"])
        setting = {"ka": saved["messages"].shape[1], "ebn0_db": float(saved["ebn0_db"])}
    # Another seed than that of the saved frames, so that none of these was trained on.
    table = racfade.simulate([Matched(), learned], **setting, trials=2000, seed=2)
    print(table.select("scheme", "pupe", "pupe_low", "pupe_high"))
