"""Channels of your own. Each name here works as ``--channel examples/channels.py:Name``.

The first four are laws of gains that are constant over a frame, so they have bounds, and every
scheme for fading runs on them. The last has no bounds.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import racfade


def complex_normal(rng: Generator, *shape: int) -> NDArray[Any]:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / math.sqrt(2)


def rician(factor: float = 10, antennas: int = 1) -> racfade.Fading:
    """A line of sight with ``factor`` times the scattered power, at a line of antennas.

    D. Tse and P. Viswanath, "Fundamentals of Wireless Communication", 2005, Sections 2.4.2 and
    7.2.1. The antennas are half a wavelength apart.
    """

    def gains(rng: Generator, users: int) -> NDArray[Any]:
        phase, angle = rng.uniform(0, 2 * np.pi, (2, users, 1))
        sight = np.exp(1j * (phase + np.pi * np.cos(angle) * np.arange(antennas)))
        scattered = complex_normal(rng, users, antennas)
        return (math.sqrt(factor) * sight + scattered) / math.sqrt(factor + 1)

    return racfade.Fading(gains, antennas=antennas, name=f"rician-{factor:g}")


def uneven(range_db: float = 30, antennas: int = 1) -> racfade.Fading:
    """Rayleigh fading, times a path gain that is uniform in dB: the simplest near-far model."""

    def gains(rng: Generator, users: int) -> NDArray[Any]:
        loss_db = rng.uniform(0, range_db, (users, 1))
        return 10 ** (-loss_db / 20) * complex_normal(rng, users, antennas)

    return racfade.Fading(gains, antennas=antennas, name=f"uneven-{range_db:g}")


def cell(radius: float = 500, antennas: int = 1) -> racfade.Fading:
    """Users spread evenly over a disc, in metres, with path loss, shadowing and Rayleigh fading.

    The macro cell of 3GPP TR 36.814, Annex A.2.1.1: 37.6 dB a decade, 8 dB of shadowing, and nobody
    within 35 m. Gains are relative to the cell's edge, so Eb/N0 is what arrives from there.
    """

    def gains(rng: Generator, users: int) -> NDArray[Any]:
        distance = np.sqrt(rng.uniform(35**2, radius**2, (users, 1)))
        loss_db = 37.6 * np.log10(distance / radius) + rng.normal(0, 8, (users, 1))
        return 10 ** (-loss_db / 20) * complex_normal(rng, users, antennas)

    return racfade.Fading(gains, antennas=antennas, name=f"cell-{radius:g}")


def correlated(neighbours: float = 0.9, antennas: int = 50) -> racfade.Fading:
    """Rayleigh fading, where antennas i and j have the correlation ``neighbours ** |i - j|``.

    S. Loyka, "Channel capacity of MIMO architecture using the exponential correlation matrix",
    2001.
    """
    places = np.arange(antennas)
    root = np.linalg.cholesky(neighbours ** np.abs(places[:, None] - places))

    def gains(rng: Generator, users: int) -> NDArray[Any]:
        return complex_normal(rng, users, antennas) @ root.T

    return racfade.Fading(gains, antennas=antennas, name=f"correlated-{neighbours:g}")


@dataclass
class Multipath(racfade.Channel):
    """Echoes, after a timing offset of up to ``most_offset`` symbols. The frame grows by both.

    The Extended Pedestrian A profile of 3GPP TS 36.101, Annex B.2, on the nearest symbols at
    30.72 MHz. Each echo has Rayleigh gains, and their powers add up to 1.
    """

    most_offset: int = 8
    antennas: int = 1

    def transmit(self, x: NDArray[Any], rng: Generator) -> NDArray[Any]:
        delays = np.rint(30.72e-3 * np.array([0, 30, 70, 90, 110, 190, 410])).astype(int)
        powers = 10 ** (np.array([0, -1, -2, -3, -8, -17.2, -20.8]) / 10)
        users, n = x.shape
        offsets = rng.integers(0, self.most_offset + 1, users)
        taps = np.zeros((self.most_offset + delays[-1] + 1, users, self.antennas), complex)
        for delay, share in zip(delays, powers / powers.sum(), strict=True):
            gains = math.sqrt(share) * complex_normal(rng, users, self.antennas)
            taps[offsets + delay, np.arange(users)] += gains
        y = np.zeros((n + len(taps) - 1, self.antennas), complex)
        for shift, gains in enumerate(taps):
            y[shift : shift + n] += x.T @ gains
        return y
