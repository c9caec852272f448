"""The Shamai-Bettesh outage bound (Section VI): n without limit, known gains, no shared codebook.

The receiver treats the weakest users as noise. The strongest fraction nu is decodable if, for
all theta in (0, nu],

    mu k theta <= log2(1 + P alpha(nu - theta, nu) / (1 + P alpha(nu, 1))).
"""

import math

import numpy as np

from racfade.bounds.limit.many_users import weakest_power
from racfade.bounds.numerics import Floats, decibels, global_minimum

# theta / nu. The tightest constraint is as theta goes to 0, or just short of nu.
_SHARES = np.concatenate([np.linspace(0.002, 0.9, 450), 1 - np.geomspace(0.1, 1e-12, 700)])


def least_ebn0_db(density: float, k: int, pupe: float) -> float:
    rate = density * k * math.log(2)

    def minus_inverse_power(log_dropped: Floats) -> Floats:
        dropped = np.exp(log_dropped)
        noise = weakest_power(dropped)
        theta = (1 - dropped[:, None]) * _SHARES
        signal = weakest_power(dropped[:, None] + theta) - noise[:, None]
        tightest = (signal / np.expm1(np.minimum(rate * theta, 700))).min(axis=1)
        inverse_power: Floats = np.minimum(tightest, -np.log1p(-dropped) / rate) - noise
        return -inverse_power

    # Dropping more users than a certain share only adds noise, so nu is optimised.
    grid = np.linspace(min(math.log(pupe) - 1, -45), math.log(pupe), 90)
    _, best = global_minimum(minus_inverse_power, grid)
    return -decibels(-best * density * k)
