"""``racfade bound``."""

from typing import Annotated

import typer

import racfade
from racfade.cli.options import Format, Out, Seed, Threads, parse_names, parse_sweeps, sweep_option
from racfade.cli.output import deliver

_CURVES = (
    "converse, tin, shamai-bettesh, replica, aloha-fbl, aloha-fbl-tight (the defaults), "
    "aloha-normal. Repeat it, or use commas."
)


def command(
    ka: Annotated[str, sweep_option("Active users.")],
    curve: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_CURVES)] = None,
    n: Annotated[str, sweep_option("Complex channel uses in a frame.")] = "30000",
    k: Annotated[str, sweep_option("Bits in a message.")] = "100",
    pupe: Annotated[str | None, sweep_option("The per-user error to reach. [default: 0.1]")] = None,
    ebn0: Annotated[str | None, sweep_option("Give the PUPE at this Eb/N0, in dB.")] = None,
    fold: Annotated[str, sweep_option("The T of T-fold ALOHA.")] = "1,4",
    slots: Annotated[str | None, sweep_option("ALOHA slots. [default: optimised]")] = None,
    samples: Annotated[
        int | None,
        typer.Option(metavar="N", help="Monte Carlo size. [default: enough for +-0.025 dB]"),
    ] = None,
    seed: Seed = 0,
    threads: Threads = None,
    form: Format = "table",
    out: Out = None,
) -> None:
    """The least Eb/N0 by each bound, or the PUPE at an Eb/N0.

    A SWEEP is 50, or 25,50,100, or 25:250:25 (end included).
    """
    sweeps = parse_sweeps(ka=ka, n=n, k=k, pupe=pupe, ebn0_db=ebn0, fold=fold, slots=slots)
    deliver(
        lambda: racfade.bound(
            **sweeps,
            curves=parse_names(curve),
            samples=samples,
            seed=seed,
            threads=threads,
            progress=True,
        ),
        form,
        out,
    )
