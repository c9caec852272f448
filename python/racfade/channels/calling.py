"""Calling a user's channel, and checking what it gives."""

import copy
import math
import warnings
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from racfade._support import _arrays, _checks
from racfade._support._generators import GLOBAL_GENERATORS
from racfade._support._user_code import call
from racfade.channels import sampling
from racfade.channels import states as user_states
from racfade.channels.states import StateLaw, States
from racfade.errors import InvalidInputError

_LARGEST_SAMPLE = 1e30
_USERS_IN_A_TRIAL = 8
_MILD_LOSS_DB = 40


class Transmitter(Protocol):
    @property
    def antennas(self) -> int: ...
    @property
    def is_real(self) -> bool: ...
    def transmit(self, x: NDArray[Any], rng: np.random.Generator) -> ArrayLike: ...
    def _state_law(self) -> StateLaw | None: ...


def columns(what: str, result: Any, rows: int | str, antennas: int, most: float) -> NDArray[Any]:
    """The result with a column for each antenna. ``rows`` is their number, or their name."""
    name = f"channel: what {what} returns"
    given = _arrays.numeric_array(name, result, allow_complex=True)
    array = given[:, None] if given.ndim == 1 and antennas == 1 else given

    def fits(shape: tuple[int, ...]) -> bool:
        return shape[1:] == (antennas,) and (
            shape[0] == rows or (isinstance(rows, str) and shape[0] > 0)
        )

    if not fits(array.shape):
        advice = "; transpose it" if fits(array.shape[::-1]) else ""
        if not advice and array.ndim == 2 and array.shape[0] == rows:
            advice = f"; set antennas={array.shape[1]}"
        raise InvalidInputError(
            f"{name}: must have shape ({rows}, {antennas}), got {given.shape}{advice}"
        )
    if not np.abs(array).max(initial=0) <= most:
        raise InvalidInputError(f"{name}: holds NaN, an infinity, or a number past {most:g}")
    return array


def checked_words(x: ArrayLike) -> NDArray[Any]:
    words = _arrays.numeric_array("x", x, allow_complex=True)
    if words.ndim != 2 or not words.shape[1]:
        raise InvalidInputError(f"x: must have shape (users, n), got {words.shape}")
    return words


def takes_states(channel: Transmitter) -> bool:
    return user_states.are_taken_by(channel.transmit)


def transmitted(
    channel: Transmitter, x: NDArray[Any], rng: np.random.Generator, states: States | None = None
) -> NDArray[Any]:
    """An empty frame is sent as one silent user. With no ``states``, it draws any that it needs."""
    if not len(x):
        x, states = np.zeros((1, x.shape[1]), x.dtype), None
    sent, is_told = (x.real if channel.is_real else x).copy(), takes_states(channel)
    if is_told and states is None and (law := channel._state_law()) is not None:
        states = user_states.drawn(law, rng, len(x))
    told = user_states.passed(states, if_taken=is_told)
    # On a copy, so that the scheme, which holds the channel, finds no draws left on it.
    result = call("transmit", copy.copy(channel).transmit, sent, rng, blamed="channel", **told)
    y = columns("transmit", result, "samples", channel.antennas, _LARGEST_SAMPLE)
    if y.size > _checks.MAX_RECEIVED_SAMPLES:
        raise InvalidInputError(
            f"channel: transmit gave more than {_checks.MAX_RECEIVED_SAMPLES} samples"
        )
    if channel.is_real and y.imag.any():
        raise InvalidInputError("channel: is_real is true, but transmit gave complex samples")
    return y.real.astype(float) if channel.is_real else y.astype(complex)


def with_noise(y: NDArray[Any], rng: np.random.Generator) -> NDArray[Any]:
    """In place."""
    if np.iscomplexobj(y):
        y += rng.standard_normal((len(y), 2 * y.shape[1])).view(complex) * math.sqrt(0.5)
    else:
        y += rng.standard_normal(y.shape)
    return y


def on_seeds(
    draw: Callable[[np.random.Generator], NDArray[Any]], *seeds: int
) -> list[NDArray[Any]]:
    found = []
    for seed in seeds:
        with GLOBAL_GENERATORS.aside(seed):
            found.append(draw(np.random.default_rng(seed)))
    return found


def repeated(
    what: str, draw: Callable[[np.random.Generator], NDArray[Any]], blamed: str = "channel"
) -> NDArray[Any]:
    """Copies of a generator of its own would give every worker the same frames."""
    first, again = on_seeds(draw, 0, 0)
    rounding = 1e-5 * np.abs(first).max(initial=0)
    if first.shape != again.shape or np.abs(1.0 * first - again).max(initial=0) > rounding:
        raise InvalidInputError(
            f"{blamed}: {what} gave two results for one seed; draw from the rng that it is passed, "
            "not from a generator or counter of its own"
        )
    return first


def _words(users: int, n: int) -> NDArray[np.complex128]:
    shape = min(users, _USERS_IN_A_TRIAL), n
    return np.random.default_rng(0).choice([-1.0, 1.0], shape).astype(complex)


def try_out(channel: Transmitter, users: int, n: int) -> None:
    user_states.check_are_drawn(channel.transmit, "channel: transmit", channel._state_law())
    x = _words(users, n)
    repeated("transmit", lambda rng: transmitted(channel, x, rng))
    if on_seeds(lambda rng: transmitted(channel, 0 * x, rng), 0)[0].any():
        warnings.warn(
            "the channel's transmit gives a signal though nobody sends; racfade adds the noise, so "
            "this counts as interference on top of it",
            RuntimeWarning,
            stacklevel=2,
        )


def typical_gain_db(channel: Transmitter, n: int) -> float:
    """Of a user's power at one antenna, roughly."""
    x = _words(1, n)
    frames = on_seeds(lambda rng: transmitted(channel, x, rng), *range(9))
    gain = float(np.median([np.sum(np.abs(y) ** 2) for y in frames])) / (n * channel.antennas)
    return 10 * math.log10(gain) if gain > 0 else 0.0


def loss_db(channel: Transmitter, n: int) -> float:
    def measured() -> tuple[Transmitter, float]:
        try:
            loss = 10 * round(-typical_gain_db(channel, n) / 10)
        except InvalidInputError:  # it may refuse a lone user
            loss = 0
        # The channel is kept, so that no other can take its identity.
        return channel, float(loss) if abs(loss) > _MILD_LOSS_DB else 0.0

    return sampling.shared(("loss", id(channel), n), measured)[1]
