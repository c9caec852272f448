"""T-fold ALOHA with the normal approximation in each slot (Section VI). Not a bound.

The r users of a slot send r messages against their total power. That ignores the weak users,
who cause most errors, so the curve lies below what can be achieved.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from racfade.bounds.finite import aloha
from racfade.bounds.finite.normal_approximation import WEIGHTS, required_capacity
from racfade.bounds.numerics import best_of, least_ebn0_db
from racfade.bounds.problem import Answer, Problem

_PROBES = 33


def _curve(problem: Problem, slots: int) -> Callable[[float], float]:
    frame = aloha.Frame.of(problem, slots)
    users = np.arange(1.0, len(frame.sharing) + 1)
    needed = frame.length * np.expm1(required_capacity(frame.length, users * problem.nats))

    def pupe(ebn0_db: float) -> float:
        outage = special.gammainc(users[:, None], needed / problem.energy(ebn0_db))
        return frame.pupe(outage @ WEIGHTS)

    return pupe


def _best(cost: Callable[[int], float], candidates: list[int]) -> Answer:
    slots = best_of(cost, candidates, probes=_PROBES)
    return Answer.exact(cost(slots), slots=slots)


def pupe_at(problem: Problem, ebn0_db: float) -> Answer:
    return _best(lambda slots: _curve(problem, slots)(ebn0_db), aloha.candidate_slots(problem))


def least_ebn0(problem: Problem, pupe: float) -> Answer:
    if not (candidates := aloha.candidate_slots(problem, pupe)):
        return aloha.unreachable(problem)
    return _best(lambda slots: least_ebn0_db(_curve(problem, slots), pupe), candidates)
