"""The base of the channels whose gains and noise the Rust core draws."""

from typing import TYPE_CHECKING, Any, ClassVar

from racfade.channels.protocol import Channel

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from racfade.channels.media import CoreMedium


class InTheCore(Channel):
    """Its facts say all that the core needs."""

    _is_built_in: ClassVar[bool] = True

    def transmit(self, x: "NDArray[Any]", rng: "np.random.Generator") -> "NDArray[Any]":
        return self._medium().without_noise(x, rng)

    def _medium(self) -> "CoreMedium":
        from racfade.channels.media import CoreMedium

        return CoreMedium(self._facts())
