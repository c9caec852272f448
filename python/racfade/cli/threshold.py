"""``racfade threshold``."""

from typing import Annotated

import typer

import racfade
from racfade.cli import options
from racfade.cli.output import deliver
from racfade.cli.scheme_flags import SchemeFlags, with_scheme_flags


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
    seed: options.Seed = 0,
    threads: options.Threads = None,
    form: options.Format = "table",
    out: options.Out = None,
    plot: options.Plot = None,
) -> None:
    """The least Eb/N0 at which a simulated scheme meets a PUPE."""
    sweeps = options.parse_sweeps(ka=ka, pupe=pupe)
    deliver(
        lambda: racfade.threshold(
            flags.build(),
            **sweeps,
            precision=precision,
            csi=csi,
            frames=frames,
            seed=seed,
            threads=threads,
            progress=True,
        ),
        form,
        out,
        plot,
    )
