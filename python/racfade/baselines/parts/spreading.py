"""Random spreading, in which a signature has a sequence of chips for each of its symbols."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from racfade.baselines.parts.bits import Numbers, power_of


class Spreading:
    """Each sequence has power 1 in a chip.

    To draw one for every signature and symbol would take gigabytes. So they come from one random
    ``pool``, of which each symbol has its own shuffle. If the pool is smaller than the signatures,
    those are cut into groups of its size, and each group starts at its own place in the shuffle.
    """

    def __init__(
        self, symbols: int, chips: int, signature_bits: int, pool_bits: int, *, is_real: bool
    ) -> None:
        rng = np.random.default_rng(1)
        self._count, self._size = 2**signature_bits, 2**pool_bits
        self._shuffles = rng.permuted(
            np.tile(np.arange(self._size, dtype=np.int32), (symbols, 1)), axis=1
        )
        self._starts = rng.integers(self._size, size=(symbols, math.ceil(self._count / self._size)))
        pool = rng.standard_normal((2**pool_bits, chips * (1 if is_real else 2)), np.float32)
        pool = pool if is_real else pool.view(np.complex64)
        self._pool = pool / np.sqrt(power_of(pool).mean(axis=1, keepdims=True))

    def sequences(self, signatures: Numbers) -> NDArray[Any]:
        """Of shape ``(symbols, chips, signatures)``."""
        return np.asarray(self._pool[self._places(signatures)].mT)

    def energies(self, heard: NDArray[Any]) -> NDArray[Any]:
        """Every signature's squared correlations with ``(symbols, chips, antennas)``, summed."""
        # The triangle has the same correlations' energy, and no more rows than chips.
        rows: Any = np.linalg.qr(heard.mT, mode="r")
        correlations = rows.reshape(-1, rows.shape[2]) @ self._pool.conj().T
        in_pool = power_of(correlations).reshape(len(rows), -1, len(self._pool)).sum(axis=1)
        shuffled = np.take_along_axis(in_pool, self._shuffles, axis=1)
        from_each_start = sliding_window_view(np.tile(shuffled, 2), self._size, axis=1)
        energies = np.zeros((self._starts.shape[1], self._size), np.float32)
        for windows, starts in zip(from_each_start, self._starts, strict=True):
            energies += windows[starts]
        return energies.ravel()[: self._count]

    def of_some(self, signatures: Numbers) -> "SomeSequences":
        return SomeSequences(self._pool, self._places(signatures))

    def _places(self, signatures: Numbers) -> NDArray[Any]:
        """In the pool, with a row for each symbol."""
        groups, members = np.divmod(signatures, self._size)
        ranks = (self._starts[:, groups] + members) % self._size
        return np.take_along_axis(self._shuffles, ranks, axis=1)


class SomeSequences:
    """A matrix for each symbol, whose columns have energy 1, for signatures that share no sequence.

    ``x`` has a row for each signature, ``y`` one for each chip, and both a column for each symbol.
    """

    def __init__(self, pool: NDArray[Any], places: NDArray[Any]) -> None:
        self._pool, self._shape = pool / math.sqrt(pool.shape[1]), (len(places), len(pool))
        self._places = places + np.arange(len(places))[:, None] * len(pool)

    def forward(self, x: NDArray[Any]) -> NDArray[Any]:
        weights = np.zeros(math.prod(self._shape), x.dtype)
        weights[self._places] = x.T
        return np.asarray(weights.reshape(self._shape) @ self._pool).T

    def adjoint(self, y: NDArray[Any]) -> NDArray[Any]:
        return np.asarray((y.T @ self._pool.conj().T).take(self._places)).T
