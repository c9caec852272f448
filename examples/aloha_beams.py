"""The paper's ALOHA at several antennas. docs/candidates.md explains it.

racfade decode-sim --scheme examples/aloha_beams.py:AlohaBeams --antennas 8 --ka 100 --ebn0 -4

The paper's receivers have one antenna. A beam is a weighted sum of the antennas, and to such a
receiver it looks like one. Finding the beams is our own addition.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import racfade
from racfade import blocks

Array = NDArray[Any]
STEERING_ROUNDS, SHARPNESS = 25, 2


def steered(parts: Array, start: Array) -> Array:
    """Turns a beam towards one user, by least squares on that user's soft symbols."""
    inverse = np.linalg.pinv(parts)
    for _ in range(STEERING_ROUNDS):
        heard = parts @ start
        start = inverse @ np.tanh(SHARPNESS * heard / heard.std())
    return start / np.linalg.norm(start)


def beams(y: Array) -> Iterator[Array]:
    """Each direction that is louder than noise, loudest first: as it is, and then steered.

    BPSK is real, so each antenna's real and imaginary parts count as two.
    """
    parts = np.hstack([y.real, y.imag])
    powers, directions = np.linalg.eigh(2 * parts.T @ parts / len(y))
    loudest_noise = (1 + np.sqrt(parts.shape[1] / len(y))) ** 2  # by Marchenko and Pastur
    for direction in directions.T[powers > loudest_noise][::-1]:
        for weights in (direction, steered(parts, direction)):
            yield y @ ([1, -1j] @ weights.reshape(2, -1))


class AlohaBeams:
    def __init__(self, channel: racfade.Channel, n: int = 30_000, k: int = 100) -> None:
        self.n, self.k, self.channel = n, k, channel
        self.frame = racfade.Aloha(n=n, k=k)
        self.slot = racfade.Aloha(n=self.frame.code.n, k=k)

    def encode(self, messages: Array, *, ebn0_db: float, rng: np.random.Generator) -> Array:
        return self.frame.encode(messages, ebn0_db=ebn0_db, rng=rng)

    def decode(self, y: Array, *, ebn0_db: float) -> Array:
        slots = y[: self.frame.slots * self.slot.n].reshape(self.frame.slots, self.slot.n, -1)
        in_each = [self.decode_slot(heard, ebn0_db) for heard in slots]
        found, gains = map(np.vstack, zip(*in_each, strict=True))
        return found[np.argsort(-np.linalg.norm(gains, axis=1))]

    def decode_slot(self, y: Array, ebn0_db: float) -> tuple[Array, Array]:
        """Its messages, and their gains."""
        in_a_beam_db = ebn0_db + 10 * np.log10(y.shape[1])

        def attempt(rest: Array, room: int) -> Array:
            for beam in beams(rest):
                if len(found := self.slot.decode(beam, ebn0_db=in_a_beam_db)):
                    return found
            return np.empty((0, self.k), np.uint8)

        def words(found: Array) -> Array:
            return self.slot.encode(found, ebn0_db=ebn0_db, rng=0).T

        def signal_of(found: Array) -> Array:
            return words(found) @ blocks.lmmse(words(found), y, noise=1)

        found = blocks.decode_and_cancel(y, attempt, signal_of, users=self.slot.n // 4)
        return found, blocks.lmmse(words(found), y, noise=1)
