"""Successive interference cancellation: decode, subtract what was decoded, and look again."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from racfade.baselines.parts.bits import Bits


def decode_and_cancel(
    y: NDArray[Any],
    decode: Callable[[NDArray[Any], int], Bits],
    signal_of: Callable[[Bits], NDArray[Any]],
    *,
    users: int,
    rounds: int,
) -> Bits:
    """At most ``users`` messages, in the order found. It ends with a round that adds none.

    ``decode`` gets what is left of ``y``, and the number of users still missing. ``signal_of``
    gives the part of ``y`` that is due to all the messages so far.
    """
    found = _distinct(decode(y, users))[:users]
    before = 0
    for _ in range(rounds - 1):
        if len(found) in (before, users):
            break
        before = len(found)
        more = decode(y - signal_of(found), users - len(found))
        found = _distinct(np.vstack([found, more]))[:users]
    return found


def _distinct(messages: Bits) -> Bits:
    first_places = {row.tobytes(): place for place, row in reversed(list(enumerate(messages)))}
    return messages[sorted(first_places.values())]
