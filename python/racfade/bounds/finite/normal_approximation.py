"""The normal approximation for the complex Gaussian channel, averaged over a random SNR.

    E[Q((n C(snr) - nats) / sqrt(n V(snr)))] = E[P[snr < s(Z)]],

for a standard normal Z, where s(z) is the SNR at which the argument of Q is z. So one smooth
integral of the SNR's distribution function gives the error.
"""

import numpy as np

from racfade.bounds.numerics import Floats, normal_rule

SCORES, WEIGHTS = normal_rule(0.25, reach=10.0)


def required_capacity(uses: int, nats: float | Floats) -> Floats:
    """ln(1 + s(z)) at each of ``SCORES``, along a new last axis."""
    need = np.asarray(nats, dtype=float)[..., None]
    # The root of uses * c - need = z sqrt(uses V), V = 1 - exp(-2 c), by bisection in ln c.
    # The brackets follow from V <= min(1, 2 c).
    high = (need + np.abs(SCORES) * np.sqrt(uses)) / uses
    low = np.minimum(need, need**2 / (4 * SCORES**2 + 1)) / (2 * uses)
    for _ in range(44):
        middle = np.sqrt(low * high)
        enough = uses * middle - need > SCORES * np.sqrt(-uses * np.expm1(-2 * middle))
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    # Past this, exp overflows; no energy in range comes close.
    capacity: Floats = np.minimum(np.sqrt(low * high), 300.0)
    return capacity
