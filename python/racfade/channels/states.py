"""What a channel draws for each user before it sends, such as its position or its path loss."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade._support import _arrays
from racfade._support._user_code import call, name_of_maker, parameters_of
from racfade.errors import InvalidInputError

PARAMETER = "states"

States = NDArray[Any]
StateLaw = Callable[[np.random.Generator, int], ArrayLike]


def drawn(law: StateLaw, rng: np.random.Generator, users: int) -> States:
    """A row for each user. An empty frame has the shape of the others, and no rows."""
    what = name_of_maker(law)
    name = f"channel: what {what} returns"
    # On a copy, so that the scheme, which holds the channel, finds no draws left on it.
    owner = getattr(law, "__self__", None)
    own = copy.copy(law) if owner is None else getattr(copy.copy(owner), law.__name__)
    result = call(what, own, rng, max(users, 1), blamed="channel")
    states = _arrays.numeric_array(name, result, allow_complex=True)
    if states.shape[:1] != (max(users, 1),):
        raise InvalidInputError(
            f"{name}: must have a row for each of {max(users, 1)} users, got shape {states.shape}"
        )
    if not np.isfinite(states).all():
        raise InvalidInputError(f"{name}: holds NaN or an infinity")
    return states[:users].copy()


def are_taken_by(function: Callable[..., Any]) -> bool:
    return PARAMETER in parameters_of(function)


def check_are_drawn(function: Callable[..., Any], what: str, law: StateLaw | None) -> None:
    """``what`` starts the error, if the function cannot do without states."""
    if law is None and parameters_of(function).get(PARAMETER):
        raise InvalidInputError(
            f"{what} needs states, but the channel draws none; use racfade.Fading(gains, "
            "states=function), or a channel with a method draw_states(rng, users)"
        )


def passed(states: States | None, *, if_taken: bool) -> dict[str, Any]:
    """As a keyword. Each who is told gets a copy, and so cannot change what the others see."""
    return {PARAMETER: states.copy()} if if_taken and states is not None else {}
