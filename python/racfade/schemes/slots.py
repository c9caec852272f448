"""How a message's first bits choose one of any number of slots.

Read as a fraction v from 0 to 1, they choose slot floor(v count). The slot carries the other bits,
and then how far the first lie past its start, which takes floor(log2 count) bits fewer. That number
is not uniform, so it comes last, where it chooses no signature.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]

MOST_SLOTS = 2**20
_FINER_BITS = 16  # by which slots that are not a power of two get equal shares of the messages


def _number(bits: Bits) -> NDArray[np.int64]:
    return np.asarray(bits @ (1 << np.arange(bits.shape[1], dtype=np.int64)[::-1]))


def _bits(numbers: NDArray[np.int64], width: int) -> Bits:
    return (numbers[:, None] >> np.arange(width)[::-1] & 1).astype(np.uint8)


def bits_in(slots: int) -> int:
    """That the choice of a slot carries."""
    return slots.bit_length() - 1


class Slots:
    def __init__(self, count: int, length: int, coded_bits: int) -> None:
        """A word has so many ``coded_bits`` that choose nothing."""
        self.count, self.length = count, length
        self._finer_bits = min(_FINER_BITS, coded_bits) if count & (count - 1) else 0
        self._first_bits = bits_in(count) + self._finer_bits

    def _start_of(self, slots: Any) -> Any:
        """The least first bits that choose each."""
        return -(-(slots << self._first_bits) // self.count)

    def split(self, messages: Bits) -> tuple[NDArray[np.int64], Bits]:
        """Each message's slot, and what that carries."""
        firsts, rest = _number(messages[:, : self._first_bits]), messages[:, self._first_bits :]
        slots = firsts * self.count >> self._first_bits
        return slots, np.hstack([rest, _bits(firsts - self._start_of(slots), self._finer_bits)])

    def joined(self, slot: int, carried: Bits) -> Bits:
        """Undoes ``split``, and drops what this slot cannot hold."""
        rest, finer = np.split(carried, [carried.shape[1] - self._finer_bits], axis=1)
        firsts = self._start_of(slot) + _number(finer)
        fits = firsts < self._start_of(slot + 1)
        return np.hstack([_bits(firsts[fits], self._first_bits), rest[fits]])

    def encode(self, messages: Bits, words_of: Callable[[Bits], NDArray[Any]]) -> NDArray[Any]:
        """A row of all the slots for each message. A word may leave its slot's end empty."""
        slots, carried = self.split(messages)
        words = words_of(carried)
        if self.count == 1:
            return words
        x = np.zeros((len(words), self.count, self.length), words.dtype)
        x[np.arange(len(words)), slots, : words.shape[1]] = words
        return x.reshape(len(words), self.count * self.length)

    def decode(self, y: NDArray[Any], list_in: Callable[[NDArray[Any]], Bits]) -> Bits:
        """The messages of all slots: the surest of each, then the second of each, and so on."""
        heard = np.split(y[: self.count * self.length], self.count)
        lists = [self.joined(slot, list_in(each)) for slot, each in enumerate(heard)]
        ranks = np.concatenate([np.arange(len(each)) for each in lists])
        return np.vstack(lists)[np.argsort(ranks, kind="stable")]
