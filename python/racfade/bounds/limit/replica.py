"""The replica-method prediction for the optimal decoder of a random codebook (Appendix B-B).

As n grows, the decoder sees each codeword's gain through a scalar Gaussian channel. The SNR of
that channel is the global minimiser of a potential with up to two local minima, so it jumps at
the phase transition. The potential is scaled by M1 = 2^k here, which keeps all its terms finite.
"""

import math

import numpy as np
from scipy import optimize, special

from racfade.bounds.limit.many_users import log_rivals
from racfade.bounds.numerics import (
    HIGHEST_DB,
    Floats,
    decibels,
    falling_root,
    global_minimum,
    panel_rule,
)
from racfade.channels import PAPERS

# Posterior log odds between which the integrand below is smooth on the scale of a panel.
_LOG_ODDS_EDGES = np.array([-np.inf, -40.0, -12.0, -3.0, 3.0, 12.0, 45.0])


def _information(snr: Floats, k: int) -> Floats:
    """M1 I(X; Y), less the constant M1 h(1 / M1)."""
    # For a sent word, the posterior log odds of being sent are `start + snr * Exp(1)`.
    start = -(log_rivals(k) + np.log1p(snr))[:, None]
    level, widths = panel_rule(np.clip((_LOG_ODDS_EDGES - start) / snr[:, None], 0.0, 40.0), 32)
    log_odds = start + snr[:, None] * level
    bounded = np.maximum(log_odds, -40.0)
    doubt = np.logaddexp(0, -log_odds) + np.exp(-bounded) * np.logaddexp(0, bounded)
    information: Floats = np.log1p(snr) - (widths * np.exp(-level) * doubt).sum(axis=1)
    return information


def _log_snr(density: float, k: int, ebn0_db: float) -> float:
    energy = PAPERS.codeword_energy(k, ebn0_db)

    def potential(log_efficiency: Floats) -> Floats:
        penalty = (np.expm1(log_efficiency) - log_efficiency) / density
        return penalty + _information(energy * np.exp(log_efficiency), k)

    # The efficiency lies between no cancellation of the other users and perfect cancellation.
    span = math.log1p(density * energy)
    log_efficiency, _ = global_minimum(potential, np.linspace(-span, 0.0, 24 + int(3 * span)))
    return math.log(energy) + log_efficiency


def _log_gain_for(k: int, logit: float) -> float:
    """ln(1 + SNR) at which a list of Ka has the PUPE ``expit(logit)``."""
    odds = log_rivals(k) + float(np.logaddexp(0, -logit))
    return math.log(odds / float(np.logaddexp(0, logit)))


def least_ebn0_db(density: float, k: int, pupe: float) -> float:
    log_gain = _log_gain_for(k, float(special.logit(pupe)))
    if log_gain <= 0:
        return -math.inf
    needed = math.log(math.expm1(log_gain))
    # From no interference at all to the multi-user capacity limit, and some.
    alone_db = decibels(math.exp(needed) / k)
    near = alone_db - 0.01, min(alone_db + 10 + 4 * density * k, HIGHEST_DB)
    return falling_root(lambda ebn0_db: needed - _log_snr(density, k, ebn0_db), near)


def pupe_at(density: float, k: int, ebn0_db: float) -> float:
    log_gain = float(np.logaddexp(0, _log_snr(density, k, ebn0_db)))
    logit = optimize.brentq(lambda x: _log_gain_for(k, x) - log_gain, -200, k + 1, maxiter=500)
    return float(special.expit(logit))
