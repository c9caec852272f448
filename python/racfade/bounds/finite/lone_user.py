"""What one user alone would need, by the channel's quickest bound: where searches start."""

from dataclasses import replace

from racfade.bounds.curves import CURVES, Curve
from racfade.bounds.finite import law_converse
from racfade.bounds.problem import Problem

_QUICKEST_FIRST = ("converse-blind", "converse", "known-gains")


def _curve(problem: Problem) -> Curve:
    return next(CURVES[name] for name in _QUICKEST_FIRST if name in problem.channel._bounds)


def least_ebn0_db(problem: Problem, pupe: float) -> float:
    if problem.channel._law is not None:
        return law_converse.rough_ebn0_db(problem, pupe)
    return _curve(problem).solver(problem, "pupe")(replace(problem, ka=1), pupe).value


def pupe_at(problem: Problem, ebn0_db: float) -> float:
    if problem.channel._law is not None:
        return law_converse.pupe_at(problem, ebn0_db).value
    return _curve(problem).solver(problem, "ebn0_db")(replace(problem, ka=1), ebn0_db).value
