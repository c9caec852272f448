"""``Rayleigh`` and ``Gaussian``."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from racfade import _core
from racfade._support import _checks
from racfade.channels.facts import Facts
from racfade.channels.in_the_core import InTheCore
from racfade.channels.labels import Label, title_of
from racfade.errors import InvalidInputError

ASYNCHRONOUS = "rayleigh-asynchronous"  # in a table


@dataclass(frozen=True)
class Rayleigh(InTheCore):
    """Quasi-static fading: ``y = sum of h_i x_i + z`` over ``n`` complex channel uses.

    The gains and the noise are CN(0, 1), and independent at each of the receiver's ``antennas``.
    ``y`` has shape ``(n, antennas)``, or ``(n,)`` for one antenna, which is the paper's channel. A
    codeword's energy is at most ``k * Eb/N0``: what the user sends, however many antennas hear it.

    With ``asynchronous=True``, for one antenna, there is no beacon: each codeword is rolled round
    the frame by its own delay, which is uniform, and known to neither its sender nor the receiver.

    >>> Rayleigh(antennas=50), Rayleigh(asynchronous=True)
    (Rayleigh(antennas=50), Rayleigh(asynchronous=True))
    """

    name: ClassVar[str] = "rayleigh"
    antennas: int = 1
    asynchronous: bool = False

    def __post_init__(self) -> None:
        antennas = _checks.integer("antennas", self.antennas, 1, _core.MAX_ANTENNAS)
        object.__setattr__(self, "antennas", antennas)
        object.__setattr__(self, "asynchronous", _checks.flag("asynchronous", self.asynchronous))
        if self.asynchronous and antennas > 1:
            raise InvalidInputError(f"asynchronous: is for one antenna, not {antennas}")

    def __repr__(self) -> str:
        shown = "asynchronous=True" if self.asynchronous else f"antennas={self.antennas}"
        return f"Rayleigh({shown})"

    def _facts(self) -> Facts:
        if self.asynchronous:
            return Facts(antennas=1, is_rayleigh=True, is_asynchronous=True)
        return Facts(antennas=self.antennas, is_rayleigh=True, steady_uses=math.inf)

    def _label(self) -> Label:
        if self.asynchronous:
            return Label(ASYNCHRONOUS, 1, "Rayleigh fading, no beacon")
        return Label(self.name, self.antennas, title_of("Rayleigh fading", self.antennas))


@dataclass(frozen=True)
class Gaussian(InTheCore):
    """No fading: ``y = sum of x_i + z`` over ``n`` **real** channel uses, with N(0, 1) noise.

    N0 is then 2, so a codeword's energy is at most ``2 k Eb/N0``. These are the conventions of
    Y. Polyanskiy, "A perspective on massive random-access", 2017.

    >>> Gaussian() == Gaussian()
    True
    """

    name: ClassVar[str] = "gaussian"
    is_real: ClassVar[bool] = True

    def _facts(self) -> Facts:
        return Facts(antennas=1, is_real=True, has_no_fading=True)

    def _label(self) -> Label:
        return replace(super()._label(), title="Real Gaussian channel")


PAPERS = Rayleigh()


def plain_channels(facts: Facts) -> list[InTheCore]:
    """Those with constant gains and as many antennas, the nearest first."""
    fading = Rayleigh(facts.antennas)
    if facts.antennas > 1:
        return [fading]
    return [Gaussian(), fading] if facts.is_real else [fading, Gaussian()]
