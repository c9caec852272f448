"""Spreading trials over an executor in batches. They are counted in order, so as if run here."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent import futures
from dataclasses import dataclass, field, replace

import racfade
from racfade.errors import InvalidInputError
from racfade.simulation import batches
from racfade.simulation.running import executors
from racfade.simulation.running.filling import Filling
from racfade.simulation.running.tallies import Tally
from racfade.simulation.running.worker_check import WorkerCheck
from racfade.simulation.trials.counts import Outcomes, witness_in
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest

_BATCH_SECONDS = 0.5
_BYTES_SENT_IN_A_BATCH_TIME = 5e6
_LARGEST_BATCH = 100_000
_MOST_IN_FLIGHT = 16_384
_COUNT_WORKERS_SECONDS = 2.0
MOST_RESUBMISSIONS = 3


@dataclass(eq=False)
class _Queue:
    """A tally's batches: how far they have been handed out, and those that wait to be counted."""

    tally: Tally
    submitted: int = 0
    finished: dict[int, tuple[Outcomes, float]] = field(default_factory=dict)

    def hand_over(self, filling: Filling) -> None:
        """Hands on the finished trials that are next in order, up to the budget."""
        for start in sorted(self.finished):
            if filling.is_done or start > self.tally.counts.trials:
                return
            outcomes, seconds = self.finished[start]
            due = outcomes[self.tally.counts.trials - start : filling.budget.trials - start]
            if len(due):
                filling.add(due, seconds * len(due) / len(outcomes))
            if self.tally.counts.trials >= start + len(outcomes):
                del self.finished[start]


@dataclass(frozen=True)
class _Batch:
    queue: _Queue
    trials: range
    attempt: int = 0
    sent_at: float = 0.0


class Dispatcher:
    def __init__(
        self, executor: futures.Executor, least_workers: int, *, is_local: bool = False
    ) -> None:
        self._executor, self._is_local, self._check = executor, is_local, WorkerCheck()
        self._least_window = self._window = 2 * least_workers
        self._is_size_known, self._counted_at = False, -math.inf
        self._packed: dict[SchemeUnderTest, bytes] = {}
        self._sizes: dict[tuple[SchemeUnderTest, int], int] = {}
        self._queues: dict[Tally, _Queue] = {}
        self._flying: dict[futures.Future[tuple[Outcomes, float]], _Batch] = {}

    @property
    def workers(self) -> int:
        return self._window // 2

    def packed(self, tested: SchemeUnderTest) -> bytes:
        if tested not in self._packed:
            self._packed[tested] = batches.pack(tested)
        return self._packed[tested]

    def run(
        self, fillings: Sequence[Filling], show: Callable[[Tally], None], expect_more: bool
    ) -> None:
        """With ``expect_more``, idle workers run past the budgets, for a later call to count."""
        waiting = {
            self._queues.setdefault(filling.tally, _Queue(filling.tally)): filling
            for filling in fillings
        }
        for queue, filling in waiting.items():
            queue.submitted = max(queue.submitted, filling.tally.counts.trials)
            queue.hand_over(filling)
        asked = dict(waiting)
        while waiting := {
            queue: filling for queue, filling in waiting.items() if not filling.is_done
        }:
            self._count_workers()
            for queue, filling in waiting.items():
                self._fill(queue, filling.budget.trials, self._window)
            for share, (queue, filling) in enumerate(asked.items() if expect_more else (), start=1):
                workers, busy = self.workers, len(self._flying)
                wanted = busy + math.ceil((workers - busy) / (len(asked) + 1 - share))
                self._fill(queue, 4 * filling.budget.trials + workers, wanted, is_ahead=True)
            done, _ = futures.wait(self._flying, timeout=0.2, return_when=futures.FIRST_COMPLETED)
            for queue in {self._collect(future) for future in done} & set(waiting):
                queue.hand_over(waiting[queue])
                show(queue.tally)
        if not expect_more:
            self.cancel()

    def cancel(self) -> None:
        for future in self._flying:
            future.cancel()
        self._flying.clear()
        self._queues.clear()

    def _count_workers(self) -> None:
        executors.check_connection(self._executor)
        if time.monotonic() > self._counted_at + _COUNT_WORKERS_SECONDS:
            threads = executors.threads_of(self._executor)
            self._is_size_known, self._counted_at = threads is not None, time.monotonic()
            if threads is not None:
                self._window = min(2 * max(threads, 1), _MOST_IN_FLIGHT)

    def _fill(self, queue: _Queue, end: int, window: int, *, is_ahead: bool = False) -> None:
        """Submits the trials up to ``end``, while fewer than ``window`` batches are out."""
        # One slow batch must not let finished ones pile up without end.
        while len(self._flying) < window and len(queue.finished) < _MOST_IN_FLIGHT:
            if (left := end - (start := queue.submitted)) <= 0:
                return
            size = self._sizes.get((queue.tally.tested, queue.tally.experiment.users), 1)
            # Smaller towards the end, so that no worker is left with the last long batch.
            fair = 1 if is_ahead else math.ceil(left / self._window)
            queue.submitted += min(size, left, max(fair, size // 8))
            self._submit(_Batch(queue, range(start, queue.submitted)))

    def _submit(self, batch: _Batch) -> None:
        tally = batch.queue.tally
        arguments = self.packed(tally.tested), batches.order(tally.experiment, batch.attempt)
        try:
            future = self._executor.submit(
                batches.run_batch, racfade.__version__, *arguments, batch.trials
            )
        except Exception as error:
            raise executors.explained(self._executor, error) from error
        self._flying[future] = replace(batch, sent_at=time.monotonic())

    def _collect(self, future: futures.Future[tuple[Outcomes, float]]) -> _Queue:
        batch = self._flying.pop(future)
        with batch.queue.tally.blamed():
            self._take(batch, future)
        return batch.queue

    def _take(self, batch: _Batch, future: futures.Future[tuple[Outcomes, float]]) -> None:
        try:
            outcomes, seconds = future.result()
        except Exception as error:
            if self._is_local and isinstance(error, InvalidInputError) and len(batch.trials) == 1:
                self._check.failed(batch.queue.tally, batch.trials.start, error)
            if not executors.is_lost_with_workers(error) or batch.attempt == MOST_RESUBMISSIONS:
                explained = executors.explained(self._executor, error)
                raise explained from (error.__cause__ if explained is error else error)
            self._submit(replace(batch, attempt=batch.attempt + 1))
        else:
            self._adapt(batch, seconds)
            self._check.passed(batch.queue.tally, witness_in(outcomes))
            batch.queue.finished[batch.trials.start] = outcomes, seconds

    def _adapt(self, batch: _Batch, seconds: float) -> None:
        tally = batch.queue.tally
        wanted = _BATCH_SECONDS * (1 + len(self.packed(tally.tested)) / _BYTES_SENT_IN_A_BATCH_TIME)
        fitting = len(batch.trials) * min(wanted / max(seconds, 1e-6), 8)
        self._sizes[tally.tested, tally.experiment.users] = min(
            max(int(fitting), 1), _LARGEST_BATCH
        )
        if not self._is_size_known:
            # A batch that hardly waited shows idle workers.
            turnaround = time.monotonic() - batch.sent_at
            step = 1 if turnaround < 1.5 * seconds + 0.05 and seconds > 0.1 else -1
            self._window = min(max(self._window + step, self._least_window), _MOST_IN_FLIGHT)
