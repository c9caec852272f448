"""Where ``greedy``'s rare losses come from, so that its samples can be aimed at them.

Each tilt is the likeliest way for the last few users of a path to fail together: that with the
least divergence from the true law, plus the nats by which a rival then falls short of winning. The
exponents here are rough. They decide how well the samples are spent, never what they estimate.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from racfade.bounds.numerics import Floats
from racfade.bounds.problem import Problem

_TILTED_SHARE = 0.7
_MOST_USERS = 4
# With each further user, a tilted sample is about so much less likely to lose them all.
_EFFICIENCY = 0.3


class Tilt(NamedTuple):
    """As the Rust core's."""

    share: float
    users: int
    size: float
    pull: float = 0.0
    noise: float = 1.0


def most_users(problem: Problem) -> int:
    """Whose failure together is aimed at. Under fading, two rare fades at once count for little."""
    return min(_MOST_USERS, problem.ka) if problem.channel.is_real else 1


def aimed(problem: Problem, energy: float) -> tuple[list[Tilt], float]:
    """The tilts for this codeword energy, and roughly the PUPE that they aim at."""
    if not problem.channel.is_real:
        return _one_fade(problem, energy)
    counts = np.arange(1, most_users(problem) + 1)
    found = [_overlap(problem, energy, int(users)) for users in counts]
    subsets = special.comb(problem.ka - 1, counts - 1)
    logs = np.log(subsets * _EFFICIENCY ** (counts - 1)) - [nats for _, nats in found]
    # A way that is far rarer than another still gets a few samples, in case these are wrong.
    shares = np.exp((logs - logs.max()) / 2) / _EFFICIENCY ** ((counts - 1) / 2)
    shares = shares / shares.sum() + 0.02
    shares *= _TILTED_SHARE / shares.sum()
    tilts = [tilt._replace(share=share) for (tilt, _), share in zip(found, shares, strict=True)]
    return tilts, float(np.exp(logs).sum())


def _one_fade(problem: Problem, energy: float) -> tuple[list[Tilt], float]:
    """The last user's odds are (1 + E) Gamma(A) / Gamma(d), and a rival's the same at E = 0."""
    antennas, dimensions = problem.channel.antennas, problem.n - problem.ka + 1
    if dimensions <= antennas:
        return [], 0.0
    usual = math.log(antennas / (dimensions - antennas))

    def divergence(log_factor: Floats) -> Floats:
        stretch = np.logaddexp(0, usual + log_factor) - np.logaddexp(0, usual)
        return np.asarray(dimensions * stretch - antennas * log_factor)

    gain = math.log1p(energy * dimensions / problem.n)
    shrinks = np.linspace(-gain, 0, 4000)
    costs = divergence(shrinks) + np.maximum(divergence(shrinks + gain) - problem.nats, 0)
    best = int(costs.argmin())
    return [Tilt(_TILTED_SHARE, 1, math.exp(shrinks[best]))], math.exp(-costs[best])


def _overlap(problem: Problem, energy: float, users: int) -> tuple[Tilt, float]:
    """Words that partly cancel each other, and noise against their sum; and the exponent."""
    n, root = problem.n, math.sqrt(problem.n)

    def tilt_at(point: Floats) -> Tilt:
        cancelling, pull, noise = (float(each) / root for each in point)
        size = users / (1 + (users - 1) * math.exp(min(max(cancelling, -12), 12)))
        return Tilt(0.0, users, size, -pull / math.sqrt(size), math.exp(min(max(noise, -30), 30)))

    def cost(point: Floats) -> float:
        _, _, size, pull, noise = tilt_at(point)
        spread = (users - 1) * math.log((users - size) / (users - 1)) if users > 1 else 0.0
        divergence = pull**2 * size + noise - 1 - math.log(noise * size) - spread
        along = max(math.sqrt(size) * (math.sqrt(users * energy) + pull * root), 0.0)
        cosine_squared = size / users * along**2 / (along**2 + n * noise)
        nats = -(n - 1) / 2 * math.log1p(-min(cosine_squared, 1 - 1e-15))
        nats += math.log(2 + math.sqrt(2 * math.pi * n * cosine_squared))
        return n / 2 * divergence + float(np.logaddexp(0, nats - problem.nats))

    start = np.vstack([np.zeros(3), 3 * np.eye(3)])
    options = {"initial_simplex": start, "xatol": 0.02, "fatol": 0.01}
    best = optimize.minimize(cost, start[0], method="Nelder-Mead", options=options)  # type: ignore[call-overload]
    return tilt_at(best.x), float(best.fun)
