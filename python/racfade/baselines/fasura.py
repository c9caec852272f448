"""FASURA: fading spread unsourced random access."""

import math
from functools import cached_property

import numpy as np

from racfade import blocks, polar
from racfade._support import _checks
from racfade._support._settings import Value
from racfade.baselines import sizes
from racfade.baselines.baseline import setting
from racfade.baselines.signed import Signed
from racfade.blocks.inputs import Array, Bits, Numbers
from racfade.blocks.linear import gram_of
from racfade.channels import Channel, Rayleigh

_DATA_SHARE = 2304 / 3200  # of the channel uses
_LENGTH_FOR_A_BIT = 512 / 100
_POOL_BITS = 10
_RESIDUAL = 0.03  # of the symbols' LMMSE; with less, no more users are decoded
_HELP_OF_A_BIT = 0.17  # a coded bit helps to find a signature as so much of a pilot's energy does


class Fasura(Signed):
    """FASURA, of Gkagkos, Narayanan, Chamberland and Georghiades, arXiv:2202.11042.

    A message's first ``signature_bits`` choose a pilot, and a sequence of ``chips`` for each QPSK
    symbol. The rest go through a polar code of ``length`` bits with a ``crc``. The pilot takes what
    is left of the frame, and ``pilot_share`` of the energy. The receiver lists the signatures with
    the most energy, estimates their gains and then their symbols by LMMSE, and decodes with a list
    of ``list_size``. With ``second_estimate``, which the authors call NOPICE, it estimates the
    gains again from its tentative words, and decodes again. It then cancels, and repeats until
    nothing is new, for at most ``rounds``. The published curve is that of ``rounds=2`` with
    ``list_size=8``, which decodes about as well as the authors' program does.

    >>> Fasura(100).chips, Fasura(50, n=1600, channel=Rayleigh(antennas=16)).chips
    (9, 4)
    """

    _MOST_DATA_SHARE = 0.85

    def __init__(
        self,
        ka: int,
        *,
        n: int = 3200,
        k: int = 100,
        channel: Channel = Rayleigh(antennas=50),
        signature_bits: int | None = None,
        length: int | None = None,
        chips: int | None = None,
        crc: int | None = None,
        list_size: int = 64,
        second_estimate: bool = True,
        rounds: int = 100,
        pilot_share: float | None = None,
        activity: str = "fixed",
        slots: int | None = None,
    ) -> None:
        super().__init__(ka, n, k, channel, activity, slots)
        self.signature_bits = self._signature_bits(signature_bits, 16)
        self.crc = setting("crc", crc, sizes.crc_for(self._slot_k), 0, polar.MAX_CRC)
        self._coded_bits, data = self._slot_k - self.signature_bits, _DATA_SHARE * self._slot_n
        self.length = sizes.code_length(
            self._subject,
            length,
            _LENGTH_FOR_A_BIT * self._slot_k,
            self._coded_bits + self.crc,
            int(2 * self._MOST_DATA_SHARE * self._slot_n),
        )
        self._symbols = self.length // 2
        usual_chips = math.floor(data / self._symbols + 0.25)
        self.chips = setting("chips", chips, usual_chips, 1, (self._slot_n - 1) // self._symbols)
        self.list_size = _checks.integer("list_size", list_size, 1, polar.MAX_LIST)
        self.second_estimate = _checks.flag("second_estimate", second_estimate)
        self.rounds = _checks.integer("rounds", rounds, 1, 1000)
        self._pilot_length = self._slot_n - self.chips * self._symbols
        if pilot_share is None:
            bits, antennas = self._coded_bits + self.crc, self.channel.antennas
            least = sizes.energy_to_be_found(self.signature_bits, antennas) - _HELP_OF_A_BIT * bits
            pilot_share = sizes.share_for_a_pilot(bits, antennas, margin=1, least=least)
        self.pilot_share = _checks.real("pilot_share", pilot_share, 0.01, 0.99)
        self._pilot_power = self.pilot_share * self._slot_n / self._pilot_length
        self._data_power = (
            (1 - self.pilot_share) * self._slot_n / (self._slot_n - self._pilot_length)
        )
        self._check_memory("signature_bits", self.channel.antennas << self.signature_bits)
        heard = self._symbols * min(self.chips, self.channel.antennas)
        self._check_memory("n", heard << _POOL_BITS)
        self._check_memory("ka", self._longest_list * self._slot_n)

    @property
    def _grid(self) -> dict[str, list[Value]]:
        return {
            "signature_bits": [self.signature_bits - 2, self.signature_bits + 1],
            "length": [self.length // 2, self.length * 2],
            "crc": [self.crc - 2, self.crc + 2],
            "pilot_share": [round(self.pilot_share * each, 2) for each in (0.7, 1.4)],
        }

    @property
    def _easy_users(self) -> float:
        by_room = 0.5 * self._slot_n / self._slot_k * math.sqrt(self.channel.antennas)
        return min(by_room, self._pilot_length / 8, 2**self.signature_bits / 200)

    @property
    def _symbols_sent(self) -> int:
        return self._slot_n

    @cached_property
    def _pilot_book(self) -> blocks.Pilots:
        return blocks.Pilots(self._pilot_length, self.signature_bits)

    @cached_property
    def _sequences(self) -> blocks.Sequences:
        return blocks.Sequences(
            self._symbols, self.chips, self.signature_bits, pool_bits=_POOL_BITS
        )

    def _pilots(self, signatures: Numbers) -> Array:
        energy = self._pilot_length * self._pilot_power
        return self._pilot_book.columns(signatures) * math.sqrt(energy)

    def _data(self, signatures: Numbers, words: Bits) -> Array:
        """A column for each word."""
        return self._sequences.carrying(
            signatures, blocks.qpsk(words) * math.sqrt(self._data_power)
        )

    def _signals_of(self, messages: Bits) -> Array:
        signatures, words = self._code.signatures(messages), self._code.encode(messages)
        return np.vstack([self._pilots(signatures), self._data(signatures, words)])

    def _words(self, messages: Bits, rng: np.random.Generator, power: float) -> Array:
        return self._signals_of(messages).T

    def _receive(self, y: Array, noise: float) -> Bits:
        def decode(residual: Array, room: int) -> Bits:
            heard_pilots, heard_data = np.split(residual, [self._pilot_length])
            energies = self._energies(heard_pilots, heard_data)
            signatures = blocks.largest(energies, self._still_sought(room))
            pilots = self._pilots(signatures)
            of_pilots = self._pilot_book.gram(signatures) * (self._pilot_length * self._pilot_power)
            gains = blocks.lmmse(pilots, heard_pilots, noise, gram=of_pilots)
            soft = self._soft_bits(heard_data, signatures, gains, noise)

            def soft_given(words: Bits) -> Array:
                data = self._data(signatures, words)
                gram = of_pilots + gram_of(data)
                gains[:] = blocks.lmmse((pilots, data), residual, noise, gram=gram)
                return self._soft_bits(heard_data, signatures, gains, noise)

            if self.second_estimate:
                messages, crc_holds = self._decoded_twice(soft, signatures, soft_given)
            else:
                messages, crc_holds = self._code.decode(soft, signatures)
            self._trace.tries(signatures)
            self._trace.fits(messages[crc_holds], gains[crc_holds])
            return messages[crc_holds]

        fit = blocks.GrowingFit(y, noise, self._signals_of)

        def signal_of(messages: Bits) -> Array:
            signal = fit.signal_of(messages)
            self._trace.fits(messages, fit.gains)
            return signal

        most = self._longest_list
        return blocks.decode_and_cancel(y, decode, signal_of, users=most, rounds=self.rounds)

    def _energies(self, heard_pilots: Array, heard_data: Array) -> Array:
        """For every signature: its correlations with the pilot and each symbol, squared.

        Each is weighed as in the likelihood ratio of a Gaussian signal against all that is heard.
        """

        def weight(heard: Array, energy: float) -> float:
            level = max(float(blocks.power_of(heard).mean()), 1e-20)
            return energy / (level * (level + energy))

        of_pilots = self._pilot_book.energies(heard_pilots)
        of_data = self._sequences.energies(heard_data)
        ratio = weight(heard_data, self.chips * self._data_power) / weight(
            heard_pilots, self._pilot_length * self._pilot_power
        )
        return np.asarray(of_pilots + of_data * (ratio / self.chips))

    def _soft_bits(
        self, heard_data: Array, signatures: Numbers, gains: Array, noise: float
    ) -> Array:
        """LLRs up to a factor, which the list decoder does not need."""
        through = self._sequences.through(signatures, gains)
        symbols = blocks.lmmse(
            through, heard_data.ravel(), noise / self._data_power, residual=_RESIDUAL
        )
        return blocks.qpsk_llr(symbols.reshape(self._symbols, -1).T, 1)
