"""Projection decoding of a Gaussian codebook over the whole frame: the tractable Theorem A.1.

A true achievability bound, with no genie. For a list of K1 and a codebook of power P' < P,

    PUPE <= (Ka - K1) / Ka + p0 + sum over t of (Ka - K1 + t) / Ka * p_t,

where p_t is three exponential terms plus the chance that some group of t users has an SINR below
a threshold. That chance is sampled. K1, P' and the deltas are chosen on pilot samples, and a
fresh sample gives the answer.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import special

from racfade import _core
from racfade._support import _progress
from racfade.bounds import numerics
from racfade.bounds.finite import lone_user
from racfade.bounds.finite.slot_sampling import REPLICATE, log_counts
from racfade.bounds.numerics import HIGHEST_DB, LOWEST_DB, PRECISION_DB, TINY, Floats
from racfade.bounds.problem import Answer, Problem
from racfade.bounds.sinr_threshold import log_sinr_threshold

MAX_USERS = 5000

_PILOT = range(24)
_MOST_VALUES = 2 * 10**8  # samples times error counts, by default
_VALUES_AT_ONCE = 2**21
_GROUP_SIZES, _HITS_THAT_SHOW = 48, 100
_WHOLE_RANGE_DB = np.arange(LOWEST_DB, HIGHEST_DB, 0.02)
_WINDOW_DB = np.linspace(-1, 1, 401)
# Minus the log of the three exponential terms together.
_NATS = np.arange(0.0, 50.0, 0.25)


def power_penalty(problem: Problem, backoff_db: Floats | float) -> Floats:
    """The chance that some user's Gaussian codeword, this far below the limit, exceeds it."""
    too_strong = special.gammaincc(problem.n, problem.n * 10 ** (np.asarray(backoff_db) / 10))
    return np.asarray(problem.ka * too_strong)


def _p0(problem: Problem, backoff_db: Floats | float) -> Floats:
    return power_penalty(problem, backoff_db) + math.comb(problem.ka, 2) * 2.0**-problem.k


def backoffs_db(problem: Problem) -> Floats:
    """Backoffs over the whole range in which p0 falls from large to nothing."""
    ratios = special.gammainccinv(problem.n, np.geomspace(0.3, 1e-14, 250) / problem.ka) / problem.n
    return np.asarray(10 * np.log10(ratios))


def _log_thresholds(problem: Problem, listed: int) -> Floats:
    """For each t and each of ``_NATS``, the least threshold over the three deltas."""
    t = np.arange(1.0, listed + 1)[:, None]
    lost, spare = problem.ka - listed + t, problem.n - listed
    subsets = numerics.log_choose(problem.ka, lost)
    rivals = log_counts(problem.k, problem.n, problem.ka, listed)[:, None]

    def threshold(nats: Floats) -> Floats:
        first, second, third = subsets + nats
        rate = np.maximum(first + rivals, 1e-3) / spare
        return log_sinr_threshold(rate, second / (spare + t), third / (spare + t))

    # At the optimum, each term is proportional to what a nat of it adds to the threshold.
    nats = np.broadcast_to(_NATS + math.log(3), (3, listed, len(_NATS)))
    for _ in range(2):
        base = threshold(nats)
        costs = np.array(
            [threshold(nats + 0.01 * unit[:, None, None]) - base for unit in np.eye(3)]
        )
        costs = np.maximum(costs, 1e-30)
        nats = _NATS - np.log(costs / costs.sum(axis=0))
    return np.minimum(threshold(nats), 600.0)


