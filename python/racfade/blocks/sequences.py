"""Random spreading, in which a signature has a sequence of chips for each of its symbols."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from racfade._support import _checks
from racfade.blocks.codebooks import MOST_COLUMN_BITS, Codebook, Operator, checked_sizes
from racfade.blocks.draws import Draws
from racfade.blocks.inputs import Array, as_chosen, as_heard, as_samples, for_each_frame
from racfade.blocks.symbols import power_of
from racfade.errors import InvalidInputError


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
        sequences = self.sequences(chosen)
        rows = as_samples("symbols", symbols, users := sequences.shape[2], self.symbols)
        spread = sequences * rows.mT[..., None, :]
        return np.reshape(spread, (*rows.shape[:-2], self.n, users))

    def energies(self, y: ArrayLike) -> Array:
        """For every signature, the sum of ``|s[t]^H y[t]|^2`` over symbols t and antennas."""

        def of_a_frame(heard: Array) -> Array:
            # The triangle has the same correlations' energy, and no more rows than chips.
            rows: Any = np.linalg.qr(heard.reshape(self.symbols, self.chips, -1).mT, mode="r")
            powers = power_of(rows.reshape(-1, self.chips) @ self._pool.conj().T)
            return self._draws.totals(powers.reshape(len(rows), -1, len(self._pool)).sum(axis=1))

        return for_each_frame(of_a_frame, as_heard("y", y, self.n))

    def through(self, chosen: ArrayLike, gains: ArrayLike) -> Operator:
        """The map from the users' symbols to the antennas, by ``(users, antennas)`` gains.

        It takes ``(symbols, users)`` and gives ``(n, antennas)``, both flattened. :func:`lmmse`
        inverts it over chips and antennas at once.
        """
        sequences = np.ascontiguousarray(self.sequences(chosen))
        paths = as_heard("gains", gains, users := sequences.shape[2])
        matched_sequences, matched_paths = sequences.conj(), paths.conj().T

        def forward(symbols: Array) -> Array:
            sent = sequences * symbols.reshape(self.symbols, 1, users)
            return np.ravel(sent.reshape(self.n, users) @ paths)

        def adjoint(heard: Array) -> Array:
            combined = (heard.reshape(self.n, -1) @ matched_paths).reshape(sequences.shape)
            return np.ravel((combined * matched_sequences).sum(axis=1))

        shape = self.n * paths.shape[1], self.symbols * users
        return LinearOperator(shape, forward, adjoint, dtype=np.result_type(sequences, paths))

    def of_some(self, chosen: ArrayLike) -> Codebook:
        """For :func:`amp` at one antenna: a book of ``chips`` rows that changes with the symbol.

        The symbols stand in place of the antennas, so it maps ``(users, symbols)`` to
        ``(chips, symbols)``.
        """
        if len(self._pool) < self._count:
            raise InvalidInputError("pool_bits: of_some needs at least as many as the bits")
        return _ForEachSymbol(self._pool, self._draws.of(as_chosen("chosen", chosen, self._count)))


class _ForEachSymbol(Codebook):
    def __init__(self, pool: Array, places: Array) -> None:
        super().__init__(pool.dtype, (pool.shape[1], places.shape[1]))
        self._pool = pool / math.sqrt(pool.shape[1])
        self._places = places + np.arange(len(places))[:, None] * len(pool)

    def _matmat(self, x: Array) -> Array:
        weights = np.zeros(len(self._places) * len(self._pool), x.dtype)
        weights[self._places] = self._by_symbol(x)
        return np.asarray(weights.reshape(len(self._places), -1) @ self._pool).T

    def _rmatmat(self, y: Array) -> Array:
        return np.asarray((self._by_symbol(y) @ self._pool.conj().T).take(self._places)).T

    def _by_symbol(self, array: Array) -> Array:
        if array.shape[1] != (symbols := len(self._places)):
            raise InvalidInputError(
                f"y: must have a column for each of {symbols} symbols, got shape {array.shape}"
            )
        return array.T
