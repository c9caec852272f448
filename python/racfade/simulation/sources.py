"""What runs the trials of a scheme."""

from collections.abc import Callable
from dataclasses import dataclass

from racfade import _core, tables
from racfade.errors import InvalidInputError
from racfade.schemes import Aloha
from racfade.simulation.counts import Outcomes

CSI = ("blind", "count", "full")
SETTINGS = ["kind", "scheme", "code", "decoder", "csi"]

Report = Callable[[Outcomes], bool]
"""Takes the next trials' outcomes, and says whether to go on."""


@dataclass(frozen=True)
class Experiment:
    """With the scheme, all that decides the outcome of each trial."""

    users: int
    energy: float
    csi: str
    fold: int | None
    seed: int
    fade_levels: tuple[float, ...] = ()


class Source:
    """A built-in scheme, over whole frames or cut down to one slot. Its trials run in Rust."""

    def __init__(self, scheme: Aloha, *, one_slot: bool) -> None:
        if not isinstance(scheme, Aloha):
            raise InvalidInputError(f"scheme: must be a racfade.Aloha, got {scheme!r}")
        self.k, self.fold = scheme.k, scheme.fold
        self.settings: tables.Row = {
            "kind": "simulation",
            "scheme": "aloha",
            "code": scheme.code.name,
            "decoder": scheme.decoder,
            "n": scheme.code.n if one_slot else scheme.n,
            "k": scheme.k,
            "slots": 1 if one_slot else scheme.slots,
            "fold": scheme.fold,
            "version": _core.VERSION,
        }
        self._core = scheme._with_slots(1) if one_slot else scheme._core

    def run(self, experiment: Experiment, trials: range, threads: int, report: Report) -> None:
        self._core.run_trials(experiment, (trials.start, trials.stop), threads, report)
