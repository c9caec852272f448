"""``blind-gains``: what one user needs whose gains are unknown, with the best of some words.

If a word's covariance has the eigenvalues l_i at each of A antennas, the test of it against noise
compares the sum of l_i Gamma(A) with a level. For noise, that sum has the weights l_i / (1 + l_i).
Another word might do better, so this is no converse. docs/derivations.md has the words.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from racfade.bounds import numerics
from racfade.bounds.numerics import Floats
from racfade.bounds.problem import Answer, Problem
from racfade.channels import echo_power

_MOST_TURNS = 32  # of the Doppler shift, in a word: more gains than that are never worth learning
_MOST_BLOCKS = 10_000
_LEAST_SHARE = 1e-7
_BIN = 0.25  # in ln of a share: those of one bin take their mean, which moves a result by 0.003 dB


class Modes(NamedTuple):
    """A word's energy at an antenna: so many independent gains for each of its shares."""

    shares: Floats
    counts: Floats

    @classmethod
    def of(cls, shares: Floats) -> "Modes":
        shares = shares[shares > _LEAST_SHARE]
        _, bins, counts = np.unique(
            np.rint(np.log(shares) / _BIN), return_inverse=True, return_counts=True
        )
        return cls(np.bincount(bins, shares) / counts, counts.astype(float))


def log_tails(weights: Floats, orders: Floats, level: float) -> tuple[float, float]:
    """ln of the chances that the sum of weight times Gamma(order) is below the level, and above."""
    unit = float(weights.max())
    poles, x = unit / weights, level / unit
    is_above = x > orders @ (1 / poles)

    def excess(saddle: float) -> float:
        return float(orders @ (1 / (saddle + poles))) + 1 / saddle - x

    # Each end is where one term of that sum alone decides its sign.
    if is_above:
        ends = -1 + 0.5 / (x + 2), -0.5 / (2 * orders.sum() + 1)
    else:
        ends = 0.5 / x, 2 * (orders.sum() + 1) / x
    saddle = optimize.brentq(excess, *ends, xtol=1e-300, rtol=1e-12)
    terms = np.append(0.0, poles), np.append(1.0, orders)
    unscaled = echo_power.log_along_a_ray(np.array([x]), np.array([saddle]), *terms)
    smaller = min(float(unscaled + orders @ np.log(poles)), -numerics.TINY)
    larger = math.log(-math.expm1(smaller))
    return (larger, smaller) if is_above else (smaller, larger)


def _pupe(problem: Problem, modes: Modes, ebn0_db: float) -> float:
    weights = problem.energy(ebn0_db) * modes.shares
    orders, of_noise = modes.counts * problem.channel.antennas, weights / (1 + weights)
    if (log_share := problem.log_list_share) >= 0:
        return 0.0

    def excess(level: float) -> float:
        return log_tails(of_noise, orders, level)[1] - log_share

    # The largest term alone passes the first too often, and by Chernoff's bound the sum passes the
    # second too seldom.
    largest, mean = float(of_noise.max()), float(of_noise @ orders)
    ends = -largest * log_share / 2, 2 * (mean - largest * log_share)
    level = optimize.brentq(excess, *ends, xtol=1e-300, rtol=1e-9)
    return math.exp(log_tails(weights, orders, level)[0])


def _in_frequency(problem: Problem) -> Floats:
    """The shares of a word with a flat spectrum."""
    channel = problem.channel
    if (grid := channel.ofdm) is None:
        assert channel.echoes is not None
        return channel.echoes.power(channel.antennas).shares
    delays, powers = np.array(grid.echoes.profile_at(grid.spacing)).T
    apart = 2 * np.pi * np.subtract.outer(delays, delays)
    overlaps = special.diric(apart, grid.subcarriers_in(problem.n))
    return np.asarray(np.linalg.eigvalsh(np.sqrt(np.outer(powers, powers)) * overlaps), float)


def _in_time(turns: float, symbols: int) -> Floats:
    """The shares of a word that is even over so many turns of the Doppler shift."""
    count = min(math.ceil(8 * turns) + 24, symbols)
    apart = np.subtract.outer(np.arange(count), np.arange(count)) * (turns / count)
    return np.asarray(np.linalg.eigvalsh(special.j0(2 * np.pi * apart) / count), float)


def _words(problem: Problem) -> tuple[list[int], Callable[[int], Modes]]:
    """Those that are tried, by a rising size: their blocks, or their symbols if users move."""
    channel, n = problem.channel, problem.n
    if (echoes := channel.any_echoes) is None:
        sizes = range(1, min(channel.gains_in(n), _MOST_BLOCKS) + 1)
        return list(sizes), lambda blocks: Modes(np.array([1 / blocks]), np.array([float(blocks)]))
    in_frequency, symbols = _in_frequency(problem).clip(0), channel.symbols_in(n)
    if not channel.has_motion:
        return [1], lambda _: Modes.of(in_frequency)
    longest = min(symbols, math.ceil(_MOST_TURNS / echoes.doppler_turns(1)))

    def modes_of(length: int) -> Modes:
        in_time = _in_time(echoes.doppler_turns(length), length).clip(0)
        return Modes.of(np.outer(in_time, in_frequency).ravel())

    return sorted({math.ceil(longest * 0.7**step) for step in range(16)}), modes_of


def _best(problem: Problem, cost: Callable[[Modes], float]) -> Answer:
    (sizes, modes_of), costs = _words(problem), {}

    def cost_at(size: int) -> float:
        costs[size] = cost(modes_of(size))
        return costs[size]

    return Answer.exact(costs[numerics.best_of(cost_at, sizes, probes=4)])


def pupe_at(problem: Problem, ebn0_db: float) -> Answer:
    return _best(problem, lambda modes: _pupe(problem, modes, ebn0_db))


def least_ebn0(problem: Problem, pupe: float) -> Answer:
    if problem.log_list_share >= math.log1p(-pupe):
        return problem.nothing_ruled_out(pupe)
    near = problem.unfaded_db - 1, problem.unfaded_db + 14

    def energy_of(modes: Modes) -> float:
        nonlocal near
        found = numerics.least_ebn0_db(lambda db: _pupe(problem, modes, db), pupe, near)
        near = (found - 2, found + 2) if math.isfinite(found) else near
        return found

    return _best(problem, energy_of)
