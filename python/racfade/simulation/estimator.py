"""A frame's PUPE at any energy, from as few trials as possible.

Two things save trials. Slotted ALOHA decodes each slot alone, so a frame's PUPE is a binomial
mixture of slot results, which different loads can share. And most missed users are in a deep fade,
so the number of deep fades, whose mean is known, is a control variate that removes most of the
noise. The decoder sees none of this.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from racfade.bounds.numerics import log_binomial_pmf
from racfade.schemes import Scheme
from racfade.simulation.counts import DEEP_FADES, FALSE_ALARMS, MISSED, Counts, Weights, fold_loss
from racfade.simulation.runner import Request
from racfade.simulation.runs import Budget, Run
from racfade.simulation.sources import Experiment, Source

# Collision sizes this much rarer than the PUPE, all together, are counted as lost.
_NEGLIGIBLE = 3e-4
# A soft step, about as wide as a short code's waterfall.
_FADE_LEVELS = np.array([0.82, 0.94, 1.06, 1.2])
_LEAST_FRAMES = 12


class Trials:
    """All the runs of one scheme, which the estimators for different loads share."""

    def __init__(
        self, scheme: Scheme, *, csi: str, seed: int, whole_frames: bool, counts_q: bool = True
    ) -> None:
        self.counts_q = counts_q  # the T-fold bound's term for overlong lists
        self.frames = Source(scheme, one_slot=False)
        ours = self.frames.built_in
        # With short messages, false alarms and repeats tie a frame's slots together.
        self.by_slot = (
            not whole_frames
            and ours is not None
            and ours._has_lone_slots
            and (ours.slots == 1 or ours.k >= 32)
        )
        self.slots = ours.slots if ours and self.by_slot else 1
        self._source = Source(scheme, one_slot=True) if self.by_slot else self.frames
        self._csi, self._seed = csi, seed
        self._runs: dict[Experiment, Run] = {}

    def run(self, users: int, ebn0_db: float, fade_levels: tuple[float, ...]) -> Run:
        # Every point has its own seed, so that their errors are independent.
        key = [self._seed, users, round((ebn0_db + 1000) * 2**20)]
        seed = int(np.random.SeedSequence(key).generate_state(1, np.uint64)[0])
        experiment = Experiment(users, float(ebn0_db), self._csi, seed, fade_levels)
        if experiment not in self._runs:
            self._runs[experiment] = Run(self._source, experiment)
        return self._runs[experiment]


@dataclass(frozen=True)
class Estimate:
    pupe: float
    variance: float
    false_alarms: float  # for each user
    trials: int

    @property
    def half_width(self) -> float:
        return float(special.stdtrit(max(self.trials - 2, 1), 0.975)) * math.sqrt(self.variance)


class Estimator:
    """The PUPE of ``ka`` users, where it is near ``rough_pupe``; with a fold, the T-fold bound."""

    def __init__(self, trials: Trials, ka: int, rough_pupe: float) -> None:
        self._trials = trials
        fold = trials.frames.fold
        self._loss: Weights = fold_loss(ka if trials.counts_q else 0) if fold else MISSED
        # How many slots of each size a frame has, for each of its users.
        self._frequencies = {ka: 1 / ka}
        # Repeated messages: the paper's term, or those between slots, which no slot shows.
        rivals = ka if fold else (ka - 1) * (1 - 1 / trials.slots)
        self.floor = rivals * 2.0**-trials.frames.k
        if trials.by_slot:
            sizes = np.arange(ka + 1)
            frequencies = np.exp(log_binomial_pmf(sizes, ka, 1 / trials.slots)) * trials.slots / ka
            shares = sizes * frequencies
            rarer = np.minimum(shares.cumsum(), shares[::-1].cumsum()[::-1])
            kept = (rarer > _NEGLIGIBLE * rough_pupe) & (sizes <= (fold or ka))
            # Empty slots lose nobody, but their false alarms count.
            kept[0] = frequencies[0] > 1e-3 and (trials.counts_q or not fold)
            self._frequencies = dict(zip(sizes[kept].tolist(), frequencies[kept], strict=True))
            self.floor += float(shares[~kept].sum())
        # Rounded, so that similar loads use the same runs.
        faded = 2 ** (round(3 * math.log2(max(rough_pupe - self.floor, rough_pupe / 64))) / 3)
        chances = np.minimum(faded * _FADE_LEVELS, 0.999)
        self._fade_levels = tuple((-np.log1p(-chances)).tolist())
        self._fades_per_user = float(chances.sum())

    def _runs(self, ebn0_db: float) -> dict[int, Run]:
        return {
            size: self._trials.run(size, ebn0_db, self._fade_levels) for size in self._frequencies
        }

    def requests(self, ebn0_db: float, users: float) -> list[Request]:
        """The runs that bring this energy's sample to about so many users."""
        least = 2 if self._trials.by_slot else _LEAST_FRAMES
        # In a light frame most slots are empty, and they tell little.
        wanted = {size: min(each, 1.0 if size else 0.1) for size, each in self._frequencies.items()}
        return [
            (run, Budget(max(math.ceil(users * wanted[size]), least)))
            for size, run in self._runs(ebn0_db).items()
        ]

    def estimate(self, ebn0_db: float) -> Estimate:
        pupe, variance, false_alarms, trials = self.floor, 0.0, 0.0, 0
        for size, run in self._runs(ebn0_db).items():
            frequency, counts = self._frequencies[size], run.counts
            mean, noise = self._controlled_mean(counts, size)
            pupe += frequency * mean
            variance += frequency**2 * noise
            false_alarms += frequency * counts.total(FALSE_ALARMS) / counts.trials
            trials += counts.trials
        return Estimate(pupe, variance, false_alarms, trials)

    def _controlled_mean(self, counts: Counts, size: int) -> tuple[float, float]:
        """A trial's mean loss, and the variance of that mean."""
        trials, loss = counts.trials, self._loss
        mean, scatter = counts.total(loss) / trials, counts.scatter(loss, loss)
        # One imagined miss keeps a run without any from looking certain.
        prior = min(size, 1)
        expected, spread = size * self._fades_per_user, counts.scatter(DEEP_FADES, DEEP_FADES)
        if trials < _LEAST_FRAMES or trials * expected < 40 or spread == 0:
            return mean, (scatter + prior) / (trials * (trials - 1))
        slope = counts.scatter(loss, DEEP_FADES) / spread
        surprise = counts.total(DEEP_FADES) / trials - expected
        residual = (max(scatter - slope**2 * spread, 0.0) + prior) / (trials - 2)
        return mean - slope * surprise, residual * (1 / trials + surprise**2 / spread)
