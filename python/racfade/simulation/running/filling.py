"""Bringing a tally up to its budget, with what a checkpoint holds of it."""

import time
from dataclasses import replace

from racfade.simulation.running.checkpoint import most_trials
from racfade.simulation.running.checkpoint_format import Record
from racfade.simulation.running.ledger import Ledger
from racfade.simulation.running.tallies import Budget, Tally
from racfade.simulation.trials.counts import Counts, Outcomes, witness_in
from racfade.simulation.trials.witness import with_more

# A record is saved after this share of the time so far, within these limits in seconds.
_SAVE_SHARE, _SAVE_SOONEST, _SAVE_LATEST = 0.02, 0.5, 60.0


class Filling:
    """Fills a tally to a budget, from a checkpoint as far as that goes, and saves what is new.

    Its own ``budget`` ends where a stored record starts. Once that is reached, ``resume`` goes on.
    """

    def __init__(self, tally: Tally, budget: Budget, ledger: Ledger | None) -> None:
        self.tally, self._ledger = tally, ledger
        self.budget = self._whole_budget = budget
        self._stored = [] if ledger is None else ledger.records(tally)
        tested = tally.tested
        self._keeps_lists = (
            ledger is not None and tested.must_repeat and not tested.runs_in_the_core
        )
        self.resumed = self.added = 0
        self.added_seconds = 0.0
        self.ahead: list[Record] = []
        """The records to be used once the gaps before them have been run."""
        self.resume()

    @property
    def is_done(self) -> bool:
        return self.budget.share_used(self.tally.counts) >= 1

    def resume(self) -> None:
        tally, before = self.tally, self.tally.counts.trials
        self.budget, self.ahead = self._whole_budget, []
        if self._stored and not self.is_done:
            # A record cannot be cut, so the file may do better without the trials in memory.
            plans = [self._plan(tally.counts, tally.seconds), self._plan(Counts(), 0.0)]
            tally.counts, tally.seconds, self.ahead = max(
                (plan for plan in plans if plan[0].trials >= before),
                key=lambda plan: plan[0].trials + sum(each.counts.trials for each in plan[2]),
            )
        if self.ahead:
            self.budget = replace(self.budget, trials=self.ahead[0].start)
        self.resumed += tally.counts.trials - before
        self._unsaved = Record(tally.counts.trials, Counts(), 0, 0.0)
        self._saved_at = time.monotonic()

    def _plan(self, counts: Counts, seconds: float) -> tuple[Counts, float, list[Record]]:
        """These counts with the records that follow on from them, and the records past a gap."""
        budget, first = self._whole_budget, counts.trials
        usable = [
            each for each in self._stored if first <= each.start and each.end <= budget.trials
        ]
        while True:
            total, spent = counts, seconds
            for index, record in enumerate(chosen := most_trials(usable)):
                if budget.share_used(total) >= 1:
                    return total, spent, []
                if record.start > total.trials:
                    return total, spent, chosen[index:]
                if not budget.admits(total + record.counts, record.last_missed):
                    usable = [each for each in usable if each.end < record.end]
                    break
                total, spent = total + record.counts, spent + record.seconds
            else:
                return total, spent, []

    def obstacle(self) -> str | None:
        """Why the checkpoint gives no more, where it holds something that seems to fit."""
        if self._ledger is None or self.is_done:
            return None
        if self.ahead:
            return "some trials are missing from it, and only those are run again"
        if any(each.end > self.tally.counts.trials for each in self._stored):
            return "a stored record is longer than this request, and cannot be cut"
        cause = None if self._stored else self._ledger.why_none(self.tally)
        return cause and f"no record matched these settings: {cause}"

    def add(self, outcomes: Outcomes, seconds: float) -> None:
        """Takes the outcomes of the next trials."""
        kept, old = self.budget.trim(self.tally.counts, outcomes), self._unsaved
        counts, last = Counts.of(kept), int(kept["missed"][-1]) if len(kept) else old.last_missed
        self.tally.counts += counts
        self.added += counts.trials
        self.added_seconds += seconds
        self.tally.seconds += seconds
        self._unsaved = Record(
            old.start,
            old.counts + counts,
            last,
            old.seconds + seconds,
            old.witness or witness_in(kept),
            with_more(old.lists, old.end, kept) if self._keeps_lists else (),
        )
        wait = min(max(_SAVE_SHARE * self.tally.seconds, _SAVE_SOONEST), _SAVE_LATEST)
        if self.is_done or time.monotonic() > self._saved_at + wait:
            self.save()

    def save(self) -> None:
        record = self._unsaved
        if self._ledger is not None and record.counts.trials:
            self._ledger.append(self.tally, record)
            self._unsaved = Record(record.end, Counts(), 0, 0.0)
            self._saved_at = time.monotonic()
