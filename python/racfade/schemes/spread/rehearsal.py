"""Trying a design out. With few users, chance decides more than Ka, and no rule can say."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from racfade import _core
from racfade._support import _checks, _progress
from racfade._support._generators import GLOBAL_GENERATORS
from racfade.channels import Facts
from racfade.schemes.experiment import CoreExperiment
from racfade.schemes.spread.channel_facts import weak_db

_AMPLE_DB = 40.0
_SEED = 2**64 - 1  # no simulation of the user's has it
MOST_PUPE = 0.02
CLEAN_PUPE = 0.01  # above this, a design may have passed by luck, so the others are tried too
# Small frames are cheap, and their losses set in gradually, so more of them are tried.
_FRAMES, _USERS_TIMES_LENGTH = (24, 200), 150_000


def share_lost(scheme: _core.Scheme, ka: int, n: int, channel: Facts) -> float:
    """Of the users, where the energy is ample. It is counted only as far as ``MOST_PUPE``."""
    gains, ample_db = None, _AMPLE_DB
    if (law := channel.law) is not None:
        gains, ample_db = partial(law.frame, _SEED), _AMPLE_DB - weak_db(law, ka)
    point = CoreExperiment(ka, ample_db, "blind", _SEED)
    frames = min(max(_USERS_TIMES_LENGTH // (ka * n), _FRAMES[0]), _FRAMES[1])
    missed: list[int] = []

    def report(outcomes: Mapping[str, Any]) -> bool:
        missed.extend(outcomes["missed"].tolist())
        _progress.within_step(f"trying a design for {ka} users: {len(missed)} of {frames} frames")
        return sum(missed) < MOST_PUPE * frames * ka

    with GLOBAL_GENERATORS.borrowed():
        scheme.run_trials(point, gains, (0, frames), _checks.threads(None), report)
    return min(sum(missed) / (frames * ka), MOST_PUPE)
