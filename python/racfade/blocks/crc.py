"""A cyclic redundancy check (CRC) for a code that has none of its own."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from racfade._support import _checks
from racfade.blocks.inputs import Bits, as_bits
from racfade.blocks.symbols import to_bits
from racfade.errors import InvalidInputError
from racfade.ldpc import DecodeResult, LdpcCode

# Section 5.1 of 3GPP TS 38.212, by their degrees.
_POLYNOMIALS = {6: 0x61, 11: 0xE21, 16: 0x11021, 24: 0x1864CFB}


class WithCrc:
    """An LDPC ``code`` whose last ``crc`` message bits check the others, which number ``k``.

    They are the remainder of ``message(D) D^crc`` by 5G's polynomial of 6, 11, 16 or 24 bits.

    >>> code = WithCrc(LdpcCode.nr(26, 100), crc=6)
    >>> code.k, code.remainders([0] * 19 + [1])
    (20, array([1, 0, 0, 0, 0, 1], dtype=uint8))
    """

    def __init__(self, code: LdpcCode, crc: int) -> None:
        if not isinstance(code, LdpcCode):
            raise InvalidInputError(f"code: must be an LdpcCode, got {code!r}")
        if (crc := _checks.integer("crc", crc, 1, code.k - 1)) not in _POLYNOMIALS:
            raise InvalidInputError(f"crc: must be one of 6, 11, 16, 24, got {crc}")
        self.code, self.crc, self.n, self.k = code, crc, code.n, code.k - crc
        remainder, of_each_power = 1 << (crc - 1), []
        for _ in range(self.k):
            remainder = remainder << 1 ^ _POLYNOMIALS[crc] * (remainder >> (crc - 1))
            of_each_power.append(remainder)
        self._matrix = to_bits(of_each_power[::-1], crc)

    def remainders(self, messages: ArrayLike) -> Bits:
        """Maps ``(..., k)`` bits to ``(..., crc)``."""
        return np.asarray(as_bits("messages", messages, self.k) @ self._matrix & 1)

    def encode(self, messages: ArrayLike) -> Bits:
        """Maps bits of shape ``(frames, k)`` to ``(frames, n)``, or ``(k,)`` to ``(n,)``."""
        rows = as_bits("messages", messages, self.k)
        return self.code.encode(np.concatenate([rows, self.remainders(rows)], axis=-1))

    def decode(self, llr: ArrayLike, **options: Any) -> DecodeResult:
        """As :meth:`racfade.LdpcCode.decode`. A word has ``converged`` if its CRC holds too."""
        result = self.code.decode(llr, **options)
        messages, checks = np.split(result.messages, [self.k], axis=-1)
        holds = (self.remainders(messages) == checks).all(axis=-1)
        return replace(result, messages=messages, converged=result.converged & holds)
