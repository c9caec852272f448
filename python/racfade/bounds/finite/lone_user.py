"""What one user alone would need, by the channel's converse: where searches start."""

from dataclasses import replace

from racfade.bounds.finite import converse_blind, gaussian_converse, law_converse
from racfade.bounds.problem import Problem


def least_ebn0_db(problem: Problem, pupe: float) -> float:
    if problem.law is not None:
        return law_converse.rough_ebn0_db(problem, pupe)
    solve = gaussian_converse.least_ebn0 if problem.channel.is_real else converse_blind.least_ebn0
    return solve(replace(problem, ka=1), pupe).value


def pupe_at(problem: Problem, ebn0_db: float) -> float:
    if problem.law is not None:
        return law_converse.pupe_at(problem, ebn0_db).value
    solve = gaussian_converse.pupe_at if problem.channel.is_real else converse_blind.pupe_at
    return solve(replace(problem, ka=1), ebn0_db).value
