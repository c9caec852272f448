"""Draws a baseline on its published curve: `python tools/baseline_curves.py NAME [CHECKPOINT]`.

For two-step-rach, which has none, it draws `spread` beside it. Run it from the root. It writes to
docs/figures.
"""

import sys
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

import racfade
from racfade import tables
from racfade.benchmarks.catalogue import BENCHMARKS
from racfade.benchmarks.table import published_rows

SEED, PRECISION_DB = 2026, 0.15
RACH_LOADS = (5, 10, 20, 30)
SPREAD_LOADS = (30, 200, 300, 400)


@dataclass(frozen=True)
class Curve:
    label: str
    benchmark: str
    published: str
    settings: dict[str, bool] = field(default_factory=dict)
    # By load, where frames are slow or the error rate hardly falls with the energy.
    precisions: dict[int, float] = field(default_factory=dict)
    # The loads whose intervals allow for a lost frame that the search did not meet.
    cautious_loads: tuple[int, ...] = ()
    # Those at which the error rate stays so near the target that a search would take hours.
    skipped_loads: tuple[int, ...] = ()


CURVES = {
    "ccs-amp": [
        Curve("ccs-amp", "gaussian-128", "CCS-AMP, 2022"),
        Curve("no propagation", "gaussian-128", "Sparse regression code", {"propagation": False}),
    ],
    "spread-polar": [
        Curve(
            "spread-polar",
            "gaussian",
            "Polar, Pradhan et al.",
            precisions={200: 0.3, 250: 0.3},
            cautious_loads=(50, 100, 150, 200),
            skipped_loads=(300,),
        )
    ],
    "fasura": [
        Curve("fasura", "antennas-50", "FASURA"),
        Curve("one estimate", "antennas-50", "FASURA, one estimate", {"second_estimate": False}),
    ],
    "pilot-mrc": [
        Curve("pilot-mrc", "antennas-50", "Fengler et al.", precisions={600: 0.25, 700: 0.5})
    ],
    "ccs-covariance": [
        Curve(
            "ccs-covariance",
            "block-fading",
            "Covariance, Fengler et al.",
            precisions={100: 0.3, 150: 0.3, 200: 0.3, 250: 0.4},
        )
    ],
}


def on_the_published(name: str, curve: Curve, checkpoint: str | None) -> list[pl.DataFrame]:
    setting = BENCHMARKS[curve.benchmark]
    quoted = [row for row in published_rows(setting) if row["label"] == curve.published]
    measured = [
        racfade.threshold(
            name,
            ka=row["ka"],
            pupe=setting.pupe,
            measure=setting.criterion.measure,
            settings=curve.settings,
            precision=curve.precisions.get(row["ka"], PRECISION_DB),
            narrow=row["ka"] not in curve.cautious_loads,
            near_db=row["ebn0_db"],
            seed=SEED,
            checkpoint=checkpoint,
        ).with_columns(label=pl.lit(curve.label))
        for row in quoted
        if row["ka"] not in curve.skipped_loads
    ]
    return [*measured, tables.from_rows(quoted, list(quoted[0]))]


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
        parts = [part for each in CURVES[name] for part in on_the_published(name, each, checkpoint)]
    table = tables.numbered(pl.concat(parts, how="diagonal").drop("seconds"))
    stem = Path("docs/figures") / name
    tables.write(table, stem.with_suffix(".csv"))
    racfade.plot(table, out=stem.with_suffix(".png"))


if __name__ == "__main__":
    main(*sys.argv[1:])
