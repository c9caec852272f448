"""The winner of a tuning, while it is measured afresh; and what its search has found, in words."""

import math
from collections.abc import Iterator

from racfade._support._rows import Row
from racfade.simulation.estimates import measures
from racfade.simulation.estimates.interval import weighted_sum
from racfade.simulation.estimates.search import Crossing, Search
from racfade.simulation.running.tallies import Quota

IMPRECISE = "the trials allowed did not reach the precision"
FALSE_ALARM_COLUMNS = ["false_alarm_rate", "false_alarm_rate_low", "false_alarm_rate_high"]
_FAR_DB = 3.0  # by so much, tuning was not just unlucky


class Finalist:
    """``steps`` are those of its ``search``, which starts where tuning found it to be enough."""

    def __init__(self, search: Search, steps: Iterator[list[Quota]]) -> None:
        self.search, self._steps, self._chosen_at_db = search, steps, search.centre
        self._floor, self._pupe = search.estimator.floor, search.first_target
        self.is_done = self._floor >= self._pupe
        self.has_failed = False
        """Whether it needs more than it was chosen for, so that a rival may be better."""
        self.hope_db = math.inf if self.is_done else search.centre
        """The least energy that it may yet turn out to need."""

    def next_quotas(self) -> list[Quota]:
        """None once it is done. The last ones must have been run."""
        quotas, search = next(self._steps, []), self.search
        self.is_done = not quotas
        low = search.too_little_db()
        self.has_failed |= low >= min(self._chosen_at_db + _FAR_DB, search.first_met_db)
        if self.is_done:
            found = search.crossing()
            self.has_failed |= found.high == math.inf
            self.hope_db = found.high - 2 * search.precision
        elif self.has_failed:
            self.hope_db = max(low, self.hope_db)
        return quotas

    def crossing(self) -> Crossing:
        if self._floor >= self._pupe:
            return Crossing(math.inf, math.inf, math.inf)
        return self.search.crossing()

    def false_alarms(self) -> Row:
        """On the line between the interval's ends."""
        found, measure = self.crossing(), measures.false_alarm_rate(self.search.estimator.ka)
        samples = self.search.looks.samples(measure)
        if found.value is None or not {found.low, found.high} <= samples.keys():
            return {}
        part = (found.value - found.low) / (found.high - found.low)
        ends = [(1 - part, samples[found.low]), (part, samples[found.high])]
        sample = weighted_sum([end for end in ends if end[0]], measure.worst)
        return dict(zip(FALSE_ALARM_COLUMNS, sample.interval(), strict=True))

    def so_far(self, cause: str) -> str:
        if self.crossing().value is not None:
            return f"{cause}: this is the interval so far"
        if self.search.is_on_false_alarms:
            return f"{cause} before false alarms were shown to meet their target"
        return f"{cause} before the crossing was bracketed"

    def outcome(self) -> str | None:
        search, found = self.search, self.crossing()
        if self._floor >= self._pupe:
            return f"full slots and repeated messages alone give PUPE {self._floor:.3g}"
        if found.value is None:
            return "an error rate stays too near its target to tell where that is met"
        if math.isfinite(found.value):
            return IMPRECISE if found.high - found.low > 2 * search.precision else None
        edge = max(search.limits) if found.value > 0 else min(search.limits)
        measure = max(search.targets, key=lambda each: search.excess(edge, [each]))
        samples = search.looks.samples(measure)
        both = "no energy tried meets both targets: " if measure != search.estimator.measure else ""
        said = f"{both}{measure.name} is still {samples[edge].mean:.3g} at {edge:g} dB"
        said += ", where the search ends"
        if found.value < 0:
            return said
        best = search.best_db()
        return f"{said}; the least seen was {samples[best].mean:.3g}, at {best:g} dB"
