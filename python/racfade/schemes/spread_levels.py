"""The power levels of ``Spread.for_load``. Loads are in bits a channel use."""

import math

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

# On the Gaussian channel: the load that needs no levels, the most in a level, the load over which
# the power grows e-fold, and the load of the level that spends a peak limit.
_EQUAL_LOAD, _LEVEL_LOAD, _E_FOLD_LOAD, _PEAK_LOAD = 0.37, 0.25, 0.53, 0.5


def fading(load: float) -> Levels:
    _, share, power = next((row for row in _FADING if load <= row[0]), _FADING[-1])
    return [(share, power), (1 - share, 1.0)] if share else []


def gaussian(load: float, *, k: int, limit: str, is_sparse: bool) -> Levels:
    # Longer words fail more alike, so chance sets fewer of them apart.
    load *= (k / 100) ** 0.15
    weakest = 0.35 if is_sparse else 0.3
    if limit == "mean":
        parts = _stairs(load, weakest)
    elif load > _PEAK_LOAD + 0.03:
        parts = _stairs(load - _PEAK_LOAD, 0.3)
        # The strongest must stand above the noise and all the others.
        parts.append((_PEAK_LOAD, 1.1 + 2.3 * sum(part * power for part, power in parts)))
    else:
        parts = [(load, 1.0)]
    shares = [round(part / load, 2) for part, _ in parts]
    shares[0] = round(1 - sum(shares[1:]), 2)
    return [(share, round(power, 2)) for share, (_, power) in zip(shares, parts, strict=True)]


def _stairs(load: float, weakest: float) -> Levels:
    """Each level's load and power. The weakest level takes the load ``weakest``."""
    if load <= _EQUAL_LOAD:
        return [(load, 1.0)]
    count = math.ceil((load - weakest) / _LEVEL_LOAD)
    part = (load - weakest) / count
    powers = (1.13 * math.exp((index + 0.5) * part / _E_FOLD_LOAD) for index in range(count))
    return [(weakest, 1.0), *((part, power) for power in powers)]
