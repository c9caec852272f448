"""Spreading trials over an executor in batches. They are counted in order, so as if run here."""

import math
import pickle
import threading
import time
from collections.abc import Callable, Sequence
from concurrent import futures
from dataclasses import dataclass, field

import numpy as np

import racfade
from racfade.errors import InvalidInputError
from racfade.simulation.counts import Outcomes
from racfade.simulation.runs import Job, Run
from racfade.simulation.sources import Source

_BATCH_SECONDS = 0.5
_LARGEST_BATCH = 100_000
_MOST_IN_FLIGHT = 4096

# Each thread has its own copy of the scheme, since the user's may keep state.
_worker = threading.local()


def run_batch(
    version: str, source: bytes, experiment: bytes, trials: range
) -> tuple[Outcomes, float]:
    """Runs on a worker. Every version keeps this name and first argument, to refuse the others."""
    if version != racfade.__version__:
        raise InvalidInputError(
            f"executor: a worker has racfade {racfade.__version__}, but this is {version}; "
            "install one version everywhere"
        )
    if getattr(_worker, "packed", None) != source:
        _worker.source, _worker.packed = pickle.loads(source), source
    parts: list[Outcomes] = []

    def keep(outcomes: Outcomes) -> bool:
        parts.append(outcomes)
        return True

    started = time.perf_counter()
    _worker.source.run(pickle.loads(experiment), trials, 1, keep)
    return np.concatenate(parts), time.perf_counter() - started


@dataclass(eq=False)
class _Queue:
    """A job's batches: how far they have been handed out, and those finished early."""

    job: Job
    submitted: int
    finished: dict[int, tuple[Outcomes, float]] = field(default_factory=dict)


class Dispatcher:
    def __init__(self, executor: futures.Executor, workers: int) -> None:
        self._executor = executor
        self._least_window = self._window = 2 * workers
        self._packed: dict[Source, bytes] = {}
        self._sizes: dict[tuple[Source, int], int] = {}

    def packed(self, source: Source) -> bytes:
        import cloudpickle

        if source not in self._packed:
            try:
                self._packed[source] = cloudpickle.dumps(source)
            except Exception as error:
                raise InvalidInputError(
                    f"scheme: cannot be sent to other processes: {error}"
                ) from error
        return self._packed[source]

    def run(self, jobs: Sequence[Job], show: Callable[[Run], None]) -> None:
        queues = [_Queue(job, job.run.counts.trials) for job in jobs]
        flying: dict[futures.Future[tuple[Outcomes, float]], tuple[_Queue, int, float]] = {}
        try:
            while queues := [queue for queue in queues if not queue.job.is_done]:
                for queue in queues:
                    # One slow batch must not let finished ones pile up without end.
                    while len(flying) < self._window and len(queue.finished) < _MOST_IN_FLIGHT:
                        if (start := queue.submitted) == queue.job.budget.trials:
                            break
                        flying[self._submit(queue)] = queue, start, time.monotonic()
                done, _ = futures.wait(flying, timeout=0.2, return_when=futures.FIRST_COMPLETED)
                for future in done:
                    queue, start, sent_at = flying.pop(future)
                    outcomes, seconds = queue.finished[start] = _result(future)
                    self._adapt(queue, len(outcomes), seconds, time.monotonic() - sent_at)
                    job = queue.job
                    while not job.is_done and job.run.counts.trials in queue.finished:
                        job.add(*queue.finished.pop(job.run.counts.trials))
                    show(job.run)
        finally:
            for future in flying:
                future.cancel()

    def _submit(self, queue: _Queue) -> futures.Future[tuple[Outcomes, float]]:
        run, start = queue.job.run, queue.submitted
        left = queue.job.budget.trials - start
        size = self._sizes.get((run.source, run.experiment.users), 1)
        # Smaller towards the end, so that no worker is left with the last long batch.
        queue.submitted += min(size, left, max(math.ceil(left / self._window), size // 8))
        batch = self.packed(run.source), pickle.dumps(run.experiment), range(start, queue.submitted)
        try:
            return self._executor.submit(run_batch, racfade.__version__, *batch)
        except Exception as error:
            raise InvalidInputError(f"executor: takes no more work: {error}") from error

    def _adapt(self, queue: _Queue, trials: int, seconds: float, turnaround: float) -> None:
        fitting = trials * min(_BATCH_SECONDS / max(seconds, 1e-6), 8)
        run = queue.job.run
        self._sizes[run.source, run.experiment.users] = min(max(int(fitting), 1), _LARGEST_BATCH)
        # An executor does not tell its size, but a batch that hardly waited shows idle workers.
        step = 1 if turnaround < 1.5 * seconds + 0.05 and seconds > 0.1 else -1
        self._window = min(max(self._window + step, self._least_window), _MOST_IN_FLIGHT)


def _result(future: futures.Future[tuple[Outcomes, float]]) -> tuple[Outcomes, float]:
    try:
        return future.result()
    except InvalidInputError:
        raise
    except futures.CancelledError:
        raise InvalidInputError(
            "executor: cancelled the work; was the scheduler stopped?"
        ) from None
    except Exception as error:
        reason = str(error).strip().partition("\n")[0]
        raise InvalidInputError(
            f"executor: a worker failed with {type(error).__name__}: {reason} Every worker must be "
            f"able to import racfade {racfade.__version__} and the scheme's module."
        ) from error
