"""Finding the words that were sent from the covariance of what many antennas hear."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# A few long words hardly interact, so they step together: one for so many symbols of a word.
_SYMBOLS_FOR_EACH_STEP = 6
_NEW_WORDS_FOR_A_SYMBOL, _NEW_WORDS_FOR_A_RANK = 3, 8  # in one round
_SETTLED = 0.01  # of a user's power
# The strongest ratio of power to noise that single and double precision can follow.
_RANGE_OF_SINGLE, _RANGE_OF_DOUBLE = 1e3, 1e9


def likeliest_powers(
    samples: NDArray[Any], book: NDArray[Any], noise: NDArray[Any], rounds: int, rank: int = 2**16
) -> NDArray[Any]:
    """The power of each word in each block, by coordinate descent on the likelihood.

    ``samples`` has a sample covariance S for each block, and ``book`` a word in each row. The model
    is C = the sum of power * word word^H, plus the block's ``noise``. The descent lowers
    ln det C + trace(C^-1 S). Most words have no power and want none, so a round visits only those
    that have some, and those that most want some. It stops early once the powers have settled.
    With samples of a low ``rank`` it takes in few words at a time, since all explain the same.
    """
    blocks, length, _ = samples.shape
    strongest = np.trace(samples, axis1=1, axis2=2).real
    noise = np.maximum(noise, strongest / _RANGE_OF_DOUBLE)
    kind = np.complex64 if (strongest / noise).max() < _RANGE_OF_SINGLE * length else np.complex128
    samples, book = samples.astype(kind), book.astype(kind)
    powers = np.zeros((blocks, len(book)), book.real.dtype)

    together = max(length // _SYMBOLS_FOR_EACH_STEP, 1)
    most_new = min(_NEW_WORDS_FOR_A_SYMBOL * length, _NEW_WORDS_FOR_A_RANK * (rank + 1))
    for _ in range(rounds):
        before = powers.copy()
        # Afresh, since the steps' rounding adds up.
        inverses = np.array(
            [_inverse(book, *each) for each in zip(powers, noise, strict=True)], kind
        )
        order = _worth_a_visit(inverses, samples, book, powers, most_new)
        for chosen in np.hsplit(order, range(together, order.shape[1], together)):
            places = np.arange(blocks)[:, None], chosen
            powers[places] += _step(inverses, samples, book[chosen].mT, powers[places])
        if (np.abs(powers - before) < _SETTLED * np.maximum(powers, 1)).all():
            break
    return powers


def _inverse(book: NDArray[Any], powers: NDArray[Any], noise: float) -> NDArray[Any]:
    """Of one block's C."""
    words, used = book[powers > 0].astype(complex), powers[powers > 0]
    return np.linalg.inv((words.T * used) @ words.conj() + noise * np.eye(book.shape[1]))


def _worth_a_visit(
    inverses: NDArray[Any],
    samples: NDArray[Any],
    book: NDArray[Any],
    powers: NDArray[Any],
    most_new: int,
) -> NDArray[np.intp]:
    """For each block: the words in use, and then others by how fast they raise the likelihood."""
    matched = book.conj()
    slopes = np.array(
        [
            np.einsum("wl,wl->w", (matched @ each).view(powers.dtype), matched.view(powers.dtype))
            for each in inverses @ samples @ inverses - inverses
        ]
    )
    in_use = powers > 0
    wanting = np.minimum((~in_use & (slopes > 0)).sum(axis=1), most_new)
    count = max((in_use.sum(axis=1) + wanting).max(), 1)
    return np.argsort(np.where(in_use, -np.inf, -slopes), axis=1, kind="stable")[:, :count]


def _step(
    inverses: NDArray[Any], samples: NDArray[Any], words: NDArray[Any], powers: NDArray[Any]
) -> NDArray[Any]:
    """The best change to each of these words' powers. ``inverses``, C^-1, follows in place."""
    whitened = inverses @ words
    adjoint = whitened.conj().mT
    overlaps = adjoint @ words
    expected = overlaps.diagonal(axis1=1, axis2=2).real
    heard = np.einsum("bwl,blw->bw", adjoint, samples @ whitened).real
    steps: NDArray[Any] = np.maximum((heard - expected) / expected**2, -powers)
    # Woodbury's identity.
    mixing = np.linalg.inv(np.eye(words.shape[2], dtype=words.dtype) + steps[:, :, None] * overlaps)
    inverses -= whitened @ (mixing * steps[:, None, :]) @ adjoint
    return steps
