"""Every scheme where gains change: `python tools/changing_gains.py BENCHMARK [CHECKPOINT]`.

Each scheme is first tried at ample energy. Its curve stops before the first Ka at which it then
loses over half the target, since a search so near a floor takes hours. Run it from the root. It
writes to docs/figures.
"""

import sys
import warnings
from itertools import takewhile
from pathlib import Path
from typing import Any

import polars as pl

import racfade
from racfade import tables
from racfade.benchmarks import catalogue
from racfade.own_code.recipe import Recipe
from racfade.schemes.registry import SCHEMES

SEED, AMPLE_DB, USERS_OF_A_PROBE = 2026, 20, 600
FOR_NO_FADING = ("ccs-amp", "spread-polar")
COARSER_DB = {("block-fading", "spread"): 0.5}  # its errors fall slowly there


def main(name: str, checkpoint: str | None = None) -> None:
    setting, others = catalogue.named(name), racfade.benchmark(name)
    ample_db = round(others.filter(curve="blind-gains")["ebn0_db"][0]) + AMPLE_DB
    options: dict[str, Any] = {"seed": SEED, "checkpoint": checkpoint}
    warnings.filterwarnings("ignore", ".*(cannot serve|known to carry)")  # the probe will show it

    def is_served(scheme: str, ka: int) -> bool:
        recipe, trials = Recipe.named(scheme, setting.design, {}), USERS_OF_A_PROBE // ka
        try:
            probe = racfade.simulate(recipe, ka=ka, ebn0_db=ample_db, trials=trials, **options)
        except racfade.InvalidInputError as error:
            print(f"{scheme} cannot run: {error}", flush=True)
            return False
        lost = probe["pupe"].item()
        if setting.criterion.measure == "md+fa":
            lost = probe["p_md"].item() + probe["p_fa"].item()
        print(f"{scheme} loses {lost:.3f} of {ka} users at {ample_db} dB", flush=True)
        return bool(lost <= setting.pupe / 2)

    parts = []
    for scheme in (each for each in SCHEMES if each not in FOR_NO_FADING):
        if loads := list(takewhile(lambda ka, scheme=scheme: is_served(scheme, ka), setting.loads)):
            search = {"narrow": True, "precision": COARSER_DB.get((name, scheme), 0.25)}
            table = racfade.benchmark(name, scheme, ka=loads, **search, **options)
            parts.append(table.filter(kind="simulation"))
            print(*parts[-1].select("label", "ka", "ebn0_db", "frames").rows(), flush=True)
    whole = pl.concat([*parts, others], how="diagonal_relaxed").drop("series", "seconds")
    stem = Path("docs/figures") / name
    tables.write(tables.numbered(whole), stem.with_suffix(".csv"))
    racfade.plot(tables.numbered(whole), out=stem.with_suffix(".png"), title=setting.title)


if __name__ == "__main__":
    main(*sys.argv[1:])
