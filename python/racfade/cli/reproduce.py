"""``racfade reproduce``."""

from pathlib import Path
from typing import Annotated

import typer

import racfade
from racfade.cli import long_runs, options

_FIGURES = (
    "ebn0-ka, pupe-ebn0, mu-ebn0-strict, mu-ebn0-loose, slot-2, slot-3, slot-4, components. "
    "[default: all]"
)


def command(
    figures: Annotated[
        list[str] | None, typer.Argument(metavar="[FIGURE]...", help=_FIGURES)
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where the pictures and tables go.")
    ] = Path("figures"),
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer trials, and wider intervals.")
    ] = False,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    checkpoint: long_runs.Checkpoint = None,
    scheduler: long_runs.Scheduler = None,
) -> None:
    """The paper's figures, as pictures and tables."""
    names = options.parse_names(figures)
    with long_runs.executor_at(scheduler) as executor:
        done = racfade.reproduce(
            names,
            out=out,
            quick=quick,
            seed=seed,
            threads=threads,
            checkpoint=checkpoint,
            executor=executor,
            progress=True,
        )
    for name in done:
        print(f"{out / name}.png, .pdf, .csv, .dat")
