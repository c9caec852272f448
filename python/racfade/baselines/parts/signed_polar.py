"""A polar code that each signature makes its own. A signature is a message's first bits."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from racfade import _checks
from racfade.baselines.parts.bits import Bits, Numbers, Truths, bpsk, to_bits, to_numbers
from racfade.errors import InvalidInputError
from racfade.polar import LENGTHS, NR_LONGEST, PolarCode

_LIST_FOR_A_GUESS = 8


def code_length(scheme: str, given: int | None, wanted: float, bits: int, room: int) -> int:
    """The length ``given``, or else the nearest to that ``wanted``.

    It must hold so many ``bits``, and be at most the ``room`` that the frame has.
    """
    powers = [1 << power for power in range(13) if LENGTHS[0] <= 1 << power <= LENGTHS[1]]
    fitting = [length for length in powers if bits < length <= room]
    if not fitting:
        raise InvalidInputError(
            f"{'k' if bits >= LENGTHS[1] else 'n'}: {scheme} has no polar code that holds {bits} "
            f"bits and is at most {min(room, LENGTHS[1])} long"
        )
    if given is None:
        return min(fitting, key=lambda length: abs(math.log(length / wanted)))
    if (length := _checks.integer("length", given, *LENGTHS)) not in fitting:
        raise InvalidInputError(
            f"length: for {scheme} here, must be one of {', '.join(map(str, fitting))}, got {given}"
        )
    return length


def crc_for(k: int) -> int:
    """16 bits, as the authors have at k = 100; or fewer, where they would outweigh the message."""
    return min(12 + k // 25, 16)


def polar_code(length: int, bits: int, crc: int) -> PolarCode:
    """On 5G's sequence, as far as that goes."""
    return (PolarCode.nr if length <= NR_LONGEST else PolarCode.design)(length, bits, crc=crc)


class SignedPolar:
    """The signature chooses an interleaver and the values of the frozen bits.

    Random frozen values add a random word to the codeword, so that word is drawn in their place.
    The word is first repeated up to ``sent_bits``, if those are more.
    """

    def __init__(
        self, code: PolarCode, signature_bits: int, list_size: int, sent_bits: int = 0
    ) -> None:
        self._sent_bits = max(sent_bits, code.n)
        self._code, self._signature_bits, self._list_size = code, signature_bits, list_size

    def signatures(self, messages: Bits) -> Numbers:
        return to_numbers(messages[:, : self._signature_bits])

    def encode(self, messages: Bits) -> Bits:
        words = self._code.encode(messages[:, self._signature_bits :])
        return self._sent(words, self.signatures(messages))

    def decode(self, soft_bits: NDArray[Any], signatures: Numbers) -> tuple[Bits, Truths]:
        """For each signature, the likeliest whole message, and whether its CRC holds."""
        result = self._code.decode(self._llr(soft_bits, signatures), list_size=self._list_size)
        messages = np.hstack([to_bits(signatures, self._signature_bits), result.messages])
        return messages, result.converged

    def guess(self, soft_bits: NDArray[Any], signatures: Numbers) -> Bits:
        """The likeliest words as they were sent, whether or not their CRCs hold."""
        unchecked = self._without_crc
        result = unchecked.decode(self._llr(soft_bits, signatures), list_size=_LIST_FOR_A_GUESS)
        return self._sent(unchecked.encode(result.messages), signatures)

    @cached_property
    def _without_crc(self) -> PolarCode:
        return PolarCode(self._code.n, self._code.frozen)

    def _sent(self, words: Bits, signatures: Numbers) -> Bits:
        orders, masks = self._choices(signatures)
        return np.take_along_axis(words, orders % self._code.n, axis=1) ^ masks

    def _llr(self, soft_bits: NDArray[Any], signatures: Numbers) -> NDArray[Any]:
        orders, masks = self._choices(signatures)
        repeats = math.ceil(self._sent_bits / self._code.n)
        llr = np.zeros((len(orders), repeats * self._code.n), np.float32)
        np.put_along_axis(llr, orders, soft_bits * bpsk(masks), axis=1)
        return np.asarray(llr.reshape(len(orders), repeats, self._code.n).sum(axis=1))

    def _choices(self, signatures: Numbers) -> tuple[Numbers, Bits]:
        shape = len(signatures), self._sent_bits
        orders, masks = np.empty(shape, np.int64), np.empty(shape, np.uint8)
        for order, mask, signature in zip(orders, masks, signatures, strict=True):
            rng = np.random.default_rng(signature)
            order[:], mask[:] = rng.permutation(len(order)), rng.random(len(mask)) < 0.5
        return orders, masks
