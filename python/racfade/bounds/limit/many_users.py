"""Quantities of the many-user limit, in forms that do not cancel to nothing."""

import math

import numpy as np
from scipy import special

from racfade.bounds.numerics import Floats


def weakest_power(fraction: Floats | float) -> Floats:
    """The paper's alpha(1 - fraction, 1): the share of all power in the weakest users."""
    x = np.asarray(fraction, dtype=float)
    series = x**2 * (1 / 2 + x * (1 / 6 + x * (1 / 12 + x / 20)))
    exact: Floats = x + special.xlog1py(1 - x, -np.minimum(x, 1.0))
    return np.where(x < 1e-3, series, exact)


def entropy(p: Floats | float) -> Floats:
    """h(p), in nats."""
    return np.asarray(special.entr(p) - special.xlog1py(1 - p, -np.minimum(p, 1.0)))


def log_rivals(k: int) -> float:
    """ln(M1 - 1), for M1 = 2^k."""
    return k * math.log(2) + math.log1p(-(2.0**-k))


def sparse_entropy(count: Floats | float, log_size: float) -> Floats:
    """``size * h(count / size)``, for a size too large to form."""
    share = np.clip(count * math.exp(-log_size), 1e-300, 1.0)
    return np.asarray(
        count * (log_size - special.xlog1py(1 - share, -share) / share) + special.entr(count)
    )
