"""Theorem 1 of Y. Polyanskiy, "A perspective on massive random-access", 2017.

For a Gaussian codebook of any power P' < P, and a decoder that is told Ka,

    PUPE <= p0 + sum over t of (t / Ka) min(p_t, q_t).

As in the published curves, q_t is used for t = 1 alone. With x = P' t,

    p0  = C(Ka, 2) / M + Ka P[chi2_n > n P / P']
    p_t = exp(-max over r, r1 in [0, 1] of  n E0 - r r1 (t ln M - ln t!) - r1 ln C(Ka, t))
    E0  = r1 a + ln(1 - 2 b r1) / 2,    a = (r / 2) ln(1 + 2 x l) + ln(1 + 2 x m) / 2
    b   = r l - m / (1 + 2 x m),        m = r l / (1 + 2 x l)
    l   = (x - 1 + sqrt((x - 1)^2 + 4 x (1 + r r1) / (1 + r))) / (4 (1 + r r1) x)
    q_1 = min over g of  P[I <= g] + M Ka exp(-g)
    I   = min over the users of  (n / 2) ln(1 + P') + (|z + c|^2 / (1 + P') - |z|^2) / 2
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from scipy import optimize, special

from racfade.bounds import numerics
from racfade.bounds.finite import gaussian_converse
from racfade.bounds.numerics import HIGHEST_DB, TINY, Floats
from racfade.bounds.problem import Answer, Problem

MAX_USERS = 5000
_GOLDEN = (math.sqrt(5) - 1) / 2
_SECTIONS = 14


def _greatest(function: Callable[[Floats], Floats], size: int) -> Floats:
    """The maxima over [0, 1] of ``size`` unimodal functions at once, by golden sections."""
    outer, far = np.zeros(size), np.ones(size)
    inner = np.full(size, _GOLDEN)
    best = function(inner)
    for _ in range(_SECTIONS):
        probe = outer + far - inner
        value = function(probe)
        is_better = value > best
        # The worse point becomes an end, and the end beyond the better one stays.
        is_same_side = np.abs(outer - probe) < np.abs(outer - inner)
        outer = np.where(is_better == is_same_side, outer, far)
        far, inner = np.where(is_better, inner, probe), np.where(is_better, probe, inner)
        best = np.maximum(best, value)
    return np.maximum(best, function(np.ones(size)))


def _exponents(problem: Problem, power: float) -> Floats:
    """-ln p_t, for t from 1 to Ka. Any rho and rho1 give a bound, so the search may be rough."""
    t = np.arange(1.0, problem.ka + 1)
    x = power * t
    wrong, right = t * problem.nats - special.gammaln(t + 1), numerics.log_choose(problem.ka, t)
    gap, two_x, four_x, is_weak = np.abs(x - 1), 2 * x, 4 * x, x < 1
    gap_squared = gap**2

    def exponent(rho: Floats, rho1: Floats) -> Floats:
        both, above = rho * rho1, 1 + rho
        pull = four_x * ((1 + both) / above)
        root = np.sqrt(gap_squared + pull) + gap
        # Two forms of one root, each free of cancellation on its side.
        lam = np.where(is_weak, 1 / root, root / pull) / above
        tilt, outer = rho * lam, two_x * lam
        mu = tilt / (1 + outer)
        inner = two_x * mu
        a = (rho * np.log1p(outer) + np.log1p(inner)) / 2
        b = tilt - mu / (1 + inner)
        e0 = rho1 * a + np.log1p(-np.minimum(2 * b * rho1, 1 - 1e-16)) / 2
        result: Floats = problem.n * e0 - both * wrong - rho1 * right
        return result

    # Squared, since the best rho1 can be tiny.
    return _greatest(lambda u: _greatest(lambda rho: exponent(rho, u**2), len(t)), len(t))


@lru_cache(maxsize=8)
def _chi_squared_rule(degrees: int) -> tuple[Floats, Floats]:
    scores, weights = numerics.normal_rule(0.33, reach=7.0)
    tail, shape = special.ndtr(-np.abs(scores)), degrees / 2
    ends = special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)
    return 2 * np.where(scores < 0, *ends), weights


def _q1(problem: Problem, power: float) -> float:
    n, log_pairs = problem.n, problem.nats + math.log(problem.ka)
    (noise, weights), (across, across_weights) = _chi_squared_rule(n), _chi_squared_rule(n - 1)

    def bound(excess: float) -> float:
        # Given |Z|^2, a user's information density is at most g if |Z + c|^2 is at most this.
        most = np.maximum(
            (1 + power) * (2 * (log_pairs + excess) - n * math.log1p(power) + noise), 0
        )
        if power > 1:
            each = special.chndtr(most / power, n, noise / power)
        else:
            # Here that is too non-central to evaluate, so c is split along Z and across it.
            reach = np.sqrt(np.maximum(most[:, None] - power * across, 0) / power)
            centre = np.sqrt(noise[:, None] / power)
            each = (special.ndtr(reach - centre) - special.ndtr(-reach - centre)) @ across_weights
        some = -np.expm1(special.xlog1py(problem.ka, -np.minimum(each, 1.0)))
        return math.log(float(weights @ some) + math.exp(-excess))

    # The quadrature says nothing of chances below its reach, so it stops short of them.
    return math.exp(optimize.minimize_scalar(bound, bounds=(0, 23), options={"xatol": 0.05}).fun)


def _decoding_error(problem: Problem, codebook_db: float) -> float:
    """The bound without p0, for a codebook of this mean Eb/N0."""
    power = problem.energy(codebook_db) / problem.n
    chances = np.exp(-np.maximum(_exponents(problem, power), 0))
    if chances[0] > 1e-10:
        chances[0] = min(chances[0], _q1(problem, power))
    return float(np.arange(1, problem.ka + 1) @ chances) / problem.ka


def backoff_db(problem: Problem, allowed: float) -> float:
    """How far P' must be below P, for the chance that some word is too strong to be ``allowed``."""
    ratio = 2 * float(special.gammainccinv(problem.n / 2, min(allowed / problem.ka, 1))) / problem.n
    return max(numerics.decibels(ratio), 0.0)


def pupe_at(problem: Problem, ebn0_db: float) -> Answer:
    def log_bound(nats: float) -> float:
        backoff = backoff_db(problem, math.exp(-(nats**2)))
        return math.log(math.exp(-(nats**2)) + _decoding_error(problem, ebn0_db - backoff) + TINY)

    _, least = numerics.global_minimum(np.vectorize(log_bound), np.geomspace(0.3, 26, 12), dips=1)
    return Answer.exact(min(problem.repeat_chance + math.exp(least), 1.0))


def least_ebn0(problem: Problem, pupe: float) -> Answer:
    if (room := pupe - problem.repeat_chance) <= 0:
        return problem.unreachable_by_repeats()
    error = cache(lambda db: _decoding_error(problem, db))
    floor = min(max(gaussian_converse.least_ebn0(problem, pupe).value, -50), HIGHEST_DB - 4)
    least = numerics.falling_root(
        lambda db: math.log(max(error(db), TINY) / room), (floor, floor + 4)
    )
    if not math.isfinite(least):
        return Answer.exact(least)

    def needed_db(log_step: float) -> float:
        codebook_db = least + math.exp(log_step)
        return codebook_db + backoff_db(problem, max(room - error(codebook_db), TINY))

    found = optimize.minimize_scalar(needed_db, bounds=(-10, 1.5), options={"xatol": 0.1})
    return Answer.exact(float(found.fun))
