"""SIGTERM, by which a cluster ends a job, stops a computation as Ctrl-C does."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """Unless the program handles it itself, or is a worker that its own pool may have to end."""
    is_ours = (
        threading.current_thread() is threading.main_thread()
        and multiprocessing.parent_process() is None
        and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    )
    if is_ours:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def leave_stopping_to_the_parent(lifeline: Any) -> None:
    """For a worker. Both signals are often sent to every process of a job.

    The ``lifeline`` is a pipe from the parent, which closes if that is killed.
    """

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
