"""Where a search starts, unless it is told."""

from racfade.bounds.finite import lone_user
from racfade.bounds.limit.converse import single_user_db
from racfade.bounds.problem import Problem
from racfade.channels import PAPERS, Gaussian, Load, Rayleigh, calling
from racfade.schemes.profile import Profile

_FRAMES_FOR_A_GUESS = 500  # of a user's law


def first_guess_db(scheme: Profile, ka: int, pupe: float) -> float:
    """Good schemes are about two decibels from a lone user's converse."""
    channel, gain_db = scheme.channel, 0.0
    if channel == PAPERS:
        return single_user_db(scheme.k, pupe) + 2
    if not channel._bounds:
        gain_db = calling.typical_gain_db(channel, scheme.n)
        channel = Gaussian() if channel.is_real else Rayleigh(channel.antennas)
    problem = Problem(ka, scheme.n, scheme.k, channel=channel)
    if (law := channel._law) is not None:
        sample = law.powers(load := Load(ka), _FRAMES_FOR_A_GUESS * ka)
        problem.memo.update(load=load, powers=sample)
    guess = lone_user.least_ebn0_db(problem, pupe) + 1.5 - gain_db
    least, most = scheme.channel._energies_db(scheme.n)
    return guess if scheme.channel._own_code is None else min(max(guess, least + 5), most - 5)
