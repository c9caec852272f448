"""Where a search starts, unless it is told."""

from racfade import channels
from racfade.bounds.curves import all_for
from racfade.bounds.finite import lone_user
from racfade.bounds.limit.converse import single_user_db
from racfade.bounds.problem import Problem
from racfade.channels import Load, calling
from racfade.schemes.profile import Profile

_FRAMES_FOR_A_GUESS = 500  # of a user's law


def first_guess_db(scheme: Profile, ka: int, pupe: float) -> float:
    """Good schemes are about two decibels from a lone user's converse."""
    facts, gain_db = channels.facts_of(scheme.channel), 0.0
    if facts.is_the_papers_model:
        return single_user_db(scheme.k, pupe) + 2
    if not all_for(facts):
        gain_db = calling.typical_gain_db(scheme.channel, scheme.n)
        plain = channels.Gaussian() if facts.is_real else channels.Rayleigh(facts.antennas)
        facts = channels.facts_of(plain)
    problem = Problem(ka, scheme.n, scheme.k, channel=facts)
    if facts.law is not None:
        sample = facts.law.powers(load := Load(ka), _FRAMES_FOR_A_GUESS * ka)
        problem.memo.update(load=load, powers=sample)
    guess = lone_user.least_ebn0_db(problem, pupe) + 1.5 - gain_db
    least, most = scheme.energies_db()
    return min(max(guess, least + 5), most - 5) if channels.is_own(scheme.channel) else guess
