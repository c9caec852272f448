"""The curves of ``bound`` and ``asymptotic``, and what may be claimed from each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from racfade.bounds import (
    aloha_fbl,
    aloha_normal,
    asymptotic_converse,
    asymptotic_projection,
    converse,
    iid_converse,
    projection,
    replica,
    shamai_bettesh,
    tin,
)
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


@dataclass(frozen=True)
class LimitCurve:
    """A curve of the many-user limit, as functions of the density, k, and a PUPE or an Eb/N0."""

    kind: str
    least_ebn0_db: LimitSolver
    pupe_at: LimitSolver

    @classmethod
    def by_inversion(cls, kind: str, least_ebn0_db: LimitSolver) -> "LimitCurve":
        def pupe_at(density: float, k: int, ebn0_db: float) -> float:
            return least_pupe(partial(least_ebn0_db, density, k), ebn0_db)

        return cls(kind, least_ebn0_db, pupe_at)

    def at_finite_length(self) -> Curve:
        def adapted(solver: LimitSolver) -> Solver:
            return lambda problem, given: Answer.exact(solver(problem.density, problem.k, given))

        return Curve("asymptotic", adapted(self.least_ebn0_db), adapted(self.pupe_at))


LIMIT_CURVES = {
    "converse": LimitCurve.by_inversion("converse", asymptotic_converse.least_ebn0_db),
    "converse-iid": LimitCurve.by_inversion("converse", iid_converse.least_ebn0_db),
    "replica": LimitCurve("asymptotic", replica.least_ebn0_db, replica.pupe_at),
    "projection": LimitCurve.by_inversion("achievability", asymptotic_projection.least_ebn0_db),
    "shamai-bettesh": LimitCurve.by_inversion("asymptotic", shamai_bettesh.least_ebn0_db),
}


def _random_coding(*, tight: bool) -> Curve:
    solvers = (partial(aloha_fbl.least_ebn0, tight=tight), partial(aloha_fbl.pupe_at, tight=tight))
    return Curve("genie-aided", *solvers, is_aloha=True)


CURVES = {
    "converse": Curve("converse", converse.least_ebn0, converse.pupe_at),
    "tin": Curve("approximation", tin.least_ebn0, tin.pupe_at),
    "shamai-bettesh": LIMIT_CURVES["shamai-bettesh"].at_finite_length(),
    "replica": LIMIT_CURVES["replica"].at_finite_length(),
    "aloha-fbl": _random_coding(tight=False),
    "aloha-fbl-tight": _random_coding(tight=True),
    "aloha-normal": Curve(
        "approximation",
        aloha_normal.least_ebn0,
        aloha_normal.pupe_at,
        is_aloha=True,
        is_default=False,
    ),
    "projection": Curve(
        "achievability", projection.least_ebn0, projection.pupe_at, is_default=False
    ),
}
