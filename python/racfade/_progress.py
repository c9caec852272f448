"""The progress bar."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Update = Callable[[str, float], None]


@contextmanager
def progress_bar(shown: bool) -> Iterator[Update]:
    """Yields ``update(label, fraction_done)``. The bar is drawn on stderr, if it is a terminal."""
    if not shown:
        yield lambda label, fraction: None
        return

    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda label, fraction: bar.update(task, description=label, completed=fraction)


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
