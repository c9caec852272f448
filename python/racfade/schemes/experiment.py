"""An operating point: with the scheme, all that decides the outcome of each trial."""

from dataclasses import asdict, dataclass
from typing import Any

CSI = ("blind", "count", "full")


@dataclass(frozen=True)
class Experiment:
    users: int
    ebn0_db: float
    csi: str
    seed: int
    fade_levels: tuple[float, ...] = ()
    activity: str = "fixed"  # if "poisson", `users` is the mean

    @property
    def is_poisson(self) -> bool:
        return self.activity == "poisson"

    @property
    def settings(self) -> dict[str, Any]:
        """Without the usual activity, which the first checkpoints did not name."""
        return {name: each for name, each in asdict(self).items() if each != "fixed"}
