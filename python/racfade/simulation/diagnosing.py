"""The tallies whose trials are diagnosed."""

from dataclasses import replace

from racfade import channels
from racfade._support import _checks
from racfade._support._rows import Row
from racfade.bounds.finite import lone_user
from racfade.bounds.problem import Problem
from racfade.channels import Load
from racfade.schemes.experiment import Experiment
from racfade.simulation.estimates import diagnoses
from racfade.simulation.running.tallies import Tally
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest

_USERS_OF_A_LAW, _MOST_FRAMES_OF_A_LAW = 200_000, 5000
NO_CONVERSE = "no converse holds here, so pupe_rest has the misses of a lone user too"


class Diagnoser:
    """A law is sampled once for all the energies of one Ka."""

    def __init__(self) -> None:
        self._problems: dict[tuple[int, int, int, int], tuple[channels.Channel, Problem]] = {}

    def tally(self, tested: SchemeUnderTest, point: Experiment) -> Tally:
        profile, users = tested.profile, max(point.users, 1)
        if (key := (id(profile.channel), users, profile.n, profile.k)) not in self._problems:
            facts = channels.lifted_facts(profile.channel)
            problem = Problem(users, max(profile.n, 2), profile.k, channel=facts)
            if facts.law is not None:
                sampled = min(_USERS_OF_A_LAW, _MOST_FRAMES_OF_A_LAW * users)
                problem.memo.update(
                    load=(load := Load(users)), powers=facts.law.powers(load, sampled)
                )
            self._problems = {key: (profile.channel, problem)}
        problem = self._problems[key][1]
        lift_db = 0.0 if problem.channel.law is None else problem.channel.law.lift_db
        least, most = _checks.EBN0_DB_RANGE
        received_db = min(max(point.ebn0_db - lift_db, least), most)
        alone = None
        if profile.messages is None:
            alone = lone_user.least_pupe(problem, received_db, knows_gains=point.csi == "full")
        return Tally(tested, replace(point, diagnosis=tested.diagnosis_key), pupe_alone=alone)


def columns_of(tally: Tally, narrow: bool) -> Row:
    if tally.experiment.diagnosis is None or not tally.counts.trials:
        return {}
    point, slots = tally.experiment, tally.tested.profile.slots
    return diagnoses.row_of(
        tally.counts, point.users, slots, point.activity, tally.pupe_alone, narrow
    )


def note_on(tally: Tally) -> str | None:
    is_diagnosed = tally.experiment.diagnosis is not None
    return NO_CONVERSE if is_diagnosed and tally.pupe_alone is None else None
