"""Sampling a user's law, for no longer than pays."""

import math
import time
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

from racfade._support import _progress

T = TypeVar("T")

_MOST_SECONDS, _SHARE_OF_A_BUDGET, _LEAST_SECONDS = 30.0, 0.1, 1.0
_LEAST_FRAMES = 4


@dataclass
class _Run:
    deadline: float = math.inf
    latest: dict[Hashable, Any] = field(default_factory=dict)


_run: ContextVar[_Run | None] = ContextVar("sampling", default=None)


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """For a computation with this deadline, during which no channel changes."""
    token = _run.set(_run.get() or _Run(deadline))
    try:
        yield
    finally:
        _run.reset(token)


def shared(key: Hashable, compute: Callable[[], T]) -> T:
    """Computed once in such a computation."""
    known = (_run.get() or _Run()).latest
    if key not in known:
        known[key] = compute()
    found: T = known[key]
    return found


def frames_in_time(name: str, wanted: int, *, is_limited: bool) -> Iterator[int]:
    """Counts the frames of a sample, and ends early if they are too slow.

    It ends at a power of 4, so that a second run nearly always draws the same sample.
    """
    started = time.monotonic()
    left = (_run.get() or _Run()).deadline - started
    allowed = max(min(_SHARE_OF_A_BUDGET * left, _MOST_SECONDS), _LEAST_SECONDS)
    stop, show = _LEAST_FRAMES, _progress.at_most_every(0.2)(_progress.within_step)
    for index in range(wanted):
        spent = time.monotonic() - started
        if is_limited and index == stop:
            stop *= 4
            # A first few frames may be slow by chance, so they must have taken a while too.
            if spent > allowed / 8 and spent * min(stop, wanted) / index > allowed:
                warnings.warn(
                    f"{name} is slow to draw, so a sample of it is cut short; its size, and so the "
                    "last digits of the results, depend on this machine's speed",
                    RuntimeWarning,
                    stacklevel=2,
                )
                return
        show(f"sampling the channel: frame {index + 1} of at most {wanted}", spent / allowed / 2)
        yield index
