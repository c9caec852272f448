"""Treating interference as noise, by the normal approximation (Section VI). Not a bound.

The SINR of one user among Ka has P[SINR > s] = exp(-s / P) (1 + s)^-(Ka - 1).
"""

import math
from functools import partial

import numpy as np

from racfade.bounds.finite.normal_approximation import WEIGHTS, required_capacity
from racfade.bounds.numerics import Floats, least_ebn0_db
from racfade.bounds.problem import Answer, Problem


def _pupe(problem: Problem, capacity: Floats, ebn0_db: float) -> float:
    power = problem.energy(ebn0_db) / problem.n
    outage = -np.expm1(-np.expm1(capacity) / power - (problem.ka - 1) * capacity)
    return min(float(WEIGHTS @ outage), 1.0)


def pupe_at(problem: Problem, ebn0_db: float) -> Answer:
    return Answer.exact(_pupe(problem, required_capacity(problem.n, problem.nats), ebn0_db))


def least_ebn0(problem: Problem, pupe: float) -> Answer:
    curve = partial(_pupe, problem, required_capacity(problem.n, problem.nats))
    if (floor := curve(math.inf)) >= pupe:
        return Answer.exact(math.inf, note=f"interference alone gives PUPE {floor:.3g}")
    return Answer.exact(least_ebn0_db(curve, pupe))
