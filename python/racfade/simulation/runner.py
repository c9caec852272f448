"""The trial runner: operating points, each run until it has enough trials or errors."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from racfade.simulation.counts import MISSED, Counts, Outcomes
from racfade.simulation.sources import Experiment, Source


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


class Run:
    """The trials of one operating point, from the first on. ``counts`` is always valid."""

    def __init__(self, source: Source, experiment: Experiment) -> None:
        self.source = source
        self.experiment = experiment
        self.counts = Counts()
        self.seconds = 0.0


Job = tuple[Run, Budget]


class Runner:
    def __init__(self, threads: int) -> None:
        self._threads = threads

    def extend(self, jobs: Sequence[Job], show: Callable[[Run], None] = lambda run: None) -> None:
        """Runs further trials of each job, in order, until its budget is used."""
        for run, budget in jobs:
            if budget.share_used(run.counts) < 1:
                self._extend(run, budget, show)

    def _extend(self, run: Run, budget: Budget, show: Callable[[Run], None]) -> None:
        started = time.perf_counter() - run.seconds

        def report(outcomes: Outcomes) -> bool:
            run.counts += Counts.of(budget.trim(run.counts, outcomes))
            run.seconds = time.perf_counter() - started
            show(run)
            return budget.share_used(run.counts) < 1

        trials = range(run.counts.trials, budget.trials)
        run.source.run(run.experiment, trials, self._threads, report)
