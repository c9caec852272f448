"""Codebooks of many columns, as random rows of a fast transform. Each column has energy 1."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from racfade.baselines.parts.bits import Numbers

_LARGEST_FACTOR_BITS = 6


def _random_rows(rng: np.random.Generator, count: int, size: int) -> Numbers:
    """No row comes twice until all have come once."""
    return np.resize(rng.permutation(size), count)


def walsh_hadamard(x: NDArray[np.float32]) -> NDArray[np.float32]:
    """Each row times Sylvester's matrix, which is a Kronecker product of small ones."""
    rows, size = x.shape
    bits = size.bit_length() - 1
    factors = math.ceil(bits / _LARGEST_FACTOR_BITS)
    for index in range(factors):
        side = 1 << (bits + index) // factors
        # This transforms the leading digit of a column's number, and moves it to the end.
        x = np.matmul(x.reshape(rows, side, -1).mT, linalg.hadamard(side, np.float32))
    return x.reshape(rows, size)


class HadamardSections:
    """``sections`` matrices side by side, each with ``n`` rows and ``2^bits`` columns."""

    def __init__(self, rng: np.random.Generator, n: int, sections: int, bits: int) -> None:
        self._shape = sections, 1 << bits
        self._rows = np.array([_random_rows(rng, n, 1 << bits) for _ in range(sections)])
        self._places = self._rows + (np.arange(sections)[:, None] << bits)
        # Without these signs, all sections would have the same first column.
        self._signs = (rng.choice([-1, 1], (sections, n)) / math.sqrt(n)).astype(np.float32)

    def forward(self, x: NDArray[np.float32]) -> NDArray[np.float32]:
        y: NDArray[np.float32] = (walsh_hadamard(x).take(self._places) * self._signs).sum(axis=0)
        return y

    def adjoint(self, y: NDArray[np.float32]) -> NDArray[np.float32]:
        spread = np.zeros(math.prod(self._shape), np.float32)
        np.add.at(spread, self._places.ravel(), (self._signs * y).ravel())
        return walsh_hadamard(spread.reshape(self._shape))

    def sums(self, columns: Numbers) -> NDArray[np.float32]:
        """For each row of ``columns``, which names one in each section, the sum of those."""
        kind = np.min_scalar_type(self._shape[1] - 1)
        rows, is_negative = self._rows.astype(kind), self._signs < 0
        sums = np.empty((len(columns), rows.shape[1]), np.float32)
        for total, chosen in zip(sums, columns.astype(kind), strict=True):
            negatives = (np.bitwise_count(rows & chosen[:, None]) & 1) ^ is_negative
            total[:] = len(rows) - 2.0 * negatives.sum(axis=0, dtype=np.uint16)
        sums /= math.sqrt(rows.shape[1])
        return sums


class FourierRows:
    """``n`` rows of the DFT matrix of size ``2^bits``. ``x`` and ``y`` have a column an antenna."""

    def __init__(self, rng: np.random.Generator, n: int, bits: int) -> None:
        self._size = 1 << bits
        self._rows = _random_rows(rng, n, self._size)
        turns = np.arange(self._size) / self._size
        self._entries = (np.exp(-2j * np.pi * turns) / math.sqrt(n)).astype(np.complex64)

    def forward(self, x: NDArray[Any]) -> NDArray[Any]:
        return fft.fft(x.T)[:, self._rows].T / math.sqrt(len(self._rows))

    def adjoint(self, y: NDArray[Any]) -> NDArray[Any]:
        spread = np.zeros((y.shape[1], self._size), np.complex64)
        for start in range(0, len(y), self._size):
            some = slice(start, start + self._size)
            spread[:, self._rows[some]] += y[some].T / math.sqrt(len(y))
        return fft.ifft(spread, norm="forward", overwrite_x=True).T

    def columns(self, chosen: Numbers) -> NDArray[np.complex64]:
        return np.asarray(self._entries[np.outer(self._rows, chosen) & (self._size - 1)])
