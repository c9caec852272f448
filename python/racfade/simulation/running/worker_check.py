"""Comparing a worker's trial of the user's scheme with the same trial run here."""

import warnings

from racfade.errors import InvalidInputError
from racfade.simulation.running.tallies import Tally
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest
from racfade.simulation.trials.witness import Witness

_ADVICE = (
    "make any setting that workers do not get an attribute of the scheme, reload a module that was "
    "edited, or restart workers that hold an older build"
)


class WorkersDifferError(Exception):
    """Found before any of their trials was counted."""


def _family(tested: SchemeUnderTest) -> object:
    """One check serves all of a scheme's settings, of which most run only a frame or two."""
    return (
        tested if tested.chosen is None else (type(tested.scheme), tested.profile.names["scheme"])
    )


class WorkerCheck:
    """The first trial is compared. If that lists nothing, so is the first that lists something."""

    def __init__(self) -> None:
        self._is_settled: dict[object, bool] = {}

    def passed(self, tally: Tally, theirs: Witness | None) -> None:
        tested, family = tally.tested, _family(tally.tested)
        is_first = family not in self._is_settled
        if theirs is None or not tested.must_repeat:
            return
        if not is_first and (self._is_settled[family] or not theirs.listed):
            return
        self._is_settled[family] = theirs.listed > 0
        ours = tested.witness(tally.experiment, theirs.trial)
        if (difference := ours.difference(theirs)) is None:
            return
        if ours.difference(tested.witness(tally.experiment, theirs.trial)):
            self._is_settled[family] = True
            warnings.warn(
                "the scheme's trials do not repeat, so the seed does not fix its counts; draw from "
                "rng, or state a checkpoint_version",
                RuntimeWarning,
                stacklevel=2,
            )
            return
        problem = f"scheme: in a worker, a trial gave {difference} than here: {_ADVICE}"
        raise (WorkersDifferError if is_first else InvalidInputError)(problem)

    def failed(self, tally: Tally, trial: int, error: InvalidInputError) -> None:
        """Of a worker's error. If the scheme is at fault, running the trial here raises it too."""
        if tally.tested.has_own_code and _family(tally.tested) not in self._is_settled:
            tally.tested.witness(tally.experiment, trial)
            raise WorkersDifferError(f"{error}, in a worker but not here") from error
