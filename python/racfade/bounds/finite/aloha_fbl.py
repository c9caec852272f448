"""T-fold ALOHA with random codes and projection decoding in each slot (Sections III and VI).

Genie-aided: the decoder is told how many users each slot holds. ``tight=False`` is the paper's
form of Theorem A.1. ``tight=True`` bounds the errors of each sample directly, by the sum over j
of min(1, the union bound on j or more errors), and needs no delta.

A closed-form guess narrows the slot counts, small pilot samples choose among those left, and a
fresh sample, which took no part in any choice, gives the answer and its interval.
"""

import bisect
import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize, special

from racfade.bounds.finite import aloha
from racfade.bounds.finite.slot_sampling import (
    REACH_DB,
    REPLICATE,
    Collision,
    SlotError,
    SlotSampler,
    log_counts,
    subset_counts,
)
from racfade.bounds.numerics import (
    HIGHEST_DB,
    LOWEST_DB,
    PRECISION_DB,
    TINY,
    Floats,
    best_of,
    decibels,
    least_ebn0_db,
)
from racfade.bounds.problem import Answer, Problem

_PILOT, _LEAST_REPLICATES = range(8), 32
_MOST_REPLICATES = 2**14
# Slot counts whose guess is worse than the best guess by more than this are not sampled.
_GUESS_SLACK_DB = 0.7
# A collision size this much rarer than the PUPE is counted as lost, without sampling.
_NEGLIGIBLE = 1e-5


def _guess(problem: Problem, slots: int) -> Callable[[float], float]:
    """PUPE against Eb/N0 if codewords were orthogonal and the noise's energy fixed."""
    frame = aloha.Frame.of(problem, slots)
    most = len(frame.sharing)
    needed, subsets = np.zeros((most, most)), np.zeros((most, most))
    for users in range(1, most + 1):
        spare = frame.length - users
        nats = np.maximum(log_counts(problem.k, frame.length, users, users), 0.0) + 3
        needed[users - 1, :users] = spare * np.expm1(np.minimum(nats / spare, 300))
        subsets[users - 1, :users] = subset_counts(users)
    sizes = np.arange(1.0, most + 1)

    def pupe(ebn0_db: float) -> float:
        expected = subsets * special.gammainc(sizes, needed / problem.energy(ebn0_db))
        return frame.pupe(-np.expm1(-expected) @ sizes / sizes)

    return pupe


class _Estimate:
    """The bound for one slot count, within ``REACH_DB`` of one energy."""

    def __init__(
        self, problem: Problem, slots: int, ebn0_db: float, rough_pupe: float, *, tight: bool
    ) -> None:
        self.frame = aloha.Frame.of(problem, slots)
        self.centre_db = ebn0_db
        self._samples = problem.samples
        self._samplers = {
            users: SlotSampler(problem, Collision(self.frame.length, users, users), tight=tight)
            for users, chance in enumerate(self.frame.sharing, start=1)
            if chance > _NEGLIGIBLE * rough_pupe
        }
        self._errors: dict[int, SlotError] = {
            users: sampler.estimate(ebn0_db, _PILOT) for users, sampler in self._samplers.items()
        }

    def pupe(self, ebn0_db: float) -> float:
        errors = np.ones(len(self.frame.sharing))
        for users, error in self._errors.items():
            errors[users - 1] = error.mean(ebn0_db - self.centre_db)
        return self.frame.pupe(errors)

    def _deviations(self, ebn0_db: float) -> Floats:
        """What one replicate of each collision size adds to the PUPE's deviation."""
        offset = ebn0_db - self.centre_db
        # A size whose error is surely capped at 1 adds nothing.
        return np.array(
            [
                self.frame.sharing[users - 1] * error.deviation(offset)
                if error.mean(offset) < 1 + 3 * error.deviation(offset) / error.replicates**0.5
                else 0.0
                for users, error in self._errors.items()
            ]
        )

    def half_width(self, ebn0_db: float) -> float:
        replicates = np.array([error.replicates for error in self._errors.values()])
        variances = self._deviations(ebn0_db) ** 2 / replicates
        if not (total := variances.sum()) > 0:
            return 0.0
        freedom = 1 / ((variances / total) ** 2 / (replicates - 1)).sum()  # Welch
        return float(special.stdtrit(freedom, 0.975) * math.sqrt(total))

    def refine(self, ebn0_db: float) -> None:
        """Replaces the pilot by fresh samples at this energy, most where they help most."""
        # The pilot is enough to compare slot counts on the same draws, but not to tell a deviation.
        for users, sampler in self._samplers.items():
            self._errors[users] = sampler.estimate(self.centre_db, range(_LEAST_REPLICATES))
        deviations = self._deviations(ebn0_db)
        step = 0.05
        slope = (self.pupe(ebn0_db - step) - self.pupe(ebn0_db + step)) / (2 * step)
        # Where the curve is flat, a thousandth of the PUPE is precise enough.
        allowed = max(PRECISION_DB * slope, 1e-3 * (self.pupe(ebn0_db) - self.frame.floor), 1e-100)
        wanted = deviations * deviations.sum() * (1.96 / allowed) ** 2
        for (users, sampler), count in zip(self._samplers.items(), wanted, strict=True):
            if self._samples is None:
                replicates = math.ceil(min(max(count, _LEAST_REPLICATES), _MOST_REPLICATES))
            else:
                replicates = math.ceil(self._samples / REPLICATE)
            self._errors[users] = sampler.tuned_estimate(ebn0_db, replicates)
        self.centre_db = ebn0_db

    def crossing(self, pupe: float, side: int = 0) -> float:
        """Where the estimate, or its interval's ``side``, meets the PUPE; infinite out of reach."""

        def excess(ebn0_db: float) -> float:
            return self.pupe(ebn0_db) - pupe + (side * self.half_width(ebn0_db) if side else 0.0)

        low, high = self.centre_db - REACH_DB, self.centre_db + REACH_DB
        if excess(high) > 0:
            return math.inf
        return (
            -math.inf if excess(low) < 0 else float(optimize.brentq(excess, low, high, xtol=1e-6))
        )


