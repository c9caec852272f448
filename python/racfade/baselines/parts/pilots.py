"""How much of a word's energy its pilot should take."""

import math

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
