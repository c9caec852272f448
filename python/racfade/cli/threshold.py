"""``racfade threshold``."""

from typing import TYPE_CHECKING, Annotated

import typer

import racfade
from racfade.cli import long_runs, options
from racfade.cli.flag_groups import with_flag_groups
from racfade.cli.output import OutputFlags, deliver
from racfade.cli.scheme_flags import SchemeFlags, build
from racfade.cli.setup_flags import SetupFlags

if TYPE_CHECKING:
    import polars as pl


@with_flag_groups
def command(
    *,
    ka: Annotated[str, options.sweep("Active users.")],
    pupe: options.Target = None,
    false_alarms: options.FalseAlarms = None,
    measure: options.Measure = "pupe",
    activity: options.Activity = "fixed",
    precision: Annotated[
        float, typer.Option(metavar="DB", help="The half-width of the 95% interval.")
    ] = 0.05,
    csi: options.Csi = "blind",
    frames: Annotated[
        bool, typer.Option("--frames", help="Run whole frames, not slots that all Ka share.")
    ] = False,
    tune: options.Tune = False,
    search: long_runs.SearchFlags,
    running: long_runs.RunFlags,
    setup: SetupFlags,
    output: OutputFlags,
    flags: SchemeFlags,
) -> None:
    """The least Eb/N0 at which a simulated scheme meets a PUPE."""
    sweeps, searching = options.parse_sweeps(ka=ka, pupe=pupe), search.arguments()

    def compute() -> "pl.DataFrame":
        given, recipe = setup.arguments(), build(flags)
        with running.arguments() as arguments:
            return racfade.threshold(
                recipe,
                **given,
                **sweeps,
                false_alarms=false_alarms,
                measure=measure,
                activity=activity,
                precision=precision,
                csi=csi,
                frames=frames,
                tune=tune,
                **searching,
                **arguments,
            )

    deliver(compute, output)
