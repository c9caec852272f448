"""Type-based access: users repeat messages, and the receiver estimates each message's share.

This is the setting of Ngo, Krishnan, Okumus, Durisi and Strom, arXiv:2404.19552. The PUPE counts
every repeated message as an error, so the score is the column ``total_variation``.

racfade decode-sim --scheme examples/type_based.py:Types --messages examples/type_based.py:reports \
    --ka 50 --ebn0 1.98 --trials 200 --diagnose
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import linalg, special, stats

import racfade
from racfade import blocks

TARGETS = 20


def reports(rng: Generator, users: int, k: int, targets: int = TARGETS) -> NDArray[Any]:
    """Each user reports one of the targets, whose messages are uniform."""
    return rng.integers(0, 2, (targets, k))[rng.integers(targets, size=users)]


class Types:
    channel = racfade.Gaussian()

    def __init__(self, ka: int, n: int = 500, k: int = 10, targets: int = TARGETS) -> None:
        self.n, self.k, self.counts = n, k, np.arange(ka + 1)
        rows = np.random.default_rng(0).choice(2**k, n, replace=False)
        self.book = linalg.hadamard(2**k)[rows] / math.sqrt(n)
        # The chance of each count of a message, over the number of targets that have it.
        sharing = np.arange(targets + 1)
        given = stats.binom.pmf(self.counts[:, None], ka, sharing / targets)
        self.log_prior = np.log(given @ stats.binom.pmf(sharing, targets, 2.0**-k) + 1e-300)

    def encode(self, messages: NDArray[np.uint8], *, ebn0_db: float, rng: Generator) -> Any:
        size = math.sqrt(self.channel.codeword_energy(self.k, ebn0_db))
        return size * self.book[:, blocks.to_numbers(messages)].T

    def denoise(self, observed: NDArray[Any], noise: float) -> blocks.Denoised:
        chances = special.softmax(self.log_prior - (observed - self.counts) ** 2 / noise / 2, 1)
        means = chances @ self.counts
        variances = chances @ self.counts**2 - means**2
        return blocks.Denoised(means[:, None], variances.sum() / noise, means)

    def decode(self, y: NDArray[Any], *, ebn0_db: float) -> NDArray[np.uint8]:
        """Lists each message as often as it seems to have been sent."""
        size = math.sqrt(self.channel.codeword_energy(self.k, ebn0_db))
        counts = blocks.amp(y / size, self.book, self.denoise)[1].round().astype(int)
        return blocks.to_bits(np.arange(2**self.k).repeat(counts), self.k)

    def diagnose(self, frame: racfade.Frame) -> dict[str, float]:
        sent, listed = (
            np.bincount(blocks.to_numbers(each), minlength=2**self.k) / max(len(each), 1)
            for each in (frame.messages, np.asarray(frame.listed))
        )
        return {"total_variation": float(1 - np.minimum(sent, listed).sum())}
