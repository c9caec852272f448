"""The least energy that meets a target on false alarms too.

False alarms need not fall as the energy rises. So they are first measured where the first target is
met, and followed upwards only if they are too many there. docs/simulation.md has the rules.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from racfade import _checks
from racfade.simulation.estimates.curve import Crossing
from racfade.simulation.estimates.estimator import Estimator
from racfade.simulation.estimates.intervals import upper_margin
from racfade.simulation.estimates.search import IMPRECISE, Search
from racfade.simulation.running.tallies import Quota, Tally

_UNCHECKED = "false alarms are not yet checked"


class _Upwards(Search):
    """From the estimator's origin, below which nothing counts."""

    def __init__(
        self,
        estimator: Estimator,
        target: float,
        origin_db: float,
        run: Callable[[list[Quota]], None],
    ) -> None:
        room = max(math.floor(_checks.EBN0_DB_RANGE[1] - origin_db), 0)
        super().__init__(estimator, target, 0.0, run, limits_db=(0.0, room))
        self.estimator, self.origin_db = estimator, origin_db

    def _most_users(self, precision: float) -> float:
        # A rate that lies flat along its target would take any number.
        return 2 * self._ordinary_needs(precision)[0]

    def _round(self, precision: float) -> Crossing:
        found = super()._round(precision)
        return replace(found, low=max(found.low, 0.0))

    def _beyond_the_range(self, side: int) -> Crossing:
        if side > 0:
            return super()._beyond_the_range(side)
        self._centre = 0.0
        if self._curve().significance(0.0, 1) > 0:
            return Crossing(0.0, 0.0, 0.0)
        self._measure_outwards(0.0, 1)
        return Crossing(0.0, 0.0, self._curve().interval_end(0.0, 1))

    def neighbours(self, offset_db: float) -> list[float]:
        return list(self._weights(offset_db))

    def rate_at(self, offset_db: float) -> float:
        weights = self._weights(offset_db).items()
        return sum(weight * self.estimator.false_alarm_rate(db) for db, weight in weights)

    def unseen(self, offset_db: float) -> float:
        """What frames full of false alarms, too rare to have been met, could add to the rate."""
        tallies = self.estimator.tallies(self.neighbours(offset_db))
        return upper_margin(0.0, 0.0, sum(tally.counts.trials for tally in tallies))


class TwoTargets:
    """As a :class:`Search`. False alarms are measured from the precision ``checked_from`` on."""

    def __init__(
        self,
        first: Search,
        estimator: Estimator,
        targets: tuple[float, float],
        run: Callable[[list[Quota]], None],
        checked_from: float,
    ) -> None:
        self._first, self._estimator, self._run = first, estimator, run
        (self._pupe, self._limit), self._checked_from = targets, checked_from
        self._upwards: dict[float, _Upwards] = {}
        self._latest: Crossing | None = None

    def refine(self, precision: float) -> Crossing:
        first = self._first.refine(precision)
        if first.value == math.inf or precision > self._checked_from:
            return replace(first, binds="pupe")
        origin = _round_energy(first, precision)
        if origin not in self._upwards:
            estimator = self._estimator.of_false_alarms(origin)
            self._upwards[origin] = _Upwards(estimator, self._limit, origin, self._run)
        found = self._both(first, self._upwards[origin], precision)
        if math.isfinite(found.value) and found.half_width > precision and found.note is None:
            found = found.noting(IMPRECISE)
        self._latest = found
        return found

    def _both(self, first: Crossing, upwards: _Upwards, precision: float) -> Crossing:
        origin, second = upwards.origin_db, upwards.refine(precision)
        low = origin + second.low if second.low > 0 else first.low
        high = max(origin + second.high, first.high)
        neither = Crossing(math.inf, low, math.inf, binds="false_alarms")
        if math.isinf(second.value):
            rate = upwards.rate_at(0.0)
            return neither.noting(
                f"no energy tried meets both targets: false alarms are {rate:.2g} a user at "
                f"{origin:.2f} dB, where the first is met, and too many at those above"
            )
        found = replace(first, low=low, high=high, binds="pupe")
        if second.value > 0:
            found = Crossing(origin + second.value, low, high, binds="false_alarms")
            lattice = max(upwards.neighbours(second.value))
            if self._estimator.estimate(origin + lattice).low > self._pupe:
                return replace(neither, low=math.inf).noting(
                    f"no energy tried meets both targets: at {found.value:.2f} dB, where false "
                    f"alarms meet theirs, {self._estimator.name} is too high again"
                )
        found = replace(found, false_alarms=upwards.rate_at(second.value))
        if math.isinf(second.high):
            return found.noting("false alarms lie too near their target to tell if it is met")
        if (unseen := upwards.unseen(second.value)) > self._limit:
            return found.noting(
                f"frames full of false alarms, too rare for these to show, could add {unseen:.2g}"
            )
        return found

    def finish(self, crossing: Crossing) -> Crossing:
        return crossing

    def tallies(self) -> list[Tally]:
        searches = self._first, *self._upwards.values()
        return list(dict.fromkeys(tally for search in searches for tally in search.tallies()))

    def so_far(self) -> Crossing | None:
        if self._latest is not None or (first := self._first.so_far()) is None:
            return self._latest
        return replace(first, high=math.inf).noting(_UNCHECKED)

    def trials_left(self, precision: float) -> float:
        checking = 0.0 if self._upwards else 10 / (self._limit * self._estimator.ka)
        return self._first.trials_left(precision) + checking


def _round_energy(crossing: Crossing, precision: float) -> float:
    """The roundest in the interval's upper half, since that is likeliest to have trials."""
    value, step = max(crossing.value, _checks.EBN0_DB_RANGE[0]), 1.0
    top = min(crossing.high, value + precision)
    while math.ceil(value / step) * step > top and step > precision / 16:
        step /= 2
    return math.ceil(value / step) * step
