"""Running a command's computation, and delivering its table."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from racfade.errors import Interrupted

if TYPE_CHECKING:
    import polars as pl


def deliver(
    compute: Callable[[], "pl.DataFrame"], form: str, out: Path | None, plot: Path | None
) -> None:
    """Checks the destinations first. Prints before it saves, so a full disk loses nothing."""
    from racfade import _checks, tables
    from racfade.cli.terminal import to_terminal
    from racfade.plots import drawing

    renderers = {"table": to_terminal, "csv": tables.to_csv, "json": tables.to_json}
    render = renderers[_checks.choice("format", form, renderers)]
    if out is not None:
        tables.check_destination(out)
    if plot is not None:
        drawing.check_destination(plot)
    try:
        table, interrupted = compute(), False
    except Interrupted as stop:
        table, interrupted = stop.table, True
        print("racfade: interrupted; the table holds what was finished", file=sys.stderr)
    try:
        print(render(table), end="", flush=True)
    finally:
        # An interrupted run must not replace the results of a whole one.
        if out is not None and not (interrupted and out.exists()):
            tables.write(table, out)
    if interrupted:
        raise typer.Exit(130)
    if plot is not None:
        drawing.plot(table, out=plot)
