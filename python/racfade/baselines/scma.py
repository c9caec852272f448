"""Sparse code multiple access."""

from functools import cache

import numpy as np

from racfade import blocks
from racfade.baselines.noma import Noma
from racfade.blocks.inputs import Array, Numbers

# The codebook of the first 5G Algorithm Innovation Competition, as AFF3CT has it in CS1.cb. On a
# resource, the four words are a, b, -b and -a, for one of these pairs.
_A, _B = (-0.1815 - 0.1318j, -0.6351 - 0.4615j), (0.7851, -0.2243)
_C, _D = (-0.6351 + 0.4615j, 0.1815 - 0.1318j), (0.1392 - 0.1759j, 0.4873 - 0.6156j)
_E, _OFF = (-0.0055 - 0.2242j, -0.0193 - 0.7848j), (0, 0)
_CODEBOOKS = (
    (_OFF, _A, _OFF, _B),
    (_B, _OFF, _A, _OFF),
    (_C, _D, _OFF, _OFF),
    (_OFF, _OFF, _B, _E),
    (_E, _OFF, _OFF, _C),
    (_OFF, _B, _D, _OFF),
)
_SIGNS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]], np.float32)  # of each word's two bits
_MOST_FOR_MESSAGES = 3  # users who meet
_ROUNDS = 2  # of the detector, in a turn


@cache
def codebooks() -> Array:
    """Of shape ``(6, words, resources)``, with a mean power of 1 in each word."""
    halves = np.array(_CODEBOOKS).mT
    words = np.hstack([halves, -halves[:, ::-1]])
    return np.asarray(2 * words / np.linalg.norm(words, axis=2, keepdims=True), np.complex64)


class Scma(Noma):
    """Huawei's SCMA, as we recall it.

    Each two bits choose a word on 2 of 4 resources. The pilot chooses one of 6 codebooks, which
    users may share. The detector is message passing, or expectation propagation where more than 3
    users meet. The frame, the receiver and their settings are those of
    :class:`racfade.baselines.noma.Noma`.

    >>> Scma(100).slots, Scma(800).slots
    (18, 5)
    """

    _CHIPS = 4

    def _spread(self, pilots: Numbers, signs: Array) -> Array:
        """Opposite bits have opposite words, so a word is linear in its two signs."""
        of_each_bit = _SIGNS.T @ codebooks()[pilots % len(_CODEBOOKS)] / len(_SIGNS)
        return np.asarray(signs.reshape(len(signs), self._sent_bits // 2, 2) @ of_each_bit)

    def _detected(
        self, y: Array, pilots: Numbers, gains: Array, noise: float, prior: Array
    ) -> Array:
        words = codebooks()[pilots % len(_CODEBOOKS)]
        are_few = np.count_nonzero(words[:, 0], axis=0).max() <= _MOST_FOR_MESSAGES
        detect = blocks.message_passing if are_few else blocks.expectation_propagation
        before = prior.reshape(len(prior), -1, 2).swapaxes(0, 1) @ _SIGNS.T / 2
        after = before + detect(y, words, gains, noise, prior=before, rounds=_ROUNDS)
        by_bits = after.swapaxes(0, 1).reshape(len(prior), -1, 2, 2)
        first = np.logaddexp(by_bits[..., 0], by_bits[..., 1])
        second = np.logaddexp(by_bits[..., 0, :], by_bits[..., 1, :])
        llr = np.stack([each[..., 0] - each[..., 1] for each in (first, second)], axis=-1)
        return np.asarray(llr.reshape(prior.shape) - prior)
