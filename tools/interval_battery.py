"""How often do 95% intervals miss the truth? Usage: python tools/interval_battery.py [RUNS] [SEED]

Each case is a model decoder in a search or a plain run. It fails, and so does this program, if the
interval lies wholly below the truth in over 5% of the runs, or wholly above it. A narrow case is
one where its assumption holds.
"""

import contextlib
import math
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize

from model_decoders import Capacity, Decoder, Faded, Later, Ledge, Waterfall, Window
from racfade.criterion import Criterion
from racfade.simulation.error_table import rates
from racfade.simulation.estimates.race import Pace, Race
from racfade.simulation.estimates.tally_book import TallyBook
from racfade.simulation.running.tallies import Budget, Quota
from racfade.simulation.trials.counts import Counts, Outcomes
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest

MOST_MISSES = 0.05


class _OutOfTimeError(Exception):
    pass


@dataclass(frozen=True)
class Case:
    decoder: Decoder
    ka: int = 100
    activity: str = "fixed"
    narrow: bool = False

    @property
    def truth(self) -> float:
        raise NotImplementedError

    def run(self, rng: np.random.Generator) -> tuple[float, float, int]:
        """The interval's ends, and the frames that it took."""
        raise NotImplementedError

    def _draw(
        self,
        decoder: Decoder,
        rng: np.random.Generator,
        db: float,
        frames: int,
        levels: tuple[float, ...] = (),
    ) -> Outcomes:
        is_poisson = self.activity == "poisson"
        sent = rng.poisson(self.ka, frames) if is_poisson else np.full(frames, self.ka)
        return decoder.draw(rng, db, self.ka, sent, levels)

    def misses(self, runs: int, seed: int) -> tuple[float, float, float]:
        """The shares of intervals wholly below and above the truth, and the mean frames."""
        found = [self.run(np.random.default_rng([seed, run])) for run in range(runs)]
        low, high, frames = np.array(found).T
        return np.mean(high < self.truth), np.mean(low > self.truth), frames.mean()


@dataclass(frozen=True)
class Plain(Case):
    """As ``simulate``, for the rate in one ``column``."""

    column: str = "pupe"
    db: float = 0.0
    frames: int = 300
    errors: int | None = None

    @cached_property
    def truth(self) -> float:
        return self.decoder.truth(self.column, self.db, self.ka, self.activity)

    def run(self, rng: np.random.Generator) -> tuple[float, float, int]:
        drawn = self._draw(self.decoder, rng, self.db, self.frames)
        counts = Counts.of(Budget(self.frames, self.errors).trim(Counts(), drawn))
        row = rates(counts, self.ka, 64, None, self.activity, narrow=self.narrow)
        return row.get(f"{self.column}_low", 0), row.get(f"{self.column}_high", 1), counts.trials


@dataclass(frozen=True)
class Searched(Case):
    """As ``threshold``, with time for so many ``frames``. Its ``rivals`` must lose, or fail."""

    target: float = 0.1
    precision: float = 0.25
    measure: str = "pupe"
    false_alarms: float | None = None
    frames: float = math.inf
    rivals: tuple[Decoder, ...] = ()
    near_db: float = 0.0

    @cached_property
    def _criterion(self) -> Criterion:
        return Criterion(self.false_alarms, self.measure, self.activity).at(self.target)

    @cached_property
    def truth(self) -> float:
        def excess(db: float) -> float:
            def rate(name: str) -> float:
                return self.decoder.truth(name, db, self.ka, self.activity)

            first = rate("pupe") if self.measure == "pupe" else rate("p_md") + rate("p_fa")
            limit = self._criterion.false_alarms or math.inf
            return max(first / self.target, rate("false_alarm_rate") / limit) - 1

        met = next((db for db in np.arange(-8, 30, 0.25) if excess(db) < 0), None)
        return math.inf if met is None else optimize.bisect(excess, met - 0.25, met, xtol=1e-6)

    def run(self, rng: np.random.Generator) -> tuple[float, float, int]:
        # The curve is moved along, so that it lies anywhere between the energies tried.
        shift, spent = rng.uniform(-3, 3), 0

        def fill(quotas: list[Quota]) -> None:
            nonlocal spent
            for tally, budget in quotas:
                point, wanted = tally.experiment, budget.trials - tally.counts.trials
                if (frames := int(min(wanted, self.frames - spent))) > 0:
                    decoder, db = tally.tested.scheme, point.ebn0_db - shift
                    with tally.blamed():
                        drawn = self._draw(decoder, rng, db, frames, point.fade_levels)
                    tally.counts += Counts.of(drawn)
                    tally.seconds, spent = tally.counts.trials, spent + frames
                if frames < wanted:
                    raise _OutOfTimeError

        asked = self._criterion
        books = []
        for place in rng.permutation(1 + len(self.rivals)) if self.rivals else [0]:
            tested = SchemeUnderTest([self.decoder, *self.rivals][place], chosen=f"rival={place}")
            tested.has_rivals = bool(self.rivals)
            books.append(TallyBook(tested, csi="blind", seed=0, whole_frames=True, criterion=asked))
        pace = Pace(fill, lambda: self.frames - spent)
        options = {
            "narrow": self.narrow,
            "near_db": self.near_db,
            "false_alarms": asked.false_alarms,
        }
        race = Race(books, self.ka, self.target, self.precision, pace, **options)
        with contextlib.suppress(_OutOfTimeError), warnings.catch_warnings(action="ignore"):
            race.run()
        row = race.row()
        return row["ebn0_db_low"] - shift, row["ebn0_db_high"] - shift, spent


