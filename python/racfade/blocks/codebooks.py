"""Codebooks of many columns, as operators. These two are random rows of a fast transform."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from racfade import _core
from racfade._support import _checks
from racfade.blocks.inputs import (
    Array,
    Numbers,
    as_chosen,
    as_heard,
    as_numbers,
    as_samples,
    check_shape,
    for_each_frame,
)
from racfade.blocks.symbols import power_of
from racfade.errors import InvalidInputError

MOST_COLUMN_BITS = 24
_DIGIT_BITS = 4
_PRODUCTS_FOR_A_TRANSFORM = 0.6  # that take as long, for each of its entries

if TYPE_CHECKING:
    Operator = LinearOperator[Any]
else:
    Operator = LinearOperator


class Codebook(Operator):
    """A matrix A of ``shape`` ``(n, columns)`` that is never stored. Its columns have energy 1.

    ``book @ x`` is A x, and ``book.H @ y`` correlates ``y`` with every column. It is a SciPy
    ``LinearOperator``, so SciPy's solvers take it too. For one of your own, call
    ``super().__init__(dtype, shape)``, and write ``_matmat`` and ``_rmatmat``.

    >>> book = Pilots(100, bits=10)
    >>> int(abs(book.H @ book.columns([700])).argmax())
    700
    """

    def __init__(self, dtype: DTypeLike, shape: tuple[int, int]) -> None:
        super().__init__(np.dtype(dtype), shape)  # type: ignore[call-arg]  # SciPy's stubs lack it

    def columns(self, chosen: ArrayLike) -> Array:
        """The ``chosen`` columns, as an array of shape ``(n, users)``."""
        numbers = as_chosen("chosen", chosen, self.shape[1])
        picks = np.zeros((self.shape[1], len(numbers)), self.dtype)
        picks[numbers, np.arange(len(numbers))] = 1
        return self._matmat(picks)

    def gram(self, chosen: ArrayLike) -> Array:
        """``A^H A`` for the ``chosen`` columns, of shape ``(users, users)``."""
        columns = self.columns(chosen)
        return np.asarray(columns.conj().T @ columns)

    def energies(self, y: ArrayLike) -> Array:
        """For every column a, the sum of ``|a^H y|^2`` over the antennas."""
        return for_each_frame(self._energies, as_heard("y", y, self.shape[0]))

    def _energies(self, y: Array) -> Array:
        return np.asarray(power_of(self._rmatmat(y)).sum(axis=1))

    def __matmul__(self, x: Any) -> Any:
        if isinstance(x, LinearOperator):
            return super().__matmul__(x)
        product = for_each_frame(self._matmat, as_heard("the array after @", x, self.shape[1]))
        return product[:, 0] if np.ndim(x) == 1 else product

    def _matmat(self, x: Array) -> Array:
        raise NotImplementedError

    def _rmatmat(self, y: Array) -> Array:
        raise NotImplementedError

    def _adjoint(self) -> "Codebook":
        return _Adjoint(self)


class _Adjoint(Codebook):
    def __init__(self, book: Codebook) -> None:
        super().__init__(book.dtype, book.shape[::-1])
        self._book = book

    def _matmat(self, x: Array) -> Array:
        return self._book._rmatmat(x)

    def _rmatmat(self, y: Array) -> Array:
        return self._book._matmat(y)


class _Stored(Codebook):
    def __init__(self, matrix: Array) -> None:
        super().__init__(matrix.dtype, (matrix.shape[0], matrix.shape[1]))
        self._matrix = matrix

    def columns(self, chosen: ArrayLike) -> Array:
        return self._matrix[:, as_chosen("chosen", chosen, self.shape[1])]

    def _matmat(self, x: Array) -> Array:
        return np.asarray(self._matrix @ x)

    def _rmatmat(self, y: Array) -> Array:
        return np.asarray(y.conj().T @ self._matrix).conj().T


def as_codebook(book: Codebook | ArrayLike) -> Codebook:
    """The detectors take a plain matrix too."""
    if isinstance(book, Codebook):
        return book
    if (matrix := as_samples("book", book)).ndim != 2 or not matrix.size:
        raise InvalidInputError(f"book: must have shape (n, columns), got {matrix.shape}")
    return _Stored(matrix)


def checked_sizes(n: int, bits: int, seed: int) -> tuple[int, int, np.random.Generator]:
    """The rows, the columns, and the generator of a codebook."""
    return (
        _checks.integer("n", n, 1, _checks.MAX_FRAME_LENGTH),
        1 << _checks.integer("bits", bits, 1, MOST_COLUMN_BITS),
        np.random.default_rng(_checks.seed(seed)),
    )


def _random_rows(rng: np.random.Generator, count: int, size: int) -> Numbers:
    """No row comes twice until all have come once."""
    return np.resize(rng.permutation(size), count)


class Pilots(Codebook):
    """``2^bits`` complex pilots of ``n`` symbols: ``exp(-2 pi i r[t] j / 2^bits) / sqrt(n)``.

    That is symbol t of pilot j, and ``seed`` draws the rows r. A product takes one FFT an antenna.

    >>> Pilots(800, bits=16).columns([5, 9]).shape
    (800, 2)
    """

    def __init__(self, n: int, bits: int, *, seed: int = 0) -> None:
        n, size, rng = checked_sizes(n, bits, seed)
        super().__init__(np.complex64, (n, size))
        self._rows = _random_rows(rng, n, size)
        turns = np.arange(size) / size
        self._entries = (np.exp(-2j * np.pi * turns) / math.sqrt(n)).astype(np.complex64)
        self._products = fft.fft(np.bincount(self._rows, minlength=size) / n).astype(np.complex64)

    def gram(self, chosen: ArrayLike) -> Array:
        """The product of two pilots depends only on the difference of their numbers."""
        numbers = as_chosen("chosen", chosen, size := self.shape[1])
        return np.asarray(self._products[(numbers - numbers[:, None]) & (size - 1)])

    def columns(self, chosen: ArrayLike) -> Array:
        numbers = as_chosen("chosen", chosen, size := self.shape[1])
        return np.asarray(self._entries[np.outer(self._rows, numbers) & (size - 1)])

    def _energies(self, y: Array) -> Array:
        """They are one transform of the products of the rows, summed by their difference."""
        (n, size), antennas = self.shape, y.shape[1]
        if n * n > _PRODUCTS_FOR_A_TRANSFORM * size * (antennas - 1):
            return super()._energies(y)
        firsts, differences = self._pairs
        products = (y @ y.conj().T).take(firsts)
        sums = [np.bincount(differences, part, size) for part in (products.real, products.imag)]
        both_ways = 2 * fft.ifft(sums[0] + 1j * sums[1], norm="forward").real
        return np.asarray((both_ways + power_of(y).sum()) / n, np.float32)

    @cached_property
    def _pairs(self) -> tuple[Numbers, Numbers]:
        """Of rows: each one's place in a square matrix, and the difference of the rows' numbers."""
        first, second = np.triu_indices(n := self.shape[0], 1)
        return first * n + second, (self._rows[first] - self._rows[second]) & (self.shape[1] - 1)

    def _matmat(self, x: Array) -> Array:
        return fft.fft(x.T)[:, self._rows].T / math.sqrt(len(self._rows))

    def _rmatmat(self, y: Array) -> Array:
        size = self.shape[1]
        spread = np.zeros((y.shape[1], size), np.complex64)
        for start in range(0, len(y), size):
            some = slice(start, start + size)
            spread[:, self._rows[some]] += y[some].T / math.sqrt(len(y))
        return fft.ifft(spread, norm="forward", overwrite_x=True).T


class Sections(Codebook):
    """For sparse regression codes: ``sections`` real books of ``2^bits`` columns, side by side.

    Each has ``n`` random rows of a Hadamard matrix, with random signs, over ``sqrt(n)``. Column
    ``2^bits s + v`` stands for the value v in section s.

    >>> book = Sections(1000, bits=8, sections=3)
    >>> np.flatnonzero(book.H @ book.sums([7, 0, 1]) > 0.5)
    array([  7, 256, 513])
    """

    def __init__(self, n: int, bits: int, sections: int = 1, *, seed: int = 0) -> None:
        n, size, rng = checked_sizes(n, bits, seed)
        sections = _checks.integer("sections", sections, 1, _checks.MAX_ARRAY // max(n, size))
        super().__init__(np.float32, (n, sections * size))
        self._sizes = sections, size
        self._rows = np.array([_random_rows(rng, n, size) for _ in range(sections)], np.uint32)
        # Without these signs, all sections would have the same first column.
        self._signs = (rng.choice([-1, 1], (sections, n)) / math.sqrt(n)).astype(np.float32)

    def sums(self, values: ArrayLike) -> NDArray[np.float32]:
        """Maps ``(..., sections)`` values to ``(..., n)``: the sum of their columns."""
        (sections, size), n = self._sizes, self.shape[0]
        check_shape("values", numbers := as_numbers("values", values, size), sections)
        sums = np.empty((*numbers.shape[:-1], n), np.float32)
        each, digits = np.arange(sections), self._signs_by_digit
        for user in np.ndindex(numbers.shape[:-1]):
            is_negative = digits[0][numbers[user] % len(digits[0]), each]
            for place, table in enumerate(digits[1:], 1):
                is_negative ^= table[(numbers[user] >> place * _DIGIT_BITS) % len(table), each]
            negatives = np.unpackbits(is_negative, axis=1, count=n)
            count = negatives.sum(axis=0, dtype=np.min_scalar_type(sections))
            sums[user] = (sections - 2 * count.astype(np.float32)) / math.sqrt(n)
        return sums

    @cached_property
    def _signs_by_digit(self) -> list[Array]:
        """A column's signs, packed, are the sum modulo 2 of a row of each table."""
        start, tables = np.packbits(self._signs < 0, axis=1), []
        for first in range(0, self._sizes[1].bit_length() - 1, _DIGIT_BITS):
            table = start[None] if first == 0 else np.zeros_like(start[None])
            for bit in range(first, first + _DIGIT_BITS):
                table = np.vstack([table, table ^ np.packbits(self._rows >> bit & 1, axis=1)])
            tables.append(table)
        return tables

    def _matmat(self, x: Array, *, is_transposed: bool = False) -> Array:
        if np.iscomplexobj(x):
            re, im = (self._matmat(e, is_transposed=is_transposed) for e in (x.real, x.imag))
            return re + 1j * im
        matrix, columns = (
            (self._rows, self._signs, self._sizes[1]),
            x.T.astype(np.float32, "C", copy=False),
        )
        products = [_core.sections_times(*matrix, each, is_transposed) for each in columns]
        return np.reshape(products, (len(columns), self.shape[is_transposed])).T

    def _rmatmat(self, y: Array) -> Array:
        return self._matmat(y, is_transposed=True)
