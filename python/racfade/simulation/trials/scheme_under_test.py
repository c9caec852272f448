"""A scheme as the machinery sees it: ours, run by the Rust loop, or the user's, by the harness."""

import contextlib
import copy
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from racfade import _core, _settings, channels
from racfade._generators import GLOBAL_GENERATORS
from racfade._rows import Row
from racfade.channels.law import Law
from racfade.criterion import Criterion
from racfade.errors import InvalidInputError
from racfade.own_code import fingerprint
from racfade.own_code import key as keys
from racfade.schemes import Scheme
from racfade.schemes.builtin import is_built_in
from racfade.schemes.experiment import Experiment
from racfade.schemes.profile import Profile
from racfade.schemes.protocol import check_channel_attribute, is_given_ka
from racfade.simulation.trials import harness
from racfade.simulation.trials.counts import Counts, Outcomes, Report, outcomes_of, witness_in
from racfade.simulation.trials.witness import Witness

SETTINGS = ["kind", "scheme", "code", "decoder", "csi"]
MOST_IN_MEMORY = 6
"""Of a scheme's many combinations of settings."""


@dataclass(frozen=True)
class Remade:
    """Stands for a scheme that is not kept in memory."""

    make: Callable[[], Scheme]


@dataclass(eq=False)
class SchemeUnderTest:
    """Over whole frames, or cut down to one slot. All that is read of it is in its ``profile``."""

    source: Scheme | Remade
    one_slot: bool = False
    took_ka: bool = False  # what made it was passed Ka
    chosen: str | None = None  # the settings that it was made with, as the column has them
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __post_init__(self) -> None:
        ours = self.scheme if is_built_in(self.scheme) else None
        self.is_built_in = ours is not None
        self.profile: Profile = (
            ours._profile() if ours else harness.profile_of(self.scheme, self.token)
        )
        self.own_channel = self.profile.channel._own_code
        self.has_own_code = not self.is_built_in or self.own_channel is not None
        self._is_given_ka = is_given_ka(self.scheme, self.took_ka)
        self.has_rivals = False
        """Whether a run can go on without it."""
        if self.one_slot:
            self.profile = self.profile.of_one_slot()

    @property
    def scheme(self) -> Scheme:
        return self.source.make() if isinstance(self.source, Remade) else self.source

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.scheme, self.one_slot, self.took_ka, self.chosen, self.token)

    @property
    def settings(self) -> Row:
        facts: Row = {"given_ka": self._is_given_ka, "version": _core.VERSION}
        return {"kind": "simulation", **self.profile.columns(), **facts, "settings": self.chosen}

    def told(self, csi: str, activity: str) -> Row:
        """Nothing shows that a user's scheme which was given Ka keeps it from its decoder."""
        if self.is_built_in:
            return {"csi": csi}
        if csi == "full":
            return {"csi": csi, "kind": "genie-aided"}
        return {"csi": "count" if self.settings["given_ka"] and activity == "fixed" else csi}

    def check(self, users: int, csi: str, criterion: Criterion) -> None:
        """Refuses, before any work, what this scheme cannot run."""
        if criterion.is_poisson and csi != "blind":
            raise InvalidInputError("csi: nobody is told a Poisson count, so it must be blind")
        if self.profile.fold and (criterion.is_poisson or criterion.measure != "pupe"):
            raise InvalidInputError("fold: the T-fold bound is for the PUPE of a fixed count")
        if csi not in self.profile.csi_cases:
            cases = ", ".join(self.profile.csi_cases)
            advice = (
                "" if self.is_built_in else harness.why_no_gains(self.scheme, self.profile, csi)
            )
            raise InvalidInputError(f"csi: this scheme takes only {cases}{advice}")
        self.profile.channel._check_samples(max(self.profile.n, users))
        if not self.is_built_in:
            harness.check_load(self.profile, users)
            check_channel_attribute(self.scheme)
        self.profile.channel._check_behaviour(users, self.profile.n)

    def check_mean_energy(self, experiment: Experiment, counts: Counts) -> None:
        if self.profile.energy_limit == "mean" and not self.is_built_in:
            spent = counts.mean_energy(experiment.users)
            harness.check_mean_energy(self.scheme, self.profile, experiment, spent)

    @property
    def names(self) -> Row:
        """What a table shows of the scheme beyond its identity."""
        shown = "code", "decoder", "version", "given_ka", "settings"
        names: Row = {name: self.settings.get(name) for name in shown}
        if self.profile.source is not None:
            names |= {"source": self.profile.source, "note": self.profile.note}
        return names

    @cached_property
    def own_code(self) -> fingerprint.Fingerprint:
        """All that a worker must be sent."""
        return fingerprint.of(
            self.own_channel if self.is_built_in else self.scheme, self.own_channel
        )

    @cached_property
    def key(self) -> keys.Key:
        return keys.of(self.scheme, self.own_code)

    def changes_since(self, described: dict[str, Any]) -> list[str]:
        return [] if self.is_built_in else self.key.difference(described)

    @cached_property
    def must_repeat(self) -> bool:
        """Whether its trials are run again, as a check on a checkpoint or a worker."""
        is_ours = self.is_built_in or self.profile.source is not None
        parts = None if is_ours else self.scheme, self.own_channel
        own = [each for each in parts if each is not None]
        return bool(own) and all(keys.version_of(each) is None for each in own)

    def witness(self, experiment: Experiment, trial: int) -> Witness:
        """Runs one trial here: on a copy, which may keep state, if one can be made."""
        scheme, parts = self.scheme, list[Outcomes]()
        for copier in (copy.copy, copy.deepcopy):
            with contextlib.suppress(Exception):
                scheme = copier(self.scheme)

        def keep(outcomes: Outcomes) -> bool:
            parts.append(outcomes)
            return True

        if self.is_built_in:
            self.run(experiment, range(trial, trial + 1), 1, keep)
        else:
            harness.run_trials(scheme, self.profile, experiment, range(trial, trial + 1), keep)
        found = witness_in(np.concatenate(parts))
        assert found is not None
        return found

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All of the scheme that affects its trials."""
        # A code's name is left out: a renamed file is the same code.
        shown = ["scheme", "n", "k", "slots", "fold"]
        # So are the paper's channel and limit, which the first checkpoints did not name.
        if (self.profile.channel, self.profile.energy_limit) != (channels.PAPERS, "peak"):
            shown += channels.COLUMNS
        content = self.profile.content if self.is_built_in else self.key.digest
        settings = {name: self.settings.get(name) for name in shown}
        if self.is_built_in and (loss_db := self.profile.channel._loss_db(self.profile.n)):
            settings["loss_db"] = loss_db
        if channel_settings := self.profile.channel._own_settings:
            settings["channel_settings"] = _settings.text_of({}, channel_settings)
        if self.has_own_code and self.chosen:
            # What makes it may keep them where no key can see.
            settings["chosen"] = ", ".join(sorted(self.chosen.split(", ")))
        if (channel := self.own_channel) is not None:
            settings["channel_key"] = keys.of(channel, fingerprint.of(channel), "channel").digest
        return {"revision": self.profile.revision, **settings, "content": content}

    @cached_property
    def _core(self) -> _core.Scheme | None:
        return None if self.profile.make_core is None else self.profile.make_core()

    @cached_property
    def _lifted_law(self) -> Law | None:
        return self.profile.channel._without_its_loss()._law

    def run(self, experiment: Experiment, trials: range, threads: int, report: Report) -> None:
        if self._core is None:
            harness.run_trials(self.scheme, self.profile, experiment, trials, report)
            return
        law, first = None, trials.start
        if (lifted := self._lifted_law) is not None:
            law, lift_db = partial(lifted.frame, experiment.seed), lifted.lift_db
            levels = tuple(level * 10 ** (lift_db / 10) for level in experiment.fade_levels)
            experiment = replace(
                experiment, ebn0_db=experiment.ebn0_db - lift_db, fade_levels=levels
            )

        def relay(new: dict[str, Any]) -> bool:
            nonlocal first
            if len(outcomes := outcomes_of(new)) and law is not None:
                gains = law(first, int(outcomes["sent"][0]))
                outcomes["witness"][0] = Witness.of_gains(first, gains)
            first += len(outcomes)
            return report(outcomes)

        with GLOBAL_GENERATORS.borrowed() if law else contextlib.nullcontext():
            ends = trials.start, trials.stop
            self._core.run_trials(experiment, law, self.profile.fold, ends, threads, relay)
