"""The channels. Each is a small frozen value, and the Rust core draws its gains and noise."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

from racfade import _checks, _core
from racfade.errors import InvalidInputError

_ASYNCHRONOUS = "rayleigh-asynchronous"  # in a table


@dataclass(frozen=True)
class FadeControl:
    """A control variate: how many of the ``levels`` a user's fading power is below."""

    levels: tuple[float, ...] = ()
    mean: float = 0.0


class Channel(ABC):
    """:class:`Rayleigh` or :class:`Gaussian`."""

    name: ClassVar[str]
    is_real: ClassVar[bool] = False
    antennas: int

    @property
    @abstractmethod
    def _family(self) -> str:
        """Its kind, as the registries of curves and schemes know it."""

    @property
    @abstractmethod
    def _core(self) -> _core.Channel: ...

    @abstractmethod
    def _fade_control(self, chances: Iterable[float]) -> FadeControl:
        """Levels that a user's power is below with these chances."""

    def codeword_energy(self, k: int, ebn0_db: float) -> float:
        """The most energy that a codeword may have, where one sample's noise has variance 1.

        >>> Rayleigh().codeword_energy(100, 10), Gaussian().codeword_energy(100, 10)
        (1000.0, 2000.0)
        """
        k = _checks.integer("k", k, 1, _checks.MAX_MESSAGE_BITS)
        return self._core.codeword_energy(k, _checks.real("ebn0_db", ebn0_db, -math.inf, math.inf))

    def _check_samples(self, count: int) -> None:
        """``count`` is of channel uses or of users, each of which has a number at each antenna."""
        if count * self.antennas > _checks.MAX_RECEIVED_SAMPLES:
            raise InvalidInputError(
                f"antennas: {self.antennas} of them, times n or the users, are past the "
                f"limit of {_checks.MAX_RECEIVED_SAMPLES} samples"
            )

    def _shape(self, n: int) -> tuple[int, ...]:
        """Of a received frame."""
        return (n,) if self.antennas == 1 else (n, self.antennas)

    def _columns(self) -> dict[str, str | int]:
        return {"channel": self.name, "antennas": self.antennas}


@dataclass(frozen=True)
class Rayleigh(Channel):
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

    def _columns(self) -> dict[str, str | int]:
        return super()._columns() | ({"channel": _ASYNCHRONOUS} if self.asynchronous else {})

    @property
    def _family(self) -> str:
        if self.asynchronous:
            return "asynchronous"
        return "rayleigh" if self.antennas == 1 else "antennas"

    @property
    def _core(self) -> _core.Channel:
        if self.asynchronous:
            return _core.Channel.asynchronous()
        return _core.Channel.rayleigh(self.antennas)

    def _fade_control(self, chances: Iterable[float]) -> FadeControl:
        import numpy as np
        from scipy import special

        each = np.array(list(chances))
        # The power is Gamma(antennas). Checkpoints hold one antenna's levels to the last digit.
        levels = (
            -np.log1p(-each) if self.antennas == 1 else special.gammaincinv(self.antennas, each)
        )
        return FadeControl(tuple(levels.tolist()), math.fsum(each))


@dataclass(frozen=True)
class Gaussian(Channel):
    """No fading: ``y = sum of x_i + z`` over ``n`` **real** channel uses, with N(0, 1) noise.

    N0 is then 2, so a codeword's energy is at most ``2 k Eb/N0``. These are the conventions of
    Y. Polyanskiy, "A perspective on massive random-access", 2017.

    >>> Gaussian() == Gaussian()
    True
    """

    name: ClassVar[str] = "gaussian"
    is_real: ClassVar[bool] = True

    @property
    def antennas(self) -> int:  # type: ignore[override]
        return 1

    @property
    def _family(self) -> str:
        return "gaussian"

    @property
    def _core(self) -> _core.Channel:
        return _core.Channel.gaussian()

    def _fade_control(self, chances: Iterable[float]) -> FadeControl:
        return FadeControl()


PAPERS = Rayleigh()
COLUMNS = ["channel", "antennas", "energy_limit"]
ENERGY_LIMITS = ("peak", "mean")


def checked(channel: object) -> Channel:
    if not isinstance(channel, Channel):
        raise InvalidInputError(
            f"channel: must be racfade.Rayleigh(...) or racfade.Gaussian(), got {channel!r}"
        )
    return channel


def named(name: str | None, antennas: int | None, asynchronous: bool = False) -> Channel:
    """As the flags and a table's columns give it."""
    names = Rayleigh.name, Gaussian.name, _ASYNCHRONOUS
    name = _checks.choice("channel", Rayleigh.name if name is None else name, names)
    if name != Gaussian.name:
        return Rayleigh(1 if antennas is None else antennas, asynchronous or name == _ASYNCHRONOUS)
    if asynchronous or antennas not in (None, 1):
        flag = "asynchronous" if asynchronous else "antennas"
        raise InvalidInputError(f"{flag}: applies only to the channel rayleigh")
    return Gaussian()
