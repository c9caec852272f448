"""What runs the trials of a scheme: the Rust loop for ours, the harness for the user's."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from racfade import _core, tables
from racfade.errors import InvalidInputError
from racfade.schemes import Scheme
from racfade.schemes.builtin import BuiltIn, is_built_in
from racfade.simulation import harness
from racfade.simulation.counts import MISSED, Outcomes, Weights
from racfade.simulation.own_code import fingerprint

CSI = ("blind", "count", "full")
SETTINGS = ["kind", "scheme", "code", "decoder", "csi"]

Report = Callable[[Outcomes], bool]
"""Takes the next trials' outcomes, and says whether to go on."""


@dataclass(frozen=True)
class Experiment:
    """With the scheme, all that decides the outcome of each trial."""

    users: int
    ebn0_db: float
    csi: str
    seed: int
    fade_levels: tuple[float, ...] = ()


def independent_units(slots: int, users: int, lost: Weights) -> int:
    """How many parts of a trial fail apart from each other. A user's scheme is one slot."""
    # By the T-fold accounting, one overlong list loses the frame.
    return min(slots, users) if lost == MISSED else 1


class Source:
    """A scheme, over whole frames or cut down to one slot."""

    def __init__(self, scheme: Scheme, *, one_slot: bool) -> None:
        self.scheme, self.one_slot = scheme, one_slot
        self.built_in: BuiltIn | None = scheme if is_built_in(scheme) else None
        own = self.built_in._settings() if self.built_in else harness.settings_of(scheme)
        if one_slot:
            if self.built_in is None or not self.built_in._has_lone_slots:
                raise InvalidInputError("users: only ALOHA can run one slot alone; give ka")
            own |= {"n": self.built_in._slot_length, "slots": 1}
        self.settings: tables.Row = {"kind": "simulation", **own, "version": _core.VERSION}
        self.k = int(scheme.k)
        self.fold = None if self.built_in is None else self.built_in._fold

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.scheme, self.one_slot)

    def check(self, users: int, csi: str) -> None:
        """Refuses, before any work, what this scheme cannot run."""
        allowed = ("blind",) if self.built_in is None else self.built_in._csi_cases
        if csi not in allowed:
            raise InvalidInputError(f"csi: this scheme takes only {', '.join(allowed)}")
        if self.built_in is None:
            harness.check_load(self.scheme, users)

    def units(self, users: int, lost: Weights) -> int:
        return independent_units(int(self.settings.get("slots") or 1), users, lost)

    @property
    def names(self) -> tables.Row:
        """What a table shows of the scheme beyond its identity."""
        return {name: self.settings.get(name) for name in ("code", "decoder", "version")}

    @property
    def revision(self) -> int:
        return self.built_in._revision if self.built_in else harness.REVISION

    @cached_property
    def own_code(self) -> fingerprint.Fingerprint:
        return fingerprint.of(self.scheme)

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All of the scheme that affects its trials."""
        if self.built_in is None and self.own_code.opaque:
            raise InvalidInputError(
                f"checkpoint: the scheme holds a {self.own_code.opaque[0]}, which is not "
                "picklable, so a change to it would go unseen; keep its settings as attributes, "
                "and make it when it is first used"
            )
        content = self.built_in._identity() if self.built_in else self.own_code.digest
        # A code's name is left out: a renamed file is the same code.
        shown = {name: self.settings.get(name) for name in ("scheme", "n", "k", "slots", "fold")}
        return {"revision": self.revision, **shown, "content": content}

    @cached_property
    def _core(self) -> _core.Scheme:
        assert self.built_in is not None
        return self.built_in._with_slots(1) if self.one_slot else self.built_in._core

    def run(self, experiment: Experiment, trials: range, threads: int, report: Report) -> None:
        if self.built_in is None:
            harness.run_trials(self.scheme, experiment, trials, report)
        else:
            self._core.run_trials(
                experiment, self.fold, (trials.start, trials.stop), threads, report
            )


def _rebuilt(scheme: Scheme, one_slot: bool) -> Source:
    return Source(scheme, one_slot=one_slot)
