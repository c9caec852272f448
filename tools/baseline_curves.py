"""Draws a baseline and its published curve: `python tools/baseline_curves.py NAME [CHECKPOINT]`.

For two-step-rach, which has none, it draws `spread` beside it. Run it from the root. It writes to
docs/figures.
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import repeat
from pathlib import Path

import polars as pl

import racfade
from racfade import tables
from racfade.benchmarks.catalogue import BENCHMARKS
from racfade.benchmarks.published import MEASURED_AS, Published
from racfade.benchmarks.table import published_rows
from racfade.cli import set_flag
from racfade.own_code.recipe import Recipe
from racfade.schemes.registry import SCHEMES

SEED, PRECISION_DB = 2026, 0.25
RACH_LOADS = (5, 10, 20, 30)
SPREAD_LOADS = (30, 200, 300, 400)


@dataclass(frozen=True)
class Figure:
    benchmark: str
    loads: tuple[int, ...]
    # How far below the first published curve the search for the default form starts.
    lead_db: tuple[float, ...]
    # By load, where the error rate hardly falls with the energy.
    precisions: dict[int, float] = field(default_factory=dict)


FIGURES = {
    "ccs-amp": Figure("gaussian-128", (25, 100, 200, 250), (0.25, 0.25, 0.5, 0.25)),
    "spread-polar": Figure("gaussian", (50, 100, 150, 200, 250, 300), (0,) * 6, {300: 0.5}),
    "odma": Figure("gaussian", (50, 100, 150, 200, 250, 300), (0, 0, 0, 0.25, 0.4, 0.4)),
    "fasura": Figure("antennas-50", (100, 200, 400, 600, 800), (0.25, 0.5, 0.75, 1.5, 2.5)),
    "pilot-mrc": Figure("antennas-50", (100, 200, 400, 600), (0,) * 4, {600: 0.5}),
    "ccs-covariance": Figure("block-fading", (100, 250), (1.25, 1.5), {250: 0.5}),
}


def on_the_published(name: str, checkpoint: str | None) -> list[pl.DataFrame]:
    """Its default form, and the settings of each published curve, by the source's measure."""
    figure, parts = FIGURES[name], list[pl.DataFrame]()
    setting = BENCHMARKS[figure.benchmark]
    curves = [each for each in setting.published if MEASURED_AS.get(each.label, "-")[0] == name]

    def measure(label: str, curve: Published, settings: str | None, leads: Iterable[float]) -> None:
        has_levels = curve.energy_limit == "mean" and "energy_limit" in SCHEMES[name].options
        for ka, lead_db in zip(figure.loads, leads, strict=False):
            table = racfade.threshold(
                Recipe.named(name, {"energy_limit": "mean"} if has_levels else {}, {}),
                ka=ka,
                pupe=setting.pupe,
                measure=curve.measure or "pupe",
                settings=set_flag.parse(settings.split(", ") if settings else None),
                precision=figure.precisions.get(ka, PRECISION_DB),
                narrow=True,
                near_db=curve.ebn0_db[ka] - lead_db,
                seed=SEED,
                checkpoint=checkpoint,
            )
            parts.append(table.with_columns(label=pl.lit(label)))
            print(label, *table.select("ka", "ebn0_db", "frames").row(0), flush=True)

    measure(name, curves[0], None, figure.lead_db)
    for curve in curves:
        if settings := MEASURED_AS[curve.label][1]:
            measure(f"as {curve.label}", curve, settings, repeat(0))
    quoted = [row for row in published_rows(setting) if row["label"] in {e.label for e in curves}]
    return [*parts, tables.from_rows(quoted, list(quoted[0]))]


def rach_and_spread(checkpoint: str | None) -> list[pl.DataFrame]:
    rach = racfade.baselines.TwoStepRach()
    entrants = {
        "two-step-rach": (rach, RACH_LOADS),
        "two-step-rach, no cancellation": (racfade.baselines.TwoStepRach(cancel=False), (2, 5)),
        "spread": (
            lambda ka: racfade.Spread.for_load(ka, n=rach.n, channel=rach.channel),
            SPREAD_LOADS,
        ),
    }
    return [
        racfade.threshold(
            scheme, ka=loads, pupe=0.05, precision=0.5, seed=SEED, checkpoint=checkpoint
        ).with_columns(label=pl.lit(label))
        for label, (scheme, loads) in entrants.items()
    ]


def main(name: str, checkpoint: str | None = None) -> None:
    if name == "two-step-rach":
        parts = rach_and_spread(checkpoint)
    else:
        parts = on_the_published(name, checkpoint)
    table = tables.numbered(pl.concat(parts, how="diagonal").drop("seconds"))
    stem = Path("docs/figures") / name
    tables.write(table, stem.with_suffix(".csv"))
    racfade.plot(table, out=stem.with_suffix(".png"))


if __name__ == "__main__":
    main(*sys.argv[1:])
