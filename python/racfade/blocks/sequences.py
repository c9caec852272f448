"""Random spreading, in which a signature has a sequence of chips for each of its symbols."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from racfade import _core
from racfade._support import _checks
from racfade.blocks.codebooks import MOST_COLUMN_BITS, Codebook, Operator, checked_sizes
from racfade.blocks.draws import Draws
from racfade.blocks.inputs import Array, as_chosen, as_heard, as_samples, for_each_frame
from racfade.blocks.symbols import power_of
from racfade.errors import InvalidInputError

_ENTRIES_AT_ONCE = 2**18  # which stay in the cache


class Sequences:
    """``2^bits`` signatures. Each spreads each of its ``symbols`` by its own sequence of ``chips``.

    Channel use ``chips t + c`` has ``x[t] s[t, c]``, where the sequence s has power 1 in a chip.
    All sequences come from one Gaussian pool of ``2^pool_bits``, which is real if ``is_real``.

    >>> book = Sequences(symbols=20, chips=16, bits=12)
    >>> y = book.carrying([1234], np.ones((1, 20)))
    >>> y.shape, int(book.energies(y).argmax())
    ((320, 1), 1234)
    """

    def __init__(
        self,
        symbols: int,
        chips: int,
        bits: int,
        *,
        pool_bits: int = 10,
        is_real: bool = False,
        seed: int = 1,
    ) -> None:
        self.chips = _checks.integer("chips", chips, 1, _checks.MAX_FRAME_LENGTH)
        most = _checks.MAX_FRAME_LENGTH // self.chips
        self.symbols = _checks.integer("symbols", symbols, 1, most)
        self.n, self._count, rng = checked_sizes(self.symbols * self.chips, bits, seed)
        most = min(int(math.log2(_checks.MAX_ARRAY / max(symbols, chips))), MOST_COLUMN_BITS)
        size = 1 << _checks.integer("pool_bits", pool_bits, 1, most)
        self._draws = Draws(rng, self.symbols, self._count, size)
        parts = 1 if _checks.flag("is_real", is_real) else 2
        pool = rng.standard_normal((size, self.chips * parts), np.float32)
        pool = pool if is_real else pool.view(np.complex64)
        self._pool = pool / np.sqrt(power_of(pool).mean(axis=1, keepdims=True))

    def sequences(self, chosen: ArrayLike) -> Array:
        """Of shape ``(symbols, chips, users)``: a matrix for each symbol, as for :func:`lmmse`."""
        return np.asarray(self._pool[self._draws.of(as_chosen("chosen", chosen, self._count))].mT)

    def carrying(self, chosen: ArrayLike, symbols: ArrayLike) -> Array:
        """Maps ``(users, symbols)`` to what the users send, with shape ``(n, users)``."""
        draws = self._draws.of(as_chosen("chosen", chosen, self._count)).T
        rows = as_samples("symbols", symbols, *draws.shape)
        spread = self._pool.take(draws, axis=0) * rows[..., None]
        return np.reshape(spread, (*rows.shape[:-1], self.n)).mT

    def energies(self, y: ArrayLike) -> Array:
        """For every signature, the sum of ``|s[t]^H y[t]|^2`` over symbols t and antennas."""

        def of_a_frame(heard: Array) -> Array:
            rows: Any = heard.reshape(self.symbols, self.chips, -1).mT
            if rows.shape[1] > self.chips:
                # The triangle has the same correlations' energy, and no more rows than chips.
                rows = np.linalg.qr(rows, mode="r")
            totals, matched = np.zeros(self._count, np.float32), self._pool.conj().T
            for some in self._in_parts(rows.shape[1] * len(self._pool)):
                powers = power_of(rows[some].reshape(-1, self.chips) @ matched)
                powers = powers.reshape(-1, rows.shape[1], len(self._pool))
                totals += self._draws.totals(np.einsum("trp->tp", powers), some)
            return totals

        return for_each_frame(of_a_frame, as_heard("y", y, self.n))

    def _in_parts(self, entries_for_a_symbol: int) -> list[slice]:
        step = max(_ENTRIES_AT_ONCE // max(entries_for_a_symbol, 1), 1)
        return [slice(first, first + step) for first in range(0, self.symbols, step)]

    def through(self, chosen: ArrayLike, gains: ArrayLike) -> Operator:
        """The map from the users' symbols to the antennas, by ``(users, antennas)`` gains.

        It takes ``(symbols, users)`` and gives ``(n, antennas)``, both flattened. :func:`lmmse`
        inverts it over chips and antennas at once.
        """
        numbers = as_chosen("chosen", chosen, self._count)
        paths = as_heard("gains", gains, users := len(numbers))
        shape = self.n * paths.shape[1], self.symbols * users
        kind = np.result_type(self._pool, paths)
        if paths.shape[1] == 1:
            book, weights = self.of_some(numbers), paths * math.sqrt(self.chips)
            return LinearOperator(
                shape,
                lambda x: book._matmat(x.reshape(self.symbols, users).T * weights).T.ravel(),
                lambda y: (book._rmatmat(y.reshape(-1, self.chips).T) * weights.conj()).T.ravel(),
                dtype=kind,
            )
        sequences = np.ascontiguousarray(self.sequences(numbers))
        matched_sequences, matched_paths = sequences.conj(), paths.conj().T
        parts = self._in_parts(self.chips * users)

        def forward(symbols: Array) -> Array:
            rows = symbols.reshape(self.symbols, 1, users)
            heard = [np.tensordot(sequences[some] * rows[some], paths, 1) for some in parts]
            return np.concatenate(heard).ravel()

        def adjoint(heard: Array) -> Array:
            rows, sums = heard.reshape(self.symbols, self.chips, -1), []
            for some in parts:
                combined = np.tensordot(rows[some], matched_paths, 1)
                combined = combined.astype(np.result_type(combined, kind), copy=False)
                combined *= matched_sequences[some]
                sums.append(combined.sum(axis=1))
            return np.concatenate(sums).ravel()

        return LinearOperator(shape, forward, adjoint, dtype=kind)

    def of_some(self, chosen: ArrayLike) -> Codebook:
        """For :func:`amp` at one antenna: a book of ``chips`` rows that changes with the symbol.

        The symbols stand in place of the antennas, so it maps ``(users, symbols)`` to
        ``(chips, symbols)``.
        """
        return _ForEachSymbol(self._pool, self._draws.of(as_chosen("chosen", chosen, self._count)))


class _ForEachSymbol(Codebook):
    """The core's sequences are real, so a complex one is its parts, and has twice the chips."""

    def __init__(self, pool: Array, draws: Array) -> None:
        super().__init__(pool.dtype, (pool.shape[1], draws.shape[1]))
        self._pool, self._draws = _core.Pool(pool.view(np.float32) / pool.shape[1] ** 0.5), draws

    def _matmat(self, x: Array) -> Array:
        def spread(weights: Array) -> Array:
            rows = np.ascontiguousarray(weights, np.float32)
            return self._pool.spread(self._draws, rows).view(self.dtype).T

        rows = self._by_symbol(x)
        return spread(rows.real) + 1j * spread(rows.imag) if np.iscomplexobj(x) else spread(rows)

    def _rmatmat(self, y: Array) -> Array:
        def real_part(heard: Array) -> Array:
            rows = np.ascontiguousarray(heard if self.dtype.kind == "c" else heard.real, self.dtype)
            return self._pool.correlate(self._draws, rows.view(np.float32)).T

        rows = self._by_symbol(y)
        if np.result_type(y, self.dtype).kind == "c":
            return real_part(rows) + 1j * real_part(rows * -1j)
        return real_part(rows)

    def _by_symbol(self, array: Array) -> Array:
        if array.shape[1] != (symbols := len(self._draws)):
            raise InvalidInputError(
                f"y: must have a column for each of {symbols} symbols, got shape {array.shape}"
            )
        return array.T
