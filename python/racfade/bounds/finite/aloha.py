"""T-fold ALOHA (Section III): from a slot's error rates to a frame's, and the best slot count."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from racfade.bounds.numerics import Floats, log_binomial_pmf
from racfade.bounds.problem import Answer, Problem


@dataclass(frozen=True)
class Frame:
    """A frame cut into slots, as one user sees it."""

    length: int
    sharing: Floats
    """``sharing[r - 1]`` is the chance that the user's slot holds ``r`` users, up to the fold."""
    floor: float
    """The PUPE at infinite energy: a slot with too many users, or a message sent twice."""

    @classmethod
    def of(cls, problem: Problem, slots: int) -> "Frame":
        most, floor = _limits(problem, np.array([slots]))
        sharing = np.exp(log_binomial_pmf(np.arange(most[0]), problem.ka - 1, 1 / slots))
        return cls(problem.n // slots, sharing, float(floor[0]))

    def pupe(self, slot_errors: Floats) -> float:
        """The paper's T-fold bound, from the per-user error of a slot with 1, 2, ... users."""
        return min(self.floor + float(self.sharing @ np.minimum(slot_errors, 1.0)), 1.0)


def _limits(problem: Problem, counts: NDArray[np.int64]) -> tuple[NDArray[np.int64], Floats]:
    """For each slot count: the most users that a slot can resolve, and the floor."""
    # With as many users as channel uses, any codewords explain the slot.
    most = np.minimum(min(problem.fold, problem.ka), problem.n // counts - 1)
    crowded = special.bdtrc(np.maximum(most - 1, 0), problem.ka - 1, 1 / counts)
    return most, np.where(most > 0, crowded, 1.0) + problem.ka * 2.0**-problem.k


def candidate_slots(problem: Problem, pupe: float = math.inf) -> list[int]:
    """The slot counts worth trying, ascending: the most for each slot length, if they can work."""
    if problem.slots is not None:
        counts = np.array([problem.slots])
    else:
        small = np.arange(1, math.isqrt(problem.n) + 1)
        counts = np.union1d(problem.n // small, small)
    _, floors = _limits(problem, counts)
    return [int(count) for count in counts[floors < pupe]]


def unreachable(problem: Problem) -> Answer:
    """The answer when no slot count has a floor below the target."""
    _, floors = _limits(problem, np.array(candidate_slots(problem)[-64:]))
    floor = min(float(floors.min()), 1.0)
    note = f"full slots and repeated messages alone give PUPE {floor:.3g}"
    return Answer.exact(math.inf, slots=problem.slots, note=note)
