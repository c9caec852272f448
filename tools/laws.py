"""Holds the built-in schemes to five laws: `python tools/laws.py [DRAWS] [SEED] [NAME...]`.

For each scheme, it draws so many random settings on each kind of channel that the scheme claims.
It prints every law that one breaks, and then fails. docs/baselines.md lists the laws.
"""

import math
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from racfade import BlockFading, Channel, Fading, Gaussian, InvalidInputError, Multipath, Rayleigh
from racfade.channels import facts_of, medium_of
from racfade.criterion import Criterion
from racfade.own_code.places import Place
from racfade.own_code.recipe import Recipe
from racfade.schemes.experiment import Experiment
from racfade.schemes.registry import SCHEMES
from racfade.simulation.first_guess import first_guess_db
from racfade.simulation.lineup import Lineup
from racfade.simulation.trials.counts import Outcomes
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest

TARGET = 0.1
MORE_ROOM_DB, SHORTER_DB, TUNING_DB, SAME_DB = 0.3, 0.5, 0.5, 0.3
ABOVE_DB = (0, 3, 10, 20, 40)
NEGLIGIBLE = 0.02  # a rise of an error rate
# A law is broken if a difference passes so many standard errors in each of these fresh samples.
STAGES = ((150, 1.0), (450, 2.0), (1200, 3.0))  # users, and standard errors
LEAST_FRAMES, MOST_FRAMES = 4, 300

KINDS: dict[str, Callable[[int], Channel]] = {
    "gaussian": lambda antennas: Gaussian(),
    "one antenna": lambda antennas: Rayleigh(),
    "antennas": Rayleigh,
    "no beacon": lambda antennas: Rayleigh(asynchronous=True),
    "block fading": lambda antennas: BlockFading(60, antennas),
    "multipath": lambda antennas: Multipath("eva", max_delay=2e-6, antennas=min(antennas, 2)),
}

# With its usual 4096 words, a setting would take half an hour.
QUICKER = {"ccs-covariance": {"bits": [9]}}


def kinds_of(name: str) -> list[str]:
    return [kind for kind, channel in KINDS.items() if SCHEMES[name].needs(facts_of(channel(2)))]


@dataclass(frozen=True)
class Setting:
    name: Any  # of a built-in scheme, or what makes a scheme
    channel: Channel
    ka: int
    n: int
    k: int
    activity: str = "fixed"

    @classmethod
    def drawn(cls, name: str, kind: str, rng: np.random.Generator) -> "Setting":
        """Small, so that a law takes seconds, and from nearly empty frames to overloaded ones."""

        def between(least: float, most: float) -> int:
            return round(math.exp(rng.uniform(math.log(least), math.log(most))))

        channel, k = KINDS[kind](between(2, 32)), between(20, 110)
        uses_for_a_bit = between(16, 120) if channel.antennas == 1 else between(8, 50)
        most_users = uses_for_a_bit * (0.6 if channel.is_real else math.sqrt(channel.antennas))
        return cls(name, channel, between(3, min(most_users, 80)), uses_for_a_bit * k, k)

    def __str__(self) -> str:
        return f"{self.name}, {self.channel}, Ka = {self.ka}, n = {self.n}, k = {self.k}"


