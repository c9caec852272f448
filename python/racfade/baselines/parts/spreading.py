"""Random spreading, in which a signature has a sequence of chips for each of its symbols."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from racfade.baselines.parts.bits import Numbers, power_of


class Spreading:
    """Each sequence has power 1 in a chip.

    To draw one for every signature and symbol would take gigabytes. So they come from one random
    ``pool``, of which each symbol has its own shuffle.
    """

    def __init__(
        self, symbols: int, chips: int, signature_bits: int, pool_bits: int, *, is_real: bool
    ) -> None:
        rng = np.random.default_rng(1)
        self._signatures = np.arange(2**signature_bits, dtype=np.uint32)
        self._spare_bits = max(signature_bits - pool_bits, 0)
        size = 2 ** max(pool_bits, signature_bits)
        self._mask = size - 1
        self._factors = rng.integers(size, size=(symbols, 1), dtype=np.uint32) | 1
        self._offsets = rng.integers(size, size=(symbols, 1), dtype=np.uint32)
        pool = rng.standard_normal((2**pool_bits, chips * (1 if is_real else 2)), np.float32)
        pool = pool if is_real else pool.view(np.complex64)
        self._pool = pool / np.sqrt(power_of(pool).mean(axis=1, keepdims=True))

    def sequences(self, signatures: Numbers) -> NDArray[Any]:
        """Of shape ``(symbols, chips, signatures)``."""
        places = self._places(signatures.astype(np.uint32), slice(None))
        return np.asarray(self._pool[places].mT)

    def energies(self, heard: NDArray[Any]) -> NDArray[Any]:
        """Every signature's squared correlations with ``(symbols, chips, antennas)``, summed."""
        # The triangle has the same correlations' energy, and no more rows than chips.
        rows: Any = np.linalg.qr(heard.mT, mode="r")
        correlations = rows.reshape(-1, rows.shape[2]) @ self._pool.conj().T
        in_pool = power_of(correlations).reshape(len(rows), -1, len(self._pool)).sum(axis=1)
        energies = np.zeros(len(self._signatures), np.float32)
        for symbol, of_each in enumerate(in_pool):
            energies += of_each.take(self._places(self._signatures, symbol), mode="wrap")
        return energies

    def _places(self, signatures: NDArray[np.uint32], symbols: int | slice) -> NDArray[Any]:
        """An odd factor makes this a shuffle. A small pool takes only its top bits."""
        shuffled = (self._factors[symbols] * signatures + self._offsets[symbols]) & self._mask
        return np.asarray(shuffled >> self._spare_bits)
