"""What one user alone would need, by the channel's quickest bound: where searches start."""

from dataclasses import replace

from racfade.bounds.curves import CURVES, Curve, all_for
from racfade.bounds.finite import gaussian_converse, law_converse
from racfade.bounds.problem import Problem

_QUICKEST_FIRST = ("converse-blind", "blind-gains", "converse")


def _curve(problem: Problem) -> Curve:
    return next(CURVES[name] for name in _QUICKEST_FIRST if name in all_for(problem.channel))


def least_ebn0_db(problem: Problem, pupe: float) -> float:
    if problem.channel.law is not None:
        return law_converse.rough_ebn0_db(problem, pupe)
    return _curve(problem).solver(problem, "pupe")(replace(problem, ka=1), pupe).value


def pupe_at(problem: Problem, ebn0_db: float) -> float:
    if problem.channel.law is not None:
        return law_converse.pupe_at(problem, ebn0_db).value
    return _curve(problem).solver(problem, "ebn0_db")(replace(problem, ka=1), ebn0_db).value


def least_pupe(problem: Problem, ebn0_db: float, *, knows_gains: bool) -> float | None:
    """By the best converse for one user with a list of Ka, if the channel has one."""
    if problem.channel.has_no_fading:
        return gaussian_converse.pupe_alone(problem, ebn0_db)
    names = ["converse"] if knows_gains else ["converse", "converse-blind"]
    curves = [CURVES[name] for name in names if name in all_for(problem.channel)]
    found = (curve.solver(problem, "ebn0_db")(problem, ebn0_db).value for curve in curves)
    return max(found, default=None)
