"""``BlockFading``: Rayleigh gains that are drawn anew for each block of a frame."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from racfade import _checks, _core
from racfade._settings import Values
from racfade.channels.fades import GammaPower
from racfade.channels.protocol import Channel, title_of
from racfade.errors import InvalidInputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_GAINS_AT_ONCE = 2**20


@dataclass(frozen=True)
class BlockFading(Channel):
    """As :class:`Rayleigh`, but every gain is drawn anew after each ``block`` of channel uses.

    The frame starts with a block, and its last block may be cut short. racfade has no bounds for
    this channel.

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
        import numpy as np

        from racfade import _arrays

        words = _arrays.numeric_array("x", x, allow_complex=True)
        if words.ndim != 2 or not words.shape[1]:
            raise InvalidInputError(f"x: must have shape (users, n), got {words.shape}")
        users, n = words.shape
        block = min(self.block, n)
        count = math.ceil(n / block)
        padded = np.pad(words, ((0, 0), (0, count * block - n)))
        blocks = padded.T.reshape(count, block, users)
        heard = []
        at_once = max(_GAINS_AT_ONCE // (max(users, 1) * self.antennas), 1)
        for some in np.split(blocks, range(at_once, count, at_once)):
            gains = rng.normal(0, math.sqrt(0.5), (len(some), users, 2 * self.antennas))
            heard.append(some @ gains.view(complex))
        return np.concatenate(heard).reshape(-1, self.antennas)[:n]

    @property
    def _title(self) -> str:
        return title_of(f"Rayleigh fading in blocks of {self.block}", self.antennas)

    @property
    def _own_settings(self) -> Values:
        return {} if self.block == BlockFading.block else {"block": self.block}

    @property
    def _facts_for_a_design(self) -> Mapping[str, float]:
        return {"block": self.block}

    @property
    def _steady_uses(self) -> float:
        return self.block

    def _typical_powers(self, users: int) -> "NDArray[np.float64]":
        return GammaPower(self.antennas).typical()

    def _loss_db(self, n: int) -> float:
        return 0.0

    def _check_behaviour(self, users: int, n: int) -> None:
        """There is nothing to try."""
