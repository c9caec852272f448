"""``Channel``, and the ways to look at one: its facts, its medium, its states and its label.

They are functions and not members, since a user's subclass may have a member of any name.
"""

import math
from typing import TYPE_CHECKING, Any, ClassVar

from racfade import _core
from racfade._support import _checks
from racfade.channels.facts import Facts
from racfade.channels.labels import Label, title_of
from racfade.errors import InvalidInputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from racfade.channels.media import Medium
    from racfade.channels.states import StateLaw

ENERGY_LIMITS = ("peak", "mean")
# A user's channel of such a name is marked. No more are, since checkpoints hold the names.
_TAKEN_IN_ANY_CASE = ("rayleigh", "gaussian", "rayleigh-asynchronous")
_TAKEN = (*_TAKEN_IN_ANY_CASE, "block-fading", "multipath")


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

    def draw_states(self, rng: "np.random.Generator", users: int) -> "ArrayLike":
        """Write this to give each user a state, such as its position: an array with a row for each.

        ``transmit``, a scheme's ``encode`` and a function of messages are passed the frame's
        ``states`` if they have a parameter of that name. It is called only if one of them has.
        """
        raise NotImplementedError

    def codeword_energy(self, k: int, ebn0_db: float) -> float:
        """The most energy that a codeword may have, where one sample's noise has variance 1.

        >>> from racfade import Gaussian, Rayleigh
        >>> Rayleigh().codeword_energy(100, 10), Gaussian().codeword_energy(100, 10)
        (1000.0, 2000.0)
        """
        k = _checks.integer("k", k, 1, _checks.MAX_MESSAGE_BITS)
        ebn0_db = _checks.real("ebn0_db", ebn0_db, -math.inf, math.inf)
        return _core.codeword_energy(bool(self.is_real), k, ebn0_db)

    def __repr__(self) -> str:
        return self._label().name

    def _facts(self) -> Facts:
        return Facts(antennas=self.antennas, is_real=bool(self.is_real))

    def _medium(self) -> "Medium":
        from racfade.channels.media import ByTransmit

        return ByTransmit(self)

    def _state_law(self) -> "StateLaw | None":
        is_written = type(self).draw_states is not Channel.draw_states and is_own(self)
        return self.draw_states if is_written and callable(self.draw_states) else None

    def _label(self) -> Label:
        name = getattr(self, "name", None)
        name = name if isinstance(name, str) and name.strip() else type(self).__name__
        if is_own(self) and (name in _TAKEN or name.casefold() in _TAKEN_IN_ANY_CASE):
            name += " (own)"
        return Label(name, self.antennas, title_of(name, self.antennas))


def facts_of(channel: Channel) -> Facts:
    """What a design or a bound may know of a channel.

    >>> from racfade import BlockFading, Multipath
    >>> facts_of(BlockFading(block=50)).steady_uses, facts_of(Multipath()).reach
    (50, 25)
    """
    return channel._facts()


def medium_of(channel: Channel) -> "Medium":
    return channel._medium()


def state_law_of(channel: Channel) -> "StateLaw | None":
    return channel._state_law()


def label_of(channel: Channel) -> Label:
    return channel._label()


def is_own(channel: Channel) -> bool:
    """Whether a user wrote it. A checkpoint must then key it, and a worker be sent it."""
    return not channel._is_built_in


def same(first: Channel, second: Channel) -> bool:
    """A user's may have been made twice, or loaded twice."""
    if first._is_built_in or second._is_built_in:
        return first._is_built_in and second._is_built_in and first == second
    from racfade._support._fingerprint import are_alike

    return are_alike(first, second)


def loss_db(channel: Channel, n: int) -> float:
    return medium_of(channel).loss_db(n)


def lifted_facts(channel: Channel) -> Facts:
    """Without a law's path loss, by which the energy must then be lowered."""
    facts = facts_of(channel)
    return facts if facts.law is None else facts.lifted_by(loss_db(channel, 1))


def energies_db(loss_db: float) -> tuple[float, float]:
    """The least and the most Eb/N0 that may be given, with this path loss."""
    least, most = _checks.EBN0_DB_RANGE
    return least + min(loss_db, 0), most + max(loss_db, 0)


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
