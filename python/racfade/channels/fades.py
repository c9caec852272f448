"""What a simulation or a bound asks about a channel's fades, and what it is told."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_QUANTILES = 4000


@dataclass(frozen=True)
class FadeControl:
    """A control variate: how many of the ``levels`` a user's fading power is below."""

    levels: tuple[float, ...] = ()
    mean: float = 0.0
    frames: float = math.inf  # from which the mean was estimated


@dataclass(frozen=True)
class Load:
    """Whose gains a law is asked for."""

    users: int
    is_poisson: bool = False
    seed: int = 0


class PowerLaw(Protocol):
    """The distribution of a user's power, over all antennas."""

    @property
    def diversity(self) -> float:
        """So many antennas with independent Rayleigh gains would make the power as steady."""

    def log_density(self, log_powers: "NDArray[np.float64]") -> "NDArray[np.float64]": ...


@dataclass(frozen=True)
class GammaPower:
    """That of Rayleigh gains at ``diversity`` antennas."""

    diversity: int

    def typical(self) -> "NDArray[np.float64]":
        """Evenly spaced quantiles of it, over its mean."""
        import numpy as np
        from scipy.special import gammaincinv

        chances = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        return np.asarray(gammaincinv(self.diversity, chances) / self.diversity)

    def fade_control(self, chances: Iterable[float]) -> FadeControl:
        import numpy as np
        from scipy.special import gammaincinv

        each = np.array(list(chances))
        # Checkpoints hold one antenna's levels to the last digit.
        levels = -np.log1p(-each) if self.diversity == 1 else gammaincinv(self.diversity, each)
        return FadeControl(tuple(levels.tolist()), math.fsum(each))

    def log_density(self, log_powers: "NDArray[np.float64]") -> "NDArray[np.float64]":
        import numpy as np

        shape = self.diversity
        return (shape - 1) * log_powers - np.exp(log_powers) - math.lgamma(shape)
