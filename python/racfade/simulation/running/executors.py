"""What can be learnt of an executor: its size, and the true cause when it fails."""

import contextlib
import re
import sys
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import racfade
from racfade.errors import InvalidInputError


def _dask_client(executor: futures.Executor) -> Any:
    """None for another kind of executor. Dask has no public way from an executor to its client."""
    dask = sys.modules.get("distributed.cfexecutor")
    if dask is None or not isinstance(executor, dask.ClientExecutor):
        return None
    if not hasattr(executor, "_client"):
        raise InvalidInputError(
            f"executor: Dask {sys.modules['distributed'].__version__} hides the client of its "
            "executor, so a lost scheduler would go unnoticed; install an earlier Dask"
        )
    return executor._client


def threads_of(executor: futures.Executor) -> int | None:
    """How many batches it can run at once, if it is Dask's or a pool that tells."""
    if (client := _dask_client(executor)) is None:
        # Where there is none, the dispatcher finds the size by trying.
        size = getattr(executor, "_max_workers", None)
        return size if isinstance(size, int) else None
    ask = client.nthreads
    with contextlib.suppress(Exception):
        return int(sum(ask().values()))
    return None


def check_connection(executor: futures.Executor) -> None:
    if (client := _dask_client(executor)) is not None and client.status != "running":
        raise InvalidInputError("executor: the connection to the scheduler is lost; did it stop?")


def is_lost_with_workers(error: BaseException) -> bool:
    """Dask gives up on a task after a few workers have died under it, for whatever reason."""
    return type(error).__name__ == "KilledWorker"


def explained(executor: futures.Executor, error: BaseException) -> InvalidInputError:
    if isinstance(error, InvalidInputError):
        return error
    check_connection(executor)
    if isinstance(error, futures.CancelledError):
        return InvalidInputError("executor: cancelled the work; was the cluster restarted?")
    if is_lost_with_workers(error):
        return InvalidInputError(
            "executor: worker after worker died under the same trials; the scheme may crash its "
            "process or use up the memory"
        )
    if isinstance(error, BrokenProcessPool):
        return InvalidInputError(f"scheme: a process that ran it {_how_it_ended(str(error))}")
    reason = str(error).strip().partition("\n")[0]
    advice = f"; every worker needs racfade {racfade.__version__}" if "racfade" in reason else ""
    return InvalidInputError(f"executor: failed with {type(error).__name__}: {reason}{advice}")


def _how_it_ended(report: str) -> str:
    # loky lists the exit codes as {SIGSEGV(-11)} or {EXIT(3)}.
    name, code = next(iter(re.findall(r"\b(SIG[A-Z]+|EXIT)\((-?\d+)\)", report)), ("", ""))
    if name == "EXIT":
        return f"exited with code {code}"
    if name == "SIGKILL":
        return "was killed (SIGKILL), perhaps for lack of memory; fewer threads need less"
    return f"crashed with {name}" if name else "crashed or was killed"
