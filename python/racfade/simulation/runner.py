"""The trial runner, which every scheme and command goes through."""

import signal
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, Self

from racfade import _checks, _files
from racfade.errors import InvalidInputError
from racfade.simulation import batches
from racfade.simulation.checkpoint import Checkpoint
from racfade.simulation.counts import Outcomes
from racfade.simulation.runs import Budget, Job, Run

Request = tuple[Run, Budget]

_ONE_THREAD_EACH = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"
)


class Runner:
    """Runs trials on the given executor; or else in Rust threads, or processes for Python code."""

    def __init__(
        self, threads: int | None, checkpoint: _files.StrPath | None, executor: Executor | None
    ) -> None:
        self.threads = _checks.threads(threads)
        if executor is not None and not isinstance(executor, Executor):
            raise InvalidInputError(
                "executor: must be a concurrent.futures.Executor; a Dask client has get_executor()"
            )
        self._dispatcher = None if executor is None else batches.Dispatcher(executor, self.threads)
        self._processes: Any = None
        self._local_dispatcher: batches.Dispatcher | None = None
        self._checkpoint = None if checkpoint is None else Checkpoint(_files.as_path(checkpoint))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._processes is not None:
            self._processes.shutdown(kill_workers=True)

    def extend(
        self, requests: Sequence[Request], show: Callable[[Run], None] = lambda run: None
    ) -> None:
        """Runs further trials of each run, all of one scheme, until its budget is used."""
        jobs = [Job(run, budget, self._checkpoint) for run, budget in requests]
        jobs = [job for job in jobs if not job.is_done]
        try:
            if jobs and (dispatcher := self._dispatcher or self._for_python(jobs[0])):
                dispatcher.run(jobs, show)
            else:
                for job in jobs:
                    self._run_here(job, show)
        finally:
            for job in jobs:
                job.save()

    def _for_python(self, job: Job) -> batches.Dispatcher | None:
        if job.run.source.built_in is not None or self.threads == 1:
            return None
        if self._local_dispatcher is None:
            import loky

            self._processes = loky.ProcessPoolExecutor(
                self.threads,
                timeout=30,  # so that workers do not outlive a killed parent for long
                initializer=signal.signal,
                initargs=(signal.SIGINT, signal.SIG_IGN),
                env=_ONE_THREAD_EACH,
            )
            self._local_dispatcher = batches.Dispatcher(self._processes, self.threads)
        try:
            self._local_dispatcher.packed(job.run.source)
        except InvalidInputError as error:
            warnings.warn(f"{error}; running on one core", RuntimeWarning, stacklevel=2)
            self.threads = 1
            return None
        return self._local_dispatcher

    def _run_here(self, job: Job, show: Callable[[Run], None]) -> None:
        run, reported = job.run, time.perf_counter()

        def report(outcomes: Outcomes) -> bool:
            nonlocal reported
            before, reported = reported, time.perf_counter()
            job.add(outcomes, reported - before)
            show(run)
            return not job.is_done

        trials = range(run.counts.trials, job.budget.trials)
        run.source.run(run.experiment, trials, self.threads, report)
