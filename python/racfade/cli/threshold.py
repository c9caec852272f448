"""``racfade threshold``."""

from typing import TYPE_CHECKING, Annotated

import typer

import racfade
from racfade.cli import long_runs, options, set_flag
from racfade.cli.channel_flags import ChannelFlags, DesignedFor
from racfade.cli.flag_groups import with_flag_groups
from racfade.cli.output import OutputFlags, deliver
from racfade.cli.scheme_flags import SchemeFlags, build, load_messages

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
    set_: set_flag.Set = None,
    tune: options.Tune = False,
    diagnose: options.Diagnose = False,
    messages: options.Messages = None,
    search: long_runs.SearchFlags,
    running: long_runs.RunFlags,
    where: ChannelFlags,
    designed_for: DesignedFor = None,
    output: OutputFlags,
    flags: SchemeFlags,
) -> None:
    """The least Eb/N0 at which a simulated scheme meets a PUPE."""
    sweeps, searching = options.parse_sweeps(ka=ka, pupe=pupe), search.arguments()
    settings = set_flag.parse(set_)

    def compute() -> "pl.DataFrame":
        channel, recipe = where.chosen(settings), build(flags)
        with running.arguments() as arguments:
            return racfade.threshold(
                recipe,
                settings=settings,
                channel=channel,
                **sweeps,
                false_alarms=false_alarms,
                measure=measure,
                activity=activity,
                precision=precision,
                csi=csi,
                frames=frames,
                tune=tune,
                designed_for=where.design(designed_for),
                diagnose=diagnose,
                messages=load_messages(messages),
                **searching,
                **arguments,
            )

    deliver(compute, output)
