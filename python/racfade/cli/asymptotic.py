"""``racfade asymptotic``."""

from typing import Annotated

import racfade
from racfade.bounds.curves import LIMIT_CURVES
from racfade.cli import options
from racfade.cli.flag_groups import with_flag_groups
from racfade.cli.output import OutputFlags, deliver

_CURVES = f"{', '.join(LIMIT_CURVES)}. [default: all]"


@with_flag_groups
def command(
    *,
    mu: Annotated[str, options.sweep("Active users for each channel use.")],
    curve: Annotated[list[str] | None, options.names(_CURVES)] = None,
    k: options.MessageBits = "100",
    pupe: options.Target = None,
    ebn0: options.GivenEnergy = None,
    output: OutputFlags,
) -> None:
    """The bounds as n grows, with Ka = mu n and 2^k codewords a user."""
    sweeps = options.parse_sweeps(mu=mu, k=k, pupe=pupe, ebn0_db=ebn0)
    curves = options.parse_names(curve)
    deliver(lambda: racfade.asymptotic(**sweeps, curves=curves, progress=True), output)
