"""A cell-free network: several access points serve one area, and each zone has its own codebook.

A codeword then tells the receiver which access point hears it best.

racfade decode-sim --scheme examples/cell_free.py:Zones --set zones=1,4 --ka 50 --ebn0 2
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import racfade
from racfade import blocks

POINTS = np.array([-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j])  # places in the plane, as complex numbers
ANTENNAS_AT_A_POINT = 4
ROUNDS = 10


def positions(rng: Generator, users: int) -> NDArray[Any]:
    """A user's state: a place in the square of which each point serves a quarter."""
    return rng.uniform(-2, 2, (users, 2)).view(complex)[:, 0]


def path_gains(places: NDArray[Any]) -> NDArray[Any]:
    """A row for each place, with a column for each antenna."""
    return (1 / (1 + np.abs(places[:, None] - POINTS) ** 3.67)).repeat(ANTENNAS_AT_A_POINT, axis=1)


def gains(rng: Generator, users: int, states: NDArray[Any]) -> NDArray[Any]:
    sizes = np.sqrt(path_gains(states))
    return np.asarray(
        sizes * rng.normal(0, math.sqrt(0.5), (*sizes.shape, 2)).view(complex)[..., 0]
    )


class Zones:
    """With ``zones=1``, all users share one codebook."""

    channel = racfade.Fading(gains, antennas=4 * ANTENNAS_AT_A_POINT, states=positions, name="area")

    def __init__(self, ka: int, n: int = 100, k: int = 12, zones: int = 4) -> None:
        if not 1 <= zones <= len(POINTS):
            raise ValueError(f"zones must be from 1 to {len(POINTS)}")
        self.ka, self.n, self.k, self.zones = ka, n, k, zones
        rng = np.random.default_rng(0)
        self.book = np.exp(2j * np.pi * rng.random((n, zones << k))) / math.sqrt(n)
        # For each codeword, the mean path gain from its zone to each antenna.
        places = positions(rng, 4000)
        means = [path_gains(places[self.zone_of(places) == each]).mean(0) for each in range(zones)]
        self.powers = np.repeat(means, 2**k, axis=0)

    def zone_of(self, places: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.abs(places[:, None] - POINTS).argmin(axis=1) % self.zones)

    def encode(
        self, messages: NDArray[np.uint8], *, ebn0_db: float, rng: Generator, states: NDArray[Any]
    ) -> NDArray[Any]:
        columns = (self.zone_of(states) << self.k) + blocks.to_numbers(messages)
        return math.sqrt(self.channel.codeword_energy(self.k, ebn0_db)) * self.book[:, columns].T

    def decode(self, y: NDArray[Any], *, ebn0_db: float) -> NDArray[np.uint8]:
        """Each round takes the likeliest codewords, and cancels all that have been found."""
        energy = self.channel.codeword_energy(self.k, ebn0_db)
        found, rest = np.zeros(0, int), y
        for part in np.array_split(range(self.ka), min(ROUNDS, self.ka)):
            noises = np.maximum(blocks.power_of(rest).mean(axis=0), 1)
            shrink = 1 / (1 + noises / (energy * self.powers))
            heard = blocks.power_of(self.book.conj().T @ rest) / noises
            log_ratios = (shrink * heard + np.log1p(-shrink)).sum(axis=1)
            log_ratios[found] = -np.inf
            found = np.append(found, blocks.largest(log_ratios, len(part)))
            words = self.book[:, found]
            rest = y - words @ blocks.lmmse(words, y, 1 / (energy * self.powers.mean()))
        return blocks.to_bits(found % 2**self.k, self.k)
