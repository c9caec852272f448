"""Quadrature, roots and minima that the bounds share."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

Floats = NDArray[np.float64]

LOWEST_DB = -100.0
HIGHEST_DB = 300.0
TINY = 1e-300
NORMAL_QUANTILE = float(special.ndtri(0.975))  # of a 95% interval
UNSEEN = NORMAL_QUANTILE**2
"""Over the samples: the most chance of something that none of them met, by the score interval."""
PRECISION_DB = 0.025  # of a sampled bound, by default


def decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def log_choose(size: int, chosen: NDArray[Any]) -> Floats:
    ways: Floats = -math.log(size + 1) - special.betaln(chosen + 1, size - chosen + 1)
    return ways


def log_binomial_pmf(successes: NDArray[Any], trials: int, chance: float) -> Floats:
    ways, failures = log_choose(trials, successes), trials - successes
    log_pmf: Floats = ways + special.xlogy(successes, chance) + special.xlog1py(failures, -chance)
    return log_pmf


@cache
def _legendre(order: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panel_rule(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on each panel between ``edges``, along the last axis."""
    nodes, weights = _legendre(order)
    widths = np.diff(edges)[..., None]
    shape = (*edges.shape[:-1], -1)
    return (edges[..., :-1, None] + widths * nodes).reshape(shape), (widths * weights).reshape(
        shape
    )


def normal_rule(step: float, reach: float = 9.0) -> tuple[Floats, Floats]:
    """The trapezoid rule for a mean over N(0, 1); its error falls exponentially in 1 / step."""
    count = math.ceil(reach / step)
    nodes = step * np.arange(-count, count + 1, dtype=float)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def least_ebn0_db(
    pupe_at: Callable[[float], float], target: float, near: tuple[float, float] | None = None
) -> float:
    """Where a falling ``pupe_at(ebn0_db)`` reaches the target; infinite outside the range tried."""

    def excess(ebn0_db: float) -> float:
        return math.log(max(pupe_at(ebn0_db), TINY) / target)

    return falling_root(excess, near)


def falling_root(
    excess: Callable[[float], float], near: tuple[float, float] | None = None
) -> float:
    """The Eb/N0 in dB where ``excess`` falls through zero, even by a jump; likely ``near``."""
    excess = cache(excess)
    if near and excess(near[0]) > 0 >= excess(near[1]):
        return float(optimize.brentq(excess, *near, xtol=1e-6, maxiter=500))
    if excess(HIGHEST_DB) > 0:
        return math.inf
    if excess(LOWEST_DB) <= 0:
        return -math.inf
    return float(optimize.brentq(excess, LOWEST_DB, HIGHEST_DB, xtol=1e-7, maxiter=500))


def least_pupe(ebn0_db_for: Callable[[float], float], ebn0_db: float) -> float:
    """The least PUPE whose falling ``ebn0_db_for(pupe)`` is within the given energy."""

    def excess(logit: float) -> float:
        return min(max(ebn0_db_for(float(special.expit(logit))) - ebn0_db, -1e3), 1e3)

    least, most = -80.0, 25.0
    if excess(most) > 0:
        return 1.0
    if excess(least) <= 0:
        return 0.0
    return float(special.expit(optimize.brentq(excess, least, most, xtol=1e-8, maxiter=500)))


def global_minimum(
    function: Callable[[Floats], Any], grid: Floats, dips: int = 3
) -> tuple[float, float]:
    """The place and value of the minimum: the grid's lowest few ``dips`` are each refined."""

    def at(x: float) -> float:
        return float(function(np.array([x]))[0])

    values = np.asarray(function(grid))
    padded = np.concatenate([[np.inf], values, [np.inf]])
    places = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]))
    best = float(values.min()), float(grid[values.argmin()])
    for dip in places[np.argsort(values[places])[:dips]]:
        left, right = grid[max(dip - 1, 0)], grid[min(dip + 1, len(grid) - 1)]
        neighbours = values[max(dip - 1, 0) : dip + 2]
        # A smooth dip is no deeper than its sides are high.
        if values[dip] - (neighbours.max() - values[dip]) > best[0]:
            continue
        if dip in (0, len(grid) - 1):
            inside = grid[dip] + 1e-4 * (left + right - 2 * grid[dip])
            if at(inside) >= values[dip]:
                continue
        tolerance: Any = {"xatol": 1e-6 * (right - left)}
        found = optimize.minimize_scalar(
            at, bounds=(left, right), method="bounded", options=tolerance
        )
        best = min(best, (float(found.fun), float(found.x)))
    return best[1], best[0]


def best_of(
    cost: Callable[[int], float], candidates: Sequence[int], *, probes: int, flat: float = 0.0
) -> int:
    """Of ascending, positive candidates, the one of least cost.

    The search zooms in on the best of a few ``probes`` at a time.
    It ends early if the costs of a whole round lie within ``flat`` of each other.
    """
    cost = cache(cost)
    logs = np.log(candidates)
    left, right = 0, len(candidates) - 1
    tried: list[int] = []
    while True:
        if right - left < probes:
            indices = list(range(left, right + 1))
        else:
            places = np.interp(np.linspace(logs[left], logs[right], probes), logs, range(len(logs)))
            indices = sorted({round(place) for place in places})
        tried = sorted({*tried, *indices})
        best = min(tried, key=lambda index: cost(candidates[index]))
        worst = max(cost(candidates[index]) for index in indices)
        place = tried.index(best)
        around = tried[max(place - 1, 0)], tried[min(place + 1, len(tried) - 1)]
        if around == (left, right) or worst <= cost(candidates[best]) + flat:
            return candidates[best]
        left, right = around
