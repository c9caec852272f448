"""Polar codes with random spreading."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from racfade import blocks, polar
from racfade._support import _checks
from racfade._support._settings import Value
from racfade.baselines import sizes
from racfade.baselines.baseline import setting
from racfade.baselines.signed import Signed
from racfade.blocks.inputs import Array, Bits, Numbers
from racfade.channels import Channel, Gaussian


class _Design(NamedTuple):
    most_bits_a_use: float  # of all users: Ka k / n
    length: int  # at k = 100
    most_signature_bits: int  # at n = 30000
    crc: int


# The best that we found. At n = 30000 they serve up to 110, 160 and 260 users, and then more.
_DESIGNS = (
    _Design(0.37, 1024, 12, 16),
    _Design(0.54, 512, 11, 14),
    _Design(0.87, 256, 13, 14),
    _Design(math.inf, 128, 14, 14),
)
_CROWDED = 0.54  # bits of all users for a channel use
_FEWEST_CHIPS = 6  # with fewer, the sequences are too much alike to be told apart
_SHORTLIST = 6  # signatures for each that is sought
_AMP_ROUNDS, _SETTLED = 12, 0.005


class SpreadPolar(Signed):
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
        activity: str = "fixed",
        slots: int | None = None,
    ) -> None:
        super().__init__(ka, n, k, channel, activity, slots)
        usual = next(
            e for e in _DESIGNS if self._slot_ka * self._slot_k / self._slot_n <= e.most_bits_a_use
        )
        # A short message has little energy, and is hard to find if that is spread thinly.
        scaled = usual.length * self._slot_k / 100 * min(self._slot_k / 100, 1) ** 0.75
        wanted = min(scaled, self._slot_n / _FEWEST_CHIPS / math.sqrt(2))
        self.crc = setting(
            "crc", crc, min(usual.crc, sizes.crc_for(self._slot_k)), 0, polar.MAX_CRC
        )
        most = min(self._slot_k - 1, 20)
        # The two choices depend on each other, so the signature's bits are first guessed.
        guess = setting("signature_bits", signature_bits, min(8, self._slot_k // 2), 1, most)
        bits = self._slot_k - guess + self.crc
        self.length = sizes.code_length(self._subject, length, wanted, bits, self._slot_n // 2)
        self._chips = self._slot_n // self.length
        self.signature_bits = guess if signature_bits else max(self._usual_bits(usual), guess)
        self._coded_bits = self._slot_k - self.signature_bits
        self.list_size = _checks.integer("list_size", list_size, 1, polar.MAX_LIST)
        self.extra = _checks.integer("extra", extra, 0, 10_000)
        self._check_memory("signature_bits", max(self.length, self._chips) << self.signature_bits)
        self._check_memory("ka", (self._longest_list + self.extra) * self._slot_n)

    def _usual_bits(self, design: _Design) -> int:
        """Each bit that chooses the signature eases the code, but must be found by energy."""
        most = design.most_signature_bits
        # A frame with room for twice the users needs twice the signatures.
        more = round(math.log2(self._slot_n / self._slot_k / 300))
        if design.most_bits_a_use > _CROWDED:
            return min(most + more, self._slot_k // 2, 16)
        deviations = 2.3 * self._slot_k / math.sqrt(2 * self.length)  # by which a user stands out
        return min(
            round(5 + deviations), 4 + self._chips, most + max(more, 0), self._slot_k // 2, 16
        )

    @property
    def _grid(self) -> dict[str, list[Value]]:
        return {
            "signature_bits": [self.signature_bits - 1, self.signature_bits + 1],
            "length": [self.length // 2, self.length * 2],
            "crc": [self.crc - 2, self.crc + 2],
        }

    @property
    def _easy_users(self) -> float:
        return min(0.2 * self._slot_n / self._slot_k, self._chips / 2, 2**self.signature_bits / 20)

    @property
    def _symbols_sent(self) -> int:
        return self.length * self._chips

    @cached_property
    def _book(self) -> blocks.Sequences:
        bits = self.signature_bits
        return blocks.Sequences(self.length, self._chips, bits, pool_bits=bits, is_real=True)

    def _words(self, messages: Bits, rng: np.random.Generator, power: float) -> Array:
        symbols = blocks.bpsk(self._code.encode(messages))
        return self._book.carrying(self._code.signatures(messages), symbols).T

    def _receive(self, y: Array, noise: float) -> Bits:
        def decode(residual: Array, room: int) -> Bits:
            signatures, log_odds = self._likeliest(residual, self._still_sought(room))
            through = self._book.through(signatures, sizes.by_log_odds(log_odds))
            symbols = blocks.lmmse(through, residual, noise).reshape(self.length, -1)
            messages, crc_holds = self._code.decode(symbols.T, signatures)
            self._trace.tries(signatures)
            return messages[crc_holds]

        def signal_of(messages: Bits) -> Array:
            book = self._book.of_some(self._code.signatures(messages))
            sent = book @ blocks.bpsk(self._code.encode(messages))
            return np.ravel(sent.T) * math.sqrt(self._chips)

        heard, most = y[: self._symbols_sent], self._longest_list
        return blocks.decode_and_cancel(heard, decode, signal_of, users=most, rounds=most)

    def _likeliest(self, heard: Array, users: int) -> tuple[Numbers, Array]:
        """The signatures to try, and the log odds that each is in use.

        In a crowd the energy alone ranks them badly, so AMP ranks its shortlist again. It takes the
        symbols for Gaussian, as the LMMSE does.
        """
        count = users + self.extra
        shortlist = blocks.largest(self._book.energies(heard), _SHORTLIST * count)
        y = heard.reshape(self.length, -1).T / math.sqrt(self._chips)
        denoise = partial(blocks.gaussian_rows, share=users / 2**self.signature_bits)
        _, log_odds = blocks.amp(y, self._book.of_some(shortlist), denoise, _AMP_ROUNDS, _SETTLED)
        best = blocks.largest(log_odds, count)
        return shortlist[best], log_odds[best]
