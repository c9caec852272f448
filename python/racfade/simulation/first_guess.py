"""Where a search starts, unless it is told."""

from racfade.bounds.finite import lone_user
from racfade.bounds.limit.converse import single_user_db
from racfade.bounds.problem import Problem
from racfade.channels import OWN, PAPERS, Gaussian, Rayleigh, calling
from racfade.schemes.profile import Profile

_FRAMES_FOR_A_GUESS = 500  # of a user's law


def first_guess_db(scheme: Profile, ka: int, pupe: float) -> float:
    """Good schemes are about two decibels from a lone user's converse."""
    channel, gain_db = scheme.channel, 0.0
    if channel == PAPERS:
        return single_user_db(scheme.k, pupe) + 2
    if channel._family == OWN:
        gain_db = calling.typical_gain_db(channel, scheme.n)
        channel = Gaussian() if channel.is_real else Rayleigh(channel.antennas)
    problem = Problem(ka, scheme.n, scheme.k, channel=channel, samples=_FRAMES_FOR_A_GUESS)
    guess = lone_user.least_ebn0_db(problem, pupe) + 1.5 - gain_db
    return guess if scheme.channel._is_built_in else min(max(guess, -45.0), 95.0)
