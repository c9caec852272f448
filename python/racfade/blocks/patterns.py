"""Sparse patterns, as in on-off division multiple access (ODMA)."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from racfade._support import _checks
from racfade.blocks.codebooks import Codebook, checked_sizes
from racfade.blocks.draws import Draws
from racfade.blocks.inputs import Array, Numbers, as_chosen, as_heard, as_noise, as_samples
from racfade.blocks.linear import equalize_each
from racfade.errors import InvalidInputError

_LEAST_POOL, _POOL_FOR_A_PLACE = 1024, 8
_ENTRIES_AT_ONCE = 2**20


class Patterns(Codebook):
    """``2^bits`` patterns, each of ``length`` places among ``n`` channel uses.

    The frame is cut into ``length`` equal stretches, and a pattern has a random place in each. Its
    column is ``1 / sqrt(length)`` there and 0 elsewhere. So ``book.H @ abs(y)`` ranks the patterns
    by the magnitudes at their places.

    >>> book = Patterns(3000, bits=12, length=100)
    >>> y = book.carrying([77], -np.ones((1, 100))).sum(axis=1)
    >>> int((book.H @ abs(y)).argmax()), book.places([77]).shape
    (77, (1, 100))
    """

    def __init__(self, n: int, bits: int, length: int, *, seed: int = 2) -> None:
        n, count, rng = checked_sizes(n, bits, seed)
        super().__init__(np.float32, (n, count))
        self.length = _checks.integer("length", length, 1, n)
        edges = np.arange(self.length + 1) * n // self.length
        # The larger the pool, the more evenly it covers a stretch.
        size = max(_LEAST_POOL, _POOL_FOR_A_PLACE * math.ceil(n / self.length))
        self._pool = (edges[:-1, None] + np.arange(size) % np.diff(edges)[:, None]).astype(np.int32)
        self._draws = Draws(rng, self.length, count, size)

    def places(self, chosen: ArrayLike) -> Numbers:
        """Of shape ``(users, length)``."""
        draws = self._draws.of(as_chosen("chosen", chosen, self.shape[1]))
        return np.ascontiguousarray(np.take_along_axis(self._pool, draws, axis=1).T, np.int64)

    def carrying(self, chosen: ArrayLike, symbols: ArrayLike) -> "sparse.csc_array[np.inexact]":
        """Puts ``(users, length)`` symbols at their places, in a sparse ``(n, users)`` matrix."""
        places, rows = self.places(chosen), as_samples("symbols", symbols)
        if rows.shape != places.shape:
            raise InvalidInputError(f"symbols: must have shape {places.shape}, got {rows.shape}")
        starts = np.arange(len(places) + 1) * self.length
        shape = self.shape[0], len(places)
        return sparse.csc_array((rows.ravel(), places.ravel(), starts), shape)

    def columns(self, chosen: ArrayLike) -> Array:
        entries = np.full((np.size(chosen), self.length), self.length**-0.5, np.float32)
        return np.asarray(self.carrying(chosen, entries).toarray())

    def equalize(
        self, y: ArrayLike, chosen: ArrayLike, gains: ArrayLike, noise: ArrayLike
    ) -> tuple[Array, Array]:
        """Runs :func:`equalize` at each place of one frame, for the users who are there.

        ``gains``, of shape ``(users, antennas)``, are what a symbol of power 1 arrives with.
        ``noise`` is a number, or has one for each place. Both results are ``(users, length)``.
        """
        n, places = self.shape[0], self.places(chosen)
        heard, paths = as_heard("y", y, n), as_heard("gains", gains, len(places))
        if heard.shape != (n, paths.shape[-1]) or paths.ndim != 2:
            raise InvalidInputError(
                f"gains: must have shape (users, antennas) where y has (n, antennas), got "
                f"{paths.shape} and {heard.shape}"
            )
        if np.shape(powers := as_noise(noise)) not in ((), (n,)):
            raise InvalidInputError(f"noise: must be a number or have shape ({n},)")
        noises = np.broadcast_to(powers, n)

        symbols = np.zeros(places.size, np.result_type(heard, paths))
        errors = np.zeros(places.size, symbols.real.dtype)
        for here, entries in _crowds(places.ravel(), paths.shape[1]):
            found = equalize_each(paths, entries // self.length, heard[here], noises[here])
            symbols[entries], errors[entries] = found
        return symbols.reshape(places.shape), errors.reshape(places.shape)

    def _matmat(self, x: Array) -> Array:
        used = np.flatnonzero(x.any(axis=1))
        y = np.zeros((self.shape[0], x.shape[1]), np.result_type(x, self.dtype))
        for some in np.array_split(used, len(used) * self.length // _ENTRIES_AT_ONCE + 1):
            y += self.carrying(some, np.ones((len(some), self.length), np.float32)) @ x[some]
        return y / math.sqrt(self.length)

    def _rmatmat(self, y: Array) -> Array:
        totals = [self._draws.totals(heard[self._pool]) for heard in y.T]
        return np.asarray(np.transpose(totals) / math.sqrt(self.length))


def _crowds(places: Numbers, antennas: int) -> list[tuple[Numbers, Numbers]]:
    """Batches of places that have equally many users, each with where it stands in ``places``."""
    # NumPy sorts 16-bit numbers by their digits, which is far quicker.
    small = places.astype(np.min_scalar_type(places.max(initial=0)))
    order, counts = np.argsort(small, kind="stable"), np.bincount(places)
    starts, batches = np.cumsum(counts) - counts, []
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for here in np.array_split(alike, len(alike) * count * antennas // _ENTRIES_AT_ONCE + 1):
            batches.append((here, order[starts[here, None] + np.arange(count)]))
    return batches
