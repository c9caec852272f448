"""What a channel offers. The rest of the package asks for these things, and never for its class."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

from racfade import _checks, _core
from racfade._settings import Values
from racfade.channels.fades import FadeControl, Load, PowerLaw
from racfade.errors import InvalidInputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from racfade.channels.law import Law

COLUMNS = ["channel", "antennas", "energy_limit"]
ENERGY_LIMITS = ("peak", "mean")
# The others are not, so that a user's class Multipath keeps the name that its checkpoints have.
_TAKEN_IN_ANY_CASE = ("rayleigh", "gaussian", "rayleigh-asynchronous")
BUILT_IN_NAMES = (*_TAKEN_IN_ANY_CASE, "block-fading", "multipath")
GREEDY_BOUNDS = {"greedy": "greedy.bound", "greedy-list": "greedy.bound"}


class Channel:
    """What happens to the codewords on their way. Subclass it for a channel of your own.

    Write :meth:`transmit`, and set ``antennas`` if there are several. racfade adds the noise, which
    is CN(0, 1), or N(0, 1) if ``is_real`` is true. Tables show its ``name``, or else its class. For
    gains that are constant over a frame, use :class:`Fading`, which has bounds too.

    >>> import numpy as np
    >>> class Echo(Channel):
    ...     def transmit(self, x, rng):
    ...         return np.convolve(x.sum(axis=0), [0.8, 0.6])[:, None]
    >>> Echo().transmit(np.ones((2, 3)), np.random.default_rng(0)).shape
    (4, 1)
    """

    antennas: int = 1
    is_real: ClassVar[bool] = False
    _is_built_in: ClassVar[bool] = False

    def transmit(self, x: "NDArray[Any]", rng: "np.random.Generator") -> "ArrayLike":
        """Maps ``(users, n)`` codewords to the ``(samples, antennas)`` frame, with no noise.

        Draw all that is random from ``rng``.
        """
        raise NotImplementedError

    def codeword_energy(self, k: int, ebn0_db: float) -> float:
        """The most energy that a codeword may have, where one sample's noise has variance 1.

        >>> from racfade import Gaussian, Rayleigh
        >>> Rayleigh().codeword_energy(100, 10), Gaussian().codeword_energy(100, 10)
        (1000.0, 2000.0)
        """
        k = _checks.integer("k", k, 1, _checks.MAX_MESSAGE_BITS)
        return self._core.codeword_energy(k, _checks.real("ebn0_db", ebn0_db, -math.inf, math.inf))

    def __repr__(self) -> str:
        return self._name

    @property
    def _name(self) -> str:
        """In a table. That of a user's channel never passes for one of ours."""
        name = getattr(self, "name", None)
        name = name if isinstance(name, str) and name.strip() else type(self).__name__
        is_taken = name in BUILT_IN_NAMES or name.casefold() in _TAKEN_IN_ANY_CASE
        return f"{name} (own)" if is_taken and not self._is_built_in else name

    @property
    def _title(self) -> str:
        """For a picture."""
        return title_of(self._name, self.antennas)

    @property
    def _own_code(self) -> Self | None:
        """Itself, if a user wrote it. A checkpoint must then key it, and a worker be sent it."""
        return None if self._is_built_in else self

    @property
    def _bounds(self) -> Mapping[str, str]:
        """The curves that hold on it, each with the module of ``bounds`` that computes it."""
        return {}

    @property
    def _receiver(self) -> str | None:
        """Which of the receivers of ``spread`` can decode it, if any."""
        return None

    @property
    def _law(self) -> "Law | None":
        """Its gains, if the Rust core cannot draw them, and must be handed them."""
        return None

    @property
    def _core(self) -> _core.Channel:
        """With the same noise and antennas, if it is not the same channel."""
        return _core.Channel.gaussian() if self.is_real else _core.Channel.rayleigh(self.antennas)

    def _received(
        self, x: "NDArray[np.complex128]", rng: "np.random.Generator", levels: Sequence[float]
    ) -> "tuple[NDArray[Any], int]":
        """The ``(samples, antennas)`` frame with its noise, and the deep fades at these levels."""
        from racfade.channels import calling

        return calling.with_noise(calling.transmitted(self, x, rng), rng), 0

    def _fade_control(self, chances: Iterable[float], load: Load) -> FadeControl:
        """Levels that a user's power is below with these chances."""
        return FadeControl()

    def _loss_db(self, n: int) -> float:
        """A round figure for its path loss; 0 if that is so mild that the usual energies serve."""
        from racfade.channels import calling

        return calling.loss_db(self, n)

    def _energies_db(self, n: int) -> tuple[float, float]:
        return energies_db(self._loss_db(n))

    def _without_its_loss(self) -> Self:
        """Only a law has bounds and receivers of ours, which need this."""
        return self

    @property
    def _has_gains(self) -> bool:
        """Whether a gain for each user and antenna is all that it does to the codewords."""
        return False

    @property
    def _only_adds(self) -> bool:
        """Whether the receiver hears the plain sum of the codewords, and noise."""
        return False

    @property
    def _steady_uses(self) -> float:
        """For how many channel uses running it is only such gains; 0 if it never is."""
        return math.inf if self._has_gains else 0

    @property
    def _reach(self) -> int:
        """The most symbols by which an echo can be late."""
        return 0

    def _most_turns(self, n: int) -> float:
        """By which a frequency offset can turn a user's phase in ``n`` symbols."""
        return 0.0

    @property
    def _power(self) -> PowerLaw:
        """The law of a user's power over all antennas, if it offers the module ``converse``."""
        raise NotImplementedError

    def _gains(self, rng: "np.random.Generator", users: int) -> "NDArray[np.complex128]":
        """If it has them: those that :meth:`_received` would draw from this generator."""
        raise NotImplementedError

    def _typical_powers(self, users: int) -> "Sequence[float] | NDArray[np.float64]":
        """What a design may know: some users' mean powers at an antenna, or 1 if all are alike."""
        return [1.0]

    @property
    def _own_settings(self) -> Values:
        """Those that are not the usual ones, and that no column of a table shows."""
        return {}

    @property
    def _facts_for_a_design(self) -> Mapping[str, float | Sequence[float]]:
        """For a scheme in MATLAB, which cannot read its attributes."""
        return {}

    def _check_behaviour(self, users: int, n: int) -> None:
        """Tries a user's channel out, before any work."""
        from racfade.channels import calling

        calling.try_out(self, users, n)

    def _check_samples(self, count: int) -> None:
        """``count`` is of channel uses or of users, each of which has a number at each antenna."""
        _checks.received_samples(count, self.antennas)

    def _shape(self, n: int) -> tuple[int, ...]:
        """Of a received frame."""
        return (n,) if self.antennas == 1 else (n, self.antennas)

    def _columns(self) -> dict[str, str | int]:
        return {"channel": self._name, "antennas": int(self.antennas)}


