"""A random draw for every symbol of every signature, without a table of them all."""

import math

import numpy as np

from racfade import _core
from racfade.blocks.inputs import Array, Numbers


class Draws:
    """Each draw is a place in a pool, of which each symbol has its own shuffle.

    If the pool is smaller than the signatures, those are cut into groups of its size, and each
    group starts at its own place in the shuffle. So two signatures of different groups draw alike
    by chance, and anew for each symbol.
    """

    def __init__(self, rng: np.random.Generator, symbols: int, signatures: int, pool: int) -> None:
        self._signatures = signatures
        in_order = np.tile(np.arange(pool, dtype=np.uint32), (symbols, 1))
        self._shuffles = rng.permuted(in_order, axis=1)
        groups = math.ceil(signatures / pool)
        self._starts = rng.integers(pool, size=(symbols, groups)).astype(np.uint32)

    def of(self, signatures: Numbers) -> Array:
        """With a row for each symbol."""
        return _core.drawn_places(self._shuffles, self._starts, signatures.astype(np.uint32))

    def totals(self, values: Array, symbols: slice = slice(None)) -> Array:
        """For every signature, the sum of the ``(symbols, pool)`` values that it draws."""
        if np.iscomplexobj(values):
            return self.totals(values.real, symbols) + 1j * self.totals(values.imag, symbols)
        rows = np.ascontiguousarray(values, np.float32)
        totals = _core.drawn_totals(rows, self._shuffles[symbols], self._starts[symbols])
        return totals[: self._signatures]
