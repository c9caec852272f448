"""``racfade bound``."""

from typing import Annotated

import racfade
from racfade.bounds.curves import CURVES, listed
from racfade.channels import PAPERS
from racfade.cli import options, set_flag
from racfade.cli.channel_flags import ChannelFlags
from racfade.cli.flag_groups import with_flag_groups
from racfade.cli.output import OutputFlags, deliver
from racfade.cli.proven_range import with_proven_ranges

_CURVES = f"{listed(CURVES)}. [default: those for the channel, but for *]"


@with_flag_groups
def command(
    *,
    ka: Annotated[str, options.sweep("Active users.")],
    curve: Annotated[list[str] | None, options.names(_CURVES)] = None,
    n: Annotated[str, options.sweep("Channel uses in a frame; real ones if Gaussian.")] = "30000",
    k: options.MessageBits = "100",
    pupe: options.Target = None,
    ebn0: options.GivenEnergy = None,
    false_alarms: options.FalseAlarms = None,
    measure: options.Measure = "pupe",
    activity: options.Activity = "fixed",
    fold: Annotated[str | None, options.sweep("The T of T-fold ALOHA. [default: 1,4]")] = None,
    slots: Annotated[str | None, options.sweep("ALOHA slots. [default: optimised]")] = None,
    samples: Annotated[
        int | None, options.count("Monte Carlo size. [default: enough for +-0.025 dB]")
    ] = None,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    set_: set_flag.SetChannel = None,
    where: ChannelFlags,
    output: OutputFlags,
) -> None:
    """The least Eb/N0 by each bound, or the PUPE at an Eb/N0."""
    sweeps = options.parse_sweeps(ka=ka, n=n, k=k, pupe=pupe, ebn0_db=ebn0, fold=fold, slots=slots)
    curves, settings = options.parse_names(curve), set_flag.parse(set_)
    deliver(
        lambda: racfade.bound(
            **sweeps,
            curves=curves,
            channel=where.chosen(settings) or PAPERS,
            settings=settings,
            false_alarms=false_alarms,
            measure=measure,
            activity=activity,
            samples=samples,
            seed=seed,
            threads=threads,
            progress=True,
        ),
        output,
        view=with_proven_ranges,
    )
