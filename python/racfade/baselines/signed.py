"""What the baselines share whose messages are a signature and a polar word."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

from racfade import blocks
from racfade.baselines import sizes
from racfade.baselines.baseline import ToldKa, setting
from racfade.blocks.inputs import Array, Bits, Numbers, Truths
from racfade.schemes.frame import Frame

_LIST_FOR_A_GUESS = 8
_SPARE_BITS_IN_A_SLOT = 9


class Signed(ToldKa):
    signature_bits: int
    length: int
    crc: int
    list_size: int
    _coded_bits: int
    _sent_bits: int | None = None  # if the word is repeated

    _MOST_DATA_SHARE: ClassVar[float] = 0.5  # of a slot's channel uses

    @property
    def _shortest_slot(self) -> int:
        """For a polar word in QPSK."""
        return math.ceil(max(1 << self.k.bit_length(), 32) / 2 / self._MOST_DATA_SHARE)

    def _signature_bits(self, given: int | None, usual: int) -> int:
        """A slot has few users, and each signature takes time to search."""
        if self.slots > 1:
            usual = min(usual, round(math.log2(self._slot_ka)) + _SPARE_BITS_IN_A_SLOT)
        usual = min(usual, self._slot_k // 2)
        return setting("signature_bits", given, usual, 1, min(self._slot_k - 1, 20))

    def _signatures_in(self, frame: Frame) -> Numbers:
        return self._code.signatures(frame.messages)[:, None]

    @cached_property
    def _code(self) -> blocks.SignedCode:
        return self._signed_code(self._coded_bits, self.crc, self.list_size)

    @cached_property
    def _unchecked(self) -> blocks.SignedCode:
        """The same words, whether or not their CRCs hold."""
        return self._signed_code(self._coded_bits + self.crc, 0, _LIST_FOR_A_GUESS)

    def _signed_code(self, bits: int, crc: int, list_size: int) -> blocks.SignedCode:
        code = sizes.polar_code(self.length, bits, crc)
        return blocks.SignedCode(code, self.signature_bits, self._sent_bits, list_size=list_size)

    def _decoded_twice(
        self, llr: Array, signatures: Numbers, llr_given: Callable[[Bits], Array]
    ) -> tuple[Bits, Truths]:
        """Words that fail are decoded again, from LLRs that are given everyone's tentative word."""
        messages, crc_holds = self._code.decode(llr, signatures)
        if (failed := ~crc_holds).any():
            # A failed word with its CRC mended would be another word, and pull the gains to it.
            words = self._code.encode(messages)
            guesses, _ = self._unchecked.decode(llr[failed], signatures[failed])
            words[failed] = self._unchecked.encode(guesses)
            second = llr_given(words)[failed]
            messages[failed], crc_holds[failed] = self._code.decode(second, signatures[failed])
        return messages, crc_holds
