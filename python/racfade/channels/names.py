"""Our channels by name, as the flags and a table's columns give them."""

from collections.abc import Callable

from racfade._support import _checks
from racfade.channels.block_fading import BlockFading
from racfade.channels.builtin import ASYNCHRONOUS, Gaussian, Rayleigh
from racfade.channels.facts import Facts
from racfade.channels.multipath import Multipath
from racfade.channels.ofdm import Ofdm
from racfade.channels.protocol import Channel, facts_of
from racfade.errors import InvalidInputError

_WITH_ANTENNAS: dict[str, Callable[..., Channel]] = {
    each.name: each for each in (Rayleigh, BlockFading, Multipath, Ofdm)
}
NAMES = list(dict.fromkeys([Rayleigh.name, Gaussian.name, ASYNCHRONOUS, *_WITH_ANTENNAS]))


def named(name: str | None, antennas: int | None, asynchronous: bool = False) -> Channel:
    name = _checks.choice("channel", Rayleigh.name if name is None else name, NAMES)
    count = 1 if antennas is None else antennas
    if name == ASYNCHRONOUS or (name == Rayleigh.name and asynchronous):
        return Rayleigh(count, asynchronous=True)
    if asynchronous:
        raise InvalidInputError("asynchronous: applies only to the channel rayleigh")
    if name in _WITH_ANTENNAS:
        return _WITH_ANTENNAS[name](antennas=count)
    if count != 1:
        raise InvalidInputError(
            f"antennas: applies only to the channel {', '.join(_WITH_ANTENNAS)}"
        )
    return Gaussian()


def facts_by_name(name: str, antennas: int) -> Facts:
    """Of a channel that one of our schemes has a design for, with its usual settings."""
    if name in NAMES:
        return facts_of(named(name, antennas))
    # A user's law has the receiver of Rayleigh gains.
    return facts_of(Rayleigh(antennas))
