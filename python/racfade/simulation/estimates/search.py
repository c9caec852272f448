"""Finding the least energy at which a scheme's error rates meet their targets.

The interval's ends are two energies at which frames were run: one where a rate is surely too high,
and one where all are surely low enough. No curve is drawn between them. The rest only steers, so
it can waste frames, but cannot make the interval wrong.

A search runs no trial: it yields the quotas that it needs next, and then reads their counts.
"""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

from racfade.simulation.estimates import steering
from racfade.simulation.estimates.effort import Effort
from racfade.simulation.estimates.estimator import Estimator
from racfade.simulation.estimates.interval import SURE
from racfade.simulation.estimates.looks import Looks
from racfade.simulation.estimates.measures import Measure
from racfade.simulation.running.runner import Runner
from racfade.simulation.running.tallies import Quota

_RANGE_DB = 40.0  # tried above the start
# The most effort, over that for an ordinary curve. False alarms often lie flat along their target.
_MOST_EFFORT, _MOST_EFFORT_FOR_BOTH = 25, 6
_LIKELY = 2.0  # nats: enough to steer by
ERRORS_IN_A_LOOK = 20
# Before no energy is said to be enough, those tried are at most so far apart: beside the best, in
# general, and where nearly all users are lost.
_GAPS_DB, _LOST = (0.25, 1.0, 2.0), 0.9


@dataclass(frozen=True)
class Crossing:
    """In dB. It has no ``value`` until both ends are known."""

    value: float | None
    low: float
    high: float
    binds: Measure | None = None


def _growth(nats: float) -> float:
    """Of an energy's frames, from the evidence that they have given so far."""
    return min(max(SURE / nats, 1.02), 1.5) if nats > 0 else 1.5


