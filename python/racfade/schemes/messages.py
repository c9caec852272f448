"""A user's own law of messages, in place of uniform ones."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade._support import _arrays
from racfade._support._user_code import call, name_of_maker, parameters_of
from racfade.channels import states as user_states
from racfade.channels.states import States
from racfade.errors import InvalidInputError

COLUMN, STATES_COLUMN = "messages", "given_states"


@dataclass(frozen=True, eq=False)
class Messages:
    function: Callable[..., ArrayLike]
    name: str
    reference: str | None = None  # what `--messages` was

    def __getstate__(self) -> dict[str, Any]:
        """A checkpoint's key must not depend on where the file lies."""
        return {"function": self.function, "name": self.name}

    @classmethod
    def checked(cls, given: object) -> "Messages | None":
        if given is None or isinstance(given, Messages):
            return given
        if not callable(given) or isinstance(given, type):
            raise InvalidInputError(
                f"messages: must be a function of (rng, users), got a {type(given).__name__}"
            )
        fixed = given.keywords if isinstance(given, partial) else {}
        shown = ", ".join(f"{n}={v}" for n, v in fixed.items() if isinstance(v, int | float | str))
        name = name_of_maker(given).replace("<lambda>", "own")
        return cls(given, f"{name}({shown})" if shown else name)

    @property
    def checkpoint_version(self) -> object:
        return getattr(self.function, "checkpoint_version", None)

    def draw(
        self, rng: np.random.Generator, users: int, k: int, states: States | None
    ) -> NDArray[np.uint8]:
        if not users:
            return np.zeros((0, k), np.uint8)
        told: dict[str, Any] = {"k": k} if "k" in parameters_of(self.function) else {}
        told |= user_states.passed(states, if_taken=user_states.are_taken_by(self.function))
        result = call(self.name, self.function, rng, users, blamed="messages", **told)
        name = f"messages: what {self.name} returns"
        if (bits := _arrays.numeric_array(name, result)).shape != (users, k):
            advice = "; racfade.blocks.to_bits makes bits of numbers" if bits.ndim == 1 else ""
            raise InvalidInputError(f"{name}: must have shape {users, k}, got {bits.shape}{advice}")
        return _arrays.zeros_and_ones(name, bits).copy()
