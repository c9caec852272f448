"""One operating point's trials, and when they are enough."""

import time
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from racfade.errors import InvalidInputError
from racfade.simulation.running.checkpoint import Checkpoint, Record
from racfade.simulation.trials.counts import MISSED, Counts, Outcomes
from racfade.simulation.trials.experiment import Experiment
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest

# A record is saved after this share of the time so far, within these limits in seconds.
_SAVE_SHARE, _SAVE_SOONEST, _SAVE_LATEST = 0.02, 0.5, 60.0


@dataclass(frozen=True)
class Budget:
    trials: int
    errors: int | None = None

    def share_used(self, counts: Counts) -> float:
        by_errors = counts.total(MISSED) / self.errors if self.errors else 0.0
        return min(max(counts.trials / self.trials, by_errors), 1.0)

    def trim(self, counts: Counts, outcomes: Outcomes) -> Outcomes:
        """Cuts after the very trial that reaches the errors, so that timing plays no part."""
        if self.errors is None:
            return outcomes
        left = self.errors - counts.total(MISSED)
        return outcomes[: np.searchsorted(outcomes["missed"].cumsum(), left) + 1]

    def admits(self, counts: Counts, last_missed: int) -> bool:
        """Whether a run would have come this far before it stopped."""
        within_errors = self.errors is None or counts.total(MISSED) - last_missed < self.errors
        return counts.trials <= self.trials and within_errors


class Tally:
    """The trials of one operating point, from the first on. ``counts`` is always valid."""

    def __init__(self, tested: SchemeUnderTest, experiment: Experiment) -> None:
        self.tested = tested
        self.experiment = experiment
        self.counts = Counts()
        self.seconds = 0.0
        self._checked_trials = 0

    def check(self) -> None:
        """Refuses counts that broke a rule which only many trials can show, and drops them."""
        if self.counts.trials > self._checked_trials:
            try:
                self.tested.check_mean_energy(self.experiment, self.counts)
            except InvalidInputError:
                self.counts = Counts()
                raise
            self._checked_trials = self.counts.trials

    @cached_property
    def settings(self) -> dict[str, Any]:
        return self.tested.identity | asdict(self.experiment)


class Quota(NamedTuple):
    """Asks the runner to bring a tally up to a budget."""

    tally: Tally
    budget: Budget


class Filling:
    """Fills a tally to a budget, from a checkpoint as far as that goes, and saves what is new."""

    def __init__(self, tally: Tally, budget: Budget, checkpoint: Checkpoint | None) -> None:
        self.tally, self.budget, self._checkpoint = tally, budget, checkpoint
        before = tally.counts.trials
        if checkpoint is not None and not self.is_done:
            self._restore(checkpoint)
        self.resumed = tally.counts.trials - before
        self._unsaved = Record(tally.counts.trials, Counts(), 0, 0.0)
        self._saved_at = time.monotonic()

    @property
    def is_done(self) -> bool:
        return self.budget.share_used(self.tally.counts) >= 1

    def _restore(self, checkpoint: Checkpoint) -> None:
        # Records may overlap. Only a chain in which each starts where the last ended is summed.
        reached = {
            0: (Counts(), 0.0),
            self.tally.counts.trials: (self.tally.counts, self.tally.seconds),
        }
        for record in checkpoint.records(self.tally.settings):
            if record.start in reached:
                counts, seconds = reached[record.start]
                if self.budget.admits(total := counts + record.counts, record.last_missed):
                    reached[total.trials] = total, seconds + record.seconds
        self.tally.counts, self.tally.seconds = reached[max(reached)]

    def add(self, outcomes: Outcomes, seconds: float) -> None:
        """Takes the outcomes of the next trials."""
        kept, old = self.budget.trim(self.tally.counts, outcomes), self._unsaved
        counts, last = Counts.of(kept), int(kept["missed"][-1]) if len(kept) else old.last_missed
        self.tally.counts += counts
        self.tally.seconds += seconds
        self._unsaved = Record(old.start, old.counts + counts, last, old.seconds + seconds)
        wait = min(max(_SAVE_SHARE * self.tally.seconds, _SAVE_SOONEST), _SAVE_LATEST)
        if self.is_done or time.monotonic() > self._saved_at + wait:
            self.save()

    def save(self) -> None:
        record = self._unsaved
        if self._checkpoint is not None and record.counts.trials:
            self._checkpoint.append(self.tally.settings, self.tally.tested.names, record)
            self._unsaved = Record(record.start + record.counts.trials, Counts(), 0, 0.0)
            self._saved_at = time.monotonic()
