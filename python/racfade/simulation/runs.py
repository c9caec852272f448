"""One operating point's trials, and when they are enough."""

import time
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from racfade.simulation.checkpoint import Checkpoint, Record
from racfade.simulation.counts import MISSED, Counts, Outcomes
from racfade.simulation.sources import Experiment, Source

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
        return outcomes[: np.searchsorted(outcomes[:, 0].cumsum(), left) + 1]

    def admits(self, counts: Counts, last_missed: int) -> bool:
        """Whether a run would have come this far before it stopped."""
        within_errors = self.errors is None or counts.total(MISSED) - last_missed < self.errors
        return counts.trials <= self.trials and within_errors


class Run:
    """The trials of one operating point, from the first on. ``counts`` is always valid."""

    def __init__(self, source: Source, experiment: Experiment) -> None:
        self.source = source
        self.experiment = experiment
        self.counts = Counts()
        self.seconds = 0.0

    @cached_property
    def settings(self) -> dict[str, Any]:
        return self.source.identity | asdict(self.experiment)


class Job:
    """Extends a run to a budget, from a checkpoint as far as that goes, and saves what is new."""

    def __init__(self, run: Run, budget: Budget, checkpoint: Checkpoint | None) -> None:
        self.run, self.budget, self._checkpoint = run, budget, checkpoint
        before = run.counts.trials
        if checkpoint is not None and not self.is_done:
            self._restore(checkpoint)
        self.resumed = run.counts.trials - before
        self._unsaved = Record(run.counts.trials, Counts(), 0, 0.0)
        self._saved_at = time.monotonic()

    @property
    def is_done(self) -> bool:
        return self.budget.share_used(self.run.counts) >= 1

    def _restore(self, checkpoint: Checkpoint) -> None:
        # Records may overlap. Only a chain in which each starts where the last ended is summed.
        reached = {0: (Counts(), 0.0), self.run.counts.trials: (self.run.counts, self.run.seconds)}
        for record in checkpoint.records(self.run.settings):
            if record.start in reached:
                counts, seconds = reached[record.start]
                if self.budget.admits(total := counts + record.counts, record.last_missed):
                    reached[total.trials] = total, seconds + record.seconds
        self.run.counts, self.run.seconds = reached[max(reached)]

    def add(self, outcomes: Outcomes, seconds: float) -> None:
        """Takes the outcomes of the next trials."""
        kept, old = self.budget.trim(self.run.counts, outcomes), self._unsaved
        counts, last = Counts.of(kept), int(kept[-1, 0]) if len(kept) else old.last_missed
        self.run.counts += counts
        self.run.seconds += seconds
        self._unsaved = Record(old.start, old.counts + counts, last, old.seconds + seconds)
        wait = min(max(_SAVE_SHARE * self.run.seconds, _SAVE_SOONEST), _SAVE_LATEST)
        if self.is_done or time.monotonic() > self._saved_at + wait:
            self.save()

    def save(self) -> None:
        record = self._unsaved
        if self._checkpoint is not None and record.counts.trials:
            self._checkpoint.append(self.run.settings, self.run.source.names, record)
            self._unsaved = Record(record.start + record.counts.trials, Counts(), 0, 0.0)
            self._saved_at = time.monotonic()
