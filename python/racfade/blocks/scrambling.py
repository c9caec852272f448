"""An interleaver and a scrambler for each signature."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade._support import _checks
from racfade.blocks.inputs import (
    Array,
    Bits,
    Truths,
    as_bits,
    as_numbers,
    as_samples,
    common_shape,
)
from racfade.blocks.symbols import MOST_BITS, bpsk
from racfade.errors import InvalidInputError

_BITS_KEPT = 2**22


class Scrambler:
    """Interleaves and scrambles words of ``n`` bits, in a way that each user's key chooses.

    Sent bit i is ``word[order[i] mod n] xor mask[i]``, where the key draws a permutation ``order``
    and a ``mask`` of ``sent_bits`` entries. If those are more than ``n``, the word is thus
    repeated. To a receiver with another key, the word looks like noise.

    >>> scrambler = Scrambler(4, sent_bits=8)
    >>> sent = scrambler.apply([[0, 0, 1, 1]], keys=[7])
    >>> scrambler.undo(bpsk(sent), keys=[7])
    array([[ 2.,  2., -2., -2.]], dtype=float32)
    """

    def __init__(self, n: int, sent_bits: int | None = None) -> None:
        self.n = _checks.integer("n", n, 1, _checks.MAX_FRAME_LENGTH)
        wanted = self.n if sent_bits is None else sent_bits
        self.sent_bits = _checks.integer("sent_bits", wanted, self.n, 2 * _checks.MAX_FRAME_LENGTH)

    def apply(self, words: ArrayLike, keys: ArrayLike) -> Bits:
        """Maps ``(..., n)`` bits to ``(..., sent_bits)``, with a whole number as each row's key."""
        rows = as_bits("words", words, self.n)
        orders, masks = self._choices(keys, rows.shape[:-1])
        return np.take_along_axis(rows, orders % self.n, axis=-1) ^ masks

    def undo(self, llr: ArrayLike, keys: ArrayLike) -> NDArray[np.float32]:
        """Maps ``(..., sent_bits)`` LLRs to ``(..., n)``. Those of a repeated bit are added."""
        rows = _real_rows(llr, self.sent_bits)
        orders, masks = self._choices(keys, users := rows.shape[:-1])
        repeats = -(-self.sent_bits // self.n)
        in_order = np.zeros((*users, repeats * self.n), np.float32)
        np.put_along_axis(in_order, orders, rows * bpsk(masks), axis=-1)
        return np.asarray(in_order.reshape(*users, repeats, self.n).sum(axis=-2))

    def redo(self, llr: ArrayLike, keys: ArrayLike) -> NDArray[np.float32]:
        """Maps ``(..., n)`` LLRs to those of the ``(..., sent_bits)`` bits that are sent."""
        rows = _real_rows(llr, self.n)
        orders, masks = self._choices(keys, rows.shape[:-1])
        return np.asarray(np.take_along_axis(rows, orders % self.n, -1) * bpsk(masks), np.float32)

    def _choices(self, keys: ArrayLike, users: tuple[int, ...]) -> tuple[Array, Bits]:
        numbers = as_numbers("keys", keys, 1 << MOST_BITS)
        if common_shape(rows=users, keys=numbers.shape) != users:
            raise InvalidInputError(f"keys: must have shape {users}, got {numbers.shape}")
        shape = math.prod(users), self.sent_bits
        orders, masks = np.empty(shape, np.int32), np.empty(shape, np.uint8)
        draw = _drawer(self.sent_bits)
        for user, key in enumerate(np.broadcast_to(numbers, users).ravel().tolist()):
            orders[user], masks[user] = draw(key)
        return orders.reshape(*users, self.sent_bits), masks.reshape(*users, self.sent_bits)


@lru_cache(maxsize=2)
def _drawer(bits: int) -> Callable[[int], tuple[Array, Truths]]:
    """A receiver comes back to the same keys in every round, so their draws are kept."""

    @lru_cache(maxsize=_BITS_KEPT // max(bits, 256))
    def draw(key: int) -> tuple[Array, Truths]:
        rng = np.random.default_rng(key)
        return rng.permutation(bits).astype(np.int32), rng.random(bits) < 0.5

    return draw


def _real_rows(llr: ArrayLike, width: int) -> Array:
    if np.iscomplexobj(rows := as_samples("llr", llr, width)):
        raise InvalidInputError("llr: is complex; turn symbols into LLRs first, by qpsk_llr")
    return rows