def _falling(at_one_db: float) -> Callable[[float], float]:
    return lambda db: at_one_db * min(math.exp(-1.5 * (db - 1)), 100)


def _rising(db: float) -> float:
    return 0.005 * math.exp(min(db, 5))


def _bursts(burst: int, rate: float = 1e-3) -> Waterfall:
    return Waterfall(1.0, false=_falling(rate), burst=burst)


_POISSON = {"activity": "poisson"}
_SEARCHES = {
    "cliff": Searched(Waterfall(0.02)),
    "steep": Searched(Waterfall(0.3), target=0.05),
    "steep, whole frames": Searched(Waterfall(0.05, alike=1)),
    "whole frames": Searched(Waterfall(0.5, alike=1)),
    "clusters": Searched(Waterfall(0.5, alike=0.7), 300),
    "flat": Searched(Waterfall(20.0), precision=0.5),
    "ledge": Searched(Ledge()),
    "floor": Searched(Waterfall(0.3, floor=0.08)),
    "floor over the target": Searched(Waterfall(0.3, floor=0.12)),
    "floor of lost frames": Searched(Waterfall(0.5, lost=0.06)),
    "fading": Searched(Faded()),
    "fading, lost frames": Searched(Faded(lost=0.005)),
    "fading, more lost frames": Searched(Faded(lost=0.03), precision=1),
    "fading, 1 user": Searched(Faded(), 1, precision=0.5),
    "fading, Poisson 3": Searched(Faded(), 3, precision=0.5, **_POISSON),
    "1 user": Searched(Waterfall(1.0), 1),
    "2 users, strict": Searched(Waterfall(1.0, lost=0.001), 2, target=0.01),
    "Poisson 1": Searched(Waterfall(1.0), 1, **_POISSON),
    "capacity 10": Searched(Capacity(12, 4), 10, **_POISSON),
    "capacity 200": Searched(Capacity(200, 140), 200, precision=0.1, **_POISSON),
    "bursts of 1": Searched(_bursts(1), false_alarms=1e-3),
    "bursts of 20": Searched(_bursts(20), false_alarms=1e-3),
    "bursts of 35": Searched(_bursts(35), false_alarms=1e-3),
    "bursts of 100": Searched(_bursts(100, 0.01), false_alarms=0.01),
    "bursts of 35, 2 users": Searched(_bursts(35, 0.05), 2, false_alarms=0.05),
    "bursts that rise": Searched(Waterfall(0.1, false=_rising, burst=20), false_alarms=0.01),
    "bursts, Poisson": Searched(_bursts(20, 0.1), 20, **_POISSON),
    "md+fa": Searched(Waterfall(1.0, lost=0.01, false=_falling(0.02), burst=20), measure="md+fa"),
    "md+fa, Poisson 2": Searched(_bursts(3, 0.03), 2, measure="md+fa", **_POISSON),
    "window": Searched(Window(0.3), near_db=-8),
    "window, from above": Searched(Window(0.3), near_db=20),
    "a rival with false alarms": Searched(
        Waterfall(0.3, false=lambda db: 0.001),
        50,
        false_alarms=0.005,
        rivals=(Later(0.3, more_db=-1, false=lambda db: 0.016),),
    ),
    "a rival with a floor": Searched(
        Waterfall(0.3, floor=0.03), 50, rivals=(Later(0.3, floor=0.12, more_db=-1),)
    ),
    "a rival that raises": Searched(
        Waterfall(0.3), 50, rivals=(Later(0.3, more_db=-0.5, raises=0.2), Later(0.3, more_db=1))
    ),
}
_NARROW = {
    name: replace(_SEARCHES[name], narrow=True)
    for name in ("cliff", "steep", "steep, whole frames", "clusters", "floor", "fading", "1 user")
} | {
    "a rival with a floor": replace(_SEARCHES["a rival with a floor"], narrow=True),
    "window": replace(_SEARCHES["window"], narrow=True),
    "3 users": Searched(Waterfall(1.0), 3, target=0.02, narrow=True),
    "width 0.6": Searched(Waterfall(0.6), narrow=True),
    "1000 users": Searched(Waterfall(2.0, alike=0.05), 1000, narrow=True),
    "bursts of 1": replace(_SEARCHES["bursts of 1"], narrow=True),
    "capacity 200": replace(_SEARCHES["capacity 200"], narrow=True),
    "capacity 200, 0.03": replace(_SEARCHES["capacity 200"], narrow=True, target=0.03),
    "capacity 10": replace(_SEARCHES["capacity 10"], narrow=True),
}
_CUT_SHORT = {
    f"{name}, {frames} frames": replace(_SEARCHES[name], frames=frames)
    for name, frames in [
        ("whole frames", 10),
        ("whole frames", 150),
        ("fading, lost frames", 300),
        ("capacity 200", 60),
        ("1 user", 500),
        ("bursts of 20", 8000),
    ]
}
_FULL, _MIXED = Capacity(18.5, 0), Waterfall(1.0, lost=0.01, false=_falling(0.005), burst=30)
_PLAIN = {
    "1 frame": Plain(Waterfall(1.0, alike=0.5), frames=1),
    "1 user": Plain(Waterfall(1.0), 1, frames=30),
    "lost frames": Plain(Waterfall(1.0, lost=0.012)),
    "only lost frames": Plain(Waterfall(1.0, lost=0.0122), db=9),
    "to 20 errors": Plain(Waterfall(1.0, alike=0.5), 10, db=1, frames=5000, errors=20),
    "to 1 error": Plain(Waterfall(1.0), 1, db=1, frames=5000, errors=1),
    "full at 18": Plain(_FULL, 10, **_POISSON),
    "full at 18, 450 frames": Plain(_FULL, 10, frames=450, **_POISSON),
    "Poisson 1, 3 frames": Plain(Waterfall(1.0), 1, db=-1, frames=3, **_POISSON),
    **{
        f"{column}, {activity}": Plain(_MIXED, 20, activity, column=column, frames=200)
        for column in ("p_md", "p_fa", "false_alarm_rate")
        for activity in ("fixed", "poisson")
    },
    "narrow": Plain(Waterfall(1.0), narrow=True, frames=10),
    **{
        f"narrow, Ka = {users}": Plain(
            Waterfall(1.0, floor=0.02), users, narrow=True, db=9, frames=frames
        )
        for users, frames in [(1, 100), (2, 40), (5, 15)]
    },
    "narrow, clusters": Plain(Waterfall(1.0, alike=0.3), narrow=True, frames=30),
    "narrow, full at 18": Plain(_FULL, 10, narrow=True, **_POISSON),
}
CASES: dict[str, Case] = {
    f"{kind}: {name}": case
    for kind, cases in [
        ("search", _SEARCHES),
        ("narrow", _NARROW),
        ("budget", _CUT_SHORT),
        ("plain", _PLAIN),
    ]
    for name, case in cases.items()
}


def main(runs: int = 200, seed: int = 0) -> int:
    print(f"{'case':42} too low  too high    frames")
    worst = 0.0
    for name, case in CASES.items():
        # A plain run takes no time.
        low, high, frames = case.misses(runs * (10 if isinstance(case, Plain) else 1), seed)
        print(f"{name:42} {low:7.1%} {high:9.1%} {frames:9.0f}", flush=True)
        worst = max(worst, low, high)
    return int(worst > MOST_MISSES)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
