"""A scheme as the machinery sees it: ours, run by the Rust loop, or the user's, by the harness."""

import contextlib
import copy
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from racfade import _core, channels
from racfade._support import _checks, _settings
from racfade._support._fingerprint import Fingerprint, hashed
from racfade._support._generators import GLOBAL_GENERATORS
from racfade._support._rows import Row
from racfade._support._settings import Value
from racfade.channels import Channel
from racfade.criterion import Criterion
from racfade.errors import InvalidInputError
from racfade.own_code import fingerprint
from racfade.own_code import key as keys
from racfade.schemes import Scheme
from racfade.schemes.builtin import is_built_in
from racfade.schemes.experiment import Experiment
from racfade.schemes.frame import Frame
from racfade.schemes.messages import COLUMN, STATES_COLUMN, Messages
from racfade.schemes.profile import Profile
from racfade.schemes.protocol import check_channel_attribute, is_given_ka, ka_of
from racfade.simulation.trials import diagnosis, harness
from racfade.simulation.trials.counts import Counts, Outcomes, Report, witness_in
from racfade.simulation.trials.in_the_core import CoreTrials
from racfade.simulation.trials.origin import REPLAY, Origin
from racfade.simulation.trials.senders import Senders
from racfade.simulation.trials.trial import FailedTrialError, Trial, in_turn, numbered
from racfade.simulation.trials.witness import Witness

SETTINGS = ["kind", "scheme", "code", "decoder", "csi"]
SENDER_COLUMNS = [COLUMN, STATES_COLUMN]
"""A table has each only if some row does."""
MOST_IN_MEMORY = 6
"""Of a scheme's many combinations of settings."""

# Only a whole process has a CPU time that takes in the threads which a decoder starts.
_ONE_DIAGNOSIS_AT_A_TIME = threading.RLock()


