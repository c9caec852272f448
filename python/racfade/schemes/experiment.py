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
    diagnosis: str | None = None  # if its trials are diagnosed: a key of the code that does so

    @property
    def is_poisson(self) -> bool:
        return self.activity == "poisson"

    @property
    def settings(self) -> dict[str, Any]:
        """Without what is usual, which the first checkpoints did not name."""
        return {name: each for name, each in asdict(self).items() if each not in ("fixed", None)}


@dataclass(frozen=True)
class CoreExperiment(Experiment):
    """As the Rust loop takes it."""

    fold: int | None = None
