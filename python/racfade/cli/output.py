"""Running a command's computation, and delivering its table."""

import io
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import typer

from racfade._support._progress import progress_bar
from racfade.cli.inputs import guarding
from racfade.errors import Interrupted, InvalidInputError

if TYPE_CHECKING:
    import polars as pl


def _file(help_text: str) -> Any:
    return typer.Option(metavar="FILE", help=help_text)


def _print(text: str, *, is_data: bool) -> None:
    """Data goes to a file or a pipe as UTF-8, whatever the system's own encoding."""
    if is_data and isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    print(text, end="", flush=True)


@dataclass(frozen=True)
class OutputFlags:
    SECTION: ClassVar[str] = "Output"

    form: Annotated[
        str,
        typer.Option(
            "--format",
            metavar="table|full|csv|json",
            help="What is printed. full adds more error rates.",
        ),
    ] = "table"
    out: Annotated[
        Path | None, _file("Also save the table: .csv, .json, .parquet, .dat or .mat.")
    ] = None
    plot: Annotated[Path | None, _file("Also draw it: .png, .pdf or .svg.")] = None


def deliver(
    compute: Callable[[], "pl.DataFrame"],
    output: OutputFlags,
    *,
    view: Callable[["pl.DataFrame"], str] | None = None,
    title: Callable[[], str | None] = lambda: None,
) -> None:
    """Checks the destinations first. Prints before it saves, so a full disk loses nothing.

    ``view`` words the table for the terminal, and ``title`` heads the picture.
    """
    from racfade import tables
    from racfade._support import _checks, _files
    from racfade.cli.terminal import to_terminal
    from racfade.own_code import prints

    form, out, plot = output.form, output.out, output.plot
    renderers: dict[str, Callable[[pl.DataFrame], str]] = {
        "table": view or to_terminal,
        "full": view or partial(to_terminal, is_full=True),
        "csv": tables.to_csv,
        "json": tables.to_json,
    }
    render = renderers[_checks.choice("format", form, renderers)]
    if out is not None:
        tables.check_destination(out)
    if plot is not None:
        from racfade.plots import drawing

        drawing.check_destination(plot)
    destinations = [path for path in (out, plot) if path is not None]
    if out is not None and plot is not None:
        _files.check_apart(plot, [out])
    stop: BaseException | None = None
    try:
        with guarding(destinations), progress_bar(shown=True), prints.diverted():
            table = compute()
    except Interrupted as interrupted:
        table, stop = interrupted.table, typer.Exit(130)
    except InvalidInputError as error:
        if not hasattr(error, "table") or error.table.is_empty():
            raise
        table, stop = error.table, error
    if stop:
        print("racfade: stopped early; the table holds what was finished", file=sys.stderr)
    try:
        _print(render(table), is_data=form in ("csv", "json"))
    finally:
        # A broken run must not replace the results of a whole one.
        if out is not None and not (stop and out.exists()):
            tables.write(table, out)
    if stop:
        raise stop
    if plot is not None:
        drawing.plot(table, out=plot, title=title())
