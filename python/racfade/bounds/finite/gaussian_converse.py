"""The converse for the Gaussian channel: the larger of two bounds, with P = 2 k (Eb/N0) / n.

One user with a list of Ka and no interference, and Fano's inequality against the sum capacity:

    sqrt(n P) >= Qinv(Ka / M) + Qinv(PUPE),
    (1 - PUPE) ln(M / Ka) - h(PUPE) <= n / (2 Ka) ln(1 + Ka P).
"""

import math

from scipy import optimize, special

from racfade.bounds.limit.many_users import entropy
from racfade.bounds.problem import Answer, Problem


def _list_quantile(problem: Problem) -> float:
    return -float(special.ndtri_exp(min(problem.log_list_share, 0.0)))


def _information(problem: Problem, pupe: float) -> float:
    """The nats that each user must get across. For a Poisson count, none are known to be."""
    if problem.criterion.is_poisson:
        return 0.0
    return -(1 - pupe) * problem.log_list_share - float(entropy(pupe))


def pupe_alone(problem: Problem, ebn0_db: float) -> float:
    return float(special.ndtr(_list_quantile(problem) - math.sqrt(problem.energy(ebn0_db))))


def pupe_at(problem: Problem, ebn0_db: float) -> Answer:
    energy, alone = problem.energy(ebn0_db), pupe_alone(problem, ebn0_db)
    carried = problem.n / (2 * problem.ka) * math.log1p(problem.density * energy)
    if _information(problem, 0.0) <= carried:
        return Answer.exact(alone)
    # The information needed falls until this PUPE, where it is below zero.
    most = float(special.expit(-problem.log_list_share))
    fano = optimize.brentq(lambda pupe: _information(problem, pupe) - carried, 0, most, xtol=1e-14)
    return Answer.exact(max(alone, float(fano)))


def least_ebn0(problem: Problem, pupe: float) -> Answer:
    amplitude = _list_quantile(problem) - float(special.ndtri(pupe))
    if amplitude <= 0:
        return problem.nothing_ruled_out(pupe)
    log_energy = 2 * math.log(amplitude)
    if (rate := 2 * problem.density * _information(problem, pupe)) > 0:
        log_fano = rate + math.log(-math.expm1(-rate) / problem.density)
        log_energy = max(log_energy, log_fano)
    return Answer.exact((log_energy - math.log(problem.energy(0))) * 10 / math.log(10))
