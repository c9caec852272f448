"""Pilots and maximum-ratio combining, for a receiver with many antennas."""

import math
from functools import cached_property, partial

import numpy as np

from racfade import blocks, polar
from racfade._support import _checks
from racfade._support._settings import Value
from racfade.baselines import sizes
from racfade.baselines.baseline import setting
from racfade.baselines.signed import Signed
from racfade.blocks.inputs import Array, Bits
from racfade.channels import Channel, Rayleigh

_PILOT_SHARE = 1152 / 3200  # of the channel uses
_PILOT_MARGIN = 1.3  # with which it has that share of the energy too, at the authors' setting
_HOPELESS = -10.0  # log odds, below which a further pilot could give only a false alarm
_SETTLED = 0.003  # AMP stops when its noise changes by less than this share


class PilotMrc(Signed):
    """The pilot-based scheme of Fengler, Musa, Jung and Caire, as we recall it.

    A message's first ``signature_bits`` choose a pilot of ``pilots`` symbols, which takes
    ``pilot_share`` of the energy. The rest go through a polar code of ``length`` bits with a
    ``crc``, which is repeated to fill the frame with QPSK symbols, and scrambled by the signature.
    At most ``rounds`` of AMP find ``ka + extra`` pilots, and LMMSE gives their gains. Maximum-ratio
    combining (MRC) then feeds a decoder with a list of ``list_size``. Nothing is cancelled.

    >>> scheme = PilotMrc(100)
    >>> scheme.pilots, scheme.length
    (1152, 4096)
    """

    _MOST_DATA_SHARE = 1 - _PILOT_SHARE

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
        crc: int | None = None,
        list_size: int = 32,
        rounds: int = 20,
        extra: int = 4,
        pilot_share: float | None = None,
        activity: str = "fixed",
        slots: int | None = None,
    ) -> None:
        super().__init__(ka, n, k, channel, activity, slots)
        self.signature_bits = self._signature_bits(signature_bits, 16)
        self.pilots = setting(
            "pilots", pilots, math.ceil(_PILOT_SHARE * self._slot_n), 1, self._slot_n - 1
        )
        self.crc = setting("crc", crc, sizes.crc_for(self._slot_k), 0, polar.MAX_CRC)
        self._coded_bits, self._sent_bits = (
            self._slot_k - self.signature_bits,
            2 * (self._slot_n - self.pilots),
        )
        self.length = sizes.code_length(
            self._subject, length, self._sent_bits, self._coded_bits + self.crc, self._sent_bits
        )
        self.list_size = _checks.integer("list_size", list_size, 1, polar.MAX_LIST)
        self.rounds = _checks.integer("rounds", rounds, 1, 1000)
        self.extra = _checks.integer("extra", extra, 0, 10_000)
        if pilot_share is None:
            least = sizes.energy_to_be_found(self.signature_bits, self.channel.antennas)
            bits, antennas = self._coded_bits + self.crc, self.channel.antennas
            pilot_share = sizes.share_for_a_pilot(bits, antennas, margin=_PILOT_MARGIN, least=least)
        self.pilot_share = _checks.real("pilot_share", pilot_share, 0.01, 0.99)
        if self._slot_ka >= 2**self.signature_bits:
            raise self._refusal("ka", f"needs fewer users than its {2**self.signature_bits} pilots")
        self._check_memory("signature_bits", self.channel.antennas << self.signature_bits)
        self._check_memory("ka", (self._longest_list + self.extra) * self._slot_n)

    @property
    def _grid(self) -> dict[str, list[Value]]:
        return {
            "signature_bits": [self.signature_bits - 2, self.signature_bits + 1],
            "pilots": [round(self.pilots * each) for each in (0.7, 1.3)],
            "crc": [self.crc - 2, self.crc + 2],
            "pilot_share": [round(self.pilot_share * each, 2) for each in (0.7, 1.4)],
        }

    @property
    def _easy_users(self) -> float:
        # With nothing cancelled, a user in a fade stays below the others at any energy.
        antennas = self.channel.antennas
        by_room = 0.15 * self._slot_n / self._slot_k * antennas * 0.01 ** (1 / antennas)
        return min(1 + by_room, self.pilots / 8, 2**self.signature_bits / 200)

    @property
    def _symbols_sent(self) -> int:
        return self._slot_n

    @cached_property
    def _pilot_book(self) -> blocks.Pilots:
        return blocks.Pilots(self.pilots, self.signature_bits)

    def _words(self, messages: Bits, rng: np.random.Generator, power: float) -> Array:
        pilots = self._pilot_book.columns(self._code.signatures(messages)).T
        data_power = (1 - self.pilot_share) * self._slot_n / (self._slot_n - self.pilots)
        data = blocks.qpsk(self._code.encode(messages)) * math.sqrt(data_power)
        return np.hstack([pilots * math.sqrt(self.pilot_share * self._slot_n), data])

    def _receive(self, y: Array, noise: float) -> Bits:
        # The book's columns have energy 1, so in this scale its rows of gains have power 1.
        energy = self.pilot_share * self._slot_n
        heard_pilots, heard_data = y[: self.pilots] / math.sqrt(energy), y[self.pilots :]
        denoise = partial(blocks.gaussian_rows, share=self._slot_ka / 2**self.signature_bits)
        _, log_odds = blocks.amp(heard_pilots, self._pilot_book, denoise, self.rounds, _SETTLED)
        signatures = blocks.largest(log_odds, self._longest_list + self.extra)
        is_likely = log_odds[signatures] > _HOPELESS
        signatures = signatures[: max(self._slot_ka, int(is_likely.sum()))]
        weights = sizes.by_log_odds(log_odds[signatures])
        pilots = self._pilot_book.columns(signatures) * weights
        gains = blocks.lmmse(pilots, heard_pilots, noise / energy)

        # The list decoder needs its LLRs only up to a factor.
        combined = blocks.qpsk_llr(gains.conj() @ heard_data.T, 1)
        messages, crc_holds = self._code.decode(combined, signatures)
        self._trace.tries(signatures)
        self._trace.fits(messages[crc_holds], (gains * weights[:, None])[crc_holds])
        return messages[crc_holds]
