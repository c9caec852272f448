"""The power of a fraction of very many Rayleigh users, ranked by strength."""

import numpy as np
from scipy import special

from racfade.bounds.numerics import Floats


def weakest_power(fraction: Floats | float) -> Floats:
    """The paper's alpha(1 - fraction, 1): the share of all power in the weakest users."""
    x = np.asarray(fraction, dtype=float)
    # The closed form cancels to nothing for small fractions.
    series = x**2 * (1 / 2 + x * (1 / 6 + x * (1 / 12 + x / 20)))
    return np.where(x < 1e-3, series, x + special.xlog1py(1 - x, -np.minimum(x, 1.0)))
