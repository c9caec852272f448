"""Additive counts over trials."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

FIELDS = ("missed", "false_alarms", "fold_lost", "overfull", "deep_fades")
Outcomes = NDArray[np.uint64]
"""A row of ``FIELDS`` for each trial. The Rust core's ``Outcome`` defines them."""

Weights = tuple[int, int, int, int, int]
"""A quantity, as a combination of the ``FIELDS``."""
MISSED: Weights = (1, 0, 0, 0, 0)
FALSE_ALARMS: Weights = (0, 1, 0, 0, 0)
DEEP_FADES: Weights = (0, 0, 0, 0, 1)

PAIRS = list(combinations_with_replacement(range(len(FIELDS)), 2))


def fold_loss(ka: int) -> Weights:
    """Users lost by the paper's T-fold bound, where a slot's overlong list loses all ``ka``."""
    return (0, 0, 1, ka, 0)


@dataclass(frozen=True)
class Counts:
    """Exact sums of the ``FIELDS`` over trials, and of the products of their ``PAIRS``."""

    trials: int = 0
    sums: tuple[int, ...] = (0,) * len(FIELDS)
    products: tuple[int, ...] = (0,) * len(PAIRS)

    @classmethod
    def of(cls, outcomes: Outcomes) -> "Counts":
        may_overflow = len(outcomes) * int(outcomes.max(initial=0)) ** 2 >= 2**64
        values = outcomes.astype(object) if may_overflow else outcomes
        gram = (values.T @ values).tolist()
        sums = tuple(values.sum(axis=0).tolist())
        return cls(len(values), sums, tuple(gram[i][j] for i, j in PAIRS))

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.trials + other.trials,
            tuple(map(int.__add__, self.sums, other.sums)),
            tuple(map(int.__add__, self.products, other.products)),
        )

    def total(self, quantity: Weights) -> int:
        return sum(map(int.__mul__, quantity, self.sums))

    def total_product(self, a: Weights, b: Weights) -> int:
        return sum(
            (a[i] * b[j] + (a[j] * b[i] if i != j else 0)) * product
            for (i, j), product in zip(PAIRS, self.products, strict=True)
        )

    def scatter(self, a: Weights, b: Weights) -> float:
        """The sum of the products of two quantities' deviations from their means."""
        return (
            self.total_product(a, b) * self.trials - self.total(a) * self.total(b)
        ) / self.trials
