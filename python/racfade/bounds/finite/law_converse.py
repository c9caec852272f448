"""The converse for a user's law of gains, from a sample of it. docs/derivations.md derives it.

With m = sqrt(2 E) |h|, and for any g,

    PUPE >= mean over h of [Q(m / 2 - g / m) + e^g Q(g / m + m / 2)] - e^g Ka / M.

The best g is that at which the mean of Q(g / m + m / 2) is Ka / M.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from racfade.bounds import numerics
from racfade.bounds.numerics import TINY, UNSEEN, Floats
from racfade.bounds.problem import Answer, Problem
from racfade.channels.law import Powers

_BIN = 0.002  # in ln of the power
_WEAKEST = 1e-60


def terms_of(problem: Problem, powers: Floats, chances: Floats, ebn0_db: float) -> Floats:
    """The bound for a user with each of these powers, at the best g."""
    m, log_share = np.sqrt(2 * problem.energy(ebn0_db) * powers), problem.log_list_share
    if log_share >= 0:
        return np.zeros(len(m))
    log_weights = np.log(chances)

    def excess(g: float) -> float:
        logs = special.log_ndtr(-(g / m + m / 2)) + log_weights
        return float(max(np.logaddexp.reduce(logs), 2 * log_share - 1)) - log_share

    g = -100.0
    if excess(g) > 0:
        g = float(optimize.brentq(excess, g, 1 - log_share, xtol=1e-6, maxiter=500))
    accepted = np.exp(g + special.log_ndtr(-(g / m + m / 2)))
    terms: Floats = special.ndtr(g / m - m / 2) + accepted - math.exp(g + log_share)
    return terms


class _Law:
    def __init__(self, problem: Problem, sample: Powers) -> None:
        self._problem, self._sample = problem, sample
        steps = np.rint(np.log(np.maximum(sample.values, _WEAKEST) / _WEAKEST) / _BIN).astype(int)
        counts = np.bincount(steps)
        used = np.flatnonzero(counts)
        self._bin_of = (np.cumsum(counts > 0) - 1)[steps]
        self._powers, self._shares = _WEAKEST * np.exp(_BIN * used), counts[used] / len(steps)

    def _terms(self, ebn0_db: float) -> Floats:
        return terms_of(self._problem, self._powers, self._shares, ebn0_db)

    def pupe(self, ebn0_db: float) -> float:
        return max(float(self._shares @ self._terms(ebn0_db)), 0.0)

    def margins(self, ebn0_db: float) -> tuple[float, float]:
        """Down and up. Frames are the independent samples, and unseen ones may hold any fade."""
        sample, terms, pupe = self._sample, self._terms(ebn0_db), self.pupe(ebn0_db)
        totals = np.bincount(sample.frame_of, (terms - pupe)[self._bin_of], sample.frames)
        noise = math.sqrt(UNSEEN * float(totals @ totals)) / len(sample.values)
        down, up = (UNSEEN / sample.frames * each / 2 for each in (pupe, 1 - pupe))
        return down + math.hypot(noise, down), up + math.hypot(noise, up)


def _law(problem: Problem) -> _Law:
    if problem.memo.get("law of") != problem:
        problem.memo.update({"law of": problem, "law": _Law(problem, problem.powers())})
    law: _Law = problem.memo["law"]
    return law


def pupe_at(problem: Problem, ebn0_db: float) -> Answer:
    law = _law(problem)
    pupe, (down, up) = law.pupe(ebn0_db), law.margins(ebn0_db)
    return Answer(pupe, max(pupe - down, 0.0), min(pupe + up, 1.0))


def rough_ebn0_db(problem: Problem, pupe: float) -> float:
    return numerics.least_ebn0_db(_law(problem).pupe, pupe)


def least_ebn0(problem: Problem, pupe: float) -> Answer:
    if problem.log_list_share >= math.log1p(-pupe):
        return problem.nothing_ruled_out(pupe)
    law, value = _law(problem), rough_ebn0_db(problem, pupe)
    down, up = law.margins(min(max(value, numerics.LOWEST_DB), numerics.HIGHEST_DB))

    def crossing(target: float) -> float:
        return numerics.falling_root(
            lambda db: math.log(max(law.pupe(db), TINY) / target),
            (value - 0.2, value + 0.2) if math.isfinite(value) else None,
        )

    answer = Answer(value, crossing(pupe + down), crossing(pupe - up) if up < pupe else math.inf)
    if value == math.inf:
        return replace(
            answer, note=f"users with no gain give PUPE {law.pupe(numerics.HIGHEST_DB):.2g}"
        )
    return answer
