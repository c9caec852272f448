"""The worker processes on this machine, which can be replaced if they die or hang."""

import multiprocessing
import tempfile
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import ExitStack
from typing import Any

from racfade._support import _signals
from racfade.own_code import interpreter

_THREADED = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_WORKER_ENVIRONMENT = {
    **dict.fromkeys((f"{library}_NUM_THREADS" for library in _THREADED), "1"),
    "VECLIB_MAXIMUM_THREADS": "1",  # Apple's Accelerate
    "PYTHONUNBUFFERED": "1",
    # A crash is reported in one line, not as a dump of each thread.
    "PYTHONFAULTHANDLER": "",
}


class LocalPool(Executor):
    """Its processes start with the first task after it was made or shut down."""

    def __init__(self, workers: int) -> None:
        self._max_workers, self._cleanup = workers, ExitStack()
        self._processes: Executor | None = None

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        self._processes = self._processes or self._started()
        return self._processes.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """It kills them, whatever they are doing."""
        self._processes = None
        self._cleanup.close()

    def _started(self) -> Executor:
        import loky

        scratch = tempfile.TemporaryDirectory(prefix="racfade-", ignore_cleanup_errors=True)
        environment = {interpreter.SCRATCH: self._cleanup.enter_context(scratch)}
        lifeline, _ = map(self._cleanup.enter_context, multiprocessing.Pipe(duplex=False))
        processes = loky.ProcessPoolExecutor(
            self._max_workers,
            initializer=_signals.leave_stopping_to_the_parent,
            initargs=(lifeline,),
            env=_WORKER_ENVIRONMENT | environment,
        )
        self._cleanup.callback(processes.shutdown, kill_workers=True)
        started: Executor = processes
        return started
