"""Monte Carlo for the random-coding bound on one slot (Theorem A.1).

The Rust core draws importance samples at one energy. Reweighting them gives the bound as a smooth
function within ``REACH_DB`` of it, so one set of samples serves a whole root search.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from racfade import _core
from racfade.bounds.numerics import TINY, Floats
from racfade.bounds.problem import Problem

REPLICATE = _core.SLOT_BOUND_REPLICATE
REACH_DB = 1.0
OFFSETS_DB = REACH_DB * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 7))  # Chebyshev points
_TO_POLYNOMIAL = np.linalg.inv(np.vander(OFFSETS_DB))
_REPLICATES_AT_ONCE = 1024

# Candidates for (n1 - r) delta, in nats, and the kernel that smooths the margins' distribution.
_STEP = 0.1
_KERNEL = np.exp(-0.5 * (np.arange(-80, 81) * _STEP / 2.0) ** 2)
_EDGES = _STEP * np.arange(-80, 800 + 81)
_CUTOFFS = _EDGES[80:-80]


def log_counts(k: int, length: int, users: int, listed: int) -> Floats:
    """For t = 1 to ``listed``: ln C(M - users, t) + ln C(length - listed + t - 1, t - 1)."""
    t = np.arange(1.0, listed + 1)
    # At least one rival, which only loosens the bound where M is below twice the users.
    left = np.maximum(1 - (users + t - 1) * 2.0**-k, 2.0 ** -min(k, 64))
    dimensions = np.where(t > 1, (length - listed + t - 1) / np.maximum(t - 1, 1), 1.0)
    return np.cumsum(k * math.log(2) + np.log(left * dimensions / t))


def subset_counts(users: int) -> Floats:
    return np.array([math.comb(users, t) for t in range(1, users + 1)], dtype=float)


@dataclass(frozen=True)
class Collision:
    """``users`` in ``length`` channel uses, of whom the decoder lists ``listed``."""

    length: int
    users: int
    listed: int
    gaussian: bool = False


def _polynomial(coefficients: Sequence[float], x: float) -> float:
    """At one point, where NumPy's takes ten times as long."""
    return reduce(lambda value, coefficient: value * x + coefficient, coefficients)


@dataclass(frozen=True)
class SlotError:
    """A slot's per-user error near one energy, as means of independent replicates."""

    constant: float
    log_mean: Sequence[float]  # polynomials in the offset in dB
    log_variance: Sequence[float]
    replicates: int

    def mean(self, offset_db: float) -> float:
        return self.constant + math.exp(_polynomial(self.log_mean, offset_db))

    def deviation(self, offset_db: float) -> float:
        """The standard deviation of one replicate."""
        return math.exp(_polynomial(self.log_variance, offset_db) / 2)


class SlotSampler:
    """Estimates the bound for one collision.

    The printed bound (``tight=False``) has a free delta for each error count. It is chosen on the
    first samples drawn and then kept.
    """

    def __init__(self, problem: Problem, collision: Collision, *, tight: bool) -> None:
        self._problem, self._collision, self._tight = problem, collision, tight
        users, listed = collision.users, collision.listed
        self._log_counts = log_counts(problem.k, collision.length, users, listed).tolist()
        self._subsets = subset_counts(users)[-listed:]
        self._shares = np.arange(users - listed + 1, users + 1) / users
        self._cutoffs: Floats | None = None

    def tuned_estimate(self, ebn0_db: float, replicates: int) -> SlotError:
        """Chooses the deltas anew, then estimates that valid bound on other samples, unbiased."""
        tuning = range(min(max(32, replicates // 8), _REPLICATES_AT_ONCE))
        if not self._tight:
            self._cutoffs = _best_cutoffs(self._draw(ebn0_db, tuning), self._subsets)
        return self.estimate(ebn0_db, range(tuning.stop, tuning.stop + replicates))

    def estimate(self, ebn0_db: float, replicates: range) -> SlotError:
        means = np.concatenate(
            [
                self._replicate_means(ebn0_db, replicates[start : start + _REPLICATES_AT_ONCE])
                for start in range(0, len(replicates), _REPLICATES_AT_ONCE)
            ]
        )
        # The users left off the list, and two users with one message.
        users = self._collision.users
        constant = 1 - self._collision.listed / users + math.comb(users, 2) * 2.0**-self._problem.k
        if self._cutoffs is not None:
            constant += float(self._shares @ (self._subsets * np.exp(-self._cutoffs)))
        moments = (means.mean(axis=0), means.var(axis=0, ddof=1))
        log_mean, log_variance = (_TO_POLYNOMIAL @ np.log(moment + TINY) for moment in moments)
        return SlotError(constant, log_mean.tolist(), log_variance.tolist(), len(replicates))

    def _draw(self, ebn0_db: float, replicates: range) -> Floats:
        problem = self._problem
        return _core.slot_bound_samples(
            self._collision,
            problem.energy(ebn0_db),
            self._log_counts,
            (replicates.start, replicates.stop),
            problem.seed,
            problem.threads,
        )

    def _replicate_means(self, ebn0_db: float, replicates: range) -> Floats:
        rows = self._draw(ebn0_db, replicates)
        weight, power, loss, margins = rows[:, 0], rows[:, 1], rows[:, 2], rows[:, 3:]
        if not self._tight:
            if self._cutoffs is None:
                self._cutoffs = _best_cutoffs(rows, self._subsets)
            loss = ((margins <= self._cutoffs) * self._shares).sum(axis=1)
        # The same received energies are likelier or rarer at another Eb/N0.
        ratios = 10 ** (-OFFSETS_DB[:, None] / 10)
        changes = np.exp(power * (1 - ratios)).reshape(len(ratios), -1, REPLICATE)
        sums = np.vecdot(changes, (weight * loss).reshape(-1, REPLICATE))
        means: Floats = (sums * ratios**self._collision.users).T / REPLICATE
        return means


def _best_cutoffs(rows: Floats, subset_counts: Floats) -> Floats:
    """For each t, the d that minimises subsets * exp(-d) + P[margin <= d]."""
    weight, margins, cutoffs = rows[:, 0], rows[:, 3:], []
    for column, subsets in zip(margins.T, subset_counts, strict=True):
        bins = np.clip(np.ceil((column - _EDGES[0]) / _STEP), 0, len(_EDGES)).astype(int)
        below = np.bincount(bins, weight, len(_EDGES) + 1)[:-1].cumsum() / len(weight)
        smooth = np.convolve(below, _KERNEL / _KERNEL.sum(), mode="valid")
        cutoffs.append(_CUTOFFS[np.argmin(subsets * np.exp(-_CUTOFFS) + smooth)])
    return np.array(cutoffs)
