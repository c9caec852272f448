"""Telling the user, before a run, that a built-in scheme cannot serve its setting."""

import math
import warnings

from racfade._support import _checks, _progress
from racfade.criterion import Criterion
from racfade.schemes.experiment import Experiment
from racfade.simulation.first_guess import first_guess_db
from racfade.simulation.trials.counts import MISSED, SENT, Counts, Outcomes
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest

MOST_LOSS = 0.03
_AMPLE_DB = 35.0  # above what a good scheme needs
_USERS, _MOST_FRAMES = 300, 60
_SEED = 2**63 + 1  # no simulation of the user's has it


def warn_if_unfit(tested: SchemeUnderTest, ka: int, csi: str, criterion: Criterion) -> None:
    """With more users than it surely serves, it is tried on a few frames at ample energy."""
    profile, name = tested.profile, tested.profile.names["scheme"]
    if criterion.is_poisson and profile.is_for_a_fixed_count:
        advice = 'make it with activity="poisson"'
        message = (
            f"{name} was made for a fixed count, so it lists no more users than that; {advice}"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        return
    if profile.easy_users is None:
        return
    is_easy = ka + criterion.is_poisson * math.sqrt(ka) <= profile.easy_users
    # Where gains change, no slot that holds the word may be steady enough.
    if is_easy and not profile.design_facts.has_changing_gains:
        return
    most_db = profile.energies_db()[1]
    ample_db = min(first_guess_db(profile, ka, 0.1) + _AMPLE_DB, most_db)
    frames, counts = min(math.ceil(_USERS / ka), _MOST_FRAMES), Counts()

    def report(outcomes: Outcomes) -> bool:
        nonlocal counts
        counts += Counts.of(outcomes)
        _progress.within_step(f"trying {name} with {ka} users: {counts.trials} of {frames} frames")
        return True

    point = Experiment(ka, ample_db, csi, _SEED, activity=criterion.activity)
    tested.run(point, range(frames), _checks.threads(None), report)
    if (missed := counts.total(MISSED)) > MOST_LOSS * (sent := counts.total(SENT)):
        warnings.warn(
            f"{name} cannot serve {ka} users well at n = {profile.n} and k = {profile.k}: in a "
            f"trial at ample energy, it lost {missed} of {sent}",
            RuntimeWarning,
            stacklevel=2,
        )
