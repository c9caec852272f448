"""What every scheme provides."""

from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray


@runtime_checkable
class Scheme(Protocol):
    """An encoder that all users share, and a blind decoder."""

    @property
    def n(self) -> int:
        """Complex channel uses in a frame."""

    @property
    def k(self) -> int:
        """Bits in a message."""

    def encode(
        self, messages: NDArray[np.uint8], *, ebn0_db: float, rng: np.random.Generator
    ) -> ArrayLike:
        """Maps ``(users, k)`` bits to ``(users, n)`` codewords of energy at most ``k * Eb/N0``."""

    def decode(self, y: NDArray[Any], *, ebn0_db: float) -> ArrayLike:
        """Maps the ``(n,)`` received frame to ``(m, k)`` bits, surest first."""
