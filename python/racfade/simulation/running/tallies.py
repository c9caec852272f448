"""One operating point's trials, and when they are enough."""

from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from racfade._support import _invocation
from racfade.errors import InvalidInputError
from racfade.schemes.experiment import Experiment
from racfade.simulation.trials.counts import MISSED, Counts, Outcomes
from racfade.simulation.trials.diagnosis import ALONE
from racfade.simulation.trials.origin import REPLAY
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest

_LONGEST_COMMAND = 2000  # a checkpoint repeats it for each point


class SchemeFailedError(InvalidInputError):
    """The fault of one scheme, without which a run of several may go on."""

    def __init__(self, problem: object, tested: SchemeUnderTest) -> None:
        super().__init__(str(problem))
        self.tested = tested

    def end_the_run(self) -> NoReturn:
        """With a plain error, which names the scheme's settings."""
        problem, *replay = str(self).partition(REPLAY)
        settings = f" (with {self.tested.chosen})" if self.tested.chosen else ""
        raise InvalidInputError("".join([problem, settings, *replay])) from self.__cause__


@dataclass(frozen=True)
class Budget:
    trials: int
    errors: int | None = None

    def share_used(self, counts: Counts) -> float:
        by_errors = counts.total(MISSED) / self.errors if self.errors else 0.0
        return min(max(counts.trials / self.trials, by_errors), 1.0)

    def trials_left(self, counts: Counts, like: Counts) -> float:
        """Roughly. Until there are ``counts``, errors come as in those ``like`` them."""
        if self.errors is None:
            return max(self.trials - counts.trials, 0)
        seen = counts if counts.trials else like
        by_errors = (self.errors - counts.total(MISSED)) * seen.trials / (seen.total(MISSED) + 1)
        return max(min(self.trials - counts.trials, by_errors), 0)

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

    def __init__(
        self,
        tested: SchemeUnderTest,
        experiment: Experiment,
        *,
        is_searched: bool = False,
        needs_shares: bool = False,
        pupe_alone: float | None = None,
    ) -> None:
        self.tested = tested
        self.is_searched = is_searched  # a search made it, and derived its seed
        self.needs_shares = needs_shares  # so records without p_md and p_fa will not do
        self.experiment = experiment
        self.pupe_alone = pupe_alone  # for a diagnosis: by the converse for one user, if any
        self.counts = Counts()
        self.seconds = 0.0
        self._checked_trials = 0

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """An error of the scheme's within this block says whose it is."""
        try:
            yield
        except InvalidInputError as error:
            is_its_own = not isinstance(error.__cause__, BrokenExecutor)
            if is_its_own and str(error).startswith("scheme: "):
                raise SchemeFailedError(error, self.tested) from error.__cause__
            raise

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
        return self.tested.identity | self.experiment.settings

    @property
    def facts(self) -> dict[str, Any]:
        """What a checkpoint says of it beyond its settings."""
        point = self.experiment
        names = self.tested.names | self.tested.told(point.users, point.csi, point.activity)
        names |= {} if point.diagnosis is None else {ALONE: self.pupe_alone}
        if len(command := _invocation.outermost.get() or "") <= _LONGEST_COMMAND:
            names["command"] = command or None
        own_code = {} if self.tested.is_built_in else {"own_code": self.tested.key.described()}
        return {"names": names, "is_searched": self.is_searched, **own_code}


class Quota(NamedTuple):
    """Asks the runner to bring a tally up to a budget."""

    tally: Tally
    budget: Budget
