"""A scheme as the machinery sees it: ours, run by the Rust loop, or the user's, by the harness."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from racfade import _core, channels
from racfade._rows import Row
from racfade.errors import InvalidInputError
from racfade.schemes import Scheme
from racfade.schemes.builtin import is_built_in
from racfade.schemes.profile import Profile
from racfade.simulation.trials import harness
from racfade.simulation.trials.counts import MISSED, Counts, Quantity, Report, outcomes_of
from racfade.simulation.trials.experiment import Experiment
from racfade.simulation.trials.own_code import fingerprint

SETTINGS = ["kind", "scheme", "code", "decoder", "csi"]


def independent_units(slots: int, users: int, lost: Quantity) -> int:
    """How many parts of a trial fail apart from each other. A user's scheme is one slot."""
    # By the T-fold accounting, one overlong list loses the frame.
    return min(slots, users) if lost == MISSED else 1


@dataclass(eq=False)
class SchemeUnderTest:
    """Over whole frames, or cut down to one slot. All that is read of it is in its ``profile``."""

    scheme: Scheme
    one_slot: bool = False

    def __post_init__(self) -> None:
        ours = self.scheme if is_built_in(self.scheme) else None
        self.is_built_in = ours is not None
        self.profile: Profile = ours._profile() if ours else harness.profile_of(self.scheme)
        if self.one_slot:
            self.profile = self.profile.of_one_slot()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.scheme, self.one_slot)

    @property
    def settings(self) -> Row:
        return {"kind": "simulation", **self.profile.columns(), "version": _core.VERSION}

    def check(self, users: int, csi: str) -> None:
        """Refuses, before any work, what this scheme cannot run."""
        if csi not in self.profile.csi_cases:
            raise InvalidInputError(
                f"csi: this scheme takes only {', '.join(self.profile.csi_cases)}"
            )
        self.profile.channel._check_samples(max(self.profile.n, users))
        if not self.is_built_in:
            harness.check_load(self.profile, users)

    def check_mean_energy(self, experiment: Experiment, counts: Counts) -> None:
        if self.profile.energy_limit == "mean" and not self.is_built_in:
            spent = counts.mean_energy(experiment.users)
            harness.check_mean_energy(self.scheme, self.profile, experiment, spent)

    def units(self, users: int, lost: Quantity) -> int:
        return independent_units(self.profile.slots or 1, users, lost)

    @property
    def names(self) -> Row:
        """What a table shows of the scheme beyond its identity."""
        return {name: self.settings.get(name) for name in ("code", "decoder", "version")}

    @cached_property
    def own_code(self) -> fingerprint.Fingerprint:
        return fingerprint.of(self.scheme)

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All of the scheme that affects its trials."""
        if not self.is_built_in and self.own_code.opaque:
            raise InvalidInputError(
                f"checkpoint: the scheme holds a {self.own_code.opaque[0]}, which is not "
                "picklable, so a change to it would go unseen; keep its settings as attributes, "
                "and make it when it is first used"
            )
        # A code's name is left out: a renamed file is the same code.
        shown = ["scheme", "n", "k", "slots", "fold"]
        # So are the paper's channel and limit, which the first checkpoints did not name.
        if (self.profile.channel, self.profile.energy_limit) != (channels.PAPERS, "peak"):
            shown += channels.COLUMNS
        content = self.profile.content if self.is_built_in else self.own_code.digest
        settings = {name: self.settings.get(name) for name in shown}
        return {"revision": self.profile.revision, **settings, "content": content}

    @cached_property
    def _core(self) -> _core.Scheme | None:
        return None if self.profile.make_core is None else self.profile.make_core()

    def run(self, experiment: Experiment, trials: range, threads: int, report: Report) -> None:
        if self._core is None:
            harness.run_trials(self.scheme, self.profile, experiment, trials, report)
        else:
            ends, fold = (trials.start, trials.stop), self.profile.fold
            self._core.run_trials(
                experiment, fold, ends, threads, lambda new: report(outcomes_of(new))
            )
