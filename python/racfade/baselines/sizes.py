"""Rules that several designs share: the sizes of a polar code, a pilot and a doubtful user."""

import math

import numpy as np
from scipy import special

from racfade._support import _checks
from racfade.blocks.inputs import Array
from racfade.errors import InvalidInputError
from racfade.polar import LENGTHS, NR_LONGEST, PolarCode

_ENERGY_FOR_A_BIT = 1.15  # that a polar word needs at the decoder, over the noise


def share_for_a_pilot(coded_bits: int, antennas: int, *, margin: float, least: float) -> float:
    """Energies are received ones, over all antennas.

    Gains learnt from a pilot of energy P raise the energy D that the data need to D (1 + A / P),
    at A antennas. The sum is least for P = sqrt(D A). The pilot gets that times the ``margin``, or
    else the ``least`` by which it is found.
    """
    data = _ENERGY_FOR_A_BIT * coded_bits
    pilot = max(margin * math.sqrt(data * antennas), least)
    return round(pilot / (pilot + data * (1 + antennas / pilot)), 2)


def energy_to_be_found(signature_bits: int, antennas: int) -> float:
    """Roughly, by which a pilot stands out from the loudest of all those that nobody sent."""
    nats = signature_bits * math.log(2)
    return 2 * nats + math.sqrt(2 * antennas * nats)


def code_length(scheme: str, given: int | None, wanted: float, bits: int, room: int) -> int:
    """The length ``given``, or else the nearest to that ``wanted``.

    It must hold so many ``bits``, and be at most the ``room`` that the frame has.
    """
    powers = [1 << power for power in range(13) if LENGTHS[0] <= 1 << power <= LENGTHS[1]]
    fitting = [length for length in powers if bits < length <= room]
    if not fitting:
        raise InvalidInputError(
            f"{'k' if bits >= LENGTHS[1] else 'n'}: {scheme} has no polar code that holds {bits} "
            f"bits and is at most {min(room, LENGTHS[1])} long"
        )
    if given is None:
        return min(fitting, key=lambda length: abs(math.log(length / wanted)))
    if (length := _checks.integer("length", given, *LENGTHS)) not in fitting:
        raise InvalidInputError(
            f"length: for {scheme} here, must be one of {', '.join(map(str, fitting))}, got {given}"
        )
    return length


def crc_for(k: int) -> int:
    """16 bits, as the authors have at k = 100; or fewer, where they would outweigh the message."""
    return min(12 + k // 25, 16)


def polar_code(length: int, bits: int, crc: int) -> PolarCode:
    """On 5G's sequence, as far as that goes."""
    return (PolarCode.nr if length <= NR_LONGEST else PolarCode.design)(length, bits, crc=crc)


def by_log_odds(log_odds: Array) -> Array:
    """The root of each user's expected power. A doubtful one then hardly disturbs an LMMSE."""
    return np.asarray(np.sqrt(special.expit(log_odds.clip(min=-5))))
