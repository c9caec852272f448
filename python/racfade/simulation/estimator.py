"""A frame's PUPE at any energy, from as few trials as possible.

Two things save trials. Slotted ALOHA decodes each slot alone, so a frame's PUPE is a binomial
mixture of slot results, which different loads can share. And most missed users are in a deep fade,
so the number of deep fades, whose mean is known, is a control variate that removes most of the
noise. The decoder sees none of this.

Nothing here runs a trial: ``requests`` says which are wanted, and ``estimate`` reads the counts.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from racfade.bounds.numerics import log_binomial_pmf
from racfade.schemes import Scheme
from racfade.simulation.counts import DEEP_FADES, FALSE_ALARMS, MISSED, Counts, Weights, fold_loss
from racfade.simulation.intervals import upper_margin
from racfade.simulation.runner import Request
from racfade.simulation.runs import Budget, Run
from racfade.simulation.sources import Experiment, Source

# Collision sizes this much rarer than the PUPE, all together, are counted as lost.
_NEGLIGIBLE = 3e-4
# A soft step, about as wide as a short code's waterfall.
_FADE_LEVELS = np.array([0.82, 0.94, 1.06, 1.2])
_LEAST_FRAMES = 12
_LEAST_SLOTS = 2
# A search stops once its interval is narrow, which favours runs that met few lost frames. So the
# upper end takes the noise's 99.5% quantile, not its 97.5%.
_FOR_STOPPING = 2.576 / 1.96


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
    trials: int
    units: float = math.inf
    """The frames or slots that speak against a lost one; infinite if none is feared."""
    is_calm: bool = False
    """Whether the trials scatter too little for one of those units to have been lost."""
    sag: float = 0.0
    """How far the true curve may hang below an interpolated ``pupe``."""

    @property
    def half_width(self) -> float:
        return float(special.stdtrit(max(self.trials - 2, 1), 0.975)) * math.sqrt(self.variance)

    @property
    def low(self) -> float:
        return self.pupe - self.sag - self.half_width

    @property
    def high(self) -> float:
        noise = self.half_width * (_FOR_STOPPING if math.isfinite(self.units) else 1)
        return self.pupe + upper_margin(self.pupe, noise, self.units)


class Estimator:
    """The PUPE of ``ka`` users, where it is near ``rough_pupe``; with a fold, the T-fold bound.

    Its intervals allow for lost frames not yet seen, unless they are to be ``narrow``.
    """

    def __init__(self, trials: Trials, ka: int, rough_pupe: float, *, narrow: bool = False) -> None:
        self._trials, self.ka = trials, ka
        fold = trials.frames.fold
        self._loss: Weights = fold_loss(ka if trials.counts_q else 0) if fold else MISSED
        self.units_in_a_trial = (
            math.inf if narrow or trials.by_slot else trials.frames.units(ka, self._loss)
        )
        # How many slots of each size a frame has, for each of its users.
        self._frequencies = {ka: 1 / ka}
        # The same for slots past the fold. They are lost anyway, so only their false alarms tell.
        self._crowded: dict[int, float] = {}
        # Repeated messages: the paper's term, or those between slots, which no slot shows.
        rivals = ka if fold else (ka - 1) * (1 - 1 / trials.slots)
        self.floor = rivals * 2.0**-trials.frames.k
        if trials.by_slot:
            self._split_into_slots(rough_pupe)
        # Rounded, so that similar loads use the same runs.
        faded = 2 ** (round(3 * math.log2(max(rough_pupe - self.floor, rough_pupe / 64))) / 3)
        chances = np.minimum(faded * _FADE_LEVELS, 0.999)
        self._fade_levels = tuple((-np.log1p(-chances)).tolist())
        self._fades_per_user = float(chances.sum())

    def _split_into_slots(self, rough_pupe: float) -> None:
        ka, slots, fold = self.ka, self._trials.slots, self._trials.frames.fold
        sizes = np.arange(ka + 1)
        frequencies = np.exp(log_binomial_pmf(sizes, ka, 1 / slots)) * slots / ka
        shares = sizes * frequencies
        rarer = np.minimum(shares.cumsum(), shares[::-1].cumsum()[::-1])
        is_common = rarer > _NEGLIGIBLE * rough_pupe
        # Empty slots lose nobody, but their false alarms count.
        is_common[0] = frequencies[0] > 1e-3
        kept = is_common & (sizes <= (fold or ka))
        kept[0] &= self._trials.counts_q or not fold
        self._frequencies, self._crowded = (
            dict(zip(sizes[chosen].tolist(), frequencies[chosen], strict=True))
            for chosen in (kept, is_common & ~kept)
        )
        self.floor += float(shares[~kept].sum())

    def _run(self, size: int, ebn0_db: float) -> Run:
        return self._trials.run(size, ebn0_db, self._fade_levels)

    def _requests(
        self, frequencies: dict[int, float], ebn0_db: float, users: float
    ) -> list[Request]:
        least = _LEAST_SLOTS if self._trials.by_slot else _LEAST_FRAMES
        # In a light frame most slots are empty, and they tell little.
        wanted = {size: min(each, 1.0 if size else 0.1) for size, each in frequencies.items()}
        return [
            (self._run(size, ebn0_db), Budget(max(math.ceil(users * each), least)))
            for size, each in wanted.items()
        ]

    def requests(self, ebn0_db: float, users: float) -> list[Request]:
        """The runs that bring this energy's sample to about so many users."""
        return self._requests(self._frequencies, ebn0_db, users)

    def false_alarm_requests(self, ebn0_db: float, users: float) -> list[Request]:
        """The further runs that :meth:`false_alarm_rate` needs."""
        return self._requests(self._crowded, ebn0_db, users)

    def has_estimate(self, ebn0_db: float) -> bool:
        return all(self._run(size, ebn0_db).counts.trials > 1 for size in self._frequencies)

    def estimate(self, ebn0_db: float) -> Estimate:
        pupe, variance, trials = self.floor, 0.0, 0
        for size, frequency in self._frequencies.items():
            counts = self._run(size, ebn0_db).counts
            mean, noise = self._controlled_mean(counts, size)
            pupe += frequency * mean
            variance += frequency**2 * noise
            trials += counts.trials
        units = trials * self.units_in_a_trial
        # One lost unit would add ((1 - pupe) / units)^2 to the variance.
        is_calm = math.isfinite(units) and variance < 0.5 * ((1 - pupe) / units) ** 2
        return Estimate(pupe, variance, trials, units, is_calm)

    def false_alarm_rate(self, ebn0_db: float) -> float:
        """For each user, over slots of every size."""
        rate = 0.0
        for size, frequency in (self._frequencies | self._crowded).items():
            counts = self._run(size, ebn0_db).counts
            rate += frequency * counts.total(FALSE_ALARMS) / counts.trials
        return rate

    def unseen_q(self, energies_db: Iterable[float]) -> float:
        """What overlong lists too rare for the slots run could add to the T-fold bound."""
        if not (self._trials.by_slot and self._trials.frames.fold and self._trials.counts_q):
            return 0.0
        runs = (self._run(size, db) for db in energies_db for size in self._frequencies)
        slots = sum(run.counts.trials for run in runs)
        return upper_margin(0.0, 0.0, slots / self._trials.slots)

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
