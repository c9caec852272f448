"""What the design rule reads from a channel."""

import math
from typing import NamedTuple

import numpy as np

from racfade.channels import Facts, Load, calling
from racfade.channels.law import Law
from racfade.schemes.spread.cancellation import Floats

_USERS = 20_000


class ChannelFacts(NamedTuple):
    gains: Floats  # a sample of the users' power gains, at one antenna
    antennas: int  # or fewer, if they are correlated
    unknowns: float  # the complex gains that a receiver must learn of each user
    cells: float  # the delays and frequency offsets among which it must find one
    exposure: float = 1.0  # the share of the other users' power that disturbs one
    crowding: float = 0.0  # that share grows as this power of the code's length over k

    def overhead(self, k: int) -> float:
        """The nats in a message and in those unknowns, over the message's alone."""
        nats = k * math.log(2)
        for_gains = self.unknowns * math.log1p(nats / self.unknowns) if self.unknowns else 0.0
        return 1 + (for_gains + math.log(self.cells)) / nats


def summary_of(channel: Facts, ka: int, n: int, k: int) -> ChannelFacts:
    antennas = channel.antennas
    if (law := channel.law) is not None:
        gains = law.powers(Load(ka), _USERS).values / antennas
        return ChannelFacts(gains, _independent_antennas(law, ka), antennas, 1)
    if channel.has_no_fading:
        # Both are fitted. The receiver gains from quiet places, and a longer code leaves fewer.
        return ChannelFacts(np.ones(1), 1, 0, 1, exposure=0.7166, crowding=0.3)
    if channel.echoes is not None:
        return _of_echoes(channel, channel.echoes.most_turns(n), ka, n, k)
    delays = n if channel.is_asynchronous else 1
    return ChannelFacts(np.asarray(channel.typical_powers(ka)), antennas, antennas, delays)


def _of_echoes(channel: Facts, turns: float, ka: int, n: int, k: int) -> ChannelFacts:
    antennas, diversity = channel.antennas, channel.power.diversity / channel.antennas
    # A delay between two symbols spreads even a lone echo over one more shape.
    shapes = diversity + min(channel.reach, 1)
    cells = (1 + channel.reach) * (1 + 4 * turns)
    # These are fitted, and tools/multipath_sweep.py checks them. Users with many echoes have unlike
    # spectra. But a short message hides from the scan, and a short frame can fit few taps.
    exposure = diversity**-0.3 * antennas**0.2 * max(100 / k, 1) ** 0.6 * (1 + 300 * shapes / n)
    gains = np.asarray(channel.typical_powers(ka))
    return ChannelFacts(gains, antennas, antennas * shapes, cells, exposure)


def _independent_antennas(law: Law, ka: int) -> int:
    """As many as carry the same information, at the SNR of a crowded frame."""
    if law.antennas == 1:
        return 1
    frames = math.ceil(max(8 * law.antennas, 400) / ka)
    gains = np.vstack(calling.on_seeds(lambda rng: law.draw(rng, ka), *range(frames)))
    units = gains / np.maximum(np.linalg.norm(gains, axis=1, keepdims=True), 1e-300)
    shares = np.linalg.eigvalsh(units.conj().T @ units).clip(0) / len(units)
    return max(round(float(np.log2(1 + 3 * law.antennas * shares).sum()) / 2), 1)


def weak_db(law: Law, ka: int) -> float:
    """How far its weak users are below Rayleigh's, within what a receiver can take."""
    powers = law.powers(Load(ka), _USERS / 10).values
    weak, strongest = np.quantile(powers, [0.01, 1]) / law.antennas
    return 10 * math.log10(max(min(100 * weak, strongest), 1e-4 * strongest, 1e-12))
