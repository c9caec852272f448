"""The outer codes of coded compressed sensing, whose parities tell which pieces belong together.

A message is sent as one value in each section. The receiver has a list of values for each section,
in no order, and searches the tree of paths through them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from racfade._support import _arrays, _checks
from racfade.blocks.codebooks import MOST_COLUMN_BITS
from racfade.blocks.inputs import Array, Bits, Numbers, as_bits, as_chosen, as_samples
from racfade.blocks.symbols import to_bits, to_numbers
from racfade.errors import InvalidInputError

_MOST_PATHS = 2**25  # before they are cut to the best
_ROUNDING = 1e-14


def equal_pairs(first: Numbers, second: Numbers) -> tuple[Numbers, Numbers]:
    """All ``i`` and ``j`` for which ``first[i] == second[j]``."""
    order = np.argsort(second, kind="stable")
    starts = np.searchsorted(second[order], first, "left")
    counts = np.searchsorted(second[order], first, "right") - starts
    if counts.sum() > _MOST_PATHS:
        raise InvalidInputError(
            f"scores: {counts.sum()} paths pass a section's parities; list fewer values"
        )
    left = np.repeat(np.arange(len(first)), counts)
    within = np.arange(len(left)) - (np.cumsum(counts) - counts)[left]
    return left, order[starts[left] + within]


def _checked_sizes(widths: Sequence[int], bits: int, least: int) -> tuple[list[int], int]:
    bits = _checks.integer("bits", bits, 1, MOST_COLUMN_BITS)
    if np.ndim(widths) != 1 or len(widths) < least:
        raise InvalidInputError(f"widths: must be a list of at least {least}, got {widths!r}")
    return [_checks.integer("widths", each, 0, bits) for each in widths], bits


def _checked_scores(scores: ArrayLike, shape: tuple[int, int]) -> Array:
    array = _arrays.numeric_array("scores", scores)
    if array.shape != shape:
        raise InvalidInputError(f"scores: must have shape {shape}, got {array.shape}")
    if array.dtype.kind != "f" or not (array < np.inf).all():
        raise InvalidInputError("scores: must be floats: finite, or -inf for a value not listed")
    return array


class TreeCode:
    """The tree code of Amalladinne, Vem, Soma, Narayanan and Chamberland, arXiv:1809.04745.

    Section s has ``bits``: the next ``widths[s]`` of the message, and then the parities ``m G[s]``
    of all the message m so far. ``seed`` draws each matrix G.

    >>> code = TreeCode([8, 4, 0], bits=8)
    >>> scores = np.full((3, 256), -np.inf)
    >>> scores[range(3), code.encode(to_bits([5, 1000], 12))] = 0
    >>> to_numbers(code.decode(scores))
    array([   5, 1000])
    """

    def __init__(self, widths: Sequence[int], bits: int, *, seed: int = 0) -> None:
        widths, bits = _checked_sizes(widths, bits, 1)
        self._widths, self._bits, self.k = widths, bits, sum(widths)
        rng = np.random.default_rng(_checks.seed(seed))
        self._ends = np.cumsum(widths).tolist()
        self._parities = [
            rng.integers(0, 2, (end, bits - width), np.uint8)
            for end, width in zip(self._ends, widths, strict=True)
        ]

    def encode(self, messages: ArrayLike) -> Numbers:
        """Maps ``(..., k)`` bits to ``(..., sections)`` values."""
        rows = as_bits("messages", messages, self.k)
        sections = (
            np.concatenate([rows[..., end - width : end], rows[..., :end] @ parities & 1], axis=-1)
            for end, width, parities in zip(self._ends, self._widths, self._parities, strict=True)
        )
        return np.stack([to_numbers(each) for each in sections], axis=-1)

    def decode(self, scores: ArrayLike, most_paths: int = 4000) -> Bits:
        """The messages whose every value has a finite score, by their sums from the best down.

        ``scores`` is one frame's, with shape ``(sections, 2^bits)``. After each section, only the
        ``most_paths`` best go on.
        """
        scores = _checked_scores(scores, (len(self._widths), 1 << self._bits))
        most_paths = _checks.integer("most_paths", most_paths, 1, _MOST_PATHS)
        paths, totals = np.zeros((1, 0), np.uint8), np.zeros(1)
        for section, width, parities in zip(scores, self._widths, self._parities, strict=True):
            values = np.flatnonzero(np.isfinite(section))
            listed, known = to_bits(values, self._bits), paths.shape[1]
            # What the earlier bits must add to the parities, by the path and by the value.
            added = paths @ parities[:known] & 1
            lacking = listed[:, width:] ^ (listed[:, :width] @ parities[known:] & 1)
            path, value = equal_pairs(to_numbers(added), to_numbers(lacking))
            totals = totals[path] + section[values[value]]
            kept = np.argsort(-totals, kind="stable")[:most_paths]
            paths, totals = (
                np.hstack([paths[path[kept]], listed[value[kept], :width]]),
                totals[kept],
            )
        return paths


class RingCode:
    """The message's pieces stand in a ring. A parity is the sum of two, modulo ``2^bits``.

    Each piece has a parity with the next, and ``chords`` more join pieces across the ring. The
    sections are the pieces, and then the parities. Pieces that are all shorter than ``bits`` are
    first scattered over the section's values, so that a sum checks more than their own few bits.

    >>> RingCode([4, 4, 4], bits=4).encode(to_bits(0x19A, 12))
    array([ 1,  9, 10, 10,  3, 11])
    """

    BEAM = 64
    """The paths that the search keeps for each root."""

    def __init__(self, widths: Sequence[int], bits: int, chords: int = 0) -> None:
        widths, bits = _checked_sizes(widths, bits, 3)
        chords = _checks.integer("chords", chords, 0, len(widths) // 2)
        self.k, self._shape = sum(widths), (2 * len(widths) + chords, 1 << bits)
        self._widths, self._size, count = widths, 1 << bits, len(widths)
        self._values = [np.arange(1 << width) for width in widths]
        if bits > max(widths):
            rng = np.random.default_rng(0)
            self._values = [np.sort(rng.permutation(self._size)[: 1 << each]) for each in widths]
        starts = [index * (count // 2) // chords for index in range(chords)]
        self._firsts = np.array([*range(count), *starts])
        self._seconds = np.array([*range(1, count), 0, *(each + count // 2 for each in starts)])

    def encode(self, messages: ArrayLike) -> Numbers:
        """Maps ``(..., k)`` bits to ``(..., sections)`` values."""
        rows = as_bits("messages", messages, self.k)
        pieces = np.split(rows, np.cumsum(self._widths)[:-1], axis=-1)
        numbers = zip(self._values, map(to_numbers, pieces), strict=True)
        own = np.stack([values[each] for values, each in numbers], axis=-1)
        sums = (own[..., self._firsts] + own[..., self._seconds]) % self._size
        return np.concatenate([own, sums], axis=-1)

    def chances(self) -> NDArray[np.float32]:
        """That a random message has each value in each section."""
        own = np.array(
            [np.bincount(each, minlength=self._size) / len(each) for each in self._values]
        )
        spectra = fft.rfft(own)
        sums = fft.irfft(spectra[self._firsts] * spectra[self._seconds])
        sums[sums < _ROUNDING] = 0
        return np.vstack([own, sums]).astype(np.float32)

    def propagate(self, beliefs: ArrayLike) -> Array:
        """One step of belief propagation: what its checks say of each section, up to a factor.

        Both have shape ``(sections, 2^bits)``. The distribution of a sum is a convolution, and that
        of a difference a correlation.
        """
        if (beliefs := as_samples("beliefs", beliefs)).shape != self._shape:
            raise InvalidInputError(f"beliefs: must have shape {self._shape}, got {beliefs.shape}")
        spectra = fft.rfft(beliefs / beliefs.sum(axis=1, keepdims=True))
        own, sums = np.split(spectra, [len(self._widths)])
        said = np.ones_like(beliefs)
        said[len(own) :] = _distributions(own[self._firsts] * own[self._seconds])
        for pieces, partners in (self._firsts, self._seconds), (self._seconds, self._firsts):
            for piece, told in zip(
                pieces, _distributions(sums * own[partners].conj()), strict=True
            ):
                said[piece] *= told
        return said

    def decode(self, scores: ArrayLike, lists: Sequence[ArrayLike], each: int = 1) -> Bits:
        """The best message, or ``each`` best, for each value in the first section's list.

        ``scores`` has the log likelihood of each value in each section, of which only those in its
        list may be used. The best messages come first.
        """
        scores = _checked_scores(scores, self._shape)
        each = _checks.integer("each", each, 1, self.BEAM)
        if len(lists) != len(scores):
            raise InvalidInputError(
                f"lists: must be {len(scores)}, one a section, got {len(lists)}"
            )
        allowed = [as_chosen("lists", values, self._size) for values in lists]
        # A short piece lacks some of its section's values.
        for piece, values in enumerate(self._values):
            allowed[piece] = allowed[piece][np.isin(allowed[piece], values, kind="table")]
        listed = np.full(scores.shape, -np.inf)
        for row, section, values in zip(listed, scores, allowed, strict=True):
            row[values] = section[values]
        of_pieces, of_sums = np.split(listed, [len(self._widths)])

        paths = allowed[0][:, None]
        totals = scores[0, paths[:, 0]].astype(float)
        for piece in range(1, len(self._widths)):
            ends, values = np.unique(paths[:, -1]), allowed[piece]
            is_a_sum = np.tile(of_sums[piece - 1] > -np.inf, 2)
            end, value = np.nonzero(is_a_sum.take(ends[:, None] + values))
            path, step = equal_pairs(paths[:, -1], ends[end])
            news = values[value[step]]
            totals = totals[path] + of_pieces[piece, news]
            for check in np.flatnonzero(np.maximum(self._firsts, self._seconds) == piece):
                partners = paths[:, min(self._firsts[check], self._seconds[check])].take(path)
                totals += of_sums[check].take(partners + news, mode="wrap")
            is_last = piece == len(of_pieces) - 1
            kept = _best_of_each(paths[:, 0].take(path), totals, each if is_last else self.BEAM)
            paths, totals = np.column_stack([paths[path[kept]], news[kept]]), totals[kept]
        pieces = zip(self._values, paths.T, self._widths, strict=True)
        return np.hstack([to_bits(values.searchsorted(own), bits) for values, own, bits in pieces])


def _best_of_each(roots: Numbers, totals: Array, count: int) -> Numbers:
    """The places of each root's ``count`` best finite totals, the best of all first."""
    finite = np.flatnonzero(np.isfinite(totals))
    best_first = finite[np.argsort(-totals[finite])]
    # Short whole numbers are sorted by their digits, which is much the quickest.
    by_root = np.argsort(
        roots[best_first].astype(np.min_scalar_type(roots.max(initial=0))), kind="stable"
    )
    ordered = roots[best_first[by_root]]
    is_kept = np.ones(len(ordered), bool)
    is_kept[count:] = ordered[count:] != ordered[:-count]
    return np.asarray(best_first[np.sort(by_root[is_kept])])


def _distributions(spectra: Array) -> Array:
    """Rounding leaves some chances below zero, and none is to be quite ruled out."""
    chances = fft.irfft(spectra, overwrite_x=True)
    return np.maximum(chances, 1e-12, out=chances)