def energies_db(loss_db: float) -> tuple[float, float]:
    """The least and the most Eb/N0 that may be given, with this path loss."""
    least, most = _checks.EBN0_DB_RANGE
    return least + min(loss_db, 0), most + max(loss_db, 0)


def title_of(name: str, antennas: int) -> str:
    return f"{name}, {'one antenna' if antennas == 1 else f'{antennas} antennas'}"


def checked(channel: object) -> Channel:
    if isinstance(channel, type) and issubclass(channel, Channel):
        raise InvalidInputError(f"channel: is a class; write {channel.__name__}()")
    if not isinstance(channel, Channel):
        raise InvalidInputError(
            "channel: must be racfade.Rayleigh(...), racfade.Gaussian(), racfade.Fading(gains), or "
            f"of a subclass of racfade.Channel, got {channel!r}"
        )
    kind = type(channel)
    ours: Any = next(
        each for each in kind.__mro__ if each.__module__.startswith("racfade.channels.")
    )
    is_replaced = kind.transmit is not ours.transmit
    if ours is Channel and not is_replaced:
        raise InvalidInputError(f"channel: {kind.__name__} lacks transmit(self, x, rng)")
    if ours is not Channel and is_replaced:
        raise InvalidInputError(
            f"channel: {kind.__name__} replaces the transmit of {ours.__name__}, whose bounds "
            "would then be wrong; subclass racfade.Channel"
        )
    _checks.integer("channel: antennas", channel.antennas, 1, _core.MAX_ANTENNAS)
    return channel
