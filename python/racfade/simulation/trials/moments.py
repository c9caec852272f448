"""Exact sums of the numbers that diagnoses give, which add up alike in any order."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple


class Moments(NamedTuple):
    frames: int = 0  # that gave the number
    total: Fraction = Fraction()
    squares: Fraction = Fraction()

    @property
    def mean(self) -> float:
        return float(self.total / self.frames)

    @property
    def variance_of_the_mean(self) -> float:
        """It needs two frames."""
        scatter = self.squares - self.total**2 / self.frames
        return float(scatter / (self.frames * (self.frames - 1)))


def of(diagnosis: Mapping[str, float]) -> dict[str, Moments]:
    return {name: Moments(1, Fraction(x), Fraction(x) ** 2) for name, x in diagnosis.items()}


def merged(parts: Iterable[Mapping[str, Moments]]) -> dict[str, Moments]:
    """The names stay in the order in which they first came."""
    sums: dict[str, Moments] = {}
    for part in parts:
        for name, new in part.items():
            old = sums.get(name, Moments())
            sums[name] = Moments(
                old.frames + new.frames, old.total + new.total, old.squares + new.squares
            )
    return sums
