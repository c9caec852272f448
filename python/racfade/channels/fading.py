"""``Fading``: any law of gains that are constant over a frame."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import _core
from racfade._support import _checks
from racfade.channels import calling, sampling
from racfade.channels import states as user_states
from racfade.channels.facts import Facts
from racfade.channels.fades import FadeControl, Load
from racfade.channels.law import Law
from racfade.channels.media import Drawn, Medium, Paths
from racfade.channels.protocol import Channel
from racfade.channels.states import StateLaw, States
from racfade.errors import InvalidInputError


class Fading(Channel):
    """Quasi-static fading with your own law: ``y = sum of x_i h_i + z``, with CN(0, 1) noise.

    ``gains(rng, users)`` gives one frame's ``(users, antennas)`` complex gains, drawn from ``rng``.
    They may depend on one another, and are never normalised: Eb/N0 is what a user sends. Tables
    show ``name``, or else the function's. It has bounds, and every scheme runs on it.

    ``states(rng, users)`` gives a row for each user, such as its position, before the gains are
    drawn. ``gains``, a scheme's ``encode`` and a function of messages are passed the frame's
    ``states`` if they have a parameter of that name.

    >>> def line_of_sight(rng, users):
    ...     return np.exp(2j * np.pi * rng.random((users, 1)))
    >>> Fading(line_of_sight)
    Fading(line_of_sight, antennas=1)
    """

    states: StateLaw | None = None
    _given_states: StateLaw | None = None  # since a subclass may use the other name for itself

    def __init__(
        self,
        gains: Callable[..., ArrayLike],
        *,
        antennas: int = 1,
        name: str | None = None,
        states: StateLaw | None = None,
    ) -> None:
        if not callable(gains):
            raise InvalidInputError(
                f"gains: must be a function of (rng, users), got a {type(gains).__name__}"
            )
        if not isinstance(name, str | None):
            raise InvalidInputError(f"name: must be text, got {name!r}")
        if states is not None and not callable(states):
            raise InvalidInputError(
                f"states: must be a function of (rng, users), got a {type(states).__name__}"
            )
        if states is not None:
            self.states = self._given_states = states
        self.gains = gains
        self.antennas = _checks.integer("antennas", antennas, 1, _core.MAX_ANTENNAS)
        function = gains.func if isinstance(gains, partial) else gains
        own = getattr(function, "__name__", type(function).__name__)
        self.name = name or ("fading" if own == "<lambda>" else own)

    def __repr__(self) -> str:
        return f"Fading({self._label().name}, antennas={self.antennas})"

    def transmit(self, x: NDArray[Any], rng: np.random.Generator) -> NDArray[np.complex128]:
        y: NDArray[np.complex128] = np.asarray(x).T @ _law_of(self).draw(rng, len(x))
        return y

    def _state_law(self) -> StateLaw | None:
        return self._given_states or super()._state_law()

    def _facts(self) -> Facts:
        return Facts(antennas=self.antennas, steady_uses=math.inf, law=_law_of(self))

    def _medium(self) -> Medium:
        return _LawMedium(self)


def _law_of(channel: Fading) -> Law:
    name = channel._label().name
    if not hasattr(channel, "gains"):
        raise InvalidInputError(f"channel: {name} must call super().__init__(gains)")
    user_states.check_are_drawn(channel.gains, f"channel: {name}", channel._state_law())
    return Law(name, channel.gains, channel.antennas, state_law=channel._state_law())


class _LawMedium(Medium):
    def __init__(self, channel: Fading) -> None:
        self._channel, self._law = channel, _law_of(channel)
        self.has_states = self._law.takes_states or channel._given_states is not None
        self.suits_the_core = not self.has_states

    def draw(
        self,
        x: NDArray[np.complex128],
        rng: np.random.Generator,
        levels: Sequence[float] = (),
        *,
        keeps_paths: bool = False,
        states: States | None = None,
    ) -> Drawn:
        gains = self._law.draw(rng, len(x), states)
        deep_fades = np.less.outer(np.sum(np.abs(gains) ** 2, axis=1), levels).sum()
        return Drawn(calling.with_noise(x.T @ gains, rng), int(deep_fades), Paths(gains))

    def fade_control(self, chances: Iterable[float], load: Load) -> FadeControl:
        key = "control", id(self._channel), tuple(chances), load
        return sampling.shared(key, lambda: self._law.fade_control(key[2], load))

    def loss_db(self, n: int) -> float:
        return calling.loss_db(self._channel, 1)

    def try_out(self, users: int, n: int) -> None:
        self._law.try_out(users)
