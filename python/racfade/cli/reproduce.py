"""``racfade reproduce``."""

from pathlib import Path
from typing import Annotated

import typer

import racfade
from racfade.cli import long_runs, options
from racfade.cli.flag_groups import with_flag_groups

_FIGURES = (
    "ebn0-ka, pupe-ebn0, mu-ebn0-strict, mu-ebn0-loose, slot-2, slot-3, slot-4, components. "
    "[default: all]"
)


@with_flag_groups
def command(
    *,
    figures: Annotated[list[str] | None, typer.Argument(metavar="FIGURE", help=_FIGURES)] = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where the pictures and tables go.")
    ] = Path("figures"),
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer trials, and wider intervals.")
    ] = False,
    running: long_runs.RunFlags,
) -> None:
    """The paper's figures, as pictures and tables."""
    names = options.parse_names(figures)
    with running.arguments() as arguments:
        done = racfade.reproduce(names, out=out, quick=quick, **arguments)
    for name in done:
        print(f"{out / name}.png, .pdf, .csv, .dat")
