"""The converse as n grows with Ka = mu n (Theorem B.2): the larger of two bounds."""

import math

import numpy as np
from scipy import special

from racfade.bounds import numerics
from racfade.bounds.limit.many_users import entropy, log_rivals, weakest_power
from racfade.bounds.numerics import Floats
from racfade.channels import PAPERS


def fano_db(density: float, k: int, pupe: float) -> float:
    """The weakest fraction theta of the users must carry its own messages, for every theta."""
    nats = k * math.log(2)
    allowance = pupe * log_rivals(k) + float(entropy(pupe))
    if allowance >= nats or pupe >= 1 - 2.0**-k:
        return -math.inf

    def minus_log_power(log_excess: Floats) -> Floats:
        rate = density * nats * np.exp(log_excess)
        theta = np.minimum(allowance / nats + np.exp(log_excess), 1.0)
        result: Floats = np.log(weakest_power(theta)) - rate - np.log(-np.expm1(-rate))
        return result

    # theta less the share that the errors excuse; the worst is near that share, or near 1.
    most = 1 - allowance / nats
    small = np.geomspace(min(allowance / nats, most) / 1000, most / 2, 100)
    grid = np.log(np.concatenate([small, most * (1 - np.geomspace(0.45, 1e-9, 60)), [most]]))
    _, least = numerics.global_minimum(minus_log_power, grid)
    return -least * 10 / math.log(10) - numerics.decibels(density * k)


def single_user_db(k: int, pupe: float) -> float:
    """One user with a known gain, a list of Ka and unlimited channel uses."""
    quantile = -float(special.ndtri_exp(-k * math.log(2)))

    def pupe_at(ebn0_db: float) -> float:
        # E[Phi(quantile - sqrt(2 E |H|^2))] is a Gaussian integral.
        inverse = 1 / PAPERS.codeword_energy(k, ebn0_db)
        log_kept = -0.5 * (math.log1p(inverse) + inverse * quantile**2 / (1 + inverse))
        if inverse > 1e-9:
            log_kept += special.log_ndtr(quantile / math.sqrt(1 + inverse))
            log_kept -= special.log_ndtr(quantile)
        else:
            # The same difference to first order, where subtracting would leave only rounding.
            log_density = -0.5 * (quantile**2 + math.log(2 * math.pi))
            log_kept -= inverse * quantile / 2 * math.exp(log_density - special.log_ndtr(quantile))
        return float(-special.ndtr(quantile) * math.expm1(log_kept))

    return numerics.least_ebn0_db(pupe_at, pupe)


def least_ebn0_db(density: float, k: int, pupe: float) -> float:
    return max(fano_db(density, k, pupe), single_user_db(k, pupe))
