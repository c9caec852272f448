"""Cutting a frame into slots in which the gains hold."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from racfade.channels.facts import Facts

_PLACES, _SLOTS = 48, 8  # that stand for all
_MOST_BITS = 20
_STEP = 1.1  # between the numbers of slots that are tried
# The shares of a user's power that one gain for a slot may miss: for the slot to count as steady,
# to be preferred if only it has ample room, and to be of any use.
_STEADY, _TOLERATED, _HOPELESS = 0.045, 0.15, 0.4


def _is_aligned(channel: Facts, length: int) -> bool:
    return channel.block % length == 0 or length % channel.block == 0


def slot_length(channel: Facts, n: int, slots: int) -> int:
    """If the channel has blocks: whole ones, or an equal part of one that makes so many slots."""
    length, block = n // slots, channel.block
    if slots == 1 or not block:
        return length
    if block <= length:
        return length - length % block
    fitting = range(length, n // (slots + 1), -1)
    return next((each for each in fitting if _is_aligned(channel, each)), length)


def correlation(channel: Facts, first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """Of a user's gains at these channel uses. On one carrier, it is that of one echo."""
    in_frequency: Any = 1.0
    if (grid := channel.ofdm) is not None:
        (first, low), (second, high) = grid.places(first), grid.places(second)
        echoes, apart = grid.echoes, (low - high) * grid.spacing
        delays, powers = np.array(echoes.profile).T
        in_frequency = np.exp(-2j * np.pi * apart[..., None] * (delays + echoes.max_delay / 2))
        in_frequency = in_frequency @ powers * np.sinc(apart * echoes.max_delay)
    elif channel.echoes is not None:
        echoes = channel.echoes
    else:
        block = channel.block or math.inf
        return np.asarray(first // block == second // block, float)
    seconds = (first - second) / echoes.symbol_rate
    of_motion = special.j0(2 * np.pi * echoes.max_doppler * seconds)
    return np.asarray(in_frequency * of_motion * np.sinc(2 * echoes.max_frequency_offset * seconds))


def _unsteadiness(channel: Facts, n: int, length: int) -> float:
    """The share of a user's power that one gain for its whole slot cannot explain."""
    slots, rng = n // length, np.random.default_rng(0)
    starts = np.linspace(0, slots - 1, min(slots, _SLOTS)).round().astype(int) * length
    # One at random in each part, since an even step could meet only one subcarrier.
    places = ((np.arange(_PLACES) + rng.random(_PLACES)) * length / _PLACES).astype(int)
    uses = starts[:, None] + places
    return 1 - float(correlation(channel, uses[:, :, None], uses[:, None, :]).real.mean())


def _lengths(channel: Facts, longest: int, shortest: int) -> Iterator[int]:
    """Falling. They keep to the channel's blocks, if it has any."""
    length, block = longest, channel.block
    while length >= shortest:
        if block and length >= block:
            length -= length % block
        elif block:
            length = next(each for each in range(length, 0, -1) if _is_aligned(channel, each))
        if length >= shortest:
            yield length
        shorter = math.floor(length / _STEP)
        length = block if shorter < block < length else shorter


def lengths(channel: Facts, n: int, *, longest: int, ample: int, shortest: int) -> list[int]:
    """For a slot, the best first: the longest that is steady, or else the steadiest.

    One with ``ample`` room for the word comes before a steadier one without. The rest are for a
    design that does not fit the first. There are none if no slot is of use.
    """
    found: dict[int, float] = {}
    for length in _lengths(channel, longest, shortest):
        least = min(found.values(), default=1.0)
        if least <= (_STEADY if length >= ample else _TOLERATED):
            break
        found[length] = _unsteadiness(channel, n, length)
    return sorted((each for each in found if found[each] < _HOPELESS), key=found.__getitem__)


def choices(channel: Facts, n: int, k: int, *, shortest: int, ample: int = 0) -> list[int]:
    """The numbers of slots that have those lengths, and then 1.

    None takes more than a third of a message's ``k`` bits to choose.
    """
    if (whole := _unsteadiness(channel, n, n)) <= (_STEADY if n // 2 >= ample else _TOLERATED):
        return [1]
    shortest = max(shortest, math.ceil(n / 2 ** min(k // 3, _MOST_BITS)))
    found = lengths(channel, n, longest=n // 2, ample=ample, shortest=shortest)
    return [*(n // each for each in found if _unsteadiness(channel, n, each) < whole), 1]
