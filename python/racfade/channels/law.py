"""A user's law of gains, of which only draws can tell anything."""

import copy
import math
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade._support import _checks
from racfade._support._generators import GLOBAL_GENERATORS
from racfade._support._user_code import call
from racfade.channels import calling, sampling
from racfade.channels import states as user_states
from racfade.channels.fades import FadeControl, Load
from racfade.channels.states import StateLaw, States

LARGEST_GAIN = 1e6
_FRAMES, _MOST_GAINS = (200, 60_000), 2e7  # of a sample
_USERS_FOR_A_CONTROL = 1e6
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


@dataclass(frozen=True)
class Law:
    name: str
    gains: Callable[..., ArrayLike]
    antennas: int
    lift_db: float = 0.0  # by which its gains are raised
    state_law: StateLaw | None = None

    @cached_property
    def takes_states(self) -> bool:
        return self.state_law is not None and user_states.are_taken_by(self.gains)

    def draw(
        self, rng: np.random.Generator, users: int, states: States | None = None
    ) -> NDArray[np.complex128]:
        """With no ``states``, it draws any that it needs."""
        if not users:
            return np.zeros((0, self.antennas), complex)
        if self.takes_states and self.state_law is not None and states is None:
            states = user_states.drawn(self.state_law, rng, users)
        told = user_states.passed(states, if_taken=self.takes_states)
        # An object that is called may keep its draws, and the scheme holds the channel.
        result = call(self.name, copy.copy(self.gains), rng, users, blamed="channel", **told)
        found = calling.columns(self.name, result, users, self.antennas, LARGEST_GAIN)
        return np.array(found, np.complex128, order="C") * 10 ** (self.lift_db / 20)

    def try_out(self, users: int) -> None:
        draw = partial(self.draw, users=max(users, 1))
        first, others = calling.repeated(self.name, draw), calling.on_seeds(draw, *range(1, 9))
        if (first != first[0]).any() and all((first == each).all() for each in others):
            warnings.warn(
                f"{self.name} gives the same gains in every frame; if they should be random, draw "
                "them from the rng that it is passed, and do not seed it",
                RuntimeWarning,
                stacklevel=2,
            )

    def is_slow(self, users: int) -> bool:
        """Whether the thousands of frames that a sampled bound needs would take minutes."""

        def seconds(rng: np.random.Generator) -> Any:
            started = time.monotonic()
            self.draw(rng, users)
            return time.monotonic() - started

        return bool(np.min(calling.on_seeds(seconds, 0, 1, 2)) > _SLOW_SECONDS)

    def frame(self, seed: int, index: int, users: int) -> NDArray[np.complex128]:
        """The gains of a numbered frame. Call it while the global generators are borrowed."""
        with GLOBAL_GENERATORS.seeded((seed, index, _FRAME), None):
            return self.draw(np.random.default_rng([seed, index, _FRAME]), users)

    def powers(self, load: Load, users: float, *, is_limited: bool = True) -> Powers:
        """Of about so many ``users``; if ``is_limited``, only as far as that is quick."""
        _checks.received_samples(load.users, self.antennas)
        frames = min(users, _MOST_GAINS / self.antennas) / load.users
        frames = math.ceil(min(max(frames, _FRAMES[0]), _FRAMES[1]))
        rng = np.random.default_rng([load.seed, 0, _SAMPLE])
        counts = rng.poisson(load.users, frames) if load.is_poisson else np.full(frames, load.users)
        parts = []
        with GLOBAL_GENERATORS.aside((load.seed, _SAMPLE)):
            for index in sampling.frames_in_time(self.name, frames, is_limited=is_limited):
                gains = self.draw(rng, int(counts[index])).view(np.float64)
                parts.append(np.einsum("ua,ua->u", gains, gains))
        frame_of = np.repeat(np.arange(len(parts)), counts[: len(parts)])
        return Powers(np.concatenate(parts), frame_of, len(parts))

    def fade_control(self, chances: Iterable[float], load: Load) -> FadeControl:
        sample = self.powers(load, _USERS_FOR_A_CONTROL)
        if not len(sample.values):
            return FadeControl()
        # Rounded, so that a checkpoint's key is the same on any CPU; and off any atom of the law.
        found = np.quantile(sample.values, list(chances))
        levels = tuple(float(f"{level:.5g}") * (1 + 1e-7) for level in found)
        fades = sum(np.count_nonzero(sample.values < level) for level in levels)
        return FadeControl(levels, float(fades) / (sample.frames * load.users), sample.frames)
