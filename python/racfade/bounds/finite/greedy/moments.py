"""From the samples of ``greedy`` and ``greedy-list`` to a mean loss and its interval."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from racfade.bounds.numerics import TINY, UNSEEN, Floats, panel_rule
from racfade.bounds.problem import Problem

LEAST_PUPE = 1e-30  # no sample is aimed lower, so nothing lower is claimed
_SAMPLES_FOR_A_CONTROL = 8
_LEAST_EFFECTIVE_SAMPLES = 20
_LOWEST_MARGINS = 64


@dataclass(frozen=True)
class Loss:
    """The mean share of users lost, with its 95% interval."""

    mean: float
    low: float
    high: float


class Sums:
    """The moments of the weighted loss and of controls whose mean is zero.

    That may be known only from a sample of so many ``frames``.
    """

    def __init__(self, size: int, frames: float) -> None:
        self._frames = frames
        self.count, self._totals, self._products = 0, np.zeros(size), np.zeros((size, size))

    def add(self, values: Floats) -> None:
        self.count += values.shape[1]
        self._totals += values.sum(axis=1)
        # Not BLAS, whose rounding depends on its thread count.
        self._products += np.einsum("is,js->ij", values, values)

    def loss(self, unseen: float, *, must_hit: bool, most: float = 1.0) -> Loss:
        """With ``must_hit``, a mean that rests on a few heavy weights has no upper end."""
        count, means = self.count, self._totals / self.count
        scatter = self._products - count * np.outer(means, means)
        mean, variance, freedom = means[0], scatter[0, 0] / (count * (count - 1)), count - 1
        # A control whose mean is far from zero has not been sampled where its mass is.
        used = [
            i
            for i in range(1, len(means))
            if scatter[i, i] > 1e-9 * self._products[i, i]
            and self._totals[i] ** 2 < 16 * scatter[i, i]
        ]
        used = used[: count // _SAMPLES_FOR_A_CONTROL]
        if used and count < self._frames:
            scale = np.sqrt(scatter.diagonal()[used])
            inverse = np.linalg.pinv(scatter[np.ix_(used, used)] / np.outer(scale, scale), 1e-9)
            shared, surprise = scatter[0, used] / scale, means[used] / scale
            controlled = mean - shared @ inverse @ surprise
            if mean / 3 < controlled < 3 * mean:
                freedom -= len(used)
                residual = max(scatter[0, 0] - shared @ inverse @ shared, 0.0) / freedom
                mean, variance = controlled, residual * (1 / count + surprise @ inverse @ surprise)
                variance += shared @ inverse @ shared / (count * self._frames)
        noise = float(special.stdtrit(freedom, 0.975)) * math.sqrt(max(variance, 0.0))
        # The mean of heavy weights is skewed, and so nearer to normal in its logarithm.
        upward = noise * (1 + noise / mean) if must_hit and mean > 0 else noise
        high = mean + unseen / 2 + math.hypot(upward, unseen / 2)
        if must_hit and self._totals[0] ** 2 <= _LEAST_EFFECTIVE_SAMPLES * self._products[0, 0]:
            high = most
        mean = min(max(float(mean), LEAST_PUPE), most)
        return Loss(
            mean,
            max(mean - noise, mean * mean / (mean + 2 * noise), TINY),
            min(max(high, mean), most),
        )


class Margins:
    """How near the untilted samples came to losing the frame in its early steps, in nats."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._count, self._lowest = problem, 0, np.zeros(0)

    def add(self, margins: Floats) -> None:
        plain = margins[np.isfinite(margins)]
        self._count += len(plain)
        self._lowest = np.sort(np.concatenate([self._lowest, plain]))[: _LOWEST_MARGINS + 1]

    def unseen_losses(self, stop: float | None) -> float:
        """A simulation's allowance for lost frames not yet seen, or less if the margins are wide.

        A log-concave law falls at least as fast beyond its lowest samples as it does among them.
        The root of a margin is about normal with no fading, and its logarithm log-concave with it.
        """
        anyway = min(UNSEEN / max(self._count, 1), 1.0)
        if (used := min(self._count // 3, _LOWEST_MARGINS)) < 2:
            return anyway
        scaled = np.sqrt if self._problem.channel.is_real else np.log
        *lowest, edge = scaled(np.maximum(self._lowest[: used + 1], 1e-3))
        # The upper end of a 95% interval for the tail's exponential scale.
        scale = max(float(sum(edge - each for each in lowest)), TINY)
        scale /= float(special.gammaincinv(used, 0.025))
        # A frame with a margin of x above ln M is lost with a chance of exp(-x).
        above, chances = panel_rule(np.array([0.0, 1, 3, 8, 20, 80]), 8)
        reach = np.minimum(scaled(self._problem.nats + above) - edge, 0) / scale
        lost = float(chances @ np.exp(reach - above))
        if stop is not None:
            # So is one whose margin makes the decoder stop.
            lost += math.exp(min(scaled(self._problem.nats - math.log(stop)) - edge, 0) / scale)
        return min(used / self._count * lost, anyway)
