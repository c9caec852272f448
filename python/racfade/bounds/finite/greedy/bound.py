"""``greedy``: an achievability bound with no genie. docs/derivations.md derives it.

With ``p_i`` the chance that one unsent word wins step ``i`` of the greedy decoder,

    PUPE <= C(Ka, 2) / M + E[mean over j < Ka of 1 - (1 - min(1, p_0 + ... + p_j))^(M - Ka)].

A pilot finds the energy roughly. Fresh samples, at two energies around it, give the answer. With
``lists`` it is ``greedy-list``, which reads ``greedy``'s paths, and draws more only if it must.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from scipy import optimize, special

from racfade import _core
from racfade._support import _checks
from racfade.bounds.finite import lone_user
from racfade.bounds.finite.greedy.gains import gains_of
from racfade.bounds.finite.greedy.lists import ListSampler, SharedSampler
from racfade.bounds.finite.greedy.moments import Loss
from racfade.bounds.finite.greedy.sampling import Sampler, seconds_for_a_sample
from racfade.bounds.numerics import PRECISION_DB
from racfade.bounds.problem import IMPRECISE, TOO_FLAT, UNPROVEN, Answer, Problem

MAX_USERS = _core.GREEDY_MAX_USERS

# In seconds of one core, by the formula: the least that is spent, and the most.
_LEAST_WORK, _MOST_WORK = 0.18, 40.0
_MOST_WORK_AMONG_THE_PAPERS_CURVES = 2.0
# Past these, twice the usual width will do: among the default curves, and if it is asked for.
_MOST_WORK_FOR_THE_FINEST = 2.0, 8.0
_LEAST_SAMPLES, _LEAST_PILOT = 48, 6
_LEAST_UNLUCKY_USERS, _UNLUCKY_USERS_IN_A_PILOT = 800, 200
_RELATIVE_PRECISION = 0.01
_LOWEST_DB, _HIGHEST_DB = _checks.EBN0_DB_RANGE
_MOST_ROUNDS = 10
_MOST_FALL = 0.6  # in normal scores, between two energies that a line may join
# Past these, what was not sampled could outweigh what was.
_WIDEST_DB, _WIDEST_RATIO = 1.0, 3.0


def _most_work(problem: Problem) -> float:
    is_held_back = not problem.is_named and problem.channel.is_the_papers_model
    return _MOST_WORK_AMONG_THE_PAPERS_CURVES if is_held_back else _MOST_WORK


def is_cheap(problem: Problem) -> bool:
    if gains_of(problem).is_slow():
        return False
    return 2 * _LEAST_SAMPLES * seconds_for_a_sample(problem) <= _most_work(problem) * 0.75


class _Sizes:
    """How many samples each stage takes."""

    def __init__(self, problem: Problem, sampler: Sampler) -> None:
        cost, unlucky = seconds_for_a_sample(problem), sampler.unlucky_in_a_sample
        # A tilted sample is drawn anew at each energy, and tiny ones cost more than the formula.
        work = _most_work(problem) / (4 if sampler.is_tilted and problem.is_named else 1)
        self.most = max(int(work / cost), _LEAST_SAMPLES)
        self._fine = _MOST_WORK_FOR_THE_FINEST[problem.is_named] / cost
        wanted = max(_LEAST_WORK / cost, _LEAST_UNLUCKY_USERS / unlucky, _LEAST_SAMPLES)
        gains = gains_of(problem)
        self.precision_db = gains.precision_db
        wanted = max(wanted, gains.least_samples(sampler.pupe, cost))
        self.first = min(math.ceil(wanted), self.most)
        if problem.samples is not None:
            self.first = self.most = (
                problem.samples if problem.is_named else min(problem.samples, self.most)
            )
        self.pilot = max(
            min(math.ceil(_UNLUCKY_USERS_IN_A_PILOT / unlucky), self.most // 20),
            gains.least_pilot(self.first),
            _LEAST_PILOT,
        )

    def is_enough(self, count: int, excess: float) -> bool:
        """For an interval that is ``excess`` times the usual width."""
        return count >= self.most or excess <= (1 if count * excess**2 < self._fine else 2)

    def after(self, count: int, excess: float) -> int:
        growth = excess**2 if count * excess**2 < self._fine else excess**2 / 4
        return min(math.ceil(count * min(max(1.3 * growth, 1.0), 30.0)), self.most)


class _Round(NamedTuple):
    """Samples that are already drawn: their energies, the loss at each, and their number."""

    energies_db: Sequence[float]
    losses: list[Loss]
    samples: int


def _on_shared_paths(
    problem: Problem,
    asked: tuple[str, float],
    lists: bool,
    make: Callable[[type[Sampler]], Sampler],
    solve: Callable[[Sampler, _Round | None], Answer],
) -> Answer:
    """So that a row does not depend on what else is asked, ``greedy`` always comes first."""
    if not problem.criterion.is_the_papers:
        return solve(make(ListSampler), None)
    if (key := (problem, asked)) not in problem.memo:
        problem.memo[key] = solve(shared := make(SharedSampler), None), shared
    answer, shared = problem.memo[key]
    return solve(shared.for_the_list(), _Round(*shared.latest)) if lists else answer


def pupe_at(problem: Problem, ebn0_db: float, *, lists: bool = False) -> Answer:
    if problem.repeat_chance >= 1:
        return Answer.exact(1.0)

    def make(kind: type[Sampler]) -> Sampler:
        rough = lone_user.pupe_at(problem, ebn0_db)
        for _ in range(2):
            sampler = kind(problem, rough)
            pilot = sampler.pilot(ebn0_db, range(_Sizes(problem, sampler).pilot))
            rough = max(pilot.mean, rough / 3)
        sampler = kind(problem, rough)
        sizes = _Sizes(problem, sampler)
        sampler.pilot(ebn0_db, range(sizes.pilot))
        sampler.fresh(sizes.most)  # past those of the pilots
        return sampler

    def solve(sampler: Sampler, known: _Round | None) -> Answer:
        sizes = _Sizes(problem, sampler)
        count = known.samples if known else sizes.first
        while True:
            (loss,) = known.losses if known else sampler.losses([ebn0_db], sampler.fresh(count))
            value, low, high = (
                min(problem.repeat_chance + each, 1.0) for each in (loss.mean, loss.low, loss.high)
            )
            # Where the PUPE is small, it is steep: so the precision is relative to its logarithm.
            excess = (high / value - 1) / (_RELATIVE_PRECISION * max(-math.log(value) / 2, 1))
            if sizes.is_enough(count, excess):
                note = IMPRECISE if excess > 2 and problem.samples is None else None
                note = UNPROVEN if high > _WIDEST_RATIO * value else note
                return Answer(value, low, high, note=note)
            count, known = sizes.after(count, excess), None

    return _on_shared_paths(problem, ("ebn0_db", ebn0_db), lists, make, solve)


def least_ebn0(problem: Problem, pupe: float, *, lists: bool = False) -> Answer:
    if (room := pupe - problem.repeat_chance) <= 0:
        return problem.unreachable_by_repeats()
    answer = _on_shared_paths(
        problem,
        ("pupe", pupe),
        lists,
        lambda kind: kind(problem, room),
        lambda sampler, known: _crossing(problem, room, sampler, known),
    )
    is_too_wide = math.isfinite(answer.value) and answer.high > answer.value + _WIDEST_DB
    return replace(answer, note=UNPROVEN) if is_too_wide else answer


def _crossing(problem: Problem, room: float, sampler: Sampler, known: _Round | None) -> Answer:
    start = min(max(lone_user.least_ebn0_db(problem, room), _LOWEST_DB), _HIGHEST_DB)
    sizes = _Sizes(problem, sampler)
    count, pilot, centre = sizes.first, sizes.pilot, math.nan
    reach = gains_of(problem).first_reach_db
    if known := known if known and len(known.energies_db) == 2 else None:
        (low, high), count = known.energies_db, known.samples
        centre, reach = (low + high) / 2, (high - low) / 2
    for _ in range(_MOST_ROUNDS):
        if math.isnan(centre):
            sampler.ahead = count
            centre = _rough_crossing(sampler, sampler.fresh(pilot), room, start)
            sampler.ahead = 0
            pilot = max(min(4 * pilot, sizes.most // 10), pilot)
        if math.isinf(centre):
            edge = _HIGHEST_DB if centre > 0 else _LOWEST_DB
            (loss,) = sampler.losses([edge], sampler.fresh(count))
            if loss.low > room if centre > 0 else loss.high < room:
                return _beyond_the_range(problem, centre, loss)
            centre, count = math.nan, sizes.after(count, 3.0)
            continue
        ends = [centre - reach, centre + reach]
        losses, known = known.losses if known else sampler.losses(ends, sampler.fresh(count)), None
        answer = _interpolated(ends, losses, room)
        if (fall := _score(losses[0].mean) - _score(losses[1].mean)) > _MOST_FALL:
            centre = answer.value if abs(answer.value - centre) < 10 * reach else math.nan
            reach *= _MOST_FALL / fall / 1.5
            continue
        half_width = max(answer.high - answer.value, answer.value - answer.low)
        is_inside = centre - 1.5 * reach <= answer.low and answer.high <= centre + 1.5 * reach
        if is_inside and sizes.is_enough(count, half_width / sizes.precision_db):
            is_precise = half_width <= 2 * sizes.precision_db or problem.samples is not None
            return answer if is_precise else replace(answer, note=IMPRECISE)
        if count >= sizes.most and max(answer.value - centre, centre - answer.low) <= 1.5 * reach:
            high = _surely_enough(sampler, sizes, room, answer.value, reach)
            return replace(answer, high=high, note=IMPRECISE)
        if not math.isfinite(answer.value) or abs(answer.value - centre) > 10 * reach:
            centre = math.nan
            continue
        centre, reach = (
            answer.value,
            min(max(1.2 * half_width, abs(answer.value - centre) / 2, min(reach, 0.04)), 3.0),
        )
        count = sizes.after(count, half_width / sizes.precision_db)
    # The bound is flat or jumps here, so lines between two energies told nothing.
    return _bracketed(sampler, sizes, room, start)


def _rough_crossing(sampler: Sampler, samples: range, target: float, start: float) -> float:
    @cache
    def excess(ebn0_db: float) -> float:
        return math.log(max(sampler.pilot(ebn0_db, samples).mean / target, 1e-3))

    side, here, step = math.copysign(1, excess(start)), start, 0.5
    while side * excess(there := min(max(here + side * step, _LOWEST_DB), _HIGHEST_DB)) > 0:
        if there in (_LOWEST_DB, _HIGHEST_DB):
            return side * math.inf
        here, step = there, 3 * step
    return float(optimize.brentq(excess, here, there, xtol=0.03))


def _score(pupe: float) -> float:
    """In normal scores the bound is nearly a straight line, also where it is steep."""
    return float(special.ndtri(min(pupe, 1 - 1e-12)))


def _interpolated(ends: Sequence[float], losses: list[Loss], target: float) -> Answer:
    def crossing(first: float, second: float, default: float) -> float:
        if (fall := _score(first) - _score(second)) <= 0:
            return default
        return ends[0] + (ends[1] - ends[0]) * (_score(first) - _score(target)) / fall

    left, right = losses
    value = crossing(left.mean, right.mean, math.inf)
    low, high = crossing(left.low, right.low, -math.inf), crossing(left.high, right.high, math.inf)
    return Answer(value, min(low, value), max(high, value))


def _surely_enough(
    sampler: Sampler, sizes: _Sizes, target: float, ebn0_db: float, reach: float
) -> float:
    """An interval's upper end, where the allowance for unseen losses puts it far from the mean."""
    samples = sampler.fresh(max(sizes.most // 4, _LEAST_SAMPLES))
    while (reach := 2 * reach) < 16 * _WIDEST_DB:
        if sampler.losses([ebn0_db + reach], samples)[0].high <= target:
            return ebn0_db + reach
    return math.inf


def _bracketed(sampler: Sampler, sizes: _Sizes, target: float, start: float) -> Answer:
    """By bisection on one sample, for the mean and for each end of its interval."""
    samples = sampler.fresh(max(sizes.most // 8, _LEAST_PILOT))
    loss_at = cache(lambda db: sampler.losses([db], samples)[0])

    def crossing(field: str) -> float:
        if getattr(loss_at(_HIGHEST_DB), field) > target:
            return math.inf
        low, high = min(start, _HIGHEST_DB) - 10, _HIGHEST_DB
        while high - low > PRECISION_DB:
            middle = (low + high) / 2
            low, high = (
                (middle, high) if getattr(loss_at(middle), field) > target else (low, middle)
            )
        return low if field == "low" else high

    low, value, high = sorted(map(crossing, ("low", "mean", "high")))
    return Answer(value, low, high, note=TOO_FLAT)


def _beyond_the_range(problem: Problem, infinity: float, loss: Loss) -> Answer:
    if infinity < 0:
        return Answer(_LOWEST_DB, -math.inf, _LOWEST_DB, note="the search ends at this energy")
    floor = min(problem.repeat_chance + loss.mean, 1.0)
    gains = gains_of(problem)
    note = f"{gains.cause_of_a_floor}: PUPE is {floor:.2g} at {_HIGHEST_DB + gains.lift_db:g} dB"
    return Answer.exact(math.inf, note=note)
