"""A code that each signature makes its own."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from racfade._support import _checks
from racfade.blocks.inputs import Array, Bits, Numbers, Truths, as_bits, as_numbers
from racfade.blocks.scrambling import Scrambler
from racfade.blocks.symbols import MOST_BITS, to_bits, to_numbers
from racfade.errors import InvalidInputError


class Code(Protocol):
    """As :class:`racfade.PolarCode` and :class:`racfade.LdpcCode`."""

    @property
    def n(self) -> int: ...
    @property
    def k(self) -> int: ...
    def encode(self, messages: ArrayLike) -> Bits: ...
    def decode(self, llr: ArrayLike) -> Any: ...


class SignedCode:
    """A message's first ``signature_bits`` are its signature, and the rest go through the ``code``.

    The word is ``Scrambler(code.n, sent_bits).apply(code.encode(rest), signature)``. The signature
    also chooses the user's pilot or pattern, so the receiver finds it first. ``options``, such as
    ``list_size``, go to the code's decoder. ``k`` and ``n`` are the bits of a message and a word.

    >>> from racfade import PolarCode
    >>> code = SignedCode(PolarCode.nr(64, 8, crc=11), signature_bits=2, list_size=8)
    >>> message = [[1, 0, *[1] * 8]]
    >>> llr = 1.0 - 2.0 * code.encode(message)
    >>> code.signatures(message), code.decode(llr, [2])[1], code.decode(llr, [3])[1]
    (array([2]), array([ True]), array([False]))
    """

    def __init__(
        self, code: Code, signature_bits: int, sent_bits: int | None = None, **options: Any
    ) -> None:
        if not all(hasattr(code, name) for name in ("n", "k", "encode", "decode")):
            raise InvalidInputError(f"code: must be one such as a PolarCode, got {code!r}")
        self.signature_bits = _checks.integer("signature_bits", signature_bits, 0, MOST_BITS)
        self.code, self._options, self._scrambler = code, options, Scrambler(code.n, sent_bits)
        self.k, self.n = self.signature_bits + code.k, self._scrambler.sent_bits

    def signatures(self, messages: ArrayLike) -> Numbers:
        """Maps ``(..., k)`` bits to a number for each message."""
        return to_numbers(as_bits("messages", messages, self.k)[..., : self.signature_bits])

    def encode(self, messages: ArrayLike) -> Bits:
        """Maps ``(..., k)`` bits to ``(..., n)``."""
        rows = as_bits("messages", messages, self.k)
        words = self.code.encode(rows.reshape(-1, self.k)[:, self.signature_bits :])
        words = words.reshape(*rows.shape[:-1], self.code.n)
        return self._scrambler.apply(words, self.signatures(rows))

    def decode(self, llr: ArrayLike, signatures: ArrayLike) -> tuple[Bits, Truths]:
        """For each row of ``(..., n)`` LLRs: a whole message, and whether its checks hold."""
        return self._decoded(llr, signatures)[:2]

    def decode_softly(self, llr: ArrayLike, signatures: ArrayLike) -> tuple[Bits, Truths, Array]:
        """As :meth:`decode`, and each bit's extrinsic LLR: what the word's other bits say of it.

        A detector can take those as its prior. Only an LDPC code gives them.
        """
        messages, holds, result = self._decoded(llr, signatures)
        if not hasattr(result, "llr"):
            raise InvalidInputError(f"code: {self.code!r} gives no LLRs; an LDPC code does")
        after = self._scrambler.redo(result.llr.reshape(*holds.shape, self.code.n), signatures)
        return messages, holds, after - np.asarray(llr, np.float32)

    def _decoded(self, llr: ArrayLike, signatures: ArrayLike) -> tuple[Bits, Truths, Any]:
        numbers = as_numbers("signatures", signatures, 1 << self.signature_bits)
        if (users := np.shape(llr)[:-1]) != numbers.shape:
            raise InvalidInputError(
                f"llr: must have shape {(*numbers.shape, self.n)}, with a row for each signature, "
                f"got {np.shape(llr)}"
            )
        rows = self._scrambler.undo(llr, numbers).reshape(-1, self.code.n)
        result = self.code.decode(rows, **self._options)
        messages = np.hstack([to_bits(numbers.ravel(), self.signature_bits), result.messages])
        return messages.reshape(*users, self.k), result.converged.reshape(users), result
