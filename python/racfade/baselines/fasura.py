"""FASURA: fading spread unsourced random access."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from racfade import _checks, polar
from racfade._settings import Value
from racfade.baselines.baseline import ToldKa, setting
from racfade.baselines.parts.bits import Bits, Numbers, largest, power_of, qpsk, soft_bits
from racfade.baselines.parts.cancellation import decode_and_cancel
from racfade.baselines.parts.lmmse import lmmse, lmmse_by_iteration
from racfade.baselines.parts.matrices import FourierRows
from racfade.baselines.parts.pilots import energy_to_be_found, share_for_a_pilot
from racfade.baselines.parts.signed_polar import SignedPolar, code_length, crc_for, polar_code
from racfade.baselines.parts.spreading import Spreading
from racfade.channels import Channel, Rayleigh
from racfade.schemes.frame import Frame

_DATA_SHARE, _MOST_DATA_SHARE = 2304 / 3200, 0.85  # of the channel uses
_LENGTH_FOR_A_BIT = 512 / 100
_POOL_BITS = 10
_HELP_OF_A_BIT = 0.17  # a coded bit helps to find a signature as so much of a pilot's energy does


class Fasura(ToldKa):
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
    ) -> None:
        super().__init__(ka, n, k, channel, activity)
        self.signature_bits = setting(
            "signature_bits", signature_bits, min(16, self.k // 2), 1, min(self.k - 1, 20)
        )
        self.crc = setting("crc", crc, crc_for(self.k), 0, polar.MAX_CRC)
        self._coded_bits, data = self.k - self.signature_bits, _DATA_SHARE * self.n
        self.length = code_length(
            self.name,
            length,
            _LENGTH_FOR_A_BIT * self.k,
            self._coded_bits + self.crc,
            int(2 * _MOST_DATA_SHARE * self.n),
        )
        self._symbols = self.length // 2
        usual_chips = math.floor(data / self._symbols + 0.25)
        self.chips = setting("chips", chips, usual_chips, 1, (self.n - 1) // self._symbols)
        self.list_size = _checks.integer("list_size", list_size, 1, polar.MAX_LIST)
        self.second_estimate = _checks.flag("second_estimate", second_estimate)
        self.rounds = _checks.integer("rounds", rounds, 1, 1000)
        self._pilot_length = self.n - self.chips * self._symbols
        if pilot_share is None:
            bits, antennas = self._coded_bits + self.crc, self.channel.antennas
            least = energy_to_be_found(self.signature_bits, antennas) - _HELP_OF_A_BIT * bits
            pilot_share = share_for_a_pilot(bits, antennas, margin=1, least=least)
        self.pilot_share = _checks.real("pilot_share", pilot_share, 0.01, 0.99)
        self._pilot_power = self.pilot_share * self.n / self._pilot_length
        self._data_power = (1 - self.pilot_share) * self.n / (self.n - self._pilot_length)
        self._check_memory("signature_bits", self.channel.antennas << self.signature_bits)
        heard = self._symbols * min(self.chips, self.channel.antennas)
        self._check_memory("n", heard << _POOL_BITS)
        self._check_memory("ka", self._longest_list * self.n)

    def _signatures_in(self, frame: Frame) -> Numbers:
        return self._code.signatures(frame.messages)[:, None]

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
        by_room = 0.5 * self.n / self.k * math.sqrt(self.channel.antennas)
        return min(by_room, self._pilot_length / 8, 2**self.signature_bits / 200)

    @property
    def _symbols_sent(self) -> int:
        return self.n

    @cached_property
    def _code(self) -> SignedPolar:
        code = polar_code(self.length, self._coded_bits, self.crc)
        return SignedPolar(code, self.signature_bits, self.list_size)

    @cached_property
    def _pilot_book(self) -> FourierRows:
        return FourierRows(np.random.default_rng(0), self._pilot_length, self.signature_bits)

    @cached_property
    def _spreading(self) -> Spreading:
        return Spreading(self._symbols, self.chips, self.signature_bits, _POOL_BITS, is_real=False)

    def _pilots(self, signatures: Numbers) -> NDArray[Any]:
        energy = self._pilot_length * self._pilot_power
        return self._pilot_book.columns(signatures) * math.sqrt(energy)

    def _signals(self, signatures: Numbers, words: Bits) -> NDArray[Any]:
        """A column for each word."""
        symbols = qpsk(words).T * math.sqrt(self._data_power)
        data = self._spreading.sequences(signatures) * symbols[:, None, :]
        data = data.reshape(self.n - self._pilot_length, len(words))
        return np.vstack([self._pilots(signatures), data])

    def _signals_of(self, messages: Bits) -> NDArray[Any]:
        return self._signals(self._code.signatures(messages), self._code.encode(messages))

    def _words(self, messages: Bits, rng: np.random.Generator, power: float) -> NDArray[Any]:
        return self._signals_of(messages).T

    def _receive(self, y: NDArray[Any], noise: float) -> Bits:
        def decode(residual: NDArray[Any], room: int) -> Bits:
            heard_pilots, heard_data = np.split(residual, [self._pilot_length])
            signatures = largest(self._energies(heard_pilots, heard_data), self._still_sought(room))
            gains = lmmse(self._pilots(signatures), heard_pilots, noise)
            soft = self._soft_bits(heard_data, signatures, gains, noise)
            messages, crc_holds = self._code.decode(soft, signatures)
            if self.second_estimate and not crc_holds.all():
                # A failed word with its CRC mended would be another word, and pull the gains to it.
                words, failed = self._code.encode(messages), ~crc_holds
                words[failed] = self._code.guess(soft[failed], signatures[failed])
                gains = lmmse(self._signals(signatures, words), residual, noise)
                soft = self._soft_bits(heard_data, signatures, gains, noise)
                messages[failed], crc_holds[failed] = self._code.decode(
                    soft[failed], signatures[failed]
                )
            self._trace.tries(signatures)
            self._trace.fits(messages[crc_holds], gains[crc_holds])
            return messages[crc_holds]

        def signal_of(messages: Bits) -> NDArray[Any]:
            signals = self._signals_of(messages)
            self._trace.fits(messages, gains := lmmse(signals, y, noise))
            return np.asarray(signals @ gains)

        return decode_and_cancel(y, decode, signal_of, users=self._longest_list, rounds=self.rounds)

    def _energies(self, heard_pilots: NDArray[Any], heard_data: NDArray[Any]) -> NDArray[Any]:
        """For every signature: its correlations with the pilot and each symbol, squared.

        Each is weighed as in the likelihood ratio of a Gaussian signal against all that is heard.
        """

        def weight(heard: NDArray[Any], energy: float) -> float:
            level = max(float(power_of(heard).mean()), 1e-20)
            return energy / (level * (level + energy))

        of_pilots = power_of(self._pilot_book.adjoint(heard_pilots)).sum(axis=1)
        of_data = self._spreading.energies(heard_data.reshape(self._symbols, self.chips, -1))
        ratio = weight(heard_data, self.chips * self._data_power) / weight(
            heard_pilots, self._pilot_length * self._pilot_power
        )
        return np.asarray(of_pilots + of_data * (ratio / self.chips))

    def _soft_bits(
        self, heard_data: NDArray[Any], signatures: Numbers, gains: NDArray[Any], noise: float
    ) -> NDArray[Any]:
        """A symbol reaches the chips and antennas through its sequence and its user's gains."""
        sequences = np.ascontiguousarray(self._spreading.sequences(signatures))
        matched_sequences, matched_gains = sequences.conj(), gains.conj().T

        def forward(symbols: NDArray[Any]) -> NDArray[Any]:
            sent = (sequences * symbols[:, None, :]).reshape(len(heard_data), -1)
            return np.asarray(sent @ gains)

        def adjoint(heard: NDArray[Any]) -> NDArray[Any]:
            combined = (heard @ matched_gains).reshape(sequences.shape)
            combined *= matched_sequences
            return np.asarray(combined.sum(axis=1))

        symbols = lmmse_by_iteration(forward, adjoint, heard_data, noise / self._data_power)
        return soft_bits(symbols.T)
