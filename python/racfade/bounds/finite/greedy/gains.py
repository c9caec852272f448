"""Where the ``greedy`` bound gets its gains: from the Rust core, or from a user's law."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from racfade._support._generators import GLOBAL_GENERATORS
from racfade.bounds.numerics import PRECISION_DB, UNSEEN, Floats
from racfade.bounds.problem import Problem
from racfade.channels.law import Law

_UNSEEN_SHARE = 0.011
_WORK_FOR_RARE_FADES = 4.0  # in seconds


@dataclass(frozen=True)
class Controls:
    """Groups of levels for a user's output, and the chance that it is below one of each group."""

    levels: list[list[float]]
    means: Floats
    frames: float = math.inf  # from which the means were estimated


class CoreGains:
    """Their law is known, so samples can be tilted, and their tails need no allowance."""

    is_known = True
    precision_db, first_reach_db, lift_db = PRECISION_DB, 0.2, 0.0
    cause_of_a_floor = "past the number of users that greedy can carry"

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def is_slow(self) -> bool:
        return False

    def seconds_for_a_frame(self) -> float:
        return 0.0

    def least_samples(self, pupe: float, seconds_each: float) -> float:
        return 0.0

    def least_pilot(self, first_round: int) -> int:
        return 0

    def controls(self, scores: Floats) -> Controls:
        """For a row of standard normal ``scores`` for each group."""
        channel, chances = self._problem.channel, special.ndtr(scores)
        levels = scores if channel.is_real else special.gammaincinv(channel.antennas, chances)
        return Controls(levels.tolist(), chances.mean(axis=1))

    def frames(self, samples: range) -> list[NDArray[np.complex128]] | None:
        """None if the core draws them itself."""
        return None


class SampledGains(CoreGains):
    is_known = False
    # Its first round is large, so that is wide enough to serve `greedy-list` too.
    precision_db, first_reach_db = 2 * PRECISION_DB, 0.25
    cause_of_a_floor = f"{CoreGains.cause_of_a_floor}, or too faint"

    def __init__(self, problem: Problem, law: Law) -> None:
        super().__init__(problem)
        self._law, self.lift_db = law, law.lift_db

    def is_slow(self) -> bool:
        return self._law.is_slow(self._problem.ka)

    def seconds_for_a_frame(self) -> float:
        return 8e-5 + 3e-8 * self._problem.ka * self._law.antennas

    def least_samples(self, pupe: float, seconds_each: float) -> float:
        """Enough for the fades not yet met to count for little."""
        return min(UNSEEN / (_UNSEEN_SHARE * pupe), _WORK_FOR_RARE_FADES / seconds_each)

    def least_pilot(self, first_round: int) -> int:
        return first_round // 60

    def controls(self, scores: Floats) -> Controls:
        """A user's power stands in for its output."""
        sample = self._problem.powers()
        ordered = sample.ordered
        levels = ordered[(special.ndtr(scores) * (len(ordered) - 1)).astype(int)] * (1 + 1e-7)
        means = np.searchsorted(ordered, levels).mean(axis=1) / (sample.frames * self._problem.ka)
        return Controls(levels.tolist(), means, sample.frames)

    def frames(self, samples: range) -> list[NDArray[np.complex128]]:
        problem, found = self._problem, []
        with GLOBAL_GENERATORS.borrowed():
            for index in samples:
                users = problem.ka
                if problem.criterion.is_poisson:
                    users = int(np.random.default_rng([problem.seed, index]).poisson(users))
                found.append(self._law.frame(problem.seed, index, users))
        return found


def gains_of(problem: Problem) -> CoreGains:
    law = problem.channel.law
    return CoreGains(problem) if law is None else SampledGains(problem, law)