def sender_columns(rows: Sequence[Row]) -> list[str]:
    return [name for name in SENDER_COLUMNS if any(row.get(name) for row in rows)]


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
    channel: Channel | None = None  # that it runs on, if not its own
    asked_ka: Value | None = None  # the setting `ka`, if it was given
    origin: Origin = field(default_factory=Origin)
    messages: Messages | None = None

    def __post_init__(self) -> None:
        scheme = self.scheme
        ours = scheme if is_built_in(scheme) else None
        self.is_built_in = ours is not None
        self.profile: Profile = (
            ours._profile().on(self.channel, self.messages)
            if ours
            else harness.profile_of(scheme, self.token, self.channel, self.messages)
        )
        self.runs_in_the_core = self.profile.make_core is not None
        run, design = self.profile.channel, self.profile.design
        if run is not self.channel:
            self.channel = None  # the scheme's own is the same, and a worker needs no other
        self.own_channel = run if channels.is_own(run) else None
        self._own_design = design if channels.is_own(design) and design is not run else None
        self.has_own_code = not self.is_built_in or any(map(channels.is_own, (run, design)))
        self.has_own_code |= self.messages is not None
        self._is_given_ka = is_given_ka(scheme, self.took_ka)
        self._design_ka = None
        if self._is_given_ka:
            self._design_ka = self.asked_ka if self.took_ka else ka_of(scheme)
        self.has_rivals = False
        """Whether a run can go on without it."""
        if self.one_slot:
            self.profile = self.profile.of_one_slot()

    @property
    def scheme(self) -> Scheme:
        return self.source.make() if isinstance(self.source, Remade) else self.source

    def __reduce__(self) -> tuple[Any, ...]:
        made = self.scheme, self.one_slot, self.took_ka, self.chosen, self.token
        return type(self), (*made, self.channel, self.asked_ka, self.origin, self.messages)

    @property
    def settings(self) -> Row:
        facts: Row = {"given_ka": self._is_given_ka, "version": _core.VERSION}
        facts |= {"parameters": self.origin.parameters, "code_key": self.origin.code_key}
        return {"kind": "simulation", **self.profile.columns(), **facts, "settings": self.chosen}

    def told(self, users: int, csi: str, activity: str) -> Row:
        """What it knew of a run with so many users, and what it was designed for if not that."""
        is_for_others = isinstance(self._design_ka, int) and self._design_ka != users
        designs = [f"{_settings.KA}={self._design_ka}"] if is_for_others else []
        designs += [] if self.profile.is_as_designed else [self._design_name]
        is_given_ka = self._is_given_ka and not is_for_others
        row: Row = {"csi": csi, "given_ka": is_given_ka, "designed_for": ", ".join(designs) or None}
        if csi == "full" and not self.is_built_in:
            return row | {"kind": "genie-aided"}
        # Nothing shows that a user's scheme which was given Ka keeps it from its decoder.
        may_know = is_given_ka and activity == "fixed" and not self.is_built_in
        return row | {"csi": "count" if may_know else csi}

    @property
    def _design_name(self) -> str:
        label = channels.label_of(self.profile.design)
        settings = _settings.text_of(label.settings, {})
        return f"{label.name} ({settings})" if settings else label.name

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
        _checks.received_samples(max(self.profile.n, users), self.profile.channel.antennas)
        if not self.runs_in_the_core:
            harness.check_load(self.profile, users)
            Senders(self.scheme, self.profile).check(max(users, 1))
            check_channel_attribute(self.scheme)
        channels.medium_of(self.profile.channel).try_out(users, self.profile.n)

    def check_mean_energy(self, experiment: Experiment, counts: Counts) -> None:
        # A built-in scheme's power levels keep to the mean only if the messages are uniform.
        if self.profile.energy_limit == "mean" and (self.messages or not self.is_built_in):
            spent = counts.mean_energy(experiment.users)
            harness.check_mean_energy(self.scheme, self.profile, experiment, spent)

    @property
    def names(self) -> Row:
        """What a table shows of the scheme beyond its identity."""
        shown = "code", "decoder", "version", "given_ka", "settings", "parameters", "code_key"
        names: Row = {name: self.settings.get(name) for name in shown}
        names |= {name: self.settings[name] for name in SENDER_COLUMNS if name in self.settings}
        if self.profile.source is not None:
            names |= {"source": self.profile.source, "note": self.profile.note}
        return names

    @property
    def has_own_diagnosis(self) -> bool:
        """Whether a user's subclass of a built-in scheme adds one, and changes nothing else."""
        if not self.is_built_in or not callable(own := getattr(self.scheme, "diagnose", None)):
            return False
        return not str(getattr(own, "__module__", "")).startswith("racfade.")

    @cached_property
    def own_code(self) -> Fingerprint:
        """All that a worker must be sent."""
        beside = (self.own_channel, self.messages) if self.messages else self.own_channel
        if not self.is_built_in or self.has_own_diagnosis:
            return fingerprint.of(self.scheme, beside)
        return fingerprint.of(self._own_design or self.own_channel or self.messages, beside)

    @cached_property
    def diagnosis_key(self) -> str:
        """Of the code that diagnoses it, as far as its ``identity`` does not have that."""
        if not self.has_own_diagnosis:
            return diagnosis.REVISION
        own = sorted(self.own_code.settings.items()), self.own_code.source
        return f"{diagnosis.REVISION}-{hashed(own)[:16]}"

    @cached_property
    def key(self) -> keys.Key:
        return keys.of(self.scheme, self.own_code)

    def changes_since(self, described: dict[str, Any]) -> list[str]:
        return [] if self.is_built_in else self.key.difference(described)

    @cached_property
    def must_repeat(self) -> bool:
        """Whether its trials are run again, as a check on a checkpoint or a worker."""
        is_ours = self.is_built_in or self.profile.source is not None
        parts = None if is_ours else self.scheme, self.own_channel, self._own_design, self.messages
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

        self._run(scheme, replace(experiment, diagnosis=None), range(trial, trial + 1), 1, keep)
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
        settings: dict[str, Any] = {name: self.settings.get(name) for name in shown}
        if self.is_built_in and (loss_db := channels.loss_db(self.profile.channel, self.profile.n)):
            settings["loss_db"] = loss_db
        if channel_settings := channels.label_of(self.profile.channel).settings:
            settings["channel_settings"] = _settings.text_of({}, channel_settings)
        if self.has_own_code and self.chosen:
            # What makes it may keep them where no key can see.
            settings["chosen"] = ", ".join(sorted(self.chosen.split(", ")))
        if not self.profile.is_as_designed:
            settings |= {name: self.settings[name] for name in channels.COLUMNS}
            # A scheme that was made for the very channel takes its path loss into account.
            settings["design"] = [self._design_name, self.profile.lacks_a_design]
        for name, channel in [("channel_key", self.own_channel), ("design_key", self._own_design)]:
            if channel is not None:
                settings[name] = keys.of(channel, fingerprint.of(channel), "channel").digest
        if self.messages is not None:
            settings["messages_key"] = keys.of(
                self.messages, fingerprint.of(self.messages), COLUMN
            ).digest
        return {"revision": self.profile.revision, **settings, "content": content}

    @cached_property
    def _in_the_core(self) -> CoreTrials:
        return CoreTrials(self.profile)

    def run(self, experiment: Experiment, trials: range, threads: int, report: Report) -> None:
        self._run(self.scheme, experiment, trials, threads, report)

    def _run(
        self, scheme: Scheme, experiment: Experiment, trials: range, threads: int, report: Report
    ) -> None:
        def diagnosed(index: int, _: bool) -> Trial:
            return self._kept(scheme, experiment, index, has_x=self.has_own_diagnosis)

        with self._with_a_replay(experiment):
            if experiment.diagnosis is not None:
                in_turn(diagnosed, trials, report)
            elif self.runs_in_the_core:
                self._in_the_core.run(experiment, trials, threads, report)
            else:
                harness.run_trials(scheme, self.profile, experiment, trials, report)

    def frame(self, experiment: Experiment, index: int, *, decodes: bool) -> Frame:
        with GLOBAL_GENERATORS.borrowed(), self._with_a_replay(experiment), numbered(index):
            trial = self._kept(self.scheme, experiment, index, has_x=True, decodes=decodes)
        assert trial.frame is not None
        return replace(trial.frame, diagnosis=trial.counts.get("diagnosis"))

    def _kept(
        self, scheme: Any, experiment: Experiment, index: int, *, has_x: bool, decodes: bool = True
    ) -> Trial:
        """A trial with its frame, and with a diagnosis if the experiment asks for one."""
        is_diagnosed = experiment.diagnosis is not None
        with _ONE_DIAGNOSIS_AT_A_TIME if is_diagnosed else contextlib.nullcontext():
            if self.runs_in_the_core:
                trial = self._in_the_core.kept(
                    scheme, experiment, index, decodes=decodes, has_x=has_x
                )
            else:
                trial = harness.Harness(scheme, self.profile).trial(
                    experiment, index, is_witnessed=is_diagnosed, keeps_frame=True, decodes=decodes
                )
            if is_diagnosed and trial.frame is not None:
                with GLOBAL_GENERATORS.aside((experiment.seed, index, "diagnose")):
                    found = diagnosis.of(scheme, trial.frame, trial.decode_seconds)
                trial.counts["diagnosis"] = found
        return trial

    @contextlib.contextmanager
    def _with_a_replay(self, experiment: Experiment) -> Iterator[None]:
        """The error of a trial ends with its number, and with the line that runs it again."""
        try:
            yield
        except MemoryError:
            raise InvalidInputError(
                f"ka: the memory does not hold {experiment.users} codewords of {self.profile.n} "
                "symbols; use fewer users, or fewer threads"
            ) from None
        except FailedTrialError as failed:
            line = self.origin.replay(experiment, failed.index, one_slot=self.one_slot)
            problem = f"{failed.error} (in trial {failed.index}){REPLAY}{line}"
            raise InvalidInputError(problem) from failed.error.__cause__
