"""The paper's "ML bound": Reeves and Gastpar's analysis of projection decoding.

A wrong list that lacks a share D of the users is one of exp(Ka H), and leaves them as noise of
power at least x = P_tot alpha(1 - D, 1). With r = 1 / mu - 1, no such list wins if either

    r (ln(1 + x) - x / (1 + x)) > H,   or, for some theta and nu in (0, 1), both
    r ln(1 + (1 - theta)^2 x / 4) > H   and   r ln(1 + nu theta x) > H - D ln(1 - nu^2).

docs/derivations.md derives this. Each test is solved for ln x, since x itself can overflow.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from racfade.bounds.limit.many_users import entropy, log_rivals, sparse_entropy, weakest_power
from racfade.bounds.numerics import Floats

# From D = PUPE to D = 1, as a share of the way in logarithm. The worst D is often just below 1.
_WAY = np.concatenate([np.linspace(0, 0.9, 120), 1 - np.geomspace(0.095, 1e-7, 80), [1.0]])


def _rising_root(function: Callable[[Floats], Floats], low: Floats, high: Floats) -> Floats:
    for _ in range(36):
        is_past = function(middle := (low + high) / 2) > 0
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return high


def _log_expm1(x: Floats) -> Floats:
    return np.asarray(x + np.log(-np.expm1(-x)))


def _by_the_residual(rate: Floats) -> Floats:
    """The least ln x of the first test, where ``rate`` is H / r."""

    def excess(log_u: Floats) -> Floats:
        u = np.exp(log_u)  # ln(1 + x)
        return np.where(u < 1e-4, u * u * (0.5 - u / 6), u + np.expm1(-u)) - rate

    return _log_expm1(np.exp(_rising_root(excess, np.log(rate) / 2, np.log(rate + 1))))


def _by_the_difference(rate: Floats, pairs: Floats) -> Floats:
    """The least ln x of the second test, where ``pairs`` is D / r."""

    def exponent(log_odds: Floats) -> Floats:
        return np.asarray(rate + pairs * np.logaddexp(0, log_odds))

    # Over the odds of nu^2, ln(expm1(exponent) / nu) has one minimum.
    def slope(log_odds: Floats) -> Floats:
        return np.asarray(2 * pairs * np.exp(log_odds) + np.expm1(-exponent(log_odds)))

    best = _rising_root(slope, np.full_like(rate, -100), np.full_like(rate, 150))
    log_a = math.log(4) + _log_expm1(rate)
    log_b = _log_expm1(exponent(best)) - special.log_expit(best) / 2
    # (1 - theta)^2 x = a and theta x = b give 2 sqrt(x) = sqrt(a) + sqrt(a + 4 b).
    log_root = np.logaddexp(log_a / 2, np.logaddexp(log_a, math.log(4) + log_b) / 2)
    return np.asarray(2 * log_root - math.log(4))


def least_ebn0_db(density: float, k: int, pupe: float) -> float:
    spare = 1 / density - 1

    def log_power(way: Floats) -> Floats:
        lost = pupe ** (1 - way)
        rate = (entropy(lost) + sparse_entropy(lost, log_rivals(k))) / spare
        log_x = np.minimum(_by_the_residual(rate), _by_the_difference(rate, lost / spare))
        return np.asarray(log_x - np.log(weakest_power(lost)))

    worst = int(log_power(_WAY).argmax())
    around = _WAY[max(worst - 1, 0)], _WAY[min(worst + 1, len(_WAY) - 1)]
    most = float(log_power(np.linspace(*around, 201)).max())
    return (most - math.log(density * k)) * 10 / math.log(10)
