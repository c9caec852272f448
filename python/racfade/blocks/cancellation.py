"""Successive interference cancellation: decode, subtract what was decoded, and look again."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from racfade._support import _checks
from racfade.blocks.inputs import Array, Bits, as_bits, as_one_noise, as_samples
from racfade.blocks.linear import gram_of, solved
from racfade.errors import InvalidInputError


def decode_and_cancel(
    y: ArrayLike,
    decode: Callable[[Array, int], ArrayLike],
    signal_of: Callable[[Bits], ArrayLike],
    *,
    users: int,
    rounds: int = 100,
) -> Bits:
    """Adds ``decode(y - signal_of(found), room)`` to the messages ``found``, until nothing is new.

    ``signal_of`` gets all the messages so far, so it can fit their gains together. The list holds
    at most ``users`` distinct messages, in the order found, and ``room`` is how many more fit.

    >>> from racfade.blocks import to_bits, to_numbers
    >>> def loudest(rest, room):
    ...     return to_bits([rest.argmax()], 2)
    >>> def signal_of(found):
    ...     return y * np.isin(range(4), to_numbers(found))
    >>> y = np.array([0.0, 1.0, 0.0, 5.0])
    >>> to_numbers(decode_and_cancel(y, loudest, signal_of, users=2))
    array([3, 1])
    """
    heard, users = as_samples("y", y), _checks.integer("users", users, 1, _checks.MAX_USERS)
    rounds = _checks.integer("rounds", rounds, 1, _checks.MAX_USERS)

    def listed(residual: Array, room: int, width: int | str) -> Bits:
        # A copy, since the decoder may work in place.
        found = as_bits("decode: what it returns", decode(residual.copy(), room), width)
        if found.ndim != 2:
            raise InvalidInputError(f"decode: must return shape (rows, k), got {found.shape}")
        return found

    found, before = _distinct(listed(heard, users, "k"))[:users], 0
    for _ in range(rounds - 1):
        if len(found) in (before, users):
            break
        before, signal = len(found), as_samples("signal_of: what it returns", signal_of(found))
        if signal.shape != heard.shape:
            raise InvalidInputError(
                f"signal_of: must return the shape of y, {heard.shape}, got {signal.shape}"
            )
        more = listed(heard - signal, users - len(found), found.shape[1])
        found = _distinct(np.vstack([found, more]))[:users]
    return found


def _distinct(messages: Bits) -> Bits:
    first_places = {row.tobytes(): place for place, row in reversed(list(enumerate(messages)))}
    return messages[sorted(first_places.values())]


class GrowingFit:
    """The gains of a list of words that only grows, by :func:`lmmse`, without repeating old work.

    ``columns_of`` maps messages to their signals, a column for each. Pass :meth:`signal_of` to
    :func:`decode_and_cancel`. ``gains`` then has a row for each message of the last call.

    >>> fit = GrowingFit([2.0, 6.0], 1, lambda messages: np.transpose(messages) * 1.0)
    >>> fit.signal_of([[1, 0]]), fit.signal_of([[1, 0], [0, 1]])
    (array([1., 0.]), array([1., 3.]))
    """

    def __init__(self, y: ArrayLike, noise: float, columns_of: Callable[[Bits], ArrayLike]) -> None:
        self._y, self._noise, self._columns_of = as_samples("y", y), as_one_noise(noise), columns_of
        self._messages: Bits | None = None

    def signal_of(self, messages: ArrayLike) -> Array:
        """The part of ``y`` that they explain."""
        bits, known = as_bits("messages", messages, "k"), self._messages
        if known is None or not np.array_equal(bits[: len(known)], known):
            known, self._rows = bits[:0], np.zeros((0, len(self._y)), self._y.dtype)
            self._gram, self._matched = self._rows[:, :0], self._y[:0]
        new = as_samples("columns_of: what it returns", self._columns_of(bits[len(known) :]))
        if new.shape != (shape := (len(self._y), len(bits) - len(known))):
            raise InvalidInputError(f"columns_of: must return shape {shape}, got {new.shape}")
        across = (self._rows @ new.conj()).conj()
        self._gram = np.block([[self._gram, across], [across.conj().T, gram_of(new)]])
        self._messages, self._rows = bits.copy(), np.vstack([self._rows, new.T])
        self._matched = np.concatenate([self._matched, (new.T @ self._y.conj()).conj()])
        self.gains = solved(self._gram.copy(), self._matched, self._noise)
        return np.asarray(self._rows.T @ self.gains)
