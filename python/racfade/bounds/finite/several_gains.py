"""The converse where a user has several gains at each antenna. docs/derivations.md derives it.

However a word splits its energy, the energy that arrives is a weighted sum of at most D
exponentials. Its chance to be below any level is least for equal weights on some L of them (Abbe,
Huang and Telatar, 2013). Those least chances are the law of a power that no word can beat, and the
converse for a law of gains applies to that.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import special

from racfade.bounds import numerics
from racfade.bounds.finite import converse
from racfade.bounds.finite.law_converse import terms_of
from racfade.bounds.numerics import Floats
from racfade.bounds.problem import Answer, Problem
from racfade.channels import Rayleigh, facts_of

_FINE, _COARSE = 0.001, 0.004  # the steps of the levels below the mean, and above it
_LEAST_CHANCE = 1e-60


def least_chance_below(levels: Floats, most: int) -> Floats:
    """Over the weighted sums of at ``most`` so many exponentials, whose mean is 1."""
    # Up to the mean, all of them are best. Past it, about 1 / (3 (level - 1)) are.
    likely = 1 / np.maximum(3 * (levels - 1), 1 / (most + 3))
    counts = (np.floor(likely)[:, None] + np.arange(-2, 4)).clip(1, most)
    return np.asarray(special.gammainc(counts, counts * levels[:, None]).min(axis=1))


@lru_cache(maxsize=8)
def _best_law(most: int) -> tuple[Floats, Floats]:
    """Powers, and their chances. Each is rounded up, so that the converse still holds."""
    below = np.exp(-np.sinh(np.arange(6, 0, -_FINE)) / math.sqrt(most))
    levels = np.concatenate([below, [1.0], 1 + np.exp(np.arange(-9, 5, _COARSE))])
    chances = np.diff(least_chance_below(levels, most), prepend=0)
    return levels[chances > _LEAST_CHANCE], chances[chances > _LEAST_CHANCE]


def _with_one_gain(problem: Problem) -> Problem | None:
    """Given the delay and the offset, one gain is Rayleigh fading."""
    if problem.channel.gains_in(problem.n) > 1:
        return None
    return replace(problem, channel=facts_of(Rayleigh(problem.channel.antennas)))


def pupe_at(problem: Problem, ebn0_db: float) -> Answer:
    if plain := _with_one_gain(problem):
        return converse.pupe_at(plain, ebn0_db)
    antennas = problem.channel.antennas
    powers, chances = _best_law(antennas * problem.channel.gains_in(problem.n))
    terms = terms_of(problem, antennas * powers, chances, ebn0_db)
    return Answer.exact(min(max(float(chances @ terms), 0.0), 1.0))


def least_ebn0(problem: Problem, pupe: float) -> Answer:
    if plain := _with_one_gain(problem):
        return converse.least_ebn0(plain, pupe)
    if problem.log_list_share >= math.log1p(-pupe):
        return problem.nothing_ruled_out(pupe)
    near = problem.unfaded_db - 3, problem.unfaded_db + 9
    return Answer.exact(numerics.least_ebn0_db(lambda db: pupe_at(problem, db).value, pupe, near))
