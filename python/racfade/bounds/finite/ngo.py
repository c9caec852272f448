"""Theorem 1 of K.-H. Ngo, A. Lancho, G. Durisi and A. Graell i Amat, "Unsourced multiple access
with random user activity", without its term q_t. The core's ngo.rs gives the terms.

It bounds p_md and p_fa for a Poisson count. The Rust core adds up the terms; here the codebook's
power and the receiver's radius are chosen.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import dropwhile
from typing import Self

import numpy as np
from scipy import optimize, special

from racfade import _core
from racfade.bounds.finite import gaussian_converse
from racfade.bounds.finite.polyanskiy import backoff_db
from racfade.bounds.numerics import TINY, Floats
from racfade.bounds.problem import OTHER_MEASURE, Answer, Problem

MAX_USERS = 500
_AMPLE_DB = 60.0
_TAIL, _NEGLIGIBLE = 1e-4, 1e-9  # times the lowest error rate of interest
_RADII_THAT_MAY_FAIL = 2
_BEST_OVER_LEAST = 2.8
_WORTHWHILE_DB = 0.002
_HOPELESS = 2.0  # past the log of any bound


@dataclass(frozen=True)
class _Counts:
    """The counts that the receiver considers. The Rust core reads these fields."""

    length: float  # in complex channel uses
    nats: float
    least: int
    chances: list[float]
    negligible: float
    outside: float  # the chance of another count, or of a repeated message

    @classmethod
    def of(cls, problem: Problem, level: float) -> Self:
        ka, tail = problem.ka, _TAIL * level
        counts = np.arange(2 * ka + 400)
        below, above = special.pdtr(counts, ka), special.pdtrc(counts, ka)
        least, most = int(np.argmax(below > tail)), int(np.argmax(above < tail))
        kept = counts[least : most + 1]
        chances = np.exp(kept * math.log(ka) - ka - special.gammaln(kept + 1))
        outside = (below[least - 1] if least else 0.0) + above[most]
        outside += math.ldexp(ka**2, -problem.k - 1)
        return cls(
            problem.n / 2, problem.nats, least, chances.tolist(), _NEGLIGIBLE * level, outside
        )

    def estimates(self, power: float) -> Floats:
        """xi, with a row for each count: an estimate must at least be likelier than the count."""
        counts = self.least + np.arange(len(self.chances))
        gap = (counts[:, None] - counts) * power / (1 + counts * power)
        with np.errstate(invalid="ignore"):
            edge = self.length * np.log1p(gap) / gap
            # Chernoff's bound will do where it is negligible.
            xi = np.exp(self.length * (1 - edge / self.length + np.log(edge / self.length)))
        for side, tail in [(gap > 0, special.gammainc), (gap < 0, special.gammaincc)]:
            wanted = side & (xi > self.negligible)
            xi[wanted] = tail(self.length, edge[wanted])
        np.fill_diagonal(xi, 0.0)
        np.fill_diagonal(xi, 1 - xi.max(axis=1))
        return xi

    def radii(self) -> Iterator[int]:
        radius = 0
        while radius < len(self.chances):
            yield radius
            radius += max(radius // 3, 1)


def _errors(
    problem: Problem, counts: _Counts, radius: int, codebook_db: float, enough: float = 1.0
) -> tuple[float, float]:
    """p_md and p_fa, but for words that are too strong. Past ``enough``, both count as 1."""
    power = problem.energy(codebook_db) / problem.n
    sums = _core.ngo_sums(counts, counts.estimates(power), power, radius, enough, problem.threads)
    return sums[0] + counts.outside, sums[1] + counts.outside


def _answer(value: float, radius: int) -> Answer:
    return Answer.exact(value, note=f"{OTHER_MEASURE}; radius {radius}")


def least_ebn0(problem: Problem, pupe: float) -> Answer:
    limit, is_sum = problem.criterion.false_alarms or 1.0, problem.criterion.measure != "pupe"
    counts = _Counts.of(problem, min(pupe, limit))

    @cache
    def room(radius: int, codebook_db: float) -> float:
        """What the targets leave for words that are too strong."""
        missed, false = _errors(problem, counts, radius, codebook_db, max(pupe, limit))
        return min((pupe - missed - false) / 2 if is_sum else pupe - missed, limit - false)

    floor = max(gaussian_converse.least_ebn0(problem, pupe).value, -50.0)
    radii = list(dropwhile(lambda radius: room(radius, _AMPLE_DB) <= 0, counts.radii()))
    # The best is often two or three times the least, and one try rules out a much worse one.
    first = bisect_right(radii, _BEST_OVER_LEAST * radii[0]) - 1 if radii else 0
    best = (math.inf, 0)
    for outwards in radii[first:], reversed(radii[:first]):
        failures = 0
        for radius in outwards:
            found = math.inf
            ceiling = best[0] - _WORTHWHILE_DB - backoff_db(problem, min(pupe, limit))
            if room(radius, _AMPLE_DB) > 0 and room(radius, min(ceiling, _AMPLE_DB)) > 0:
                start = floor if math.isinf(best[0]) else ceiling
                found = _least_energy(problem, partial(room, radius), start)
            best, failures = min(best, (found, radius)), 0 if found < best[0] else failures + 1
            if failures == _RADII_THAT_MAY_FAIL:
                break
    if math.isinf(best[0]):
        return Answer.exact(math.inf, note=f"no radius meets the targets at {_AMPLE_DB:g} dB")
    return _answer(*best)


def _least_energy(problem: Problem, room: Callable[[float], float], start: float) -> float:
    """There is ``room`` at ``_AMPLE_DB``."""
    floor, high, step = start, start, 1.0
    while room(high) <= 0:
        floor, high, step = high, min(high + step, _AMPLE_DB), 1.5 * step
    step = 0.03
    while room(floor) > 0 and floor > -_AMPLE_DB:
        floor, high, step = floor - step, floor, 4 * step
    while high - floor > 0.03:
        middle = (floor + high) / 2
        floor, high = (floor, middle) if room(middle) > 0 else (middle, high)

    def needed_db(log_step: float) -> float:
        codebook_db = floor + math.exp(log_step)
        left = room(codebook_db)
        return codebook_db + backoff_db(problem, left) if left > 0 else _AMPLE_DB - log_step

    found = optimize.minimize_scalar(needed_db, bounds=(-6, 0), options={"xatol": 0.3})
    return min(float(found.fun), high + backoff_db(problem, room(high)))


def pupe_at(problem: Problem, ebn0_db: float) -> Answer:
    limit, is_sum = problem.criterion.false_alarms or 1.0, problem.criterion.measure != "pupe"

    def log_bound(counts: _Counts, radius: int, root_nats: float) -> float:
        too_strong = math.exp(-(root_nats**2))
        errors = _errors(problem, counts, radius, ebn0_db - backoff_db(problem, too_strong))
        if min(errors) >= 1:  # the codebook is too weak, so steer towards a stronger one
            return _HOPELESS + root_nats
        missed, false = (each + too_strong for each in errors)
        if false > limit:  # the value then only steers the search back
            return math.log(1 + false)
        return math.log((missed + false if is_sum else missed) + TINY)

    def least_at(level: float) -> tuple[float, int]:
        """With the counts that matter for errors of this size."""
        counts, best, last, failures = _Counts.of(problem, level), (0.0, 0), math.inf, 0
        for radius in counts.radii():
            missed, false = _errors(problem, counts, radius, _AMPLE_DB)
            if false > limit or missed >= math.exp(best[0]):
                continue
            least = _least_over_powers(partial(log_bound, counts, radius), level, limit)
            # Radius 0 may beat the next few and still lose to a later one.
            failures = 0 if least < last else failures + 1
            best, last = min(best, (least, radius)), least
            if failures == _RADII_THAT_MAY_FAIL:
                break
        return math.exp(best[0]), best[1]

    best = least_at(level := min(limit, 1e-3))
    while best[0] < level / 10 and level > 1e-20:
        best = min(best, least_at(level := best[0] / 1000))
    # A receiver that considers fewer counts errs less, and this is the one that least_ebn0 takes.
    return _answer(*min(best, least_at(max(min(limit, best[0]), level))))


def _least_over_powers(log_bound: Callable[[float], float], level: float, limit: float) -> float:
    # Words that are too strong count as false alarms too, so they must be rarer than the limit.
    strongest = math.sqrt(-math.log(min(limit, 0.9)))
    grid = np.geomspace(strongest, math.sqrt(-math.log(_TAIL * level)), 5)
    best = int(np.argmin(values := [log_bound(each) for each in grid]))
    if min(values) >= _HOPELESS:
        return math.inf
    ends = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = optimize.minimize_scalar(log_bound, bounds=ends, options={"xatol": 0.03})
    return min(float(found.fun), *values)
