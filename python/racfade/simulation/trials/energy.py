"""Holding codewords to the energy limit: each one, or their mean over a run."""

import math
from dataclasses import dataclass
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
_DEVIATIONS, _UNSEEN_SILENT_WORDS = 5.0, 14.0

FIELDS = ("energy", "energy_scatter")
"""A trial's totals of each codeword's share of the limit, and of the squares of its excess."""


def shares_of_the_limit(
    x: NDArray[np.complex128], channel: Channel, k: int, ebn0_db: float, rule: str
) -> NDArray[Any]:
    parts, limit = x.view(np.float64), channel.codeword_energy(k, ebn0_db)
    energies: NDArray[Any] = np.einsum("ij,ij->i", parts, parts)
    if not np.isfinite(most := energies.max()):
        raise InvalidInputError("scheme: encode returned NaN or infinity")
    if most > limit * (1 + SLACK if rule == "peak" else _MOST_SHARE):
        advice = '; for power levels, set energy_limit = "mean"' * (rule == "peak")
        raise InvalidInputError(
            f"scheme: encode returned a codeword of energy {most:.7g}, over the limit of "
            f"{'2 * ' * channel.is_real}k * Eb/N0 = {limit:.7g}{advice}"
        )
    return np.asarray(energies / limit)


def fields_of(shares: NDArray[Any]) -> dict[str, int]:
    totals = shares.sum(), np.square(shares - 1).sum()
    return {
        name: round(min(_UNIT * total, 2.0**62)) for name, total in zip(FIELDS, totals, strict=True)
    }


@dataclass(frozen=True)
class MeanEnergy:
    """Of so many ``words``, in units of the limit."""

    words: int
    total: float
    scatter: float

    @classmethod
    def from_fields(cls, words: int, totals: tuple[int, ...]) -> Self:
        return cls(words, *(total / _UNIT for total in totals))

    def with_more(self, shares: NDArray[Any]) -> Self:
        scatter = self.scatter + np.square(shares - 1).sum()
        return type(self)(self.words + len(shares), self.total + shares.sum(), scatter)

    @property
    def excess(self) -> float:
        return self.total - self.words * (1 + SLACK)

    def check(self) -> None:
        """Power levels are drawn at random, so only an excess beyond chance is refused."""
        if self.excess > _DEVIATIONS * math.sqrt(self.scatter) + _UNSEEN_SILENT_WORDS:
            raise InvalidInputError(
                f"scheme: the mean energy of {self.words} codewords is "
                f"{self.total / self.words:.4g} times the limit"
            )
