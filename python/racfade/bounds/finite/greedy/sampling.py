"""Monte Carlo for the ``greedy`` bound: what the Rust core is asked, and what its samples say.

A user is nearly always lost through a deep fade, or noise against its word. Either lowers its
matched filter's output, whose law is known, so soft counts of low outputs are control variates.
Where few samples would lose a user, most are tilted, and weighted back.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from racfade import _core
from racfade._support import _progress
from racfade.bounds.finite.greedy.gains import Controls, CoreGains, gains_of
from racfade.bounds.finite.greedy.moments import LEAST_PUPE, Loss, Margins, Sums
from racfade.bounds.finite.greedy.tilts import Tilt, aimed, most_users
from racfade.bounds.numerics import UNSEEN, Floats
from racfade.bounds.problem import Problem

# The soft steps: their centres and widths, in standard normal scores around the PUPE's.
_STEPS = [(0.0, 0.015), (0.0, 0.06), (-0.05, 0.2), (-0.2, 0.6)]
_STEP_SHAPE = special.ndtri((np.arange(12) + 0.5) / 12)
_ROWS_AT_ONCE = 50_000
_REPORT_SECONDS = 0.5
WEIGHT_COLUMN = 3


class ListDecoder(NamedTuple):
    """As the Rust core's."""

    stop: float
    fill: float
    cap: int


@dataclass(frozen=True)
class Plan:
    users: int
    length: int
    message_bits: int
    tilts: list[Tilt]
    aimed_at: int
    levels: list[list[float]]
    is_poisson: bool
    decoders: Sequence[ListDecoder]
    rough_pupe: float  # that the tilts aim at


def seconds_for_a_sample(problem: Problem) -> float:
    """Roughly, on one core, at two energies. It is a formula, so that results repeat."""
    users, antennas = problem.ka, problem.channel.antennas
    if problem.channel.is_real:
        return 2e-6 + users * (6e-7 + users * (8e-9 + users * 1.2e-11))
    size = users + antennas
    law = gains_of(problem).seconds_for_a_frame()
    # The more alike the users' powers are, the more rotations a path takes.
    rotations = 2e-11 * math.sqrt(antennas) * users**3
    return law + 4e-6 + 1e-6 * size + size**2 * (2e-8 + 3.5e-9 * antennas) + rotations


def _controls_around(gains: CoreGains, pupe: float) -> Controls:
    score = float(special.ndtri(pupe))
    steps = [score + centre + width * _STEP_SHAPE for centre, width in _STEPS]
    return gains.controls(np.array(steps))


class Paths:
    """What some paths say at one energy, of ``greedy`` and of any one list decoder."""

    def __init__(self, problem: Problem, plan: Plan, controls: Controls) -> None:
        self._plan, self._controls, self._is_known = plan, controls, gains_of(problem).is_known
        self.misses, self.list_misses, self.false_alarms = (
            Sums(3 + len(_STEPS), controls.frames) for _ in range(3)
        )
        self._margins, self._step_margins = Margins(problem), Margins(problem)
        # Where the tilts' own estimate is far below anything claimed, their weights may underflow.
        self.must_hit = plan.rough_pupe > 1e-6 * LEAST_PUPE

    def add(self, rows: Floats) -> None:
        missed, margin, step_margin, weight, power, *rest = rows.T
        shares, listed = np.array(rest[: len(_STEPS)]), rest[len(_STEPS) :]
        controls = weight * shares - self._controls.means[:, None]
        # The likeliest to help come first, for when samples are few.
        columns = [
            controls[1],
            weight - 1,
            weight * (power - 1) if self._is_known else np.zeros(len(rows)),
            *controls[[2, 0, 3]],
        ]
        outputs = self.misses, self.list_misses, self.false_alarms
        for sums, output in zip(outputs, [missed, *listed], strict=False):
            sums.add(np.array([weight * output, *columns]))
        self._margins.add(margin)
        self._step_margins.add(step_margin)

    def unseen_losses(self, stop: float | None = None) -> float:
        """With a ``stop``, they are the list decoder's."""
        if not self._is_known:
            # Nothing is known of the law's tail.
            return min(UNSEEN / self.misses.count, 1.0)
        if not self._plan.is_poisson and self._plan.users <= max(self._plan.aimed_at, 1):
            return 0.0
        return (self._margins if stop is None else self._step_margins).unseen_losses(stop)


