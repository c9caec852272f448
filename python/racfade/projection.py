"""Projection decoding (Appendix A-A of the paper)."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import _core
from racfade._support import _arrays, _checks
from racfade.errors import InvalidInputError

DEFAULT_MAX_SUBSETS = 10**10


def check_search(name: str, words: int, list_size: int, max_subsets: int, mend: str) -> None:
    if (subsets := math.comb(words, list_size)) > max_subsets:
        raise InvalidInputError(
            f"{name}: {words} codewords choose {list_size} is {subsets:,} subsets, past the "
            f"limit of {max_subsets:,}; {mend}"
        )


def projection_decode(
    codebook: ArrayLike,
    y: ArrayLike,
    *,
    list_size: int,
    max_subsets: int = DEFAULT_MAX_SUBSETS,
    threads: int | None = None,
) -> NDArray[np.intp]:
    """The ``list_size`` rows of ``codebook`` whose span holds the most energy of ``y``, ascending.

    The search is exact, and needs no gains. Codewords may repeat or be linearly dependent: one
    within 3e-6 radians of the others' span is taken to add nothing. A search of more than
    ``max_subsets`` subsets is refused at once.

    >>> codebook = np.random.default_rng(0).normal(size=(50, 12))
    >>> projection_decode(codebook, 2j * codebook[7] - codebook[31], list_size=2).tolist()
    [7, 31]
    """
    words = _arrays.numeric_array("codebook", codebook, allow_complex=True)
    if words.ndim != 2 or not 0 < words.size <= _checks.MAX_ARRAY:
        raise InvalidInputError(
            f"codebook: must have a codeword in each row, got shape {words.shape}"
        )
    received = _arrays.complex_vector("y", y, words.shape[1])
    size = _checks.integer("list_size", list_size, 1, min(len(words), _core.PROJECTION_MAX_LIST))
    limit = _checks.integer("max_subsets", max_subsets, 1, 10**300)
    check_search("list_size", len(words), size, limit, "raise max_subsets to search anyway")
    rows = np.require(words, np.complex128, ["C", "A"])
    best, _ = _core.projection_search(rows, received, size, _checks.threads(threads))
    return np.array(best, dtype=np.intp)
