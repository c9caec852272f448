"""One row of ``threshold``: the best of its schemes is chosen, and then measured afresh.

If that one then needs more energy than it seemed to, the best of the rest is measured beside it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from racfade._support._rows import Row
from racfade.criterion import Criterion
from racfade.simulation.estimates import measures
from racfade.simulation.estimates.estimator import Estimator
from racfade.simulation.estimates.finalist import Finalist
from racfade.simulation.estimates.interval import NARROW_NOTE
from racfade.simulation.estimates.search import Search
from racfade.simulation.estimates.tally_book import TallyBook
from racfade.simulation.estimates.tuning import Tuning
from racfade.simulation.first_guess import first_guess_db
from racfade.simulation.lineup import report_refusal
from racfade.simulation.running.runner import Runner
from racfade.simulation.running.tallies import Quota, SchemeFailedError, Tally
from racfade.simulation.trials.energy import MeanEnergy

# Choosing stops with this share of the time left. With its last step, that makes about half.
_SHARE_FOR_MEASURING = 0.6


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
        self.ka, self._pupe, self._precision, self._narrow = ka, pupe, precision, narrow
        self._pace, self._most_errors, self._false_alarms = pace, most_errors, false_alarms
        self._step_db = 1.0 if near_db is None else 0.25
        profile = self._profile = contenders[0].frames.profile
        start_db = first_guess_db(profile, ka, pupe) if near_db is None else near_db
        self._searches = [self._search(book, start_db, is_tuning=True) for book in contenders]
        hopeful = [each for each in self._searches if each.estimator.floor < pupe]
        self._entrants = hopeful or self._searches[:1]
        self._tuning = Tuning(self._entrants, precision, narrow=narrow)
        self._finalists: list[Finalist] = []
        if len(self._entrants) == 1:
            self._promote(self._tuning.leader, self._step_db)
        self._steps, self._due = self._all_steps(), list[Quota]()
        self.trials_in_a_frame = contenders[0].slots
        self.is_finished, self._untried = False, 0

    def _search(self, book: TallyBook, start_db: float, *, is_tuning: bool) -> Search:
        spacing = min(2.0 ** math.floor(math.log2(5 * self._precision)), 1.0)
        estimator = Estimator(
            book, self.ka, self._pupe, spacing, is_tuning=is_tuning, channel=self._profile.channel
        )
        targets = {estimator.measure: self._pupe}
        if self._false_alarms is not None:
            targets[measures.false_alarm_rate(self.ka)] = self._false_alarms
        return Search(estimator, targets, self._precision, start_db, narrow=self._narrow)

    def _finalist(self, entrant: Search, step_db: float) -> Finalist:
        search, pace = (
            self._search(entrant.estimator.book, entrant.centre, is_tuning=False),
            self._pace,
        )
        room = max(self._pupe - search.estimator.floor, 1e-300)
        steps = search.steps(
            step_db,
            lambda seconds: seconds <= pace.seconds_left() * pace.workers(),
            self._most_errors / (self.ka * room),
        )
        return Finalist(search, steps)

    def _promote(self, entrant: Search, step_db: float) -> None:
        self._entrants.remove(entrant)
        self._finalists.append(self._finalist(entrant, step_db))
        self._searches.append(self._finalists[-1].search)

    def run(self) -> Row:
        """If running its trials raises, a later call goes on from there."""
        while due := self._due or next(self._steps, []):
            self._due = due
            try:
                self._pace.run(due)
                self._due = []
            except SchemeFailedError as error:
                self._drop_or_raise(error)
        self.is_finished = True
        return self.row()

    def _drop_or_raise(self, error: SchemeFailedError) -> None:
        """Settings that fail in a trial drop out. The others' frames are kept."""
        culprit = error.tested
        entrants = [each for each in self._entrants if each.estimator.book.tested is not culprit]
        finalists = [e for e in self._finalists if e.search.estimator.book.tested is not culprit]
        if not (culprit.has_rivals and (entrants or finalists)):
            error.end_the_run()
        # Otherwise it was a trial that ran ahead for another row, which will meet it again.
        if (entrants, finalists) != (self._entrants, self._finalists):
            report_refusal(culprit.chosen, self.ka, error)
            self._entrants, self._finalists, self._steps = entrants, finalists, self._all_steps()
            self._due = [quota for quota in self._due if quota.tally.tested is not culprit]

    def _all_steps(self) -> Iterator[list[Quota]]:
        while True:
            if self._entrants and all(each.has_failed for each in self._finalists):
                yield from self._choose()
            foremost = min(self._finalists, key=lambda each: each.hope_db)
            if foremost.is_done:
                return
            if quotas := foremost.next_quotas():
                yield quotas

    def _choose(self) -> Iterator[list[Quota]]:
        self._tuning = Tuning(self._entrants, self._precision, narrow=self._narrow)
        reserve = _SHARE_FOR_MEASURING * self._pace.seconds_left()
        for quotas in self._tuning.steps(self._step_db, self._most_errors / self.ka / self._pupe):
            if self._pace.seconds_left() < reserve:
                break
            yield quotas
        self._untried = self._tuning.untried
        self._promote(self._tuning.leader, 0.25)

    def take_in_what_is_stored(self, runner: Runner) -> None:
        """Once time is up. A run with more of it may have left frames where this one never came."""
        for entrant in list(self._entrants):
            if runner.stored_energies(entrant.estimator.book.tested):
                finalist = self._finalist(entrant, self._step_db)
                if finalist.search.take_in(runner):
                    self._entrants.remove(entrant)
                    self._finalists.append(finalist)
                    self._searches.append(finalist.search)
        for finalist in self._finalists:
            finalist.search.take_in(runner)

    @property
    def _best(self) -> Finalist | None:
        """The one that surely needs the least; or if none is enough, that comes nearest."""
        finalists = [each for each in self._finalists if each.is_done or not self.is_finished]

        def rank(each: Finalist) -> tuple[float, ...]:
            return each.crossing().high, each.hope_db, each.search.least_excess()

        return min(finalists, key=rank) if len(finalists) > 1 else next(iter(finalists), None)

    def telling_point(self) -> tuple[TallyBook, float] | None:
        """The winner, and its least energy; or if none is enough, that at which it came nearest."""
        if (best := self._best) is None or not self.is_finished or not best.search.looks.tallies:
            return None
        value = best.crossing().value
        if value is None or math.isinf(value):
            value = best.search.best_db()
        return best.search.estimator.book, round(value, 2)

    def _tallies(self) -> list[Tally]:
        return [tally for search in self._searches for tally in search.looks.tallies]

    def frames(self) -> tuple[float, float]:
        """Those run, and roughly those still needed."""
        done = sum(tally.counts.trials for tally in self._tallies()) / self.trials_in_a_frame
        if best := self._best:
            return done, best.search.effort.frames_left()
        return done, 2 * (self._tuning.leader.effort.frames_left() + self._tuning.untried)

    def is_slowed_by_false_alarms(self) -> bool:
        if self._false_alarms is None:
            return False
        search = best.search if (best := self._best) else self._tuning.leader
        for_the_first, for_false_alarms = search.effort.frames_needed().values()
        return for_false_alarms > 2 * for_the_first

    def status(self) -> str:
        """A line for the progress bar."""
        known = f"choosing among {len(self._entrants)}"
        if best := self._best:
            found, known = best.crossing(), f"looking near {best.search.centre:.2f} dB"
            if math.isfinite(found.high - found.low):
                known = f"{found.low:.2f} to {found.high:.2f} dB"
        return f"{self.ka} users: {known}"

    def row(self, cause: str = "stopped early") -> Row:
        """The result; or, if the race was stopped by that ``cause``, what is known so far."""
        if best := self._best:
            notes = [best.outcome() if self.is_finished else best.so_far(cause)]
        else:
            best = self._finalist(self._tuning.leader, self._step_db)
            notes = [f"{cause} before the best scheme was chosen"]
        search, found, book = best.search, best.crossing(), best.search.estimator.book
        spent = sum(
            (t.counts.mean_energy(t.experiment.users) for t in search.looks.tallies), MeanEnergy()
        )
        if self._untried:
            notes.append(f"the budget left {self._untried} of the entrants untried")
        notes += [NARROW_NOTE if self._narrow and found.binds else None, spent.note]
        notes.append(book.frames.profile.note)
        if found.value == math.inf and search.looks.tallies and not book.by_slot:
            most_run = max(search.looks.tallies, key=lambda each: each.counts.trials)
            point = most_run.experiment
            notes.append(most_run.counts.note_on_the_cut(point.users, point.activity))
        trials = sum(tally.counts.trials for tally in self._tallies())
        binds = book.measure if found.binds == search.estimator.measure else "false_alarms"
        return book.frames.settings | {
            **book.frames.told(self.ka, book.csi, book.activity),
            **Criterion(self._false_alarms, book.measure, book.activity).columns(),
            "binds": binds if found.binds and self._false_alarms is not None else None,
            "ka": self.ka,
            "pupe": self._pupe,
            "ebn0_db": found.value,
            "ebn0_db_low": found.low,
            "ebn0_db_high": found.high,
            **best.false_alarms(),
            "note": "; ".join(filter(None, notes)) or None,
            "seconds": round(sum(tally.seconds for tally in self._tallies()), 3),
            "mean_energy": spent.share(book.frames.profile.energy_limit),
            "frames": math.ceil(trials / book.slots),
            "trials": trials,
        }
