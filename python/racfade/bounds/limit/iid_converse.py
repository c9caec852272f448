"""The converse for codebooks with i.i.d. entries, as n grows (Theorem B.3).

Both sides of the theorem are multiplied by M1 = 2^k here. It bounds only such codebooks, and at
low density it is weaker than the general converse.
"""

import math

from racfade.bounds.limit.many_users import entropy, log_rivals, sparse_entropy
from racfade.bounds.numerics import falling_root
from racfade.channels import PAPERS


def _capacity_per_row(ratio: float, snr: float) -> float:
    """The paper's V(ratio, snr) / ratio."""
    root = math.sqrt(ratio)
    outer = math.sqrt(snr * (root + 1) ** 2 + 1) + math.sqrt(snr * (root - 1) ** 2 + 1)
    f_per_row = 4 * snr**2 / outer**2
    # u = snr - F solves u^2 + b u = snr, and (ratio snr - F) u = F.
    b = 1 + (ratio - 1) * snr
    spread = math.sqrt(b**2 + 4 * snr)
    u = 2 * snr / (b + spread) if b > 0 else (spread - b) / 2
    v = max(ratio * f_per_row / u, 1e-300)
    return math.log1p(u) + f_per_row / u * math.log1p(v) / v - f_per_row / snr


def least_ebn0_db(density: float, k: int, pupe: float) -> float:
    if pupe >= 1 - 2.0**-k:
        return -math.inf
    needed = float(
        sparse_entropy(1.0, k * math.log(2)) - entropy(pupe) - sparse_entropy(pupe, log_rivals(k))
    )

    def shortfall(ebn0_db: float) -> float:
        power = density * PAPERS.codeword_energy(k, ebn0_db)
        rows = _capacity_per_row(2.0**-k / density, power) - _capacity_per_row(1 / density, power)
        return needed - rows / density

    return falling_root(shortfall)
