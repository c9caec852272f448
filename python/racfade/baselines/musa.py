"""Multi-user shared access."""

from functools import cache
from itertools import product

import numpy as np

from racfade.baselines.noma import Noma
from racfade.blocks.inputs import Array, Numbers

_POOL = 64


class Musa(Noma):
    """ZTE's MUSA, as we recall it.

    Each QPSK symbol is spread by the user's sequence of 4 chips, whose real and imaginary parts are
    from -1, 0 and 1. The pilot chooses it from a pool of 64. The detector is LMMSE over chips and
    antennas. The frame, the receiver and their settings are those of
    :class:`racfade.baselines.noma.Noma`.

    >>> scheme = Musa(100)
    >>> scheme.slots, scheme.pilots, round(scheme.rate, 2)
    (18, 367, 0.14)
    """

    _CHIPS = 4

    def _chips(self, pilots: Numbers) -> Array:
        return np.asarray(pool()[pilots % _POOL])


@cache
def pool() -> Array:
    """Sequences of mean power 1. Each next one is the least like all those before it."""
    every = np.array([each for each in product((0.0, 1.0, -1.0), repeat=8) if any(each)])
    every = (every / np.linalg.norm(every, axis=1, keepdims=True)).view(complex)
    likeness, chosen = np.zeros(len(every)), []
    for _ in range(_POOL):
        # Rounded, so that every machine breaks the ties alike.
        chosen.append(every[likeness.round(9).argmin()])
        likeness += np.abs(every @ chosen[-1].conj()) ** 16
    return 2 * np.array(chosen, np.complex64)
