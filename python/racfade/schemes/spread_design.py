"""The rule by which ``Spread.for_load`` picks its settings. docs/spread.md gives its reasons."""

import math
import warnings
from typing import Any

from racfade import polar
from racfade.errors import InvalidInputError
from racfade.ldpc import family
from racfade.ldpc.code import LdpcCode

_LONGEST_SLOT = 2**16
_PILOT_LENGTH = 4
_SYMBOLS_FOR_A_BIT = 5
# The scan takes shifts 24 at a time, and is held to about so many additions.
_SHIFTS_AT_ONCE, _SCAN_BITS = 24, 25

# Loads are in bits a channel use. Up to each, the share of weak signatures and their power.
_LEVELS = [
    (3.75, 0.0, 1.0),
    (4.1, 0.15, 0.27),
    (4.45, 0.25, 0.25),
    (4.9, 0.35, 0.17),
    (5.4, 0.4, 0.1),
]
_MOST_LOAD_WITH_LDPC = 3.4
_LOAD_FOR_A_LONGER_CRC = 2.5


def for_load(ka: int, n: int, k: int) -> dict[str, Any]:
    slot_bits = min(max(math.ceil(math.log2(n / _LONGEST_SLOT)), 0), k - 10)
    room, load = (n >> slot_bits) - _PILOT_LENGTH, ka * k / n
    # As many bits as a user's sparse energy can single out, and few shared signatures.
    wanted = math.ceil(max(0.16 * k, math.log2(60 * ka) - slot_bits))
    most = min(
        k - slot_bits - family.LEAST_MESSAGE_BITS, 18 if k <= 256 else 16 if k <= 1024 else 12
    )
    bits = max(min(wanted, most), 1)
    design: dict[str, Any] = {"slots": 1 << slot_bits, "signature_bits": bits}
    carried = _MOST_LOAD_WITH_LDPC

    length = 2 ** math.ceil(math.log2(_SYMBOLS_FOR_A_BIT * (k - slot_bits - bits)))
    if length <= min(polar.LENGTHS[1], room // 2):
        # Longer codes and narrow segments cost more to scan, so they get fewer signatures.
        waste = max(_SHIFTS_AT_ONCE / (room // length), 1)
        affordable = round(_SCAN_BITS - math.log2(length * waste))
        bits = max(min(bits, max(affordable, math.ceil(math.log2(20 * ka)) - slot_bits)), 1)
        crc = 11 if load > _LOAD_FOR_A_LONGER_CRC else 10
        # The places past the last whole segment stay empty.
        load *= room / (room - room % length)
        _, share, power = next((row for row in _LEVELS if load <= row[0]), _LEVELS[-1])
        code = polar.PolarCode.design(length, k - slot_bits - bits, crc=crc)
        design |= {"signature_bits": bits, "code": code, "weak_share": share, "weak_power": power}
        carried = _LEVELS[-1][0]
    if load > carried:
        warnings.warn(
            f"spread is not known to carry more than about {math.floor(ka * carried / load)} users "
            f"at n = {n} and k = {k}; with {ka}, whole frames may be lost at any energy",
            RuntimeWarning,
            stacklevel=3,
        )
    return design


def ldpc_code(bits: int, room: int) -> LdpcCode:
    """Near rate 1/5, at the length whose segments leave the least of the ``room`` unused."""
    least, most = family.lengths(bits)
    width = max(math.ceil(room / min(_SYMBOLS_FOR_A_BIT * bits, most)), 2)
    if room // width < least:
        raise InvalidInputError(
            f"n: leaves {room} symbols after the pilot, too few for {bits} bits"
        )
    return LdpcCode.design(room // width, bits)
