"""Finding the words that were sent from the covariance of what many antennas hear."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from racfade._support import _checks
from racfade.blocks.codebooks import Codebook, as_codebook
from racfade.blocks.inputs import Array, Numbers, as_heard, as_noise, common_shape
from racfade.blocks.linear import gram_of
from racfade.errors import InvalidInputError

# A few long words hardly interact, so they step together: one for so many symbols of a word.
_SYMBOLS_FOR_EACH_STEP = 4
_NEW_WORDS_FOR_A_SYMBOL, _NEW_WORDS_FOR_A_RANK = 2, 8  # in one round
_WHOLE_EVERY = 3  # rounds
# Of a user's power. With few antennas for a word's length the powers creep, and are far from their
# ends when the steps are already small.
_SETTLED, _SETTLED_AT_LOW_RANK, _AMPLE_RANK_FOR_A_SYMBOL = 0.2, 0.1, 2
# The strongest ratio of power to noise that single and double precision can follow.
_RANGE_OF_SINGLE, _RANGE_OF_DOUBLE = 1e3, 1e9
_MOST_ENTRIES = 2**26


def likeliest_powers(
    y: ArrayLike, book: Codebook | ArrayLike, noise: ArrayLike, rounds: int = 20
) -> Array:
    """Covariance detection: the power p with which each column was sent, found without any gain.

    With S = y y^H / antennas and ``C = A diag(p) A^H + noise I``, coordinate descent lowers
    ``ln det C + trace(C^-1 S)``, for at most so many ``rounds``. ``noise`` is a number, or has one
    for each frame of a batch. The book is written out whole, and the work grows as n squared.

    >>> from racfade.blocks import Pilots
    >>> book, rng = Pilots(20, bits=7), np.random.default_rng(0)
    >>> y = book.columns([3, 50]) @ rng.choice([-2, 2], (2, 400))
    >>> powers = likeliest_powers(y, book, noise=0.01)
    >>> np.flatnonzero(powers > 1), powers[[3, 50]].round()
    (array([ 3, 50]), array([4., 4.], dtype=float32))
    """
    matrix = as_codebook(book)
    (n, columns), heard, noises = matrix.shape, as_heard("y", y, matrix.shape[0]), as_noise(noise)
    if max(n, columns) * n > _MOST_ENTRIES:
        raise InvalidInputError(f"book: has shape {matrix.shape}, which is too large to write out")
    if common_shape(y=(batch := heard.shape[:-2]), noise=np.shape(noises)) != batch:
        raise InvalidInputError(f"noise: must be a number or have shape {batch}")
    heard, antennas = heard.reshape(-1, *heard.shape[-2:]), heard.shape[-1]
    powers = _descent(
        heard @ heard.conj().mT / antennas,
        np.ascontiguousarray(matrix.columns(np.arange(columns)).T),
        np.broadcast_to(noises, batch).ravel(),
        _checks.integer("rounds", rounds, 1, 10**6),
        antennas,
    )
    return powers.reshape(*batch, columns)


def _descent(samples: Array, book: Array, noise: Array, rounds: int, rank: int) -> Array:
    """``samples`` has an S for each block, and ``book`` a word in each row.

    Most words have no power and want none, so a round visits only those that have some, and those
    that most want some. It stops early once the powers have settled. With samples of a low ``rank``
    it takes in few words at a time, since all explain the same.
    """
    blocks, length, _ = samples.shape
    strongest = np.trace(samples, axis1=1, axis2=2).real
    noise = np.maximum(noise, strongest / _RANGE_OF_DOUBLE)
    kind = np.complex64 if (strongest / noise).max() < _RANGE_OF_SINGLE * length else np.complex128
    samples, book = samples.astype(kind), book.astype(kind)
    powers = np.zeros((blocks, len(book)), book.real.dtype)

    together = max(length // _SYMBOLS_FOR_EACH_STEP, 1)
    most_new = min(_NEW_WORDS_FOR_A_SYMBOL * length, _NEW_WORDS_FOR_A_RANK * (rank + 1))
    settled = _SETTLED if rank >= _AMPLE_RANK_FOR_A_SYMBOL * length else _SETTLED_AT_LOW_RANK
    likely = np.zeros((blocks, 0), np.intp)
    going, found = np.arange(blocks), powers.copy()
    for index in range(rounds):
        before = powers.copy()
        # Afresh, since the steps' rounding adds up.
        inverses = np.array(
            [_inverse(book, *each) for each in zip(powers, noise, strict=True)], kind
        )
        # Between looks at the whole book, only the words that came nearest are looked at.
        is_whole = index % _WHOLE_EVERY == 0
        slopes = _slopes(
            inverses @ samples @ inverses - inverses, book, None if is_whole else likely
        )
        in_use = powers > 0
        ranked = np.argsort(np.where(in_use, -np.inf, -slopes), axis=1)
        wanting = np.minimum((~in_use & (slopes > 0)).sum(axis=1), most_new)
        order = ranked[:, : max((in_use.sum(axis=1) + wanting).max(), 1)]
        likely = ranked[:, : order.shape[1] + most_new] if is_whole else likely
        for chosen in np.hsplit(order, range(together, order.shape[1], together)):
            places = np.arange(len(going))[:, None], chosen
            powers[places] += _step(inverses, samples, book[chosen].mT, powers[places])
        found[going] = powers
        allowed = settled * np.maximum(powers, min(found.max(), 1))
        moves = (np.abs(powers - before) > allowed).any(axis=1)
        if not moves.any():
            break
        going, powers, samples, noise, likely = (
            each[moves] for each in (going, powers, samples, noise, likely)
        )
    return found


def _inverse(book: Array, powers: Array, noise: float) -> Array:
    """Of one block's C."""
    words = book[powers > 0].conj() * np.sqrt(powers[powers > 0, None])
    covariance = gram_of(words) + np.diag(np.full(book.shape[1], noise, powers.dtype))
    return np.asarray(linalg.inv(covariance, check_finite=False))


def _slopes(rises: Array, book: Array, some: Numbers | None) -> Array:
    """For each block, how fast each word raises the likelihood: all, or only ``some``."""
    slopes = np.full((len(rises), len(book)), -np.inf, book.real.dtype)
    for block, rise in enumerate(rises):
        words = slice(None) if some is None else some[block]
        slopes[block, words] = _forms(book[words], rise)
    return slopes


def _forms(words: Array, matrix: Array) -> Array:
    """``a^H M a`` for each row a. As M is Hermitian, half of it is enough."""
    half = np.triu(matrix) - np.diag(matrix.diagonal() / 2)
    products = linalg.get_blas_funcs("trmm", (words,))(2.0, half, words.T).T
    parts = words.real.dtype
    return np.asarray(np.einsum("wl,wl->w", products.view(parts), words.view(parts)))


def _step(inverses: Array, samples: Array, words: Array, powers: Array) -> Array:
    """The best change to each of these words' powers. ``inverses``, C^-1, follows in place."""
    whitened = inverses @ words
    adjoint = whitened.conj().mT
    overlaps = adjoint @ words
    expected = overlaps.diagonal(axis1=1, axis2=2).real
    heard = np.einsum("bwl,blw->bw", adjoint, samples @ whitened).real
    steps: Array = np.maximum((heard - expected) / expected**2, -powers)
    # Woodbury's identity.
    mixing = np.linalg.inv(np.eye(words.shape[2], dtype=words.dtype) + steps[:, :, None] * overlaps)
    inverses -= whitened @ (mixing * steps[:, None, :]) @ adjoint
    return steps
