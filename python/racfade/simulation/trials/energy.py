"""Holding codewords to the energy limit: each one, or their mean over a run."""

import math
import operator
from dataclasses import astuple, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from racfade.channels import Channel
from racfade.errors import InvalidInputError

# Room for the rounding of a codeword that was scaled in single precision: 0.00004 dB.
SLACK = 1e-5
_UNIT = 2**24
_MOST_SHARE = 1e4
# A fair scheme's mean passes but for a chance near one in a million: so many deviations, and so
# many silent codewords that the run may not have met.
_REFUSED = 5.0, 14.0
# The same for a note, which it gets about once in a thousand runs.
_NOTED = 3.0, 6.6

_THRIFTY = 0.7  # of the limit: a scheme that spends less has probably mistaken it

FIELDS = ("energy", "energy_scatter", "energy_words")
"""A trial's totals of each codeword's share of the limit and of its squared excess; their count."""


def shares_of_the_limit(
    x: NDArray[np.complex128], channel: Channel, k: int, ebn0_db: float, rule: str
) -> NDArray[Any]:
    parts, limit = x.view(np.float64), channel.codeword_energy(k, ebn0_db)
    energies: NDArray[Any] = np.einsum("ij,ij->i", parts, parts)
    if not np.isfinite(most := energies.max()):
        raise InvalidInputError("scheme: encode returned NaN or infinity")
    if most > limit * (1 + SLACK if rule == "peak" else _MOST_SHARE):
        advice = '; for power levels, set energy_limit = "mean"' if rule == "peak" else ""
        formula = "2 * k * Eb/N0" if channel.is_real else "k * Eb/N0"
        raise InvalidInputError(
            f"scheme: encode returned a codeword of energy {most:.7g}, over the limit of "
            f"{formula} = {limit:.7g}{advice}"
        )
    return np.asarray(energies / limit)


def _totals(shares: NDArray[Any], are_tied: bool) -> tuple[float, float, int]:
    """Words that may depend on each other stray from the limit as one."""
    excess = (shares - 1).sum() if are_tied else shares - 1
    return shares.sum(), np.square(excess).sum(), len(shares)


def fields_of(shares: NDArray[Any], *, are_tied: bool = False) -> dict[str, int]:
    totals = _totals(shares, are_tied)
    return {
        name: round(min(_UNIT * total, 2.0**62)) for name, total in zip(FIELDS, totals, strict=True)
    }


@dataclass(frozen=True)
class MeanEnergy:
    """Of so many ``words``, in units of the limit."""

    words: int = 0
    total: float = 0.0
    scatter: float = 0.0
    measured: float = 0.0  # of the words, those known to be in the totals

    @classmethod
    def from_fields(cls, words: int, totals: tuple[int, ...]) -> Self:
        return cls(words, *(total / _UNIT for total in totals))

    @classmethod
    def of(cls, shares: NDArray[Any], *, are_tied: bool = False) -> Self:
        return cls(len(shares), *_totals(shares, are_tied))

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(operator.add, astuple(self), astuple(other)))

    def share(self, energy_limit: object) -> float | None:
        """The mean, for a table. Under the peak limit, older records have not measured it."""
        if energy_limit != "mean" or not (self.total or self.scatter):
            return None
        return round(self.total / self.words, 6)

    @property
    def excess(self) -> float:
        return self.total - self.words * (1 + SLACK)

    def _is_over(self, deviations: float, unseen_silent_words: float) -> bool:
        """Power levels are drawn at random, so only an excess beyond chance counts."""
        return self.excess > deviations * math.sqrt(self.scatter) + unseen_silent_words

    def _finding(self) -> str:
        share = self.total / self.words
        return f"the mean energy of {self.words} codewords is {share:.4g} times the limit"

    def check(self) -> None:
        if self._is_over(*_REFUSED):
            raise InvalidInputError(f"scheme: {self._finding()}")

    @property
    def _is_thrifty(self) -> bool:
        if not self.measured:
            return False
        about_the_mean = self.scatter - (self.measured - self.total) ** 2 / self.measured
        return self.total + 3 * math.sqrt(max(about_the_mean, 0)) + 1 < _THRIFTY * self.measured

    @property
    def note(self) -> str | None:
        if self._is_thrifty:
            return (
                f"its codewords spend only {self.total / self.measured:.2g} of the energy allowed"
            )
        if not self._is_over(*_NOTED):
            return None
        over_db = 10 * math.log10(self.total / self.words)
        return f"{self._finding()}, beyond chance: the true Eb/N0 is {over_db:.2g} dB higher"
