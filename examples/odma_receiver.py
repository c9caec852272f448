"""ODMA with pilots for 8 antennas, built from racfade's blocks. docs/blocks.md explains it.

racfade decode-sim --scheme examples/odma_receiver.py:Mine --ka 100 --ebn0 -3 --trials 20
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import racfade
from racfade import blocks

Array = NDArray[Any]


class Mine:
    n, k, channel = 3200, 100, racfade.Rayleigh(antennas=8)

    def __init__(self, ka: int, bits: int = 14, pilots: int = 800, share: float = 0.2) -> None:
        self.ka, self.split, self.share = ka, pilots, share
        self.code = blocks.SignedCode(racfade.PolarCode.nr(512, self.k - bits, crc=16), bits)
        self.pilots = blocks.Pilots(pilots, bits)
        self.patterns = blocks.Patterns(self.n - pilots, bits, length=256)

    def amplitudes(self, ebn0_db: float) -> tuple[float, float]:
        """Of a whole pilot, and of one data symbol."""
        energy = self.channel.codeword_energy(self.k, ebn0_db)
        return (self.share * energy) ** 0.5, ((1 - self.share) * energy / 256) ** 0.5

    def encode(self, messages: Array, *, ebn0_db: float, rng: object = None) -> Array:
        (pilot, symbol), signatures = self.amplitudes(ebn0_db), self.code.signatures(messages)
        data = self.patterns.carrying(signatures, symbol * blocks.qpsk(self.code.encode(messages)))
        return np.vstack([pilot * self.pilots.columns(signatures), data.toarray()]).T

    def decode(self, y: Array, *, ebn0_db: float) -> Array:
        pilot, symbol = self.amplitudes(ebn0_db)

        def attempt(rest: Array, room: int) -> Array:
            heard_pilots, heard_data = np.split(rest, [self.split])
            signatures = blocks.omp(heard_pilots, self.pilots, room + 10, steps=4)
            gains = blocks.lmmse(pilot * self.pilots.columns(signatures), heard_pilots, noise=1)
            symbols, noise = self.patterns.equalize(heard_data, signatures, symbol * gains, noise=1)
            messages, crc_holds = self.code.decode(blocks.qpsk_llr(symbols, noise), signatures)
            return messages[crc_holds]

        def signal_of(found: Array) -> Array:
            words = self.encode(found, ebn0_db=ebn0_db).T
            return words @ blocks.lmmse(words, y, noise=1)

        return blocks.decode_and_cancel(y, attempt, signal_of, users=self.ka)
