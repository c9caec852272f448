"""``Fading``: any law of gains that are constant over a frame."""

import copy
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import _checks, _core
from racfade.channels import calling, sampling
from racfade.channels.fades import FadeControl, Load
from racfade.channels.law import Law
from racfade.channels.protocol import GREEDY_BOUNDS, Channel
from racfade.errors import InvalidInputError

_USERS_FOR_A_DESIGN = 1e4


class Fading(Channel):
    """Quasi-static fading with your own law: ``y = sum of x_i h_i + z``, with CN(0, 1) noise.

    ``gains(rng, users)`` gives one frame's ``(users, antennas)`` complex gains, drawn from ``rng``.
    They may depend on one another, and are never normalised: Eb/N0 is what a user sends. Tables
    show ``name``, or else the function's. It has bounds, and every scheme runs on it.

    >>> def line_of_sight(rng, users):
    ...     return np.exp(2j * np.pi * rng.random((users, 1)))
    >>> Fading(line_of_sight)
    Fading(line_of_sight, antennas=1)
    """

    _lift_db = 0.0  # by which its gains are raised

    def __init__(
        self,
        gains: Callable[[np.random.Generator, int], ArrayLike],
        *,
        antennas: int = 1,
        name: str | None = None,
    ) -> None:
        if not callable(gains):
            raise InvalidInputError(
                f"gains: must be a function of (rng, users), got a {type(gains).__name__}"
            )
        if not isinstance(name, str | None):
            raise InvalidInputError(f"name: must be text, got {name!r}")
        self.gains = gains
        self.antennas = _checks.integer("antennas", antennas, 1, _core.MAX_ANTENNAS)
        function = gains.func if isinstance(gains, partial) else gains
        own = getattr(function, "__name__", type(function).__name__)
        self.name = name or ("fading" if own == "<lambda>" else own)

    def __repr__(self) -> str:
        return f"Fading({self._name}, antennas={self.antennas})"

    def transmit(self, x: NDArray[Any], rng: np.random.Generator) -> NDArray[np.complex128]:
        y: NDArray[np.complex128] = np.asarray(x).T @ self._law.draw(rng, len(x))
        return y

    @property
    def _law(self) -> Law:
        if not hasattr(self, "gains"):
            raise InvalidInputError(f"channel: {self._name} must call super().__init__(gains)")
        return Law(self._name, self.gains, self.antennas, self._lift_db)

    @property
    def _bounds(self) -> Mapping[str, str]:
        return {"converse": "law_converse"} | GREEDY_BOUNDS

    @property
    def _receiver(self) -> str:
        return "one-antenna" if self.antennas == 1 else "antennas"

    def _loss_db(self, n: int = 1) -> float:
        return super()._loss_db(1)

    def _without_its_loss(self) -> Self:
        """For the bounds and our receivers, which are made for gains of the order of 1."""
        if not (loss_db := self._loss_db()):
            return self
        lifted = copy.copy(self)
        lifted._lift_db += loss_db
        return lifted

    @property
    def _has_gains(self) -> bool:
        return True

    def _gains(self, rng: np.random.Generator, users: int) -> NDArray[np.complex128]:
        return self._law.draw(rng, users)

    def _typical_powers(self, users: int) -> NDArray[np.float64]:
        sample = self._law.powers(Load(users), _USERS_FOR_A_DESIGN, is_limited=False)
        return sample.values / self.antennas

    def _received(
        self, x: NDArray[np.complex128], rng: np.random.Generator, levels: Sequence[float]
    ) -> tuple[NDArray[Any], int]:
        gains = self._law.draw(rng, len(x))
        powers = np.sum(np.abs(gains) ** 2, axis=1)
        return calling.with_noise(x.T @ gains, rng), int(np.less.outer(powers, levels).sum())

    def _fade_control(self, chances: Iterable[float], load: Load) -> FadeControl:
        key = "control", id(self), tuple(chances), load
        return sampling.shared(key, lambda: self._law.fade_control(key[2], load))

    def _check_behaviour(self, users: int, n: int) -> None:
        draw = partial(self._law.draw, users=max(users, 1))
        first, others = calling.repeated(self._name, draw), calling.on_seeds(draw, *range(1, 9))
        if (first != first[0]).any() and all((first == each).all() for each in others):
            warnings.warn(
                f"{self._name} gives the same gains in every frame; if they should be random, draw "
                "them from the rng that it is passed, and do not seed it",
                RuntimeWarning,
                stacklevel=2,
            )
