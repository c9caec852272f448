"""``racfade benchmark``."""

import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

import racfade
from racfade.benchmarks import catalogue
from racfade.benchmarks.catalogue import BENCHMARKS, PRECISION_DB, QUICK_PRECISION_DB
from racfade.cli import long_runs, options
from racfade.cli.flag_groups import with_flag_groups
from racfade.cli.output import OutputFlags, deliver
from racfade.cli.scheme_flags import SCHEME_HELP, EntrantFlags, build_entrants
from racfade.cli.setup_flags import SetupFlags

if TYPE_CHECKING:
    import polars as pl

_NAMES = f"{', '.join(BENCHMARKS)}. With none, they are listed."
_SCHEMES = f"{SCHEME_HELP} Repeat it for more. `baselines` is all of those that fit."
_PRECISION = (
    "The half-width of a scheme's 95% interval. "
    f"[default: {PRECISION_DB}, or {QUICK_PRECISION_DB} with --quick]"
)


@with_flag_groups
def command(
    *,
    name: Annotated[str | None, typer.Argument(metavar="NAME", help=_NAMES)] = None,
    scheme: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_SCHEMES)] = None,
    label: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="Repeat it, once for each scheme.")
    ] = None,
    ka: Annotated[str | None, options.sweep("Active users. [default: the benchmark's]")] = None,
    n: Annotated[
        int | None, options.count("Channel uses in a frame. [default: the benchmark's]")
    ] = None,
    k: Annotated[int | None, options.count("Bits in a message. [default: the benchmark's]")] = None,
    pupe: Annotated[
        float | None, typer.Option(metavar="X", help="The target. [default: the benchmark's]")
    ] = None,
    false_alarms: options.FalseAlarms = None,
    measure: Annotated[
        str | None, typer.Option(metavar="pupe|md+fa", help="What --pupe is for. [default: pupe]")
    ] = None,
    activity: Annotated[
        str | None,
        typer.Option(metavar="fixed|poisson", help="The count. [default: the benchmark's]"),
    ] = None,
    precision: Annotated[float | None, typer.Option(metavar="DB", help=_PRECISION)] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Three values of Ka, and wider intervals.")
    ] = False,
    tune: options.Tune = False,
    setup: SetupFlags,
    search: long_runs.SearchFlags,
    output: OutputFlags,
    running: long_runs.RunFlags,
    flags: EntrantFlags,
) -> None:
    """Schemes against the bounds and published curves."""
    changes: dict[str, Any] = {"n": n, "k": k, "pupe": pupe}
    changes |= {"false_alarms": false_alarms, "measure": measure, "activity": activity}
    if name is None:
        of_setup = setup.set_ or None, setup.messages, setup.chosen({})
        catalogue.check_only_listed(scheme or None, ka, output.plot, *of_setup, *changes.values())
        deliver(racfade.benchmark, output, view=lambda _: _listing())
        return
    from racfade._support._settings import Grid
    from racfade.own_code.places import Places, places_from

    options_given = options.parse_sweeps(ka=ka) | changes | search.arguments()
    options_given |= {"labels": label, "precision": precision, "quick": quick, "tune": tune}
    titles: list[str] = []

    def compute() -> "pl.DataFrame":
        given = setup.arguments(catalogue.named(name).channel)
        places = given["channel"] = Places(
            places_from(
                given["channel"],
                Grid.checked(given["settings"]).channel,
                designed_for=given["designed_for"],
                messages=given["messages"],
            )
        )
        settings = (catalogue.named(name, channel=each.channel, **changes) for each in places)
        titles.extend(dict.fromkeys(each.title for each in settings))
        schemes = build_entrants(scheme or [], flags)
        with running.arguments() as arguments:
            return racfade.benchmark(name, schemes, **given, **options_given, **arguments)

    deliver(
        compute,
        output,
        view=lambda table: _sections("\n".join(titles), table),
        title=lambda: titles[0] if len(titles) == 1 else None,
    )


def _listing() -> str:
    lines = []
    for name, each in BENCHMARKS.items():
        lines += textwrap.wrap(f"{name:<14}{each.title}", 80, subsequent_indent=" " * 14)
        lines.append(f"{'':<14}Ka = {', '.join(map(str, each.loads))}")
        lines += [f"{'':<14}published: {curve.label}" for curve in each.published]
    return "\n".join(lines) + "\n"


def _sections(title: str, table: "pl.DataFrame") -> str:
    """Bounds, quotations and measurements apart, so that none can pass for another."""
    import polars as pl

    from racfade.cli.terminal import to_terminal

    energy = ["ka", "ebn0_db", "ebn0_db_low", "ebn0_db_high"]
    effort = ["^false_alarm_rate.*$", "binds", "mean_energy", "frames"]
    credit = ["source", "note"]
    columns = table.columns
    diagnosis = columns[columns.index("code_key") + 1 : columns.index("command")]
    design = ["label", "channel", "settings", "designed_for", "energy_limit", "given_ka", "seed"]
    if table["channel"].n_unique() == 1:
        design.remove("channel")
    where = [name for name in design if name in ("channel", "settings")]
    sections = {
        "Bounds": table.filter(pl.col("curve").is_not_null()).select(
            "curve", "kind", *where, *energy, "note"
        ),
        "Published by others, not measured here": table.filter(kind="published").select(
            "label", *where, "energy_limit", "given_ka", "false_alarm_target", *energy, *credit
        ),
        "Measured": table.filter(kind="simulation").select(
            *design, *energy, *effort, *diagnosis, *credit
        ),
    }
    shown = [f"{name}:\n{to_terminal(part)}" for name, part in sections.items() if len(part)]
    return "\n".join([f"{title}\n", *shown])
