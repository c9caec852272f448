"""Monte Carlo for ``greedy-list``: its decoder is chosen, and held to the false alarms allowed.

docs/derivations.md derives the bound. It follows the same paths as ``greedy``.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from racfade.bounds.finite.greedy.moments import Loss
from racfade.bounds.finite.greedy.sampling import WEIGHT_COLUMN, ListDecoder, Paths, Sampler
from racfade.bounds.problem import Problem

_STOPS = (3, 1, 0.55, 0.3, 0.17, 0.1, 0.03, 0.01, 0.003)  # times the lower target
_FILLS = (0.96, 0.88, 0.7, 0.35, 0.1, math.inf)  # times the false alarms that a frame may have
_OVERFLOW = 1e-3  # of the PUPE: the users whose frame outgrows the cap
_MOST_PILOT = 20_000


class ListSampler(Sampler):
    """A pilot must choose its decoder before it gives other losses."""

    def __init__(self, problem: Problem, pupe: float) -> None:
        super().__init__(problem, pupe)
        self._given_pupe = pupe
        ka, limit = problem.ka, problem.criterion.false_alarms or math.inf
        self._cap = _cap(ka, pupe, limit) if problem.criterion.is_poisson else ka
        self._limit = limit - problem.repeat_chance * self._cap / ka
        stops = {min(max(each * min(pupe, limit), 1e-40), 1.0) for each in _STOPS}
        fills = {each * max(self._limit, 1e-300) * ka for each in _FILLS}
        self._choices = [
            ListDecoder(stop, fill, self._cap) for stop in sorted(stops) for fill in sorted(fills)
        ]

    def pilot(self, ebn0_db: float, samples: range) -> Loss:
        plan, tuning = self._plan(ebn0_db, self._choices), samples[:_MOST_PILOT]
        rows = np.concatenate(list(self._rows(plan, [ebn0_db], tuning, tuning)))
        first = rows.shape[1] - 2 * len(self._choices)
        weights, errors = rows[:, [WEIGHT_COLUMN]], rows[:, first:]
        weights = weights / max(weights.sum(), 1e-300)
        means = (weights * errors).sum(axis=0)
        spreads = np.sqrt((weights * (errors - means) ** 2).sum(axis=0))
        # A pilot is small, so a choice must leave room for false alarms that it has not met.
        cautious = zip(
            means[::2], means[1::2] + spreads[1::2] * min(2 / len(rows) ** 0.5, 1), strict=True
        )
        best = int(np.argmin([self._held(*each) for each in cautious]))
        self.decoders = [self._choices[best]]
        if len(tuning) < len(samples):
            return super().pilot(ebn0_db, samples)
        paths = Paths(self._problem, plan, self._controls)
        paths.add(np.hstack([rows[:, :first], errors[:, 2 * best : 2 * best + 2]]))
        return self.read(paths)

    def _held(self, missed: float, false_alarms: float) -> float:
        """A decoder with too many false alarms lists nothing in a share of the frames."""
        if false_alarms <= self._limit:
            return missed
        return 1 - max(self._limit, 0.0) / max(false_alarms, 1e-300) * (1 - missed)

    def read(self, paths: Paths) -> Loss:
        stop, most = self.decoders[0].stop, self._cap / self._problem.ka
        unseen = paths.unseen_losses(stop)
        missed = paths.list_misses.loss(unseen, must_hit=paths.must_hit)
        # No step that is taken strays with a chance above `stop`, whatever the frame.
        strayed = min(stop * (self._cap + 1), 1.0)
        false = paths.false_alarms.loss(unseen * strayed * most, must_hit=False, most=2 * most)
        return Loss(
            self._held(missed.mean, false.mean),
            self._held(missed.low, false.low),
            self._held(missed.high, false.high),
        )


class SharedSampler(ListSampler):
    """It gives ``greedy``'s losses, and notes ``greedy-list``'s on the same paths."""

    latest: tuple[Sequence[float], list[Loss], int] = ((), [], 0)
    """The last energies, the list's loss at each, and the samples there."""

    def read(self, paths: Paths) -> Loss:
        return Sampler.read(self, paths)

    def losses(self, energies_db: Sequence[float], samples: range) -> list[Loss]:
        found = self.paths(energies_db, samples)
        self.latest = energies_db, [ListSampler.read(self, each) for each in found], len(samples)
        return [self.read(each) for each in found]

    def for_the_list(self) -> ListSampler:
        """One that goes on from here, with the same decoder and fresh samples."""
        sampler = ListSampler(self._problem, self._given_pupe)
        sampler.drawn, sampler.decoders = self.drawn, self.decoders
        return sampler


def _cap(ka: int, pupe: float, false_alarms: float) -> int:
    """Room for nearly any frame of a Poisson count, and for the false alarms allowed."""
    cap = ka
    while special.pdtrc(cap - 1, ka) > _OVERFLOW * max(pupe, 1e-30):
        cap += 1
    return cap + math.ceil(false_alarms * ka)
