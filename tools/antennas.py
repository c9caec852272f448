"""Draws the least Eb/N0 against the number of antennas: `python tools/antennas.py [CHECKPOINT]`.

Run it from the root. It writes to docs/figures.
"""

import sys
from pathlib import Path

import polars as pl

import racfade
from racfade import tables
from racfade.bounds.curves import CURVES

KA, SEED = 100, 2026
STEM = Path("docs/figures/antennas")
CHECKPOINT = sys.argv[1] if sys.argv[1:] else None
TITLES = {name: curve.title for name, curve in CURVES.items()}

parts = []
for channel in (racfade.Rayleigh(antennas=2**power) for power in range(7)):
    scheme = racfade.Spread.for_load(KA, channel=channel)
    parts.append(
        racfade.threshold(
            scheme, ka=KA, precision=0.25, narrow=True, seed=SEED, checkpoint=CHECKPOINT
        )
    )
    curves = ["greedy", "converse-blind", "converse"]
    parts.append(racfade.bound(KA, curves=curves, channel=channel, seed=SEED))
table = pl.concat(parts, how="diagonal").select(
    pl.coalesce("scheme", pl.col("curve").replace(TITLES)).alias("label"), pl.exclude("seconds")
)
tables.write(table, STEM.with_suffix(".csv"))
title = f"Ka = {KA}, n = 30000, k = 100, PUPE 0.1"
racfade.plot(table, x="antennas", title=title, out=STEM.with_suffix(".png"))