def _pilot_crossing(
    problem: Problem, slots: int, pupe: float, start_db: float, *, tight: bool
) -> tuple[float, _Estimate]:
    """Moves the pilot until the crossing is within its reach: by growing steps, then halving."""
    centre, step = min(max(start_db, LOWEST_DB), HIGHEST_DB), 1.5 * REACH_DB
    below, above = -math.inf, math.inf
    while True:
        estimate = _Estimate(problem, slots, centre, pupe, tight=tight)
        crossing = estimate.crossing(pupe)
        if math.isfinite(crossing) or not LOWEST_DB < centre < HIGHEST_DB:
            return crossing, estimate
        below, above = (centre, above) if crossing > 0 else (below, centre)
        if above - below < REACH_DB / 4:
            return centre, estimate
        if math.isfinite(above - below):
            centre = (below + above) / 2
        else:
            centre = min(max(centre + math.copysign(step, crossing), LOWEST_DB), HIGHEST_DB)
            step *= 2


def _choose_slots(
    guess_db: Callable[[int], float], pilot_db: Callable[[int], float], candidates: list[int]
) -> int:
    start = candidates.index(best_of(guess_db, candidates, probes=17))
    limit = guess_db(candidates[start]) + _GUESS_SLACK_DB
    if math.isinf(limit):
        return candidates[start]
    left = bisect.bisect_left(candidates, True, hi=start, key=lambda s: guess_db(s) <= limit)
    right = bisect.bisect_left(candidates, True, lo=start, key=lambda s: guess_db(s) > limit)
    return best_of(pilot_db, candidates[max(left - 1, 0) : right + 1], probes=5, flat=0.01)


def least_ebn0(problem: Problem, pupe: float, *, tight: bool) -> Answer:
    if not (candidates := aloha.candidate_slots(problem, pupe)):
        return aloha.unreachable(problem)

    @cache
    def guess_db(slots: int) -> float:
        return least_ebn0_db(_guess(problem, slots), pupe)

    correction_db = 0.0  # how far off the last guess was

    @cache
    def pilot(slots: int) -> tuple[float, _Estimate]:
        nonlocal correction_db
        found = _pilot_crossing(problem, slots, pupe, guess_db(slots) + correction_db, tight=tight)
        if math.isfinite(found[0] - guess_db(slots)):
            correction_db = found[0] - guess_db(slots)
        return found

    slots = _choose_slots(guess_db, lambda slots: pilot(slots)[0], candidates)
    rough_db, estimate = pilot(slots)
    if math.isinf(rough_db):
        return Answer.exact(rough_db, slots=problem.slots)
    estimate.refine(rough_db)
    low, value, high = (estimate.crossing(pupe, side) for side in (-1, 0, 1))
    return Answer.sampled(value, low, high, rough=rough_db, slots=slots)


def pupe_at(problem: Problem, ebn0_db: float, *, tight: bool) -> Answer:
    @cache
    def guess(slots: int) -> float:
        return max(_guess(problem, slots)(ebn0_db), TINY)

    @cache
    def pilot(slots: int) -> _Estimate:
        return _Estimate(problem, slots, ebn0_db, guess(slots), tight=tight)

    slots = _choose_slots(
        lambda slots: decibels(guess(slots)),
        lambda slots: decibels(pilot(slots).pupe(ebn0_db)),
        aloha.candidate_slots(problem),
    )
    estimate = pilot(slots)
    estimate.refine(ebn0_db)
    value, half = estimate.pupe(ebn0_db), estimate.half_width(ebn0_db)
    return Answer(
        value, max(value - half, min(estimate.frame.floor, 1.0)), min(value + half, 1.0), slots
    )