class Sampler:
    """For ``greedy``'s bound, where that is near ``pupe``."""

    def __init__(self, problem: Problem, pupe: float) -> None:
        self._problem, self._gains = problem, gains_of(problem)
        pupe = min(max(pupe, LEAST_PUPE), 0.999)
        self._controls = _controls_around(self._gains, pupe)
        self.pupe, self.is_tilted = pupe, problem.ka * pupe < 0.5 and self._gains.is_known
        self.unlucky_in_a_sample = problem.ka * pupe + (0.35 if self.is_tilted else 0.0)
        self.drawn = self._spent = 0
        self.decoders: list[ListDecoder] = []
        self.ahead = 0
        """The samples expected after those in hand, for the progress bar."""

    def fresh(self, count: int) -> range:
        """Samples that have not been used."""
        self.drawn += count
        return range(self.drawn - count, self.drawn)

    def pilot(self, ebn0_db: float, samples: range) -> Loss:
        """A rough loss, from samples that may also choose the decoder."""
        return self.read(self.paths([ebn0_db], samples)[0])

    def losses(self, energies_db: Sequence[float], samples: range) -> list[Loss]:
        return [self.read(each) for each in self.paths(energies_db, samples)]

    def read(self, paths: Paths) -> Loss:
        return paths.misses.loss(paths.unseen_losses(), must_hit=paths.must_hit)

    def paths(self, energies_db: Sequence[float], samples: range) -> list[Paths]:
        if self.is_tilted and len(energies_db) > 1:
            return [self.paths([db], samples)[0] for db in energies_db]
        plan = self._plan(energies_db[0], self.decoders)
        found = [Paths(self._problem, plan, self._controls) for _ in energies_db]
        for first in range(0, len(samples), _ROWS_AT_ONCE):
            part = samples[first : first + _ROWS_AT_ONCE]
            rows = np.concatenate(list(self._rows(plan, energies_db, part, samples)))
            for index, each in enumerate(found):
                each.add(rows[index :: len(energies_db)])
        return found

    def _plan(self, ebn0_db: float, decoders: Sequence[ListDecoder]) -> Plan:
        problem, energy = self._problem, self._problem.energy(ebn0_db)
        tilts, rough = aimed(problem, energy) if self.is_tilted else ([], 0.0)
        aimed_at = most_users(problem) if self.is_tilted else 0
        sizes, is_poisson = (problem.ka, problem.n, problem.k), problem.criterion.is_poisson
        return Plan(*sizes, tilts, aimed_at, self._controls.levels, is_poisson, decoders, rough)

    def _rows(
        self, plan: Plan, energies_db: Sequence[float], part: range, samples: range
    ) -> Iterator[Floats]:
        problem = self._problem
        energies = [problem.energy(db) for db in energies_db]
        step = problem.threads * math.ceil(_REPORT_SECONDS / seconds_for_a_sample(problem))
        for first in part[::step]:
            left, end = samples.stop - first, min(first + step, part.stop)
            _progress.within_step(
                f"{len(samples) - left} of {len(samples)} samples at {energies_db[0]:.2f} dB",
                self._spent / (self._spent + left + self.ahead),
            )
            drawn = problem.seed, first, end
            yield _core.greedy_samples(
                problem.channel.core_model(),
                plan,
                self._gains.frames(range(first, end)),
                energies,
                drawn,
                problem.threads,
            )
            self._spent += end - first
