"""What projection decoding achieves as n grows with Ka = mu n (Theorem B.1).

The decoder gives up on a fraction 1 - nu of the users. The power must protect every group of a
further nu theta, starting at any rank xi, against those just below it. So it is the least over
nu of the most over theta and xi. The inverse power is optimised, as it passes smoothly through
zero where the theorem's denominator does.
"""

import math

import numpy as np
from scipy import optimize, special

from racfade.bounds.limit.many_users import entropy, log_rivals, sparse_entropy, weakest_power
from racfade.bounds.numerics import Floats, decibels, global_minimum
from racfade.bounds.sinr_threshold import log_sinr_threshold

# From the least to the greatest nu theta, as a share of the way in logarithm.
_GROUP_GRID = np.concatenate([np.linspace(0, 0.9, 19), 1 - np.geomspace(0.08, 1e-5, 14), [1.0]])
# The log odds of spending the PUPE on users given up, not on errors.
_SPLIT_GRID = np.concatenate([np.linspace(-60, -8, 9), np.linspace(-6, 10, 17)])


def _worst_rank(dropped: float, group: float, sinr: float) -> float:
    """The fraction of users below the group and its interferers, at the xi that needs most."""

    def slope(xi: float) -> float:
        return sinr * math.log1p(dropped / (xi + group)) - math.log1p(group / xi)

    last, first = 1 - dropped - group, 1e-300
    if last <= first or slope(last) <= 0:
        return 0.0
    if slope(first) >= 0:
        return last
    return last - math.exp(
        optimize.brentq(lambda x: slope(math.exp(x)), -690.7, 0.1 + math.log(last))
    )


def _inverse_power(density: float, k: int, dropped: float, group: Floats) -> Floats:
    spare = 1 - density * (1 - dropped)
    room = spare + density * group
    choices = density * entropy(np.minimum(dropped + group, 1 - 1e-16))
    rivals = density * sparse_entropy(group, log_rivals(k))
    rate = (choices + rivals + room * entropy(density * group / room)) / spare
    exponent = np.maximum(choices / room, 1e-24)
    sinr = np.exp(np.minimum(log_sinr_threshold(rate, exponent, exponent), 200))
    below = np.array([_worst_rank(dropped, *pair) for pair in zip(group, sinr, strict=True)])
    base, middle, top = (weakest_power(below + more) for more in (0.0, dropped, dropped + group))
    inverse: Floats = (top - middle) / sinr - (middle - base)
    return inverse


def least_ebn0_db(density: float, k: int, pupe: float) -> float:
    def safe_inverse_power(split: float, *, refined: bool) -> float:
        dropped, least_group = pupe * special.expit(split), pupe * special.expit(-split)

        def inverse_power(way: Floats) -> Floats:
            return _inverse_power(
                density, k, dropped, least_group ** (1 - way) * (1 - dropped) ** way
            )

        if refined:
            return global_minimum(inverse_power, _GROUP_GRID, dips=2)[1]
        return float(inverse_power(_GROUP_GRID).min())

    best = int(np.argmax([safe_inverse_power(split, refined=False) for split in _SPLIT_GRID]))
    found = optimize.minimize_scalar(
        lambda split: -safe_inverse_power(split, refined=True),
        bounds=(_SPLIT_GRID[max(best - 1, 0)], _SPLIT_GRID[min(best + 1, len(_SPLIT_GRID) - 1)]),
        method="bounded",
        options={"xatol": 1e-3},
    )
    return -decibels(-found.fun * density * k)
