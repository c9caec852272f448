"""One row of ``threshold``: the best of its schemes is chosen, and then measured afresh."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from racfade._rows import Row
from racfade.criterion import Criterion
from racfade.errors import InvalidInputError
from racfade.simulation.estimates import measures
from racfade.simulation.estimates.estimator import Estimator
from racfade.simulation.estimates.interval import NARROW_NOTE, weighted_sum
from racfade.simulation.estimates.search import Crossing, Search
from racfade.simulation.estimates.tally_book import TallyBook
from racfade.simulation.estimates.tuning import Tuning
from racfade.simulation.first_guess import first_guess_db
from racfade.simulation.lineup import report_refusal
from racfade.simulation.running.tallies import Quota, Tally
from racfade.simulation.trials.energy import MeanEnergy

IMPRECISE = "the trials allowed did not reach the precision"
FALSE_ALARM_COLUMNS = ["false_alarm_rate", "false_alarm_rate_low", "false_alarm_rate_high"]


@dataclass(frozen=True)
class Pace:
    """How trials are run, and how much time there is for them."""

    run: Callable[[list[Quota]], None]
    seconds_left: Callable[[], float] = lambda: math.inf
    workers: Callable[[], int] = lambda: 1


class Race:
    def __init__(
        self,
        contenders: Sequence[TallyBook],
        ka: int,
        pupe: float,
        precision: float,
        pace: Pace,
        *,
        narrow: bool = False,
        most_errors: float = math.inf,
        near_db: float | None = None,
        false_alarms: float | None = None,
    ) -> None:
        self._ka, self._pupe, self._precision, self._narrow = ka, pupe, precision, narrow
        self._pace, self._most_errors, self._false_alarms = pace, most_errors, false_alarms
        self._step_db = 1.0 if near_db is None else 0.25
        profile = self._profile = contenders[0].frames.profile
        start_db = first_guess_db(profile, ka, pupe) if near_db is None else near_db
        searches = [self._search(book, start_db, is_tuning=True) for book in contenders]
        self._entrants = [each for each in searches if each.estimator.floor < pupe] or searches[:1]
        self._tuning = Tuning(self._entrants, precision, narrow=narrow)
        self._final = self._search(self._tuning.leader.estimator.book, start_db, is_tuning=False)
        self._steps, self._due = self._all_steps(), list[Quota]()
        self.trials_in_a_frame = contenders[0].slots
        self.is_finished, self._is_chosen = False, len(self._entrants) == 1

    def _search(self, book: TallyBook, start_db: float, *, is_tuning: bool) -> Search:
        spacing = min(2.0 ** math.floor(math.log2(5 * self._precision)), 1.0)
        estimator = Estimator(
            book, self._ka, self._pupe, spacing, is_tuning=is_tuning, channel=self._profile.channel
        )
        targets = {estimator.measure: self._pupe}
        if self._false_alarms is not None:
            targets[measures.false_alarm_rate(self._ka)] = self._false_alarms
        return Search(estimator, targets, self._precision, start_db, narrow=self._narrow)

    def run(self) -> Row:
        """If running its trials raises, a later call goes on from there."""
        while due := self._due or next(self._steps, []):
            self._due = due
            try:
                self._pace.run(due)
            except InvalidInputError as error:
                self._skip_or_raise(error)
            self._due = []
        self.is_finished = True
        return self.row()

    def _skip_or_raise(self, error: InvalidInputError) -> None:
        """Settings that a scheme refuses in a trial drop out. The others' frames are kept."""
        tested = getattr(error, "_tested", None)
        kept = [each for each in self._entrants if each.estimator.book.tested is not tested]
        if self._is_chosen or tested is None or tested.chosen is None or not kept:
            raise error
        report_refusal(tested.chosen, self._ka, error)
        self._entrants, self._steps = kept, self._all_steps()
        self._tuning = Tuning(kept, self._precision, narrow=self._narrow)

    def _all_steps(self) -> Iterator[list[Quota]]:
        pace, step_db = self._pace, self._step_db
        if not self._is_chosen:
            half_time, most = pace.seconds_left() / 2, self._most_errors / (self._ka * self._pupe)
            yield from self._tuning.steps(step_db, lambda: pace.seconds_left() >= half_time, most)
            best, step_db, self._is_chosen = self._tuning.leader, 0.25, True
            self._final = self._search(best.estimator.book, best.centre, is_tuning=False)
        if (room := self._pupe - self._final.estimator.floor) > 0:
            yield from self._final.steps(
                step_db,
                lambda seconds: seconds <= pace.seconds_left() * pace.workers(),
                self._most_errors / (self._ka * room),
            )

    def _tallies(self) -> list[Tally]:
        return [tally for search in (*self._entrants, self._final) for tally in search.tallies]

    def frames(self) -> tuple[float, float]:
        """Those run, and roughly those still needed."""
        done = sum(tally.counts.trials for tally in self._tallies()) / self.trials_in_a_frame
        if self._is_chosen:
            return done, self._final.frames_left()
        return done, 2 * (self._tuning.leader.frames_left() + self._tuning.untried)

    def is_slowed_by_false_alarms(self) -> bool:
        if self._false_alarms is None:
            return False
        for_the_first, for_false_alarms = self._final.frames_needed().values()
        return for_false_alarms > 2 * for_the_first

    def status(self) -> str:
        """A line for the progress bar."""
        found, known = self._final.crossing(), f"looking near {self._final.centre:.2f} dB"
        if not self._is_chosen:
            known = f"choosing among {len(self._entrants)}"
        elif math.isfinite(found.high - found.low):
            known = f"{found.low:.2f} to {found.high:.2f} dB"
        return f"{self._ka} users: {known}"

    def row(self, cause: str = "stopped early") -> Row:
        """The result; or, if the race was stopped by that ``cause``, what is known so far."""
        search = self._final
        book = (search if self._is_chosen else self._tuning.leader).estimator.book
        found = search.crossing()
        if search.estimator.floor >= self._pupe:
            found = Crossing(math.inf, math.inf, math.inf)
        spent = sum(
            (t.counts.mean_energy(t.experiment.users) for t in search.tallies), MeanEnergy()
        )
        notes = [self._outcome(found) if self.is_finished else self._so_far(found, cause)]
        if self._is_chosen and self._tuning.untried:
            notes.append(f"the budget left {self._tuning.untried} of the entrants untried")
        notes += [NARROW_NOTE if self._narrow and found.binds else None, spent.note]
        notes.append(book.frames.profile.note)
        trials = sum(tally.counts.trials for tally in self._tallies())
        binds = book.measure if found.binds == search.estimator.measure else "false_alarms"
        return book.frames.settings | {
            **book.frames.told(book.csi, book.activity),
            **Criterion(self._false_alarms, book.measure, book.activity).columns(),
            "binds": binds if found.binds and self._false_alarms is not None else None,
            "ka": self._ka,
            "pupe": self._pupe,
            "ebn0_db": found.value,
            "ebn0_db_low": found.low,
            "ebn0_db_high": found.high,
            **self._false_alarms_at(found),
            "note": "; ".join(filter(None, notes)) or None,
            "seconds": round(sum(tally.seconds for tally in self._tallies()), 3),
            "mean_energy": spent.share(book.frames.profile.energy_limit),
            "frames": math.ceil(trials / book.slots),
            "trials": trials,
        }

    def _false_alarms_at(self, found: Crossing) -> Row:
        """On the line between the interval's ends."""
        measure = measures.false_alarm_rate(self._ka)
        samples = self._final.samples(measure)
        if found.value is None or not {found.low, found.high} <= samples.keys():
            return {}
        part = (found.value - found.low) / (found.high - found.low)
        ends = [(1 - part, samples[found.low]), (part, samples[found.high])]
        sample = weighted_sum([end for end in ends if end[0]], measure.worst)
        return dict(zip(FALSE_ALARM_COLUMNS, sample.interval(), strict=True))

    def _so_far(self, found: Crossing, cause: str) -> str:
        if not self._is_chosen:
            return f"{cause} before the best scheme was chosen"
        if found.value is not None:
            return f"{cause}: this is the interval so far"
        if self._final.is_on_false_alarms:
            return f"{cause} before false alarms were shown to meet their target"
        return f"{cause} before the crossing was bracketed"

    def _outcome(self, found: Crossing) -> str | None:
        search = self._final
        if (floor := search.estimator.floor) >= self._pupe:
            return f"full slots and repeated messages alone give PUPE {floor:.3g}"
        if found.value is None:
            return "an error rate stays too near its target to tell where that is met"
        if math.isfinite(found.value):
            return IMPRECISE if found.high - found.low > 2 * self._precision else None
        edge = max(search.limits) if found.value > 0 else min(search.limits)
        measure = max(search.targets, key=lambda each: search.excess(edge, [each]))
        rate = search.samples(measure)[edge].mean
        both = "no energy tried meets both targets: " if measure != search.estimator.measure else ""
        return f"{both}{measure.name} is still {rate:.3g} at {edge:g} dB, where the search ends"
