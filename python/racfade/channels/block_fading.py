"""``BlockFading``: Rayleigh gains that are drawn anew for each block of a frame."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from racfade import _core
from racfade._support import _checks
from racfade._support._settings import Values
from racfade.channels.facts import Facts
from racfade.channels.labels import Label, title_of
from racfade.channels.protocol import Channel

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from racfade.channels.media import BlockMedium


@dataclass(frozen=True)
class BlockFading(Channel):
    """As :class:`Rayleigh`, but every gain is drawn anew after each ``block`` of channel uses.

    The frame starts with a block, and its last block may be cut short.

    >>> import numpy as np
    >>> y = BlockFading(block=2).transmit(np.ones((1, 4)), np.random.default_rng(0))[:, 0]
    >>> bool(y[0] == y[1] != y[2] == y[3])
    True
    """

    name: ClassVar[str] = "block-fading"
    _is_built_in: ClassVar[bool] = True
    block: int = 100
    antennas: int = 1

    def __post_init__(self) -> None:
        block = _checks.integer("block", self.block, 1, _checks.MAX_FRAME_LENGTH)
        antennas = _checks.integer("antennas", self.antennas, 1, _core.MAX_ANTENNAS)
        object.__setattr__(self, "block", block)
        object.__setattr__(self, "antennas", antennas)

    def transmit(self, x: "NDArray[Any]", rng: "np.random.Generator") -> "NDArray[Any]":
        return self._medium().without_noise(x, rng)

    def _facts(self) -> Facts:
        return Facts(antennas=self.antennas, is_rayleigh=True, steady_uses=self.block)

    def _medium(self) -> "BlockMedium":
        from racfade.channels.media import BlockMedium

        return BlockMedium(self.block, self.antennas)

    def _label(self) -> Label:
        title = title_of(f"Rayleigh fading in blocks of {self.block}", self.antennas)
        settings: Values = {} if self.block == BlockFading.block else {"block": self.block}
        return Label(self.name, self.antennas, title, settings)
