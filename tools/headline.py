"""Computes and draws the README's figure: `python tools/headline.py`, from the root.

The paper's scheme is read from the table that `racfade reproduce --out docs/figures` writes.
"""

from pathlib import Path

import polars as pl

import racfade
from racfade import tables

FOLDER = Path("docs/figures")
SEED = 2026
# Quoted from K. Andreev and co-authors, github.com/and-kirill/t_error_coded_cs.
POLAR = {50: 9.70, 100: 9.75, 250: 10.03, 400: 10.82, 500: 12.17, 600: 15.85}

ours = {
    "joint": racfade.threshold(racfade.Aloha(), ka=[50, 100, 250, 400, 500], seed=SEED),
    "spread": racfade.threshold(
        racfade.Spread.for_load(1000), ka=[50, 100, 250, 400, 500, 600, 800, 1000], seed=SEED
    ),
}
tables.write(pl.concat(ours.values()), FOLDER / "headline.csv")
papers = pl.read_csv(FOLDER / "ebn0-ka.csv", infer_schema_length=None).filter(decoder="gm", fold=4)
curves = {
    "The paper's 4-fold ALOHA (gm)": papers,
    "14-fold polar ALOHA, published by Andreev et al.": pl.DataFrame(
        {"ka": list(POLAR), "ebn0_db": list(POLAR.values())}
    ),
    "Ours: ALOHA with the joint receiver": ours["joint"],
    "Ours: spread": ours["spread"],
    "Converse": racfade.bound([10, *range(100, 1001, 100)], curves="converse"),
}
racfade.plot(
    [table.select("^(kind|ka|ebn0_db.*)$") for table in curves.values()],
    labels=list(curves),
    title="n = 30000, k = 100, PUPE 0.1",
    out=FOLDER / "headline.png",
)
