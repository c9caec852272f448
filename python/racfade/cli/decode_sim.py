"""``racfade decode-sim``."""

from typing import TYPE_CHECKING, Annotated

import racfade
from racfade.cli import long_runs, options
from racfade.cli.flag_groups import with_flag_groups
from racfade.cli.output import OutputFlags, deliver
from racfade.cli.scheme_flags import SchemeFlags, build
from racfade.cli.setup_flags import SetupFlags
from racfade.errors import InvalidInputError

if TYPE_CHECKING:
    import polars as pl


@with_flag_groups
def command(
    *,
    users: Annotated[str | None, options.sweep("Users in one slot. [default: 4]")] = None,
    ka: Annotated[str | None, options.sweep("Users in a whole frame, in place of --users.")] = None,
    ebn0: Annotated[str, options.sweep("Eb/N0, in dB.")] = "8:20:4",
    csi: options.Csi = "blind",
    activity: options.Activity = "fixed",
    false_alarms: options.DesignTarget = None,
    trials: Annotated[
        int | None, options.count("[default: 2000 slots or 200 frames with joint, else 100 or 10]")
    ] = None,
    errors: Annotated[int | None, options.count("Stop a point at so many missed users.")] = None,
    narrow: long_runs.Narrow = False,
    tune: options.Tune = False,
    running: long_runs.RunFlags,
    setup: SetupFlags,
    output: OutputFlags,
    flags: SchemeFlags,
) -> None:
    """Measured PUPE and false alarms, for one slot or whole frames."""
    if ka is not None and users is not None:
        raise InvalidInputError("ka: give --ka for whole frames or --users for one slot, not both")
    if ka is None and flags.n is not None:
        raise InvalidInputError("n: is a frame's length, and needs --ka; a slot's is --slot-length")
    sweeps = options.parse_sweeps(ebn0_db=ebn0, ka=ka, users="4" if ka is users is None else users)

    def compute() -> "pl.DataFrame":
        given, recipe = setup.arguments(), build(flags)
        with running.arguments() as arguments:
            return racfade.simulate(
                recipe,
                **given,
                **sweeps,
                csi=csi,
                activity=activity,
                false_alarms=false_alarms,
                trials=trials,
                errors=errors,
                narrow=narrow,
                tune=tune,
                **arguments,
            )

    deliver(compute, output)
