"""An operating point: with the scheme, all that decides the outcome of each trial."""

from dataclasses import dataclass

CSI = ("blind", "count", "full")


@dataclass(frozen=True)
class Experiment:
    users: int
    ebn0_db: float
    csi: str
    seed: int
    fade_levels: tuple[float, ...] = ()
