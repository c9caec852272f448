"""The one rule of confidence. docs/intervals.md explains it.

To test a rate, bet on each frame that it will fall on one side of that rate, staking no more than
the worst frame could take. If the rate is true the bet is fair, so whenever it is stopped, it has
multiplied its stake by 40 with a chance of at most 1 in 40. The 95% interval holds the rates
against which no stake would have done that. Choosing the stake afterwards costs a little of this
guarantee; tools/interval_battery.py measures what is left.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from scipy import optimize

SURE = math.log(40)
"""The evidence, in nats, that rules a rate out."""
NARROW_NOTE = "narrow interval: it assumes that users fail in clusters no larger than those seen"

# Until frames show otherwise, a narrow interval takes this share of a frame to fail together.
_USUAL_CLUSTER = 0.04
_DEVIATIONS = 3.0


@dataclass(frozen=True)
class Sample:
    """A measured rate: the mean over ``units`` that fail apart, such as frames."""

    mean: float
    variance: float  # of the mean
    units: float
    worst: float = 1.0  # the rate in the worst unit there can be
    best: float = 0.0
    cluster: float = 1.0  # the share of the worst unit that may come at once; less if narrow
    grain: float = 0.0  # by which one user moves the mean; no cluster is smaller

    def evidence(self, rate: float) -> float:
        """Nats against ``rate``: positive if the true rate seems higher, and negative if lower."""
        gap = abs(self.mean - rate)
        if not gap or not self.units:
            return 0.0
        is_higher = self.mean > rate
        risk = min(rate - self.best, self._reach(rate)) if is_higher else self.risk_above(rate)
        nats = self.units * self._growth(gap, risk) if risk > 0 else math.inf
        return math.copysign(nats, self.mean - rate)

    def risk_above(self, rate: float) -> float:
        """The most by which one unit can pass the rate."""
        return min(self.worst - rate, self._reach(rate))

    def _reach(self, rate: float) -> float:
        """How far a unit strays from the rate if its clusters fail independently."""
        size = max(self.cluster * self.worst, self.grain * self.units)
        return size + _DEVIATIONS * math.sqrt(size * abs(rate))

    def _growth(self, gap: float, risk: float) -> float:
        """A unit's mean log return at the best stake.

        Only the mean and variance are kept. Of all samples that have them, the least is won from
        two values, one of them as far on the losing side as the risk and the variance allow.
        """
        far = min(gap + risk, self.units * math.sqrt(self.variance))
        if not far:
            return math.log1p(gap / risk)
        near = self.units * self.variance / far
        loss, win, share_lost = far - gap, gap + near, near / (near + far)
        stake = min(gap / (loss * win), 1 / risk) if loss > 0 else 1 / risk
        returns = math.log(max(1 - stake * loss, 1e-300)), math.log1p(stake * win)
        return share_lost * returns[0] + (1 - share_lost) * returns[1]

    def interval(self) -> tuple[float, float, float]:
        """The rate, and the two ends of its 95% interval."""
        return self.mean, self._end(max(0.0, self.best)), self._end(self.worst)

    def _end(self, limit: float) -> float:
        def excess(rate: float) -> float:
            return min(abs(self.evidence(rate)) - SURE, SURE)

        if excess(limit) <= 0:
            return limit
        return float(optimize.brentq(excess, self.mean, limit, xtol=1e-15, maxiter=200))


def weighted_sum(parts: Iterable[tuple[float, Sample]], worst: float, floor: float = 0) -> Sample:
    """Of independent samples and a known ``floor``. Its unit is the one that could move it most."""
    mean = best = floor
    variance, units, grain = 0.0, math.inf, 0.0
    for weight, part in parts:
        mean, best = mean + weight * part.mean, best + weight * part.best
        variance += weight**2 * part.variance
        worst, grain = max(worst, part.worst), max(grain, weight * part.grain)
        units = min(units, part.units / (weight * part.worst))
    worst = max(worst, mean)
    return Sample(mean, variance, units * worst, worst, best, grain=grain)


def cluster_in(samples: Iterable[Sample], *, is_poisson: bool) -> float:
    """For a narrow interval: the scatter seen, over what units that fail whole would have.

    With a Poisson count it is the busy frames that collapse, so there the guess is a whole frame.
    """
    seen, if_whole = 1.0 if is_poisson else _USUAL_CLUSTER, 1.0
    for each in samples:
        share = each.mean / each.worst
        seen += each.variance * (each.units / each.worst) ** 2
        if_whole += max(each.units - 1, 0) * share * (1 - share)
    return min(seen / if_whole, 1.0)
