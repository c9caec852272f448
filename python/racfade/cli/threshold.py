"""``racfade threshold``."""

from typing import TYPE_CHECKING, Annotated

import typer

import racfade
from racfade.cli import long_runs, options
from racfade.cli.output import deliver
from racfade.cli.scheme_flags import SchemeFlags, with_scheme_flags

if TYPE_CHECKING:
    import polars as pl


@with_scheme_flags
def command(
    flags: SchemeFlags,
    ka: Annotated[str, options.sweep("Active users.")],
    pupe: options.Target = None,
    precision: Annotated[
        float, typer.Option(metavar="DB", help="The half-width of the 95% interval.")
    ] = 0.05,
    csi: options.Csi = "blind",
    frames: Annotated[
        bool, typer.Option("--frames", help="Run whole frames, not slots shared between loads.")
    ] = False,
    narrow: long_runs.Narrow = False,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    checkpoint: long_runs.Checkpoint = None,
    scheduler: long_runs.Scheduler = None,
    form: options.Format = "table",
    out: options.Out = None,
    plot: options.Plot = None,
) -> None:
    """The least Eb/N0 at which a simulated scheme meets a PUPE."""
    sweeps = options.parse_sweeps(ka=ka, pupe=pupe)

    def compute() -> "pl.DataFrame":
        schemes = flags.build(sweeps["ka"])
        with long_runs.executor_at(scheduler) as executor:
            return racfade.threshold(
                schemes,
                **sweeps,
                precision=precision,
                csi=csi,
                frames=frames,
                narrow=narrow,
                seed=seed,
                threads=threads,
                checkpoint=checkpoint,
                executor=executor,
                progress=True,
            )

    deliver(compute, form, out, plot)
