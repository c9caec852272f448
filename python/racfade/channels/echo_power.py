"""The law of a user's power over the band, under multipath.

Echoes that are closer than a symbol fade together. So the power is a sum over the modes, which are
the eigenvectors of the echoes' overlaps: each mode's share times an independent Gamma(antennas).
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline

from racfade.channels.fades import FadeControl

_LEAST_SHARE = 1e-12
_HALVINGS = 44
# Along this ray from the saddle point the integrand falls steadily, whatever the shares.
_DIRECTION = np.exp(0.625j * np.pi)
_STEP = 0.1
_DISTANCES = np.exp(np.arange(-25, 5.5, _STEP))
_LOG_POWERS = np.arange(-35, 15, 0.1)


def _log_inverse(
    x: NDArray[np.float64], poles: NDArray[np.float64], orders: NDArray[np.float64]
) -> NDArray[np.float64]:
    """ln of the function whose Laplace transform is the product of (s + pole)^-order.

    The first pole is 0. A path through the saddle point keeps the digits of a tiny value.
    """
    x = x[..., None]
    low, high = orders[0] / x, orders.sum() / x
    for _ in range(_HALVINGS):
        saddle = np.sqrt(low * high)
        is_low = (orders / (saddle + poles)).sum(axis=-1, keepdims=True) > x
        low, high = np.where(is_low, saddle, low), np.where(is_low, high, saddle)
    return log_along_a_ray(x, saddle, poles, orders)


def log_along_a_ray(
    x: NDArray[np.float64],
    saddle: NDArray[np.float64],
    poles: NDArray[np.float64],
    orders: NDArray[np.float64],
) -> NDArray[np.float64]:
    """The same, from a ``saddle`` point. Both it and ``x`` have a last axis of length 1.

    To the left of a first pole of order 1, that gives the whole less the function.
    """
    reaches = saddle + poles
    steps = (orders / reaches**2).sum(axis=-1, keepdims=True) ** -0.5 * _DISTANCES * _DIRECTION
    logs = steps * x
    for index, order in enumerate(orders):
        logs -= order * np.log(1 + steps / reaches[..., index, None])
    integral = (np.exp(logs) * steps).sum(axis=-1).imag * _STEP / math.pi
    return np.asarray((saddle * x)[..., 0] - np.log(np.abs(reaches)) @ orders + np.log(integral))


class EchoPower:
    def __init__(self, delays: Sequence[float], powers: Sequence[float], antennas: int) -> None:
        """The ``delays`` are in symbols."""
        roots = np.sqrt(powers)
        overlaps = np.outer(roots, roots) * np.sinc(np.subtract.outer(delays, delays))
        shares = np.linalg.eigvalsh(overlaps)[::-1]
        self.shares: NDArray[np.float64] = shares[shares > _LEAST_SHARE]
        self._antennas = antennas
        self._orders = np.full(len(self.shares), float(antennas))
        self._log_scale = -float(self._orders @ np.log(self.shares))

    def sample(self, rng: np.random.Generator, users: int) -> NDArray[np.float64]:
        return np.asarray(rng.gamma(self._antennas, size=(users, len(self.shares))) @ self.shares)

    @property
    def diversity(self) -> float:
        return self._antennas / float(self.shares @ self.shares)

    def chance_below(self, levels: ArrayLike) -> NDArray[np.float64]:
        x = np.clip(np.asarray(levels, float), 1e-100, 1e3 * self._antennas)
        poles, orders = np.append(0.0, 1 / self.shares), np.append(1.0, self._orders)
        return np.minimum(np.exp(_log_inverse(x, poles, orders) + self._log_scale), 1.0)

    def log_density(self, log_powers: NDArray[np.float64]) -> NDArray[np.float64]:
        inside = np.clip(log_powers, *_LOG_POWERS[[0, -1]])
        straight = self._spline(inside) + self._spline(inside, 1) * (log_powers - inside)
        return np.asarray(straight - np.exp(log_powers) / self.shares[0])

    @cached_property
    def _spline(self) -> CubicSpline:
        """The log density without the strongest mode's decay, which is straight at both ends."""
        poles = 1 / self.shares - 1 / self.shares[0]
        logs = _log_inverse(np.exp(_LOG_POWERS), poles, self._orders)
        return CubicSpline(_LOG_POWERS, logs + self._log_scale)

    def levels_below(self, chances: Sequence[float]) -> NDArray[np.float64]:
        """Roughly: those that it is below with these chances."""
        low, high = (np.full(len(chances), self._antennas * end) for end in (1e-12, 1e2))
        for _ in range(_HALVINGS // 2):
            middle = np.sqrt(low * high)
            is_low = self.chance_below(middle) < chances
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return high

    def fade_control(self, chances: Iterable[float]) -> FadeControl:
        # Rounded, so that a checkpoint's key is the same on any CPU.
        levels = tuple(float(f"{each:.3g}") for each in self.levels_below(list(chances)))
        return FadeControl(levels, math.fsum(self.chance_below(levels)))


@lru_cache(maxsize=16)
def of_echoes(echoes: tuple[tuple[float, float], ...], antennas: int) -> EchoPower:
    delays, powers = zip(*echoes, strict=True)
    return EchoPower(delays, powers, antennas)
