"""The computations that the figures are made of."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import polars as pl

from racfade import channels, tables
from racfade._support._rows import Row
from racfade.bounds.table import bound
from racfade.schemes import Scheme
from racfade.schemes.protocol import ka_of
from racfade.simulation.estimates.estimator import Estimator
from racfade.simulation.estimates.race import Pace, Race
from racfade.simulation.estimates.tally_book import TallyBook
from racfade.simulation.running.runner import Runner
from racfade.simulation.threshold_table import COLUMNS
from racfade.simulation.trials.scheme_under_test import SETTINGS, SchemeUnderTest

_CURVE_COLUMNS = [*SETTINGS, "ka", "n", "k", "slots", "fold"]
_CURVE_COLUMNS += ["seed", "version", "ebn0_db", "pupe", "pupe_low", "pupe_high", *channels.COLUMNS]
_CURVE_COLUMNS += ["given_ka"]


@dataclass(frozen=True)
class Lab:
    quick: bool
    seed: int
    runner: Runner
    announce: Callable[[str], None]
    # Kept between figures, which need some of the same trials.
    _known: dict[tuple[str, int | None, str], TallyBook] = field(default_factory=dict)

    def bound(self, ka: int | Sequence[int], curve: str, **options: Any) -> pl.DataFrame:
        self.announce(curve)
        return bound(ka, curves=curve, seed=self.seed, threads=self.runner.threads, **options)

    def _trials(self, scheme: Scheme, csi: str) -> TallyBook:
        # The paper measured q as zero, so its curves hold none.
        tested = SchemeUnderTest(scheme)
        fresh = TallyBook(tested, csi=csi, seed=self.seed, whole_frames=False, counts_q=False)
        # Designs for several Ka can be alike, and a row says which Ka its own was for.
        return self._known.setdefault((repr(scheme), ka_of(scheme), csi), fresh)

    def thresholds(
        self,
        schemes: Sequence[Scheme],
        loads: Sequence[int],
        precision: float,
        most_errors: float = math.inf,
    ) -> pl.DataFrame:
        """The least Eb/N0 for PUPE 0.1 of the best scheme at each Ka."""
        contenders = [self._trials(scheme, "blind") for scheme in schemes]
        pace = Pace(partial(self.runner.extend, expect_more=True))
        rows: list[Row] = []
        for ka in loads:
            self.announce(f"{ka} users")
            row = Race(contenders, ka, 0.1, precision, pace, most_errors=most_errors).run()
            rows.append(row | {"seed": self.seed})
        return tables.from_rows(rows, COLUMNS)

    def error_curve(
        self,
        scheme: Scheme,
        ka: int,
        energies_db: Sequence[float],
        *,
        errors: int,
        csi: str = "blind",
    ) -> pl.DataFrame:
        """PUPE against Eb/N0, with about so many ``errors`` from fading at each point."""
        trials = self._trials(scheme, csi)
        errors *= 1 if self.quick else 10
        rows: list[Row] = []
        for db in energies_db:
            self.announce(f"{ka} users, {db:g} dB")
            # A lone user of a [400, 100] code fails about this often.
            faded = min(10 ** (-db / 10), 0.3)
            floor = Estimator(trials, ka, faded).floor
            estimator = Estimator(trials, ka, floor + faded)
            self.runner.extend(estimator.quotas(db, errors / faded / ka))
            sample = estimator.sample(estimator.measure, db)
            assert sample is not None
            pupe, low, high = (min(max(end, floor), 1.0) for end in sample.interval())
            row: Row = {"csi": csi, "seed": self.seed, "ka": ka, "ebn0_db": db}
            row |= {"pupe": pupe, "pupe_low": low, "pupe_high": high}
            rows.append(trials.frames.settings | row)
        return tables.from_rows(rows, _CURVE_COLUMNS)
