"""Finding the energy at which a measured PUPE crosses its target.

Energies lie on a lattice, so that loads can share trials, and the PUPE is interpolated between
them. Each round spends its trials on the lattice points around the crossing. The interval holds
the energies whose PUPE is not significantly different from the target.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy import optimize

from racfade import _checks
from racfade.simulation.estimator import Estimate, Estimator
from racfade.simulation.runner import Request

# A PUPE that falls by more than this within a cell may be too curved to interpolate.
_STEEP = 1.5
# Giving up: the decibels tried above the start, and the effort over that of an ordinary curve.
_RANGE_DB = 40.0
_MOST_EFFORT = 50.0
_CELLS_IN_AN_INTERVAL = 4


@dataclass(frozen=True)
class Crossing:
    value: float
    low: float
    high: float
    false_alarms: float | None = None
    note: str | None = None

    @property
    def half_width(self) -> float:
        return max(self.high - self.value, self.value - self.low)


class Search:
    def __init__(
        self,
        estimator: Estimator,
        pupe: float,
        start_db: float,
        run: Callable[[list[Request]], None],
        most_errors: float = math.inf,
    ) -> None:
        self._most_errors = most_errors
        self._estimator, self._pupe, self._run = estimator, pupe, run
        least, most = _checks.EBN0_DB_RANGE
        self._centre = min(max(start_db, least), most)
        self._range = least, min(math.ceil(self._centre + _RANGE_DB), most)
        self._users = 40 / pupe
        self._spacing = 1.0
        self._least_share = 0.1  # of the effort, for any lattice point that is looked at

    def refine(self, precision: float) -> Crossing:
        """Adds trials until the interval is within ``precision`` dB on both sides."""
        if self._estimator.floor >= self._pupe:
            note = f"full slots and repeated messages alone give PUPE {self._estimator.floor:.3g}"
            return Crossing(math.inf, math.inf, math.inf, note=note)
        self._spacing = min(self._spacing, 2.0 ** math.floor(math.log2(5 * precision)))
        # Without the control variate, a PUPE inversely proportional to the energy needs this many.
        most_users = _MOST_EFFORT * (1.96 * 10 / math.log(10) / precision) ** 2 / self._pupe
        most_users = min(most_users, self._most_errors / (self._pupe - self._estimator.floor))
        while True:
            crossing = self._round(precision)
            if math.isinf(crossing.value) or crossing.half_width <= precision:
                return crossing
            if self._users >= most_users and self._least_share < 0.5:
                # A wide interval's ends lie at thinly sampled points, which widen it further.
                self._least_share = 0.5
            elif self._users >= most_users:
                note = "the trials allowed did not reach the precision"
                return Crossing(
                    crossing.value, crossing.low, crossing.high, crossing.false_alarms, note
                )
            growth = min(max(1.1 * (crossing.half_width / precision) ** 2, 1.25), 4.0)
            self._users = max(min(growth * self._users, most_users), self._users)

    def _at(self, ebn0_db: float, share: float = 0.0) -> Estimate:
        """The estimate at a lattice point, from at least this share of the current effort."""
        share = max(share, self._least_share)
        self._run(self._estimator.requests(ebn0_db, max(share * self._users, 10 / self._pupe)))
        return self._estimator.estimate(ebn0_db)

    def _between(self, ebn0_db: float) -> Estimate:
        cell, part = divmod(ebn0_db / self._spacing, 1.0)
        left = self._at(cell * self._spacing)
        if part == 0:
            return left
        right = self._at((cell + 1) * self._spacing)
        return Estimate(
            (1 - part) * left.pupe + part * right.pupe,
            (1 - part) ** 2 * left.variance + part**2 * right.variance,
            (1 - part) * left.false_alarms + part * right.false_alarms,
            round((1 - part) * left.trials + part * right.trials),
        )

    def _locate(self) -> float:
        """The crossing nearest the centre: growing steps bracket it, and halving finds its cell."""
        spacing, (least, most) = self._spacing, self._range
        here = math.floor(self._centre / spacing) * spacing
        rising = self._at(here).pupe > self._pupe
        step = spacing if rising else -spacing
        while (self._at(there := min(max(here + step, least), most)).pupe > self._pupe) == rising:
            if there in (least, most):
                return math.copysign(math.inf, step)
            here, step = there, 2 * step
        low, high = sorted((here, there))
        while high - low > spacing:
            middle = low + (high - low) // (2 * spacing) * spacing
            low, high = (middle, high) if self._at(middle).pupe > self._pupe else (low, middle)
        above, below = self._at(low).pupe, self._at(high).pupe
        self._centre = low + spacing * (above - self._pupe) / (above - below)
        return self._centre

    def _round(self, precision: float) -> Crossing:
        while math.isfinite(value := self._locate()):
            low = math.floor(value / self._spacing) * self._spacing
            above, below = self._at(low), self._at(low + self._spacing)
            is_steep = above.pupe - above.half_width > _STEEP * (below.pupe + below.half_width)
            if not is_steep or self._spacing <= precision / 2:
                break
            self._spacing /= 2
        if math.isfinite(value):
            # Each lattice point gets its weight in the interpolation at the interval's two ends.
            shares: dict[float, float] = {}
            for end in (value - precision, value + precision):
                cell, part = divmod(end / self._spacing, 1.0)
                for point, weight in ((cell, 1 - part), (cell + 1, part)):
                    shares[point] = shares.get(point, 0.0) + weight / 2
            for point, share in shares.items():
                self._at(point * self._spacing, share)
            value = self._locate()
        if math.isinf(value):
            edge = self._range[value > 0]
            note = f"PUPE is still {self._at(edge).pupe:.3g} at {edge:g} dB, where the search ends"
            return Crossing(value, value, value, note=note)
        low, high = self._interval_end(value, -1), self._interval_end(value, 1)
        return Crossing(value, low, high, self._between(value).false_alarms)

    def _interval_end(self, value: float, side: int) -> float:
        def significance(ebn0_db: float) -> float:
            estimate = self._between(ebn0_db)
            return side * (self._pupe - estimate.pupe) - estimate.half_width

        # Half a cell at a time: the interpolation is surest midway between two points.
        inner, step = value, self._spacing / 2
        for _ in range(2 * _CELLS_IN_AN_INTERVAL):
            outer = side * (math.floor(side * inner / step) + 1) * step
            if significance(outer) > 0:
                return float(optimize.brentq(significance, inner, outer, xtol=1e-4))
            inner = outer
        return side * math.inf
