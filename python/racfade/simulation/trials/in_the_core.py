"""Trials of a built-in scheme on the channel of its design, which the Rust core runs whole."""

import contextlib
import time
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from racfade import _core, channels
from racfade._support._generators import GLOBAL_GENERATORS
from racfade.channels.media import paths_of
from racfade.schemes.builtin import BuiltIn
from racfade.schemes.experiment import CoreExperiment, Experiment
from racfade.schemes.frame import Frame
from racfade.schemes.profile import Profile
from racfade.simulation.trials.counts import Report, outcomes_of
from racfade.simulation.trials.trial import Trial, numbered
from racfade.simulation.trials.witness import Witness


class CoreTrials:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._facts = channels.lifted_facts(profile.channel)
        self._lift_db = 0.0 if self._facts.law is None else self._facts.law.lift_db

    @cached_property
    def _core(self) -> _core.Scheme:
        assert self._profile.make_core is not None
        return self._profile.make_core()

    def _arguments(self, experiment: Experiment) -> tuple[CoreExperiment, Any]:
        """With a law's gains raised by its path loss, and the energy lowered by as much."""
        levels = tuple(level * 10 ** (self._lift_db / 10) for level in experiment.fade_levels)
        lifted = replace(experiment, ebn0_db=experiment.ebn0_db - self._lift_db, fade_levels=levels)
        law = self._facts.law

        def gains(index: int, users: int) -> NDArray[np.complex128]:
            assert law is not None
            with numbered(index):
                return law.frame(experiment.seed, index, users)

        return CoreExperiment(**asdict(lifted), fold=self._profile.fold), law and gains

    def run(self, experiment: Experiment, trials: range, threads: int, report: Report) -> None:
        (lifted, law), first = self._arguments(experiment), trials.start

        def relay(new: dict[str, Any]) -> bool:
            nonlocal first
            if len(outcomes := outcomes_of(new)) and law is not None:
                gains = law(first, int(outcomes["sent"][0]))
                outcomes["witness"][0] = Witness.of_gains(first, gains)
            first += len(outcomes)
            return report(outcomes)

        with GLOBAL_GENERATORS.borrowed() if law else contextlib.nullcontext():
            self._core.run_trials(lifted, law, (trials.start, trials.stop), threads, relay)

    def kept(
        self, scheme: BuiltIn, experiment: Experiment, index: int, *, decodes: bool, has_x: bool
    ) -> Trial:
        """One trial with its frame. Without ``has_x``, the large ``x`` is left empty."""
        (lifted, law), clock = self._arguments(experiment), time.process_time if decodes else None
        drawn = self._core.frame(lifted, law, (index, self._profile.n), clock, has_x)
        scheme._trace = drawn["trace"] if decodes else None
        paths = paths_of(self._facts, self._profile.n, drawn["paths"])
        lift = 10 ** (self._lift_db / 20)
        assert paths.gains is not None
        x, y = (each.real if self._facts.is_real else each for each in (drawn["x"], drawn["y"].T))
        x *= lift
        frame = Frame(
            index=index,
            ebn0_db=experiment.ebn0_db,
            messages=drawn["messages"],
            x=np.ascontiguousarray(x),
            **paths._replace(gains=paths.gains / lift)._asdict(),
            y=np.ascontiguousarray(y).reshape(self._facts.shape(len(y))),
            listed=drawn["listed"] if decodes else None,
            is_cut=not experiment.is_poisson,
        )
        witness = law and Witness.of_gains(index, law(index, len(frame.messages)))
        return Trial(drawn["counts"] | {"witness": witness}, frame, drawn["decode_seconds"])
