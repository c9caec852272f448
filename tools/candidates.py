"""Compares 5G's candidates: `python tools/candidates.py ANTENNAS [CHECKPOINT]`.

It prints how many users each scheme carries at ample energy, and then draws the least energies
beside the bounds. Run it from the root. It writes to docs/figures.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

import racfade
from racfade import tables
from racfade.own_code import loading
from racfade.own_code.recipe import Recipe

SEED, PRECISION_DB = 2026, 0.25
NEARLY_FULL = 0.75  # of the users carried; past it whole slots are lost, and a search takes hours
N, PUPE, AMPLE_DB = 30_000, 0.1, 30
SCHEMES = ("musa", "scma", "rsma", "two-step-rach", "aloha", "odma", "spread")
BEAMS = "examples/aloha_beams.py:AlohaBeams"  # since the paper's receivers have one antenna
LOADS = (100, 400, 700, 1000)
RACH_LOADS = (10, 30, 100, 200)
CROWDS = (10, 30, 60, 100, 200, 400, 550, 700, 850, 1000, 1300, 1600, 2000)
USERS_OF_A_PROBE, LEAST_FRAMES = 2000, 2
CAUSES = ["signature_shared", "signature_untried", "signature_in_vain", "gain_error"]


@dataclass(frozen=True)
class Entrant:
    name: str
    channel: racfade.Rayleigh
    checkpoint: str | None

    @property
    def _options(self) -> dict[str, Any]:
        return {"seed": SEED, "checkpoint": self.checkpoint, "diagnose": True}

    @property
    def _has_beams(self) -> bool:
        return self.name == "aloha" and self.channel.antennas > 1

    @property
    def _recipe(self) -> Recipe:
        setting = {"n": N, "channel": self.channel}
        if self._has_beams:
            return loading.load(BEAMS, setting)
        return Recipe.named(self.name, setting, {})

    def _show(self, table: pl.DataFrame, *columns: str) -> None:
        row = table.row(0, named=True)
        cells = (f"{each} {row[each]:.4g}" for each in columns if row.get(each) is not None)
        print(self.name, *cells, sep=", ", flush=True)

    def users_carried(self) -> int:
        """The most of ``CROWDS`` that meet the target. Each has a design of its own."""
        carried = 0
        for ka in CROWDS:
            if self.name != "two-step-rach" and ka < LOADS[1]:
                continue
            frames = max(USERS_OF_A_PROBE // ka, LEAST_FRAMES)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # that the crowd is too large
                table = racfade.simulate(
                    self._recipe, ka=ka, ebn0_db=AMPLE_DB, trials=frames, **self._options
                )
            self._show(table, "ka", "pupe", *CAUSES, "seconds")
            if table["pupe"].item() > PUPE:
                break
            carried = ka
        return carried

    def least_energies(self, carried: int, near_db: float) -> Iterator[pl.DataFrame]:
        loads = RACH_LOADS if self.name == "two-step-rach" else LOADS
        for ka in (each for each in loads if each <= NEARLY_FULL * carried):
            table = racfade.threshold(
                self._recipe,
                ka=ka,
                pupe=PUPE,
                precision=PRECISION_DB,
                narrow=True,
                near_db=near_db,
                **self._options,
            )
            self._show(table, "ka", "ebn0_db", "pupe_alone", *CAUSES, "seconds")
            near_db = table["ebn0_db"].item()
            label = "aloha, with our beams" if self._has_beams else self.name
            yield table.with_columns(label=pl.lit(label))


def main(antennas: str, checkpoint: str | None = None) -> None:
    channel = racfade.Rayleigh(antennas=int(antennas))
    bounds = racfade.benchmark("fading", channel=channel, ka=LOADS, seed=SEED)
    converse_db = bounds.filter(curve="converse")["ebn0_db"][0]
    parts = list[pl.DataFrame]()
    for name in SCHEMES:
        entrant = Entrant(name, channel, checkpoint)
        parts += entrant.least_energies(entrant.users_carried(), converse_db + 2.5)
    table = pl.concat([*parts, bounds.drop("series")], how="diagonal_relaxed").drop("seconds")
    stem = Path(f"docs/figures/candidates-{antennas}")
    tables.write(tables.numbered(table), stem.with_suffix(".csv"))
    racfade.plot(tables.numbered(table), out=stem.with_suffix(".png"))


if __name__ == "__main__":
    main(*sys.argv[1:])
