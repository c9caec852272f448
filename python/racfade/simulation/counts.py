"""Additive counts over trials, and the intervals that follow from them."""

import math
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

Outcomes = NDArray[np.uint64]
"""A row for each trial: missed users, false alarms, and the T-fold bound's penalty."""


@dataclass(frozen=True)
class Counts:
    trials: int = 0
    missed: int = 0
    missed_squared: int = 0
    false_alarms: int = 0
    fold_penalty: int = 0
    fold_penalty_squared: int = 0

    @classmethod
    def of(cls, outcomes: Outcomes) -> "Counts":
        # As Python integers, which cannot overflow.
        missed, false_alarms, penalty = outcomes.astype(object).T
        sums = (missed, missed**2, false_alarms, penalty, penalty**2)
        return cls(len(outcomes), *(int(values.sum()) for values in sums))

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


def rate_interval(total: int, squares: int, trials: int, users: int) -> tuple[float, float, float]:
    """The share of users lost, with its 95% interval, from the sums of a count and its square.

    The trial is the independent sample, since users of a slot fail together. This is Wilson's
    interval at the effective sample size: the number of independent users that would give the
    variance seen between trials.
    """
    sent = trials * users
    if total >= sent or total == 0 or trials == 1:
        # Nothing shows how errors cluster, so assume the worst: whole trials fail.
        effective, quantile = float(trials), float(special.ndtri(0.975))
    else:
        between = (squares * trials - total**2) / (trials * (trials - 1))
        binomial = total * (sent - total) / (sent * trials)
        effective = sent / max(between / binomial, 1.0)
        quantile = float(special.stdtrit(trials - 1, 0.975))
    rate = min(total / sent, 1.0)
    pull = quantile**2 / effective
    half = math.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
    upper = rate + pull / 2 + half
    # The lower root from the product of the roots, which is exactly 0 at no errors.
    return rate, min(rate**2 / upper, rate), max(min(upper / (1 + pull), 1.0), rate)
