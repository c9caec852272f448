"""The curves of ``bound``, and what may be claimed from each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from racfade.bounds import aloha_fbl, aloha_normal, converse, replica, shamai_bettesh, tin
from racfade.bounds.numerics import least_pupe
from racfade.bounds.problem import Answer, Problem

Solver = Callable[[Problem, float], Answer]
LimitSolver = Callable[[float, int, float], float]


@dataclass(frozen=True)
class Curve:
    kind: str
    least_ebn0: Solver
    pupe_at: Solver
    is_aloha: bool = False
    is_default: bool = True


def _in_the_limit(solver: LimitSolver) -> Solver:
    return lambda problem, given: Answer.exact(solver(problem.density, problem.k, given))


def _inverse(least_ebn0_db: LimitSolver) -> LimitSolver:
    return lambda density, k, ebn0_db: least_pupe(partial(least_ebn0_db, density, k), ebn0_db)


def _random_coding(*, tight: bool) -> Curve:
    solvers = (partial(aloha_fbl.least_ebn0, tight=tight), partial(aloha_fbl.pupe_at, tight=tight))
    return Curve("genie-aided", *solvers, is_aloha=True)


CURVES = {
    "converse": Curve("converse", converse.least_ebn0, converse.pupe_at),
    "tin": Curve("approximation", tin.least_ebn0, tin.pupe_at),
    "shamai-bettesh": Curve(
        "asymptotic",
        _in_the_limit(shamai_bettesh.least_ebn0_db),
        _in_the_limit(_inverse(shamai_bettesh.least_ebn0_db)),
    ),
    "replica": Curve(
        "asymptotic", _in_the_limit(replica.least_ebn0_db), _in_the_limit(replica.pupe_at)
    ),
    "aloha-fbl": _random_coding(tight=False),
    "aloha-fbl-tight": _random_coding(tight=True),
    "aloha-normal": Curve(
        "approximation",
        aloha_normal.least_ebn0,
        aloha_normal.pupe_at,
        is_aloha=True,
        is_default=False,
    ),
}
