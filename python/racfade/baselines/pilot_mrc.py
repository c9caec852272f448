"""Pilots and maximum-ratio combining, for a receiver with many antennas."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from racfade import _checks, polar
from racfade.baselines.baseline import Baseline, setting, users
from racfade.baselines.parts import bits
from racfade.baselines.parts.amp import Denoised, amp
from racfade.baselines.parts.bits import Bits
from racfade.baselines.parts.lmmse import lmmse
from racfade.baselines.parts.matrices import FourierRows
from racfade.baselines.parts.signed_polar import code_length, polar_code
from racfade.channels import Channel, Rayleigh

_PILOT_SHARE = 1152 / 3200
_SETTLED = 0.003  # AMP stops when its noise changes by less than this share


class PilotMrc(Baseline):
    """The pilot-based scheme of Fengler, Musa, Jung and Caire, as we recall it.

    A message's first ``signature_bits`` choose a pilot of ``pilots`` symbols. The rest go through a
    polar code of ``length`` bits with a ``crc``, which is repeated to fill the frame with QPSK
    symbols. At most ``rounds`` of AMP find ``ka + extra`` pilots, and LMMSE gives their gains.
    Maximum-ratio combining (MRC) then feeds a decoder with a list of ``list_size``. Nothing is
    cancelled.

    >>> scheme = PilotMrc(100)
    >>> scheme.pilots, scheme.length
    (1152, 4096)
    """

    def __init__(
        self,
        ka: int,
        *,
        n: int = 3200,
        k: int = 100,
        channel: Channel = Rayleigh(antennas=50),
        signature_bits: int | None = None,
        pilots: int | None = None,
        length: int | None = None,
        crc: int = 16,
        list_size: int = 32,
        rounds: int = 20,
        extra: int = 0,
    ) -> None:
        super().__init__(n, k, channel)
        self.ka = users(ka)
        self.signature_bits = setting(
            "signature_bits", signature_bits, min(16, self.k // 2), 1, min(self.k - 1, 20)
        )
        self.pilots = setting("pilots", pilots, math.ceil(_PILOT_SHARE * self.n), 1, self.n - 1)
        self.crc = _checks.integer("crc", crc, 0, polar.MAX_CRC)
        self._coded_bits, self._sent_bits = self.k - self.signature_bits, 2 * (self.n - self.pilots)
        self.length = code_length(
            self.name, length, self._sent_bits, self._coded_bits + self.crc, self._sent_bits
        )
        self.list_size = _checks.integer("list_size", list_size, 1, polar.MAX_LIST)
        self.rounds = _checks.integer("rounds", rounds, 1, 1000)
        self.extra = _checks.integer("extra", extra, 0, 10_000)
        if self.ka >= 2**self.signature_bits:
            raise self._refusal("ka", f"needs fewer users than its {2**self.signature_bits} pilots")
        self._check_memory("signature_bits", self.channel.antennas << self.signature_bits)
        self._check_memory("ka", (self.ka + self.extra) * self.n)

    @staticmethod
    def _runs_on(channel: Channel) -> bool:
        return channel._has_gains

    @property
    def _symbols_sent(self) -> int:
        return self.n

    @cached_property
    def _code(self) -> polar.PolarCode:
        return polar_code(self.length, self._coded_bits, self.crc)

    @cached_property
    def _pilot_book(self) -> FourierRows:
        return FourierRows(np.random.default_rng(0), self.pilots, self.signature_bits)

    def _words(self, messages: Bits, rng: np.random.Generator, power: float) -> NDArray[Any]:
        signatures, rest = np.hsplit(messages, [self.signature_bits])
        pilots = self._pilot_book.columns(bits.to_numbers(signatures)).T * math.sqrt(self.pilots)
        repeated = self._code.encode(rest)[:, np.arange(self._sent_bits) % self.length]
        return np.hstack([pilots, bits.qpsk(repeated)])

    def _receive(self, y: NDArray[Any], noise: float) -> Bits:
        # The book's columns have energy 1, so in this scale its rows of gains have power 1.
        heard_pilots, heard_data = y[: self.pilots] / math.sqrt(self.pilots), y[self.pilots :]
        log_odds = amp(heard_pilots, self._pilot_book, self._denoise, self.rounds, _SETTLED)
        signatures = bits.largest(log_odds, self.ka + self.extra)
        gains = lmmse(self._pilot_book.columns(signatures), heard_pilots, noise / self.pilots)

        combined = bits.soft_bits(gains.conj() @ heard_data.T)
        padded = np.pad(combined, ((0, 0), (0, -self._sent_bits % self.length)))
        llr = padded.reshape(len(signatures), -1, self.length).sum(axis=1)
        result = self._code.decode(llr, list_size=self.list_size)
        messages = np.hstack([bits.to_bits(signatures, self.signature_bits), result.messages])
        return messages[result.converged]

    def _denoise(self, observed: NDArray[Any], noise: float) -> Denoised:
        """Each row is one user's Rayleigh gains, or zero. The estimate is its posterior mean."""
        pilots, antennas = observed.shape
        shrink = 1 / (1 + noise)
        evidence = bits.power_of(observed).sum(axis=1) * (shrink / noise)
        prior = math.log(self.ka / (pilots - self.ka))
        log_odds = prior + evidence - antennas * math.log1p(1 / noise)
        sent = special.expit(log_odds.clip(min=-40))
        slope = shrink * float(np.sum(sent + sent * (1 - sent) * evidence / antennas))
        return Denoised(observed * (shrink * sent)[:, None], slope, log_odds)
