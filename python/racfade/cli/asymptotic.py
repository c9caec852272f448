"""``racfade asymptotic``."""

from typing import Annotated

import racfade
from racfade.cli import options
from racfade.cli.output import deliver

_CURVES = "converse, converse-iid, replica, projection, shamai-bettesh. [default: all]"


def command(
    mu: Annotated[str, options.sweep("Active users for each channel use.")],
    curve: Annotated[list[str] | None, options.names(_CURVES)] = None,
    k: options.MessageBits = "100",
    pupe: options.Target = None,
    ebn0: options.GivenEnergy = None,
    form: options.Format = "table",
    out: options.Out = None,
    plot: options.Plot = None,
) -> None:
    """The bounds as n grows, with Ka = mu n and 2^k codewords a user."""
    sweeps = options.parse_sweeps(mu=mu, k=k, pupe=pupe, ebn0_db=ebn0)
    curves = options.parse_names(curve)
    deliver(lambda: racfade.asymptotic(**sweeps, curves=curves, progress=True), form, out, plot)
