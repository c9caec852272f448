"""A random draw for every symbol of every signature, without a table of them all."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from racfade.blocks.inputs import Array, Numbers


class Draws:
    """Each draw is a place in a pool, of which each symbol has its own shuffle.

    If the pool is smaller than the signatures, those are cut into groups of its size, and each
    group starts at its own place in the shuffle. So two signatures of different groups draw alike
    by chance, and anew for each symbol.
    """

    def __init__(self, rng: np.random.Generator, symbols: int, signatures: int, pool: int) -> None:
        self._signatures, self._pool = signatures, pool
        self._shuffles = rng.permuted(
            np.tile(np.arange(pool, dtype=np.int32), (symbols, 1)), axis=1
        )
        self._starts = rng.integers(pool, size=(symbols, math.ceil(signatures / pool)))

    def of(self, signatures: Numbers) -> Array:
        """With a row for each symbol."""
        groups, members = np.divmod(signatures, self._pool)
        ranks = (self._starts[:, groups] + members) % self._pool
        return _from_each_row(self._shuffles, ranks)

    def totals(self, values: Array) -> Array:
        """For every signature, the sum of the ``(symbols, pool)`` values that it draws."""
        shuffled = _from_each_row(values, self._shuffles)
        from_each_start = sliding_window_view(np.tile(shuffled, 2), self._pool, axis=1)
        totals = np.zeros((self._starts.shape[1], self._pool), values.dtype)
        for windows, starts in zip(from_each_start, self._starts, strict=True):
            totals += windows[starts]
        return totals.ravel()[: self._signatures]


def _from_each_row(table: Array, places: Array) -> Array:
    """As ``np.take_along_axis`` on the last axis, in half the time."""
    return np.asarray(table.take(places + table.shape[1] * np.arange(len(table))[:, None]))
