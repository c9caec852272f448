"""The error rates of Ka users at any energy, and the trials that they need. It runs none.

ALOHA decodes each slot alone, so its frame is a binomial mixture of slots, which all Ka can share.
"""

import math
from dataclasses import replace

import numpy as np

from racfade.bounds.numerics import log_binomial_pmf
from racfade.channels import Channel, medium_of
from racfade.simulation.estimates import measures
from racfade.simulation.estimates.interval import Sample, weighted_sum
from racfade.simulation.estimates.measures import Measure
from racfade.simulation.estimates.tally_book import TallyBook
from racfade.simulation.running.tallies import Budget, Quota, Tally
from racfade.simulation.trials.counts import FALSE_ALARMS

# Collision sizes this much rarer than the PUPE, all together, are counted as lost.
_NEGLIGIBLE = 3e-4
# A soft step, about as wide as a short code's waterfall.
_FADE_LEVELS = np.array([0.82, 0.94, 1.06, 1.2])
_LEAST_SLOTS = 2


class Estimator:
    """For ``ka`` users, where the PUPE is near ``rough_pupe``.

    Slots are run at multiples of ``spacing`` dB, and joined by a straight line. Rayleigh fading
    smooths their curve enough for that. Frames that are run for tuning have seeds of their own.
    Rivals name one copy of their ``channel``, so that its law is sampled once.
    """

    def __init__(
        self,
        book: TallyBook,
        ka: int,
        rough_pupe: float,
        spacing: float = 1.0,
        *,
        is_tuning: bool = False,
        channel: Channel | None = None,
    ) -> None:
        self.book, self.ka, self._spacing, self._is_tuning = book, ka, spacing, is_tuning
        profile = book.frames.profile
        self.measure = measures.PUPE if book.measure == "pupe" else measures.P_MD_PLUS_P_FA
        if profile.fold:
            self.measure = measures.fold_pupe(ka, counts_q=book.counts_q)
        # Repeated messages: the paper's term, or those between slots, which no slot shows.
        rivals = ka if profile.fold else (ka - 1) * (1 - 1 / book.slots)
        self.floor = rivals * 2.0**-profile.k
        # How many trials of each size make a frame.
        self._sizes = {ka: 1.0}
        # The same for slots whose losses are known: those past the fold, and empty ones.
        self._foregone: dict[int, float] = {}
        if book.by_slot:
            self._split_into_slots(rough_pupe)
        # Rounded, so that similar numbers of users share the same tallies.
        faded = 2 ** (round(3 * math.log2(max(rough_pupe - self.floor, rough_pupe / 64))) / 3)
        chances = np.minimum(faded * _FADE_LEVELS, 0.999)
        self._control = medium_of(channel or profile.channel).fade_control(chances, book.load(ka))
        self._parts: dict[tuple[Measure, Tally], tuple[int, Sample]] = {}  # kept till more trials

    def _split_into_slots(self, rough_pupe: float) -> None:
        ka, slots, fold = self.ka, self.book.slots, self.book.frames.profile.fold
        sizes = np.arange(ka + 1)
        in_a_frame = np.exp(log_binomial_pmf(sizes, ka, 1 / slots)) * slots
        shares = sizes * in_a_frame / ka
        rarer = np.minimum(shares.cumsum(), shares[::-1].cumsum()[::-1])
        is_common = rarer > _NEGLIGIBLE * rough_pupe
        # Empty slots lose nobody, but their false alarms count.
        is_common[0] = in_a_frame[0] > 1e-3 * ka
        kept = is_common & (sizes <= (fold or ka))
        kept[0] &= not self.measure.is_by_slot
        self._sizes, self._foregone = (
            dict(zip(sizes[chosen].tolist(), in_a_frame[chosen].tolist(), strict=True))
            for chosen in (kept, is_common & ~kept)
        )
        self.floor += float(shares[~kept].sum())

    def _weights(self, sizes: dict[int, float], ebn0_db: float) -> dict[Tally, float]:
        """The tallies that make up a frame at this energy, and how many trials of each."""
        energies = {ebn0_db: 1.0}
        if self.book.by_slot:
            cell, part = divmod(ebn0_db / self._spacing, 1.0)
            energies = {cell * self._spacing: 1 - part, (cell + 1) * self._spacing: part}
        return {
            self.book.tally(size, db, self._control.levels, is_tuning=self._is_tuning): share
            * count
            for db, share in energies.items()
            for size, count in sizes.items()
            if share
        }

    def quotas(self, ebn0_db: float, frames: float) -> list[Quota]:
        """The trials that make so many frames."""
        least, wanted = _LEAST_SLOTS if self.book.by_slot else 1, {}
        # In a light frame most slots are empty, and they add only false alarms.
        for tally, weight in self._weights(self._foregone, ebn0_db).items():
            wanted[tally] = min(weight, self.ka / 10)
        return [
            Quota(tally, Budget(max(math.ceil(frames * weight), least)))
            for tally, weight in (wanted | self._weights(self._sizes, ebn0_db)).items()
        ]

    def frames_held(self, ebn0_db: float) -> int:
        """That the trials so far make."""
        weights = self._weights(self._sizes, ebn0_db).items()
        return math.floor(min((tally.counts.trials / each for tally, each in weights), default=0))

    def sample(self, measure: Measure, ebn0_db: float) -> Sample | None:
        """None until all its parts have a trial."""
        is_false_alarms = measure.count == FALSE_ALARMS
        sizes = self._sizes | self._foregone if is_false_alarms else self._sizes
        parts = []
        for tally, weight in self._weights(sizes, ebn0_db).items():
            if not (trials := tally.counts.trials):
                return None
            if self._parts.get((measure, tally), (0,))[0] != trials:
                self._parts[measure, tally] = trials, self._part(measure, tally)
            parts.append((weight * self._share(tally), self._parts[measure, tally][1]))
        return weighted_sum(parts, measure.worst, 0.0 if is_false_alarms else self.floor)

    def _share(self, tally: Tally) -> float:
        """Of a frame's users, in one of these trials. An empty slot's rates are for one user."""
        return max(tally.experiment.users, 1) / self.ka

    def _part(self, measure: Measure, tally: Tally) -> Sample:
        return measures.sample_of(
            tally.counts,
            measure if measure.is_by_slot else replace(measure, worst=1 / self._share(tally)),
            tally.experiment.users,
            slots=1 if self.book.by_slot else self.book.frames.profile.slots or 1,
            is_poisson=tally.experiment.is_poisson,
            control=None if measure.count == FALSE_ALARMS else self._control,
        )
