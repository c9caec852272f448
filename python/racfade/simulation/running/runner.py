"""The trial runner, which every scheme and command goes through."""

import math
import multiprocessing
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from typing import Self

from racfade._support import _checks, _files
from racfade.errors import InvalidInputError
from racfade.own_code import matlab_code, prints
from racfade.simulation.running.checkpoint import Checkpoint
from racfade.simulation.running.dispatcher import Dispatcher
from racfade.simulation.running.filling import Filling
from racfade.simulation.running.ledger import Ledger
from racfade.simulation.running.local_pool import LocalPool
from racfade.simulation.running.patience import Patience
from racfade.simulation.running.tallies import Budget, Quota, Tally
from racfade.simulation.running.worker_check import WorkersDifferError
from racfade.simulation.trials.counts import Outcomes
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest


class Runner:
    """Runs trials on the given executor; or else in Rust threads, or processes for Python code."""

    def __init__(
        self,
        threads: int | None,
        checkpoint: _files.StrPath | None,
        executor: Executor | None,
        deadline: float = math.inf,
    ) -> None:
        self.threads, self._patience = _checks.threads(threads), Patience(deadline)
        if executor is not None and not isinstance(executor, Executor):
            raise InvalidInputError(
                "executor: must be a concurrent.futures.Executor; a Dask client has get_executor()"
            )
        self._dispatcher = (
            None if executor is None else Dispatcher(executor, self.threads, self._patience)
        )
        self._cleanup = ExitStack()
        self._admitted: set[SchemeUnderTest] = set()
        self._local_dispatcher: Dispatcher | None = None
        self._checkpoint = None if checkpoint is None else Checkpoint(_files.as_path(checkpoint))
        self._ledger = None if self._checkpoint is None else Ledger(self._checkpoint)
        self._fillings: list[Filling] = []
        self._resumed = self._added = 0
        self._seconds = 0.0
        self._announced: int | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if self._dispatcher is not None:
            self._dispatcher.cancel()
        with self._cleanup:
            if failure is None and self._ledger is not None:
                self._ledger.join_lineages()
        if failure is None or self._resumed:
            self._announce()

    @property
    def new_trials(self) -> int:
        """Those run so far, and not resumed."""
        return self._added + sum(filling.added for filling in self._fillings)

    @property
    def workers(self) -> int:
        """How many trials are timed side by side. Rust's threads are timed together."""
        dispatcher = self._dispatcher or (self._local_dispatcher if self.threads > 1 else None)
        return dispatcher.workers if dispatcher else 1

    @property
    def seconds_for_a_trial(self) -> float:
        """Of the clock, by the latest trials' own time, which leaves out starting the workers."""
        latest = [each.added_seconds / each.added for each in self._fillings if each.added]
        self._seconds = latest[-1] if latest else self._seconds
        return self._seconds / self.workers

    def admit(self, schemes: Iterable[SchemeUnderTest]) -> None:
        """Keys the user's schemes, before any trial can have changed what they hold."""
        for tested in schemes:
            if tested.has_own_code and tested not in self._admitted:
                if not self._admitted:
                    self._cleanup.enter_context(prints.diverted())
                    self._cleanup.callback(matlab_code.close_interpreter)
                self._admitted.add(tested)
                if self._checkpoint is not None:
                    _ = tested.identity

    def stored_energies(self, tested: SchemeUnderTest) -> set[float]:
        """At which the checkpoint has trials of some search."""
        return set() if self._ledger is None else self._ledger.searched_energies(tested)

    def resume_all(self, tally: Tally) -> None:
        """Takes all that the checkpoint has of it, and runs nothing."""
        self._resumed += Filling(tally, Budget(_checks.MAX_TRIALS), self._ledger).resumed

    def extend(
        self,
        quotas: Sequence[Quota],
        show: Callable[[Tally], None] = lambda tally: None,
        *,
        expect_more: bool = False,
        may_run: Callable[[], None] = lambda: None,
    ) -> None:
        """Runs further trials of each tally until its budget is used.

        ``expect_more`` says that a later call may well raise these budgets. ``may_run`` is
        called before new trials are run; it and ``show`` may end this call by raising.
        """
        self.admit(tally.tested for tally, _ in quotas)
        largest: dict[Tally, Budget] = {}
        for tally, budget in quotas:
            if tally not in largest or budget.trials > largest[tally].trials:
                largest[tally] = budget
        fillings = [Filling(tally, budget, self._ledger) for tally, budget in largest.items()]
        self._added, self._fillings = self.new_trials, fillings
        before = self._resumed
        while True:
            self._resumed = before + sum(filling.resumed for filling in fillings)
            if not (unfinished := [filling for filling in fillings if not filling.is_done]):
                break
            may_run()
            self._fill(unfinished, show, expect_more)
            for filling in unfinished:
                filling.resume()
        refusals = []
        for tally, _ in quotas:
            try:
                with tally.blamed():
                    tally.check()
            except InvalidInputError as error:
                refusals.append(error)
        if refusals:
            raise refusals[0]

    def _fill(
        self, fillings: list[Filling], show: Callable[[Tally], None], expect_more: bool
    ) -> None:
        if self._announced is None:
            self._announce(fillings)
        try:
            sent = [each for each in fillings if self._dispatcher or self._suits_processes(each)]
            if dispatcher := self._dispatcher or (sent and self._local_dispatcher):
                try:
                    dispatcher.run(sent, show, expect_more)
                except InvalidInputError:
                    dispatcher.cancel()  # a search may go on without the scheme that failed
                    raise
                except WorkersDifferError as error:
                    if dispatcher is self._dispatcher:
                        raise InvalidInputError(str(error)) from None
                    dispatcher.cancel()
                    self._fall_back(error)
            for filling in fillings:
                if not filling.is_done:
                    self._run_here(filling, show)
        finally:
            for filling in fillings:
                filling.save()

    def _announce(self, unfinished: Sequence[Filling] = ()) -> None:
        """Before the first new trial, and at the end if that has changed."""
        resumed = self._resumed + sum(r.counts.trials for each in unfinished for r in each.ahead)
        if self._checkpoint is not None and resumed != self._announced:
            causes = [*dict.fromkeys(filter(None, (each.obstacle() for each in unfinished)))]
            if resumed:
                news = "; ".join([f"resumed {resumed} trials", *causes])
            else:
                news = "; ".join(causes) or "no record matched these settings"
                news += ", so the trials start afresh"
            if damaged := self._checkpoint.damaged_lines:
                news += f" (damaged lines: {damaged})"
            print(f"racfade: {self._checkpoint.path}: {news}", file=sys.stderr)
        self._announced = resumed

    def _suits_processes(self, filling: Filling) -> bool:
        # A worker of multiprocessing.Pool may not start processes.
        is_alone = self.threads == 1 or multiprocessing.current_process().daemon
        tested, experiment = filling.tally.tested, filling.tally.experiment
        if (tested.runs_in_the_core and experiment.diagnosis is None) or is_alone:
            return False
        if self._local_dispatcher is None:
            pool = self._cleanup.enter_context(LocalPool(self.threads))
            self._local_dispatcher = Dispatcher(pool, self.threads, self._patience)
        try:
            self._local_dispatcher.packed(tested)
        except InvalidInputError as error:
            self._fall_back(error)
            return False
        return True

    def _fall_back(self, cause: Exception) -> None:
        warnings.warn(f"{cause}; running on one core", RuntimeWarning, stacklevel=2)
        self.threads = 1

    def _run_here(self, filling: Filling, show: Callable[[Tally], None]) -> None:
        tally, reported = filling.tally, time.perf_counter()

        def report(outcomes: Outcomes) -> bool:
            nonlocal reported
            before, reported = reported, time.perf_counter()
            filling.add(outcomes, reported - before)
            show(tally)
            return not filling.is_done

        trials = range(tally.counts.trials, filling.budget.trials)
        with tally.blamed():
            tally.tested.run(tally.experiment, trials, self.threads, report)