class Search:
    """The first of the ``targets`` must be on a rate that falls as the energy rises."""

    def __init__(
        self,
        estimator: Estimator,
        targets: Mapping[Measure, float],
        precision: float,
        start_db: float,
        *,
        narrow: bool,
    ) -> None:
        self.estimator, self.precision = estimator, precision
        self.targets = self._pursued = dict(targets)
        self.looks = Looks(estimator, narrow=narrow)
        self.effort = Effort(self.looks, self.targets, precision, lambda each: self._fit(each)[1])
        self.first_target = self.targets[estimator.measure]
        profile = estimator.book.frames.profile
        least, most = profile.energies_db()
        # Frames are run at this radius on either side of the centre.
        self.centre, self._radius = min(max(start_db, least), most), precision
        self.limits = least, min(math.ceil(self.centre + _RANGE_DB), most)
        self.first_met_db = math.inf
        """Where the first target is surely met, once the search has gone on to false alarms."""
        self._has_looked_between = False

    @property
    def is_on_false_alarms(self) -> bool:
        return self.first_met_db < math.inf

    def steps(
        self, step_db: float, can_afford: Callable[[float], bool], most_frames: float = math.inf
    ) -> Iterator[list[Quota]]:
        """``can_afford`` says whether there is time for trials of so many seconds."""
        # False alarms may rise with the energy, so they count only once the first target is met.
        self._pursued = dict([next(iter(self.targets.items()))])
        yield from self.locate(self.centre, step_db, 2 * self.precision)
        goal = yield from self._pursue(self.precision, can_afford, most_frames)
        if self._pursued != self.targets and math.isfinite(high := self._ends(self._pursued)[1]):
            self._pursued, self.first_met_db = self.targets, high
            yield from self._settle(high)
            yield from self._pursue(goal, can_afford, most_frames)
        self._has_looked_between = True

    def _pursue(
        self, goal: float, can_afford: Callable[[float], bool], most_frames: float
    ) -> Generator[list[Quota], None, float]:
        """As :meth:`_close_in`. If no energy seems enough, it looks between those tried."""
        reached = yield from self._close_in(goal, can_afford, most_frames)
        while self._ends(self._pursued)[1] == math.inf and (untried := self._gap()) is not None:
            if (yield from self._is_enough(untried)):
                self.limits = self.limits[0], untried
                yield from self.locate(untried, _GAPS_DB[0], 2 * self.precision)
                return (yield from self._close_in(goal, can_afford, most_frames))
        return reached

    def _gap(self) -> float | None:
        """An energy that is too far from those tried: below them all, or in their widest gap."""
        least_db = self.first_met_db if self.is_on_false_alarms else self.limits[0]
        rates, best = self.looks.samples(self.estimator.measure), self.best_db()
        tried = sorted(db for db in rates if least_db <= db <= self.limits[1])
        if tried[0] > least_db and rates[tried[0]].mean <= _LOST:
            return max(tried[0] - max((tried[-1] - tried[0]) / 4, 4), least_db)

        def is_wide(ends: tuple[float, float]) -> bool:
            is_lost = min(rates[each].mean for each in ends) > _LOST
            return ends[1] - ends[0] > _GAPS_DB[2 if is_lost else 0 if best in ends else 1]

        widest = max(filter(is_wide, pairwise(tried)), key=lambda e: e[1] - e[0], default=None)
        return None if widest is None else sum(widest) / 2

    def _is_enough(self, ebn0_db: float) -> Generator[list[Quota], None, bool]:
        """Surely. It gives up as soon as that looks unlikely."""
        frames, most = (
            self.frames_for(2),
            self.effort.frames_to_prove(self._pursued, 4 * self.precision),
        )
        while True:
            yield self.looks.ask({ebn0_db: frames})
            if self._evidence(self._pursued)[ebn0_db] <= -SURE:
                return True
            if max(self._hints(ebn0_db)) >= _LIKELY / 2 or frames > 4 * most:
                return False
            frames *= 2

    def take_in(self, runner: Runner) -> bool:
        """Adds all that a checkpoint holds of it, and centres on that. Says if it has frames."""
        energies = runner.stored_energies(self.estimator.book.tested)
        if self.estimator.book.by_slot:
            # Slots are joined by straight lines, so they say something between their energies too.
            steps = [each / 8 for each in range(8)]
            energies |= {
                a + each * (b - a) for a, b in pairwise(sorted(energies)) for each in steps
            }
        for ebn0_db in energies:
            for quota in self.estimator.quotas(ebn0_db, 1):
                runner.resume_all(quota.tally)
            if frames := self.estimator.frames_held(ebn0_db):
                self.looks.ask({ebn0_db: frames})
        evidence = self._evidence(self.targets).items()
        if sure := [db for db, nats in evidence if nats <= -SURE]:
            self.centre = min(sure)
        return any(tally.counts.trials for tally in self.looks.tallies)

    def _settle(self, ebn0_db: float) -> Iterator[list[Quota]]:
        """Stays here until false alarms are surely few or many, since there may be no way back."""
        while abs(nats := self._evidence(self.targets)[ebn0_db]) < SURE:
            if (done := self.looks.frames[ebn0_db]) > max(self.effort.frames_needed().values()):
                return
            yield self.looks.ask({ebn0_db: math.ceil(done * _growth(abs(nats)))})

    def frames_for(self, errors: float) -> int:
        """Those that hold so many errors at the first target."""
        return math.ceil(errors / (self.estimator.ka * self.first_target))

    def look(
        self, ebn0_db: float, least_frames: int = 1, errors: float = ERRORS_IN_A_LOOK
    ) -> Generator[list[Quota], None, int]:
        """1 if this energy is clearly too low, -1 if clearly enough, and 0 if it is near."""
        ebn0_db, frames = self._clipped(ebn0_db), max(self.frames_for(2), least_frames)
        while True:
            yield self.looks.ask({ebn0_db: frames})
            if abs(hint := self._hint(ebn0_db)) >= SURE:
                return 1 if hint > 0 else -1
            if frames >= self.frames_for(errors):
                return 0
            frames *= 2

    def locate(
        self, start_db: float, step: float, width: float, errors: float = ERRORS_IN_A_LOOK
    ) -> Iterator[list[Quota]]:
        """Moves the centre near the crossing, by steps that double and then by halving."""
        lower, upper = -math.inf, math.inf
        self.centre = self._clipped(round(start_db / step) * step)
        while side := (yield from self.look(here := self.centre, errors=errors)):
            lower, upper = (here, upper) if side > 0 else (lower, here)
            self.centre = (lower + upper) / 2
            if math.isinf(self.centre):
                self.centre, step = self._clipped(here + side * step), 2 * step
            if upper - lower <= width or self.centre == here:
                self._radius = self.precision
                return
        # So few frames could not tell, so the crossing may still be some way off.
        self._radius = 4 * self.precision
        while 4 * self._radius <= min((upper - lower) / 4, 1.0):
            self._radius *= 4

    def _close_in(
        self, goal: float, can_afford: Callable[[float], bool], most_frames: float
    ) -> Generator[list[Quota], None, float]:
        """Shrinks the radius to the ``goal``, which doubles each time that it proves too dear."""
        is_hurried, allowed = False, 1.0
        while True:
            low, high = self._ends(self._pursued)
            is_out_of_range = low >= self.limits[1] or high <= self.limits[0]
            if high - low <= 2 * goal or is_out_of_range or goal > 2 * _RANGE_DB:
                return goal
            times = _MOST_EFFORT if len(self._pursued) == 1 else _MOST_EFFORT_FOR_BOTH
            most = min(
                times * self.effort.frames_to_prove(self._pursued, self.precision), most_frames
            )
            if sum(self.looks.frames.values()) > allowed * most:
                self._radius = goal = 2 * goal
                allowed *= 1.15
            if not is_hurried and not can_afford(self.effort.seconds_left()):
                is_hurried, self._radius = True, self.effort.affordable_radius(goal, can_afford)
            # A wide interval is proven on the way only if that is cheap, or time is short.
            is_proven = self._radius <= goal or 16 * goal <= self._radius <= 2 or is_hurried
            if wanted := self._next_frames(low, high, is_proven=is_proven):
                yield self.looks.ask(wanted)
                self._follow_the_fit(self._radius / 4)
            else:
                smaller = max(self._radius / (2 if is_hurried else 4), goal)
                self._follow_the_fit(0.0)
                self._radius = smaller

    def _next_frames(self, low: float, high: float, *, is_proven: bool) -> dict[float, int]:
        """More for each end that is not yet sure, or if it is not to be proven, not yet likely."""
        lattice = 2.0 ** math.floor(math.log2(self._radius / 16))
        centre, reach = round(self.centre / lattice) * lattice, self._radius // lattice * lattice
        evidence, wanted = self._evidence(self._pursued), {}
        for side, known in [(-1, low), (1, high)]:
            end = self._clipped(centre + side * reach)
            done, nats = self.looks.frames.get(end, 0), -side * evidence.get(end, 0.0)
            is_likely = not is_proven and done and -side * self._hint(end) >= _LIKELY
            if side * known > side * end and not is_likely:
                least = max(sum(self.looks.frames.values()) / 16, self.frames_for(2))
                wanted[end] = math.ceil(max(_growth(nats) * done, least))
        return wanted

    def _follow_the_fit(self, tolerance: float) -> None:
        """The centre moves only past the ``tolerance``, since the ends then start afresh."""
        shift = max(self._fit(measure)[0] for measure in self._pursued) - self.centre
        most = 2 * self._radius
        if abs(shift) > tolerance:
            self.centre = self._clipped(self.centre + min(max(shift, -most), most))
        if abs(shift) > most and self._radius < 4:
            self._radius *= 4

    def _clipped(self, ebn0_db: float) -> float:
        return min(max(ebn0_db, self.limits[0]), self.limits[1])

    def _evidence(self, targets: Mapping[Measure, float]) -> dict[float, float]:
        """That a target is missed; if negative, that all are met."""
        each = [(self.looks.samples(measure), target) for measure, target in targets.items()]
        return {
            db: max(samples[db].evidence(target) for samples, target in each)
            for db in self.looks.frames
            if all(db in samples for samples, _ in each)
        }

    def _hint(self, ebn0_db: float) -> float:
        """Few frames cannot show that false alarms are rare, so those count only if too many."""
        first, *others = self._hints(ebn0_db)
        return max([first, *(hint for hint in others if hint >= SURE)])

    def _hints(self, ebn0_db: float) -> list[float]:
        users = self.looks.frames[ebn0_db] * self.estimator.ka
        return [
            steering.hint(self.looks.samples(measure)[ebn0_db], users, target)
            for measure, target in self._pursued.items()
        ]

    def standing(self, ebn0_db: float) -> float:
        """For ranking: the first rate over its target, or any other that is surely too high."""
        counted = [
            each
            for each, hint in zip(self._pursued, self._hints(ebn0_db), strict=True)
            if hint >= SURE
        ]
        return self.excess(ebn0_db, [self.estimator.measure, *counted])

    def best_db(self) -> float:
        """The energy at which the rates came nearest to their targets."""
        return min(
            self._evidence(self._pursued), key=lambda db: (self.excess(db, self._pursued), db)
        )

    def least_excess(self) -> float:
        return min(map(self.excess, self._evidence(self.targets)), default=math.inf)

    def too_little_db(self) -> float:
        """The lower end so far."""
        return self._ends(self._pursued)[0]

    def excess(self, ebn0_db: float, measures: Iterable[Measure] = ()) -> float:
        """The largest ratio of a rate to its target."""
        chosen = measures or self.targets
        return max(self.looks.samples(each)[ebn0_db].mean / self.targets[each] for each in chosen)

    def _ends(self, targets: Mapping[Measure, float]) -> tuple[float, float]:
        evidence = self._evidence(targets).items()
        lows = (db for db, nats in evidence if db <= self.centre and nats >= SURE)
        highs = (db for db, nats in evidence if db >= self.centre and nats <= -SURE)
        return max(lows, default=-math.inf), min(highs, default=math.inf)

    def _fit(self, measure: Measure, reach: float = 0.0) -> tuple[float, float]:
        reach = max(reach, 5 * self._radius)
        samples = self.looks.samples(measure).items()
        near = {db: sample for db, sample in samples if abs(db - self.centre) <= reach}
        near = {db: sample for db, sample in near.items() if db <= self.limits[1]}
        users = {db: self.looks.frames[db] * self.estimator.ka for db in near}
        if not near:
            return self.centre, 0.0
        return steering.fitted_crossing(near, users, self.targets[measure])

    def crossing(self) -> Crossing:
        """What the trials finished at this moment say."""
        low, high = self._ends(self.targets)
        if low >= self.limits[1] and self._has_looked_between:
            return Crossing(math.inf, math.inf, math.inf)
        if low >= self.limits[1]:
            return Crossing(None, -math.inf, math.inf)
        if high <= self.limits[0]:
            return Crossing(-math.inf, -math.inf, -math.inf)
        if math.isinf(high - low):
            return Crossing(None, low, high)
        fits = {measure: self._fit(measure, high - low)[0] for measure in self.targets}
        binds = max(fits, key=fits.__getitem__)
        # The ends were placed around an earlier fit, and neither may lie past the precision.
        reach = self.precision if high - low <= 2 * self.precision else high - low
        value = min(max(fits[binds], low, high - reach), high, low + reach)
        return Crossing(value, low, high, binds)
