"""Our channels by name, as the flags and a table's columns give them."""

from racfade import _checks
from racfade.channels.block_fading import BlockFading
from racfade.channels.builtin import ASYNCHRONOUS, Gaussian, Rayleigh
from racfade.channels.multipath import Multipath
from racfade.channels.protocol import BUILT_IN_NAMES, Channel
from racfade.errors import InvalidInputError

_WITH_ANTENNAS = {each.name: each for each in (Rayleigh, BlockFading, Multipath)}


def named(name: str | None, antennas: int | None, asynchronous: bool = False) -> Channel:
    name = _checks.choice("channel", Rayleigh.name if name is None else name, BUILT_IN_NAMES)
    count = 1 if antennas is None else antennas
    if name == ASYNCHRONOUS or (name == Rayleigh.name and asynchronous):
        return Rayleigh(count, asynchronous=True)
    if asynchronous:
        raise InvalidInputError("asynchronous: applies only to the channel rayleigh")
    if name in _WITH_ANTENNAS:
        channel: Channel = _WITH_ANTENNAS[name](antennas=count)
        return channel
    if count != 1:
        raise InvalidInputError(
            f"antennas: applies only to the channel {', '.join(_WITH_ANTENNAS)}"
        )
    return Gaussian()
