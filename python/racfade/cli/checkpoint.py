"""``racfade checkpoint``."""

from pathlib import Path
from typing import Annotated

import typer

import racfade
from racfade.cli.flag_groups import with_flag_groups
from racfade.cli.output import OutputFlags, deliver
from racfade.errors import InvalidInputError


@with_flag_groups
def command(
    *,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="It is only read.")],
    output: OutputFlags,
) -> None:
    """Every setting in a checkpoint with its counts, outdated ones too."""
    if file.resolve() in [path.resolve() for path in (output.out, output.plot) if path]:
        raise InvalidInputError(f"{file}: is the checkpoint itself; write to another file")
    deliver(lambda: racfade.read_checkpoint(file), output)
