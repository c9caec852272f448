"""The trial runner: one operating point, run until it has enough trials or errors."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from racfade import _core
from racfade.simulation.counts import Counts, Outcomes


@dataclass(frozen=True)
class Experiment:
    """With the scheme, all that decides the outcome of each trial."""

    users: int
    energy: float
    csi: str
    fold: int | None
    seed: int


@dataclass(frozen=True)
class Budget:
    trials: int
    errors: int | None = None

    def share_used(self, counts: Counts) -> float:
        by_errors = counts.missed / self.errors if self.errors else 0.0
        return min(max(counts.trials / self.trials, by_errors), 1.0)

    def trim(self, counts: Counts, outcomes: Outcomes) -> Outcomes:
        """Cuts after the very trial that reaches the errors, so that timing plays no part."""
        if self.errors is None:
            return outcomes
        return outcomes[: np.searchsorted(outcomes[:, 0].cumsum(), self.errors - counts.missed) + 1]


class Run:
    """The trials of one operating point. ``counts`` stays valid if Ctrl-C ends them."""

    def __init__(self, scheme: _core.Scheme, experiment: Experiment) -> None:
        self.scheme = scheme
        self.experiment = experiment
        self.counts = Counts()
        self.seconds = 0.0

    def extend(self, budget: Budget, threads: int, show: Callable[[Counts], None]) -> None:
        """Runs further trials, in order, until the budget is used."""
        if budget.share_used(self.counts) >= 1:
            return
        started = time.perf_counter() - self.seconds

        def report(outcomes: Outcomes) -> bool:
            self.counts += Counts.of(budget.trim(self.counts, outcomes))
            self.seconds = time.perf_counter() - started
            show(self.counts)
            return budget.share_used(self.counts) < 1

        trials = (self.counts.trials, budget.trials)
        self.scheme.run_trials(self.experiment, trials, threads, report)
