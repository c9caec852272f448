"""Polar codes with random spreading."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from racfade import _checks, polar
from racfade.baselines.baseline import Baseline, setting, users
from racfade.baselines.parts.bits import Bits, bpsk, largest
from racfade.baselines.parts.cancellation import decode_and_cancel
from racfade.baselines.parts.lmmse import lmmse
from racfade.baselines.parts.signed_polar import SignedPolar, code_length, polar_code
from racfade.baselines.parts.spreading import Spreading
from racfade.channels import Channel, Gaussian


class _Design(NamedTuple):
    most_bits_a_use: float  # of all users: Ka k / n
    length: int  # at k = 100
    signature_bits: int
    crc: int


# The best that we found. All but the last are within the ranges that we recall. At n = 30000 they
# serve up to 110, 135, 160 and 260 users, and then more.
_DESIGNS = (
    _Design(0.37, 1024, 9, 16),
    _Design(0.45, 512, 11, 14),
    _Design(0.54, 512, 10, 14),
    _Design(0.87, 256, 12, 14),
    _Design(math.inf, 128, 13, 14),
)


class SpreadPolar(Baseline):
    """Random spreading, of Pradhan, Amalladinne, Narayanan and Chamberland, as we recall it.

    A message's first ``signature_bits`` choose a spreading sequence. The rest go through a polar
    code of ``length`` bits with a ``crc``, and each coded bit multiplies its own part of the
    sequence. The receiver lists the sequences with the most energy: one for each missing user, and
    ``extra`` more. It separates them by LMMSE, decodes each with a list of ``list_size``, cancels,
    and repeats.

    >>> SpreadPolar(50).length, SpreadPolar(200).length
    (1024, 256)
    """

    def __init__(
        self,
        ka: int,
        *,
        n: int = 30_000,
        k: int = 100,
        channel: Channel = Gaussian(),
        signature_bits: int | None = None,
        length: int | None = None,
        crc: int | None = None,
        list_size: int = 32,
        extra: int = 10,
    ) -> None:
        super().__init__(n, k, channel)
        self.ka = users(ka)
        usual = next(e for e in _DESIGNS if self.ka * self.k / self.n <= e.most_bits_a_use)
        # A frame with room for twice the users needs twice the signatures.
        more_bits = round(math.log2(self.n / self.k / 300))
        usual_bits = min(max(usual.signature_bits + more_bits, 4), self.k // 2, 16)
        self.signature_bits = setting(
            "signature_bits", signature_bits, usual_bits, 1, min(self.k - 1, 20)
        )
        self.crc = setting("crc", crc, usual.crc, 0, polar.MAX_CRC)
        self._coded_bits = self.k - self.signature_bits
        self.length = code_length(
            self.name, length, usual.length * self.k / 100, self._coded_bits + self.crc, self.n // 2
        )
        self.list_size = _checks.integer("list_size", list_size, 1, polar.MAX_LIST)
        self.extra = _checks.integer("extra", extra, 0, 10_000)
        self._chips = self.n // self.length
        self._check_memory("signature_bits", max(self.length, self._chips) << self.signature_bits)
        self._check_memory("ka", (self.ka + self.extra) * self.n)

    @staticmethod
    def _runs_on(channel: Channel) -> bool:
        return channel._only_adds

    @property
    def _symbols_sent(self) -> int:
        return self.length * self._chips

    @cached_property
    def _code(self) -> SignedPolar:
        code = polar_code(self.length, self._coded_bits, self.crc)
        return SignedPolar(code, self.signature_bits, self.list_size)

    @cached_property
    def _spreading(self) -> Spreading:
        bits = self.signature_bits
        return Spreading(self.length, self._chips, bits, bits, is_real=True)

    def _words(self, messages: Bits, rng: np.random.Generator, power: float) -> NDArray[Any]:
        sequences = self._spreading.sequences(self._code.signatures(messages))
        words = sequences * bpsk(self._code.encode(messages)).T[:, None, :]
        return np.reshape(words.transpose(2, 0, 1), (len(messages), self._symbols_sent))

    def _receive(self, y: NDArray[Any], noise: float) -> Bits:
        def decode(residual: NDArray[Any], missing: int) -> Bits:
            signatures = largest(self._spreading.energies(residual), missing + self.extra)
            symbols = lmmse(self._spreading.sequences(signatures), residual, noise)
            messages, crc_holds = self._code.decode(symbols[:, :, 0].T, signatures)
            return messages[crc_holds]

        def signal_of(messages: Bits) -> NDArray[Any]:
            sequences = self._spreading.sequences(self._code.signatures(messages))
            return np.asarray(sequences @ bpsk(self._code.encode(messages)).T[:, :, None])

        heard = y[: self._symbols_sent].reshape(self.length, self._chips, 1)
        return decode_and_cancel(heard, decode, signal_of, users=self.ka, rounds=self.ka)
