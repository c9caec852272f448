"""Monte Carlo for the ``greedy`` bound: what the Rust core is asked, and what its samples say.

A user is nearly always lost through its own bad luck: a deep fade, or noise against its word. The
law of that luck is known, so soft counts of the unlucky are control variates. Where few samples
would hold an unlucky user, most are given one, and weighted back.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from racfade import _core
from racfade.bounds.numerics import TINY, Floats
from racfade.bounds.problem import Problem

# The soft steps: their centres and widths, in standard normal scores around the PUPE's.
_STEPS = [(0.0, 0.015), (0.0, 0.06), (-0.05, 0.2), (-0.2, 0.6)]
_STEP_SHAPE = special.ndtri((np.arange(12) + 0.5) / 12)
_LEAST_PUPE = 1e-30  # no sample is aimed lower, so nothing lower is claimed
_TILTED_SHARE = 0.75
_SAMPLES_FOR_A_CONTROL = 8
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Plan:
    users: int
    length: int
    message_bits: int
    tilt_share: float
    tilt_size: float
    tilt_energy: float
    levels: list[list[float]]


@dataclass(frozen=True)
class Loss:
    """The mean share of users lost, with its 95% interval."""

    mean: float
    low: float
    high: float


def seconds_for_a_sample(problem: Problem) -> float:
    """Roughly, on one core, at two energies. It is a formula, so that results repeat."""
    users, antennas = problem.ka, problem.channel.antennas
    if problem.channel.is_real:
        return 2e-6 + users * (6e-7 + users * (8e-9 + users * 1.2e-11))
    size = users + antennas
    return 8e-6 + 4e-7 * size + 2e-10 * users**3 + size**2 * (2.5e-8 + 2.2e-9 * antennas)


class Sampler:
    """For a bound near ``pupe``, and an Eb/N0 near ``rough_db``."""

    def __init__(self, problem: Problem, pupe: float, rough_db: float) -> None:
        self._problem, self._drawn = problem, 0
        pupe = min(max(pupe, _LEAST_PUPE), 0.999)
        score, antennas = float(special.ndtri(pupe)), problem.channel.antennas
        scores = np.array([score + centre + width * _STEP_SHAPE for centre, width in _STEPS])
        self._control_means = special.ndtr(scores).mean(axis=1)
        levels, size = scores, -score
        if not problem.channel.is_real:
            levels = special.gammaincinv(antennas, special.ndtr(scores))
            size = min(float(special.gammaincinv(antennas, pupe)) / antennas, 1)
        share = _TILTED_SHARE if problem.ka * pupe < 0.5 else 0.0
        self._plan = Plan(
            problem.ka,
            problem.n,
            problem.k,
            share,
            max(size, 1e-12),
            problem.energy(rough_db),
            levels.tolist(),
        )
        self.unlucky_in_a_sample = problem.ka * pupe + share / 2

    def fresh(self, count: int) -> range:
        """Samples that have not been used."""
        self._drawn += count
        return range(self._drawn - count, self._drawn)

    def losses(self, energies_db: Sequence[float], samples: range) -> list[Loss]:
        problem = self._problem
        energies = [problem.energy(db) for db in energies_db]
        sums = [_Sums(2 + len(_STEPS) + 1) for _ in energies]
        for first in samples[::_ROWS_AT_ONCE]:
            which = problem.seed, first, min(first + _ROWS_AT_ONCE, samples.stop)
            rows = _core.greedy_samples(
                problem.channel._core, self._plan, energies, which, problem.threads
            )
            for index, each in enumerate(sums):
                lost, margin, weight, power, *shares = rows[index :: len(energies)].T
                controls = weight * np.array(shares) - self._control_means[:, None]
                # The likeliest to help come first, for when samples are few.
                columns = [controls[1], weight - 1, weight * (power - 1), *controls[[2, 0, 3]]]
                each.add(np.array([weight * lost, *columns]), margin)
        return [each.loss(1 - self._plan.tilt_share) for each in sums]


class _Sums:
    """The moments of the weighted loss and of controls whose true mean is zero."""

    def __init__(self, size: int) -> None:
        self._count, self._totals, self._products = 0, np.zeros(size), np.zeros((size, size))
        self._margins = np.zeros(2)

    def add(self, values: Floats, margins: Floats) -> None:
        self._count += len(margins)
        self._totals += values.sum(axis=1)
        # Not BLAS, whose rounding depends on its thread count.
        self._products += np.einsum("is,js->ij", values, values)
        self._margins += margins.sum(), np.square(margins).sum()

    def loss(self, plain_share: float) -> Loss:
        count, means = self._count, self._totals / self._count
        scatter = self._products - count * np.outer(means, means)
        mean, variance, freedom = means[0], scatter[0, 0] / (count * (count - 1)), count - 1
        used = [i for i in range(1, len(means)) if scatter[i, i] > 1e-9 * self._products[i, i]]
        if used := used[: count // _SAMPLES_FOR_A_CONTROL]:
            scale = np.sqrt(scatter.diagonal()[used])
            inverse = np.linalg.pinv(scatter[np.ix_(used, used)] / np.outer(scale, scale), 1e-9)
            shared, surprise = scatter[0, used] / scale, means[used] / scale
            controlled = mean - shared @ inverse @ surprise
            if mean / 3 < controlled < 3 * mean:
                freedom -= len(used)
                residual = max(scatter[0, 0] - shared @ inverse @ shared, 0.0) / freedom
                mean, variance = controlled, residual * (1 / count + surprise @ inverse @ surprise)
        noise = float(special.stdtrit(freedom, 0.975)) * math.sqrt(max(variance, 0.0))
        # As for a simulation, allow for lost frames not yet seen, but no more than is likely.
        unseen = min(3.84 / (plain_share * count), 3 * self._chance_of_collapse())
        high = mean + unseen / 2 + math.hypot(noise, unseen / 2)
        mean = min(max(float(mean), _LEAST_PUPE), 1.0)
        return Loss(
            mean,
            max(mean - noise, mean * mean / (mean + 2 * noise), TINY),
            min(max(high, mean), 1.0),
        )

    def _chance_of_collapse(self) -> float:
        """That the next sample's margin is below zero, if the margins are about normal."""
        count = self._count
        mean = self._margins[0] / count
        variance = max(self._margins[1] - count * mean**2, 1e-12) / (count - 1) * (1 + 1 / count)
        return float(special.stdtr(count - 1, -mean / math.sqrt(variance)))
