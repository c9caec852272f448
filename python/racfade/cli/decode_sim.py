"""``racfade decode-sim``."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

import racfade
from racfade.cli.options import Format, Out, Seed, Threads, parse_sweeps, sweep_option
from racfade.cli.output import deliver
from racfade.errors import InvalidInputError

if TYPE_CHECKING:
    import polars as pl


def _gm(help_text: str, metavar: str = "N") -> Any:
    return typer.Option(metavar=metavar, help=f"gm: {help_text}")


def command(
    users: Annotated[str | None, sweep_option("Users in one slot. [default: 4]")] = None,
    ka: Annotated[str | None, sweep_option("Users in a whole frame, in place of --users.")] = None,
    ebn0: Annotated[str, sweep_option("Eb/N0, in dB.")] = "8:20:4",
    scheme: Annotated[str, typer.Option(metavar="NAME", help="aloha.")] = "aloha",
    code: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="paper-400, paper-200, or an alist or QC file.")
    ] = "paper-400",
    decoder: Annotated[str, typer.Option(metavar="NAME", help="gm or gm1.")] = "gm",
    csi: Annotated[
        str, typer.Option(metavar="blind|count|full", help="What the receiver is told of a slot.")
    ] = "blind",
    fold: Annotated[
        int | None,
        typer.Option(metavar="T", help="Decode T users at a time, and report the T-fold bound."),
    ] = None,
    n: Annotated[
        int | None, typer.Option(metavar="N", help="Channel uses in a frame. [default: 30000]")
    ] = None,
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="[default: 100 slots, or 10 frames]")
    ] = None,
    errors: Annotated[
        int | None, typer.Option(metavar="N", help="Stop a point once so many users are missed.")
    ] = None,
    seed: Seed = 0,
    threads: Threads = None,
    form: Format = "table",
    out: Out = None,
    components: Annotated[int | None, _gm("the most in a mixture. [default: 500]")] = None,
    merge_distance: Annotated[float | None, _gm("merge within this. [default: 1]", "X")] = None,
    prune_weight: Annotated[float | None, _gm("weight to drop. [default: 0.001]", "X")] = None,
    samples: Annotated[int | None, _gm("gain samples for an LLR. [default: 20]")] = None,
    outer_iterations: Annotated[int | None, _gm("rounds over the users. [default: 25]")] = None,
    inner_iterations: Annotated[int | None, _gm("LDPC iterations. [default: 50]")] = None,
    symbols: Annotated[int | None, _gm("symbols for a gain update. [default: 50]")] = None,
    attempts: Annotated[int | None, _gm("the most restarts. [default: 20]")] = None,
    separate_parts: Annotated[
        bool, typer.Option("--separate-parts", help="gm: real mixtures, as printed.")
    ] = False,
) -> None:
    """Measured PUPE and false alarms against Eb/N0, for one slot or whole frames.

    A SWEEP is 50, or 25,50,100, or 25:250:25 (end included).
    """
    if ka is not None and users is not None:
        raise InvalidInputError("ka: give --ka for whole frames or --users for one slot, not both")
    if ka is None and n is not None:
        raise InvalidInputError("n: is the length of a whole frame, so it needs --ka")
    sweeps = parse_sweeps(ebn0_db=ebn0, ka=ka, users="4" if ka is users is None else users)
    tuning: dict[str, Any] = {
        "components": components,
        "merge_distance": merge_distance,
        "prune_weight": prune_weight,
        "samples": samples,
        "outer_iterations": outer_iterations,
        "inner_iterations": inner_iterations,
        "symbols": symbols,
        "attempts": attempts,
        "separate_parts": separate_parts or None,
    }

    def compute() -> "pl.DataFrame":
        from racfade import _checks
        from racfade.schemes.decoders import resolve_decoder

        _checks.choice("scheme", scheme, ["aloha"])
        changes = {name: value for name, value in tuning.items() if value is not None}
        settings = replace(resolve_decoder(decoder), **changes)
        aloha = racfade.Aloha(code=code, decoder=settings, fold=fold, n=30_000 if n is None else n)
        return racfade.simulate(
            aloha,
            **sweeps,
            csi=csi,
            trials=trials,
            errors=errors,
            seed=seed,
            threads=threads,
            progress=True,
        )

    deliver(compute, form, out)
