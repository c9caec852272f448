"""The SINR that projection decoding needs, common to Theorems A.1 and B.1."""

import numpy as np

from racfade.bounds.numerics import Floats


def log_sinr_threshold(rate: Floats, noise_exponent: Floats, signal_exponent: Floats) -> Floats:
    """ln of ``((1 + delta1 (1 - V)) / V - 1) / (1 - delta2)``, for ``V = exp(-rate)``.

    delta1 solves ``f_n(delta1) = noise_exponent``, and delta2 solves
    ``-ln(1 - delta2) - delta2 = signal_exponent``.
    """
    c = 2 * np.exp(-rate) / -np.expm1(-rate)
    q = noise_exponent
    delta1 = q * (1 + c) + np.sqrt(q**2 * c * (c + 2) + 2 * q * (1 + c))
    # Newton's method for y = -ln(1 - delta2), from above on a convex function.
    y = np.sqrt(2 * signal_exponent) + signal_exponent
    for _ in range(5):
        y = y + (y + np.expm1(-y) - signal_exponent) / np.expm1(-y)
    threshold: Floats = rate + np.log(-np.expm1(-rate)) + np.log1p(delta1) + y
    return threshold