class _Bound:
    """The bound for one list size, less p0, against the codebook's own Eb/N0."""

    def __init__(self, problem: Problem, listed: int, rough_pupe: float) -> None:
        self.problem, self.listed = problem, listed
        self._shares = np.arange(problem.ka - listed + 1, problem.ka + 1) / problem.ka
        self._table = _log_thresholds(problem, listed)
        # The rarer the fade that decides, the more the strata lean to it.
        self._lean = max(3.0, -math.log10(problem.ka * rough_pupe))
        start = np.searchsorted(_NATS, math.log(self._shares.sum() / rough_pupe) + 4)
        self._choice = np.full(listed, min(start, len(_NATS) - 1))

    def _draw(
        self, given: float | list[float], replicates: range
    ) -> Iterator[tuple[Floats, Floats]]:
        """Weights and statistics, some replicates at a time."""
        problem, step = self.problem, max(_VALUES_AT_ONCE // (REPLICATE * max(self.listed, 8)), 1)
        for start in replicates[::step]:
            count = min(step, replicates.stop - start)
            _progress.within_step(f"{self.listed} listed, {start * REPLICATE} samples")
            jitter = np.random.default_rng([problem.seed, start]).random((count, REPLICATE))
            # The weakest listed user decides most errors. A power leans its strata to deep fades.
            level = ((np.arange(REPLICATE) + jitter) / REPLICATE).ravel()
            chance = special.betaincinv(
                problem.ka - self.listed + 1, self.listed, level**self._lean
            )
            pivots = -np.log1p(-np.minimum(chance, 1 - 1e-16))
            sizes, stream = (problem.ka, self.listed), (problem.seed, start * REPLICATE)
            yield (
                self._lean * level ** (self._lean - 1),
                _core.frame_bound_samples(sizes, given, pivots, stream, problem.threads),
            )

    def tune(self, ebn0_db: float, replicates: range) -> None:
        """Chooses the deltas for this energy, on a smoothed distribution of the SINR."""
        size = len(_NATS)
        mass = np.zeros((self.listed, size + 1))
        for weights, sinr in self._draw(self.problem.n / self.problem.energy(ebn0_db), replicates):
            for row, table, values in zip(mass, self._table, np.log(sinr.T + 1e-300), strict=True):
                row += np.bincount(np.searchsorted(table, values), weights, size + 1)
        density = mass[:, 1:-1] / (len(replicates) * REPLICATE)
        kernel = np.exp(-0.5 * ((_NATS[1:, None] - _NATS[1:]) / 2) ** 2)
        smooth = density @ (kernel / kernel.sum(axis=0))
        failing = np.concatenate([np.zeros((self.listed, 1)), smooth.cumsum(axis=1)], axis=1)
        self._choice = np.argmin(np.exp(-_NATS) + failing, axis=1)

    def curve(self, grid_db: Floats, replicates: range) -> "_Curve":
        problem = self.problem
        thresholds = np.exp(self._table[np.arange(self.listed), self._choice])
        total, squares = np.zeros(len(grid_db)), np.zeros(len(grid_db))
        for weights, noise in self._draw(thresholds.tolist(), replicates):
            # Each group fails below the energy at which its bearable noise is reached.
            with np.errstate(divide="ignore"):
                critical_db = -10 * np.log10(np.maximum(noise, 0) * (problem.k / problem.n))
            size = len(grid_db) + 1
            bins = np.ceil((critical_db - grid_db[0]) / (grid_db[1] - grid_db[0]))
            bins = np.clip(bins, 0, size - 1).astype(int)
            bins += size * (np.arange(len(weights)) // REPLICATE)[:, None]
            losses = (weights[:, None] * self._shares / REPLICATE).ravel()
            mass = np.bincount(bins.ravel(), losses, size * len(weights) // REPLICATE)
            means = mass.reshape(-1, size)[:, :0:-1].cumsum(axis=1)[:, ::-1]
            total += means.sum(axis=0)
            squares += (means**2).sum(axis=0)
        count = len(replicates)
        variance = np.maximum(squares - total**2 / count, 0) / (count - 1)
        constant = 1 - self.listed / problem.ka + self._shares @ np.exp(-_NATS[self._choice])
        return _Curve(grid_db, constant + total / count, np.sqrt(variance), count)

    def unseen(self, ebn0_db: float, replicates: int) -> float:
        """What groups could add whose joint fade is too rare for so many samples to have met.

        The strata reach one user's fade only. For a few sizes of the weakest group, this is
        Chernoff's bound: by Renyi, its power and its interferers' are sums of exponentials.
        """
        problem, dropped = self.problem, self.problem.ka - self.listed
        sizes = np.unique(np.geomspace(2, max(self.listed, 2), _GROUP_SIZES).round().astype(int))
        unseen, smaller = 0.0, 1
        for size in sizes[sizes <= self.listed]:
            ranks = np.arange(dropped + size)
            threshold = math.exp(self._table[size - 1, self._choice[size - 1]])
            signal, below = np.minimum(dropped + size - ranks, size), (dropped - ranks).clip(0)
            terms = (signal / threshold - below) / (problem.ka - ranks)
            chance = _chance_below(terms, problem.n / problem.energy(ebn0_db))
            if chance * replicates * REPLICATE < _HITS_THAT_SHOW:
                unseen += chance * self._shares[smaller:size].sum()
            smaller = size
        return unseen


def _chance_below(terms: Floats, level: float) -> float:
    """Chernoff's bound for the sum of the ``terms``, each times its own Exp(1)."""
    if terms.sum() <= level:
        return 1.0
    steepest = min(len(terms) / level, 1 / max(-terms.min(), TINY))
    slopes = steepest * np.geomspace(1e-4, 0.999, 120)
    return math.exp(min((slopes * level - np.log1p(slopes[:, None] * terms).sum(axis=1)).min(), 0))


@dataclass(frozen=True)
class _Curve:
    grid_db: Floats
    pupe: Floats
    deviation: Floats  # of one replicate
    replicates: int
    unseen: float = 0.0

    def at(self, ebn0_db: Floats | float) -> Floats:
        return np.asarray(np.interp(ebn0_db, self.grid_db, self.pupe))

    def edge(self, side: int) -> Floats:
        """The estimate, or the lower (-1) or upper (1) edge of its interval."""
        quantile = special.stdtrit(self.replicates - 1, 0.975)
        noise = quantile * self.deviation / self.replicates**0.5
        return np.asarray(self.pupe + side * noise + (self.unseen if side > 0 else 0.0))

    def reaching(self, pupe: Floats | float, side: int = 0) -> Floats:
        rising = np.maximum.accumulate(self.edge(side)[::-1])
        return np.asarray(np.interp(pupe, rising, self.grid_db[::-1], left=np.inf, right=-np.inf))


@dataclass(frozen=True)
class _Choice:
    """A pilot's verdict on one list size."""

    cost: float
    ebn0_db: float  # of the codebook
    backoff_db: float


def _solve(
    problem: Problem, rough_pupe: float, most_dropped: int, choose: Callable[[_Curve], _Choice]
) -> tuple[_Choice, _Curve | None, str]:
    """The best choices, and a fresh curve around their energy."""

    @cache
    def pilot(one_more_than_dropped: int) -> tuple[_Choice, _Bound, _Curve]:
        bound = _Bound(problem, problem.ka + 1 - one_more_than_dropped, rough_pupe)
        choice = choose(curve := bound.curve(_WHOLE_RANGE_DB, _PILOT))
        if math.isfinite(choice.ebn0_db):
            bound.tune(choice.ebn0_db, _PILOT)
            choice = choose(curve := bound.curve(_WHOLE_RANGE_DB, _PILOT))
        return choice, bound, curve

    candidates = range(max(problem.ka - problem.n + 1, 0) + 1, most_dropped + 2)
    choice, bound, curve = pilot(numerics.best_of(lambda c: pilot(c)[0].cost, candidates, probes=7))
    note = f"list of {bound.listed}, codebook {choice.backoff_db:.2f} dB below the power limit"
    if not math.isfinite(choice.ebn0_db):
        return choice, None, note

    slope = float(curve.at(choice.ebn0_db - 0.2) - curve.at(choice.ebn0_db + 0.2)) / 0.4
    allowed = max(PRECISION_DB * slope, 1e-4 * float(curve.at(choice.ebn0_db)))
    deviation = float(np.interp(choice.ebn0_db, curve.grid_db, curve.deviation))
    most = min(_MOST_VALUES // (REPLICATE * bound.listed), 2**14)
    count = math.ceil(min(max((1.96 * deviation / allowed) ** 2, 2 * len(_PILOT)), most))
    if problem.samples is not None:
        count = math.ceil(problem.samples / REPLICATE)
    tuning = range(max(len(_PILOT), count // 4))
    bound.tune(choice.ebn0_db, tuning)
    fresh = range(tuning.stop, tuning.stop + count)
    curve = bound.curve(choice.ebn0_db + _WINDOW_DB, fresh)
    return choice, replace(curve, unseen=bound.unseen(choice.ebn0_db, count)), note


def least_ebn0(problem: Problem, pupe: float) -> Answer:
    backoffs = backoffs_db(problem)
    penalties = _p0(problem, backoffs)
    most_dropped = math.ceil((pupe - penalties[-1]) * problem.ka - 1e-9) - 1
    if most_dropped < max(problem.ka - problem.n + 1, 0):
        return Answer.exact(math.inf, note="too few messages or channel uses for this many users")

    def choose(curve: _Curve) -> _Choice:
        needed = curve.reaching(pupe - penalties)
        best = np.argmin(needed + backoffs)
        return _Choice(needed[best] + backoffs[best], needed[best], backoffs[best])

    choice, curve, note = _solve(problem, pupe, most_dropped, choose)
    if curve is None:
        return Answer.exact(choice.ebn0_db)
    rest = pupe - _p0(problem, choice.backoff_db)
    low, value, high = (
        float(curve.reaching(rest, side)) + choice.backoff_db for side in (-1, 0, 1)
    )
    return Answer.sampled(value, low, high, rough=choice.cost, note=note)


def pupe_at(problem: Problem, ebn0_db: float) -> Answer:
    backoffs = backoffs_db(problem)
    penalties = _p0(problem, backoffs)

    def choose(curve: _Curve) -> _Choice:
        totals = curve.at(ebn0_db - backoffs) + penalties
        best = np.argmin(totals)
        return _Choice(totals[best], ebn0_db - backoffs[best], backoffs[best])

    rough = min(max(lone_user.pupe_at(problem, ebn0_db), 1e-15), 1e-3)
    choice, curve, note = _solve(problem, rough, problem.ka - 1, choose)
    assert curve is not None
    penalty, centre = float(_p0(problem, choice.backoff_db)), len(_WINDOW_DB) // 2
    value, low, high = (min(max(curve.edge(s)[centre] + penalty, 0.0), 1.0) for s in (0, -1, 1))
    return Answer(value, low, high, note=note)
