"""``Fading``: any law of gains that are constant over a frame."""

import copy
import math
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade import _checks, _core
from racfade.channels import calling, sampling
from racfade.channels.protocol import Channel, FadeControl, Load
from racfade.errors import InvalidInputError
from racfade.own_code.calling import GLOBAL_GENERATORS, call

LARGEST_GAIN = 1e6
_FRAMES, _MOST_GAINS = (200, 60_000), 2e7  # of a sample of the law
_USERS_FOR_A_CONTROL = 1e6
_USERS_FOR_A_DESIGN = 1e4
_SLOW_SECONDS = 0.02  # for a frame
_SAMPLE, _FRAME = 101, 102  # streams


@dataclass(frozen=True)
class Powers:
    """A sample of a law: each user's power over all antennas, and the frame that it was in."""

    values: NDArray[np.float64]
    frame_of: NDArray[np.intp]
    frames: int

    @cached_property
    def ordered(self) -> NDArray[np.float64]:
        return np.sort(self.values)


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
        y: NDArray[np.complex128] = np.asarray(x).T @ self._draw(rng, len(x))
        return y

    @property
    def _family(self) -> str:
        return "law" if self.antennas == 1 else "law-antennas"

    def _draw(self, rng: np.random.Generator, users: int) -> NDArray[np.complex128]:
        if not users:
            return np.zeros((0, self.antennas), complex)
        # An object that is called may keep its draws, and the scheme holds the channel.
        result = call(self._name, copy.copy(self.gains), rng, users, blamed="channel")
        found = calling.columns(self._name, result, users, self.antennas, LARGEST_GAIN)
        return np.array(found, np.complex128, order="C") * 10 ** (self._lift_db / 20)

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
        return self._draw(rng, users)

    def _typical_powers(self, users: int) -> NDArray[np.float64]:
        sample = self._powers(Load(users), _USERS_FOR_A_DESIGN, is_limited=False)
        return sample.values / self.antennas

    def _is_slow(self, users: int) -> bool:
        """Whether the thousands of frames that a sampled bound needs would take minutes."""

        def seconds(rng: np.random.Generator) -> Any:
            started = time.monotonic()
            self._draw(rng, users)
            return time.monotonic() - started

        return bool(np.min(calling.on_seeds(seconds, 0, 1, 2)) > _SLOW_SECONDS)

    def _frame(self, seed: int, index: int, users: int) -> NDArray[np.complex128]:
        """The gains of a numbered frame. Call it while the global generators are borrowed."""
        with GLOBAL_GENERATORS.seeded((seed, index, _FRAME), None):
            return self._draw(np.random.default_rng([seed, index, _FRAME]), users)

    def _powers(self, load: Load, users: float, *, is_limited: bool = True) -> Powers:
        """Of about so many ``users``; if ``is_limited``, only as far as that is quick."""
        self._check_samples(load.users)
        frames = min(users, _MOST_GAINS / self.antennas) / load.users
        frames = math.ceil(min(max(frames, _FRAMES[0]), _FRAMES[1]))
        rng = np.random.default_rng([load.seed, 0, _SAMPLE])
        counts = rng.poisson(load.users, frames) if load.is_poisson else np.full(frames, load.users)
        parts = []
        with GLOBAL_GENERATORS.aside((load.seed, _SAMPLE)):
            for index in sampling.frames_in_time(self._name, frames, is_limited=is_limited):
                gains = self._draw(rng, int(counts[index])).view(np.float64)
                parts.append(np.einsum("ua,ua->u", gains, gains))
        frame_of = np.repeat(np.arange(len(parts)), counts[: len(parts)])
        return Powers(np.concatenate(parts), frame_of, len(parts))

    def _received(
        self, x: NDArray[np.complex128], rng: np.random.Generator, levels: Sequence[float]
    ) -> tuple[NDArray[Any], int]:
        gains = self._draw(rng, len(x))
        powers = np.sum(np.abs(gains) ** 2, axis=1)
        return calling.with_noise(x.T @ gains, rng), int(np.less.outer(powers, levels).sum())

    def _fade_control(self, chances: Iterable[float], load: Load) -> FadeControl:
        key = "control", id(self), tuple(chances), load
        return sampling.shared(key, lambda: self._control_from_a_sample(key[2], load))

    def _control_from_a_sample(self, chances: Iterable[float], load: Load) -> FadeControl:
        sample = self._powers(load, _USERS_FOR_A_CONTROL)
        if not len(sample.values):
            return FadeControl()
        # Rounded, so that a checkpoint's key is the same on any CPU; and off any atom of the law.
        found = np.quantile(sample.values, list(chances))
        levels = tuple(float(f"{level:.5g}") * (1 + 1e-7) for level in found)
        fades = sum(np.count_nonzero(sample.values < level) for level in levels)
        return FadeControl(levels, float(fades) / (sample.frames * load.users), sample.frames)

    def _check_behaviour(self, users: int, n: int) -> None:
        if not hasattr(self, "gains"):
            raise InvalidInputError(f"channel: {self._name} must call super().__init__(gains)")
        draw = partial(self._draw, users=max(users, 1))
        first, others = calling.repeated(self._name, draw), calling.on_seeds(draw, *range(1, 9))
        if (first != first[0]).any() and all((first == each).all() for each in others):
            warnings.warn(
                f"{self._name} gives the same gains in every frame; if they should be random, draw "
                "them from the rng that it is passed, and do not seed it",
                RuntimeWarning,
                stacklevel=2,
            )
