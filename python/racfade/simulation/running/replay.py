"""Running stored trials again, to see whether a user's code still behaves as it did."""

import math
from collections.abc import Sequence
from itertools import chain, zip_longest

from racfade._support import _progress
from racfade.schemes.experiment import Experiment
from racfade.simulation.running.checkpoint_format import Record
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest
from racfade.simulation.trials.witness import Listed, Witness

_SHARE, _MOST_SECONDS = 0.02, 300.0  # of the stored time
_LEAST_TRIALS = 3
_QUICK_TRIALS, _QUICK_SECONDS = 32, 1.0  # so many are run if they take no longer than this

Stored = tuple[Experiment, Witness | Listed]


def difference(
    tested: SchemeUnderTest, records: Sequence[tuple[Experiment, Record]], near: Experiment | None
) -> str | None:
    """The trials at ``near``, which are about to be used, come first."""
    witnesses = [(point, each.witness) for point, each in records if each.witness is not None]
    if not witnesses:
        return "no digest"
    telling = max(witnesses, key=lambda pair: (pair[1].merit(pair[0].users), pair[0] == near))
    others: dict[tuple[Experiment, int], Witness | Listed] = {
        (point, each.trial): each for point, record in records for each in record.lists
    }
    others |= {(point, each.trial): each for point, each in witnesses}
    del others[telling[0], telling[1].trial]
    rest = sorted(
        ((point, each) for (point, _), each in others.items()), key=lambda p: p[0] != near
    )
    # A change may mend a trial that had errors, or spoil one that had none.
    kinds = ([pair for pair in rest if (pair[1].missed > 0) == kind] for kind in (False, True))
    chosen: list[Stored] = [telling, *filter(None, chain(*zip_longest(*kinds)))]
    chosen = chosen[: _how_many([record for _, record in records])]
    for done, (point, stored) in enumerate(chosen):
        _progress.within_step(f"checking the checkpoint: trial {done + 1} of {len(chosen)}")
        again = tested.witness(point, stored.trial)
        if isinstance(stored, Witness) and (found := stored.difference(again)):
            return found
        if stored.list_digest != again.list_digest:
            return "another list"
    return None


def _how_many(records: Sequence[Record]) -> int:
    trials = sum(each.counts.trials for each in records)
    seconds_for_one = max(sum(each.seconds for each in records) / trials, 1e-9)
    share = min(_SHARE * trials, _MOST_SECONDS / seconds_for_one)
    quick = min(_QUICK_TRIALS, _QUICK_SECONDS / seconds_for_one)
    return math.ceil(max(share, quick, min(_LEAST_TRIALS, trials / 3)))