@dataclass
class Design:
    """A scheme for a setting. A refusal is raised, and a warning is kept."""

    setting: Setting
    tested: SchemeUnderTest
    has_warned: bool = False
    neighbours: list["Design"] = field(default_factory=list)

    @classmethod
    def of(cls, setting: Setting, *, tune: bool = False) -> "Design":
        (recipe,) = Recipe.of(setting.name, {"n": setting.n, "k": setting.k})
        lineup = Lineup(
            [(recipe, QUICKER.get(setting.name, {}))], Place(setting.channel), tune=tune
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = lineup.at(setting.ka, "blind", Criterion(activity=setting.activity), TARGET)
        first, *others = (cls(setting, tested) for (tested,) in found)
        has_warned = any(each.category is RuntimeWarning for each in caught)
        return replace(first, has_warned=has_warned, neighbours=others)

    def rates(self, ebn0_db: float, users: int, seed: int) -> NDArray[np.float64]:
        """Each frame's misses and false alarms, for a user. A seed fixes the messages and gains."""
        ka, parts = self.setting.ka, list[Outcomes]()
        frames = min(max(math.ceil(users / ka), LEAST_FRAMES * users // STAGES[0][0]), MOST_FRAMES)
        point = Experiment(ka, float(ebn0_db), "blind", seed, activity=self.setting.activity)
        self.tested.run(point, range(frames), 1, lambda new: parts.append(new) or True)
        outcomes = np.concatenate(parts)
        return np.array([outcomes["missed"], outcomes["false_alarms"]]) / ka


def _is_a_failure(error: InvalidInputError) -> bool:
    """Of the scheme's code, where a refusal names a setting."""
    return str(error).startswith("scheme:") and "is for one antenna" not in str(error)


Point = tuple[Design, float]


class Trial:
    """The laws at one setting. Each yields a sentence for every way that it is broken."""

    def __init__(self, setting: Setting, seed: int) -> None:
        self._setting, self._seed = setting, 10 * seed
        self._design = Design.of(setting, tune=True)
        self._rates: dict[tuple[int, float, int], tuple[Design, NDArray[np.float64]]] = {}

    def broken(self) -> list[str]:
        if self.least_db is None:
            return [] if self._design.has_warned else ["no energy is enough, and it did not warn"]
        laws = [self._energy, self._room, self._count, self._law, self._tuning]
        # One that has said that it is unfit is still held to the first.
        return [each for law in laws[: 1 if self._design.has_warned else None] for each in law()]

    @cached_property
    def least_db(self) -> float | None:
        """Roughly. Each law then compares error rates there."""

        def is_enough(ebn0_db: float) -> bool:
            return bool(self._sample((self._design, ebn0_db), 0)[0].mean() <= TARGET)

        start = first_guess_db(self._design.tested.profile, self._setting.ka, TARGET)
        low = start - 2
        for high in start + np.array([1, 4, 10, 20, 35]):
            if is_enough(high):
                while high - low > 0.3:
                    middle = (low + high) / 2
                    low, high = (low, middle) if is_enough(middle) else (middle, high)
                return float(high)
            low = high
        return None

    def _sample(self, point: Point, stage: int) -> NDArray[np.float64]:
        design, ebn0_db = point
        if (key := (id(design), ebn0_db, stage)) not in self._rates:
            self._rates[key] = design, design.rates(ebn0_db, STAGES[stage][0], self._seed + stage)
        return self._rates[key][1]

    def _worse(
        self, what: str, first: Point, second: Point, row: int = 0, slack: float = 0.0
    ) -> Iterator[str]:
        """If the first has surely more misses than the second; or false alarms, for ``row=1``."""
        for stage, (_, errors) in enumerate(STAGES):
            mine, theirs = (self._sample(each, stage)[row] for each in (first, second))
            gaps = mine - theirs
            if gaps.mean() - slack <= errors * gaps.std(ddof=1) / math.sqrt(len(gaps)):
                return
        rate = ("PUPE", "false alarms")[row]
        yield f"{what}: {rate} {mine.mean():.3f} at {first[1]:.1f} dB, against {theirs.mean():.3f}"

    def _at(self, more_db: float = 0.0, design: Design | None = None) -> Point:
        assert self.least_db is not None
        return design or self._design, self.least_db + more_db

    def _other(self, **changes: Any) -> Design | None:
        """None if it says that it cannot serve that setting."""
        try:
            design = Design.of(replace(self._setting, **changes))
        except InvalidInputError as error:
            if _is_a_failure(error):
                raise
            return None
        return None if design.has_warned else design

    def _energy(self) -> Iterator[str]:
        for place, more_db in enumerate(ABOVE_DB[1:], start=1):
            for row in (0, 1):
                lower = min(
                    (self._at(each) for each in ABOVE_DB[:place]),
                    key=lambda point: self._sample(point, 0)[row].mean(),
                )
                what = f"it is worse than at {lower[1]:.1f} dB"
                yield from self._worse(what, self._at(more_db), lower, row, NEGLIGIBLE)

    def _room(self) -> Iterator[str]:
        n, channel = self._setting.n, self._setting.channel
        changes: list[tuple[dict[str, Any], float]] = [({"n": round(0.99 * n)}, SHORTER_DB)]
        changes += [({"n": round(factor * n)}, MORE_ROOM_DB) for factor in (1.3, 3)]
        if channel.antennas > 1 or channel == Rayleigh():
            changes.append(
                ({"channel": replace(channel, antennas=channel.antennas + 1)}, MORE_ROOM_DB)
            )
        for change, cost_db in changes:
            if other := self._other(**change):
                what = f"{change} costs over {cost_db} dB"
                yield from self._worse(what, self._at(cost_db, other), self._at())

    def _count(self) -> Iterator[str]:
        if other := self._other(activity="poisson"):
            for row in (0, 1):
                what = "a Poisson count brings a floor"
                yield from self._worse(what, self._at(30, other), self._at(30), row, 2 * NEGLIGIBLE)

    def _law(self) -> Iterator[str]:
        channel = self._setting.channel

        def gains(rng: np.random.Generator, users: int) -> Any:
            silence = np.zeros((users, 1), complex)
            return medium_of(channel).draw(silence, rng, keeps_paths=True).paths.gains

        if facts_of(channel).has_constant_gains and (
            other := self._other(channel=Fading(gains, antennas=channel.antennas))
        ):
            what = "the channel and its law as a Fading differ"
            yield from self._worse(what, self._at(SAME_DB, other), self._at())
            yield from self._worse(what, self._at(SAME_DB), self._at(0, other))

    def _tuning(self) -> Iterator[str]:
        for other in self._design.neighbours:
            what = f"{other.tested.chosen} gains over {TUNING_DB} dB"
            yield from self._worse(what, self._at(), self._at(-TUNING_DB, other))


def check(setting: Setting, seed: int) -> tuple[str, list[str]]:
    """What became of the setting, and the laws that it breaks."""
    try:
        trial = Trial(setting, seed)
        broken = trial.broken()
    except InvalidInputError as error:
        return ("failed", [str(error)]) if _is_a_failure(error) else (f"refused: {error}", [])
    outcome = "no energy" if trial.least_db is None else f"{trial.least_db:.1f} dB"
    return outcome + ", with a warning" * trial._design.has_warned, broken


def main(draws: int = 3, seed: int = 0, *names: str) -> int:
    failures = 0
    for name in names or SCHEMES:
        for place, kind in enumerate(kinds_of(name)):
            for draw in range(draws):
                setting = Setting.drawn(name, kind, np.random.default_rng([seed, place, draw]))
                outcome, broken = check(setting, seed)
                print(f"{setting}: {outcome}", *broken, sep="\n  BROKEN: ", flush=True)
                failures += bool(broken)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3]), *sys.argv[3:]))
