"""Quick guesses that tell a search where to run its frames. No interval rests on them."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from racfade.simulation.estimates.interval import SURE, Sample

_ORDINARY_FALL = math.log(10) / 10  # for each dB, of a rate inversely proportional to the energy


def hint(sample: Sample, users: float, target: float) -> float:
    """As :meth:`Sample.evidence`, were its ``users`` as independent as its scatter allows."""
    share, wanted = min(sample.mean / sample.worst, 1.0), min(target / sample.worst, 1 - 1e-9)
    draws = users * sample.worst
    if sample.variance and 0 < share < 1:
        draws = min(draws, share * (1 - share) * sample.worst**2 / sample.variance)
    nats = draws * special.rel_entr([share, 1 - share], [wanted, 1 - wanted]).sum()
    return math.copysign(nats, share - wanted)


def frames_needed(like: Sample, frames: int, target: float, radius: float, fall: float) -> float:
    """To prove both ends at this ``radius``, if frames scatter as the ``frames`` in ``like`` do.

    It is Bernstein's approximation to the rule, for a curve of at least the ordinary ``fall``.
    """
    gap = -target * math.expm1(-max(fall, _ORDINARY_FALL) * radius)
    risk = max(like.risk_above(target), target) * frames / max(like.units, 1)
    return SURE * (risk / gap + 4 * like.variance * frames / gap**2)


def fitted_crossing(
    samples: Mapping[float, Sample], users: Mapping[float, float], target: float
) -> tuple[float, float]:
    """Where a logistic curve through the samples falls to the target, and its fall for each dB.

    A curve that does not fall crosses at an infinite energy, on the side that its level suggests.
    """
    worst = max(2 * target, *(each.worst for each in samples.values()))
    energies, weights = np.array(list(samples)), np.array([users[db] for db in samples], float)
    means = np.array([each.mean for each in samples.values()])
    # Half a user at the target keeps the slope finite where all or none are lost.
    shares = (weights * means + target / 2) / (weights + 0.5) / worst
    level, middle = np.average(shares, weights=weights), np.average(energies, weights=weights)
    design = np.column_stack([np.ones(len(samples)), energies - middle])
    line = np.array([special.logit(level), 0.0])
    for _ in range(40):  # Newton's method on the likelihood, in short steps
        fitted = special.expit(design @ line)
        curvature = (design.T * weights * fitted * (1 - fitted)) @ design + 1e-12 * np.eye(2)
        step = np.linalg.solve(curvature, design.T @ (weights * (shares - fitted)))
        change = np.abs(design @ step).max()
        line += step / max(change / 3, 1)
        if change < 1e-4:
            break
    if line[1] > -1e-9:
        return math.copysign(math.inf, level - target / worst), 0.0
    return float(middle + (special.logit(target / worst) - line[0]) / line[1]), float(-line[1])
