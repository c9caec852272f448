"""``Rayleigh`` and ``Gaussian``."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from racfade import _checks, _core
from racfade.channels.fades import FadeControl, GammaPower, Load
from racfade.channels.in_the_core import InTheCore
from racfade.channels.protocol import BUILT_IN_NAMES, GREEDY_BOUNDS, title_of
from racfade.errors import InvalidInputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

ASYNCHRONOUS = BUILT_IN_NAMES[2]  # in a table

_CONVERSES = {"converse": "converse", "converse-blind": "converse_blind"}
_OF_THE_PAPER = {
    "tin": "tin",
    "shamai-bettesh": "shamai_bettesh",
    "replica": "replica",
    "aloha-fbl": "aloha_fbl",
    "aloha-fbl-tight": "aloha_fbl",
    "aloha-normal": "aloha_normal",
    "projection": "projection",
}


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

    @property
    def _name(self) -> str:
        return ASYNCHRONOUS if self.asynchronous else self.name

    @property
    def _title(self) -> str:
        name = "Rayleigh fading"
        return f"{name}, no beacon" if self.asynchronous else title_of(name, self.antennas)

    @property
    def _bounds(self) -> Mapping[str, str]:
        if self.asynchronous:
            return _CONVERSES
        return _CONVERSES | GREEDY_BOUNDS | (_OF_THE_PAPER if self.antennas == 1 else {})

    @property
    def _receiver(self) -> str:
        if self.asynchronous:
            return "delays"
        return "one-antenna" if self.antennas == 1 else "antennas"

    @property
    def _core(self) -> _core.Channel:
        if self.asynchronous:
            return _core.Channel.asynchronous()
        return _core.Channel.rayleigh(self.antennas)

    @property
    def _power(self) -> GammaPower:
        return GammaPower(self.antennas)

    @property
    def _has_gains(self) -> bool:
        return not self.asynchronous

    def _typical_powers(self, users: int) -> "NDArray[np.float64]":
        return self._power.typical()

    def _gains(self, rng: "np.random.Generator", users: int) -> "NDArray[np.complex128]":
        import numpy as np

        return rng.normal(0, math.sqrt(0.5), (users, 2 * self.antennas)).view(np.complex128)

    def _fade_control(self, chances: Iterable[float], load: Load) -> FadeControl:
        import numpy as np
        from scipy import special

        each = np.array(list(chances))
        # The power is Gamma(antennas). Checkpoints hold one antenna's levels to the last digit.
        levels = (
            -np.log1p(-each) if self.antennas == 1 else special.gammaincinv(self.antennas, each)
        )
        return FadeControl(tuple(levels.tolist()), math.fsum(each))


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

    @property
    def _title(self) -> str:
        return "Real Gaussian channel"

    @property
    def _bounds(self) -> Mapping[str, str]:
        own = {"converse": "gaussian_converse", "polyanskiy": "polyanskiy", "ngo": "ngo"}
        return own | GREEDY_BOUNDS

    @property
    def _receiver(self) -> str:
        return "gaussian"

    @property
    def _only_adds(self) -> bool:
        return True


PAPERS = Rayleigh()
