"""Spreading trials over an executor in batches. They are counted in order, so as if run here."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent import futures
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice

import racfade
from racfade.errors import InvalidInputError
from racfade.simulation import batches
from racfade.simulation.running import executors
from racfade.simulation.running.filling import Filling
from racfade.simulation.running.local_pool import LocalPool
from racfade.simulation.running.patience import Patience
from racfade.simulation.running.tallies import SchemeFailedError, Tally
from racfade.simulation.running.worker_check import WorkerCheck
from racfade.simulation.trials.counts import Outcomes, witness_in
from racfade.simulation.trials.scheme_under_test import MOST_IN_MEMORY, SchemeUnderTest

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


@dataclass(eq=False)
class _Batch:
    queue: _Queue
    trials: range
    attempt: int = 0
    sent_at: float = 0.0
    started_at: float = math.inf  # at the latest, where workers take batches in order
    is_wanted: bool = True

    @property
    def tested(self) -> SchemeUnderTest:
        return self.queue.tally.tested


class Dispatcher:
    def __init__(self, executor: futures.Executor, least_workers: int, patience: Patience) -> None:
        self._executor, self._patience, self._check = executor, patience, WorkerCheck()
        self._is_local = isinstance(executor, LocalPool)
        self.packed = lru_cache(MOST_IN_MEMORY)(batches.pack)
        self._suspects: list[_Batch] = []  # of killing a worker; each is run again alone
        self._seconds: dict[SchemeUnderTest, float] = {}  # of its latest trials
        self._heard_at = time.monotonic()
        self._least_window = self._window = 2 * least_workers
        self._is_size_known, self._counted_at = False, -math.inf
        self._sizes: dict[tuple[SchemeUnderTest, int], int] = {}
        self._queues: dict[Tally, _Queue] = {}
        self._flying: dict[futures.Future[tuple[Outcomes, float]], _Batch] = {}

    @property
    def workers(self) -> int:
        return self._window // 2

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
            if self._suspects and not self._flying:
                self._submit(self._suspects[0])
            for queue, filling in waiting.items():
                self._fill(queue, filling.budget.trials, self._window)
            for share, (queue, filling) in enumerate(asked.items() if expect_more else (), start=1):
                workers, busy = self.workers, len(self._flying)
                wanted = busy + math.ceil((workers - busy) / (len(asked) + 1 - share))
                self._fill(queue, 4 * filling.budget.trials + workers, wanted, is_ahead=True)
            done, _ = futures.wait(self._flying, timeout=0.2, return_when=futures.FIRST_COMPLETED)
            collected = {self._collect(future) for future in done if future in self._flying}
            for queue in collected & set(waiting):
                queue.hand_over(waiting[queue])
                show(queue.tally)
            self._end_what_hangs()
            if time.monotonic() > self._heard_at + self._patience.seconds():
                show(next(iter(waiting)).tally)  # which may end the run, if its time is up
        if not expect_more:
            self.cancel()

    def cancel(self) -> None:
        """A batch that a local worker has begun is still watched, since it may never end."""
        for future, batch in list(self._flying.items()):
            batch.is_wanted = False
            if future.cancel() or not self._is_local:
                del self._flying[future]
        self._queues.clear()
        self._suspects.clear()

    def _start_again(self) -> list[_Batch]:
        """With new local workers. Gives the batches that the old ones had, and are still wanted."""
        lost = [batch for batch in self._flying.values() if batch.is_wanted]
        self._flying.clear()
        self._executor.shutdown()
        self._patience.start_again()
        return lost

    def _end_what_hangs(self) -> None:
        """Only where a run can go on without it. A lone scheme may be as slow as it likes."""
        now = time.monotonic()
        for batch in list(islice(self._flying.values(), self.workers if self._is_local else 0)):
            batch.started_at = min(batch.started_at, now)
            allowed = self._patience.seconds(len(batch.trials) * self._seconds.get(batch.tested, 0))
            if batch.tested.has_rivals and now > batch.started_at + allowed:
                lost = self._start_again()
                if batch.is_wanted:
                    problem = (
                        f"scheme: a trial seems to hang, since it gave nothing in {allowed:.2g} s"
                    )
                    raise SchemeFailedError(problem, batch.tested)
                for each in lost:
                    self._submit(each)
                return

    def _find_what_killed(self, batch: _Batch, error: Exception) -> None:
        """A local worker's death fails all batches. Those of several schemes run again alone."""
        is_known = all(each.tested is batch.tested for each in self._flying.values())
        lost = [batch] * batch.is_wanted + self._start_again()
        if is_known and lost:
            explained = executors.explained(self._executor, error)
            raise SchemeFailedError(explained, batch.tested) from error
        self._suspects += lost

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
            if (left := end - (start := queue.submitted)) <= 0 or self._suspects:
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
            if not (self._is_local and isinstance(error, futures.BrokenExecutor)):
                raise executors.explained(self._executor, error) from error
            (future := futures.Future()).set_exception(error)
        self._flying[future] = replace(batch, sent_at=time.monotonic(), started_at=math.inf)

    def _collect(self, future: futures.Future[tuple[Outcomes, float]]) -> _Queue:
        batch, self._heard_at = self._flying.pop(future), time.monotonic()
        del self._suspects[:1]
        if self._is_local and isinstance(error := future.exception(), futures.BrokenExecutor):
            self._find_what_killed(batch, error)
        elif batch.is_wanted:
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
                if executors.is_lost_with_workers(error):
                    raise SchemeFailedError(explained, batch.tested) from error
                raise explained from (error.__cause__ if explained is error else error)
            self._submit(replace(batch, attempt=batch.attempt + 1))
        else:
            self._adapt(batch, seconds)
            self._check.passed(batch.queue.tally, witness_in(outcomes))
            batch.queue.finished[batch.trials.start] = outcomes, seconds

    def _adapt(self, batch: _Batch, seconds: float) -> None:
        tally, is_first = batch.queue.tally, not self._patience.is_warm
        self._seconds[tally.tested] = seconds / len(batch.trials)
        self._patience.saw(self._seconds[tally.tested])
        for each in self._flying.values() if is_first else ():
            each.started_at = math.inf  # they have waited for their workers to start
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
