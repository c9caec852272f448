"""What ``Spread.for_load`` reads from a law of powers. docs/spread.md gives the reasons."""

import math

import numpy as np
from numpy.typing import ArrayLike

from racfade.channels import Channel, Load, calling
from racfade.channels.law import Law
from racfade.schemes.spread import levels as spread_levels
from racfade.schemes.spread.levels import Levels

_USERS, _QUANTILES = 20_000, 1000
# Noise makes equal users seem unequal, by about these factors.
_LUCK = np.exp(0.15 * np.array([-1.28, -0.52, 0.0, 0.52, 1.28]))
_LOAD_FOR_A_RATIO = 1.1  # which gives Rayleigh's law the load that it is measured to carry
_GIVEN_UP = 0.05  # the weakest users, who need not be reached
_STAIR = 2.5


class Crowding:
    """How many users of a law can be cancelled one after the other, at any energy."""

    def __init__(self, powers: ArrayLike) -> None:
        """From a sample of the users' powers."""
        self._powers = np.quantile(np.asarray(powers), (np.arange(_QUANTILES) + 0.5) / _QUANTILES)
        stairs = [[(1 / size, round(_STAIR**-step, 4)) for step in range(size)] for size in (2, 4)]
        choices = [*map(spread_levels.fading, spread_levels.FADING_LOADS), *stairs]
        self._choices = [(self.load_of(each), each) for each in choices]
        self.most_load = max(load for load, _ in self._choices)

    def load_of(self, levels: Levels) -> float:
        """Each user must stand out against all that are weaker."""
        shares, factors = np.array(levels or [(1.0, 1.0)]).T
        powers = np.multiply.outer(factors, np.outer(self._powers, _LUCK).ravel()).ravel()
        order = np.argsort(powers)
        weights = np.repeat(shares / len(powers) * len(shares), len(powers) // len(shares))[order]
        powers = powers[order]
        counts = (weights.cumsum() > _GIVEN_UP) & (powers > 0)
        ratios = powers[counts] / (weights * powers).cumsum()[counts]
        return _LOAD_FOR_A_RATIO * float(ratios.min(initial=math.inf if counts.any() else 1.0))

    def levels(self, load: float) -> Levels:
        """The mildest that carry the load, since weak levels cost energy."""
        return next((each for most, each in self._choices if load <= most), max(self._choices)[1])


class EchoCrowding:
    """The same under multipath. tools/multipath_sweep.py checks these fitted figures."""

    _WORTH_OF_LEVELS = 0.6  # the share of their gain, in dB, that is left

    def __init__(self, channel: Channel, ka: int, n: int, k: int) -> None:
        self._ideal = Crowding(channel._typical_powers(ka))
        gains = channel._power.diversity / channel.antennas
        # Its gains must be learnt and its delay found, which a short message can ill afford.
        burden = 1.1 + (0.04 * gains + 0.03 * math.log1p(channel._reach)) * (100 / k) ** 1.6
        burden *= 1 + min(1400 / n, 0.7)  # a short frame has few users, whose luck varies more
        self._ideal_equal_load = self._ideal.load_of([])
        self.equal_load = self._ideal_equal_load * channel.antennas**0.8 / burden
        # What is left of the strong users hides a weak level's short words.
        gain = (self._ideal.most_load / self._ideal_equal_load) ** min(k / 100, 1)
        self.most_load = min(self.equal_load * gain**self._WORTH_OF_LEVELS, 0.5 * k)

    def levels(self, load: float) -> Levels:
        gain = (load / self.equal_load) ** (1 / self._WORTH_OF_LEVELS)
        return self._ideal.levels(self._ideal_equal_load * gain)


def crowding_of(law: Law, ka: int) -> Crowding:
    return Crowding(law.powers(Load(ka), _USERS).values)


def weak_db(law: Law, ka: int) -> float:
    """How far its weak users are below Rayleigh's, within what a receiver can take."""
    powers = law.powers(Load(ka), _USERS / 10).values
    weak, strongest = np.quantile(powers, [0.01, 1]) / law.antennas
    return 10 * math.log10(max(min(100 * weak, strongest), 1e-4 * strongest, 1e-12))


def effective_antennas(law: Law, ka: int) -> int:
    """As many independent ones as carry the same information, at the SNR of a crowded frame."""
    frames = math.ceil(max(8 * law.antennas, 400) / ka)
    gains = np.vstack(calling.on_seeds(lambda rng: law.draw(rng, ka), *range(frames)))
    units = gains / np.maximum(np.linalg.norm(gains, axis=1, keepdims=True), 1e-300)
    shares = np.linalg.eigvalsh(units.conj().T @ units).clip(0) / len(units)
    return max(round(float(np.log2(1 + 3 * law.antennas * shares).sum()) / 2), 1)
