"""The built-in channels."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from racfade import _checks, _core
from racfade.channels.block_fading import BlockFading
from racfade.channels.protocol import BUILT_IN_NAMES, Channel, FadeControl, Load, title_of
from racfade.errors import InvalidInputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_ASYNCHRONOUS = BUILT_IN_NAMES[2]  # in a table


class _InTheCore(Channel):
    """The Rust core turns N(0, 1) draws into the users' paths, and then into the noise."""

    _is_built_in: ClassVar[bool] = True

    def transmit(self, x: "NDArray[Any]", rng: "np.random.Generator") -> "NDArray[Any]":
        import numpy as np

        from racfade import _arrays

        words = _arrays.numeric_array("x", x, allow_complex=True)
        if words.ndim != 2 or not words.shape[1]:
            raise InvalidInputError(f"x: must have shape (users, n), got {words.shape}")
        normals = np.zeros(self._core.normals_needed(*words.shape))
        rng.standard_normal(out=normals[: self._core.normals_needed(len(words), 0)])
        return self._through(np.ascontiguousarray(words, complex), normals, ())[0]

    def _received(
        self, x: "NDArray[np.complex128]", rng: "np.random.Generator", levels: Sequence[float]
    ) -> "tuple[NDArray[Any], int]":
        return self._through(x, rng.standard_normal(self._core.normals_needed(*x.shape)), levels)

    def _through(
        self, x: "NDArray[np.complex128]", normals: "NDArray[np.float64]", levels: Sequence[float]
    ) -> "tuple[NDArray[Any], int]":
        rows, deep_fades = self._core.transmit(x, normals, levels)
        return rows.real.T if self.is_real else rows.T, deep_fades

    def _loss_db(self, n: int) -> float:
        return 0.0

    def _check_behaviour(self, users: int, n: int) -> None:
        """There is nothing to try."""


@dataclass(frozen=True)
class Rayleigh(_InTheCore):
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
        return _ASYNCHRONOUS if self.asynchronous else self.name

    @property
    def _title(self) -> str:
        name = "Rayleigh fading"
        return f"{name}, no beacon" if self.asynchronous else title_of(name, self.antennas)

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

    @property
    def _has_gains(self) -> bool:
        return not self.asynchronous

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
class Gaussian(_InTheCore):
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
    def _family(self) -> str:
        return "gaussian"


PAPERS = Rayleigh()


def named(name: str | None, antennas: int | None, asynchronous: bool = False) -> Channel:
    """As the flags and a table's columns give it."""
    name = _checks.choice("channel", Rayleigh.name if name is None else name, BUILT_IN_NAMES)
    if name == BlockFading.name and not asynchronous:
        return BlockFading(antennas=1 if antennas is None else antennas)
    if name not in (Gaussian.name, BlockFading.name):
        return Rayleigh(1 if antennas is None else antennas, asynchronous or name == _ASYNCHRONOUS)
    if asynchronous or antennas not in (None, 1):
        flag = "asynchronous" if asynchronous else "antennas"
        others = "" if asynchronous else f", and to {BlockFading.name}"
        raise InvalidInputError(f"{flag}: applies only to the channel rayleigh{others}")
    return Gaussian()
