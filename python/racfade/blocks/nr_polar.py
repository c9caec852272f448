"""5G's polar code at any length. Section numbers are those of 3GPP TS 38.212."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from racfade._support import _arrays, _checks
from racfade.blocks.inputs import Bits, Numbers
from racfade.errors import InvalidInputError
from racfade.polar import LENGTHS, MAX_CRC, NR_LONGEST, PolarCode, PolarResult, nr_sequence

_MOST_SENT_BITS = 2**16
# Table 5.4.1.1-1.
_SUB_BLOCKS = [
    *(0, 1, 2, 4, 3, 5, 6, 7, 8, 16, 9, 17, 10, 18, 11, 19),
    *(12, 20, 13, 21, 14, 22, 15, 23, 24, 25, 26, 28, 27, 29, 30, 31),
]


class NrPolarCode:
    """5G's uplink polar code, which sends ``k`` bits and a ``crc`` as any ``n`` bits.

    Sent bit i is ``mother.encode(message)[positions[i]]``. The ``mother`` code is a
    :class:`racfade.PolarCode`, whose length is a power of two up to 1024. Rate matching repeats its
    bits, or else punctures them up to a rate of 7/16 and shortens them above it. The standard has
    the CRC of 11 bits from k = 20. Its parity-check bits, for shorter messages, are left out, and a
    long message is not cut in two.

    >>> code = NrPolarCode(300, 84)
    >>> code.mother.n, code.encode(np.zeros((5, 84))).shape
    (512, (5, 300))
    """

    def __init__(self, n: int, k: int, *, crc: int = 11) -> None:
        self.n = _checks.integer("n", n, 2, _MOST_SENT_BITS)
        self.k = _checks.integer("k", k, 1, NR_LONGEST)
        free = self.k + _checks.integer("crc", crc, 0, MAX_CRC)
        length = _mother_length(self.n, free)
        # Sections 5.4.1.1 and 5.4.1.2.
        buffer = np.arange(length).reshape(len(_SUB_BLOCKS), -1)[_SUB_BLOCKS].ravel()
        unsent = max(length - self.n, 0)
        if unsent and 16 * free <= 7 * self.n:
            sent, self._zeros = buffer[unsent:], buffer[:0]
            is_mild = 4 * self.n >= 3 * length
            weakened = 3 * length / 4 - self.n / 2 if is_mild else 9 * length / 16 - self.n / 4
            useless = np.union1d(buffer[:unsent], np.arange(math.ceil(weakened)))
        else:
            sent, self._zeros = np.resize(buffer, self.n), buffer[self.n :]
            useless = self._zeros
        usable = (sequence := nr_sequence(length))[~np.isin(sequence, useless)]
        if free > len(usable):
            raise InvalidInputError(
                f"k: {k} bits and a CRC of {crc} do not fit in {min(self.n, len(usable))}"
            )
        with warnings.catch_warnings():
            # A shortened code freezes good positions, which would be taken for a slip.
            warnings.filterwarnings("ignore", "frozen: seems")
            self.mother = PolarCode(length, np.setdiff1d(buffer, usable[-free:]), crc=crc)
        self.positions = sent[_by_triangle(self.n)]

    def __repr__(self) -> str:
        return f"NrPolarCode({self.n}, {self.k}, crc={self.mother.crc})"

    def encode(self, messages: ArrayLike) -> Bits:
        """Maps bits of shape ``(frames, k)`` to ``(frames, n)``, or ``(k,)`` to ``(n,)``."""
        return self.mother.encode(messages)[..., self.positions]

    def decode(
        self, llr: ArrayLike, *, list_size: int = 32, threads: int | None = 1
    ) -> PolarResult:
        """As :meth:`racfade.PolarCode.decode`, for ``n`` LLRs a frame."""
        # Bounded, so that two copies of a bit which are both sure cannot add up to NaN.
        frames = _arrays.llr_frames(llr, self.n).clip(-1e30, 1e30)
        whole = np.zeros((self.mother.n, len(frames)), np.float32)
        np.add.at(whole, self.positions, frames.T)
        whole[self._zeros] = np.inf
        rows = whole[:, 0] if np.ndim(llr) == 1 else whole.T
        return self.mother.decode(rows, list_size=list_size, threads=threads)


def _mother_length(sent: int, free: int) -> int:
    """Section 5.3.1."""
    length = 1 << (sent - 1).bit_length()
    if 16 * sent <= 9 * length and 16 * free < 9 * sent:
        length //= 2
    return max(min(length, 1 << (8 * free - 1).bit_length(), NR_LONGEST), LENGTHS[0])


def _by_triangle(count: int) -> Numbers:
    """Section 5.4.1.3: the bits fill a triangle by rows, and leave it by columns."""
    side = math.ceil((math.sqrt(8 * count + 1) - 1) / 2)
    columns = np.concatenate([np.arange(side - row) for row in range(side)])
    return np.argsort(columns[:count], kind="stable")
