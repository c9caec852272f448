"""The flags of long commands, and the connection to a Dask cluster."""

import logging
import re
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar

import typer

from racfade.cli import options
from racfade.errors import InvalidInputError

CONNECT_SECONDS = 4

Narrow = Annotated[
    bool,
    typer.Option(
        "--narrow", help="Assume no frames much worse than those seen: faster, less sure."
    ),
]


_SECONDS = {"d": 86_400, "h": 3600, "min": 60, "m": 60, "s": 1}
_DURATION = re.compile(rf"\s*(\d+\.?\d*|\.\d+)\s*({'|'.join(_SECONDS)}|$)\s*")


@dataclass(frozen=True)
class SearchFlags:
    SECTION: ClassVar[str] = "Slow decoders"

    narrow: Narrow = False
    near: Annotated[
        float | None, typer.Option(metavar="DB", help="Start the search at this Eb/N0.")
    ] = None
    budget: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Such as 2h or 90m. Then each row gives its interval so far."
        ),
    ] = None

    def arguments(self) -> dict[str, Any]:
        seconds = None
        if self.budget is not None:
            parts = _DURATION.findall(text := self.budget.lower())
            is_bare_tail = len(parts) > 1 and not parts[-1][1]
            if not parts or _DURATION.sub("", text) or is_bare_tail:
                raise InvalidInputError(
                    f"budget: write it as 2h, 90m or 1h30m, not {self.budget!r}"
                )
            seconds = sum(float(number) * _SECONDS.get(unit, 1) for number, unit in parts)
        return {"narrow": self.narrow, "near_db": self.near, "budget": seconds}


@dataclass(frozen=True)
class RunFlags:
    SECTION: ClassVar[str] = "Running"

    seed: options.Seed = 0
    threads: options.Threads = None
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the counts here, and go on from them.")
    ] = None
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the trials on this Dask scheduler.")
    ] = None

    @contextmanager
    def arguments(self) -> Iterator[dict[str, Any]]:
        """For the library's long functions, valid within the block."""
        with _executor_at(self.scheduler) as executor:
            own = {"seed": self.seed, "threads": self.threads, "checkpoint": self.checkpoint}
            yield own | {"executor": executor, "progress": True}


@contextmanager
def _executor_at(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InvalidInputError(
            "scheduler: needs Dask; install racfade with the extra [cluster]"
        ) from None
    if not address.strip():
        raise InvalidInputError("scheduler: needs an address, such as tcp://127.0.0.1:8786")
    # Dask logs tracebacks for failures that are reported here in one line.
    for name in ("distributed", "distributed.client", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise InvalidInputError(f"scheduler: cannot reach {address}: {error}") from error
    with client:
        if not client.nthreads():
            warnings.warn("the scheduler has no workers yet; waiting for some", stacklevel=1)
        yield client.get_executor(pure=False)
