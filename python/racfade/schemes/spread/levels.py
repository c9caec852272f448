"""The power levels of ``Spread.for_load``. Loads are in bits a channel use."""

import math
from typing import NamedTuple

Levels = list[tuple[float, float]]

# Up to each load, the share of weak signatures and their power.
_FADING = [
    (3.75, 0.0, 1.0),
    (4.1, 0.15, 0.27),
    (4.45, 0.25, 0.25),
    (4.9, 0.35, 0.17),
    (5.4, 0.4, 0.1),
]
MOST_FADING_LOAD = _FADING[-1][0]
FADING_LOADS = [load for load, _, _ in _FADING]

# On the Gaussian channel: the load of a level, and of the strongest under the peak limit.
_LEVEL_LOAD = 0.25
_PEAK_LOAD = 0.5


class _Stairs(NamedTuple):
    """Of the Gaussian channel."""

    equal_load: float = 0.37  # which needs no levels
    weakest_load: float = 0.3
    first_step: float = 1.13
    e_fold_load: float = 0.53  # over which the power grows e-fold

    def parts(self, load: float) -> Levels:
        """Each level's load and power."""
        if load <= self.equal_load:
            return [(load, 1.0)]
        count = math.ceil((load - self.weakest_load) / _LEVEL_LOAD)
        part = (load - self.weakest_load) / count
        rises = (math.exp((index + 0.5) * part / self.e_fold_load) for index in range(count))
        return [(self.weakest_load, 1.0), *((part, self.first_step * rise) for rise in rises)]


def fading(load: float) -> Levels:
    _, share, power = next((row for row in _FADING if load <= row[0]), _FADING[-1])
    return [(share, power), (1 - share, 1.0)] if share else []


def gaussian(load: float, *, k: int, limit: str, is_sparse: bool, is_poisson: bool) -> Levels:
    # Longer words fail more alike, so chance sets fewer of them apart.
    load *= (k / 100) ** 0.15
    weakest = 0.35 if is_sparse else 0.3
    if limit == "mean" and is_poisson:
        # Smaller steps suit more counts.
        parts = _Stairs(0.3, 0.65 * weakest, 1.08, 0.64).parts(load)
    elif limit == "mean":
        parts = _Stairs(weakest_load=weakest).parts(load)
    elif load > _PEAK_LOAD + 0.03:
        parts = _Stairs().parts(load - _PEAK_LOAD)
        # The strongest must stand above the noise and all the others.
        parts.append((_PEAK_LOAD, 1.1 + 2.3 * sum(part * power for part, power in parts)))
    else:
        parts = [(load, 1.0)]
    shares = [round(part / load, 2) for part, _ in parts]
    shares[0] = round(1 - sum(shares[1:]), 2)
    return [(share, round(power, 2)) for share, (_, power) in zip(shares, parts, strict=True)]
