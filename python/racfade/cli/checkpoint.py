"""``racfade checkpoint``."""

from pathlib import Path
from typing import Annotated

import typer

import racfade
from racfade.cli import options
from racfade.cli.output import deliver
from racfade.errors import InvalidInputError


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="It is only read.")],
    form: options.Format = "table",
    out: options.Out = None,
    plot: options.Plot = None,
) -> None:
    """Every setting in a checkpoint with its counts, outdated ones too."""
    if file.resolve() in [path.resolve() for path in (out, plot) if path]:
        raise InvalidInputError(f"{file}: is the checkpoint itself; write to another file")
    deliver(lambda: racfade.read_checkpoint(file), form, out, plot)
