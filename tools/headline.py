"""Measures `spread`, and draws its figures: `python tools/headline.py [CHECKPOINT]`.

Run it from the root. It takes about two hours on two cores. The paper's scheme is read from the
table that `racfade reproduce --out docs/figures` writes.
"""

import sys
from functools import partial
from pathlib import Path

import polars as pl

import racfade
from racfade import Gaussian, Rayleigh, tables

FOLDER = Path("docs/figures")
ANTENNAS = [1, 2, 4, 8, 16, 32, 64]
# Quoted from K. Andreev and co-authors, github.com/and-kirill/t_error_coded_cs.
POLAR = {50: 9.70, 100: 9.75, 250: 10.03, 400: 10.82, 500: 12.17, 600: 15.85}

threshold = partial(racfade.threshold, seed=2026, checkpoint=(sys.argv[1:] or [None])[0])


def spread(loads: list[int], precision: float, pupe: float = 0.1, **design: object) -> pl.DataFrame:
    scheme = partial(racfade.Spread.for_load, **design)
    return pl.concat(threshold(scheme, ka=ka, pupe=pupe, precision=precision) for ka in loads)


def draw(curves: dict[str, pl.DataFrame], x: str, title: str, name: str) -> None:
    shown = [table.select("^(kind|ebn0_db.*)$", x) for table in curves.values()]
    figure = racfade.plot(shown, x=x, labels=list(curves), title=title)
    if x == "antennas":
        figure.axes[0].set_xscale("log", base=2)
        figure.axes[0].set_xticks(ANTENNAS, map(str, ANTENNAS))
    figure.savefig(FOLDER / f"{name}.png", dpi=160, bbox_inches="tight")
    tables.write(pl.concat(curves.values(), how="diagonal_relaxed"), FOLDER / f"{name}.csv")


fading = pl.concat([spread([100, 250], 0.1), spread([600, 1000], 0.2), spread([1300], 0.3)])
papers = pl.read_csv(FOLDER / "ebn0-ka.csv", infer_schema_length=None).filter(decoder="gm", fold=4)
loads = [100, 250, 600, 1000]
draw(
    {
        "The paper's 4-fold ALOHA (gm)": papers.select("kind", "scheme", "ka", "^ebn0_db.*$"),
        "14-fold polar ALOHA, published by Andreev et al.": pl.DataFrame(
            {"kind": "published", "ka": list(POLAR), "ebn0_db": list(POLAR.values())}
        ),
        "Ours: ALOHA with the joint receiver": threshold(racfade.Aloha(), ka=[100, 250, 400, 500]),
        "Ours: spread": fading,
        "Achievability (greedy)": racfade.bound(loads, curves="greedy"),
        "Converse (blind)": racfade.bound([*loads, 1300], curves="converse-blind"),
    },
    "ka",
    "n = 30000, k = 100, PUPE 0.1",
    "headline",
)

channels = [Rayleigh(antennas=count) for count in ANTENNAS]
measured = (spread([100], 0.1 if c.antennas == 8 else 0.25, channel=c) for c in channels[1:])
curves = {"spread": pl.concat([fading[0], *measured])}
for curve in ("greedy", "converse-blind", "converse"):
    curves[curve] = pl.concat(racfade.bound(100, curves=curve, channel=each) for each in channels)
draw(curves, "antennas", "Ka = 100, n = 30000, k = 100, PUPE 0.1", "antennas")

others = [
    spread([50, 100, 150, 200, 250, 300], 0.1, 0.05, channel=Gaussian(), energy_limit="mean"),
    spread([150, 200, 250, 300], 0.25, 0.05, channel=Gaussian()),
    spread([100, 200], 0.25, 0.05, n=3200, channel=Rayleigh(antennas=50)),
    spread([400, 600, 800], 0.5, 0.05, n=3200, channel=Rayleigh(antennas=50)),
    spread([1000], 0.5, channel=Rayleigh(antennas=8)),
    spread([100, 250, 600], 0.25, channel=Rayleigh(asynchronous=True)),
    spread([100], 0.3, 0.01),
    spread([50], 0.1, n=3200, k=32),
    spread([200], 0.14, n=60_000, k=256),
]
tables.write(pl.concat(others), FOLDER / "spread.csv")
