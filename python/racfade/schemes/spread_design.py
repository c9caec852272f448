"""The rule by which ``Spread.for_load`` picks its settings. docs/spread.md gives its reasons."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from racfade import polar
from racfade.channels import Channel
from racfade.errors import InvalidInputError
from racfade.ldpc import family
from racfade.ldpc.code import LdpcCode
from racfade.schemes import spread_levels

_LONGEST_SLOT = 2**16
_PILOT_LENGTH = 4
_SYMBOLS_FOR_A_BIT = 5
_SHIFTS_AT_ONCE = 24
_SITE_BITS = 20  # log2 of the signatures times the delays


@dataclass(frozen=True, kw_only=True)
class _Recipe:
    """What depends on the channel. Loads are in bits a channel use."""

    symbols_for_a_bit: float = _SYMBOLS_FOR_A_BIT
    least_symbols_for_a_bit: float = 1.4  # of a polar code that is shortened to fit the slot
    signature_share: float = 0.16  # of the message: what a user's sparse energy can single out
    signatures_for_a_user: float = 60
    most_signature_bits: int = 18
    scan_bits: float = 25  # log2 of the signatures times the code's length, unless users are many
    crc: int = 11
    levels: Callable[[float], spread_levels.Levels] = lambda load: []
    most_load: float
    most_load_with_ldpc: float


def _one_antenna(load: float) -> _Recipe:
    return _Recipe(
        least_symbols_for_a_bit=_SYMBOLS_FOR_A_BIT,
        crc=11 if load > 2.5 else 10,
        levels=spread_levels.fading,
        most_load=spread_levels.MOST_FADING_LOAD,
        most_load_with_ldpc=3.4,
    )


def _asynchronous(n: int, k: int) -> _Recipe:
    # The delay does the work of most signature bits, but carries no message.
    burden = 1 + 0.9 * math.log2(n) / k
    return _Recipe(
        least_symbols_for_a_bit=_SYMBOLS_FOR_A_BIT,
        most_signature_bits=round(_SITE_BITS - math.log2(n)),
        levels=lambda load: spread_levels.fading(burden * load),
        most_load=spread_levels.MOST_FADING_LOAD / burden,
        most_load_with_ldpc=3.4 / burden,
    )


def _antennas(antennas: int, k: int) -> _Recipe:
    # Many gains are easier to estimate from a short, strong word.
    most_load = min(3 * antennas**0.66, 0.5 * k)
    return _Recipe(
        symbols_for_a_bit=_SYMBOLS_FOR_A_BIT if antennas <= 4 else 2.4 if antennas <= 100 else 1.4,
        signature_share=0.12,
        signatures_for_a_user=min(max(256 / antennas, 16), 60),
        most_signature_bits=min(math.floor(22 - math.log2(antennas)), 16),
        scan_bits=22,
        crc=12,
        most_load=most_load,
        most_load_with_ldpc=0.6 * most_load,
    )


def _gaussian(load: float, k: int, limit: str) -> _Recipe:
    # Fewer users meet at a place with a shorter code, which pays once they are many.
    is_light = load <= (0.58 if limit == "mean" else 0.42)
    return _Recipe(
        symbols_for_a_bit=4 if is_light else 2.4,
        signature_share=0.16 if is_light else 0.18,
        scan_bits=26,
        crc=14 if is_light else 13,
        levels=partial(spread_levels.gaussian, k=k, limit=limit, is_sparse=not is_light),
        most_load=1.7,
        most_load_with_ldpc=0.3,
    )


def for_load(ka: int, n: int, k: int, channel: Channel, energy_limit: str) -> dict[str, Any]:
    load, has_slots = ka * k / n, channel._family != "asynchronous"
    recipe = {
        "rayleigh": _one_antenna(load),
        "asynchronous": _asynchronous(n, k),
        "antennas": _antennas(channel.antennas, k),
        "gaussian": _gaussian(load, k, energy_limit),
    }[channel._family]
    slot_bits = has_slots * min(max(math.ceil(math.log2(n / _LONGEST_SLOT)), 0), k - 10)
    room, left = (n >> slot_bits) - _PILOT_LENGTH, k - slot_bits
    uncrowded = math.log2(recipe.signatures_for_a_user * ka) - slot_bits
    wanted = math.ceil(max(recipe.signature_share * k, uncrowded))
    most = min(recipe.most_signature_bits, 18 if k <= 256 else 16 if k <= 1024 else 12)
    bits = max(min(wanted, most, left - family.LEAST_MESSAGE_BITS), 1)
    design: dict[str, Any] = {"slots": 1 << slot_bits, "signature_bits": bits}
    carried = recipe.most_load_with_ldpc

    length = _polar_length(recipe, left - bits, room)
    if length:
        # Longer codes and narrow segments cost more to scan, so they get fewer signatures.
        waste = max(_SHIFTS_AT_ONCE / (room // length), 1)
        affordable = round(recipe.scan_bits - math.log2(length * waste))
        needed = math.log2(min(recipe.signatures_for_a_user, 20) * ka) - slot_bits
        bits = max(min(bits, max(affordable, math.ceil(needed))), 1)
        # The places past the last whole segment stay empty.
        load *= room / (room - room % length)
        code, carried = (
            polar.PolarCode.design(length, left - bits, crc=recipe.crc),
            recipe.most_load,
        )
        levels = recipe.levels(min(load, carried))
        design |= {"signature_bits": bits, "code": code, "levels": levels}
    # With no room for a code, the error that follows says more.
    if load > carried and room > 2 * k:
        warnings.warn(
            f"spread is not known to carry more than about {math.floor(ka * carried / load)} users "
            f"at n = {n} and k = {k}; with {ka}, whole frames may be lost at any energy",
            RuntimeWarning,
            stacklevel=3,
        )
    return design


def _polar_length(recipe: _Recipe, bits: int, room: int) -> int | None:
    least = max(recipe.least_symbols_for_a_bit * bits, 1.2 * (bits + recipe.crc), polar.LENGTHS[0])
    length: int = 2 ** math.ceil(math.log2(max(recipe.symbols_for_a_bit * bits, least)))
    while length > max(min(polar.LENGTHS[1], room // 2), 1):
        length //= 2
    return length if length >= least else None


def ldpc_code(bits: int, room: int) -> LdpcCode:
    """Near rate 1/5, at the length whose segments leave the least of the ``room`` unused."""
    least, most = family.lengths(bits)
    width = max(math.ceil(room / min(_SYMBOLS_FOR_A_BIT * bits, most)), 2)
    if room // width < least:
        raise InvalidInputError(
            f"n: leaves {room} symbols after the pilot, too few for {bits} bits"
        )
    return LdpcCode.design(room // width, bits)
