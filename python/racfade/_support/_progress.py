"""Progress, on stderr: a bar on a terminal, and otherwise a plain line now and then."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The wait for a plain line doubles from the first of these to the second.
_LINE_SECONDS = (10.0, 600.0)

_Draw = Callable[[str, float], None]


class Progress:
    def __init__(self, draw: _Draw = lambda label, fraction: None) -> None:
        self._draw = draw
        self._label, self._fraction, self._step = "", 0.0, 0.0

    def __call__(self, label: str, fraction: float, step: float = 0.0) -> None:
        """``fraction`` of the work is done, and the ``step`` now begun is so much more of it."""
        self._label, self._fraction, self._step = label, fraction, step
        self._draw(label, fraction)

    def within_step(self, detail: str, share: float) -> None:
        label = ": ".join(filter(None, [self._label, detail]))
        self._draw(label, self._fraction + share * self._step)


_open: ContextVar[Progress | None] = ContextVar("progress", default=None)


def within_step(detail: str = "", share: float = 0.0) -> None:
    """Tells whoever shows progress what a long step is doing, and what share of it is done."""
    if (progress := _open.get()) is not None:
        progress.within_step(detail, share)


@contextmanager
def progress_bar(shown: bool) -> Iterator[Progress]:
    """One that is opened within another takes it over."""
    if not shown or _open.get():
        yield (_open.get() if shown else None) or Progress()
        return
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    with _bar() if is_terminal else _plain_lines() as draw:
        token = _open.set(progress := Progress(draw))
        try:
            yield progress
        finally:
            _open.reset(token)


@contextmanager
def _bar() -> Iterator[_Draw]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=12),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=1.0)
        # Rich stops the clock at 100%, though further steps may follow.
        yield lambda label, done: bar.update(task, description=label, completed=min(done, 0.999))


@contextmanager
def _plain_lines() -> Iterator[_Draw]:
    latest, ended, started = ("starting", 0.0), threading.Event(), time.monotonic()

    def draw(label: str, fraction: float) -> None:
        nonlocal latest
        latest = label or "working", fraction

    def write() -> None:
        wait, longest = _LINE_SECONDS
        while not ended.wait(wait):
            elapsed = duration(time.monotonic() - started)
            line = f"racfade: {latest[0]} ({latest[1]:.0%} after {elapsed})"
            print(line, file=sys.stderr, flush=True)
            wait = min(2 * wait, longest)

    (writer := threading.Thread(target=write, daemon=True)).start()
    try:
        yield draw
    finally:
        ended.set()
        writer.join()


def duration(seconds: float) -> str:
    """
    >>> duration(42), duration(600), duration(9000)
    ('42 s', '10 min', '2.5 h')
    """
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def at_most_every(seconds: float) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """A decorator that drops the calls that come too soon after the last."""

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        last = -math.inf

        def throttled(*arguments: object) -> None:
            nonlocal last
            if time.monotonic() >= last + seconds:
                function(*arguments)
                last = time.monotonic()

        return throttled

    return decorate
