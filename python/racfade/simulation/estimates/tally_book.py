"""The tallies that a search may draw on."""

from dataclasses import replace

import numpy as np

from racfade.channels import Load
from racfade.criterion import PAPERS_CRITERION, Criterion
from racfade.schemes.experiment import Experiment
from racfade.simulation.running.tallies import Tally
from racfade.simulation.trials.scheme_under_test import SchemeUnderTest


class TallyBook:
    """All the tallies of one scheme, which the estimators for different Ka share."""

    def __init__(
        self,
        frames: SchemeUnderTest,
        *,
        csi: str,
        seed: int,
        whole_frames: bool,
        counts_q: bool = True,
        criterion: Criterion = PAPERS_CRITERION,
    ) -> None:
        self.counts_q = counts_q  # the T-fold bound's term for overlong lists
        self.frames = frames
        profile = self.frames.profile
        # With short messages, false alarms and repeats tie a frame's slots together.
        self.by_slot = (
            not whole_frames
            and criterion.is_the_papers
            and profile.lone_slot is not None
            and (profile.slots == 1 or profile.k >= 32)
        )
        self.slots = (self.by_slot and profile.slots) or 1
        self.tested = replace(frames, one_slot=True) if self.by_slot else frames
        self.csi, self._seed = csi, seed
        self.measure, self.activity = criterion.measure, criterion.activity
        self._tallies: dict[tuple[int, float, tuple[float, ...], bool], Tally] = {}

    def load(self, users: int) -> Load:
        return Load(users, self.activity == "poisson", self._seed)

    def tally(
        self, users: int, ebn0_db: float, fade_levels: tuple[float, ...], *, is_tuning: bool
    ) -> Tally:
        if (point := (users, ebn0_db, fade_levels, is_tuning)) not in self._tallies:
            # Every point has its own seed, so that their errors are independent.
            key = [self._seed, users, round((ebn0_db + 1000) * 2**20)]
            sequence = np.random.SeedSequence(key, spawn_key=(1,) if is_tuning else ())
            seed = int(sequence.generate_state(1, np.uint64)[0])
            experiment = Experiment(
                users, float(ebn0_db), self.csi, seed, fade_levels, self.activity
            )
            self._tallies[point] = Tally(
                self.tested, experiment, is_searched=True, needs_shares=self.measure != "pupe"
            )
        return self._tallies[point]
